//! How fast IP nodes go in virtual time.

use std::{
    fs,
    os::{fd::OwnedFd, unix::net::UnixStream},
    process::{Command, Stdio},
    time::Instant,
};

use grplab_controller::kernel::Kernel;
use serde_json::Value;

use crate::{
    common::{GRPLAB, Lab, example, has_ip_nodes, has_kernel},
    measure::table,
};

const NODES: u32 = 30;
const SECONDS: u32 = 60;
const SIM: [&str; 5] = ["sim", "scenario.yaml", "--out", "out", "--force"];
const ONE_CORE: [&str; 2] = ["--cpu-list", "0"];

/// The wall time of a command that must succeed.
fn seconds(mut command: Command) -> f64 {
    let start = Instant::now();
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    start.elapsed().as_secs_f64()
}

/// The median of three times for each side. They take turns, so that all meet the same host.
fn medians<const SIDES: usize>(mut turn: impl FnMut() -> [f64; SIDES]) -> [f64; SIDES] {
    let turns = [(); 3].map(|()| turn());
    std::array::from_fn(|side| {
        let mut times = turns.map(|turn| turn[side]);
        times.sort_by(f64::total_cmp);
        times[1]
    })
}

/// The kernel with `peers` as its only program.
fn alone(lab: &Lab, kernel: &Kernel) -> f64 {
    // The kernel ends when its socket closes.
    let (_held, socket) = UnixStream::pair().unwrap();
    let mut command = lab.command("taskset", &ONE_CORE);
    let kernel = kernel.command();
    let variables = kernel.get_envs();
    command
        .envs(variables.filter_map(|(name, value)| Some((name, value?))))
        .arg(kernel.get_program())
        .args(kernel.get_args())
        .args(["mem=2G", "root=/dev/root", "rootfstype=hostfs", "ro"])
        .args(["con=null", "quiet", "norandmaps", "time-travel=inf-cpu"])
        .args(["time-travel-start=1893456000000000000", "grplab.seed=1"])
        .arg(format!("init={}", lab.path("peers").display()))
        .stdin(Stdio::from(OwnedFd::from(socket)));
    seconds(command)
}

/// What the radio and all of grplab add to the cost of the programs themselves.
pub(crate) fn udp() {
    if !has_kernel() {
        return;
    }
    let kernel = Kernel::find().unwrap();
    let lab = Lab::with_scenario(&format!(
        "duration: {SECONDS}s
program: {{ command: ./peers, network: ip }}
topology: {{ shape: line, nodes: {NODES}, spacing: 60 }}
expect: [no_troubles, {{ measure: ip_delivery, at_least: 99% }}]"
    ));
    lab.write("peers.c", include_str!("peers.c"));
    let sizes = [format!("-DNODES={NODES}"), format!("-DSECONDS={SECONDS}")];
    seconds(lab.command("cc", &["-O2", &sizes[0], &sizes[1], "-opeers", "peers.c"]));
    let sim = [&ONE_CORE[..], &[GRPLAB], &SIM].concat();
    let [alone, sim] = medians(|| [alone(&lab, &kernel), seconds(lab.command("taskset", &sim))]);
    let ip = &lab.summary("out")["ip"];
    table("packets sent | delivered | programs alone, s | `sim`, s | ratio");
    let (sent, delivered, ratio) = (&ip["sent"], &ip["delivered"], sim / alone);
    println!("| {sent} | {delivered} | {alone:.2} | {sim:.2} | {ratio:.2} |");
}

/// The example, and a large network with the same daemon, in which a far node must answer.
pub(crate) fn babeld() {
    if !has_kernel() || !has_ip_nodes() {
        return;
    }
    let small = fs::read_to_string(example("ip/babeld.yaml")).unwrap();
    let large = |hello| {
        format!(
            "duration: {SECONDS}s
program: {{ command: babeld -w -h {hello} -S /run/babel-state wlan0, network: ip }}
topology: {{ shape: random-disk, nodes: 100, mean_degree: 6, connected: true }}
expect: [no_troubles, {{ in: 0, run: ping -c 1 -W 1 99.node, after: 45s }}]"
        )
    };
    table("scenario | frames | seconds | times real time");
    for (name, scenario) in [
        ("the example", small),
        ("100 nodes, a hello every 4 s", large("4")),
        ("100 nodes, a hello every 0.5 s", large("0.5")),
    ] {
        let lab = Lab::with_scenario(&scenario);
        let [wall] = medians(|| [seconds(lab.command(GRPLAB, &SIM))]);
        let summary = lab.summary("out");
        let pace = summary["duration"].as_f64().unwrap() / wall;
        let frames = &summary["frames"]["sent"];
        println!("| {name} | {frames} | {wall:.2} | {pace:.1} |");
    }
}

/// Trials of the example, and of one so short that it is nearly all boot and set-up.
pub(crate) fn hunt() {
    if !has_kernel() || !has_ip_nodes() {
        return;
    }
    let whole = fs::read_to_string(example("ip/babeld.yaml")).unwrap();
    let network = whole.split_once("\nevents:").unwrap().0;
    let instant = network.replace("duration: 1min", "duration: 10ms") + "\nexpect: [no_troubles]";
    table("trial | trials a second, 1 job | 2 jobs | ratio");
    for (name, scenario, runs) in [("the example", whole, 10), ("its first 10 ms", instant, 40)] {
        let lab = Lab::with_scenario(&scenario);
        let [one, two] = ["1", "2"].map(|jobs| {
            let mut hunt = lab.command(GRPLAB, &["hunt", "scenario.yaml", "--keep-going"]);
            hunt.args(["--jobs", jobs, "--out", jobs, "--runs", &runs.to_string()]);
            let wall = seconds(hunt);
            let found: Value =
                serde_json::from_str(&lab.read(&format!("{jobs}/hunt.json"))).unwrap();
            assert_eq!(found["runs"], runs);
            f64::from(runs) / wall
        });
        println!("| {name} | {one:.1} | {two:.1} | {:.2} |", two / one);
    }
}
