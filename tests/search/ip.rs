//! Hunts and sweeps of IP nodes in virtual time.

use std::{fs, io::Write};

use grplab_controller::kernel::Kernel;
use serde_json::{Value, json};

use crate::common::{Finished, GRPLAB, Lab, Running, has_ip_nodes, has_kernel};

/// Only the cut of a's one link keeps the second ping from its end.
const CUT_OFF: &str = "
duration: 20s
program: { command: sleep infinity, network: ip }
topology: { nodes: [spare, a, b, c], links: [[a, b], [b, c], [c, spare]] }
events:
  - { at: 100ms, cut: [a, b] }
  - { at: 200ms, cut: [b, c] }
  - { at: 10s, kill: spare }
expect:
  - { in: c, run: ping -c 1 -W 0.2 spare, after: 500ms, within: 1500ms }
  - { in: a, run: ping -c 1 -W 0.2 b, after: 500ms, within: 1500ms }
";

/// Node `a` does `then` once `b` stops answering.
fn on_silence(then: &str) -> Lab {
    let lab = Lab::with_scenario(
        "duration: 10s
patience: 1s
program: { command: sh watch.sh b, network: ip }
topology: { links: [[a, b], [b, c]] }
events: [{ at: 500ms, cut: [b, c] }, { at: 1s, cut: [a, b] }]",
    );
    let script = format!(
        "[ $GRPLAB_NAME = a ] || exec sleep infinity
while ping -q -c 1 -W 0.5 $1; do sleep 0.5; done\n{then}"
    );
    lab.write("watch.sh", script);
    lab
}

fn can_run() -> bool {
    has_kernel() && has_ip_nodes()
}

fn hunt(lab: &Lab) -> (Finished, Value) {
    let args = ["hunt", "scenario.yaml", "--runs", "1", "--out", "out"];
    let hunt = lab.grplab(&args).expect_status(1);
    let findings: Value = serde_json::from_str(&lab.read("out/hunt.json")).unwrap();
    (hunt, findings["find"].clone())
}

#[test]
fn a_failing_command_shrinks_to_its_fault_and_replays_exactly() {
    if !can_run() {
        return;
    }
    let lab = Lab::with_scenario(CUT_OFF);
    let (hunt, find) = hunt(&lab);
    let minimal = json!({"nodes": 2, "events": 1, "duration": 2.0});
    assert_eq!(find["minimal"], minimal, "{}", hunt.stdout);
    assert!(lab.read("out/minimal.yaml").contains("cut: [a, b]"));
    let replay = lab.grplab(&["sim", "out/minimal.yaml", "--out", "again"]);
    replay.expect_status(1);
    let logs = ["out/minimal", "again"].map(|it| lab.read(&format!("{it}/events.jsonl")));
    assert_eq!(logs[0], logs[1]);
    assert!(lab.is_clean());
}

#[test]
fn a_crash_keeps_the_link_and_the_fault_without_which_it_would_mean_nothing() {
    if !can_run() {
        return;
    }
    let lab = on_silence("exit 7");
    let (hunt, find) = hunt(&lab);
    assert!(hunt.says("status 7"), "{}", hunt.stdout);
    assert_eq!(find["minimal"]["nodes"], 2, "{}", hunt.stdout);
    assert_eq!(find["minimal"]["events"], 1, "{}", hunt.stdout);
    assert!(lab.read("out/minimal.yaml").contains("cut: [a, b]"));
    assert_eq!(lab.summary("out/minimal")["passed"], false);
}

#[test]
fn a_program_that_spins_is_a_find_and_is_shrunk() {
    if !can_run() {
        return;
    }
    let lab = on_silence("while :; do :; done");
    let (hunt, find) = hunt(&lab);
    assert!(
        hunt.says("node \"a\"") && hunt.says("patience"),
        "{}",
        hunt.stdout
    );
    assert_eq!(find["minimal"]["nodes"], 2, "{}", hunt.stdout);
    assert_eq!(find["unrepeatable"], Value::Null);
}

#[test]
fn a_program_that_cannot_repeat_is_named_and_its_find_is_kept_whole() {
    if !can_run() {
        return;
    }
    let lab = Lab::with_scenario(
        "duration: 2s
program: { command: sh count.sh, network: ip }
topology: { links: [[a, b], [b, c]] }
events: [{ at: 100ms, cut: [a, b] }]
expect: [{ in: a, run: ping -c 1 -W 0.2 b, after: 500ms, within: 500ms }]",
    );
    let script = "[ $GRPLAB_NAME = b ] || exec sleep infinity
while sleep 0.5; do stat -c %s growing; done";
    lab.write("count.sh", script);
    let mut growing = fs::File::create(lab.path("growing")).unwrap();
    let outcome = std::thread::scope(|scope| {
        let commands = scope.spawn(|| (lab.grplab(&["determinism", "scenario.yaml"]), hunt(&lab)));
        while !commands.is_finished() {
            growing.write_all(b".").unwrap();
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        commands.join()
    });
    let (determinism, (hunt, find)) = outcome.unwrap();
    let place = "in node \"b\", in its output";
    assert!(determinism.expect_status(1).says(place));
    assert!(
        hunt.says("does not repeat") && hunt.says(place),
        "{}",
        hunt.stdout
    );
    assert!(find["unrepeatable"].as_str().unwrap().contains(place));
    assert_eq!(find["minimal"], find["original"]);
}

#[test]
fn a_sweep_shows_the_traffic_and_does_not_resume_with_another_kernel() {
    if !can_run() {
        return;
    }
    let lab = Lab::with_scenario(CUT_OFF);
    let kernel = lab.path("kernel");
    // A file that this process had open for writing could not be run while another test forks.
    let mut copy = lab.command("cp", &[]);
    copy.arg(Kernel::find().unwrap().path()).arg(&kernel);
    assert!(copy.status().unwrap().success());
    let sweep = || {
        let line = "sweep scenario.yaml --set events=[] --vary radio.loss=0,0.1 --out out --resume";
        let mut command = lab.command(GRPLAB, &Vec::from_iter(line.split(' ')));
        command.env("GRPLAB_KERNEL", &kernel);
        Running::start(command).finish()
    };
    assert!(sweep().expect_status(0).says("Delivery"));
    assert!(!lab.read("out/sweep.csv").contains("agreement"));
    sweep().expect_status(0);
    let append = ["-c", "echo >> kernel"];
    assert!(lab.command("sh", &append).status().unwrap().success());
    sweep().expect_error(2, "kernel");
}
