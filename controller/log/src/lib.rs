//! The event log of a grplab run. Verdicts and reports are functions of it.

mod counters;
mod expectation;
mod measure;
mod reader;
mod record;
pub mod seconds;
mod subject;
mod traffic;
mod writer;

pub use counters::{Frames, Queues, Timekeeping};
pub use expectation::{Bound, Condition, Expectation, Ruling, Script, Verdict};
pub use measure::{Measure, Unit};
pub use reader::{LogError, MAX_LINE, Reader};
pub use record::{
    Cause, Ending, Event, FORMAT, Header, Jam, MessageStep, Mode, Record, RoadNews, Rules,
    TroubleKind,
};
pub use subject::{Statistic, Subject};
pub use traffic::{DistanceBand, Flow, Packets};
pub use writer::Writer;

/// A node's name: any text.
pub type Name = std::sync::Arc<str>;

/// The name of the log in a run's directory.
pub const FILE_NAME: &str = "events.jsonl";
