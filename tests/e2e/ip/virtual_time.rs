//! IP nodes in lockstep with a simulation.

use std::{io::Write, process::Stdio};

use grplab_controller::kernel::Kernel;
use grplab_proto::testbed::{ExecRequest, testbed_client::TestbedClient};
use serde_json::Value;

use super::*;
use crate::common::{free_address, has_kernel};

/// A site whose `grplab` has a kernel beside it, since the user's cache may be closed to others.
macro_rules! virtual_site {
    ($scenario:expr) => {{
        if !has_kernel() {
            return;
        }
        let site = site!($scenario);
        fs::copy(Kernel::find().unwrap().path(), site.path("grplab-kernel")).unwrap();
        site
    }};
}

const SPINNING: &str = "
duration: 10s
program: { command: sleep infinity, network: ip }
nodes:
  a: [0, 0]
  b: { position: [200, 0], program: { command: [sh, spin], network: ip } }
";

impl Site {
    fn virtual_command(&self, args: &[&str]) -> std::process::Command {
        let mut command = self.command(self.path("grplab").to_str().unwrap(), args);
        command.env_remove("GRPLAB_KERNEL");
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY).env("PATH", "/usr/bin:/bin");
        }
        command
    }

    fn sim(&self) -> Running {
        Running::start(self.virtual_command(&["sim", "scenario.yaml", "--out=out", "--pcap"]))
    }

    fn serve_virtual(&self, address: &str) -> Running {
        let serve = ["serve", "scenario.yaml", "--virtual", "--listen", address];
        let server =
            Running::start(self.virtual_command(&[&serve[..], &["--allow-exec"]].concat()));
        let ask = || self.grplab(&["ctl", "--server", address, "advance", "1ms"]);
        wait_for("the server", || (ask().status == Some(0)).then_some(()));
        server
    }

    /// The host's processes of this site's kernel and its programs.
    fn kernel_processes(&self) -> Vec<u32> {
        let kernel = self.path("grplab-kernel");
        let pids = fs::read_dir("/proc").unwrap().flatten();
        let own =
            pids.filter(|it| fs::read_link(it.path().join("exe")).is_ok_and(|it| it == kernel));
        Vec::from_iter(own.filter_map(|it| it.file_name().to_str()?.parse().ok()))
    }

    /// Starts a run in which a program spins for ever.
    fn spin(&self) -> Running {
        self.write("spin", "echo spinning; sleep 1; while :; do :; done");
        let run = self.sim();
        self.await_output("out/nodes/1-b.log", "spinning", 1);
        run
    }

    fn await_no_kernel(&self) {
        wait_for("the kernel to go", || {
            self.kernel_processes().is_empty().then_some(())
        });
        self.await_clean();
    }
}

#[test]
fn babeld_routes_around_dead_relays() {
    let site = virtual_site!(&read_example("ip/babeld.yaml"));
    site.sim().finish().expect_status(0);
    assert!(site.summary("out")["ip"]["delivered"].as_u64() >= Some(6));
    let captures = fs::read_dir(site.path("out")).unwrap().flatten();
    let mut captures = captures.filter(|it| it.path().extension() == Some("pcapng".as_ref()));
    assert!(captures.next().unwrap().metadata().unwrap().len() > 10_000);
    site.await_no_kernel();
}

#[test]
fn a_program_that_polls_between_its_packets_gets_what_the_radio_carries() {
    let site = virtual_site!(&read_example("ip/iperf3.yaml"));
    site.sim().finish().expect_status(0);
}

#[test]
fn faults_reach_the_programs_at_their_times() {
    let site = virtual_site!(
        "duration: 20s
program: { command: [sh, node], network: ip }
nodes: { a: [0, 0], b: [200, 0], c: [0, 100] }
events:
  - { at: 1500ms, pause: a, for: 3s }
  - { at: 2500ms, restart: b }
  - { at: 3500ms, remove: c }
  - { at: 6s, skew: { nodes: a, rate: 2 } }
  - { at: 7s, add: { node: d, position: [100, 0] } }
  - { at: 10s, kill: medium, for: 3s }
  - { at: 11s, in: a, run: '! ping -q -c 2 -i 0.2 -W 1 b' }
expect:
  - no_troubles
  - { in: a, run: ping -c 1 -W 1 d, after: 7s, within: 1s, for: 0s }
  - { in: a, run: ping -c 1 -W 1 b, after: 14s, within: 3s }"
    );
    site.write(
        "node",
        "trap 'sleep 1; echo bye > /tmp/last; echo bye; exit' TERM
cat $GRPLAB_FAULTS &
echo start; sleep 2; echo two; sleep infinity & wait",
    );
    site.sim().finish().expect_status(0);
    let lines = |file: &str| {
        let log = site.read(&format!("out/nodes/{file}.log"));
        let line = |line: &str| {
            let (time, text) = line[1..].split_once("] ").unwrap();
            format!("{:.1} {text}", time.parse::<f64>().unwrap())
        };
        Vec::from_iter(log.lines().map(line))
    };
    assert_eq!(
        lines("0-a"),
        ["0.0 start", "4.5 two", "6.0 skew 2", "21.0 bye"]
    );
    let twice = ["0.0 start", "2.0 two", "2.5 start", "4.5 two", "21.0 bye"];
    assert_eq!(lines("1-b"), twice);
    assert_eq!(lines("2-c"), ["0.0 start", "2.0 two", "4.5 bye"]);
    assert_eq!(lines("3-d"), ["7.0 start", "9.0 two", "21.0 bye"]);
    for node in ["0-a", "2-c"] {
        assert_eq!(
            site.read(&format!("out/nodes/{node}.files/tmp/last")),
            "bye\n"
        );
    }
    site.await_event("out", json!({"type": "exec", "node": "a", "status": 0}));
}

#[test]
fn programs_report_and_steer_beside_built_in_nodes() {
    let site = virtual_site!(
        "duration: 10s
nodes:
  a: [0, 0]
  b: [100, 0]
  p: { position: [0, 900], program: { command: [sh, node], network: ip } }
  q: { position: [0, 100], program: { command: [sh, -c, 'sleep 2; exit 7'], network: ip } }
expect: [{ in: p, run: grep -q '^30 900 ' $GRPLAB_POSITION, after: 5s, for: 0s }]"
    );
    site.write(
        "node",
        "echo p > $GRPLAB_VIEW; echo load 3 > $GRPLAB_METRICS
echo goal 30 900 0 10 > $GRPLAB_STEER; sleep infinity",
    );
    site.sim().finish();
    for pattern in [
        json!({"type": "view", "node": "a", "members": ["a", "b"]}),
        json!({"type": "view", "node": "p", "members": ["p"]}),
        json!({"type": "metric", "node": "p"}),
        json!({"type": "command", "node": "p", "status": 0}),
        json!({"type": "trouble", "node": "q", "text": "exited with status 7"}),
        json!({"type": "down", "node": "q"}),
        json!({"type": "end", "t": 10.0}),
    ] {
        assert_eq!(site.matching("out", &pattern).len(), 1, "{pattern}");
    }
    assert!(
        site.matching("out", &json!({"type": "view", "node": "q"}))
            .is_empty()
    );
}

#[test]
fn packets_that_never_leave_count_as_lost_and_a_command_that_hangs_fails() {
    let site = virtual_site!(
        "duration: 10s
program: { command: sleep infinity, network: ip }
nodes: { a: [0, 0], b: [900, 0] }
events: [{ at: 0s, in: a, run: '! timeout 0.5 ping -i 0.2 b' }]
expect: [{ in: b, run: sleep 5, within: 2s }]"
    );
    site.sim().finish().expect_status(1);
    let summary = site.summary("out");
    assert_eq!(
        [&summary["ip"]["sent"], &summary["ip"]["delivered"]],
        [3, 0]
    );
    assert_eq!(summary["expectations"][0]["held"], false);
}

#[test]
fn the_stride_does_not_change_the_log() {
    let site = virtual_site!(&read_example("ip/babeld.yaml"));
    site.sim().finish().expect_status(0);
    let address = free_address();
    let server = site.serve_virtual(&address);
    for time in ["1234us", "14999ms", "45s"] {
        let advance = ["ctl", "--server", &address, "advance", time];
        site.grplab(&advance).expect_status(0);
    }
    server.interrupt().expect_status(0);
    let middle = |dir| {
        let is_before_end = |it: &Value| it["t"].as_f64() < Some(60.0);
        Vec::from_iter(site.events(dir).into_iter().skip(1).filter(is_before_end))
    };
    assert!(middle("out").len() > 100);
    assert_eq!(middle("out"), middle("results/run-1"));
}

#[test]
fn exec_moves_the_clock_for_as_long_as_its_command_runs() {
    let site = virtual_site!(IDLE);
    let address = free_address();
    let server = site.serve_virtual(&address);
    let call = async {
        let mut client = TestbedClient::connect(format!("http://{address}"))
            .await
            .unwrap();
        let request = |node: &str| ExecRequest {
            node: node.into(),
            command: ["sh", "-c", "sleep 61; date -u +%FT%T"]
                .map(String::from)
                .into(),
            ..ExecRequest::default()
        };
        let absent = client.exec(request("z")).await.unwrap_err();
        assert_eq!(absent.code(), tonic::Code::NotFound);
        client.exec(request("b")).await.unwrap().into_inner()
    };
    let called = tokio::runtime::Runtime::new().unwrap().block_on(call);
    assert_eq!(called.stdout, b"2030-01-01T00:01:01\n");
    let exec = |script| ["exec", "--out=results/run-1", "a", "--", "sh", "-c", script];
    let script = "ping -c 1 b; sleep 1000; echo oh >&2; exit 4";
    let ran = site.spawn(&exec(script)).finish().expect_status(4);
    assert!(ran.stdout.contains("from b (10.0.0.2)"), "{ran:?}");
    assert_eq!(ran.stderr, "oh\n");
    let mut piped = site.virtual_command(&exec("tr a-z A-Z"));
    let mut piped = piped
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    piped.stdin.take().unwrap().write_all(b"loud").unwrap();
    assert_eq!(piped.wait_with_output().unwrap().stdout, b"LOUD");
    let abandoned = site.spawn(&exec("echo on; sleep infinity"));
    wait_for("its start", || (abandoned.stdout() == "on\n").then_some(()));
    drop(abandoned);
    site.await_event("results/run-1", json!({"type": "exec", "status": -1}));
    server.interrupt().expect_status(0);
    let ended = site.await_event("results/run-1", json!({"type": "exec", "status": 4}));
    let took = ended["t"].as_f64().unwrap() - ended["since"].as_f64().unwrap();
    assert!((1000.0..1000.2).contains(&took), "{ended}");
    site.await_no_kernel();
}

#[test]
fn a_program_that_spins_is_named() {
    for spin in ["while :; do :; done", "while :; do : > /dev/null; done"] {
        let site = virtual_site!(&format!("patience: 1s{}", SPINNING.replace("10s", "1h")));
        site.write("spin", spin);
        let said = site.sim().finish().expect_status(1).stderr;
        assert!(
            said.contains(r#"node "b" hangs: its program "sh""#),
            "{said}"
        );
        site.await_no_kernel();
    }
}

#[test]
fn nothing_outlasts_a_run_that_spins() {
    for (which, status) in [(Signal::INT, Some(130)), (Signal::KILL, None)] {
        let site = virtual_site!(&format!("patience: off{SPINNING}"));
        let run = site.spin();
        assert!(!site.kernel_processes().is_empty());
        run.signal(which);
        assert_eq!(run.finish().status, status);
        site.await_no_kernel();
    }
}

#[test]
fn the_death_of_the_kernel_is_an_error() {
    let site = virtual_site!(&format!("patience: off{SPINNING}"));
    let run = site.spin();
    let is_child = |pid: &u32| {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        status.contains(&format!("PPid:\t{}\n", run.id()))
    };
    let kernel = site.kernel_processes().into_iter().find(is_child);
    signal(kernel.unwrap(), Signal::KILL);
    (run.finish()).expect_error(3, "the kernel of the IP nodes has died");
    site.await_event("out", json!({"type": "end", "ending": "failed"}));
    site.await_no_kernel();
}

#[test]
fn a_lack_of_memory_is_an_error_that_says_how_to_give_more() {
    let site = virtual_site!(&format!("patience: off{SPINNING}"));
    site.write("spin", "tail /dev/zero");
    for (memory, status, words) in [
        ("100M", 3, "give it more with GRPLAB_KERNEL_MEMORY=200M"),
        ("100", 2, "must be a size from 64M to 64G"),
    ] {
        let mut command = site.virtual_command(&["sim", "scenario.yaml"]);
        command.env("GRPLAB_KERNEL_MEMORY", memory);
        Running::start(command).finish().expect_error(status, words);
    }
}

#[test]
fn an_image_is_refused() {
    let lab = Lab::with_scenario("program: { image: alpine, network: ip }\nnodes: [a]");
    (lab.grplab(&["sim", "scenario.yaml"]))
        .expect_error(2, "containers cannot run in virtual time");
}
