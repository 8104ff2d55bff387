//! What a scenario expects of a run. The log carries it so that a run can be judged again.

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use serde::{Deserialize, Serialize};

use crate::{Measure, Name, Subject, seconds};

/// One of the four properties of the group service.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The views partition the running nodes.
    Agreement,
    /// Every group fits within Dmax hops.
    Safety,
    /// No two groups would fit together.
    Maximality,
    /// No node lost a member without need.
    Continuity,
}

impl Verdict {
    /// All four, in the order they are shown.
    pub const ALL: [Self; 4] = [
        Self::Agreement,
        Self::Safety,
        Self::Maximality,
        Self::Continuity,
    ];

    /// Those that are true or false of one instant.
    pub const OF_STATES: [Self; 3] = [Self::Agreement, Self::Safety, Self::Maximality];

    /// The name used in scenarios and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Agreement => "agreement",
            Self::Safety => "safety",
            Self::Maximality => "maximality",
            Self::Continuity => "continuity",
        }
    }
}

/// Something that is true or false of a run at one instant.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Condition {
    /// These nodes are running and share one agreed view, which may hold others too.
    Group(Vec<Name>),
    /// None of these nodes has another of them in its view.
    Apart(Vec<Name>),
    /// Agreement, safety and maximality all hold.
    Settled,
    /// A command that started during the wait has just ended with status 0. Only timed
    /// expectations can have this.
    Succeeds {
        /// The IP node in which it runs.
        node: Name,
        /// The service of a Compose stack, if not the first.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        service: Option<String>,
        /// The program and its arguments.
        command: Vec<String>,
    },
}

/// Limits on a measure, in its unit. A value equal to a limit is within it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Bound {
    /// What is limited.
    pub measure: Subject,
    /// The least that it may be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at_least: Option<f64>,
    /// The most that it may be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at_most: Option<f64>,
}

impl Bound {
    /// Whether the value is within the limits.
    pub fn admits(&self, value: f64) -> bool {
        self.at_least.is_none_or(|least| value >= least)
            && self.at_most.is_none_or(|most| value <= most)
    }
}

/// A command that judges the finished run. The log has only its words, and holds no path.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Script {
    /// The program and its arguments.
    pub command: Vec<String>,
    /// Where it runs.
    #[serde(skip)]
    pub directory: PathBuf,
    /// Its extra environment variables.
    #[serde(skip)]
    pub env: BTreeMap<String, String>,
    /// How long it may take.
    #[serde(skip)]
    pub timeout: Duration,
}

/// What a [`Script`] made of a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ruling {
    /// The run is as it should be.
    Held,
    /// It is not.
    Failed,
    /// The command itself went wrong, which says nothing of the run.
    Broken,
}

/// One entry of a scenario's `expect` list.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Expectation {
    /// The verdict is true: continuity throughout, the others at the end.
    Verdict(Verdict),
    /// No node program misbehaved.
    NoTroubles,
    /// The measure, over the run after its warm-up, has a value within the limits.
    Bound(Bound),
    /// The user's own check of this name holds.
    Check(Name),
    /// The user's command, given the finished run, ends with status 0.
    Script(Script),
    /// The condition is true at the end.
    AtEnd(Condition),
    /// The condition comes true between `after` and `after + within`, and stays true.
    Timed {
        /// What must become true.
        condition: Condition,
        /// When the wait starts.
        #[serde(with = "seconds")]
        after: Duration,
        /// How long the wait may last.
        #[serde(with = "seconds")]
        within: Duration,
        /// How long it must stay true, if not until the next fault or the end.
        #[serde(rename = "for", with = "seconds::optional")]
        #[serde(default, skip_serializing_if = "Option::is_none")]
        lasting: Option<Duration>,
    },
}

impl Condition {
    /// The nodes that it names.
    pub fn nodes(&self) -> &[Name] {
        match self {
            Self::Group(nodes) | Self::Apart(nodes) => nodes,
            Self::Succeeds { node, .. } => std::slice::from_ref(node),
            Self::Settled => &[],
        }
    }
}

impl Expectation {
    /// The nodes that it names.
    pub fn nodes(&self) -> &[Name] {
        match self {
            Self::AtEnd(condition) | Self::Timed { condition, .. } => condition.nodes(),
            _ => &[],
        }
    }

    /// Its command, if it is a `check`.
    pub fn script(&self) -> Option<&Script> {
        match self {
            Self::Script(script) => Some(script),
            _ => None,
        }
    }

    /// Whether judging it takes the nodes' views.
    pub fn is_about_groups(&self) -> bool {
        match self {
            Self::NoTroubles => false,
            Self::Bound(bound) => (bound.measure.built_in()).is_some_and(Measure::is_about_groups),
            Self::Timed { condition, .. } => !matches!(condition, Condition::Succeeds { .. }),
            Self::Verdict(_) | Self::AtEnd(_) => true,
            Self::Check(_) | Self::Script(_) => false,
        }
    }
}
