//! What `packets` and `distances` records carry.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::Name;

/// The fate of some IP packets from end to end.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
pub struct Packets {
    /// Those that left their source.
    pub sent: u64,
    /// Those that reached the node with their destination address.
    pub delivered: u64,
    /// The size of those, with their IP headers.
    pub bytes: u64,
    /// The seconds that they took, in all.
    pub latency_sum: f64,
    /// The seconds that the slowest took.
    pub latency_max: f64,
}

impl AddAssign for Packets {
    fn add_assign(&mut self, more: Self) {
        self.sent = self.sent.saturating_add(more.sent);
        self.delivered = self.delivered.saturating_add(more.delivered);
        self.bytes = self.bytes.saturating_add(more.bytes);
        self.latency_sum += more.latency_sum;
        self.latency_max = self.latency_max.max(more.latency_max);
    }
}

/// News of the packets that one node sent to another in one second. Later records may add to it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Flow {
    /// The second in which they were sent, from zero.
    pub second: u64,
    /// Their source.
    pub from: Name,
    /// Their destination. Empty if their source dropped them, and it is not known which they were for.
    pub to: Name,
    /// What is new.
    #[serde(flatten)]
    pub packets: Packets,
}

/// The frames whose receiver was at least `from` and less than `to` metres from their sender.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct DistanceBand {
    /// In metres.
    pub from: f64,
    /// In metres.
    pub to: f64,
    /// Frames, counted for each receiver in range.
    pub in_range: u64,
    /// Those that were received.
    pub delivered: u64,
}
