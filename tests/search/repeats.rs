//! One seed gives one log and one output, whatever the programs of IP nodes are written in.

use std::{collections::BTreeMap, fs};

use crate::common::{GRPLAB, Lab, Running, available, has_ip_nodes, has_kernel};

fn source(name: &str) -> String {
    format!("{}/tests/search/repeats/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// Three nodes on a lossy line, one of which restarts.
fn chatter(command: &str) -> Lab {
    Lab::with_scenario(&format!(
        "duration: 4s
program: {{ command: {command}, network: ip }}
radio: {{ loss: 0.1 }}
nodes: {{ a: [0, 0], b: [200, 0], c: [400, 0] }}
events: [{{ at: 2s, restart: c }}]
expect: [no_troubles]"
    ))
}

fn build(lab: &Lab, tool: &str, args: &[&str]) {
    let built = lab.command(tool, args).output().unwrap();
    assert!(built.status.success(), "{}", built.stderr.escape_ascii());
}

/// The log and each node's output.
fn results(lab: &Lab, file: &str, out: &str, options: &[&str]) -> BTreeMap<String, String> {
    let args = [&["sim", file, "--out", out], options].concat();
    let mut command = lab.command(GRPLAB, &args);
    // As if each run were started in another window.
    command.env("SSH_TTY", out.repeat(8));
    Running::start(command).finish().expect_status(0);
    let files = fs::read_dir(lab.path(out).join("nodes")).unwrap().flatten();
    let names = files.map(|it| format!("nodes/{}", it.file_name().display()));
    let names = names.filter(|it| it.ends_with(".log"));
    let read = |name: String| (name.clone(), lab.read(&format!("{out}/{name}")));
    names.chain(["events.jsonl".into()]).map(read).collect()
}

/// The first node must have printed `sign`, so that equal silence does not pass.
fn assert_repeats(lab: &Lab, sign: &str) {
    const FIRST: &str = "nodes/0-a.log";
    let first = results(lab, "scenario.yaml", "one", &[]);
    assert!(first[FIRST].contains(sign), "{}", first[FIRST]);
    let replay = results(lab, "one/replay.yaml", "another/longer/path", &["--pcap"]);
    assert_eq!(first, replay);
    let other = results(lab, "scenario.yaml", "other", &["--seed", "2"]);
    assert_ne!(first[FIRST], other[FIRST]);
    lab.grplab(&["determinism", "scenario.yaml"])
        .expect_status(0);
}

#[test]
fn a_c_program_repeats_whether_it_is_static_or_not() {
    if !has_kernel() || !available("a C compiler", &["cc", "--version"]) {
        return;
    }
    for linking in ["-pie", "-static"] {
        let lab = chatter("./chatter");
        build(
            &lab,
            "cc",
            &[linking, "-o", "chatter", &source("chatter.c")],
        );
        assert_repeats(&lab, "heard b");
    }
}

#[test]
fn threaded_python_repeats() {
    if has_kernel() && available("Python", &["python3", "--version"]) {
        let lab = chatter(&format!("[python3, {:?}]", source("chatter.py")));
        assert_repeats(&lab, "heard ['b'");
    }
}

#[test]
fn a_go_program_repeats() {
    if has_kernel() && available("Go", &["go", "version"]) {
        let lab = chatter("./chatter");
        build(
            &lab,
            "go",
            &["build", "-o", "chatter", &source("chatter.go")],
        );
        assert_repeats(&lab, "heard b");
    }
}

#[test]
fn tcp_over_a_lossy_link_repeats() {
    if !has_kernel() || !has_ip_nodes() {
        return;
    }
    let lab = Lab::with_scenario(
        "duration: 6s
radio: { loss: 0.2 }
nodes:
  a: { position: [0, 0], program: { command: iperf3 --server --forceflush, network: ip } }
  b: { position: [50, 0], program: { command: sleep infinity, network: ip } }
expect: [{ in: b, run: iperf3 --client a --time 2, after: 0.5s }]",
    );
    assert_repeats(&lab, "receiver");
}
