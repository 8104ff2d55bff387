//! IP nodes in a guest kernel, whose first process holds them all with one thread.
//!
//! System calls are dear there, so what all nodes share is done once, and each node costs no process.

mod machine;
mod mounts;
mod processes;

pub use self::{
    machine::{Machine, Namespaces, Node, Radio},
    mounts::{own_files, read_files},
    processes::{Group, reap},
};
