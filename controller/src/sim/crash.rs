//! The failure of a user's node, which ends a run in virtual time.

use std::{fmt, time::Duration};

use grplab_log::{Name, TroubleKind};
use grplab_medium::NodeId;
use grplab_proto::node::Failure;

use crate::Error;

/// The most characters of a cause that go into the event log.
const MAX_CAUSE: usize = 300;

/// How a user's node failed. It displays as a sentence, and a traceback on the lines that follow.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Crash {
    /// The node's name.
    pub node: Name,
    /// The model time.
    pub time: Duration,
    /// What the node did, as in "failed at gossip.py:12 with KeyError: 7".
    pub text: String,
    /// Equal for two failures of one kind at one line of code.
    pub place: String,
    /// The traceback, or else the last that its process printed.
    pub trace: String,
}

impl Crash {
    /// When, who and what, on one line.
    pub fn sentence(&self) -> String {
        let time = self.time.as_secs_f64();
        format!("at {time:.6} s, node {:?} {}", self.node, self.text)
    }
}

impl fmt::Display for Crash {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.sentence())?;
        (self.trace.lines()).try_for_each(|line| write!(f, "\n{line}"))
    }
}

/// Why a run cannot go on.
#[derive(Debug)]
pub(super) enum Stop {
    /// The simulation has yet to give the crash its name and time.
    Node(NodeId, TroubleKind, Box<Crash>),
    Error(Error),
}

impl Stop {
    /// A failure that has no place in the code but its `text`.
    pub(super) fn node(node: NodeId, kind: TroubleKind, text: String, trace: String) -> Self {
        Self::at(text.clone(), node, kind, text, trace)
    }

    fn at(place: String, node: NodeId, kind: TroubleKind, text: String, trace: String) -> Self {
        let crash = Crash {
            node: Name::default(),
            time: Duration::ZERO,
            text,
            place,
            trace,
        };
        Self::Node(node, kind, crash.into())
    }

    /// The same failure, in the application beside the node.
    pub(super) fn of_application(mut self) -> Self {
        if let Self::Node(_, _, crash) = &mut self {
            crash.text.insert_str(0, "has an application that ");
            crash.place += " in the application";
        }
        self
    }

    /// A failure that a node has reported itself.
    pub(super) fn reported(node: NodeId, failure: Failure) -> Self {
        let line = |text: &str| -> String {
            let first = text.lines().next().unwrap_or_default();
            first.chars().take(MAX_CAUSE).collect()
        };
        let (cause, place) = (line(&failure.cause), line(&failure.place));
        if failure.hung {
            // A loop is stopped at any of its lines, which must not get into the event log.
            return Self::node(node, TroubleKind::Unresponsive, HUNG.into(), failure.trace);
        }
        let sort = cause.split(':').next().unwrap_or_default();
        let text = format!("failed at {place} with {cause}");
        let place = format!("{sort} at {place}");
        Self::at(place, node, TroubleKind::Exited, text, failure.trace)
    }
}

pub(super) const HUNG: &str = "hangs: one step took longer than the scenario's `patience`";

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}
