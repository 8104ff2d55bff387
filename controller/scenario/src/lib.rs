//! Scenario files for grplab.

mod action;
mod model;

pub use action::{Action, Pair, Targets, TimedAction};
pub use model::{
    Burst, Fading, Impairments, LinkSpec, Mac, NodeSpec, Program, Protocol, ProtocolName, Radio,
    Scenario,
};
