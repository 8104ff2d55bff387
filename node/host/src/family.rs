//! Waiting for a program and all that it starts, and ending them.

use std::{fmt, io, time::Duration};

use rustix::process::{self as os, Pid, Signal, WaitOptions, WaitStatus};
use tokio::{
    signal::unix::{self, SignalKind},
    time::timeout,
};

use crate::signals;

/// How long a program has between SIGTERM and SIGKILL.
pub const GRACE: Duration = Duration::from_secs(3);
/// How long a node may take to end that gives its own program that grace, and then saves files.
pub const LONGEST_END: Duration = Duration::from_secs(30);

/// More than a node takes to leave the medium, before it gives its own program that grace.
const GOODBYE: Duration = Duration::from_secs(1);

/// How a process ended. It shows as the rest of a sentence.
#[derive(Debug, Clone, Copy)]
pub struct Exit(pub(crate) WaitStatus);

impl Exit {
    /// The status as a shell gives it.
    pub fn code(self) -> u8 {
        let killed = self.0.terminating_signal().map(|signal| 128 + signal);
        self.0.exit_status().or(killed).unwrap_or(0) as u8
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0.terminating_signal() {
            Some(signal) => write!(f, "was ended by signal {signal}"),
            None => write!(f, "exited with status {}", self.code()),
        }
    }
}

/// All the descendants of this process, even after `setsid` or a double fork. Nothing else in the
/// process may wait for children. Dropping it kills them. Its futures are safe to cancel.
pub struct Family {
    exits: unix::Signal,
}

impl Family {
    /// From now on, orphans among the descendants become children of this process.
    pub fn adopt() -> io::Result<Self> {
        os::set_child_subreaper(Some(os::getpid()))?;
        let exits = unix::signal(SignalKind::child())?;
        Ok(Self { exits })
    }

    /// The next child to end, or `None` if there is no child.
    pub async fn next_exit(&mut self) -> Option<(Pid, Exit)> {
        loop {
            match os::wait(WaitOptions::NOHANG).ok()? {
                Some((pid, status)) => return Some((pid, Exit(status))),
                None => self.exits.recv().await?,
            }
        }
    }

    /// Waits for the child `program` alone; for ever, if it has been waited for already.
    pub async fn wait_only(&mut self, program: Pid) -> Exit {
        while let Some((pid, exit)) = self.next_exit().await {
            if pid == program {
                return exit;
            }
        }
        std::future::pending().await
    }

    /// Waits until `program` fails, which kills the rest, or until all that it has put in the
    /// background has ended too. The result is that of the last, which for a daemon did the work.
    pub async fn wait(&mut self, program: Pid) -> Exit {
        let mut last = self.wait_only(program).await;
        if last.code() != 0 {
            self.kill();
        }
        while let Some((_, exit)) = self.next_exit().await {
            last = exit;
        }
        last
    }

    /// Like [`Self::wait`], but does not wait for the child `helper` and its descendants. If that
    /// ends first, the error says how. Either way, all are killed.
    pub(crate) async fn wait_beside(&mut self, program: Pid, helper: Pid) -> Result<Exit, Exit> {
        let mut has_ended = false;
        let outcome = loop {
            let (pid, exit) = self.next_exit().await.expect("the helper is a child");
            has_ended |= pid == program;
            let is_alone =
                || signals::descendants_down_to(&[os::getpid()], Some(helper)) == [helper];
            if pid == helper {
                break Err(exit);
            } else if pid == program && exit.code() != 0 || has_ended && is_alone() {
                break Ok(exit);
            }
        };
        self.kill();
        outcome
    }

    pub fn pause(&self) {
        signals::halt(&[os::getpid()], Signal::STOP);
    }

    pub fn resume(&self) {
        signals::resume(signals::descendants(&[os::getpid()]));
    }

    /// Sends SIGTERM to all, and kills what is left after the [`GRACE`].
    pub async fn end(&mut self) {
        // They are stopped meanwhile, or one could start a child that misses the signal.
        let all = signals::halt(&[os::getpid()], Signal::STOP);
        signals::send(&all, Signal::TERM);
        signals::resume(all);
        self.kill_after(GRACE).await;
    }

    /// Sends SIGTERM only to `node`, one of ours, which ends the others itself.
    pub(crate) async fn end_through(&mut self, node: Pid) {
        signals::send(&[node], Signal::TERM);
        self.resume();
        self.kill_after(LONGEST_END).await;
    }

    /// Like [`Self::end`], but leaves it to `node`, one of ours, to end its own descendants.
    pub(crate) async fn end_beside(&mut self, node: Pid) {
        let all = signals::halt(&[os::getpid()], Signal::STOP);
        let others = signals::descendants_down_to(&[os::getpid()], Some(node));
        signals::send(&others, Signal::TERM);
        signals::resume(all);
        self.kill_after(GRACE + GOODBYE).await;
    }

    async fn kill_after(&mut self, patience: Duration) {
        let gone = async { while self.next_exit().await.is_some() {} };
        let _ = timeout(patience, gone).await;
        self.kill();
    }

    /// Returns when all are gone.
    pub fn kill(&mut self) {
        while let Ok(ended) = os::wait(WaitOptions::NOHANG) {
            if ended.is_none() {
                signals::halt(&[os::getpid()], Signal::KILL);
                let _ = os::wait(WaitOptions::empty());
            }
        }
    }
}

impl Drop for Family {
    fn drop(&mut self) {
        self.kill();
    }
}
