//! Judges the views of a grplab run against its true topology.
//!
//! A [`Checker`] takes the records of a run one by one, live or from a log, and gives a
//! [`Summary`] at any time. It knows nothing of how the protocols work.

mod changes;
mod checker;
mod conditions;
mod contacts;
mod continuity;
mod display;
mod disturbances;
mod fit;
mod groups;
mod ip;
mod jams;
mod junit;
mod layout;
mod lifetimes;
mod lookback;
mod maximality;
mod measures;
mod messages;
mod metrics;
mod moments;
mod names;
mod needs;
mod notice;
mod participation;
mod parting;
mod quarantine;
mod road;
mod split;
mod staleness;
mod strays;
mod summary;
mod time;
mod timed;
mod topology;
mod totals;
mod violations;
mod warnings;
mod wording;
mod world;

pub use changes::ViewChange;
pub use checker::{Check, Checker, Glance, check_names, judge_log, register_check};
pub use disturbances::Disruption;
pub use ip::{IpFigures, IpPair, IpTraffic, MAX_PAIRS};
pub use layout::{Paint, Tone, wrap};
pub use messages::MessageFate;
pub use metrics::Metric;
pub use moments::Moments;
pub use road::Road;
pub use summary::{
    Excuses, Latency, Messages, Outcome, OverTime, Quality, Removals, Settling, Summary, Trouble,
    Verdicts, Violation,
};
pub use totals::Totals;
pub use wording::counted;

/// The most violations kept for each verdict.
pub const MAX_VIOLATIONS: usize = 100;
pub use wording::printable;
