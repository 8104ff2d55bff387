//! Nodes that are a set of services from the user's Compose file.
//!
//! Compose reads the file. What it prints is checked here, and copied for each node into one project.

mod build;
pub(super) mod document;
mod load;
mod model;
mod mounts;
mod network;
mod project;
mod resolve;
mod sharing;
mod tool;

pub(crate) use self::{
    load::Stacks,
    model::{Condition, Service, Stack},
    project::{Place, Project, merge},
};
