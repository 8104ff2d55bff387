//! The backend that runs the medium and each node in a container, and the other uses of Docker.
//!
//! The controller stays on the host, and reaches the medium through a port published on loopback.

mod container;
mod engine;
pub mod entry;
mod events;
mod exec;
mod export;
mod fleet;
mod guest;
mod image;
mod ip;
mod leftovers;
mod network;
mod output;
mod spec;
mod stack;

pub(super) use self::{
    exec::{Containers, exec_in},
    fleet::{check, launch},
    spec::file_stem,
};
pub use self::{
    export::{Export, Exported},
    image::build_image,
    leftovers::{Cleaned, clean},
};
