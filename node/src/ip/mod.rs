//! IP nodes: any Linux program, in a network namespace whose one interface is the emulated radio.
//!
//! The node's process has two threads. One enters the namespaces and is the program's parent. The
//! other stays outside, where it can reach the medium, and carries frames between the two.

mod address;
#[cfg(target_os = "linux")]
mod bridge;
#[cfg(target_os = "linux")]
mod faults;
#[cfg(target_os = "linux")]
mod files;
#[cfg(target_os = "linux")]
mod interface;
#[cfg(target_os = "linux")]
mod namespaces;
#[cfg(target_os = "linux")]
mod netlink;
#[cfg(target_os = "linux")]
mod program;
#[cfg(target_os = "linux")]
mod views;

use std::ffi::OsString;

pub use address::environment;
#[cfg(not(target_os = "linux"))]
pub use elsewhere::{Host, enter};
#[cfg(target_os = "linux")]
pub use {namespaces::enter, program::Host};

use crate::NodeId;

/// What an IP node is and runs.
#[derive(Debug, Clone, Default)]
pub struct Plan {
    /// Its id, which decides its addresses.
    pub id: NodeId,
    /// Its name.
    pub name: String,
    /// The MTU of its interface.
    pub mtu: u32,
    /// The program and its arguments.
    pub command: Vec<OsString>,
    /// Whether this process is root in a container, where it needs no user namespace.
    pub contained: bool,
}

#[cfg(not(target_os = "linux"))]
#[expect(missing_docs, reason = "stands in for what Linux has")]
mod elsewhere {
    use std::{io, process::Command};

    pub enum Host {}

    impl Host {
        pub fn new(_: super::Plan) -> io::Result<Self> {
            Err(io::Error::other("IP nodes need Linux"))
        }

        pub async fn run(self, _: crate::Config) -> io::Result<u8> {
            match self {}
        }
    }

    pub fn enter(_: u32, _: &mut Command) -> io::Result<std::path::PathBuf> {
        Err(io::Error::other("IP nodes need Linux"))
    }
}
