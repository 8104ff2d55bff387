//! Projects of `grplab compose` with stacks, IP nodes and applications, each run from a copy.

use std::fs;

use serde_json::json;

use crate::{
    PROTOCOL,
    common::{Finished, Lab, Running, free_address},
    compose::Project,
    engine::{Image, docker, has_compose, inspect, succeed},
};

const RUN: &str = "copy/results/scenario-1";

/// Exports `source/scenario.yaml` into its own directory, copies the project, and removes the rest.
fn export(lab: &Lab) -> (Project, Finished) {
    let write = ["compose", "source/scenario.yaml", "--out=source/project"];
    let written = lab.grplab(&write).expect_status(0);
    succeed(lab.command("cp", &["-R", "source/project", "copy"]));
    fs::remove_dir_all(lab.path("source")).unwrap();
    (Project::new(lab.path("copy")).unwrap(), written)
}

fn play(project: &Project) -> Finished {
    Running::start(project.command(&["up", "--exit-code-from=controller"])).finish()
}

fn lab_and_image() -> Option<(Lab, Image)> {
    let lab = Lab::new();
    fs::create_dir(lab.path("source")).unwrap();
    let image = Image::busybox(&lab, &[]).filter(|_| has_compose())?;
    Some((lab, image))
}

#[test]
fn a_stack_travels_with_its_files_and_takes_faults_and_commands() {
    let Some((lab, image)) = lab_and_image() else {
        return;
    };
    let (image, address) = (&image.0, free_address());
    let recipe = format!("FROM {image}\nCOPY . /www\nUSER 1000\nCMD httpd -f -p 8080 -h /www");
    lab.write("source/Dockerfile", recipe);
    lab.write("source/.dockerignore", "secret\nDockerfile");
    lab.write("source/secret", "");
    lab.write("source/index.html", "built\n");
    lab.write("source/settings", "mounted\n");
    lab.write("source/.env", "WORD=dollar");
    lab.write(
        "source/robot.yml",
        format!(
            r#"services:
  tool:
    image: {image}
    command: sh -c 'wget -q -O- web:8080 && echo "$$SAID" && ls /tmp && touch /tmp/stale && exec sleep 999'
    environment: {{ SAID: "${{WORD}} $$HOME" }}
    tmpfs: /tmp
    volumes: [./settings:/settings:ro, data:/data, /etc/passwd:/passwd:ro]
    depends_on:
      web: {{ condition: service_healthy }}
      job: {{ condition: service_completed_successfully }}
  web:
    build: .
    healthcheck: {{ test: wget -q -O- localhost:8080, interval: 2s, timeout: 20s, retries: 20 }}
  job:
    image: {image}
    command: sh -c 'sleep 1; echo life >> /data/lives'
    volumes: [data:/data]
volumes: {{ data: }}"#
        ),
    );
    let port = format!("services: {{ web: {{ ports: ['{address}:8080'] }} }}");
    lab.write("source/port.yml", port);
    lab.write(
        "source/scenario.yaml",
        r#"duration: 16s
program: { compose: robot.yml }
nodes:
  a: [0, 0]
  b: { position: [10, 0], program: { compose: [robot.yml, port.yml] } }
events:
  - { at: 2s, kill: b, service: web, for: 2s }
  - { at: 5s, pause: b, service: web, for: 2s }
  - { at: 8s, restart: b }
expect:
  - { in: a, run: "wget -q -O- b:8080 | grep built", within: 2s, for: 0s }
  - { in: a, run: "! wget -q -O- b:8080", after: 2s, within: 2s, for: 0s }
  - { in: a, run: "! timeout 1 wget -q -O- b:8080", after: 5s, within: 2s, for: 0s }
  - { in: a, run: "wget -q -O- b:8080", after: 9s, within: 6s, for: 0s }
  - { in: b, run: "grep -c life /data/lives | grep -x 2", after: 9s, within: 6s, for: 0s }
  - { in: a, run: "grep mounted /settings && test $(ls /sys/class/net | wc -l) = 2", within: 2s, for: 0s }
  - { in: a, service: web, run: "test $(id -u) = 1000 && echo latency 3 > $GRPLAB_METRICS", within: 2s, for: 0s }
  - { measure: latency.max, at_least: 3 }"#,
    );
    let (project, written) = export(&lab);
    assert!(written.says("the host that runs it must have: /etc/passwd"));
    assert!(written.says(image));
    let context = |name| lab.path("copy/grplab-files/builds/1/context").join(name);
    assert!(context("index.html").exists());
    assert!(!context("secret").exists() && !context("project").exists());

    let running = Running::start(project.command(&["up", "--exit-code-from=controller"]));
    lab.await_events(RUN, json!({"type": "up", "node": "b"}), 2);
    let page = succeed(lab.command("busybox", &["wget", "-qO-", &format!("http://{address}")]));
    assert_eq!(page, "built");
    let web = project.containers("node-0-a-web").remove(0);
    let built = inspect(&web, "{{.Config.Image}}");
    assert_eq!(
        inspect(
            &web,
            "{{len .HostConfig.CapAdd}} {{.HostConfig.Privileged}}"
        ),
        "0 false"
    );
    running.finish().expect_status(0);
    let said = lab.read(&format!("{RUN}/nodes/1-b+tool.log"));
    assert_eq!(said, "built\ndollar $HOME\n".repeat(2));
    drop(project);
    docker(&["rmi", &built]);
}

#[test]
fn a_service_that_dies_or_turns_unhealthy_fails_the_run() {
    let Some((lab, image)) = lab_and_image() else {
        return;
    };
    let service = |keys| format!("{{ image: {}, {keys} }}", image.0);
    let dies =
        service("restart: always, command: sh -c 'until test -e /end; do sleep 0.1; done; exit 7'");
    let check = "healthcheck: { test: '! test -e /end', interval: 200ms, retries: 2 }";
    let ails = service(&format!("command: sleep 999, {check}"));
    let stack = format!("services: {{ dies: {dies}, ails: {ails} }}");
    // An export that fails halfway leaves nothing.
    lab.write("source/robot.yml", "services: { unbuilt: { build: . } }");
    lab.write(
        "source/scenario.yaml",
        "program: { compose: robot.yml }\nnodes: [a]",
    );
    lab.grplab(&["compose", "source/scenario.yaml", "--out=failed"])
        .expect_status(2);
    assert!(!lab.path("failed").exists());

    lab.write("source/robot.yml", stack);
    lab.write(
        "source/scenario.yaml",
        "duration: 4s\nprogram: { compose: robot.yml }\nnodes: [a]
events: [{ at: 1s, in: a, run: touch /end }, { at: 1s, in: a, service: ails, run: touch /end }]",
    );
    let (project, _) = export(&lab);
    let ended = play(&project);
    assert!(matches!(ended.status, Some(1 | 3)), "{ended:?}");
    let troubles = format!("{:?}", lab.matching(RUN, &json!({"type": "trouble"})));
    assert!(troubles.contains("exited with status 7"), "{troubles}");
    assert!(troubles.contains("is unhealthy"), "{troubles}");

    // The containers keep their files, so now the stack never gets ready.
    let ended = play(&project).expect_status(2);
    let said = ended.stdout + &ended.stderr;
    assert!(said.contains("of node \"a\""), "{said}");
}

#[test]
fn ip_nodes_and_applications_run_and_checks_are_refused_by_name() {
    let Some((lab, image)) = lab_and_image() else {
        return;
    };
    let program = json!({ "image": image.0, "network": "ip", "command": "httpd -f -h /etc" });
    let script = "echo started; echo lives 1 > $GRPLAB_METRICS; exec sleep 999";
    let application = json!({ "image": image.0, "command": ["sh", "-c", script] });
    let ip = format!(
        "duration: 5s\nprogram: {program}\nnodes: {{ a: [0, 0], b: [10, 0], far: [5000, 0], own: {{ position: [0, 900], program: builtin }} }}
events: [{{ at: 3s, restart: own }}]
expect:
  - {{ in: a, run: ping -c1 -W1 b, within: 3s, for: 0s }}
  - {{ in: a, run: '! ping -c1 -W1 far', within: 3s, for: 0s }}"
    );
    lab.write(
        "source/scenario.yaml",
        format!("{ip}\n  - {{ check: python3 mine.py }}"),
    );
    let write = ["compose", "source/scenario.yaml", "--out=other"];
    lab.grplab(&write).expect_error(2, "python3 mine.py");
    let written = lab.grplab(&[&write[..], &["--without-checks"]].concat());
    assert!(written.expect_status(0).says("afterwards: python3 mine.py"));
    play(&Project::new(lab.path("other")).unwrap()).expect_status(0);

    lab.write(
        "source/scenario.yaml",
        format!(
            "duration: 7s\n{PROTOCOL}\napplication: {application}\nnodes: {{ a: [0, 0], b: [10, 0] }}
events: [{{ at: 1s, restart: b }}]
expect: [{{ group: all }}, {{ measure: lives.count, at_least: 3 }}]"
        ),
    );
    play(&export(&lab).0).expect_status(0);
    assert_eq!(
        lab.read(&format!("{RUN}/nodes/1-b.log")),
        "started\n".repeat(2)
    );
}
