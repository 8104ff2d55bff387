//! Events and expectations for one service of a Compose stack.

use std::{fs, os::unix::fs::symlink};

use grplab_scenario::{Access, Role, event_from_words, parse_event};

use super::*;

const FLEET: &str = "program: { compose: robot.yml }
nodes:
  a: [0, 0]
  b: [0, 9]
  base: { program: { compose: ground.yml }, position: [9, 0] }
  own: { program: builtin, position: [9, 9] }
";

#[track_caller]
fn fleet(text: &str) -> Scenario {
    let scenario = load(&format!("{FLEET}{text}"));
    assert_loads_back(&scenario);
    scenario
}

#[test]
fn a_fault_of_a_service_is_undone_for_that_service_alone() {
    let scenario = fleet(
        "events:
  - { at: 1s, kill: [a, b], service: api, for: 2s }
  - { at: 2s, kill: b, service: api, for: 3s }
  - { at: 2s, pause: a, service: '1', for: 2s }
  - { at: 6s, kill: a, service: api, for: 9s }
  - { at: 7s, restart: a }
  - { at: 8s, in: b, service: api, run: id }
expect: [{ in: a, service: api, run: id, after: kill, within: 2s }]",
    );
    let told = [
        "1 kill service api of a, b",
        "2 kill service api of b",
        "2 pause service 1 of a",
        "3 restart service api of a",
        "4 resume service 1 of a",
        "5 restart service api of b",
        "6 kill service api of a",
        "7 restart a",
        "8 run `id` in service api of b",
    ];
    assert_eq!(story(&scenario.events), told);
    assert!(scenario.to_yaml().contains("after: 6s"));
    assert_eq!(
        scenario.roles()[2..6],
        [Role::Acts, Role::Undoes, Role::Undoes, Role::Undoes]
    );
    let is_sound = |at| {
        scenario
            .faults_at(ms(at))
            .are_among(&scenario.faults_at(ms(0)))
    };
    assert_eq!(
        [4000, 5000, 6000, 7000].map(is_sound),
        [false, true, false, true]
    );

    let mut smaller = scenario.clone();
    smaller.remove_nodes(&["b".into()].into());
    assert_eq!(story(&smaller.events)[0], "1 kill service api of a");
}

#[test]
fn a_seeded_choice_looks_at_the_service() {
    for seed in 0..8 {
        let scenario = fleet(&format!(
            "seed: {seed}
events:
  - {{ at: 1s, kill: a, service: api }}
  - {{ at: 2s, restart: {{ random: 1, among: [a, b] }}, service: api }}
  - {{ at: 3s, pause: b, service: api }}
  - {{ at: 4s, kill: {{ random: 1, among: [a, b] }}, service: api }}"
        ));
        let told = story(&scenario.events);
        assert_eq!(told[1], "2 restart service api of a");
        assert_eq!(told[3], "4 kill service api of a");
    }
}

#[test]
fn a_service_that_cannot_be_had_is_refused() {
    for (text, cause) in [
        (
            "events: [{ at: 1s, kill: own, service: api }]",
            "`own` has no services",
        ),
        (
            "events: [{ at: 1s, kill: random, service: api }]",
            "`own` has no services",
        ),
        (
            "events: [{ at: 1s, kill: medium, service: api }]",
            "goes only with",
        ),
        (
            "events: [{ at: 1s, remove: a, service: api }]",
            "goes only with",
        ),
        (
            "events: [{ at: 1s, kill: a, service: [api, db] }]",
            "one service",
        ),
        ("events: [{ at: 1s, kill: a, service: '' }]", "one service"),
        ("events: [{ at: 1s, kill: a, service: }]", "service"),
        ("expect: [{ group: all, service: api }]", "without `run`"),
    ] {
        let error = refusal(&format!("{FLEET}{text}"));
        assert!(
            error.starts_with("s.yaml:7:") && error.contains(cause),
            "{error}"
        );
    }
    let check = |text| {
        fleet(text).check_services(|program| match &*program.compose[0] {
            "robot.yml" => vec!["api".into(), "db".into()],
            _ => vec!["broker".into()],
        })
    };
    let overlapping = "events: [{ at: 1s, kill: all, service: db, for: 2s }, { at: 2s, kill: a, service: db, for: 2s }]";
    assert_eq!(check(overlapping), Ok(()));
    for (text, cause) in [
        (
            "events: [{ at: 1s, pause: [a, base], service: db }]",
            "`base` has no service `db`; its services are: broker",
        ),
        (
            "events: [{ at: 1s, pause: all, service: bd }]",
            "its services are: api, db",
        ),
        (
            "expect: [safety, { in: a, run: id, service: broker }]",
            "entry 2 of `expect`",
        ),
    ] {
        let error = check(text).expect_err(text);
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn words_take_a_service() {
    let event = event_from_words(
        &["kill".into(), "a".into()],
        Some(ms(2000)),
        Some("null"),
        &[],
    );
    let told = story(&parse_event(&event, &["a".into()], 0).unwrap());
    assert_eq!(
        told,
        ["0 kill service null of a", "2 restart service null of a"]
    );
}

#[test]
fn allowing_stacks_allows_only_the_files_under_the_allowed_directories() {
    let root = tempfile::tempdir().unwrap();
    let open = root.path().join("open");
    fs::create_dir(&open).unwrap();
    fs::create_dir(root.path().join("closed")).unwrap();
    symlink(root.path().join("closed"), open.join("link")).unwrap();
    for directory in [root.path(), &open] {
        fs::write(directory.join("robot.yml"), "").unwrap();
    }
    let access = Access::Restricted {
        files_under: vec![open.clone()],
        programs: vec!["solo".into()],
        variables: Vec::new(),
        commands: false,
        stacks: true,
    };
    let options = LoadOptions {
        access,
        ..LoadOptions::default()
    };
    let resolve = |file: &str, node: &str| {
        let text = format!(
            "nodes: {{ a: {{ program: {{ compose: {file} }} }}, b: {{ program: {{ command: solo, network: ip }} }} }}
events: [{{ at: 1s, in: a, run: id }}]
expect: [{{ in: {node}, run: id }}]"
        );
        Source::from_text("sent", text, &open)
            .resolve(&options)
            .map(drop)
    };
    assert_eq!(resolve("robot.yml", "a"), Ok(()));
    for (file, node) in [
        ("../robot.yml", "a"),
        ("link/../robot.yml", "a"),
        ("robot.yml", "b"),
    ] {
        assert!(resolve(file, node).unwrap_err().is_forbidden(), "{file}");
    }
}
