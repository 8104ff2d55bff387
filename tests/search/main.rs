//! `hunt`, `sweep` and `export`, through the real binary.

mod babeld;
mod checks;
#[path = "../common/mod.rs"]
mod common;
mod export;
mod hunt;
mod ip;
mod programs;
mod real_time;
mod repeats;
mod replacing;
mod shards;
mod sweep;
mod traces;
