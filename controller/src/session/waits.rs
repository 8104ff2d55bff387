//! Callers who wait for a condition, or for time to pass.

use std::time::Duration;

use grplab_checker::Checker;
use grplab_log::{Condition, Record};
use tonic::Status;

use super::Reply;

/// Each is tested at every instant of the run.
const MAX_WAITS: usize = 256;

/// When a wait began and ended.
pub struct Waited {
    pub from: Duration,
    pub until: Duration,
}

struct Wait {
    condition: Option<Condition>,
    from: Duration,
    deadline: Duration,
    reply: Reply<Waited>,
}

#[derive(Default)]
pub struct Waits {
    open: Vec<Wait>,
    decided: Vec<(Reply<Waited>, Result<Waited, Status>)>,
    /// The time of the latest record.
    instant: Duration,
    /// Whether the conditions have not been tested since that record.
    untested: bool,
}

impl Waits {
    pub fn add(
        &mut self,
        condition: Option<Condition>,
        from: Duration,
        limit: Duration,
        reply: Reply<Waited>,
    ) {
        self.answer();
        if self.open.len() >= MAX_WAITS {
            let cause = format!("at most {MAX_WAITS} calls can wait at once");
            return drop(reply.send(Err(Status::resource_exhausted(cause))));
        }
        self.untested = true;
        self.open.push(Wait {
            condition,
            from,
            deadline: from + limit,
            reply,
        });
    }

    /// The first deadline of a caller who is still there.
    pub fn deadline(&self) -> Option<Duration> {
        let wanted = self.open.iter().filter(|wait| !wait.reply.is_closed());
        wanted.map(|wait| wait.deadline).min()
    }

    pub fn has_conditions(&self) -> bool {
        self.open.iter().any(|wait| wait.condition.is_some())
    }

    /// Tests each instant once it is whole, so that none in a batch of records is missed.
    pub fn preview(&mut self, checker: &mut Checker, record: &Record) {
        if record.t > self.instant {
            self.test(checker);
        }
        (self.instant, self.untested) = (record.t, true);
    }

    /// Decides the waits that are over by `now`, and returns whether any awaits its answer.
    pub fn judge(&mut self, checker: &mut Checker, now: Duration) -> bool {
        self.test(checker);
        for wait in self.open.extract_if(.., |wait| wait.deadline <= now) {
            let outcome = match &wait.condition {
                None => Ok(Waited {
                    from: wait.from,
                    until: wait.deadline,
                }),
                Some(condition) => Err(Status::deadline_exceeded(format!(
                    "still not true after {} s: {}",
                    (wait.deadline - wait.from).as_secs_f64(),
                    checker.why_not(condition).unwrap_or_default()
                ))),
            };
            self.decided.push((wait.reply, outcome));
        }
        !self.decided.is_empty()
    }

    /// Sends what is decided, and forgets callers who have left.
    pub fn answer(&mut self) {
        for (reply, outcome) in self.decided.drain(..) {
            let _ = reply.send(outcome);
        }
        self.open.retain(|wait| !wait.reply.is_closed());
    }

    pub fn turn_away(&mut self, status: &Status) {
        for wait in self.open.drain(..) {
            let _ = wait.reply.send(Err(status.clone()));
        }
    }

    fn test(&mut self, checker: &mut Checker) {
        if !std::mem::take(&mut self.untested) {
            return;
        }
        let holds = |wait: &mut Wait| wait.condition.as_ref().is_some_and(|c| checker.holds(c));
        for Wait { from, reply, .. } in self.open.extract_if(.., holds) {
            let until = self.instant.max(from);
            self.decided.push((reply, Ok(Waited { from, until })));
        }
    }
}
