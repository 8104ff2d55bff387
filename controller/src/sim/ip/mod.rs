//! IP nodes in virtual time. One User Mode Linux kernel holds all those of a run, and takes turns
//! with the simulation.

mod applications;
mod commands;
mod cores;
mod files;
mod machine;
mod nodes;
mod process;
mod spinning;
mod turns;
mod wire;

pub(super) use self::{
    commands::Commands,
    nodes::{IpNodes, Life},
    turns::Turn,
};
