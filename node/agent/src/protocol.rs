//! The trait of everything that runs on a node, built-in or a user's.

use crate::{Context, Frame, NodeId, Rest};

/// One life of a protocol on one node. Every driver calls it in the same way.
///
/// It acts through its [`Context`]. For one seed to give one run, it must read no clock but
/// [`Context::now`], draw only from [`Context::seed`], and let no hash order decide anything.
pub trait Protocol: Send + Sync + 'static {
    /// Starts without state, or says what is wrong with the settings.
    fn start(node: &mut Context) -> Result<Self, String>
    where
        Self: Sized;

    /// A timer is due, which [`Context::timer`] names. It stays off unless it is set again.
    fn on_timer(&mut self, node: &mut Context);

    /// A frame has arrived. Faults may have damaged it; see [`Context::count_malformed`].
    fn on_frame(&mut self, node: &mut Context, frame: &Frame);

    /// A fault asks for an arbitrary state, drawn from `seed`, that may name the `known` nodes.
    fn on_corrupt(&mut self, _node: &mut Context, _seed: u64, _known: &[NodeId]) {}

    /// A promise that [`on_frame`](Self::on_frame) never sends and never sets a timer, which
    /// spares drivers a look after each frame. It may still set the view.
    fn acts_only_on_timer(&self) -> bool {
        false
    }

    /// False is a promise that [`on_frame`](Self::on_frame) does nothing, so drivers may skip it.
    fn listens(&self) -> bool {
        true
    }

    /// Lets a real process that [acts only on its timer](Self::acts_only_on_timer) sleep through
    /// frames, and take them with their own times when it wakes. `Some(Rest::default())` suits a
    /// protocol whose `on_frame` never sets the view either. Times are those of [`Context::now`].
    fn rest(&self) -> Option<Rest> {
        None
    }
}
