//! What the air hands to nodes.

use grplab_proto::node::to_node;

use super::{
    outbox::Packet,
    sinr::{self, Power},
};
use crate::{Nanos, NodeId};

/// Something for nodes.
#[derive(Debug, Clone, PartialEq)]
pub enum Dispatch {
    /// A frame has arrived.
    Frame(Arrival),
    /// A fault that a node must carry out itself.
    Order(NodeId, Box<to_node::Kind>),
}

/// A frame that has reached one or more nodes.
#[derive(Debug, Clone, PartialEq)]
pub struct Arrival {
    /// The model time.
    pub at: Nanos,
    /// Its sender.
    pub from: NodeId,
    /// The frame, shared by all receivers.
    pub packet: Packet,
    /// The nodes that received it.
    pub receivers: Vec<NodeId>,
    /// One for each receiver; none on a disk.
    pub(super) powers: Vec<Power>,
}

impl Arrival {
    /// The signal strength at the receiver with this index, in dBm. A disk has none.
    #[inline]
    pub fn signal_dbm(&self, index: usize) -> Option<f32> {
        self.powers.get(index).copied().map(sinr::dbm)
    }
}
