//! A command that runs in a node.

use std::{io, process::Stdio};

use grplab_host::ip::guest::{Machine, Node};
use grplab_proto::guest::{Finished, Printed, Run, from_guest::Kind};
use tokio::{io::AsyncWriteExt, net::unix::pipe::Sender, sync::mpsc};

use super::{
    device::Outbox,
    processes::{Children, Output},
};

/// What a shell gives for a command that it cannot find, and for one that SIGKILL has ended.
const NOT_FOUND: u8 = 127;
pub(super) const KILLED: u8 = 137;

/// Takes a command's input, of which an empty piece is the last. Dropping it kills the command.
pub(super) type Handle = mpsc::UnboundedSender<Vec<u8>>;

pub(super) fn finish(outbox: &Outbox, id: u64, status: u8) {
    let status = status.into();
    outbox.send(Kind::Finished(Finished { id, status }));
}

/// Starts the command. The future sees it to its end.
pub(super) fn start(
    run: &Run,
    place: (&Machine, &Node),
    children: &Children,
    outbox: Outbox,
) -> io::Result<(Handle, impl Future<Output = io::Result<()>> + use<>)> {
    let (handle, mut pieces) = mpsc::unbounded_channel::<Vec<u8>>();
    let ((mut output, output_end), (mut errors, errors_end)) = (Output::new()?, Output::new()?);
    let (input_end, mut input) = if run.has_input {
        let (reader, writer) = io::pipe()?;
        (reader.into(), Some(Sender::from_owned_fd(writer.into())?))
    } else {
        (Stdio::null(), None)
    };
    let streams = [input_end, output_end.into(), errors_end.into()];
    let (id, started) = (run.id, children.start(place, &run.command, streams)?);
    let work = async move {
        let print = |data, is_error| outbox.send(Kind::Printed(Printed { id, data, is_error }));
        let mut processes = match started {
            Ok(processes) => processes,
            Err(why) => {
                print(format!("{why}\n").into(), true);
                finish(&outbox, id, NOT_FOUND);
                return Ok(());
            }
        };
        let (mut waiting, mut is_complete) = (Vec::new(), false);
        let status = loop {
            input.take_if(|_| is_complete && waiting.is_empty());
            let writing = async { Some(input.as_mut()?.write(&waiting).await) };
            tokio::select! {
                biased;
                status = processes.wait_only() => break status,
                piece = pieces.recv() => match piece {
                    None => break KILLED,
                    Some(piece) if piece.is_empty() => is_complete = true,
                    Some(piece) => waiting.extend(piece),
                },
                data = output.read() => print(data?, false),
                data = errors.read() => print(data?, true),
                Some(written) = writing, if !waiting.is_empty() => {
                    // What the command will not read is dropped.
                    waiting.drain(..written.unwrap_or(waiting.len()));
                }
            }
        };
        drop(processes);
        output.rest().into_iter().for_each(|it| print(it, false));
        errors.rest().into_iter().for_each(|it| print(it, true));
        finish(&outbox, id, status);
        Ok(())
    };
    Ok((handle, work))
}
