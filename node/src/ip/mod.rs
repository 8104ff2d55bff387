//! The driver of an IP node, between the medium and the namespaces that `grplab-host` makes.

mod bridge;
mod container;
mod faults;
pub mod guest;
mod losses;
mod movement;
mod run;
mod unsent;
mod views;

pub use self::{container::serve, run::run};
