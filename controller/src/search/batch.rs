//! How the runs of a hunt or a sweep are carried out. None of this changes their results.

use super::shard::Shard;
use crate::{Halt, Out};

/// The most runs in one hunt or sweep.
pub const MAX_RUNS: u64 = 10_000_000;

/// How the runs of a hunt or a sweep are carried out.
#[derive(Debug, Clone)]
pub struct Batch {
    /// Where the results go.
    pub out: Out,
    /// Whether earlier results there may be replaced.
    pub replace: bool,
    /// Whether to keep the runs that the same command has left there, and do only the rest.
    pub resume: bool,
    /// The part of the runs to do. Only the whole of a hunt shrinks its find.
    pub shard: Shard,
    /// How many threads to use; if absent, one for each core, or just one in real time.
    pub jobs: Option<usize>,
    /// Whether to show no progress.
    pub quiet: bool,
    /// The command line, for the record.
    pub command: String,
    /// Ends the work early. What it has by then is saved.
    pub halt: Halt,
}
