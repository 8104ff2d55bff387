// SPDX-License-Identifier: MIT
//! The source of grplab's driver for User Mode Linux, as text. It is internal.

/// The path and text of each file, in order of path. They are under the GPL, version 2.
pub const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));
