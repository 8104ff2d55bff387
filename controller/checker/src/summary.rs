//! The result of a run, as `summary.json` holds it.

use std::{collections::BTreeMap, time::Duration};

use grplab_log::{
    Ending, Expectation, Frames, Mode, Name, Rules, Timekeeping, TroubleKind, Verdict, seconds,
};
use serde::{Deserialize, Serialize};

use crate::Metric;

/// The result of a run. Plain numbers that are times are seconds. It displays as a short report.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    /// See [`grplab_log::FORMAT`].
    pub format: u32,
    /// The version of grplab that ran it.
    pub version: String,
    /// How the nodes ran.
    pub mode: Mode,
    /// `grp`, `grp-plus` or `beacon`.
    pub protocol: String,
    /// The settings it was judged by.
    pub rules: Rules,
    /// The seed of everything random.
    pub seed: u64,
    /// The date of model time zero, in RFC 3339; absent in virtual time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_zero: Option<String>,
    /// The time of the last record.
    #[serde(with = "seconds")]
    pub duration: Duration,
    /// The first part of the run, which the measures and the counts behind them leave out.
    #[serde(default, with = "seconds", skip_serializing_if = "Duration::is_zero")]
    pub warmup: Duration,
    /// Absent while it runs, and if its log was cut short.
    pub ending: Option<Ending>,
    /// Continuity throughout; the others at the end.
    #[serde(deserialize_with = "false_if_null")]
    pub verdicts: Verdicts,
    /// The nodes were IP nodes and none reported a view. Then no verdict is true, and
    /// [`Self::json`] gives none.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacks_views: bool,
    /// One outcome for each entry of the scenario's `expect`.
    pub expectations: Vec<Outcome>,
    /// Why verdicts are false: the first [`MAX_VIOLATIONS`](crate::MAX_VIOLATIONS) of each.
    pub violations: Vec<Violation>,
    /// Set if the network was disturbed too shortly before the end to expect it to be settled.
    pub caveat: Option<String>,
    /// The verdicts that are false only while the caveat applies: it is too early to ask for them.
    #[serde(default)]
    pub not_due: Vec<Verdict>,
    /// Why the run proves nothing, if its nodes never came or were all lost. It then fails.
    #[serde(default)]
    pub void: Option<String>,
    /// Why the run put the protocol to no test, if so. Then no verdict is true, violated or not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub untested: Option<String>,
    /// How agreement, safety and maximality fared during the run.
    pub over_time: BTreeMap<Verdict, OverTime>,
    /// When a node last reported a different view; zero if none did.
    #[serde(with = "seconds")]
    pub last_view_change: Duration,
    /// When a node last started or stopped, or a two-way link last changed.
    #[serde(with = "seconds")]
    pub last_topology_change: Duration,
    /// View changes in which a node lost a member.
    pub removals: Removals,
    /// The same with those of the warm-up, if there was one. Continuity is judged on these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub all_removals: Option<Removals>,
    /// How useful the groups were.
    pub quality: Quality,
    /// The fate of frames, as of the last sample.
    pub frames: Frames,
    /// `delivered / in_range`; absent if no frame had a node in range.
    pub delivery_ratio: Option<f64>,
    /// What became of group messages; absent if there were none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub messages: Option<Messages>,
    /// The numbers that nodes recorded, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub metrics: BTreeMap<Name, Metric>,
    /// What became of IP packets from end to end; absent if there were none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ip: Option<crate::IpTraffic>,
    /// What happened to the vehicles; absent unless SUMO drove them in step with the run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub road: Option<crate::Road>,
    /// How the host kept time; absent in virtual time.
    pub host: Option<Timekeeping>,
    /// The host fell behind so much that the result may be its doing, and not the protocol's.
    pub lagged: bool,
    /// The time covered by `lag` records.
    pub lag_time: f64,
    /// The first 1,000 misbehaviours of node programs.
    pub troubles: Vec<Trouble>,
    /// How many there were in all.
    pub trouble_count: u64,
    /// The first node that exited, vanished, hung for good or never joined, though the scenario
    /// did not ask for that. The run then fails.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crash: Option<Trouble>,
    /// The first 10,000 faults, with the time to settle after each.
    pub faults: Vec<Settling>,
    /// How many there were in all.
    pub fault_count: u64,
    /// The groups at the end, largest first. A node whose view is not shared is alone.
    pub groups: Vec<Vec<Name>>,
    /// The views of the nodes running at the end.
    pub views: BTreeMap<Name, Vec<Name>>,
}

impl Summary {
    /// Whether, so far, every expectation held, the run is not void, and no node crashed.
    pub fn passed(&self) -> bool {
        let all_held = self.expectations.iter().all(|outcome| outcome.held);
        let is_sound = self.crash.is_none() && self.fatal_trouble().is_none();
        all_held && self.void.is_none() && is_sound && self.lost_packets() == 0
    }

    /// Whether a `check` has given no answer, and no node is to blame for that.
    pub fn lacks_answer(&self) -> bool {
        let is_sound = self.crash.is_none() && self.fatal_trouble().is_none();
        is_sound && self.void.is_none() && self.expectations.iter().any(|it| it.unjudged)
    }

    /// The failure of a user's node that ended a run in virtual time.
    pub(crate) fn fatal_trouble(&self) -> Option<&Trouble> {
        let is_fatal = self.mode == Mode::Sim && self.ending == Some(Ending::Failed);
        self.troubles.last().filter(|_| is_fatal)
    }

    /// Whether the run came to its end and passed. Before that, what has held may yet fail.
    pub fn succeeded(&self) -> bool {
        self.passed() && self.ending == Some(Ending::Finished)
    }

    /// The packets of IP nodes that the host, and not the radio, has lost.
    pub fn lost_packets(&self) -> u64 {
        self.host.map_or(0, |host| host.lost_packets())
    }

    /// The first violation of a verdict; a false one has one, unless it is [untested](Self::untested).
    pub fn first_violation(&self, verdict: Verdict) -> Option<&Violation> {
        self.violations.iter().find(|v| v.verdict == verdict)
    }

    /// Whether the nodes only sent beacons, so that groups and verdicts mean nothing.
    pub fn is_beacon(&self) -> bool {
        self.protocol == "beacon"
    }

    /// Whether there are groups to show and verdicts on them.
    pub fn has_groups(&self) -> bool {
        !self.is_beacon() && !self.lacks_views
    }

    /// The text of `summary.json`.
    pub fn json(&self) -> serde_json::Result<String> {
        #[derive(Serialize)]
        struct Saved<'a> {
            passed: bool,
            #[serde(flatten)]
            summary: &'a Summary,
        }
        let saved = Saved {
            passed: self.succeeded(),
            summary: self,
        };
        if !self.lacks_views {
            return serde_json::to_string_pretty(&saved);
        }
        let mut value = serde_json::to_value(saved)?;
        value["verdicts"].take();
        serde_json::to_string_pretty(&value)
    }
}

fn false_if_null<'de, D: serde::Deserializer<'de>>(input: D) -> Result<Verdicts, D::Error> {
    Ok(Option::deserialize(input)?.unwrap_or_default())
}

/// The four properties of the group service.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Verdicts {
    /// The views partition the running nodes.
    pub agreement: bool,
    /// Every group fits.
    pub safety: bool,
    /// No two groups would fit together.
    pub maximality: bool,
    /// No removal was unforced.
    pub continuity: bool,
}

impl Verdicts {
    /// One of the four.
    pub fn get(&self, verdict: Verdict) -> bool {
        match verdict {
            Verdict::Agreement => self.agreement,
            Verdict::Safety => self.safety,
            Verdict::Maximality => self.maximality,
            Verdict::Continuity => self.continuity,
        }
    }
}

/// One reason why a verdict is false.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Violation {
    /// The verdict.
    pub verdict: Verdict,
    /// When a view lost or listed a member wrongly; otherwise the end.
    #[serde(with = "seconds")]
    pub time: Duration,
    /// The nodes to look at.
    pub nodes: Vec<Name>,
    /// The reason, in a sentence.
    pub text: String,
    /// A view listed a member that it must not, which no later view makes good.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stray: bool,
}

/// How one expectation fared.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    /// What was expected.
    pub expectation: Expectation,
    /// The same in words.
    pub text: String,
    /// Whether it held.
    pub held: bool,
    /// It seemed to hold, but the host's lag may be why, so it does not count as held.
    #[serde(default)]
    pub doubted: bool,
    /// It is a `check` that crashed or has not run, so it has neither held nor failed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unjudged: bool,
    /// Why not; or, if it held, how soon for a timed one and the value for a bound. Otherwise empty.
    pub reason: String,
    /// When a timed one was decided, if it did not take the end of the run to do so; or the
    /// time that a failed `check` names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[serde(with = "seconds::optional")]
    pub decided_at: Option<Duration>,
}

/// How one property fared during the run.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct OverTime {
    /// The share of the run in which it held.
    pub held_share: f64,
    /// If it is false at the end, since when without a break.
    pub failing_since: Option<f64>,
}

/// Removals by class.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Removals {
    /// A break in the look-back window caused it, and it went no further than the break required.
    pub forced: u64,
    /// The protocol's assumptions did not hold.
    pub excused: u64,
    /// Violations of continuity.
    pub unforced: u64,
    /// The excused ones, by reason.
    pub excuses: Excuses,
}

impl Removals {
    /// Of all classes.
    pub fn total(&self) -> u64 {
        self.forced + self.excused + self.unforced
    }
}

/// Excused removals, each under the first reason that applies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Excuses {
    /// A link that was needed delivered nothing for the hold time.
    pub silence: u64,
    /// The run was recovering from corruption.
    pub corruption: u64,
    /// The host lagged in the look-back window.
    pub lag: u64,
    /// The part of `silence` in which over a quarter of receptions collided.
    #[serde(default)]
    pub crowding: u64,
}

/// Measures that a protocol cannot satisfy by leaving every node alone.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
pub struct Quality {
    /// The share of node-time spent in a view that all its members share and that fits.
    pub valid_share: f64,
    /// The same, counting only views of two or more.
    #[serde(default)]
    pub grouped_share: f64,
    /// How long a node kept a view that did not fit, as the median; absent if none did.
    #[serde(default)]
    pub notice: Option<f64>,
    /// The longest such time.
    #[serde(default)]
    pub longest_notice: Option<f64>,
    /// The size of a node's group over node-time; 1 while its view is not shared.
    pub mean_group_size: f64,
    /// The size of a node's view over node-time, shared or not.
    pub mean_view_size: f64,
    /// How long a group lasted, on average; absent if there was none.
    #[serde(default)]
    pub group_lifetime: Option<f64>,
    /// How long a node stayed in one group, on average; likewise.
    #[serde(default)]
    pub membership_duration: Option<f64>,
    /// How often a node joined a group other than for the first time, for each second of node-time.
    #[serde(default)]
    pub reaffiliation_rate: f64,
    /// Running time, summed over nodes.
    pub node_time: f64,
    /// Node-time per removal; absent if there was none.
    pub time_between_removals: Option<f64>,
}

/// A fault, and how long the network took to settle after it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Settling {
    /// When it was injected.
    #[serde(with = "seconds")]
    pub time: Duration,
    /// Its scenario key.
    pub kind: String,
    /// The nodes it names.
    pub nodes: Vec<Name>,
    /// What it did.
    pub text: String,
    /// The wait until agreement, safety and maximality held and went on holding up to the next
    /// fault or the end; absent if they did not hold then.
    pub settled_after: Option<f64>,
}

/// A misbehaviour of a node's program.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Trouble {
    /// When it was noticed.
    #[serde(with = "seconds")]
    pub time: Duration,
    /// The node.
    pub node: Name,
    /// The service of its Compose stack, if only that is concerned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service: Option<String>,
    /// What it did.
    pub kind: TroubleKind,
    /// The same in words.
    pub text: String,
}

/// What became of a run's group messages. Times are seconds.
///
/// A message's *members* are the others in its sender's view when it was sent. One of them *stays* if
/// for the next 2 s it is in that view and both run. Messages of the last 2 s count only in `sent`,
/// `misdelivered` and `untraced`, since they may still be under way.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Messages {
    /// Messages that nodes took.
    pub sent: u64,
    /// Messages of the scenario's traffic that were refused, since their sender had used its share.
    pub refused: u64,
    /// Members, summed over messages.
    pub members: u64,
    /// Those of them that got the message.
    pub delivered: u64,
    /// `delivered / members`.
    pub delivery: Option<f64>,
    /// The same share among the members that stay.
    pub delivery_to_staying: Option<f64>,
    /// From sending to each delivery.
    pub latency: Option<Latency>,
    /// Frames that carried a message or asked for one.
    pub frames: u64,
    /// Those frames, for each message that had members.
    pub frames_per_message: Option<f64>,
    /// The least that flooding takes to deliver as much: a frame from the sender and from each receiver.
    pub flooding_per_message: Option<f64>,
    /// Deliveries to an outsider, for the second time, or of a message never sent. There should be none.
    pub misdelivered: u64,
    /// The first of those, in a sentence.
    pub first_misdelivery: Option<String>,
    /// Deliveries of messages whose sending the log may lack, as the medium was down or the sender paused.
    pub untraced: u64,
}

/// Points of a distribution of times.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Latency {
    /// Half took at most this long.
    pub median: f64,
    /// 99% took at most this long.
    pub p99: f64,
    /// The longest.
    pub max: f64,
}
