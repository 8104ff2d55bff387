//! A [`Protocol`] on one node, without I/O.
//!
//! The node process, the simulator and the daemon all drive an [`Agent`]. Those that hold frames
//! back give them to it later through a [`Replay`].

mod agent;
mod app;
mod beacon;
mod clock;
mod context;
mod groups;
mod messages;
mod names;
mod program;
mod protocol;
mod registry;
mod replay;
mod timers;

pub use agent::Agent;
pub use app::{App, AppContext, Application, Sumo};
pub use context::Context;
pub use grplab_group::SendError;
pub use grplab_grp::{Frame, NodeId, Rest};
pub use messages::application_welcome;
pub use names::Names;
pub use program::for_program;
pub use protocol::Protocol;
pub use registry::{has_own_protocols, protocol_names, register};
pub use replay::{Held, Replay, Replayed};
