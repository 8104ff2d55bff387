//! What a node does about an input.

use grplab_medium::{Nanos, NodeId};
use grplab_proto::node::from_node::Kind;

/// The cause of what a node does in answer to a frame.
pub(super) const FRAME: &str = "a frame";
/// The cause of the frames for a message that an application has sent in answer to no other.
pub(super) const UNPROMPTED: &str = "its application's message";

/// One entry of a transcript.
#[derive(Debug, PartialEq)]
pub(super) struct Reaction {
    pub at: Nanos,
    pub node: NodeId,
    pub cause: &'static str,
    pub outputs: Vec<Kind>,
    pub wake: Option<Nanos>,
}

/// The frames that an output puts on the air.
pub(super) fn frames(output: &Kind) -> Vec<&[u8]> {
    match output {
        Kind::Broadcast(it) => it.frames.iter().map(|frame| &frame[..]).collect(),
        Kind::Packets(it) => it.packets.iter().map(|it| &it.payload[..]).collect(),
        _ => Vec::new(),
    }
}
