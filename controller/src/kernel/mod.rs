//! The User Mode Linux kernel in which IP nodes run in virtual time.

mod build;
mod cache;
mod find;
mod host;
mod source;
mod steps;
mod tools;

pub use build::provide;
pub use find::Kernel;
