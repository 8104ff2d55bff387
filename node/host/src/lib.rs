//! What grplab asks of Linux: supervising programs, and the namespaces of IP nodes. It is internal.
//!
//! Whichever process is a program's parent waits for it, signals it and ends it through a
//! [`Family`]. A real run has one [`supervisor`], and under that a [`reaper`] for each program.
#![allow(missing_docs, reason = "no user's code calls this crate")]

pub mod control;
pub mod executable;
mod family;
mod harmless;
pub mod ip;
mod job;
pub mod keeper;
mod log_file;
pub mod reaper;
mod signals;
pub mod supervisor;
mod times;

pub use family::{Exit, Family, GRACE, LONGEST_END};
pub use job::Job;
pub use log_file::{LOG_IS_FULL, LogFile, MAX_LOG_BYTES};
pub use times::{Stamp, Times};
