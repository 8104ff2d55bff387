//! What a scenario may ask for. Each limit is far above real use; past it, loading is refused.

use std::time::Duration;

/// Bytes of scenario text.
pub const MAX_TEXT_BYTES: usize = 32 << 20;
/// Scalars, lists and mappings in one document.
pub const MAX_VALUES: usize = 4_000_000;
/// Values that aliases may add to those written out.
pub const MAX_ALIAS_VALUES: usize = 200_000;
/// Bytes that aliases may add to those written out.
pub const MAX_ALIAS_BYTES: usize = 8 << 20;
/// Levels of lists and mappings.
pub const MAX_DEPTH: usize = 32;
/// Nodes in a run, those added by events included.
pub const MAX_NODES: usize = 100_000;
/// Bytes in a node's name.
pub const MAX_NAME_BYTES: usize = 255;
/// Corners of all obstacles together.
pub const MAX_CORNERS: usize = 100_000;
/// Events, after repeats and chaos are expanded.
pub const MAX_EVENTS: usize = 100_000;
/// Names and corners in all expanded events together, and names in all expectations.
pub const MAX_EVENT_ITEMS: usize = 2_000_000;
/// Nodes looked at while expanding events: all of them for each seeded choice.
pub const MAX_EVENT_WORK: usize = 100_000_000;
/// Any time or length of time.
pub const MAX_TIME: Duration = Duration::from_secs(30 * 24 * 3600);
/// The shortest timer, repeat or flap period.
pub const MIN_PERIOD: Duration = Duration::from_millis(1);
/// A link's delay or jitter; frames are held in memory for that long.
pub const MAX_DELAY: Duration = Duration::from_secs(60);
/// Any coordinate or distance, in metres.
pub const MAX_METRES: f64 = 1e9;
/// The largest payload of an 802.11 frame, up to which the default MTU grows to fit a beacon.
pub const MAX_802_11_PAYLOAD: u32 = 2304;
/// The largest MTU.
pub const MAX_MTU: u32 = 65_000;
/// Entries of `expect`.
pub const MAX_EXPECTATIONS: usize = 1000;
/// Explicit links, counting each direction.
pub const MAX_LINKS: usize = 2_000_000;
/// Bytes in the command and environment of a node program.
pub const MAX_PROGRAM_BYTES: usize = 16 << 10;
/// Runs in a sweep: combinations of values, times seeds.
pub const MAX_SWEEP_RUNS: u64 = 100_000;
/// The most bytes of a protocol's parameters, as JSON.
pub const MAX_PARAMS_BYTES: usize = 64 << 10;
/// Bytes in a file of steering.
pub const MAX_STEERING_BYTES: usize = 1 << 30;
/// Entries of `traffic`.
pub const MAX_FLOWS: usize = 100;
/// Senders that they name in all. Every node is told them.
pub const MAX_FLOW_SENDERS: usize = 1000;
