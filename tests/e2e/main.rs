//! End-to-end tests: the real binary, real processes and real sockets.

#[path = "../common/mod.rs"]
mod common;

mod applications;
mod bad_input;
mod completions;
mod data_files;
mod distance;
mod dozing;
mod faults;
mod impostor;
mod ip;
mod kernel;
mod large;
mod lifecycle;
mod listeners;
mod lockstep;
mod logs;
mod messages;
mod misbehaviour;
mod output;
mod pinned;
mod plantings;
mod radio;
mod simulation;
mod surroundings;
mod waits;
mod warmup;
mod wrappers;

/// Three nodes in a row that form one group quickly. It runs until it is interrupted.
const TRIO: &str = "
duration: 10min
protocol: { compute_period: 100ms, hold: 8, quarantine: 0s }
nodes: { a: [0, 0], b: [200, 0], c: [400, 0] }
";

/// Waits until the latest view of each of `members` is `members`, and has been reported since `after`.
#[track_caller]
fn await_group(lab: &common::Lab, dir: &str, members: &[&str], after: f64) {
    common::wait_for(&format!("the group {members:?}"), || {
        let events = lab.events(dir);
        let latest = |node: &str| {
            events
                .iter()
                .rfind(|event| event["node"] == node && event["type"] == "view")
        };
        let agrees = |view: &serde_json::Value| {
            view["members"] == serde_json::json!(members) && view["t"].as_f64() >= Some(after)
        };
        members
            .iter()
            .all(|node| latest(node).is_some_and(agrees))
            .then_some(())
    });
}
