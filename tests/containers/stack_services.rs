//! Faults, commands and output of one service of a Compose stack.

use grplab_client::{Client, Code, Fault, api::ExecRequest};
use rustix::process::Signal;
use serde_json::json;

use crate::{
    common::{Lab, free_address, server::RUN, wait_for},
    engine::{Image, has_compose},
};

/// Each service says which it is, counts its starts, and stays.
fn lab_with(scenario: &str) -> Option<(Lab, Image)> {
    let lab = Lab::with_scenario(&format!("program: {{ compose: robot.yml }}\n{scenario}"));
    let image = Image::busybox(&lab, &[]).filter(|_| has_compose())?;
    let name = &image.0;
    let robot = format!(
        r#"services:
  api:
    image: {name}
    user: "1000"
    environment: {{ ME: api }}
    command: [sh, -c, 'echo "api is up"; echo "api 1" > $$GRPLAB_METRICS; exec httpd -f -p 8080 -h /etc']
  db:
    image: {name}
    environment: {{ ME: db }}
    command: [sh, -c, 'echo "db is up"; echo "db 1" > $$GRPLAB_METRICS; echo a b > $$GRPLAB_VIEW; exec sleep 600']
  checked:
    image: {name}
    profiles: [extra]
    command: [sh, -c, 'until test -e /quit; do sleep 0.1; done; exit 3']
    healthcheck: {{ test: test ! -e /ill, interval: 200ms, retries: 1 }}
"#
    );
    lab.write("robot.yml", robot);
    Some((lab, image))
}

#[test]
fn a_scenario_reaches_one_service_and_its_replay_names_it() {
    let Some((lab, _image)) = lab_with(
        r#"duration: 12s
nodes: { a: [0, 0], b: [100, 0] }
events:
  - { at: 1s, kill: a, service: api, for: 5s }
  - { at: 1s, in: all, service: db, run: touch /mark }
  - { at: 6s, in: a, run: test $ME = api }
expect:
  - { in: b, run: 'ping -c1 a && ! nc -w1 a 8080 </dev/null', service: db, after: 2s, within: 4s }
  - { in: b, run: wget -q -O- a:8080/hosts, after: restart, within: 6s }
  - { in: a, service: db, run: test -e /mark -a $ME = db }
  - { in: a, run: test $ME = db }
  - { in: a, service: api, run: "true", after: 3s, within: 2s }"#,
    ) else {
        return;
    };
    lab.run().finish();
    let summary = lab.summary("out");
    assert_eq!(summary["troubles"], json!([]));
    let outcomes = summary["expectations"].as_array().unwrap().iter();
    let held = Vec::from_iter(outcomes.map(|it| it["held"] == true));
    assert_eq!(held, [true, true, true, false, false], "{summary}");
    assert_eq!(summary["metrics"]["api"]["count"], 3);
    assert_eq!(summary["metrics"]["db"]["count"], 2);
    assert_eq!(summary["groups"], json!([["a", "b"]]));
    assert!(lab.matching("out", &json!({"type": "down"})).is_empty());

    let logs = lab.grplab(&["logs", "out", "--node=a"]).stdout;
    let count = |line| logs.matches(line).count();
    assert_eq!(
        ["a/api#1 | api is up", "a/db#1 | db is up"].map(count),
        [2, 1],
        "{logs}"
    );
    let lines = lab.logs("out", &["--service=db"]);
    let lines = lines.iter().filter(|it| it["type"] == "output");
    assert_eq!(Vec::from_iter(lines.map(|it| &it["service"])), ["db", "db"]);
    assert!(lab.read("out/report.html").contains(r#""service":"db""#));

    lab.write(
        "out/replay.yaml",
        lab.read("out/replay.yaml")
            .replace("service: api", "service: apx"),
    );
    let refused = lab.grplab(&["run", "out/replay.yaml", "--out=never"]);
    refused.expect_error(2, "has no service `apx`; its services are: api, db");
    assert!(!lab.path("never").exists());
}

#[tokio::test]
async fn callers_reach_one_service_and_its_failure_fails_the_run() {
    let Some((lab, _image)) =
        lab_with("nodes: { a: {}, b: { program: { compose: robot.yml, services: [checked] } } }")
    else {
        return;
    };
    let address = free_address();
    let options = ["--virtual", "--allow-dir=.", "--allow-stacks"];
    let _server = lab.spawn(&[&["serve", "--listen", &address][..], &options].concat());
    let ctl = |line: &str| {
        lab.grplab(&Vec::from_iter(
            ["ctl", "--server", &address]
                .into_iter()
                .chain(line.split(' ')),
        ))
    };
    wait_for("the server", || ctl("health").says("SERVING").then_some(()));
    ctl("load scenario.yaml").expect_status(0);
    let client = Client::connect(&address.parse().unwrap(), None)
        .await
        .unwrap();
    let exec = async |service: &str, line: &str| {
        let command = ["sh", "-c", line].map(String::from).into();
        let request = ExecRequest {
            node: "a".into(),
            service: service.into(),
            command,
        };
        client.stub().exec(request).await.map(|it| it.into_inner())
    };
    let ran = exec("", "echo $ME $(id -u); printf oops >&2; exit 1")
        .await
        .unwrap();
    assert_eq!(
        (ran.status, &*ran.stdout, &*ran.stderr),
        (1, &b"api 1000\n"[..], &b"oops"[..])
    );
    assert_eq!(exec("no", "true").await.unwrap_err().code(), Code::NotFound);
    let shell = |service: &str, line: &str| {
        lab.grplab(&[
            "exec",
            "--out",
            RUN,
            "--service",
            service,
            "a",
            "sh",
            "-c",
            line,
        ])
    };
    assert_eq!(
        shell("db", "echo $ME; exit 7").expect_status(7).stdout,
        "db\n"
    );
    shell("no", "true").expect_error(2, "api, db");

    // A command that is given up ends, with what it has started.
    let has_sleep = async || {
        exec("db", "ps | grep -q 'sleep 76[5]'")
            .await
            .unwrap()
            .status
            == 0
    };
    tokio::select! {
        _ = exec("db", "setsid sleep $((765)) & wait") => panic!("it ended"),
        () = async { while !has_sleep().await {} } => {}
    }
    let gone = async { while has_sleep().await {} };
    tokio::time::timeout(std::time::Duration::from_secs(60), gone)
        .await
        .unwrap();

    let running = lab.spawn(&["exec", "--out", RUN, "--service=db", "a", "sleep", "765"]);
    while !has_sleep().await {}
    running.signal(Signal::TERM);
    running.finish();
    assert!(!has_sleep().await);

    let serves = "timeout 2 wget -q -O- a:8080/hosts";
    for (fault, undoing) in [
        (Fault::Kill(["a"].into()), "restart"),
        (Fault::Pause(["a"].into()), "resume"),
    ] {
        client.inject_into("api", fault).await.unwrap();
        // The service stays as it is while its node pauses and resumes.
        for line in ["inject pause a", "inject resume a"] {
            ctl(line).expect_status(0);
        }
        assert_ne!(exec("db", serves).await.unwrap().status, 0);
        assert_eq!(
            exec("api", "true").await.unwrap_err().code(),
            Code::FailedPrecondition
        );
        shell("api", "true").expect_error(2, "`api`");
        ctl(&format!("inject {undoing} a --service api")).expect_status(0);
        assert_eq!(exec("api", "true").await.unwrap().status, 0);
    }
    // The engine would hang on a pause that met a command on its way in.
    for _ in 0..5 {
        // A command that has begun ends only once its service resumes.
        let paused = tokio::select! {
            biased;
            _ = async { drop(exec("api", "true").await); std::future::pending::<()>().await } => unreachable!(),
            paused = client.inject_into("api", Fault::Pause(["a"].into())) => paused,
        };
        paused.unwrap();
        ctl("inject resume a --service api").expect_status(0);
    }
    ctl("inject kill a --service no").expect_error(2, "its services are: api, db");
    ctl("inject restart all --service db").expect_status(0);
    assert!(client.verdicts().await.unwrap().passed);

    for (file, kind) in [("/ill", "unhealthy"), ("/quit", "exited")] {
        lab.grplab(&["exec", "--out", RUN, "b", "touch", file]);
        lab.await_event(
            RUN,
            json!({"type": "trouble", "node": "b", "service": "checked", "kind": kind}),
        );
    }
    assert_eq!(client.run().await.unwrap().running, 2);
    assert!(
        ctl("finish")
            .expect_status(1)
            .says(r#"service "checked" of node "b" failed"#)
    );
    assert!(
        lab.read(&format!("{RUN}/replay.yaml"))
            .contains("pause: a, service: api")
    );
}
