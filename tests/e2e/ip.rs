//! Unmodified programs on IP. Where the tests run as root, grplab runs as nobody.

use std::{
    fs::{self, Permissions},
    os::unix::{fs::PermissionsExt, process::CommandExt},
};

use rustix::process::Signal;
use serde_json::json;

use crate::common::{
    Finished, GRPLAB, Lab, Running, available, example, has_ip_nodes, signal, wait_for,
};

/// A [`Site`] with this scenario, or the end of the test where IP nodes cannot run.
macro_rules! site {
    ($scenario:expr) => {
        match Site::new($scenario) {
            Some(site) => site,
            None => return,
        }
    };
}

mod events;
mod guest;
mod host;
mod metrics;
mod steering;
mod traffic;
mod virtual_time;

const NOBODY: u32 = 65534;
const IDLE: &str = "
duration: 10min
program: { command: sleep infinity, network: ip }
nodes: { a: [0, 0], b: [200, 0], 7: [400, 0] }
";

struct Site(Lab);

impl std::ops::Deref for Site {
    type Target = Lab;

    fn deref(&self) -> &Lab {
        &self.0
    }
}

fn read_example(name: &str) -> String {
    fs::read_to_string(example(name)).unwrap()
}

impl Site {
    fn new(scenario: &str) -> Option<Self> {
        let lab = has_ip_nodes().then(|| Lab::with_scenario(scenario))?;
        // The build directory may be closed to others.
        let copy = |_| fs::copy(GRPLAB, lab.path("grplab")).map(drop);
        fs::hard_link(GRPLAB, lab.path("grplab"))
            .or_else(copy)
            .unwrap();
        for directory in ["", "tmp"] {
            fs::set_permissions(lab.path(directory), Permissions::from_mode(0o777)).unwrap();
        }
        Some(Self(lab))
    }

    fn spawn(&self, args: &[&str]) -> Running {
        let mut command = self.command(self.path("grplab").to_str().unwrap(), args);
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY).env("PATH", "/usr/bin:/bin");
        }
        Running::start(command)
    }

    fn run(&self) -> Running {
        self.spawn(&["run", "scenario.yaml", "--out", "out", "--pcap"])
    }

    fn start(&self) -> Running {
        let run = self.run();
        self.await_event("out", json!({"type": "sample"}));
        run
    }

    fn exec(&self, node: &str, script: &str) -> Running {
        self.spawn(&["exec", "--out", "out", node, "--", "sh", "-ec", script])
    }

    fn shell(&self, node: &str, script: &str) -> Finished {
        self.exec(node, script).finish()
    }

    #[track_caller]
    fn output(&self, node: &str, script: &str) -> String {
        self.shell(node, script).expect_status(0).stdout
    }
}

#[test]
fn a_command_from_a_shell_is_logged_once_and_meets_no_expectation() {
    let site = site!(
        "duration: 10min
program: { command: sleep 600, network: ip }
nodes: [a]
expect: [{ in: a, run: [sh, -ec, 'true'], after: 9min }]"
    );
    let run = site.start();
    site.output("a", "true");
    site.shell("a", "exit 4").expect_status(4);
    run.interrupt();
    let texts = site
        .logs("out", &[])
        .into_iter()
        .map(|it| it["text"].clone());
    let expected = [
        "`sh -ec true` begins",
        "`sh -ec true` ended with status 0",
        "`sh -ec 'exit 4'` begins",
        "`sh -ec 'exit 4'` ended with status 4",
    ];
    let mut texts = Vec::from_iter(texts);
    texts.sort_by_key(|it| it.to_string().contains('4'));
    assert_eq!(texts, expected);
    assert_eq!(site.summary("out")["expectations"][0]["held"], false);
    assert!(!site.path("out/.exec.jsonl").exists());
}

#[test]
fn a_node_has_one_interface_on_which_ip_works_and_leads_nowhere_else() {
    let site = site!(IDLE);
    let run = site.start();
    let interfaces = "ip -o link | cut -d: -f2 | cut -d@ -f1 | xargs";
    let names = "echo $GRPLAB_NAME $(uname -n) $GRPLAB_IPV4 $GRPLAB_IPV6 $GRPLAB_TOKEN";
    let settings = "cd /proc/sys/net; cat ipv?/conf/wlan0/forwarding ipv?/conf/wlan0/*_redirects";
    assert_eq!(site.output("b", interfaces), "lo wlan0\n");
    assert_eq!(site.output("b", names), "b b 10.0.0.2 fd00::2\n");
    assert_eq!(site.output("b", settings), "1\n1\n0\n0\n0\n0\n");
    site.output(
        "b",
        "echo 0 >/proc/sys/net/ipv4/icmp_echo_ignore_broadcasts",
    );
    for (ping, reply) in [
        ("b", "from b (10.0.0.2)"),
        ("-6 b", "from b (fd00::2)"),
        ("-6 -L ff02::1%wlan0", "from fe80::ff:fe00:1"),
        ("-b 10.255.255.255", "from 10.0.0.2"),
        ("224.0.0.1", "from 10.0.0.2"),
        ("-s 4000 b", "4008 bytes from b"),
    ] {
        let output = site.output("a", &format!("ping -c 1 {ping}"));
        assert!(output.contains(reply), "{output}");
    }
    // Only a route makes b forward, and there is no route to anywhere outside.
    site.shell("a", "ping -c 1 -W 1 7.node").expect_status(1);
    site.output("7", "ip route add 10.0.0.1 via 10.0.0.2");
    site.output("a", "ip route add 10.0.0.3 via 10.0.0.2");
    site.output("a", "ip neigh flush all; ping -c 1 7.node");
    let ways_out = "ip route show default; ip -6 route show default; ls /run";
    assert_eq!(site.output("a", ways_out), "grplab\n");

    let without_dashes = ["exec", "--out", "out", "a", "sh", "-c", "exit 42"];
    site.spawn(&without_dashes).finish().expect_status(42);
    site.shell("z", "true")
        .expect_error(2, "no IP node named \"z\"");
    let printed = run.interrupt().expect_status(130).stdout;
    assert!(
        printed.contains("Unicast") && !printed.contains("maximality"),
        "{printed}"
    );
    let summary = site.summary("out");
    assert_eq!(summary["verdicts"], json!(null));
    assert_eq!(summary["protocol"], "ip");
    assert_eq!(summary["quality"]["valid_share"], 0.0);
    let capture = fs::read(site.path("out/frames.pcapng")).unwrap();
    let ipv4 = b"\xaa\xaa\x03\0\0\0\x08\x00\x45";
    assert!(capture.windows(ipv4.len()).any(|it| it == ipv4));
}

#[test]
fn tcp_carries_data_over_a_lossy_link() {
    let site = site!(
        "duration: 10min
radio: { loss: 0.1 }
program: { command: iperf3 --server --daemon, network: ip }
nodes: { a: [0, 0], b: [200, 0] }
events: [{ at: 0s, corrupt_frames: 0.02 }]
expect: [{ in: a, run: iperf3 --client b --bytes 400k }]"
    );
    let run = site.run();
    site.await_event("out", json!({"type": "command", "status": 0}));
    run.interrupt().expect_status(130);
    let frames = &site.summary("out")["frames"];
    assert!(
        frames["unicast_retries"].as_u64() > Some(10) && frames["bytes"].as_u64() > Some(100_000),
        "{frames}"
    );
}

#[test]
fn faults_reach_ip_nodes_and_their_names_follow() {
    let site = site!(
        "duration: 22s
program: { command: sleep infinity, network: ip }
nodes: { a: [0, 0], b: [200, 0] }
events:
  - { at: 2s, cut: [a, b] }
  - { at: 4s, heal: all }
  - { at: 6s, pause: b }
  - { at: 8s, resume: b }
  - { at: 10s, restart: b }
  - { at: 12s, restart: medium }
  - { at: 14s, corrupt: all }
  - { at: 16s, add: { node: late, position: [0, 100] } }
  - { at: 18s, move: { node: b, to: [900, 0] } }
expect:
  - { in: a, run: &ping ping -c 1 -W 0.3 b, within: 2s }
  - { in: a, run: *ping, after: 2.3s, within: 1.3s }
  - { in: a, run: *ping, after: heal, within: 2s }
  - { in: a, run: *ping, after: 6.3s, within: 1.3s }
  - { in: a, run: *ping, after: resume, within: 2s }
  - { in: b, run: ping -c 1 a, after: 10.3s, within: 4s }
  - { in: a, run: *ping, after: 13s, within: 4s }
  - { in: a, run: ping -c 1 -W 0.3 late, after: add }
  - { in: a, run: *ping, after: 18.3s }
  - agreement"
    );
    let printed = site.run().finish().stdout;
    let summary = site.summary("out");
    let outcomes = summary["expectations"].as_array().unwrap();
    let held = Vec::from_iter(outcomes.iter().map(|it| u8::from(it["held"] == true)));
    assert_eq!(held, [1, 0, 1, 0, 1, 1, 1, 1, 0, 0], "{printed}");
    assert_eq!(outcomes[9]["reason"], "no node reported a view");
    assert_eq!(summary["troubles"], json!([]));
    let checked = site.grplab(&["check", "out", "--json"]).stdout;
    assert_eq!(checked, site.read("out/summary.json"));
}

#[test]
fn a_command_runs_whole_and_must_go_on_succeeding_after_a_fault() {
    let site = site!(
        "duration: 6s
program: { command: sleep 4 && touch /run/broken && sleep infinity, network: ip }
nodes: { a: [0, 0] }
events: [{ at: 0.5s, heal: all }]
expect:
  - { in: a, run: true && false }
  - { in: a, run: false || true }
  - { in: a, run: test ! -e /run/broken, after: heal, within: 2s }
  - { in: a, run: test ! -e /run/broken, after: heal, within: 2s, for: 1s }"
    );
    let printed = site.run().finish().stdout;
    let outcomes = &site.summary("out")["expectations"];
    let held = [0, 1, 2, 3].map(|place| outcomes[place]["held"] == true);
    assert_eq!(held, [false, true, false, true], "{printed}");
}

#[test]
fn corrupt_and_skew_reach_the_kernel_and_a_program_that_asks() {
    let site = site!(
        "duration: 10min
program: { command: [sh, -c, 'cat $GRPLAB_FAULTS'], network: ip }
nodes: { a: [0, 0], b: [200, 0] }
events:
  - { at: 1s, skew: { nodes: b, rate: 1.5 } }
  - { at: 2s, restart: b }
  - { at: 6s, corrupt: a }
expect:
  - { in: a, run: [sh, -c, 'ping -c 1 -W 1 b && ping -6 -c 1 -W 1 b'] }
  - { in: a, run: [sh, -c, 'ip neigh | grep 06:00:00:00:00:01'], after: corrupt }"
    );
    let run = site.run();
    let tries = site.await_events("out", json!({"type": "command", "status": 0}), 2);
    let entries = tries[1]["output"].as_str().unwrap();
    assert!(
        entries.contains("10.0.0.2 ") && entries.contains("fd00::2 "),
        "{entries}"
    );
    site.output("a", "ping -c 1 -w 60 b");
    let warned = run.interrupt().expect_status(130).stderr;
    assert!(
        warned.contains("only if it reads $GRPLAB_FAULTS"),
        "{warned}"
    );
    assert!(site.read("out/nodes/0-a.log").contains("corrupt "));
    // Once for each life.
    let log = site.read("out/nodes/1-b.log");
    assert_eq!(log.matches("skew 1.5\n").count(), 2);
}

#[test]
fn views_written_as_text_are_judged() {
    for (view, status) in [("a b", 0), ("$GRPLAB_NAME", 1), ("a b nobody", 1)] {
        let site = site!(&format!(
            "duration: 2s
protocol: {{ compute_period: 2s }}
program: {{ command: [sh, -c, 'echo {view} > $GRPLAB_VIEW; sleep 600'], network: ip }}
nodes: {{ a: [0, 0], b: [200, 0] }}
expect: all"
        ));
        site.run().finish().expect_status(status);
        let verdicts = &site.summary("out")["verdicts"];
        assert_eq!(verdicts["agreement"], status == 0);
    }
}

#[test]
fn frames_reach_an_interface_without_waking_its_node() {
    let site = site!(IDLE);
    let run = site.start();
    let of_b = |program: bool| {
        let processes = site.processes().into_iter();
        let mut own = processes.filter(|it| it.env.iter().any(|it| it == "GRPLAB_NAME=b"));
        own.find(|it| (it.args[0] == "sleep") == program)
    };
    let (bridge, program) = wait_for("the program", || of_b(false).zip(of_b(true)));
    let received = || -> u64 {
        let table = fs::read_to_string(format!("/proc/{}/net/dev", program.pid)).unwrap();
        let mut fields = table.split_whitespace().skip_while(|&it| it != "wlan0:");
        fields.nth(2).unwrap().parse().unwrap()
    };
    let pings = site.exec("a", "ping -q -b -i 0.02 10.255.255.255");
    wait_for("the pings", || (received() > 20).then_some(()));

    signal(bridge.pid, Signal::STOP);
    wait_for("the stop", || bridge.is_stopped().then_some(()));
    let before = received();
    wait_for("more pings", || (received() > before + 2).then_some(()));
    signal(bridge.pid, Signal::CONT);
    run.signal(Signal::INT);
    pings.finish();
    run.finish();
}

#[test]
fn nothing_outlasts_a_run_that_is_killed() {
    let scenario = IDLE.replace("sleep infinity", "sh -c 'setsid sleep 600 & sleep 600'");
    let site = site!(&scenario);
    let run = site.start();
    let visitor = site.exec("a", "setsid sleep 600 & echo inside; sleep 600");
    wait_for("the visitor", || {
        visitor.stdout().contains("inside").then_some(())
    });
    run.signal(Signal::KILL);
    visitor.finish().expect_status(137);
    site.await_clean();
}

#[test]
fn a_node_goes_down_if_its_program_fails_or_leaves_a_view_behind() {
    let site = site!("duration: 10min
nodes:
  fails: { position: [0, 0], program: { command: sh -c 'sleep 600 & exit 7', network: ip } }
  forks: { position: [1, 0], program: { command: sh -c '(sleep 1; exit 8) &', network: ip } }
  views: { position: [2, 0], program: { command: sh -c 'sleep 2; echo views >$GRPLAB_VIEW', network: ip } }
  done: { position: [3, 0], program: { command: sh -c exit, network: ip } }");
    let run = site.run();
    site.await_trouble("out", "fails", "status 7");
    site.await_trouble("out", "forks", "status 8");
    site.await_trouble("out", "views", "status 0");
    assert_eq!(site.output("done", "uname -n"), "done\n");
    run.interrupt().expect_status(130);
    assert_eq!(site.summary("out")["views"], json!({"done": ["done"]}));
}

#[test]
fn a_host_without_user_namespaces_gets_advice() {
    // A namespace of the test's own, in which no further ones may be made and grplab is not root.
    let unshare = "unshare --map-user=1000 --map-group=1000 --keep-caps";
    if !available("user namespaces", &["sh", "-c", &format!("{unshare} true")]) {
        return;
    }
    let lab = Lab::with_scenario(IDLE);
    let forbid = "echo 0 >/proc/sys/user/max_user_namespaces";
    let confined = |verb| {
        let line = format!("{forbid} && \"$0\" {verb} scenario.yaml --out out");
        let script = format!("{unshare} sh -c '{line}' \"$0\"");
        Running::start(lab.command("sh", &["-c", &script, GRPLAB])).finish()
    };
    confined("run").expect_error(3, "user.max_user_namespaces");
    assert!(!lab.path("out").exists());
    // Virtual time has its namespaces inside its own kernel.
    if crate::common::has_kernel() {
        confined("sim").expect_status(0);
    }
}

#[test]
fn babeld_routes_across_five_hops_and_around_a_dead_node() {
    let site = site!(&read_example("ip/babeld.yaml"));
    site.run().finish().expect_status(0);
    let replies = site.matching("out", &json!({"type": "command", "status": 0}));
    assert!(replies.len() >= 3);
    for reply in replies {
        let output = reply["output"].as_str().unwrap();
        assert!(output.contains("ttl=60"), "not five hops: {output}");
    }
}

#[test]
fn iperf3_carries_what_unicast_does_in_ns3() {
    let site = site!(&read_example("ip/iperf3.yaml"));
    site.run().finish().expect_status(0);
}

#[test]
fn the_daemon_earns_the_verdicts_of_the_built_in_node() {
    let site = site!(&read_example("ip/daemon.yaml"));
    site.run().finish().expect_status(0);
    let sim = ["sim", "scenario.yaml", "--set=program=builtin", "--out=sim"];
    site.grplab(&sim).expect_status(0);
    let log = site.read("out/nodes/1-b.log");
    assert!(
        log.contains("Corrupt(") && log.contains("Skew(1.1)"),
        "{log}"
    );
    for key in ["verdicts", "views"] {
        assert_eq!(site.summary("out")[key], site.summary("sim")[key]);
    }
}
