//! The event log of a grplab run. Verdicts and reports are functions of it.

mod expectation;
mod record;
pub mod seconds;

pub use expectation::{Condition, Expectation, Verdict};
pub use record::{
    Cause, Ending, Event, FORMAT, Frames, Header, Host, Jam, Mode, Name, Record, Rules, TroubleKind,
};
