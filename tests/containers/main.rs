//! Containers, compose projects, and nodes and daemons in network namespaces, through the real binary.

mod backend;
#[path = "../common/mod.rs"]
mod common;
mod compose;
mod daemon;
mod engine;
mod exported_stack;
mod fleet;
mod hosts;
mod metrics;
mod network;
mod single_image;
mod stack_files;
mod stack_lives;
mod stack_network;
mod stack_services;
mod steering;

/// Names that a shell, YAML or compose would misread, and two that differ only by case.
const ODD_NAMES: [&str; 3] = ["Car", "car", "${HOME} $x \"q\" 'y' \\ é🚗\n#: ,="];
/// Rounds long enough to hold on a host that is starting containers.
const PROTOCOL: &str = "protocol: { compute_period: 400ms, quarantine: 0s }";
