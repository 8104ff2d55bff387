//! The things that a scenario event or an API call can do to a run.

use std::time::Duration;

use grplab_log::{Jam, Name};
use grplab_mobility::Point;

use crate::Impairments;

/// An action and its time.
#[derive(Debug, Clone, PartialEq)]
pub struct TimedAction {
    /// Time since the start of the run.
    pub at: Duration,
    /// What happens.
    pub action: Action,
}

/// One change to a run. Those that find nothing to do, such as killing a dead node, do nothing.
#[derive(Debug, Clone, PartialEq)]
#[expect(missing_docs, reason = "each variant's comment covers its fields")]
pub enum Action {
    /// The pair hear each other at any distance, and any cut between them ends.
    Link(Pair),
    /// The pair no longer hear each other.
    Cut(Pair),
    /// The pair is cut for the first half of each `period`, until `duration` has passed.
    Flap {
        pair: Pair,
        period: Duration,
        duration: Duration,
    },
    /// Nothing crosses between sides; nodes not listed form one more. Replaces any earlier partition,
    /// so one without sides ends it.
    Partition(Vec<Vec<Name>>),
    /// Ends the cut and the flapping of one pair, or else every cut, flap, partition and jam.
    Heal(Option<Pair>),
    /// Starts a node with a new name, or one that was removed, with two-way links to `links`.
    Add {
        node: Name,
        position: Option<Point>,
        links: Vec<Name>,
    },
    /// Stops nodes until they are added again.
    Remove(Targets),
    /// The node leaves its track for `to`, at once or at `speed` metres a second.
    Move {
        node: Name,
        to: Point,
        speed: Option<f64>,
    },
    /// SIGKILL.
    Kill(Targets),
    /// Starts nodes without state, killing first those that run.
    Restart(Targets),
    /// SIGSTOP.
    Pause(Targets),
    /// SIGCONT.
    Resume(Targets),
    /// Gives nodes arbitrary state, and puts arbitrary messages in flight to them.
    Corrupt(Targets),
    /// Damages this share of delivered frames from now on.
    CorruptFrames(f64),
    /// The nodes' clocks run at `rate` times the true rate.
    Skew { nodes: Targets, rate: f64 },
    /// Sets how far the nodes' frames carry.
    Range { nodes: Targets, metres: f64 },
    /// Changes loss, delay and the like for one pair, or else for the radio as a whole.
    Impair {
        pair: Option<Pair>,
        change: Impairments,
    },
    /// Replaces the obstacles.
    Obstacles(Vec<Vec<Point>>),
    /// Nothing is received inside `area`, for `duration` or until `heal: all`.
    Jam {
        area: Jam,
        duration: Option<Duration>,
    },
    /// SIGKILL for the medium, which stays down until `RestartMedium`.
    KillMedium,
    /// Starts the medium again, killing it first if it runs.
    RestartMedium,
}

/// Two different nodes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pair {
    /// The sender, if only one direction is meant.
    pub from: Name,
    /// The receiver, if only one direction is meant.
    pub to: Name,
    /// Whether the opposite direction is left alone.
    pub one_way: bool,
}

/// The nodes that an action applies to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Targets {
    /// Every node.
    All,
    /// These nodes.
    Named(Vec<Name>),
}

impl Pair {
    /// Both directions between two nodes.
    pub fn both_ways(from: Name, to: Name) -> Self {
        let one_way = false;
        Self { from, to, one_way }
    }

    /// Only the direction in which `to` hears `from`.
    pub fn one_way(from: Name, to: Name) -> Self {
        let one_way = true;
        Self { from, to, one_way }
    }
}
