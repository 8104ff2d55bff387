//! The engine's news of containers, as it happens.

use std::{
    collections::HashMap,
    process::Stdio,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use serde::Deserialize;
use tokio::{
    io::{AsyncBufReadExt, BufReader, Lines},
    process::{Child, ChildStdout},
};

use super::engine::docker;
use crate::Error;

/// The engine's names for the [`Action`]s.
const WANTED: &str =
    "start die destroy pause unpause connect disconnect oom exec_die health_status";

/// What is said to have happened to a container. By now it may be otherwise.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Action {
    Start,
    Die,
    Destroy,
    Pause,
    Unpause,
    Connect,
    Disconnect,
    Oom,
    #[serde(rename = "exec_die")]
    ExecDie,
    #[serde(rename = "health_status: healthy")]
    Healthy,
    #[serde(rename = "health_status: unhealthy")]
    Unhealthy,
}

pub(crate) struct Event {
    /// The container's id and, unless the event is a network's, its name.
    pub id: String,
    pub name: String,
    pub at: SystemTime,
    pub action: Action,
    /// That of whatever has ended.
    pub status: i64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Line {
    action: Action,
    actor: Actor,
    #[serde(rename = "timeNano")]
    nanoseconds: u64,
}

#[derive(Deserialize)]
struct Actor {
    #[serde(rename = "ID")]
    id: String,
    #[serde(rename = "Attributes")]
    attributes: HashMap<String, String>,
}

pub(crate) struct Events {
    _watcher: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Events {
    /// Follows every container, since events of networks carry no labels to filter by.
    pub(crate) fn follow() -> Result<Self, Error> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH);
        let mut watcher = docker(["events", "--format={{json .}}"])
            .args(["--filter=type=container", "--filter=type=network"])
            .args(WANTED.split(' ').map(|it| format!("--filter=event={it}")))
            // Covers the time that the command takes to subscribe.
            .arg(format!("--since={}", now.unwrap_or_default().as_secs()))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .map_err(|error| Error::Testbed(format!("cannot run `docker events`: {error}")))?;
        let output = watcher.stdout.take().expect("it is piped");
        Ok(Self {
            _watcher: watcher,
            lines: BufReader::new(output).lines(),
        })
    }

    /// Safe to cancel.
    pub(crate) async fn next(&mut self) -> Result<Event, Error> {
        while let Ok(Some(line)) = self.lines.next_line().await {
            if let Ok(Line {
                action,
                mut actor,
                nanoseconds,
            }) = serde_json::from_str(&line)
            {
                let mut take = |key| actor.attributes.remove(key);
                let (id, name) = match action {
                    Action::Connect | Action::Disconnect => (take("container"), None),
                    _ => (None, take("name")),
                };
                return Ok(Event {
                    status: take("exitCode")
                        .and_then(|it| it.parse().ok())
                        .unwrap_or(-1),
                    id: id.unwrap_or(actor.id),
                    name: name.unwrap_or_default(),
                    at: UNIX_EPOCH + Duration::from_nanos(nanoseconds),
                    action,
                });
            }
        }
        Err(Error::testbed("lost the Docker engine"))
    }
}

/// How a container ended that grplab did not end, as the rest of a sentence.
pub(crate) fn how_it_ended(status: i64, is_out_of_memory: bool) -> String {
    match status {
        _ if is_out_of_memory => "ran out of memory".into(),
        137 => "was killed from outside".into(),
        status => format!("exited with status {status}"),
    }
}
