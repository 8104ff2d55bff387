//! What an IP node is and runs.

use std::{ffi::OsString, path::PathBuf};

#[derive(Debug, Clone)]
pub struct Plan {
    /// Its id, which decides its addresses.
    pub id: u32,
    pub name: String,
    /// The MTU of its interface.
    pub mtu: u32,
    /// The program and its arguments.
    pub command: Vec<OsString>,
    /// Where to save, at its end, the files that it has made in /tmp.
    pub saved_files: Option<PathBuf>,
}
