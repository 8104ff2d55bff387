//! A grplab node: a pure [`Agent`], and the process that connects one to the medium.

mod actor;
mod agent;
mod alarm;
mod beacon;
mod clock;
mod link;
mod punctuality;

pub use actor::{Config, Error, run};
pub use agent::Agent;
pub use grplab_grp::Frame;
