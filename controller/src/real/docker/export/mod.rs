//! A scenario as a Compose project that others can run.

mod entry_point;
mod files;
mod services;
mod write;

pub use self::write::{Export, Exported};
