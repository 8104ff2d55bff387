//! The trait of a user's application.

use super::context::AppContext;

/// One life of an application on one node, in virtual or in real time.
///
/// It acts through its [`AppContext`]. For one seed to give one run, it must keep all state in
/// `self`, read no clock but [`AppContext::now`], draw only from [`AppContext::seed`], and let no
/// hash order decide anything.
pub trait Application: Sized {
    /// Starts without state, or says why it cannot.
    fn start(node: &mut AppContext) -> Result<Self, String>;

    /// A timer is due, which [`AppContext::timer`] names. It stays off unless it is set again.
    fn on_timer(&mut self, _node: &mut AppContext) {}

    /// The view has changed. It is also called once after [`start`](Self::start).
    fn on_view(&mut self, _node: &mut AppContext, _members: &[String]) {}

    /// A message has come from another member.
    fn on_message(&mut self, _node: &mut AppContext, _sender: &str, _payload: &[u8]) {}
}
