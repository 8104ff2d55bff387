//! What the engine says of containers when asked, and orders for several at once.

use std::{collections::HashMap, time::Duration};

use serde::Deserialize;
use serde_json::Value;

use crate::{
    Error,
    real::docker::{
        engine::{ask, ask_of_some, docker},
        events::how_it_ended,
        output::last_lines,
    },
};

/// How many failed checks in a row make a container unhealthy, unless it says otherwise.
const RETRIES: u64 = 3;
/// How long a service may run and still be taken for a job that nothing has declared one.
const BRIEF: Duration = Duration::from_secs(1);
/// Follows the news that a service has ended with status 0.
pub(super) const JOB_ADVICE: &str = " (if it is meant to end, give it `restart: \"no\"`)";
/// How much of a health check's output goes into a message.
const MAX_CHECK_CHARS: usize = 300;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum State {
    Created,
    Running,
    Paused,
    Restarting,
    #[serde(other)]
    Ended,
}

/// A container's answer to `docker inspect`.
pub(super) struct Status(Value);

impl Status {
    pub(super) fn state(&self) -> State {
        State::deserialize(&self.0["State"]["Status"]).unwrap_or(State::Ended)
    }

    pub(super) fn is_alive(&self) -> bool {
        !matches!(self.state(), State::Created | State::Ended)
    }

    pub(super) fn has_ended_well(&self) -> bool {
        self.state() == State::Ended && self.0["State"]["ExitCode"] == 0
    }

    /// Whether it did its work at once. One with a health check is meant to stay.
    pub(super) fn is_brief_job(&self) -> bool {
        let time = |key| humantime::parse_rfc3339(self.0["State"][key].as_str()?).ok();
        let times = time("StartedAt").zip(time("FinishedAt"));
        self.has_ended_well()
            && !self.has_check()
            && times.is_some_and(|(from, to)| to < from + BRIEF)
    }

    fn has_check(&self) -> bool {
        self.health().is_object()
    }

    /// Whether it runs, and is healthy if it has a check.
    pub(super) fn is_well(&self) -> bool {
        self.state() == State::Running
            && (!self.has_check() || self.health()["Status"] == "healthy")
    }

    /// The engine's own word will not do, since it calls whatever has been paused unhealthy.
    pub(super) fn is_unhealthy(&self) -> bool {
        let retries = self.0["Config"]["Healthcheck"]["Retries"].as_u64();
        let retries = retries.filter(|&it| it > 0).unwrap_or(RETRIES);
        self.state() == State::Running && self.health()["FailingStreak"].as_u64() >= Some(retries)
    }

    /// False if its last failed check may only have met its end or a pause.
    pub(super) fn was_checked(&self) -> bool {
        let refusals = [
            "in a stopped state",
            "paused container",
            "is paused",
            "is not running",
        ];
        let check = self.last_check();
        let is_refused =
            check.contains("status -1") && refusals.iter().any(|it| check.contains(it));
        self.state() == State::Running && !is_refused
    }

    /// How long it has asked for between SIGTERM and SIGKILL.
    pub(super) fn grace(&self) -> Option<Duration> {
        (self.0["Config"]["StopTimeout"].as_u64()).map(Duration::from_secs)
    }

    fn health(&self) -> &Value {
        &self.0["State"]["Health"]
    }

    /// The latest health check that failed, as a clause to follow a complaint.
    pub(super) fn last_check(&self) -> String {
        let mut checks = self.health()["Log"].as_array().into_iter().flatten();
        let Some(check) = checks.rfind(|check| check["ExitCode"] != 0) else {
            return "no health check has failed or passed yet".into();
        };
        let words: Vec<_> = (check["Output"]
            .as_str()
            .unwrap_or_default()
            .split_whitespace())
        .collect();
        let output: String = words.join(" ").chars().take(MAX_CHECK_CHARS).collect();
        let colon = if output.is_empty() { "" } else { ": " };
        let status = &check["ExitCode"];
        format!("its health check ended with status {status}{colon}{output}")
    }

    /// What keeps it from being well, as the rest of a sentence.
    pub(super) fn complaint(&self) -> String {
        let state = &self.0["State"];
        let error = state["Error"].as_str().unwrap_or_default();
        match self.state() {
            State::Created | State::Ended if !error.is_empty() => format!("cannot start: {error}"),
            State::Created => "was not started".into(),
            State::Paused => "was paused from outside".into(),
            State::Running if self.is_unhealthy() => format!("is unhealthy: {}", self.last_check()),
            State::Running => format!("did not get healthy in time: {}", self.last_check()),
            State::Ended if self.has_ended_well() => how_it_ended(0, false) + JOB_ADVICE,
            State::Restarting | State::Ended => {
                let status = state["ExitCode"].as_i64().unwrap_or_default();
                how_it_ended(status, state["OOMKilled"] == true)
            }
        }
    }

    /// The [`Self::complaint`], and then the last lines that it printed.
    pub(super) async fn complaint_with_output(&self) -> String {
        match last_lines(self.0["Id"].as_str().unwrap_or_default()).await {
            lines if lines.is_empty() => format!("{}; it printed nothing", self.complaint()),
            lines => format!("{}\nIts last output:\n{lines}", self.complaint()),
        }
    }
}

/// The status of each of these containers that exists, by its name.
pub(super) async fn inspect(names: &[&str]) -> Result<HashMap<String, Status>, Error> {
    let found = ask_of_some(docker(["container", "inspect"]).args(names)).await?;
    let found: Vec<Value> = serde_json::from_str(&found).map_err(Error::testbed)?;
    let named = |it: Value| {
        Some((
            it["Name"].as_str()?.trim_start_matches('/').into(),
            Status(it),
        ))
    };
    Ok(found.into_iter().filter_map(named).collect())
}

/// Runs `docker WORDS NAMES`. It may fail for containers that turn out not to `need` it.
pub(super) async fn order(
    words: &[&str],
    names: &[&str],
    need: fn(&Status) -> bool,
) -> Result<(), Error> {
    let mut names = names.to_vec();
    // A restart policy may change a container's state between two requests.
    for tries_left in (0..4).rev() {
        if names.is_empty() {
            break;
        }
        let Err(error) = ask(docker(words).args(&names)).await else {
            break;
        };
        let found = inspect(&names).await?;
        names.retain(|name| found.get(*name).is_some_and(need));
        if tries_left == 0 && !names.is_empty() {
            return Err(error);
        }
    }
    Ok(())
}
