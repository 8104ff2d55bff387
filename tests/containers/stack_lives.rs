//! The start, the faults and the end of nodes that are Compose stacks.

use std::fs;

use rustix::process::Signal;
use serde_json::json;

use crate::{
    common::{Lab, Running, server::RUN, wait_for},
    engine::{Image, await_status, docker, has_compose, inspect},
    fleet::{Fleet, turn_at_cleaning},
};

/// `web` is healthy only a while after its start, and `client` ends unless it is healthy already.
const ROBOT: &str = r#"
services:
  web:
    <<: *box
    command: sh -c 'echo life >> /data/lives; sleep 1; cp /data/lives /dev/shm; exec httpd -f -p 80 -h /dev/shm'
    volumes: [data:/data]
    healthcheck: { test: wget -q -O- localhost/lives, interval: 300ms, start_period: 1m }
    depends_on: { setup: { condition: service_completed_successfully } }
    restart: always
  client:
    <<: *box
    command: sh -c 'wget -q -O- web/lives && exec sleep 1000'
    depends_on: { web: { condition: service_healthy } }
  setup: { <<: *box, command: echo done }
volumes: { data: {} }
"#;

/// A lab whose nodes run `services`, in which `*box` is an image with a shell.
fn lab_with(services: &str, scenario: &str) -> Option<(Lab, Image)> {
    let lab = has_compose().then(Lab::new)?;
    let image = Image::busybox(&lab, &[])?;
    let common = format!("x-box: &box {{ image: {}, init: true }}", image.0);
    lab.write("robot.yml", format!("{common}\n{services}"));
    let program = "program: { compose: robot.yml }";
    lab.write("scenario.yaml", format!("{program}\n{scenario}"));
    Some((lab, image))
}

fn run(lab: &Lab) -> (Running, Fleet) {
    let running = lab.spawn(&["-v", "run", "scenario.yaml", "--out=out"]);
    let fleet = Fleet::of(&running);
    (running, fleet)
}

#[track_caller]
fn assert_nothing_left(lab: &Lab, fleet: &Fleet) {
    fleet.assert_gone();
    lab.await_clean();
}

#[test]
fn faults_reach_all_services_and_a_node_is_up_only_when_they_are_ready() {
    let nodes = "nodes: { a: [0, 0], late: { position: [10, 0], present: [1s, end] } }";
    let Some((lab, _image)) = lab_with(ROBOT, nodes) else {
        return;
    };
    let server = lab.serve(&[]);
    let fleet = Fleet::of(&server.running);
    let await_life = |node: &str, stem: &str, life: usize| {
        lab.await_events(RUN, json!({"type": "up", "node": node}), life);
        let client = fleet.container(&format!("{stem}-client"));
        let lives = docker(&["exec", &client, "wget", "-qO-", "web/lives"]);
        assert_eq!(lives.lines().count(), life, "{node}'s own volume is kept");
    };
    await_life("a", "0-a", 1);
    await_life("late", "1-late", 1);
    for (fault, status) in [
        ("pause", "paused"),
        ("resume", "running"),
        ("kill", "exited"),
    ] {
        server.ctl(&format!("inject {fault} a"));
        for service in ["0-a-web", "0-a-client"] {
            await_status(&fleet.container(service), status);
        }
    }
    server.ctl("inject restart a");
    await_life("a", "0-a", 2);
    server.ctl("inject remove a");
    await_status(&fleet.container("0-a-web"), "exited");
    server.ctl("inject add a 0 0");
    server.ctl("inject add new 20 0");
    await_life("a", "0-a", 3);
    await_life("new", "2-new", 1);

    server.finish();
    let output = |service| lab.read(&format!("{RUN}/nodes/0-a+{service}.log"));
    assert_eq!(output("setup"), "done\n".repeat(3));
    assert_eq!(output("client"), "life\n".repeat(1 + 2 + 3));
    fleet.assert_gone();
}

#[test]
fn what_a_service_does_by_itself_is_a_trouble_and_a_fault_is_not() {
    let Some((lab, _image)) = lab_with(ROBOT, "nodes: [a]") else {
        return;
    };
    let server = lab.serve(&[]);
    let fleet = Fleet::of(&server.running);
    let [web, client] = ["0-a-web", "0-a-client"].map(|name| fleet.container(name));
    let await_trouble = |count: usize, words: &str| {
        let troubles = lab.await_events(RUN, json!({"type": "trouble"}), count);
        let text = troubles[count - 1]["text"].as_str().unwrap();
        assert!(text.contains(words), "{troubles:?}");
    };
    let await_health = || {
        let is_healthy = || inspect(&web, "{{.State.Health.Status}}") == "healthy";
        wait_for("health", || is_healthy().then_some(()))
    };
    lab.await_event(RUN, json!({"type": "up"}));
    for (fault, status) in [("kill", "exited"), ("restart", "running")] {
        server.ctl(&format!("inject {fault} a --service web"));
        assert_eq!(inspect(&web, "{{.State.Status}}"), status);
    }
    await_health();
    // Its restart policy brings it back.
    docker(&["exec", "--detach", &web, "kill", "1"]);
    await_trouble(1, "\"web\" exited with status 143");
    wait_for("a restart", || {
        (inspect(&web, "{{.RestartCount}} {{.State.Health.Status}}") == "1 healthy").then_some(())
    });

    // The engine says nothing of one that never gets well after a pause.
    server.ctl("inject pause a --service web");
    assert_eq!(inspect(&client, "{{.State.Status}}"), "running");
    let pid = inspect(&web, "{{.State.Pid}}");
    let is_spoilt = fs::remove_file(format!("/proc/{pid}/root/dev/shm/lives")).is_ok();
    server.ctl("inject resume a --service web");
    if !is_spoilt {
        docker(&["exec", &web, "rm", "/dev/shm/lives"]);
    }
    await_trouble(2, "\"web\" is unhealthy");

    server.running.interrupt();
    assert_eq!(lab.summary(RUN)["trouble_count"], 2);
    assert!(lab.matching(RUN, &json!({"type": "down"})).is_empty());
}

#[test]
fn status_0_is_a_trouble_unless_the_service_is_a_job() {
    let services = r#"
services:
  stays: { <<: *box, command: sh -c 'sleep 2; until test -e /tmp/end; do sleep 0.1; done' }
  job: { <<: *box, command: sleep 2, restart: "no" }
"#;
    let Some((lab, _image)) = lab_with(services, "nodes: [a]\nduration: 10min") else {
        return;
    };
    let (running, fleet) = run(&lab);
    lab.await_event("out", json!({"type": "up"}));
    await_status(&fleet.container("0-a-job"), "exited");
    docker(&[
        "exec",
        "--detach",
        &fleet.container("0-a-stays"),
        "touch",
        "/tmp/end",
    ]);
    lab.await_trouble("out", "a", "stays\\\" exited with status 0");
    running.interrupt();
    assert_eq!(lab.summary("out")["trouble_count"], 1);
    assert_nothing_left(&lab, &fleet);
}

#[test]
fn a_stack_that_does_not_start_is_explained_and_leaves_nothing() {
    let sick = "command: sh -c 'echo my last words; sleep 1000', volumes: [data:/data], \
                healthcheck: { test: echo no database; exit 1, interval: 200ms";
    let waits = "after: { <<: *box, depends_on: { db: { condition: service_healthy } } }";
    let ill = "service \"db\" of node \"a\" is unhealthy: its health check ended with status 1: no database";
    for (services, startup, words) in [
        (
            format!("db: {{ <<: *box, {sick} }} }}, {waits}"),
            "2min",
            ill,
        ),
        (
            format!("db: {{ <<: *box, {sick}, start_period: 1h }} }}"),
            "5s",
            "service \"db\" of node \"a\" did not get healthy in time",
        ),
        (
            "db: { <<: *box, command: sh -c 'echo my last words; exit 3' }".into(),
            "2min",
            "service \"db\" of node \"a\" exited with status 3",
        ),
        ("db: { build: . }".into(), "2min", "my last words"),
    ] {
        let services = format!("services: {{ {services} }}\nvolumes: {{ data: {{}} }}");
        let Some((lab, image)) = lab_with(&services, &format!("nodes: [a]\nstartup: {startup}"))
        else {
            return;
        };
        let recipe = format!("FROM {}\nRUN echo my last words >&2; exit 1", image.0);
        lab.write("Dockerfile", recipe);
        let (running, fleet) = run(&lab);
        let finished = running.finish().expect_status(2);
        assert!(
            finished.stderr.contains(words) && finished.stderr.contains("my last words"),
            "{}",
            finished.stderr
        );
        assert_nothing_left(&lab, &fleet);
    }
}

#[test]
fn ctrl_c_leaves_nothing_while_compose_is_at_work() {
    let never = ROBOT.replace("sleep 1;", "sleep 1000;");
    let Some((lab, _image)) = lab_with(&never, "nodes: [a, b]") else {
        return;
    };
    // With the medium and the networks; and then with the first of Compose's.
    for containers in [2, 4] {
        let (running, fleet) = run(&lab);
        wait_for("containers", || {
            (fleet.size().0 >= containers).then_some(())
        });
        running.signal(Signal::INT);
        running.finish().expect_status(130);
        assert_nothing_left(&lab, &fleet);
        fs::remove_dir_all(lab.path("out")).unwrap();
    }
}

#[test]
fn clean_removes_the_volumes_of_a_killed_run_too() {
    let Some((lab, _image)) = lab_with(ROBOT, "nodes: [a]\nduration: 10min") else {
        return;
    };
    let (running, fleet) = run(&lab);
    lab.await_event("out", json!({"type": "up"}));
    let _turn = turn_at_cleaning();
    running.signal(Signal::KILL);
    running.finish();
    assert_eq!(fleet.list(["volume", "ls"]).len(), 3);
    lab.grplab(&["clean"]).expect_status(0);
    assert_nothing_left(&lab, &fleet);
}
