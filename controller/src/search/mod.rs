//! Hunts and sweeps, and what they share: workers, shards and a journal of the runs.

mod batch;
pub mod hunt;
mod identity;
mod journal;
mod merge;
mod parts;
mod real_time;
mod shard;
pub mod sweep;
mod trial;
mod workers;

pub use batch::Batch;
pub use merge::{Merged, merge};
pub(crate) use real_time::RealRun;
pub use real_time::RealTime;
pub use shard::Shard;
pub(crate) use trial::{Abort, Playback, Trial, guarded};
pub(crate) use workers::Workers;
