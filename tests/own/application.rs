//! An application in Rust, under the stock command.

use std::time::Duration;

use grplab::{AppContext, Application};
use serde_json::{Value, json};

use crate::common::{Finished, Lab, has_ip_nodes};

/// The argument of the copies of this executable that are to be the application.
pub(crate) const AS_APPLICATION: &str = "as-application";

/// Sends its seed every second. The node "b" goes wrong at a message, as `params.by` says.
pub(crate) struct Probe(String);

impl Application for Probe {
    fn start(node: &mut AppContext) -> Result<Self, String> {
        let params: Value = node.params()?;
        let by = params["by"].as_str().filter(|_| node.name() == "b");
        if by == Some("refusing") {
            return Err("no thanks".into());
        }
        node.record("seed", (node.seed() % 1_000_000) as f64);
        node.set_named_timer("send", Duration::from_secs(1));
        node.set_timer(Duration::from_millis(500));
        Ok(Self(by.unwrap_or_default().into()))
    }

    fn on_timer(&mut self, node: &mut AppContext) {
        if let Some(name) = node.timer() {
            node.record("tick", node.now().as_secs_f64());
            node.send(node.name().to_uppercase());
            node.set_named_timer(&name, Duration::from_secs(1));
        } else if self.0 == "steering" {
            node.move_to(100.0, 30.0, 60.0);
            let refused = node.sumo::<f64>("getSpeed", ()).is_err();
            node.record("refused", refused.into());
        }
    }

    fn on_view(&mut self, node: &mut AppContext, members: &[String]) {
        assert_eq!(members, node.view());
        node.log(format!("view {}", members.join("+")));
    }

    fn on_message(&mut self, node: &mut AppContext, sender: &str, payload: &[u8]) {
        assert_eq!(payload, sender.to_uppercase().as_bytes());
        node.log(format!("heard {sender} at {:?}", node.position()));
        match &*self.0 {
            "panic" => panic!("no luck"),
            "size" => node.send(vec![0; node.max_payload() + 1]),
            "hang" => loop {
                std::thread::park();
            },
            _ => {}
        }
    }
}

fn command() -> String {
    let path = std::env::current_exe().unwrap();
    format!("{} {AS_APPLICATION}", path.display())
}

fn lab(by: &str, more: &str) -> Lab {
    Lab::with_scenario(&format!(
        "application: {{ command: {}, params: {{ by: {by} }} }}
duration: 7s
nodes: {{ a: [0, 0], b: [100, 0], far: [5000, 0] }}
{more}",
        command()
    ))
}

fn values(lab: &Lab, out: &str, node: &str, name: &str) -> Vec<f64> {
    let all = lab.matching(out, &json!({"type": "metric", "node": node, "name": name}));
    Vec::from_iter(all.iter().map(|it| it["value"].as_f64().unwrap()))
}

#[track_caller]
fn assert_says(finished: Finished, status: i32, words: &[&str]) {
    let finished = finished.expect_status(status);
    let said = finished.stdout + &finished.stderr;
    let said = Vec::from_iter(said.split_whitespace()).join(" ");
    assert!(words.iter().all(|it| said.contains(it)), "{said}");
}

fn it_does_the_same_in_virtual_and_in_real_time() {
    let lab = lab("steering", "expect: [no_troubles]");
    for verb in ["sim", "run"] {
        (lab.grplab(&[verb, "scenario.yaml", "--out", verb])).expect_status(0);
        let log = lab.read(&format!("{verb}/nodes/1-b.log"));
        for line in ["view b\n", "view a+b\n", "a at Some([100.0, 30.0, 0.0])\n"] {
            assert!(log.contains(line) && !log.contains("far"), "{line}: {log}");
        }
        assert_eq!(values(&lab, verb, "b", "refused"), [1.0]);
    }
    let seed = |out, node| values(&lab, out, node, "seed")[0];
    assert_eq!(seed("sim", "a"), seed("run", "a"));
    assert_ne!(seed("sim", "a"), seed("sim", "b"));
    (lab.grplab(&["determinism", "scenario.yaml"])).expect_status(0);
}

fn its_timers_follow_its_node() {
    let events = "events:
  - { at: 1.5s, restart: [a] }
  - { at: 1.5s, skew: { nodes: [far], rate: 2 } }
expect: []";
    let lab = lab("nothing", events);
    (lab.grplab(&["sim", "scenario.yaml", "--out=out"])).expect_status(0);
    assert_eq!(values(&lab, "out", "a", "tick")[..3], [1.0, 2.5, 3.5]);
    assert_eq!(values(&lab, "out", "far", "tick").len(), 12);
}

fn a_panic_is_named_and_shrunk() {
    let words = ["\"b\"", "failed at tests/own/application.rs:", "no luck"];
    let lab = lab("panic", "");
    for verb in ["sim", "run", "hunt"] {
        let finished = lab.grplab(&[verb, "scenario.yaml", "--out", verb]);
        assert_says(finished, 1, &words);
    }
    let replay = lab.grplab(&["sim", "hunt/minimal.yaml", "--out=replay"]);
    assert_says(replay, 1, &words);
    assert_eq!(lab.summary("replay")["views"].as_object().unwrap().len(), 2);
    assert!(lab.read("sim/nodes/1-b.log").contains("heard a"));
}

fn other_failures_are_named() {
    for (by, words) in [
        ("refusing", &["failed at start with no thanks"][..]),
        ("size", &["at tests/own/application.rs:", "is at most"]),
        ("hang", &["hangs"]),
    ] {
        let finished = lab(by, "patience: 1s").grplab(&["sim", "scenario.yaml"]);
        assert_says(finished, 1, &[words, &["\"b\""]].concat());
    }
}

fn it_runs_beside_daemons() {
    let lab = Lab::with_scenario(&format!(
        "program:
  command: [sh, -c, 'grplab daemon --open --interface wlan0 --api $GRPLAB_API &
    until test -S /run/group; do sleep 0.1; done; {}']
  env: {{ GRPLAB_API: 'ipc:///run/group' }}
  network: ip
duration: 10s
nodes: {{ a: [0, 0], b: [100, 0] }}
expect: [no_troubles]",
        command()
    ));
    (lab.grplab(&["run", "scenario.yaml", "--out=out"])).expect_status(0);
    let log = lab.read("out/nodes/1-b.log");
    assert!(log.contains("heard a at None"), "{log}");
}

pub(crate) fn test() {
    if has_ip_nodes() {
        it_runs_beside_daemons();
    }
    its_timers_follow_its_node();
    other_failures_are_named();
    it_does_the_same_in_virtual_and_in_real_time();
    a_panic_is_named_and_shrunk();
}
