//! The User Mode Linux kernel in which IP nodes run in virtual time.

mod cache;
mod find;
mod host;

pub use find::Kernel;
