//! The node process, which connects an [`Agent`] to the medium, in real or in virtual time.

mod actor;
mod alarm;
pub mod api;
mod application;
mod config;
mod dozer;
mod fifo;
mod guest;
#[doc(hidden)]
pub mod ip;
mod link;
pub mod lockstep;
mod metrics;
#[doc(hidden)]
pub mod panics;
mod punctuality;

#[doc(hidden)]
pub use actor::carry;
pub use actor::{Error, run};
pub use application::Application;
pub use config::Config;
pub use grplab_agent::protocol_names;
use grplab_agent::{Agent, Names, NodeId};
