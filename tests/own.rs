//! A user's executable whose protocol, checks and application go wrong. The sound one is `examples/rust-protocol`.
//!
//! The tests run copies of this very executable.

#[path = "own/application.rs"]
mod application;
mod common;

use std::{process::ExitCode, time::Duration};

use common::{Finished, Lab, Running};
use grplab::{Check, Checker, Context, Frame, Protocol};

/// Set for the copies of this executable that are to be the command.
const AS_COMMAND: &str = "AS_COMMAND";

/// The node "b" goes wrong after a second, as `params.by` says.
struct Faulty(String);

impl Protocol for Faulty {
    fn start(node: &mut Context) -> Result<Self, String> {
        if node.name_of(node.id()).as_deref() == Some("b") {
            node.set_timer(Duration::from_secs(1));
        }
        let params: serde_json::Value = node.params()?;
        Ok(Self(params["by"].as_str().unwrap_or_default().into()))
    }

    fn on_timer(&mut self, node: &mut Context) {
        match &*self.0 {
            "panic" => panic!("no luck"),
            "recording" => {
                node.record("x", 1.5);
                node.record("x", f64::NAN);
            }
            "timers" => node.set_timer(Duration::ZERO),
            "hang" => loop {
                std::thread::park();
            },
            _ => {}
        }
    }

    fn on_frame(&mut self, _: &mut Context, _: &Frame) {}
}

/// Records each timer under its name, with the time.
struct Timed;

impl Protocol for Timed {
    fn start(node: &mut Context) -> Result<Self, String> {
        for (name, seconds) in [("moved", 1), ("z", 2), ("", 2), ("moved", 2), ("off", 2)] {
            node.set_named_timer(name, Duration::from_secs(seconds) / 2);
        }
        node.set_named_timer("first", Duration::from_millis(250));
        Ok(Self)
    }

    fn on_timer(&mut self, node: &mut Context) {
        let name = node.timer().unwrap_or("plain".into());
        node.record(&name, node.now().as_secs_f64());
        if &*name == "z" {
            node.cancel_named_timer("off");
        }
    }

    fn on_frame(&mut self, _: &mut Context, _: &Frame) {}
}

/// One group of four. Its frames fill the MTU or leave room, and must arrive as they were sent.
struct Strict;

impl Protocol for Strict {
    fn start(node: &mut Context) -> Result<Self, String> {
        node.set_view(0..4);
        node.set_timer(Duration::from_millis(100 + 50 * u64::from(node.id())));
        Ok(Self)
    }

    fn on_timer(&mut self, node: &mut Context) {
        node.broadcast_latest([vec![0xff; 20]]);
        node.send(node.id() ^ 1, vec![0xff; node.settings().mtu as usize]);
        node.set_timer(Duration::from_secs(1));
    }

    fn on_frame(&mut self, node: &mut Context, frame: &Frame) {
        let sizes = [20, node.settings().mtu as usize];
        assert!(sizes.iter().any(|&it| frame.bytes() == vec![0xff; it]));
        node.record("frames", 1.0);
    }
}

#[derive(Default)]
struct OneGroup;

impl Check for OneGroup {
    fn at_end(&self, run: &Checker) -> Result<(), String> {
        match run.groups().len() {
            1 => Ok(()),
            count => Err(format!("there are {count} groups")),
        }
    }
}

fn own(lab: &Lab, args: &[&str]) -> Finished {
    let mut command = lab.command(std::env::current_exe().unwrap().to_str().unwrap(), args);
    command.env(AS_COMMAND, "1");
    Running::start(command).finish()
}

#[track_caller]
fn assert_fails(finished: Finished, words: &str) {
    let finished = finished.expect_status(1);
    let said = finished.stdout + &finished.stderr;
    assert!(said.contains(words), "{said}");
}

fn a_node_that_cannot_go_on_is_named() {
    let lab = Lab::with_scenario("protocol: faulty\nnodes: [a, b, c]\npatience: 2s");
    for (by, words) in [
        ("panic", "failed at tests/own.rs:"),
        ("timers", "is in an endless loop"),
        ("hang", "hangs"),
    ] {
        let set = format!("--set=protocol.params.by={by}");
        for verb in ["sim", "hunt"] {
            let out = format!("--out={by}-{verb}");
            let words = format!("at 1.000000 s, node \"b\" {words}");
            assert_fails(own(&lab, &[verb, "scenario.yaml", &set, &out]), &words);
        }
    }
    assert_eq!(lab.summary("panic-sim")["ending"], "failed");
    let replay = own(&lab, &["sim", "panic-hunt/minimal.yaml", "--out=replay"]);
    assert_fails(replay, "no luck");
    assert_eq!(lab.summary("replay")["views"].as_object().unwrap().len(), 1);
}

fn a_check_judges_the_end_and_never_passes_where_it_is_unknown() {
    let lab = Lab::with_scenario("duration: 10s\nlinks: [[a, b]]\nexpect: [one-group]");
    own(&lab, &["sim", "scenario.yaml", "--out=out"]).expect_status(0);
    own(&lab, &["check", "out"]).expect_status(0);
    let cut = "--set=events=[{ at: 2s, cut: [a, b] }]";
    assert_fails(own(&lab, &["sim", "scenario.yaml", cut]), "are 2 groups");
    assert_fails(lab.grplab(&["check", "out"]), "lacks that check");
    lab.grplab(&["sim", "scenario.yaml"])
        .expect_error(2, "one-group");
}

fn metrics_reach_the_log_in_virtual_and_in_real_time() {
    let lab = Lab::with_scenario(
        "protocol: { name: faulty, params: { by: recording } }
nodes: [a, b]
duration: 3s
expect: [no_troubles]",
    );
    for verb in ["sim", "run"] {
        let finished = own(&lab, &[verb, "scenario.yaml", "--out", verb]);
        assert_fails(finished, "recorded NaN");
        let all = lab.matching(verb, &serde_json::json!({"type": "metric", "node": "b"}));
        assert_eq!(Vec::from_iter(all.iter().map(|it| &it["value"])), [1.5]);
    }
}

fn several_timers_run_in_one_order_in_virtual_and_in_real_time() {
    let lab = Lab::with_scenario("protocol: timed\nnodes: [a]\nduration: 3s\nexpect: []");
    for verb in ["sim", "run"] {
        own(&lab, &[verb, "scenario.yaml", "--out", verb]).expect_status(0);
        let all = lab.matching(verb, &serde_json::json!({"type": "metric"}));
        let column = |key| Vec::from_iter(all.iter().map(|it| it[key].clone()));
        assert_eq!(column("name"), ["first", "z", "plain", "moved"]);
        assert!(verb == "run" || column("value") == [0.25, 1.0, 1.0, 1.0]);
    }
}

fn group_messages_cross_a_protocol_that_seldom_sends_and_leave_its_frames_alone() {
    let lab = Lab::with_scenario(
        "protocol: strict
topology: { shape: line, nodes: 4 }
radio: { loss: 20% }
traffic: { period: 200ms }
duration: 5s
expect:
  - no_troubles
  - { measure: message_delivery, at_least: 0.97 }
  - { measure: misdelivered, at_most: 0 }
  - { measure: frames.count, at_least: 25 }",
    );
    for verb in ["sim", "run"] {
        own(&lab, &[verb, "scenario.yaml", "--out", verb]).expect_status(0);
    }
}

fn main() -> ExitCode {
    if std::env::args().any(|it| it == application::AS_APPLICATION) {
        return grplab::run_application::<application::Probe>();
    }
    if std::env::var_os(AS_COMMAND).is_some() {
        grplab::register::<Faulty>("faulty");
        grplab::register::<Timed>("timed");
        grplab::register::<Strict>("strict");
        grplab::register_check::<OneGroup>("one-group");
        return grplab::main();
    }
    a_node_that_cannot_go_on_is_named();
    a_check_judges_the_end_and_never_passes_where_it_is_unknown();
    metrics_reach_the_log_in_virtual_and_in_real_time();
    several_timers_run_in_one_order_in_virtual_and_in_real_time();
    group_messages_cross_a_protocol_that_seldom_sends_and_leave_its_frames_alone();
    application::test();
    ExitCode::SUCCESS
}
