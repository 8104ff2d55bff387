//! The process of `bridge.py`: asks it, and explains why it does not answer.

use std::{
    io::{self, BufRead, BufReader, ErrorKind, Read, Write},
    os::unix::net::{UnixListener, UnixStream},
    process::Command,
    time::{Duration, Instant},
};

use grplab_host::Job;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tempfile::TempDir;

use crate::launch::{Launch, SumoError, find_programs};

const POLL: Duration = Duration::from_millis(2);
/// For SUMO to finish its files and exit.
const LAST_WORDS: Duration = Duration::from_secs(5);
/// How much of SUMO's output an error quotes.
const LINES_QUOTED: usize = 15;
/// The status of `bridge.py` when SUMO reports an error of its own.
const REFUSED: i32 = 2;

pub(crate) struct Bridge {
    socket: BufReader<UnixStream>,
    job: Job,
    /// What it is doing, for errors.
    pub doing: String,
    /// The longest wait, and the scenario's key for it.
    limit: (Option<Duration>, &'static str),
    is_sound: bool,
    /// Holds the files that SUMO writes, if they are not kept.
    _outputs: Option<TempDir>,
}

impl Bridge {
    pub(crate) fn start(
        launch: &Launch,
        keeps_outputs: bool,
        startup: Duration,
    ) -> Result<Self, SumoError> {
        let [sumo, python] = find_programs()?;
        let failed = |error| SumoError::Broken(format!("cannot start SUMO: {error}"));
        let scratch = tempfile::Builder::new().prefix("grplab-sumo-").tempdir();
        let scratch = scratch.map_err(failed)?;
        let (path, script) = (scratch.path().join("s"), scratch.path().join("bridge.py"));
        std::fs::write(&script, include_str!("bridge.py")).map_err(failed)?;
        let driving = script.with_file_name("driving.py");
        std::fs::write(driving, include_str!("driving.py")).map_err(failed)?;
        let listener = UnixListener::bind(&path).map_err(failed)?;
        listener.set_nonblocking(true).map_err(failed)?;
        let mut command = Command::new(python);
        // Isolated, so that no file of the user's stands in for a module.
        command.arg("-I").args([&script, &path, &sumo]);
        command.args(launch.arguments((!keeps_outputs).then_some(scratch.path())));
        command.current_dir(&launch.directory);
        let mut job = Job::start(command).map_err(failed)?;
        let deadline = Instant::now() + startup;
        let socket = loop {
            if let Ok((socket, _)) = listener.accept() {
                break socket;
            } else if job.status(POLL).is_some() || Instant::now() > deadline {
                let what = "the Python that drives SUMO did not start".to_owned();
                return Err(SumoError::Broken(quoting(what, &mut job)));
            }
        };
        let mut bridge = Self {
            socket: BufReader::with_capacity(1 << 16, socket),
            job,
            doing: format!("while loading {}", launch.config.display()),
            limit: (None, ""),
            is_sound: true,
            _outputs: (!keeps_outputs).then_some(scratch),
        };
        bridge.wait_at_most(Some(startup), "startup");
        Ok(bridge)
    }

    /// Limits each later wait. The scenario sets that with `key`.
    pub(crate) fn wait_at_most(&mut self, limit: Option<Duration>, key: &'static str) {
        self.limit = (limit, key);
        // This fails only for a limit of zero.
        let _ = self.socket.get_ref().set_read_timeout(limit);
    }

    pub(crate) fn ask<T: DeserializeOwned>(&mut self, request: &Value) -> Result<T, SumoError> {
        let sent = (self.socket.get_ref()).write_all(format!("{request}\n").as_bytes());
        sent.map_err(|error| self.explain(&error))?;
        self.receive()
    }

    pub(crate) fn receive<T: DeserializeOwned>(&mut self) -> Result<T, SumoError> {
        let mut line = String::new();
        let read = self.socket.read_line(&mut line);
        let answer = read.and_then(|_| Ok(serde_json::from_str(&line)?));
        answer.map_err(|error| self.explain(&error))
    }

    /// The numbers that follow an answer.
    pub(crate) fn numbers(&mut self, count: usize) -> Result<Vec<f64>, SumoError> {
        let mut bytes = vec![0; count * 8];
        (self.socket.read_exact(&mut bytes)).map_err(|error| self.explain(&error))?;
        let all = bytes.as_chunks().0.iter();
        Ok(all.map(|&it| f64::from_ne_bytes(it)).collect())
    }

    fn explain(&mut self, error: &io::Error) -> SumoError {
        self.is_sound = false;
        let (doing, job) = (&self.doing, &mut self.job);
        if let (ErrorKind::WouldBlock, (Some(limit), key)) = (error.kind(), self.limit) {
            let what =
                format!("SUMO gave no answer for {limit:?} {doing}; raise `{key}` if it is slow");
            return SumoError::Broken(quoting(what, job));
        }
        match job.status(LAST_WORDS) {
            Some(status) if status.code() == Some(REFUSED) => {
                SumoError::Input(quoting(format!("SUMO stopped {doing}"), job))
            }
            Some(status) => {
                SumoError::Broken(quoting(format!("SUMO died {doing} ({status})"), job))
            }
            None => SumoError::Broken(quoting(format!("lost SUMO {doing}: {error}"), job)),
        }
    }
}

impl Drop for Bridge {
    fn drop(&mut self) {
        if self.is_sound && self.socket.get_ref().write_all(b"[\"close\"]\n").is_ok() {
            if self.job.status(LAST_WORDS).is_none_or(|it| !it.success()) {
                let what = "SUMO did not end in good order, so its own files may be cut short";
                tracing::warn!("{}", quoting(what.into(), &mut self.job));
            }
            for line in self.job.last_output().lines() {
                tracing::info!("SUMO: {}", line.replace(char::is_control, " "));
            }
        }
    }
}

/// `what`, followed by the last lines that were printed.
fn quoting(what: String, job: &mut Job) -> String {
    let output = job.last_output();
    let lines = Vec::from_iter(output.lines().filter(|it| !it.trim().is_empty()));
    let last = &lines[lines.len().saturating_sub(LINES_QUOTED)..];
    (last.iter()).fold(what, |all, line| {
        format!("{all}\n  {}", line.replace(char::is_control, " "))
    })
}
