//! `--backend docker` and `clean`.

use std::{fs, os::unix::fs::PermissionsExt};

use rustix::process::Signal;
use serde_json::json;

use crate::{
    ODD_NAMES, PROTOCOL,
    common::{GRPLAB, Lab, Running, server::RUN, wait_for},
    engine::{Image, assert_unprivileged, await_status, docker, has_engine, inspect},
    fleet::{Fleet, turn_at_cleaning},
};

const IN_CONTAINERS: [&str; 4] = ["run", "scenario.yaml", "--backend=docker", "--out=out"];

/// A lab and an image of grplab, if there is an engine.
fn lab_and_image() -> Option<(Lab, Image)> {
    let lab = has_engine().then(Lab::new)?;
    let image = Image::new(&lab);
    Some((lab, image))
}

/// The run heeds a hangup even if the tests do not.
fn run_in_containers(lab: &Lab) -> (Running, Fleet) {
    let args = [&["--default-signal=HUP", GRPLAB, "-v"], &IN_CONTAINERS[..]].concat();
    let running = Running::start(lab.command("env", &args));
    let fleet = Fleet::of(&running);
    (running, fleet)
}

#[test]
fn containers_give_the_results_and_the_exit_status_of_processes() {
    let Some((lab, image)) = lab_and_image() else {
        return;
    };
    let [own, late, odd] = ODD_NAMES.map(|name| json!(name));
    let scenario = |program: &str| {
        format!(
            "duration: 6s\n{PROTOCOL}\nnodes:
  {own}: {{ position: [0, 0], program: {program} }}
  {late}: {{ position: [10, 0], present: [1s, end] }}
  {odd}: [20, 0]
expect: [agreement, {{ apart: [{own}, {odd}] }}]"
        )
    };
    lab.write("processes.yaml", scenario("builtin"));
    let processes = lab.spawn(&["run", "processes.yaml", "--out=processes"]);
    let program = format!("{{ image: {}, command: /grplab -v node }}", image.0);
    lab.write("scenario.yaml", scenario(&program));
    let (running, fleet) = run_in_containers(&lab);

    running.finish().expect_status(1);
    processes.finish().expect_status(1);
    let (ours, theirs) = (lab.summary("out"), lab.summary("processes"));
    assert_eq!(ours["views"][ODD_NAMES[2]].as_array().unwrap().len(), 3);
    assert_eq!(ours["views"], theirs["views"]);
    let replay = "grplab run out/replay.yaml --backend docker";
    assert!(lab.read("out/run.json").contains(replay));
    assert_eq!(ours["verdicts"], theirs["verdicts"]);
    assert!(
        lab.read("out/nodes/0-car.log")
            .contains("joined as \"Car\"")
    );
    assert_eq!(fleet.size(), (0, 0));
    assert!(lab.is_clean());
}

#[test]
fn faults_act_on_real_containers_and_those_from_outside_are_judged_too() {
    if !has_engine() {
        return;
    }
    let nodes = "nodes: { a: [0, 0], b: [10, 0], c: [20, 0] }";
    let lab = Lab::with_scenario(&format!("{PROTOCOL}\n{nodes}"));
    let (server, run) = (lab.serve(&["--backend=docker"]), RUN);
    let fleet = Fleet::of(&server.running);
    let [a, b, c, medium] = ["0-a", "1-b", "2-c", "medium"].map(|name| fleet.container(name));
    let regroup = || server.ctl("wait group a b c");
    lab.await_events(run, json!({"type": "up"}), 3);
    regroup();
    assert_unprivileged(&a);
    assert_unprivileged(&medium);

    for (fault, node, container, status) in [
        ("kill", "a", &a, "exited"),
        ("pause", "b", &b, "paused"),
        ("restart", "a", &a, "running"),
        ("resume", "b", &b, "running"),
    ] {
        server.ctl(&format!("inject {fault} {node}"));
        await_status(container, status);
    }
    regroup();
    assert!(lab.matching(run, &json!({"type": "trouble"})).is_empty());

    docker(&["kill", &a]);
    docker(&["pause", &b]);
    docker(&["network", "disconnect", &fleet.network(), &c]);
    lab.await_trouble(run, "a", "was killed from outside");
    lab.await_trouble(run, "b", "was paused from outside");
    lab.await_trouble(run, "c", "was disconnected from its network");
    for (node, record, cause) in [
        ("a", "down", "vanished"),
        ("b", "pause", "unresponsive"),
        ("c", "pause", "unresponsive"),
    ] {
        lab.await_event(run, json!({"type": record, "node": node, "cause": cause}));
    }
    docker(&["start", &a]);
    docker(&["unpause", &b]);
    docker(&["network", "connect", &fleet.network(), &c]);
    regroup();

    docker(&["kill", &medium]);
    lab.await_event(run, json!({"type": "medium", "up": true}));
    server.ctl("wait settled");
    regroup();

    server.running.interrupt();
    let summary = lab.summary(run);
    assert_eq!(summary["verdicts"]["continuity"], true);
    assert_eq!(fleet.size(), (0, 0));
}

#[test]
fn a_hangup_leaves_only_results_and_clean_clears_only_what_a_killed_run_left() {
    if !has_engine() {
        return;
    }
    let start = || {
        let lab = Lab::with_scenario("duration: 10m\nnodes: [a]");
        let (running, fleet) = run_in_containers(&lab);
        (lab, running, fleet)
    };
    let (live_lab, live, live_fleet) = start();
    let (lab, killed, killed_fleet) = start();
    live_lab.await_event("out", json!({"type": "up"}));
    lab.await_event("out", json!({"type": "up"}));
    let _turn = turn_at_cleaning();
    killed.signal(Signal::KILL);
    killed.finish();
    assert_eq!(killed_fleet.size(), (2, 1));

    lab.grplab(&["clean"]).expect_status(0);
    assert_eq!(killed_fleet.size(), (0, 0));
    lab.await_clean();
    assert_eq!(live_fleet.size(), (2, 1));

    live.signal(Signal::HUP);
    live.finish().expect_status(130);
    assert_eq!(live_fleet.size(), (0, 0));
    assert_eq!(live_lab.summary("out")["views"], json!({"a": ["a"]}));
}

#[test]
fn podman_s_word_for_a_missing_image_is_understood() {
    let lab = Lab::with_scenario("{ nodes: [a], program: { image: absent } }");
    let podman = "#!/bin/sh
[ $1 = version ] && exit
echo 'Error: absent: image not known' >&2
exit 125";
    lab.write("docker", podman);
    fs::set_permissions(lab.path("docker"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = lab.command(GRPLAB, &["run", "scenario.yaml", "--backend=docker"]);
    command.env("PATH", lab.path(""));
    Running::start(command)
        .finish()
        .expect_error(2, "no image \"absent\"");
}

#[test]
fn a_node_that_cannot_start_fails_the_run_and_leaves_nothing() {
    let Some((lab, image)) = lab_and_image() else {
        return;
    };
    let scenario = |image: &str| format!("nodes: [a]\nprogram: {{ image: {image}, command: /no }}");
    lab.write("scenario.yaml", scenario("grplab-test-absent"));
    lab.grplab(&IN_CONTAINERS)
        .expect_error(2, "no image \"grplab-test-absent\"");

    lab.write("scenario.yaml", scenario(&image.0));
    let (running, fleet) = run_in_containers(&lab);
    running.finish().expect_error(2, "cannot start");
    assert_eq!(fleet.size(), (0, 0));
}

#[test]
fn a_missing_engine_or_image_name_gets_a_clear_message() {
    let lab = Lab::with_scenario("nodes: [a]");
    let nowhere = lab.path("nowhere").display().to_string();
    lab.grplab(&["sim", "scenario.yaml", "--out=out"])
        .expect_status(0);
    let run = [&IN_CONTAINERS[..], &["--force"]].concat();
    for (name, value) in [
        ("PATH", nowhere.clone()),
        ("DOCKER_HOST", format!("unix://{nowhere}")),
    ] {
        for args in [&run[..], &["image"], &["clean"]] {
            let mut command = lab.command(GRPLAB, args);
            command.env_remove("DOCKER_CONTEXT").env(name, &value);
            let finished = Running::start(command).finish();
            finished.expect_error(3, "cannot reach a Docker engine");
        }
    }
    assert!(lab.path("out/summary.json").exists());

    lab.write("scenario.yaml", "nodes: [a]\nprogram: python3 node.py");
    for args in [&run[..], &["compose", "scenario.yaml"]] {
        lab.grplab(args)
            .expect_error(2, "node \"a\" has a command but no image");
    }
}

#[test]
fn ip_nodes_run_in_the_users_image_and_see_only_the_radio() {
    // Any image will do for the user's, and this one needs no registry. It has no shell, and no /etc.
    let Some((lab, image)) = lab_and_image() else {
        return;
    };
    let group = "/grplab group --api ipc:///dev/shm/group";
    let scenario = format!(
        "duration: 10min
program:
  image: {}
  command: /grplab daemon --open --interface wlan0 --api ipc:///dev/shm/group --quarantine 0s
  network: ip
nodes: {{ a: [0, 0], b: [200, 0], far: [900, 0] }}
events: [{{ at: 1s, restart: b }}]
expect: [{{ in: a, run: {group} view }}, {{ group: [a, b] }}]",
        image.0
    );
    lab.write("scenario.yaml", scenario);
    let (running, fleet) = run_in_containers(&lab);
    lab.await_event("out", json!({"type": "command", "status": 0}));
    lab.await_events("out", json!({"type": "up", "node": "b"}), 2);
    let inside = |node, line: &str| {
        let exec = ["exec", "--out=out", node, "--"].into_iter();
        lab.grplab(&exec.chain(line.split(' ')).collect::<Vec<_>>())
    };
    let view = |node| inside(node, &format!("{group} view --json")).stdout;
    wait_for("the group", || view("b").contains("\"a\"").then_some(()));
    assert!(!view("far").contains("\"a\""));
    let other = "/grplab daemon --open --interface eth0 --api ipc:///dev/shm/other";
    inside("a", other).expect_error(2, "eth0");

    running.interrupt().expect_status(130);
    let failed = json!({"type": "exec", "node": "a", "status": 2});
    assert_eq!(lab.matching("out", &failed).len(), 1);
    let outcome = &lab.summary("out")["expectations"][0];
    assert_eq!(outcome["held"], true, "{outcome}");
    assert_eq!(fleet.size(), (0, 0));
}

#[test]
fn the_engine_s_dates_stay_out_of_long_lines() {
    if !has_engine() {
        return;
    }
    let lab = Lab::new();
    let image = Image::with_shell(&lab);
    let script = "printf '%040000d\\n' 2; exec /grplab node";
    let program =
        json!({"image": image.0, "command": ["/bin/sh", "-c", format!("printf 20; {script}")]});
    let scenario = format!("duration: 1s\nnodes: [a]\nprogram: {program}");
    lab.write("scenario.yaml", scenario);
    run_in_containers(&lab).0.finish();
    let line = format!("20{:040000}", 2);
    assert!(lab.read("out/nodes/0-a.log") == format!("{line}\n"));
    let entry = json!({"t": 0.0, "type": "output", "node": "a", "life": 1, "text": line});
    assert!(lab.logs("out", &[]) == [entry]);
}

#[test]
fn an_application_shares_its_node_s_container_and_faults_and_has_its_grace() {
    if !has_engine() {
        return;
    }
    let lab = Lab::new();
    let image = Image::with_shell(&lab);
    // The outer shell dies of SIGTERM at once, and the inner one has results to write.
    let script = "(trap 'sleep 2 && echo results' TERM; /grplab -v group listen) & wait";
    let application = json!({"image": image.0, "command": ["/bin/sh", "-c", script]});
    let network = "nodes: [a, b]\nlinks: [[a, b]]\ntraffic: { payload: 0 }";
    let scenario = format!("{PROTOCOL}\n{network}\napplication: {application}");
    lab.write("scenario.yaml", scenario);
    let server = lab.serve(&["--backend=docker"]);
    let fleet = Fleet::of(&server.running);
    let b = fleet.container("1-b");
    let heard = || docker(&["logs", &b]).matches("a:").count();
    let await_more = |than| wait_for("b's application", || (heard() > than).then_some(()));
    lab.await_events(RUN, json!({"type": "up"}), 2);
    await_more(0);
    assert_unprivileged(&b);
    assert!(inspect(&b, "{{.Config.Env}}").contains("PYTHONUNBUFFERED=1"));
    assert!(docker(&["top", &b]).lines().count() >= 3);
    for (fault, status) in [
        ("pause", "paused"),
        ("resume", "running"),
        ("kill", "exited"),
        ("restart", "running"),
    ] {
        server.ctl(&format!("inject {fault} b"));
        await_status(&b, status);
    }
    await_more(heard());
    server.finish();
    let output = lab.read("results/run-1/nodes/1-b.log");
    assert_eq!(output.matches("subscribed").count(), 2, "{output}");
    assert_eq!(output.matches("results").count(), 1, "{output}");
    let mut story = lab.logs(RUN, &["--node=b"]);
    story.retain(|it| it["kind"] == "restart" || it["text"].to_string().contains("subscribed"));
    let lives = Vec::from_iter(story.iter().map(|it| it["life"].as_u64()));
    assert_eq!(lives, [Some(1), None, Some(2)]);
    assert_eq!(fleet.size(), (0, 0));
}
