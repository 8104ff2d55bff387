//! Commands for nodes in virtual time: from the API, and from `grplab exec` on this host.

use std::io;

use serde::de::DeserializeOwned;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines},
    net::{UnixListener, UnixStream, unix::OwnedReadHalf},
    sync::mpsc::{self, UnboundedReceiver},
    task::JoinSet,
};

use super::{handle::Handle, session::CallError};
use crate::exec_socket::{self, Progress, line};

/// How much of each output the API gives, as in real time.
const MAX_OUTPUT_BYTES: usize = 1 << 20;
/// The most input for one command. It waits in the kernel's memory until the command reads it.
const MAX_INPUT_BYTES: usize = 64 << 20;

/// Runs a command to its end, and returns its status, its output and its errors.
pub(crate) async fn run(
    session: &Handle,
    node: String,
    command: Vec<String>,
) -> Result<(i32, Vec<u8>, Vec<u8>), CallError> {
    let (_, mut progress) = begin(session, node, command, false).await?;
    let (mut stdout, mut stderr) = (Vec::new(), Vec::new());
    loop {
        let (kept, bytes) = match progress.recv().await.ok_or(CallError::Interrupted)? {
            Progress::Stdout(bytes) => (&mut stdout, bytes),
            Progress::Stderr(bytes) => (&mut stderr, bytes),
            Progress::Ended(status) => return Ok((status, stdout, stderr)),
        };
        kept.extend(bytes);
        kept.truncate(MAX_OUTPUT_BYTES);
    }
}

/// Dropping the receiver ends the command.
async fn begin(
    session: &Handle,
    node: String,
    command: Vec<String>,
    has_input: bool,
) -> Result<(Option<u64>, UnboundedReceiver<Progress>), CallError> {
    let (caller, progress) = mpsc::unbounded_channel();
    let id = session.read(move |run| run.exec(&node, command, has_input, caller));
    Ok((id.await?, progress))
}

/// Answers `grplab exec` for the run in `results`, until the set is dropped.
pub(crate) fn listen(session: Handle, results: String) -> io::Result<JoinSet<()>> {
    let listener = exec_socket::listen()?;
    listener.set_nonblocking(true)?;
    let (listener, mut task) = (UnixListener::from_std(listener)?, JoinSet::new());
    task.spawn(async move {
        let mut callers = JoinSet::new();
        while let Ok((socket, _)) = listener.accept().await {
            while callers.try_join_next().is_some() {}
            if exec_socket::is_allowed(&socket, false) {
                callers.spawn(answer(socket, session.clone(), results.clone()));
            }
        }
    });
    Ok(task)
}

/// Closing the socket is the answer to whatever cannot be done.
async fn answer(socket: UnixStream, session: Handle, results: String) -> Option<()> {
    let (reader, mut writer) = socket.into_split();
    let mut lines = BufReader::new(reader).lines();
    let node: String = receive(&mut lines).await?;
    let name = node.clone();
    let is_up = session.read(move |run| Ok(run.runs_virtual_ip_node(&name)));
    is_up.await.ok()?.then_some(())?;
    writer.write_all(&line(&results).ok()?).await.ok()?;
    let command = receive(&mut lines).await?;
    let (id, mut progress) = begin(&session, node, command, true).await.ok()?;
    let mut given = 0;
    loop {
        tokio::select! {
            biased;
            news = progress.recv() => writer.write_all(&line(&news?).ok()?).await.ok()?,
            input = receive::<Vec<u8>>(&mut lines) => {
                let (id, input) = (id?, input?);
                given += input.len();
                if given > MAX_INPUT_BYTES {
                    let text = "error: a command in virtual time takes at most 64 MiB of input\n";
                    let refusal = line(&Progress::Stderr(text.into())).ok()?;
                    return writer.write_all(&refusal).await.ok();
                }
                session.call(move |run, reply| {
                    run.feed_command(id, input);
                    drop(reply.send(Ok(())));
                }).await.ok()?;
            }
        }
    }
}

async fn receive<T: DeserializeOwned>(lines: &mut Lines<BufReader<OwnedReadHalf>>) -> Option<T> {
    serde_json::from_str(&lines.next_line().await.ok()??).ok()
}
