//! Starting programs in nodes, and learning what they print and when they end.

use std::{
    cell::RefCell, collections::BTreeMap, ffi::OsString, io, os::unix::ffi::OsStringExt,
    process::Stdio,
};

use grplab_host::{
    Exit,
    ip::guest::{Group, Machine, Node, reap},
};
use rustix::process::Pid;
use tokio::{net::unix::pipe::Receiver, sync::mpsc};

use super::device::PIECE;

/// Where the exits in each group go, by its number.
#[derive(Default)]
pub(super) struct Children(RefCell<BTreeMap<u64, mpsc::UnboundedSender<Ended>>>);

/// A process that has ended, and whether it surely was one of the group.
type Ended = (Pid, Exit, bool);

impl Children {
    /// The inner error is the command's fault.
    pub(super) fn start(
        &self,
        (machine, node): (&Machine, &Node),
        words: &[Vec<u8>],
        streams: [Stdio; 3],
    ) -> io::Result<Result<Processes, String>> {
        let words = Vec::from_iter(words.iter().cloned().map(OsString::from_vec));
        let started = machine.spawn(node, &words, streams)?.map(|group| {
            let (tell, exits) = mpsc::unbounded_channel();
            let mut all = self.0.borrow_mut();
            all.retain(|_, it| !it.is_closed());
            all.insert(group.number, tell);
            Processes {
                group,
                exits,
                has_first_ended: false,
            }
        });
        let program = words.first().cloned().unwrap_or_default();
        Ok(started.map_err(|error| format!("cannot run {program:?}: {error}")))
    }

    /// Takes in all that have ended.
    pub(super) fn reap(&self) {
        let all = self.0.borrow();
        while let Some((pid, exit, group)) = reap() {
            for (_, tell) in all.range(group.unwrap_or(0)..=group.unwrap_or(u64::MAX)) {
                let _ = tell.send((pid, exit, group.is_some()));
            }
        }
    }
}

/// A program and all that it starts. Its futures are safe to cancel.
pub(super) struct Processes {
    pub group: Group,
    exits: mpsc::UnboundedReceiver<Ended>,
    has_first_ended: bool,
}

impl Processes {
    /// The status of the program's own process.
    pub(super) async fn wait_only(&mut self) -> u8 {
        loop {
            let (pid, exit, _) = self.next_exit().await;
            if pid == self.group.first {
                return exit.code();
            }
        }
    }

    /// As [`grplab_host::Family::wait`] does.
    pub(super) async fn wait(&mut self) -> io::Result<u8> {
        loop {
            let (pid, exit, is_own) = self.next_exit().await;
            let is_first = pid == self.group.first;
            self.has_first_ended |= is_first;
            if is_first && exit.code() != 0 {
                self.group.kill()?;
                return Ok(exit.code());
            }
            // One that ends at the same instant is then still to come.
            let is_last = self.exits.is_empty() || !is_own;
            if self.has_first_ended && is_last && self.group.is_empty()? {
                return Ok(exit.code());
            }
        }
    }

    pub(super) async fn wait_for_all(&mut self) -> io::Result<()> {
        while !self.group.is_empty()? {
            self.next_exit().await;
        }
        Ok(())
    }

    async fn next_exit(&mut self) -> Ended {
        self.exits.recv().await.expect("the sender outlasts this")
    }
}

/// The reading end of a pipe that programs print to.
pub(super) struct Output(Option<Receiver>);

impl Output {
    pub(super) fn new() -> io::Result<(Self, io::PipeWriter)> {
        let (reader, writer) = io::pipe()?;
        rustix::io::ioctl_fionbio(&reader, true)?;
        let reader = Receiver::from_owned_fd_unchecked(reader.into())?;
        Ok((Self(Some(reader)), writer))
    }

    /// What is printed next. Safe to cancel.
    pub(super) async fn read(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if let Some(pipe) = &mut self.0 {
            pipe.readable().await?;
            bytes.reserve(PIECE);
            tokio::io::AsyncReadExt::read_buf(pipe, &mut bytes).await?;
        }
        if bytes.is_empty() {
            self.0 = None;
            std::future::pending::<()>().await;
        }
        Ok(bytes)
    }

    /// What has been printed and not read, whether or not tokio has heard of it.
    pub(super) fn rest(&mut self) -> Option<Vec<u8>> {
        let pipe = self.0.as_ref()?;
        let mut bytes = vec![0; rustix::io::ioctl_fionread(pipe).ok()? as usize];
        let length = rustix::io::read(pipe, &mut bytes).ok()?;
        bytes.truncate(length);
        Some(bytes).filter(|it| !it.is_empty())
    }
}
