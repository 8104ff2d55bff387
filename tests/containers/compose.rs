//! The compose file in `deploy/`, and the projects that `grplab compose` writes.

use std::{
    collections::BTreeSet,
    fs,
    os::unix::fs::{MetadataExt, chown},
    path::PathBuf,
    process::Command,
};

use serde_json::json;

use crate::{
    ODD_NAMES, PROTOCOL,
    common::{Lab, free_address, wait_for},
    engine::{Image, assert_unprivileged, docker, has_compose, inspect, succeed, unique_name},
};

/// A compose project, which is taken down when this is dropped.
pub(crate) struct Project {
    tool: Vec<String>,
    name: String,
    dir: PathBuf,
    env: Vec<(&'static str, String)>,
}

impl Project {
    pub(crate) fn new(dir: PathBuf) -> Option<Self> {
        let plugin = Command::new("docker").args(["compose", "version"]).output();
        let tool = match std::env::var("GRPLAB_COMPOSE") {
            Ok(tool) if !tool.is_empty() => tool,
            _ if plugin.is_ok_and(|output| output.status.success()) => "docker compose".into(),
            _ => "docker-compose".into(),
        };
        has_compose().then(|| Self {
            tool: tool.split(' ').map(String::from).collect(),
            name: unique_name(),
            dir,
            env: Vec::new(),
        })
    }

    pub(crate) fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(&self.tool[0]);
        command
            .args(&self.tool[1..])
            .args(["--project-name", &self.name])
            .args(args)
            .envs(self.env.clone())
            .current_dir(&self.dir);
        command
    }

    #[track_caller]
    pub(crate) fn run(&self, args: &[&str]) -> String {
        succeed(self.command(args))
    }

    pub(crate) fn containers(&self, service: &str) -> Vec<String> {
        let ids = docker(&[
            "ps",
            "--quiet",
            &format!("--filter=label=com.docker.compose.project={}", self.name),
            &format!("--filter=label=com.docker.compose.service={service}"),
        ]);
        ids.lines().map(str::to_owned).collect()
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _ = self.command(&["logs", "--tail=20"]).status();
        }
        let _ = self.command(&["down", "--volumes"]).output();
    }
}

#[test]
fn the_deployed_testbed_scales_and_is_driven_through_its_published_port() {
    let Some(project) = Project::new(concat!(env!("CARGO_MANIFEST_DIR"), "/deploy").into()) else {
        return;
    };
    let lab = Lab::new();
    let image = Image::new(&lab);
    // Declared after the image, so that it is taken down first.
    let mut project = project;
    let (address, results, run) = (free_address(), lab.path("results"), "results/run-1");
    fs::create_dir(&results).unwrap();
    if rustix::process::getuid().is_root() {
        chown(&results, Some(4321), Some(4321)).unwrap();
    }
    let owner = results.metadata().unwrap().uid();
    project.env = vec![
        ("GRPLAB_IMAGE", image.0.clone()),
        ("GRPLAB_PORT", address.replace("127.0.0.1:", "")),
        ("GRPLAB_RESULTS", results.display().to_string()),
    ];
    let client = ["ctl", "--server", &address, "--token-file=results/token"];
    let ctl = |args: &[&str]| lab.grplab(&[&client, args].concat()).expect_status(0);

    // The nodes have no medium at first, and nobody has a token.
    project.run(&["up", "-d", "--no-deps", "--scale=node=2", "node"]);
    project.run(&["up", "-d", "--scale=node=2"]);
    lab.await_events(run, json!({"type": "up"}), 2);
    ctl(&["wait", "group", "0", "1"]);
    lab.grplab(&["ctl", "--server", &address, "views"])
        .expect_error(2, "wants its token");

    project.run(&["up", "-d", "--scale=node=3"]);
    ctl(&["wait", "group", "0", "1", "2"]);
    let [controller, medium, node] =
        ["controller", "medium", "node"].map(|service| project.containers(service).remove(0));
    assert_eq!(assert_unprivileged(&controller), owner);
    assert_unprivileged(&medium);
    assert_unprivileged(&node);
    assert_eq!(docker(&["port", &controller, "7700"]), address);
    docker(&["exec", &node, "/grplab", "entry", "probe", "7702"]);
    for container in [&controller, &medium] {
        wait_for("a passed health check", || {
            (inspect(container, "{{.State.Health.Status}}") == "healthy").then_some(())
        });
    }

    docker(&["pause", &node]);
    let paused = lab.await_event(run, json!({"type": "pause", "cause": "unresponsive"}));
    docker(&["unpause", &node]);
    lab.await_event(run, json!({"type": "resume", "node": paused["node"]}));

    docker(&["restart", &medium]);
    lab.await_event(run, json!({"type": "medium", "up": true}));
    ctl(&["wait", "settled"]);
    ctl(&["wait", "group", "0", "1", "2"]);
    assert_eq!(lab.matching(run, &json!({"type": "up"})).len(), 3);

    project.run(&["up", "-d", "--scale=node=2"]);
    lab.await_event(run, json!({"type": "down", "cause": "left"}));
    ctl(&["wait", "settled"]);
    let reset: serde_json::Value = serde_json::from_str(&ctl(&["--json", "reset"]).stdout).unwrap();
    assert_eq!(reset["running"], 2);
    project.run(&["stop"]);
    // Of the scenario's 120 places, three were taken, and one of those was given up.
    let replay = format!("{run}/replay.yaml");
    lab.grplab(&["sim", &replay, "--out=again", "--set=expect=[]"])
        .expect_status(0);
    for kind in ["up", "down"] {
        let nodes = |dir| {
            let records = lab.matching(dir, &json!({"type": kind}));
            BTreeSet::from_iter(records.iter().map(|it| it["node"].to_string()))
        };
        assert!(nodes("again").is_superset(&nodes(run)) && nodes("again").len() <= 3);
    }
    assert_eq!(lab.summary("again")["views"].as_object().unwrap().len(), 2);
    assert_eq!(lab.summary(run)["views"].as_object().unwrap().len(), 2);
    let file = |name| results.join(name).metadata().unwrap();
    assert_eq!(file("run-1/summary.json").uid(), owner);
    assert_eq!(file("token").uid(), owner);
    assert_eq!(file("token").mode() & 0o777, 0o600);
}

#[test]
fn a_written_project_plays_its_scenario_whatever_the_names() {
    let [first, second, odd] = ODD_NAMES.map(|name| json!(name));
    let lab = Lab::with_scenario(&format!(
        "duration: 6s\n{PROTOCOL}
nodes: {{ {first}: [0, 0], {odd}: [10, 0] }}
events: [{{ at: 1s, add: {{ node: {second}, position: [20, 0] }} }}]
expect: [{{ group: [{first}, {second}, {odd}] }}]"
    ));
    let write = ["compose", "scenario.yaml", "--out=project"];
    lab.grplab(&write).expect_status(0);
    lab.grplab(&write).expect_error(2, "--force");
    let secrets = lab.path("project/.env").metadata().unwrap();
    assert_eq!(secrets.mode() & 0o777, 0o600);

    let Some(project) = Project::new(lab.path("project")) else {
        return;
    };
    // Handed on to another user.
    if rustix::process::getuid().is_root() {
        succeed(lab.command("chown", &["-R", "4321:4321", "project"]));
        succeed(lab.command("chmod", &["-R", "go=", "project"]));
    }
    project.run(&["up", "--exit-code-from=controller"]);
    let owner = |path| lab.path(path).metadata().unwrap().uid();
    assert_eq!(
        owner("project/results/scenario-1/summary.json"),
        owner("project")
    );
    let views = &lab.summary("project/results/scenario-1")["views"];
    assert_eq!(views[ODD_NAMES[2]].as_array().unwrap().len(), 3);
}
