//! The lines of `events.jsonl`.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{DistanceBand, Expectation, Flow, Frames, Name, Ruling, Timekeeping, seconds};

/// The version of the log and summary formats.
pub const FORMAT: u32 = 1;

/// One line of the log. Times never go back.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// Model time since the start of the run.
    #[serde(with = "seconds")]
    pub t: Duration,
    /// What happened.
    #[serde(flatten)]
    pub event: Event,
}

/// What a record says.
#[derive(
    Debug, Clone, PartialEq, Serialize, Deserialize, strum::IntoStaticStr, strum::VariantNames,
)]
#[serde(tag = "type", rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[expect(missing_docs, reason = "each variant's comment covers its fields")]
pub enum Event {
    /// The first record.
    Start(Box<Header>),
    /// The nodes learn their quarantine, from that of the rules up to `longest`. It follows `start`.
    AutoQuarantine {
        #[serde(with = "seconds")]
        longest: Duration,
    },
    /// Every node is an IP node, so there are groups to judge only if one reports a view.
    IpNodes,
    /// A node starts without state; its view is itself. A running node that does so has restarted.
    Up { node: Name },
    /// A node stops. It had really been gone `since` then, which is before `t` if noticing took time.
    Down {
        node: Name,
        cause: Cause,
        #[serde(with = "seconds")]
        since: Duration,
    },
    /// A node freezes and keeps its state. It does not count as running until it resumes.
    Pause {
        node: Name,
        cause: Cause,
        #[serde(with = "seconds")]
        since: Duration,
    },
    /// A paused node runs again, with the view it had.
    Resume { node: Name },
    /// Directed `[sender, receiver]` links appear and vanish, all in one instant. Only running nodes
    /// have links: the ones a node loses by stopping are listed right after its `down` or `pause`.
    Links {
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        up: Vec<(Name, Name)>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        down: Vec<(Name, Name)>,
    },
    /// A link that exists has now delivered nothing for the hold time. Ends with `heard` or the link.
    Silent { from: Name, to: Name },
    /// A silent link delivers again.
    Heard { from: Name, to: Name },
    /// A node reports its view. A corrupted one may name nodes that do not exist, or omit itself.
    View { node: Name, members: Vec<Name> },
    /// `[name, x, y]` of the nodes that appeared or moved since their last position.
    Positions { nodes: Vec<(Name, f64, f64)> },
    /// All obstacles (as the corners of polygons; two corners make a wall) and jammed areas from now on.
    Scenery {
        obstacles: Vec<Vec<(f64, f64)>>,
        jams: Vec<Jam>,
    },
    /// A scripted or injected event: its scenario key, the nodes it names and a sentence.
    /// Its effects follow as records of their own, unless it is for one `service` of the nodes.
    Fault {
        kind: String,
        nodes: Vec<Name>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        service: Option<String>,
        text: String,
    },
    /// State or frames were corrupted. If `ongoing`, that lasts until the next `corruption` record.
    Corruption { ongoing: bool },
    /// The medium died, taking every link with it, or is back. Nodes keep running meanwhile.
    Medium { up: bool },
    /// Totals since the start of the run; about one a second, and one before the end.
    Sample {
        frames: Frames,
        /// Absent in virtual time.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        host: Option<Timekeeping>,
    },
    /// What has become of IP packets since the last such record, and how many more were sent to
    /// an `unknown` address.
    Packets { flows: Vec<Flow>, unknown: u64 },
    /// Delivery against distance over the whole run. It comes before `end`.
    Distances { bands: Vec<DistanceBand> },
    /// Since the last sample the host fell `by` this much behind model time, enough to disturb the protocol.
    Lag {
        #[serde(with = "seconds")]
        by: Duration,
    },
    /// A node's program misbehaved, or one `service` of its stack.
    Trouble {
        node: Name,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        service: Option<String>,
        kind: TroubleKind,
        text: String,
    },
    /// An expected command, which had run in an IP node `since` then, has ended. `output` is the
    /// end of what it printed.
    Command {
        node: Name,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        service: Option<String>,
        command: Vec<String>,
        #[serde(with = "seconds")]
        since: Duration,
        status: i32,
        output: String,
    },
    /// A command that nothing expects begins in an IP node at `since`; or, with a `status`, it has
    /// ended. That is -1 if it was given up.
    Exec {
        node: Name,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        service: Option<String>,
        command: Vec<String>,
        #[serde(with = "seconds")]
        since: Duration,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        status: Option<i32>,
    },
    /// The clock of a real-time run starts: model time zero is this date, in RFC 3339.
    Clock { time_zero: String },
    /// A node did something with a group message.
    Message {
        node: Name,
        #[serde(flatten)]
        step: MessageStep,
    },
    /// A node recorded a number of its own.
    Metric { node: Name, name: Name, value: f64 },
    /// What happened to SUMO's vehicles in one of its steps. A run with SUMO has one at time zero.
    Road(Box<RoadNews>),
    /// The last record of the run itself. A log without one was cut short.
    End { ending: Ending },
    /// After `end`: the answer of the `check` at this place in the header's `expect`.
    Checked {
        place: usize,
        ruling: Ruling,
        reason: String,
    },
}

/// What happened to vehicles in one step. Those without a radio are named too, and are no nodes.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RoadNews {
    /// They began their trips.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entered: Vec<Name>,
    /// They reached the end of their routes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub arrived: Vec<Name>,
    /// They were taken off the road before that.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub removed: Vec<Name>,
    /// They began to brake hard.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub braked: Vec<Name>,
    /// The first of each pair ran into the second.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub collided: Vec<(Name, Name)>,
}

/// What a node did with a group message, which is known by its sender and its `id`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "snake_case")]
#[expect(missing_docs, reason = "each variant's comment covers its fields")]
#[non_exhaustive]
pub enum MessageStep {
    /// It took one of this size, for the other members of its view.
    Sent { id: u64, bytes: u32 },
    /// It refused one of the scenario's traffic, having used its share of the channel.
    Refused,
    /// It queued a frame that carries one, its own or another's.
    Carried { from: Name, id: u64 },
    /// It queued a frame that only asks for some.
    Asked,
    /// It handed one to its application.
    Received { from: Name, id: u64 },
}

/// What a run was asked to do. It holds no path or date, so that equal runs have equal logs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// See [`FORMAT`].
    pub format: u32,
    /// The version of grplab.
    pub version: String,
    /// How the nodes ran.
    pub mode: Mode,
    /// The seed of everything random.
    pub seed: u64,
    /// The planned length; zero for a testbed that runs until it is stopped.
    #[serde(with = "seconds")]
    pub duration: Duration,
    /// The first part of the run, which measures leave out.
    #[serde(default, with = "seconds", skip_serializing_if = "Duration::is_zero")]
    pub warmup: Duration,
    /// `grp`, `grp-plus` or `beacon`.
    pub protocol: String,
    /// The protocol settings that judging depends on.
    pub rules: Rules,
    /// `ideal`, `aloha` or `csma`.
    pub mac: String,
    /// What must hold for the run to pass.
    pub expect: Vec<Expectation>,
}

/// The protocol settings that judging depends on.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Rules {
    /// The largest diameter of a group, in hops.
    pub dmax: u32,
    /// One compute period.
    #[serde(with = "seconds")]
    pub round: Duration,
    /// Rounds of silence after which a neighbour is given up.
    pub hold: u32,
    /// How long a link must last before it may join two groups.
    #[serde(with = "seconds")]
    pub quarantine: Duration,
}

/// How the nodes of a run were executed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    /// In virtual time.
    Sim,
    /// One process each.
    Process,
    /// One container each.
    Docker,
    /// Started by someone else.
    External,
}

/// Why a node stopped or froze.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// A `kill`, `restart` or `pause` event.
    Fault,
    /// Its trace ended, it was removed, or it said goodbye.
    Left,
    /// Its connection closed, unasked.
    Vanished,
    /// It stopped talking or reading, unasked.
    Unresponsive,
}

/// A disc in which nothing is received.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Jam {
    /// The centre's x, in metres.
    pub x: f64,
    /// The centre's y, in metres.
    pub y: f64,
    /// In metres.
    pub radius: f64,
}

/// The ways a node's program can misbehave.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TroubleKind {
    /// It ended by itself.
    Exited,
    /// The health check of a service failed, or the service was frozen from outside.
    Unhealthy,
    /// It was started and never said hello.
    NoHello,
    /// The command of an event failed in it.
    CommandFailed,
    /// It sent more than the medium accepts.
    Flooding,
    /// It stopped reading.
    NotReading,
    /// It stopped talking.
    Unresponsive,
    /// It sent something outside the node contract.
    BadMessage,
    /// It recorded metrics that had to be left out.
    BadMetric,
}

/// How a run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// It ran its full length.
    Finished,
    /// Its user stopped it.
    Interrupted,
    /// The testbed failed.
    Failed,
}
