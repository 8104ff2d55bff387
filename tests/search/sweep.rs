use grplab_scenario::{LoadOptions, Sweep};

use crate::common::{Finished, Lab, example, wait_for};

const LINE: &str = "
duration: 4s
protocol: { dmax: 1, quarantine: 0s }
topology: { shape: line, nodes: 4 }
";

fn sweep(lab: &Lab, out: &str, more: &[&str]) -> Finished {
    lab.grplab(&[&["sweep", "scenario.yaml", "--out", out], more].concat())
}

/// The cells of these columns, a row at a time, joined by spaces.
fn columns(lab: &Lab, dir: &str, names: &[&str]) -> Vec<String> {
    let csv = lab.read(&format!("{dir}/sweep.csv"));
    let mut lines = csv.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let header = lines.next().unwrap();
    let place = |name| header.iter().position(|it| it == name).unwrap();
    let pick = |line: Vec<&str>| {
        names
            .iter()
            .map(|it| line[place(it)])
            .collect::<Vec<_>>()
            .join(" ")
    };
    lines.map(pick).collect()
}

#[test]
fn rows_come_in_a_fixed_order_and_equal_those_of_sim() {
    let lab = Lab::with_scenario(LINE);
    let vary = [
        "--vary",
        "protocol=grp,grp-plus",
        "--vary",
        "radio.loss=0,20%",
    ];
    for (out, jobs) in [("one", "1"), ("five", "5")] {
        let options = [&vary[..], &["--seeds", "2", "--seed", "7", "--jobs", jobs]];
        sweep(&lab, out, &options.concat()).expect_status(0);
    }
    assert_eq!(lab.read("one/sweep.csv"), lab.read("five/sweep.csv"));
    assert_eq!(
        columns(&lab, "one", &["protocol.name", "radio.loss", "seed"]).join(", "),
        "grp 0 7, grp 0 8, grp 20% 7, grp 20% 8, \
         grp-plus 0 7, grp-plus 0 8, grp-plus 20% 7, grp-plus 20% 8"
    );
    let same = [
        "--protocol",
        "grp",
        "--set",
        "radio.loss=20%",
        "--seed",
        "8",
    ];
    lab.grplab(&[&["sim", "scenario.yaml", "--out", "sim"][..], &same].concat())
        .expect_status(0);
    let size = lab.summary("sim")["quality"]["mean_group_size"].to_string();
    assert_eq!(columns(&lab, "one", &["mean_group_size"])[3], size);
    assert!(lab.read("one/sweep.html").contains("radio.loss"));
    sweep(&lab, "one", &[]).expect_error(2, "--force");
}

#[test]
fn a_sweep_file_names_its_scenario_and_yields_to_the_command_line() {
    let lab = Lab::with_scenario(LINE);
    std::fs::create_dir(lab.path("sweeps")).unwrap();
    let file = "\u{feff}scenario: ../scenario.yaml\r\nseeds: 1\r\nset: { expect: [{ group: all }] }\r\n\
                vary: { protocol.dmax: [1, 3], topology.nodes: [9, 10] }\r\n";
    lab.write("sweeps/a.yaml", file);
    lab.grplab(&[
        "sweep",
        "sweeps/a.yaml",
        "--set",
        "topology.nodes=3",
        "--out",
        "out",
    ])
    .expect_status(1);
    assert_eq!(
        columns(&lab, "out", &["protocol.dmax", "passed"]),
        ["1 0", "3 1"]
    );
}

#[test]
fn every_combination_is_checked_before_anything_runs() {
    let lab = Lab::with_scenario(LINE);
    let periods = [
        "protocol.compute_period=1s,200ms",
        "protocol.send_period=100ms,500ms",
    ];
    let cases: [(&[&str], &str); 7] = [
        (
            &["--vary", periods[0], "--vary", periods[1]],
            "200ms, protocol.send_period=500ms",
        ),
        (&["--vary", "protocol.dmx=1,2"], "did you mean `dmax`"),
        (&["--vary", "protocol.dmax="], "a list of values"),
        (&["--vary", "protocol.dmax=2,2"], "twice"),
        (&["--vary", "seed=1,2"], "not a parameter"),
        (
            &["--vary", "protocol=grp", "--protocol", "grp"],
            "both set and varied",
        ),
        (
            &["--vary", "protocol.dmax=1,2", "--seeds", "60000"],
            "at most 100000",
        ),
    ];
    for (options, words) in cases {
        sweep(&lab, "out", options).expect_error(2, words);
    }
    lab.write("a.yaml", "scenario: scenario.yaml\nseed: 3\n");
    lab.grplab(&["sweep", "a.yaml", "--out", "out"])
        .expect_error(
            2,
            "a.yaml:2: unknown key `seed` in a sweep file; did you mean `seeds`?",
        );
    assert!(!lab.path("out").exists());
}

#[test]
fn ctrl_c_keeps_the_finished_rows() {
    let lab = Lab::with_scenario(LINE);
    let options = [
        "--vary",
        "duration=1s,100h",
        "--seeds",
        "1",
        "--out",
        "out",
        "-v",
    ];
    let running = lab.spawn(&[&["sweep", "scenario.yaml"][..], &options].concat());
    wait_for("a row", || {
        running
            .stderr()
            .contains("finished duration=1s")
            .then_some(())
    });
    let stdout = running.interrupt().expect_status(130).stdout;
    assert!(stdout.contains("after 1 of 2 runs"), "{stdout}");
    assert_eq!(columns(&lab, "out", &["duration"]), ["1s"]);
}

#[test]
fn the_highway_sweep_compares_the_protocols() {
    let file = example("sweeps/highway.yaml");
    let source = Sweep::open(file.as_ref()).unwrap().source;
    assert_eq!(
        source.resolve(&LoadOptions::default()).unwrap().nodes.len(),
        171
    );
    let lab = Lab::new();
    lab.grplab(&[
        "sweep",
        &file,
        "--seeds",
        "1",
        "--set",
        "duration=500ms",
        "--out",
        "out",
    ])
    .expect_status(0);
    assert_eq!(
        columns(&lab, "out", &["protocol.name", "protocol.dmax"]),
        [
            "grp 2",
            "grp 3",
            "grp 4",
            "grp-plus 2",
            "grp-plus 3",
            "grp-plus 4"
        ]
    );
}
