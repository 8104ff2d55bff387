//! Best-effort messages to the members of a group in an ad hoc network, without I/O.
//!
//! A [`Messenger`] stands between a membership protocol and the radio, and needs nothing of that
//! protocol but its view and its periodic frames. A message is broadcast once, and passed on by the
//! members that have neighbours which no earlier copy could reach. Nodes then mention it beside their
//! membership frames for a while, so that a member that missed it can ask one of them. Beside a
//! protocol whose frames are not periodic, or not to be touched, it keeps [apart](Config::apart).
//!
//! ```
//! use std::time::Duration;
//! use grplab_group::{Config, Event, Messenger};
//!
//! # fn main() -> Result<(), grplab_group::SendError> {
//! let now = Duration::ZERO;
//! let [mut a, mut b] = [1, 2].map(|id| Messenger::new(id, Config::default(), id.into(), now));
//! a.handle_view(now, &[1, 2]);
//! b.handle_view(now, &[1, 2]);
//!
//! a.send(now, "hello".into())?;
//! while let Some(frame) = a.poll_transmit(now) {
//!     b.handle_frame(now, 1, &frame);
//! }
//! assert!(matches!(b.poll_event(), Some(Event::Received { payload, .. }) if payload == "hello"));
//! # Ok(())
//! # }
//! ```

mod config;
mod held;
mod messenger;
mod neighbours;
mod seen;
mod wants;
mod wire;

pub use config::{Config, LIFETIME, MAX_PAYLOAD};
pub use messenger::{Event, Messenger, SendError};

/// A node's address, as the membership protocol has it.
pub type NodeId = u32;

/// What tells a message from all others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MessageId {
    /// Its sender.
    pub from: NodeId,
    /// Drawn at random when the sender starts.
    pub life: u32,
    /// Counts the messages of that life, from 1.
    pub number: u64,
}
