//! The subcommands of `ctl`, and their arguments.

use std::{path::PathBuf, time::Duration};

use clap::{Args, Subcommand};
use grplab_client::{
    Condition,
    api::{self, Clock},
};

use super::words;
use crate::options::ChangeArgs;

#[derive(Subcommand)]
pub(super) enum Call {
    /// Exit 0 if the testbed is serving; needs no token
    Health,
    /// Say what is running
    Status,
    /// End the present run, and start a scenario
    Load {
        /// The scenario's YAML file, or - for standard input
        scenario: PathBuf,
        /// The file is on the server, under one of its --allow-dir
        #[arg(long)]
        remote: bool,
        #[command(flatten)]
        changes: ChangeArgs,
        #[command(flatten)]
        clock: ClockArgs,
    },
    /// Start the latest scenario again
    Reset {
        /// Use this seed
        #[arg(long, value_name = "N")]
        seed: Option<u64>,
        #[command(flatten)]
        clock: ClockArgs,
    },
    /// End the run and write its results; exit 1 if an expectation failed
    Finish,
    /// Apply a fault, such as `kill b`, `cut a b`, `partition a,b c` or `impair loss=0.3`
    Inject {
        /// An action and its nodes, or any scenario event without `at`
        #[arg(required = true, allow_negative_numbers = true)]
        event: Vec<String>,
        /// Undo it after this long
        #[arg(long = "for", value_name = "TIME", value_parser = words::time)]
        lasts: Option<Duration>,
        /// Only this service of the nodes' Compose stacks
        #[arg(long, value_name = "NAME")]
        service: Option<String>,
    },
    /// Change how nodes move: `speed 0`, `goal 100 50 5` or `release`
    Steer {
        /// A node, or several with commas between
        nodes: String,
        /// `speed SPEED`, `goal X Y [Z] SPEED` or `release`, in metres and seconds
        #[arg(required = true, allow_negative_numbers = true)]
        order: Vec<String>,
    },
    /// Print where nodes are, with their speeds and headings
    Motions {
        /// Only these
        nodes: Vec<String>,
    },
    /// Wait for a condition; exit 1 if the time runs out
    Wait {
        #[command(subcommand)]
        condition: Awaited,
        /// The model time to allow [default: 60s]
        #[arg(long, global = true, value_name = "TIME", value_parser = words::time)]
        timeout: Option<Duration>,
    },
    /// Move the virtual clock on
    Advance {
        /// How far, such as 500ms or 2m
        #[arg(value_parser = words::time)]
        time: Duration,
    },
    /// Print the nodes and who hears whom
    Topology,
    /// Print each running node's view
    Views,
    /// Print the verdicts so far; exit 1 if an expectation does not hold
    Verdicts,
    /// Print the fate of frames
    Counters,
    /// Print events as they happen, as lines of events.jsonl
    Watch {
        /// Only these types of event, such as view or fault
        types: Vec<String>,
        /// Stop after this many
        #[arg(long, value_name = "N")]
        count: Option<u64>,
    },
}

#[derive(Subcommand)]
pub(super) enum Awaited {
    /// Agreement, safety and maximality all hold
    Settled,
    /// These nodes, or `all` that run, share one agreed view
    Group { nodes: Vec<String> },
    /// None of these nodes, or of `all` that run, has another in its view
    Apart { nodes: Vec<String> },
    /// At least this many nodes are running
    #[command(alias = "nodes")]
    Running { count: u32 },
    /// This much time has passed, under either clock
    Elapsed {
        #[arg(value_parser = words::time)]
        time: Duration,
    },
}

#[derive(Args)]
pub(super) struct ClockArgs {
    /// Let time pass only in `advance` and `wait`
    #[arg(long = "virtual")]
    virtual_clock: bool,
    /// Run in real time, with a process or container for each node
    #[arg(long, conflicts_with = "virtual_clock")]
    real: bool,
}

impl ClockArgs {
    pub(super) fn clock(&self) -> Clock {
        match (self.virtual_clock, self.real) {
            (true, _) => Clock::Virtual,
            (_, true) => Clock::Real,
            _ => Clock::Unspecified,
        }
    }
}

impl Awaited {
    /// `known` are the names of the run's nodes.
    pub(super) fn condition(self, known: &[String]) -> Condition {
        let named = |words: &[String]| api::Nodes {
            names: grplab_scenario::names_in(words, known),
        };
        let is_all = |words: &[String]| words == ["all"] && !known.contains(&words[0]);
        match self {
            Self::Settled => Condition::Settled(api::Nothing {}),
            Self::Group { nodes } if is_all(&nodes) => Condition::GroupAll(api::Nothing {}),
            Self::Apart { nodes } if is_all(&nodes) => Condition::ApartAll(api::Nothing {}),
            Self::Group { nodes } => Condition::Group(named(&nodes)),
            Self::Apart { nodes } => Condition::Apart(named(&nodes)),
            Self::Running { count } => Condition::Running(count),
            Self::Elapsed { time } => Condition::Elapsed(time.as_secs_f64()),
        }
    }
}
