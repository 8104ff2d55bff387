//! An IP node as containers: grplab's, which has the network, and the user's, which join it.
//!
//! The network container says no hello until the others are ready. So the clock waits for them, and
//! a node is never up before its services are.

mod batch;
mod node;
mod spec;
mod status;
mod watch;

pub(super) use self::{
    batch::Batch,
    node::{IpNode, Task},
    spec::{IpSpecs, RIGHTS, container_of, ports_of},
};
