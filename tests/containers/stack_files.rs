//! What becomes of the keys of a user's Compose file.

use std::{fs, os::unix::net::UnixListener};

use crate::{
    common::{Lab, wait_for},
    engine::{Image, docker, has_compose, unique_name},
};

const RUN: [&str; 4] = ["run", "scenario.yaml", "--out", "out"];

const ROBOT: &str = r#"
x-idle: &idle { image: "${BASE}", command: sleep 1000, init: true, restart: unless-stopped }
services:
  main:
    <<: *idle
    user: "1000"
    hostname: brain
    container_name: ${GRPLAB_NAME}_main
    env_file: main.env
    environment: [PASSWORD, "ME=${GRPLAB_NAME}", "COST=$$5 é", "WORD=no", "LEVEL=${LEVEL:-0}"]
    volumes: ["data:/data:ro", "./shared:/shared"]
    secrets: [key]
    networks: { back: { aliases: [alias] } }
    links: ["worker:linked"]
    extra_hosts: ["fixed:127.0.0.9"]
    depends_on: { fill: { condition: service_completed_successfully } }
  fill:
    image: ${BASE}
    command: sh -c 'echo $$GRPLAB_NAME >> /data/names'
    volumes: ["data:/data"]
  worker:
    extends: { file: parts/base.yml, service: base }
    deploy: { replicas: 2 }
  side: { <<: *idle, network_mode: "service:main", pid: "service:main", volumes_from: [main] }
  debug: { <<: *idle, profiles: [debug], depends_on: [fill] }
networks: { back: {} }
volumes: { data: { name: "${BASE}" } }
secrets: { key: { file: ./key.txt } }
"#;

const SCENARIO: &str = r#"
duration: 6s
program: { compose: robot/robot.yml, env: { LEVEL: 3 } }
nodes:
  r1: [0, 0]
  r2: [50, 0]
  base: { position: [90, 0], program: { compose: robot/robot.yml, services: debug } }
expect:
  - { in: r1, run: 'test "$(id -u) $ME $COST $WORD $LEVEL $FILED" = "1000 r1 \$5 é no 3 yes"' }
  - { in: r1, run: 'test $PASSWORD = $((77 * 1001))e4 && grep -q sesame /run/secrets/key' }
  - { in: r2, service: side, run: 'test "$(cat /data/names)" = r2' }
  - { in: r2, service: worker-2, run: 'test -e /built && ip link set lo mtu 60000' }
  - { in: r2, service: side, run: 'ip link set lo mtu 60000 2>&1 | grep "not permitted"' }
  - { in: r2, service: side, run: 'for it in brain r2_main alias linked worker fixed; do ping -c1 $it; done' }
  - { in: base, run: 'test ! -e /data && test -z "$LEVEL"' }
"#;

#[test]
fn each_node_gets_what_the_file_asks_for_and_the_results_get_no_secret() {
    let lab = Lab::with_scenario(SCENARIO);
    let Some(image) = Image::busybox(&lab, &[]).filter(|_| has_compose()) else {
        return;
    };
    let (base, built) = (&image.0, Image(unique_name()));
    for folder in ["robot/parts", "robot/shared"] {
        fs::create_dir_all(lab.path(folder)).unwrap();
    }
    lab.write("robot/robot.yml", ROBOT);
    lab.write("robot/.env", format!("BASE={base}\nPASSWORD=77077e4\n"));
    lab.write("robot/main.env", "FILED=yes\n");
    lab.write("robot/key.txt", "open sesame");
    lab.write(
        "robot/parts/Dockerfile",
        format!("FROM {base}\nRUN touch /built\n"),
    );
    let keys = "build: ., command: sleep 1000, init: true, cap_add: [NET_ADMIN]";
    let part = format!("services: {{ base: {{ image: {}, {keys} }} }}", built.0);
    lab.write("robot/parts/base.yml", part);

    let stderr = lab.grplab(&RUN).expect_status(0).stderr;
    let shared = Vec::from_iter(stderr.lines().filter(|it| it.contains("writable mount")));
    assert!(
        matches!(shared[..], [it] if it.contains("2 nodes") && it.contains("robot/shared")),
        "{stderr}"
    );
    let found = lab.command("grep", &["-r", "77077e4", "out"]).status();
    assert_eq!(found.unwrap().code(), Some(1));
    assert_eq!(
        docker(&[
            "volume",
            "ls",
            "--quiet",
            "--filter",
            &format!("name={base}")
        ]),
        ""
    );
    assert!(lab.is_clean());
}

#[test]
fn whatever_gets_round_the_radio_is_refused_by_service_and_key() {
    if !has_compose() {
        return;
    }
    let cases = [
        ("network_mode", "host"),
        ("network_mode", "container:other"),
        ("pid", "host"),
        ("ipc", "host"),
        ("networks", "[outer]"),
        ("networks", "[wire]"),
        ("external_links", "[other]"),
        ("volumes_from", "[container:other]"),
        ("extra_hosts", "[up:host-gateway]"),
        ("ports", "[5353/udp]"),
        ("volumes", "[./docker.sock:/socket:ro]"),
        ("volumes", "[./link:/socket]"),
        ("volumes", "[own:/run/grplab]"),
    ];
    let lab = Lab::with_scenario("nodes: [a]\nprogram: { compose: robot.yml }");
    let _socket = UnixListener::bind(lab.path("docker.sock")).unwrap();
    std::os::unix::fs::symlink("docker.sock", lab.path("link")).unwrap();
    let mut file = "volumes: { own: {} }
networks: { outer: { external: true }, wire: { driver: macvlan } }
services:"
        .to_owned();
    for (index, (key, value)) in cases.iter().enumerate() {
        // There is no Dockerfile, so nothing starts even if it is let through.
        file += &format!("\n  s{index}:\n    build: .\n    {key}: {value}");
    }
    lab.write("robot.yml", file);
    let stderr = lab.grplab(&RUN).expect_status(2).stderr;
    for (index, (key, _)) in cases.iter().enumerate() {
        let place = format!("robot.yml: service `s{index}`: `{key}`");
        assert!(stderr.contains(&place), "{place} is not in {stderr}");
    }
}

#[test]
fn a_mistake_is_the_users_and_is_told_in_the_words_of_compose() {
    if !has_compose() {
        return;
    }
    for (file, more, words) in [
        ("services: { a: { imagine: x } }", "", "imagine"),
        (
            "services: { a: { image: '${TAG:?give a tag}' } }",
            "",
            "give a tag",
        ),
        (
            "services: { a: { build: . } }",
            ", services: b",
            "no service `b`; there are a",
        ),
        (
            "services: { a: { build: ., profiles: [x] } }",
            "",
            "no service to run",
        ),
        (
            "services: { a: { image: '127.0.0.1:1/none' } }",
            "",
            "has no image",
        ),
        ("", ", directory: elsewhere", "cannot read the Compose file"),
    ] {
        let lab = Lab::with_scenario(&format!("nodes: [a]\nprogram: {{ compose: f.yml{more} }}"));
        lab.write("f.yml", file);
        lab.grplab(&RUN).expect_error(2, words);
        lab.grplab(&["sim", "scenario.yaml"])
            .expect_error(2, "is a Compose stack");
    }
}

#[test]
fn a_build_that_fails_or_is_interrupted_leaves_nothing() {
    let lab = Lab::with_scenario("nodes: [a]\nprogram: { compose: robot.yml }");
    let Some(image) = Image::busybox(&lab, &[]).filter(|_| has_compose()) else {
        return;
    };
    let start = format!("FROM {0}\nLABEL test={0}\nRUN touch /first\n", image.0);
    let label = format!("--filter=label=test={}", image.0);
    let left = || ["ps", "images"].map(|it| docker(&[it, "--all", "--quiet", &label]));
    lab.write("robot.yml", "services: { a: { build: . } }");

    lab.write(
        "Dockerfile",
        format!("{start}RUN echo $((6 * 7)) is wrong; false"),
    );
    lab.grplab(&RUN).expect_error(2, "42 is wrong");
    assert_eq!(left(), ["", ""]);

    lab.write("Dockerfile", format!("{start}RUN sleep 1000"));
    let run = lab.spawn(&RUN);
    wait_for("the last step", || {
        let is_asleep = |it: &str| it.contains("sleep");
        let commands = docker(&["ps", "--no-trunc", "--format={{.Command}}", &label]);
        // BuildKit's steps are no containers, but its output names them.
        let logs = fs::read_dir(lab.path("tmp")).unwrap().flatten();
        let mut logs = logs.flat_map(|it| fs::read_to_string(it.path().join("build.log")));
        (is_asleep(&commands) || logs.any(|it| it.contains("] RUN sleep"))).then_some(())
    });
    run.interrupt();
    assert_eq!(left(), ["", ""]);
    assert!(lab.is_clean());
}
