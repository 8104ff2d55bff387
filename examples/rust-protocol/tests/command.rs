//! The commands of grplab, in this crate's executable.

use std::{fs, path::Path, process::Command};

use serde_json::{Value, json};

const SCENARIO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scenario.yaml");

/// What the command printed.
#[track_caller]
fn call(dir: &Path, args: &[&str], status: i32) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_clusters"));
    let done = command.args(args).current_dir(dir).output().unwrap();
    let said = String::from_utf8([done.stdout, done.stderr].concat()).unwrap();
    assert_eq!(done.status.code(), Some(status), "{said}");
    said
}

fn read(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

#[test]
fn virtual_and_real_time_give_the_same_clusters() {
    let dir = tempfile::tempdir().unwrap();
    let line = "--set=topology={ shape: line, nodes: 4 }";
    for verb in ["sim", "run"] {
        let args = [verb, SCENARIO, line, "--set=duration=4s", "--out", verb];
        call(dir.path(), &args, 0);
        let summary = read(&dir.path().join(verb).join("summary.json"));
        assert_eq!(summary["protocol"], "lowest-id");
        assert_eq!(summary["views"]["1"], json!(["0", "1"]));
        assert_eq!(summary["views"]["3"], json!(["2", "3"]));
    }
}

#[test]
fn a_hunt_shrinks_what_the_check_finds() {
    let dir = tempfile::tempdir().unwrap();
    call(dir.path(), &["hunt", SCENARIO, "--out=found"], 1);
    let find = &read(&dir.path().join("found/hunt.json"))["find"];
    assert_eq!(find["minimal"]["nodes"], 5);
    for args in [
        &["sim", "found/minimal.yaml", "--out=again"][..],
        &["check", "again"],
    ] {
        assert!(call(dir.path(), args, 1).contains("is in a group of 5"));
    }
}

#[test]
fn a_sweep_compares_it_with_a_built_in_protocol() {
    let dir = tempfile::tempdir().unwrap();
    let vary = "--vary=protocol=lowest-id,grp-plus";
    let args = ["sweep", SCENARIO, vary, "--seeds=2", "--out=."];
    call(dir.path(), &[&args[..], &["--set=expect=[]"]].concat(), 0);
    let rows = fs::read_to_string(dir.path().join("sweep.csv")).unwrap();
    for protocol in ["\nlowest-id,", "\ngrp-plus,"] {
        assert_eq!(rows.matches(protocol).count(), 2);
    }
}

#[test]
fn a_misspelt_parameter_is_bad_input() {
    let dir = tempfile::tempdir().unwrap();
    for verb in ["sim", "hunt", "sweep", "run"] {
        let args = [verb, SCENARIO, "--set=protocol.params.memroy=1"];
        assert!(call(dir.path(), &args, 2).contains("memroy"));
    }
}

#[test]
fn the_warning_stops_the_cars_in_virtual_and_in_real_time() {
    let dir = tempfile::tempdir().unwrap();
    let scenario = concat!(env!("CARGO_MANIFEST_DIR"), "/brake.yaml");
    for verb in ["sim", "run"] {
        call(dir.path(), &[verb, scenario, "--out", verb], 0);
        let log = fs::read_to_string(dir.path().join(verb).join("nodes/2-tail.log")).unwrap();
        assert_eq!(log.matches("lead brakes").count(), 1, "{log}");
    }
    // Out of every group, no one is warned.
    call(dir.path(), &["sim", scenario, "--set=radio.range=100"], 1);
}
