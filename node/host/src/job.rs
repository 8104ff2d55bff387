//! A program whose parent has other children and threads, and so cannot be a [`crate::Family`].

use std::{
    fs::File,
    io::{self, Read, Seek},
    os::{fd::AsRawFd, unix::process::CommandExt},
    process::{Child, Command, ExitStatus, Stdio},
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal};

use crate::{harmless, signals};

const POLL: Duration = Duration::from_millis(2);
/// The most output that is taken at once.
const MAX_OUTPUT: u64 = 64 << 10;

/// A program and all that it starts. Dropping it kills them.
pub struct Job {
    child: Child,
    /// Leads their process group, and kills it when its input closes, as it does however this process
    /// ends. It is a shell, since a program that embeds a simulation has no `grplab` to start.
    leader: Child,
    /// What they print.
    output: File,
}

impl Job {
    pub fn start(command: Command) -> io::Result<Self> {
        Self::start_with(command, Command::spawn)
    }

    /// Starts it so that it can change no file, reach no network and signal no process.
    pub fn start_harmless(command: Command) -> io::Result<Self> {
        Self::start_with(command, harmless::spawn)
    }

    fn start_with(
        mut command: Command,
        spawn: fn(&mut Command) -> io::Result<Child>,
    ) -> io::Result<Self> {
        let output = tempfile::tempfile()?;
        // Opened anew, so that writing does not move the place of reading.
        let path = format!("/proc/self/fd/{}", output.as_raw_fd());
        let sink = File::options().append(true).open(path)?;
        let mut leader = Command::new("/bin/sh")
            .args(["-c", "read _; kill -KILL 0"])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        command.stdin(Stdio::null()).stdout(sink.try_clone()?);
        command.stderr(sink).process_group(leader.id() as i32);
        Ok(Self {
            child: spawn(&mut command).inspect_err(|_| drop(leader.wait()))?,
            leader,
            output,
        })
    }

    /// How the program ended, if it does `within` this time.
    pub fn ending(&mut self, within: Duration) -> Option<String> {
        Some(format!("ended ({})", self.status(within)?))
    }

    /// Its status, if it ends `within` this time.
    pub fn status(&mut self, within: Duration) -> Option<ExitStatus> {
        let deadline = Instant::now() + within;
        while Instant::now() < deadline {
            match self.child.try_wait().ok()? {
                Some(status) => return Some(status),
                None => std::thread::sleep(POLL),
            }
        }
        None
    }

    /// What they have printed since the last call.
    pub fn take_output(&mut self) -> String {
        let mut bytes = Vec::new();
        let _ = (&self.output).take(MAX_OUTPUT).read_to_end(&mut bytes);
        if bytes.len() as u64 == MAX_OUTPUT {
            let _ = self.output.seek(io::SeekFrom::End(0));
            bytes.extend(b"\n(the rest is left out)\n");
        }
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// How many bytes they have printed.
    pub fn printed(&self) -> u64 {
        self.output.metadata().map_or(0, |it| it.len())
    }

    /// The end of what they have printed.
    pub fn last_output(&mut self) -> String {
        let start = self.printed().saturating_sub(MAX_OUTPUT - 1);
        let _ = self.output.seek(io::SeekFrom::Start(start));
        self.take_output()
    }

    /// Frees the disk of output that nobody will read.
    pub fn discard_output(&mut self) {
        let _ = (self.output.set_len(0), self.output.rewind());
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            signals::halt(&[Pid::from_child(&self.child)], Signal::KILL);
            let _ = self.child.kill().and_then(|()| self.child.wait());
        }
        // Waiting closes its input.
        let _ = self.leader.wait();
    }
}
