//! A real fault of real software: `babeld` can ignore a detour for 65 s after a relay dies.

use serde_json::{Value, json};

use crate::common::{Lab, example, has_ip_nodes, has_kernel};

/// How long `babeld` ignores the repeats of a request that it has passed on.
const IGNORED: f64 = 65.0;
/// Ample for a detour that it does not ignore.
const PROMPT: f64 = 15.0;

/// The time from the kill to the first ping that came back, and that ping's output.
fn recovery(lab: &Lab, dir: &str, kill: f64) -> (f64, String) {
    let replies = lab.matching(dir, &json!({"type": "command", "status": 0}));
    let since = |reply: &Value| reply["t"].as_f64().unwrap() - kill;
    let reply = replies.iter().find(|it| since(it) > 0.0).unwrap();
    (since(reply), reply["output"].as_str().unwrap().to_owned())
}

#[test]
fn the_longer_detour_is_taken_at_once_or_after_65_s() {
    if !has_kernel() || !has_ip_nodes() {
        return;
    }
    let lab = Lab::new();
    for seed in ["1", "2", "3"] {
        let scenario = example("ip/detour.yaml");
        lab.grplab(&["sim", &scenario, "--seed", seed, "--out", seed])
            .expect_status(0);
        let (wait, output) = recovery(&lab, seed, 30.0);
        assert!(!(PROMPT..IGNORED).contains(&wait), "seed {seed}: {wait} s");
        assert!(output.contains("ttl=59"), "not six hops: {output}");
    }
}

#[test]
fn a_hunt_finds_the_ignored_detour_and_the_find_replays_exactly() {
    if !has_kernel() || !has_ip_nodes() {
        return;
    }
    // A young route through y makes x keep to c for longer, so that most seeds fail.
    let lab = Lab::with_scenario(
        "duration: 30s
program: { command: babeld -w -h 0.5 -S /run/babel-state wlan0, network: ip }
nodes: { b: [200, 0], c: [400, 0], d: [600, 0], x: [300, 200], y: [500, 200] }
events: [{ at: 5s, restart: y }, { at: 10s, kill: c }]
expect: [{ in: b, run: ping -c 1 -W 1 d, after: kill, within: 15s }]",
    );
    let hunt = ["hunt", "scenario.yaml", "--runs=50", "--shrink-time=0"];
    lab.grplab(&[&hunt[..], &["--out=hunt"]].concat())
        .expect_status(1);
    let replay = ["sim", "hunt/minimal.yaml", "--out"];
    lab.grplab(&[&replay[..], &["again"]].concat())
        .expect_status(1);
    assert!(lab.read("again/events.jsonl") == lab.read("hunt/minimal/events.jsonl"));

    let patient = "expect=[{ in: b, run: ping -c 1 -W 1 d, after: kill }]";
    lab.grplab(
        &[
            &replay[..],
            &["longer", "--set=duration=2min", "--set", patient],
        ]
        .concat(),
    )
    .expect_status(0);
    let (wait, _) = recovery(&lab, "longer", 10.0);
    assert!((IGNORED..IGNORED + PROMPT).contains(&wait), "{wait} s");
}
