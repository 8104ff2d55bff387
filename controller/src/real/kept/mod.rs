//! The backend of an exported project, whose controller has no engine to ask.
//!
//! Compose starts every container at once. Those of users' programs have a
//! [keeper](grplab_host::keeper) as their entry point, which starts the program when it is told to.

mod health;
mod launch;
mod link;
mod node;
pub(super) mod roster;

pub(super) use self::{
    launch::{check, launch},
    link::Link,
};
