//! How commands that users run in nodes get into the log.
//!
//! `grplab exec` has no connection to the controller, so it leaves its calls in a file of the run.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::Output,
    time::{Duration, SystemTime},
};

use grplab_log::{Event, Name, seconds};
use serde::{Deserialize, Serialize};
use tokio::{sync::mpsc::UnboundedSender, time::Instant};

use super::executor::Executor;
use crate::results::files::EXEC_CALLS;

/// The status of a command that was given up.
const ABANDONED: i32 = -1;

/// A command that has begun, or has ended with a `status`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Call {
    node: Name,
    service: Option<String>,
    command: Vec<String>,
    began: SystemTime,
    status: Option<i32>,
}

impl Call {
    pub(super) fn begin(node: &str, service: Option<String>, command: Vec<String>) -> Self {
        Self {
            node: node.into(),
            service,
            command,
            began: SystemTime::now(),
            status: None,
        }
    }

    /// Tells the run in `results` that it begins, and returns what tells of its end. The file is
    /// opened now, since a node's namespace may not have it.
    pub(super) fn announce(mut self, results: &Path) -> io::Result<impl FnOnce(u8) + use<>> {
        let mut file = File::options()
            .append(true)
            .open(results.join(EXEC_CALLS))?;
        let mut tell =
            move |call: &Self| file.write_all((serde_json::to_string(call)? + "\n").as_bytes());
        tell(&self)?;
        Ok(move |status: u8| {
            self.status = Some(status.into());
            if let Err(error) = tell(&self) {
                tracing::warn!("the command's end is not logged: {error}");
            }
        })
    }
}

/// The controller's end of that file. Dropping it removes the file.
pub(super) struct Calls {
    path: PathBuf,
    file: BufReader<File>,
    line: Vec<u8>,
}

impl Calls {
    pub(super) fn create(results: &Path) -> io::Result<Self> {
        let path = results.join(EXEC_CALLS);
        File::create(&path)?;
        Ok(Self {
            file: BufReader::new(File::open(&path)?),
            path,
            line: Vec::new(),
        })
    }

    /// The next record, in a run whose clock started at `zero`.
    pub(super) fn poll(&mut self, zero: SystemTime) -> Option<Event> {
        self.file.read_until(b'\n', &mut self.line).ok()?;
        self.line.ends_with(b"\n").then_some(())?;
        let call: Call = serde_json::from_slice(&std::mem::take(&mut self.line)).ok()?;
        Some(Event::Exec {
            node: call.node,
            service: call.service,
            command: call.command,
            since: seconds::truncate(call.began.duration_since(zero).unwrap_or_default()),
            status: call.status,
        })
    }
}

impl Drop for Calls {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Runs commands in one node, and logs their beginning and their end.
pub(crate) struct LoggedExecutor {
    pub(super) executor: Executor,
    pub(super) node: Name,
    pub(super) service: Option<String>,
    pub(super) epoch: Instant,
    pub(super) events: UnboundedSender<Event>,
}

impl LoggedExecutor {
    /// Dropping the future ends the command, which is logged too.
    pub(crate) async fn run(&self, command: &[String]) -> io::Result<Output> {
        struct Ending<'a>(&'a LoggedExecutor, &'a [String], Duration, i32);
        impl Drop for Ending<'_> {
            fn drop(&mut self) {
                self.0.log(self.1, self.2, Some(self.3));
            }
        }
        let since = seconds::truncate(self.epoch.elapsed());
        self.log(command, since, None);
        let mut ending = Ending(self, command, since, ABANDONED);
        let ran = self.executor.run(command).await?;
        ending.3 = ran.status.code().unwrap_or(ABANDONED);
        Ok(ran)
    }

    fn log(&self, command: &[String], since: Duration, status: Option<i32>) {
        let _ = self.events.send(Event::Exec {
            node: self.node.clone(),
            service: self.service.clone(),
            command: command.into(),
            since,
            status,
        });
    }
}
