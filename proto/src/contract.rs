//! The numbers of the node contract, which `node.proto` states in words.

use std::time::Duration;

/// The version a node gives in its hello.
pub const NODE_VERSION: u32 = 1;
/// The longest a node stays quiet.
pub const HEARTBEAT: Duration = Duration::from_millis(750);
/// The most bytes a node reads before saying so.
pub const ACKNOWLEDGE_BYTES: u64 = 128 << 10;
/// The most bytes the medium sends beyond those acknowledged.
pub const WINDOW_BYTES: u64 = 1 << 20;
/// The largest ZeroMQ message a node may send.
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;
/// The most frames in one broadcast.
pub const MAX_FRAMES: usize = 256;
/// What a protocol's own frames have for an EtherType: the one set aside for local experiments.
pub const OWN_ETHER_TYPE: u16 = 0x88b5;
/// That of group messages beside a user's protocol: the second one for local experiments.
pub const MESSAGE_ETHER_TYPE: u16 = 0x88b6;
/// A delivery later than this counts as late.
pub const LATE: Duration = Duration::from_millis(10);

/// The MAC address of the node with this id: locally administered, and ending in the id.
pub fn hardware_address(node: u32) -> [u8; 6] {
    let [a, b, c, d] = node.to_be_bytes();
    [0x02, 0, a, b, c, d]
}
