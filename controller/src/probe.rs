//! When to try a command that a scenario expects to succeed, and what the log says of each attempt.

use std::time::Duration;

use grplab_log::{Condition, Event, Expectation, Header, Name, seconds};

/// The pause between attempts.
pub(crate) const PAUSE: Duration = Duration::from_millis(500);
/// How much of a command's output the log keeps, from its end.
const KEPT_BYTES: usize = 2000;

/// How a command ended.
pub(crate) struct Ran {
    pub status: i32,
    /// The end of what it printed.
    pub output: String,
}

impl Ran {
    pub(crate) fn new(status: i32, stdout: &[u8], stderr: &[u8]) -> Self {
        let output = [stdout, stderr].concat();
        let end = &output[output.len().saturating_sub(KEPT_BYTES)..];
        let output = String::from_utf8_lossy(end).trim().to_owned();
        Self { status, output }
    }

    /// Fails with the status and the last line, if the command did.
    pub(crate) fn outcome(&self) -> Result<(), String> {
        match (self.status, self.output.lines().next_back()) {
            (0, _) => Ok(()),
            (status, None) => Err(format!("status {status}")),
            (status, Some(line)) => Err(format!("status {status}: {line}")),
        }
    }
}

/// The attempts at one expected command.
pub(crate) struct Probe {
    /// That of its expectation.
    pub place: usize,
    pub node: Name,
    pub service: Option<String>,
    pub command: Vec<String>,
    /// The time of the first attempt.
    pub after: Duration,
    within: Duration,
    /// Whether one success is all that is asked.
    is_once: bool,
    has_succeeded: bool,
}

impl Probe {
    pub(crate) fn all(header: &Header) -> impl Iterator<Item = Self> {
        let of = |(place, expectation): (_, &Expectation)| match expectation.clone() {
            Expectation::Timed {
                condition:
                    Condition::Succeeds {
                        node,
                        service,
                        command,
                    },
                after,
                within,
                lasting,
            } => Some(Self {
                place,
                node,
                service,
                command,
                after,
                within,
                is_once: lasting == Some(Duration::ZERO),
                has_succeeded: false,
            }),
            _ => None,
        };
        header.expect.iter().enumerate().filter_map(of)
    }

    /// When to give up an attempt that begins `now`. `None` if there is to be no other.
    pub(crate) fn limit(&self, now: Duration) -> Option<Duration> {
        if self.has_succeeded {
            // A repeat gets as long as the first attempt had.
            (!self.is_once).then(|| now + self.within)
        } else {
            Some(self.after + self.within).filter(|&limit| now < limit)
        }
    }

    /// The record of the attempt that began `since` then, and `ran` unless it was given up.
    pub(crate) fn handle_end(&mut self, since: Duration, ran: Option<Ran>) -> Option<Event> {
        let hung = self.has_succeeded.then(|| Ran {
            status: -1,
            output: "it hung, and was ended".into(),
        });
        let Ran { status, output } = ran.or(hung)?;
        self.has_succeeded = status == 0;
        Some(Event::Command {
            node: self.node.clone(),
            service: self.service.clone(),
            command: self.command.clone(),
            since: seconds::truncate(since),
            status,
            output,
        })
    }
}
