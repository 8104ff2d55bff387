//! The kernel as a process of this host: its start, its end, and the words for its death.

use std::{
    fs::File,
    io::{self, Read, Seek},
    os::{
        fd::OwnedFd,
        unix::{net::UnixStream, process::CommandExt},
    },
    process::{Child, Command, Stdio},
};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use super::cores::Core;
use crate::{Error, kernel::Kernel};

const MEMORY_VARIABLE: &str = "GRPLAB_KERNEL_MEMORY";
/// In MiB. The host gives a page only when it is first used.
const BASE_MEMORY: u64 = 512;
const NODE_MEMORY: u64 = 64;
const MEMORY_RANGE: std::ops::RangeInclusive<u64> = 64..=64 << 10;
/// The kernel's own time at model time zero. Programs take a clock that shows next to nothing for
/// one that they have not read yet, and `ping` then sends without a pause.
pub(super) const UPTIME: u64 = 1000 * grplab_medium::SECOND;
/// What the nodes' calendars show at model time zero: 1 January 2030, in nanoseconds. It lies
/// after the dates of the host's files, which `make` and its like expect.
const CALENDAR: u64 = 1_893_456_000_000_000_000;
/// How many of the console's lines an error shows.
const SHOWN_LINES: usize = 12;

/// Dropping it kills the kernel with all its programs.
pub(super) struct Process {
    kernel: Child,
    /// Kills the kernel's process group when its input closes, as it does however this process ends.
    guard: Child,
    console: File,
    memory: u64,
    _core: Option<Core>,
}

/// The kernel's memory for so many `nodes`, in MiB.
pub(super) fn memory(nodes: usize) -> Result<u64, Error> {
    let Some(given) = std::env::var_os(MEMORY_VARIABLE).filter(|it| !it.is_empty()) else {
        return Ok((BASE_MEMORY + NODE_MEMORY * nodes as u64).min(*MEMORY_RANGE.end()));
    };
    let read = |(unit, size): (char, u64)| {
        let number: u64 = given.to_str()?.strip_suffix(unit)?.parse().ok()?;
        number.checked_mul(size)
    };
    let size = [('M', 1), ('G', 1 << 10)].into_iter().find_map(read);
    size.filter(|it| MEMORY_RANGE.contains(it)).ok_or_else(|| {
        Error::Input(format!(
            "{MEMORY_VARIABLE} is {given:?}, but must be a size from 64M to 64G, such as 800M or 4G"
        ))
    })
}

impl Process {
    /// Starts a kernel with `memory` MiB, whose driver is at the other end of the socket.
    pub(super) fn start(seed: u64, memory: u64) -> Result<(Self, UnixStream), Error> {
        let command = Kernel::find()?.command();
        Self::spawn(command, seed, memory)
            .map_err(|it| Error::Testbed(format!("cannot start the kernel of the IP nodes: {it}")))
    }

    fn spawn(mut command: Command, seed: u64, memory: u64) -> io::Result<(Self, UnixStream)> {
        let (ours, theirs) = UnixStream::pair()?;
        let (console, core) = (tempfile::tempfile()?, Core::take());
        command
            .args(["root=/dev/root", "rootfstype=hostfs", "ro", "norandmaps"])
            .args(["con=null", "quiet", "time-travel=inf-cpu"])
            // A program that the kernel killed for room could pass for one that had failed, or be missed.
            .arg("sysctl.vm.panic_on_oom=1")
            .arg(format!("time-travel-start={}", CALENDAR - UPTIME))
            .arg(format!("mem={memory}M"))
            .arg(format!("init=\"{}\"", std::env::current_exe()?.display()))
            .arg(format!("grplab.seed={seed}"))
            .args(["--", "guest"])
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(console.try_clone()?)
            .process_group(0);
        let mut kernel = command.spawn()?;
        let guard = Command::new("/bin/sh")
            .args(["-c", "read _; kill -s KILL -- -$0"])
            .arg(kernel.id().to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .inspect_err(|_| drop(kernel.kill().and_then(|()| kernel.wait())))?;
        let process = Self {
            kernel,
            guard,
            console,
            memory,
            _core: core,
        };
        Ok((process, ours))
    }

    /// Has the driver say which program is at work. Programs cannot notice that.
    pub(super) fn ask_who_works(&self) {
        let _ = kill_process(Pid::from_child(&self.kernel), Signal::USR2);
    }

    /// Ends a kernel that has failed in this way, and says what is known of the cause.
    pub(super) fn explain(&mut self, failure: &str) -> Error {
        self.kill();
        let mut console = Vec::new();
        let _ = (self.console.rewind()).and_then(|()| self.console.read_to_end(&mut console));
        let console = String::from_utf8_lossy(&console);
        if console.contains("Out of memory") || console.contains("deadlocked on memory") {
            return Error::Testbed(format!(
                "the IP nodes have used up their kernel's {}M of memory; give it more with {MEMORY_VARIABLE}={}M",
                self.memory,
                self.memory * 2
            ));
        }
        let lines = Vec::from_iter(console.lines().filter(|it| !it.trim().is_empty()));
        let panic = lines.iter().position(|it| it.contains("Kernel panic"));
        let end = panic.map_or(lines.len(), |line| line + 1);
        let shown = lines[end.saturating_sub(SHOWN_LINES)..end].join("\n");
        let failure = panic.map_or(failure, |_| "has panicked");
        let text = format!("the kernel of the IP nodes {failure}\n{shown}");
        Error::testbed(text.trim_end())
    }

    /// The kernel is not waited for until it is dropped, so its id cannot have gone to another.
    fn kill(&self) {
        let _ = kill_process_group(Pid::from_child(&self.kernel), Signal::KILL);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        let _ = self.guard.kill().and_then(|()| self.guard.wait());
        let _ = self.kernel.wait();
    }
}
