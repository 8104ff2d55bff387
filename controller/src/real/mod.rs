//! Runs in real time: the driver, and the backends that start the medium and the nodes.

mod backend;
pub mod docker;
mod emulation;
mod entering;
mod exec;
mod exec_log;
mod executor;
mod kept;
mod launcher;
mod medium_link;
mod nodes;
mod open_files;
mod ports;
mod probes;
mod process;

pub use self::{
    backend::{Backend, Backends},
    emulation::Emulation,
    exec::Exec,
    launcher::Launcher,
    open_files::raise_open_file_limit,
};
pub(crate) use self::{emulation::Input, exec_log::LoggedExecutor, nodes::canonical};
