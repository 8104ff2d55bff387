//! Batches with programs that they cannot run, or that have changed.

use std::fs;

use crate::common::{GRPLAB, Lab};

#[test]
fn what_cannot_run_in_virtual_time_is_refused_and_is_no_find() {
    for (rest, cause) in [
        (
            "application: { command: 'true', lockstep: true }",
            "calls `run_application`",
        ),
        (
            "events: [{ at: 1s, add: { node: c, position: [0, 0], program: 'true' } }]",
            "before it joined",
        ),
    ] {
        let lab = Lab::with_scenario(&format!("{{ nodes: {{ a: [0, 0], b: [9, 0] }}, {rest} }}"));
        for verb in ["hunt", "sweep", "determinism"] {
            lab.grplab(&[verb, "scenario.yaml"]).expect_error(2, cause);
        }
        assert!(fs::read_dir(lab.path("results/scenario-1")).map_or(0, Iterator::count) == 0);
    }
}

#[test]
fn a_change_to_any_file_of_a_program_stops_resuming_and_merging() {
    let lab = Lab::new();
    fs::create_dir(lab.path("code")).unwrap();
    let script = format!(". code/lib.sh; cat code/settings.toml; exec {GRPLAB} node");
    lab.write("code/main.sh", script);
    lab.write("code/lib.sh", ". code/deep.sh\n");
    lab.write("code/deep.sh", "");
    lab.write("code/settings.toml", "");
    let main = lab.path("code/main.sh");
    lab.write(
        "scenario.yaml",
        format!("{{ duration: 9s, links: [[a, b]], program: [sh, {main:?}], expect: [{{ apart: [a, b] }}] }}"),
    );
    let hunt = |shard: &str, out: &str| {
        let args = ["hunt", "scenario.yaml", "--runs=2", "--shrink-time=0"];
        lab.grplab(&[&args[..], &["--resume", "--shard", shard, "--out", out]].concat())
    };
    hunt("1/2", "first").expect_status(1);
    for file in ["main.sh", "lib.sh", "deep.sh", "settings.toml"] {
        let (path, differs) = (format!("code/{file}"), format!("\"{file}\" differs"));
        let text = lab.read(&path);
        lab.write(&path, format!("{text}\n# changed"));
        hunt("1/2", "first").expect_error(2, &differs);
        hunt("2/2", file).expect_status(1);
        for shards in [&["first", file][..], &["first"]] {
            let merge = [&["merge", "--out=out"], shards].concat();
            lab.grplab(&merge).expect_error(2, &differs);
        }
        lab.write(&path, text);
    }
    lab.write("code/plot.py", "# No part of the program.");
    hunt("1/2", "first").expect_status(1);
    lab.grplab(&["merge", "first", "--out=out"])
        .expect_status(1);
}

#[test]
fn a_hunt_whose_runs_prove_nothing_neither_finds_nor_passes() {
    let lab = Lab::with_scenario(
        "{ duration: 2s, nodes: { a: { position: [0, 0], present: [5s, 9s] } } }",
    );
    lab.grplab(&["hunt", "scenario.yaml", "--runs=3"])
        .expect_error(2, "no seed could be judged");
}
