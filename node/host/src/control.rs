//! What a controller asks of the processes or containers of a run, and what it is told of them.

use std::{
    collections::BTreeMap,
    os::unix::process::CommandExt,
    path::PathBuf,
    process::{Command, Stdio},
};

use serde::{Deserialize, Serialize};

use crate::executable;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Part {
    Medium,
    Node(u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Signal {
    Kill,
    /// As `Kill`, but a user's program gets SIGTERM and its grace first.
    End,
    Pause,
    Resume,
}

/// What has become of one life of a part. Only `Started` follows from an order.
#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    pub part: Part,
    pub life: u32,
    pub change: Change,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Change {
    /// Its earlier lives are gone.
    Started,
    Exited(String),
    /// It was frozen or cut off.
    Stalled(String),
    /// It runs again, after it had stalled or exited.
    Back,
    /// News of the service with this name, in a node that stays up.
    Service(String, ServiceChange),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum ServiceChange {
    Exited(String),
    /// It is unhealthy or frozen.
    Unwell(String),
    /// It runs, and is healthy if it has a check.
    Ready,
    /// The oldest order for it that had no answer is carried out.
    Obeyed,
}

/// What the supervisor reads, as a line of JSON.
#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    /// Kills the part if it runs, and starts this life of it.
    Start(Part, u32, Spawn),
    Signal(Part, Signal),
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Spawn {
    /// `None` is grplab itself.
    pub program: Option<PathBuf>,
    pub args: Vec<String>,
    pub env: BTreeMap<String, String>,
    /// Set for whatever runs a command of the user's.
    pub directory: Option<PathBuf>,
    /// Where such a command's output goes; without this, its errors go to the terminal.
    pub log: Option<PathBuf>,
    /// The name and the life of the node whose output that is.
    pub node: (String, u32),
    /// What carries the group messages of a user's program, and the socket at which the program
    /// finds it. It gets that as its standard input, and lives as long as the program.
    pub carrier: Option<(Box<Spawn>, PathBuf)>,
}

impl Spawn {
    /// The process leads a group of its own.
    pub(crate) fn command(&self) -> Command {
        let program = self.program.as_ref();
        let mut command = program.map_or_else(executable::command, Command::new);
        command.args(&self.args).process_group(0);
        command.env_remove("GRPLAB_TOKEN_FILE").envs(&self.env);
        command.stdin(Stdio::null()).stdout(Stdio::null());
        if let Some(directory) = &self.directory {
            command.current_dir(directory);
        }
        command
    }
}
