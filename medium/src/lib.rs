//! The medium of grplab: a pure model of the air and of who is on it, and the process that relays
//! ZeroMQ messages under that model.

mod air;
mod medium;
mod registry;
pub mod relay;

pub use air::{Arrival, Dispatch, Packet, airtime};
pub use medium::{Medium, Movement};

/// Model time, or a span of it, in nanoseconds.
pub type Nanos = u64;
/// A node's index in the scenario.
pub type NodeId = u32;

/// A sender and a receiver.
type Link = (NodeId, NodeId);

/// Stands in for an id where there is no node.
const NOBODY: NodeId = NodeId::MAX;

/// Nanoseconds in a second.
pub const SECOND: Nanos = 1_000_000_000;

/// Derives an independent seed from `seed` and `salt` (the SplitMix64 finaliser).
pub fn mix(seed: u64, salt: u64) -> u64 {
    let mut z = seed.wrapping_add(salt.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}
