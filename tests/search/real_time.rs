//! Hunts and sweeps in real time.

use std::{collections::BTreeMap, fs};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::common::{Lab, has_ip_nodes, signal, wait_for};

/// Only the cut of a's one link keeps the ping from its end.
const CUT_OFF: &str = "
duration: 3s
program: { command: sleep infinity, network: ip }
topology: { links: [[a, b], [b, c]] }
events:
  - { at: 100ms, cut: [a, b] }
  - { at: 200ms, cut: [b, c] }
expect: [{ in: a, run: ping -c 1 -W 0.2 b, after: 500ms, within: 1500ms }]
";

/// The check fails every other time, starting with the first.
const ALTERNATING: &str = "
duration: 1s
topology: { links: [[a, b]] }
expect: [{ check: sh flip.sh }]
";

fn alternating() -> Lab {
    let lab = Lab::with_scenario(ALTERNATING);
    let script = "rm flag 2>/dev/null || { touch flag; echo odd; exit 1; }";
    lab.write("flip.sh", script);
    lab
}

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn findings(lab: &Lab, dir: &str) -> Value {
    serde_json::from_str(&lab.read(&format!("{dir}/hunt.json"))).unwrap()
}

fn rows(lab: &Lab) -> Vec<BTreeMap<String, String>> {
    let text = lab.read("out/sweep.csv");
    let mut lines = text.lines().map(|it| it.split(',').map(String::from));
    let header = lines.next().unwrap();
    lines.map(|it| header.clone().zip(it).collect()).collect()
}

/// The folder of the run that is under way in `out`.
fn running(lab: &Lab) -> Option<String> {
    let names = fs::read_dir(lab.path("out")).ok()?.flatten();
    let mut names = names.map(|it| format!("out/{}", it.file_name().display()));
    names.find(|it| it.starts_with("out/running-"))
}

fn await_clock(lab: &Lab) {
    let up = json!({"type": "up"});
    wait_for("a run", || lab.matching(&running(lab)?, &up).pop());
}

#[test]
fn a_failing_command_shrinks_to_its_fault_and_keeps_the_node_and_the_link_that_it_needs() {
    if !has_ip_nodes() {
        return;
    }
    let lab = Lab::with_scenario(CUT_OFF);
    let line = "hunt scenario.yaml --real-time --repeat 2 --out out";
    let hunt = lab.grplab(&words(line)).expect_status(1);
    assert!(hunt.says("Measured afresh, 2 of 2 runs failed (100%; 95% interval 34 to 100%)"));
    let find = &findings(&lab, "out")["find"];
    let minimal = json!({"nodes": 2, "events": 1, "duration": 2.0});
    assert_eq!(find["minimal"], minimal, "{}", hunt.stdout);
    assert_eq!(find["replay"], "grplab run out/minimal.yaml");
    assert_eq!(find["rate"]["rate"], 1.0);
    assert!(lab.read("out/minimal.yaml").contains("cut: [a, b]"));
    for (kept, nodes) in [("out/failed/1", 3), ("out/minimal", 2)] {
        assert_eq!(lab.summary(kept)["passed"], false);
        assert_eq!(lab.matching(kept, &json!({"type": "up"})).len(), nodes);
        let replay = format!("grplab run {kept}/replay.yaml");
        assert!(lab.read(&format!("{kept}/report.html")).contains(&replay));
    }
    assert!(running(&lab).is_none() && lab.is_clean());
}

#[test]
fn a_sweep_of_ip_nodes_without_views_shows_their_traffic_and_no_verdicts() {
    if !has_ip_nodes() {
        return;
    }
    let lab = Lab::with_scenario(CUT_OFF);
    let line = "sweep scenario.yaml --real-time --repeat 1 --set events=[] --out out";
    assert!(lab.grplab(&words(line)).says("Delivery"));
    assert!(!rows(&lab)[0].contains_key("agreement"));
    assert!(lab.read("out/tables/ip.tex").contains("Throughput"));
}

#[test]
fn what_needs_real_time_is_refused_with_the_name_of_the_option() {
    let lab = Lab::with_scenario(&CUT_OFF.replace("command: sleep infinity", "image: alpine"));
    for verb in ["hunt", "sweep"] {
        let refusal = lab.grplab(&[verb, "scenario.yaml"]);
        refusal.expect_error(2, "an image cannot run in virtual time; add --real-time");
        let refusal = lab.grplab(&[verb, "scenario.yaml", "--repeat", "3"]);
        refusal.expect_error(2, "--real-time");
    }
}

#[test]
fn a_sweep_gives_each_case_its_rate_and_keeps_the_runs_that_fail() {
    let lab = alternating();
    // Two of three runs fail, and each does so again when it is done again.
    lab.write("flip.sh", "! grep -q 'failed/[13]/' \"$1/replay.yaml\"");
    let line = "sweep scenario.yaml --real-time --repeat 3 --out out --resume";
    // Resuming does the untrusted runs again.
    let (sweep, rows) = wait_for("three trusted runs", || {
        let sweep = lab.grplab(&words(line));
        let rows = rows(&lab);
        (rows[0]["judged_runs"] == "3").then_some((sweep, rows))
    });
    let said = "seed 1: 2 of 3 runs failed (67%; 95% interval 20 to 94%)";
    assert!(sweep.expect_status(1).says(said));
    assert_eq!(
        Vec::from_iter(rows.iter().map(|it| &it["failed"])),
        ["1", "0", "1"]
    );
    for (number, row) in (1..).zip(&rows) {
        assert_eq!(row["repeat"], number.to_string());
        assert_eq!(row["failure_rate"], (2.0_f64 / 3.0).to_string());
        assert_ne!(row["failed"], row["passed"]);
        let kept = lab.path(format!("out/failed/{number}/report.html"));
        assert_eq!(kept.exists(), row["failed"] == "1");
    }

    let resume = |more| lab.grplab(&words(&format!("sweep scenario.yaml --out out {more}")));
    resume("--resume").expect_error(2, "holds runs in real time");
    resume("--resume --real-time").expect_error(2, "another --repeat");
    resume("--force --seeds 1 --set expect=[]").expect_status(0);
    assert!(!lab.path("out/failed").exists());
}

#[test]
fn a_run_in_which_the_host_stands_still_is_neither_a_pass_nor_a_failure() {
    let lab = alternating();
    let line = "sweep scenario.yaml --real-time --repeat 1 --set duration=4s --out out";
    let sweep = lab.spawn(&words(line));
    await_clock(&lab);
    let medium = lab.process("medium").pid;
    signal(medium, Signal::STOP);
    // The length of the stall is the input.
    std::thread::sleep(std::time::Duration::from_millis(1500));
    signal(medium, Signal::CONT);
    let sweep = sweep.finish().expect_status(3);
    assert!(sweep.says("no run was judged; 1 untrusted"));
    let row = &rows(&lab)[0];
    let columns = ["untrusted_runs", "failed", "passed", "failure_rate"];
    assert_eq!(columns.map(|it| &row[it]), ["1", "", "", ""]);
    assert!(!lab.path("out/failed").exists());
}

#[test]
fn ctrl_c_keeps_the_find_and_leaves_nothing_running() {
    let lab = alternating();
    let line = "hunt scenario.yaml --real-time --repeat 1000 --out out";
    let hunt = lab.spawn(&words(line));
    let kept = lab.path("out/failed/1/report.html");
    wait_for("a failure", || kept.exists().then_some(()));
    await_clock(&lab);
    let hunt = hunt.interrupt().expect_status(130);
    assert!(hunt.says("Report: out/failed/1/report.html"));
    let findings = findings(&lab, "out");
    assert_eq!(
        findings["find"]["violation"],
        "Fails check `sh flip.sh`: odd"
    );
    assert_eq!(findings["find"]["rate"]["runs"], 0);
    assert!(lab.path("out/minimal.yaml").exists());
    assert!(running(&lab).is_none() && lab.is_clean());
}

#[test]
fn shards_in_real_time_merge_only_with_each_other() {
    let lab = alternating();
    lab.write("flip.sh", "echo never; exit 1");
    let shard = |number, out, more| {
        let line = format!("hunt scenario.yaml --runs 2 --shrink-time 0 --shard {number}/2");
        let line = format!("{line} --out {out} {more}");
        lab.grplab(&words(line.trim())).expect_status(1);
    };
    shard(1, "one", "--real-time --repeat 1");
    shard(2, "two", "--real-time --repeat 1");
    shard(2, "virtual", "");
    let mixed = lab.grplab(&words("merge one virtual --out out"));
    mixed.expect_error(2, "holds runs in virtual time");
    let merged = lab.grplab(&words("merge one two --out out"));
    assert!(merged.expect_status(1).says("grplab run out/minimal.yaml"));
    assert_eq!(findings(&lab, "out")["rates"][0]["failed"], 1);
}
