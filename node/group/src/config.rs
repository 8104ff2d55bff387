//! What a messenger must know of the radio, and the limits that follow.

use std::time::Duration;

use crate::wire;

/// For how long after it was sent a message is passed on and delivered.
pub const LIFETIME: Duration = Duration::from_secs(2);
/// The largest message, in bytes, unless a small MTU [allows less](Config::max_payload).
pub const MAX_PAYLOAD: usize = 1024;

/// What a frame costs beyond its own bytes: preamble, link headers and the wait for the channel.
const FRAME_COST: usize = 100;
/// The fewest members that a frame with the largest message has room to name.
const FEWEST_NAMED: usize = 4;
/// The mean time between frames that are sent only to offer, in slots.
const OFFER_PERIOD: u32 = 50;

/// What a messenger must know of the radio and of the membership protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The largest frame, in bytes; at least 128.
    pub mtu: usize,
    /// The channel's bits a second, of which messages get a share.
    pub bitrate: u64,
    /// The mean time between the membership protocol's broadcasts.
    pub send_period: Duration,
    /// Whether it keeps [apart](Self::apart) from the membership protocol's frames.
    pub(crate) is_apart: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self::new(1400, 6_000_000, Duration::from_millis(100))
    }
}

impl Config {
    /// The settings with these values.
    pub fn new(mtu: usize, bitrate: u64, send_period: Duration) -> Self {
        Self {
            mtu,
            bitrate,
            send_period,
            is_apart: false,
        }
    }

    /// The settings for a protocol of which nothing is known: it may send anything, or nothing.
    ///
    /// The messenger leaves its frames alone, and makes offers in frames of its own. The link layer
    /// must tell the two kinds apart, and give the protocol's to
    /// [`handle_heard`](crate::Messenger::handle_heard). All nodes of a network must do alike.
    pub fn apart(mtu: usize, bitrate: u64) -> Self {
        let mut config = Self::new(mtu, bitrate, Duration::ZERO);
        (config.send_period, config.is_apart) = (config.slot() * OFFER_PERIOD, true);
        config
    }

    /// Whether these settings are from [`Self::apart`].
    pub fn is_apart(&self) -> bool {
        self.is_apart
    }

    /// The largest message, in bytes.
    pub fn max_payload(&self) -> usize {
        let taken = wire::PACKET_OVERHEAD + (FEWEST_NAMED * wire::MEMBER_BITS).div_ceil(8);
        self.mtu.saturating_sub(taken).min(MAX_PAYLOAD)
    }

    /// How many members a frame with `payload` bytes can always name.
    pub(crate) fn members_per_frame(&self, payload: usize) -> usize {
        (self.mtu.saturating_sub(wire::PACKET_OVERHEAD + payload) * 8 / wire::MEMBER_BITS).max(1)
    }

    /// For how long a frame of `bytes` keeps the channel from others.
    pub(crate) fn airtime(&self, bytes: usize) -> Duration {
        Duration::from_nanos((bytes + FRAME_COST) as u64 * 8_000_000_000 / self.bitrate.max(1))
    }

    /// The unit of the waits before relaying and asking: the time of a large frame, within limits.
    pub(crate) fn slot(&self) -> Duration {
        self.airtime(1400)
            .clamp(Duration::from_millis(2), Duration::from_millis(10))
    }
}
