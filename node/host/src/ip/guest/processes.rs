//! The processes of a guest kernel. A program and all that it starts are one control group.

use std::{
    cell::Cell,
    fs::{self, File},
    io::{self, Write},
    path::PathBuf,
    process::Child,
};

use nix::sys::wait::{Id, WaitPidFlag, waitid};
use rustix::process::{self as os, Pid, Signal, WaitOptions};

use super::mounts::GROUPS;
use crate::{Exit, signals};

/// Makes the groups.
pub(super) struct Groups {
    /// The list of processes that are in none.
    outside: File,
    count: Cell<u64>,
}

impl Groups {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            outside: File::create(format!("{GROUPS}/cgroup.procs"))?,
            count: Cell::new(0),
        })
    }

    /// This process joins a new group while it `start`s a child, which is then in that from the first.
    pub(super) fn add(
        &self,
        start: impl FnOnce() -> io::Result<io::Result<Child>>,
    ) -> io::Result<io::Result<Group>> {
        let number = self.count.replace(self.count.get() + 1);
        let path = PathBuf::from(format!("{GROUPS}/{number}"));
        fs::create_dir(&path)?;
        fs::write(path.join("cgroup.procs"), "0")?;
        let child = start();
        (&self.outside).write_all(b"0")?;
        Ok(child?.map(|child| Group {
            number,
            first: Pid::from_child(&child),
            path,
        }))
    }
}

/// A program and all that it starts. Dropping it kills them.
pub struct Group {
    /// What [`reap`] calls it.
    pub number: u64,
    /// The program's own process.
    pub first: Pid,
    path: PathBuf,
}

impl Group {
    pub fn is_empty(&self) -> io::Result<bool> {
        Ok(self.members()?.is_empty())
    }

    pub fn set_paused(&self, is_paused: bool) -> io::Result<()> {
        fs::write(
            self.path.join("cgroup.freeze"),
            u8::from(is_paused).to_string(),
        )
    }

    /// Sends SIGTERM to all.
    pub fn terminate(&self) -> io::Result<()> {
        // They are paused meanwhile, or one could start a child that misses the signal.
        self.set_paused(true)?;
        let all = self.members()?;
        signals::send(&all, Signal::TERM);
        signals::resume(all);
        self.set_paused(false)
    }

    pub fn kill(&self) -> io::Result<()> {
        fs::write(self.path.join("cgroup.kill"), "1")
    }

    fn members(&self) -> io::Result<Vec<Pid>> {
        let list = fs::read_to_string(self.path.join("cgroup.procs"))?;
        let pids = list
            .lines()
            .filter_map(|it| Pid::from_raw(it.parse().ok()?));
        Ok(pids.collect())
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        // Only an empty one can be removed.
        if fs::remove_dir(&self.path).is_err() {
            let _ = self.kill();
        }
    }
}

/// A child of this process that has ended, if there is one, with the number of its group if that is known.
pub fn reap() -> Option<(Pid, Exit, Option<u64>)> {
    // Its group shows only until it has been waited for.
    let flags = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
    let Ok(next) = waitid(Id::All, flags) else {
        // That also fails for a child that a real-time signal has ended.
        let (pid, status) = os::wait(WaitOptions::NOHANG).ok()??;
        return Some((pid, Exit(status), None));
    };
    let pid = next.pid()?.as_raw();
    let line = fs::read_to_string(format!("/proc/{pid}/cgroup")).unwrap_or_default();
    let group = line
        .trim()
        .rsplit('/')
        .next()
        .and_then(|it| it.parse().ok());
    let (pid, status) = os::waitpid(Pid::from_raw(pid), WaitOptions::NOHANG).ok()??;
    Some((pid, Exit(status), group))
}
