//! What a simulation keeps of one life of a protocol or an application.

use grplab_log::TroubleKind;
use grplab_medium::{Medium, Nanos, NodeId};
use grplab_proto::node::Position;

use super::{crash::Stop, stagger::Stagger};

/// A node that acts this often within [`MOMENT`] is taken to be in an endless loop.
const MAX_ACTS: u32 = 10_000;
const MOMENT: Nanos = 1_000_000;

#[derive(Default)]
pub(super) struct Slot {
    /// When its timer is due; entries in the queue with another time are stale.
    pub wake: Option<Nanos>,
    pub paused: bool,
    /// Whether it runs a user's code, which is told where it is and is not trusted.
    pub is_own: bool,
    /// The position that it was last told.
    pub position: Option<Position>,
    /// The latest moment in which it acted, and how often.
    pub acts: (Nanos, u32),
    pub stagger: Option<Box<Stagger>>,
}

impl Slot {
    /// Gives `wake` back if it needs a new entry in the queue.
    #[inline]
    pub(super) fn set_wake(&mut self, wake: Option<Nanos>) -> Option<Nanos> {
        let former = std::mem::replace(&mut self.wake, wake);
        wake.filter(|_| former != wake)
    }

    /// The position that a user's code is to be told, if the node has moved.
    #[inline]
    pub(super) fn locate(&mut self, medium: Option<&Medium>, node: NodeId) -> Option<Position> {
        let position = medium.filter(|_| self.is_own)?.position(node)?;
        (self.position.replace(position) != Some(position)).then_some(position)
    }

    pub(super) fn count_act(&mut self, now: Nanos, node: NodeId) -> Result<(), Stop> {
        let (moment, (last, count)) = (now / MOMENT, self.acts);
        self.acts = (moment, if moment == last { count + 1 } else { 1 });
        if self.is_own && self.acts.1 > MAX_ACTS {
            let text = format!(
                "is in an endless loop: it woke or sent {MAX_ACTS} times within a millisecond"
            );
            return Err(Stop::node(node, TroubleKind::Flooding, text, String::new()));
        }
        Ok(())
    }
}
