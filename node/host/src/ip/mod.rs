//! IP nodes: any Linux program, in a network namespace whose one interface is the emulated radio.
//!
//! The node's process has two threads. One enters the namespaces and is the [`Program`]'s parent.
//! The other stays outside, where it can reach the medium, and uses the node's [`Ports`].
//! Under Docker the process is a [`Container`] instead, whose namespace the user's containers join.
//! In virtual time, one process holds all nodes, in a [`guest`] kernel.

mod address;
mod container;
mod enter;
mod files;
pub mod guest;
mod interface;
mod names;
mod neighbours;
mod netlink;
mod plan;
mod program;
mod published;
mod rights;
mod routes;
mod scratch;
mod settings;
mod unanswered;
mod unrouted;

pub use self::{
    address::{DIRECTORY, POSITION_NAME, environment, ipv4, ipv6},
    container::{Container, REPORTED_FILE, START_FILE, Signs, check_health},
    enter::enter,
    interface::{Counters, Tables, Tap},
    names::Resolver,
    neighbours::{Neighbours, neighbour_overflows},
    plan::Plan,
    program::{Fifos, LINGER, Ports, Program, create},
    rights::map_users_of_parent,
    unanswered::Unanswered,
    unrouted::Unrouted,
};
