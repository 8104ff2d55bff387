//! The API over real processes.

use grplab_client::{
    Client, Code, Condition,
    api::{Clock, State},
};
use serde_json::json;

use crate::{
    common::{Lab, wait_for},
    served::{LINE, LONG, Served, assert_refused, event, links, seconds, state, view},
};

const WHOLE: &str = "ab ba bc cb";

/// Reads the links right after each fault, with no wait in between.
async fn check_that_faults_show_at_once(client: &Client) {
    for (text, expected) in [
        ("cut: [a, b]", "bc cb"),
        ("heal: all", WHOLE),
        ("pause: c", "ab ba"),
        ("resume: c", WHOLE),
        ("kill: b", ""),
        ("restart: b", WHOLE),
        ("kill: medium", ""),
        ("restart: medium", WHOLE),
        ("restart: medium", WHOLE),
    ] {
        client.inject(event(text)).await.unwrap();
        assert_eq!(links(client).await, expected, "after {text}");
    }
}

#[tokio::test]
async fn no_call_after_an_inject_sees_the_state_from_before_it() {
    let (served, client) = Served::running(LINE, Clock::Real).await;
    assert_eq!(links(&client).await, WHOLE);
    check_that_faults_show_at_once(&client).await;

    client.settle(LONG).await.unwrap();
    client.inject(event("kill: c")).await.unwrap();
    client.settle(LONG).await.unwrap();
    assert_eq!(view(&client, "a").await, ["a", "b"]);
    client
        .inject(event("add: { node: d, links: [b] }"))
        .await
        .unwrap();
    assert_eq!(state(&client, "d").await, State::Running);
    client.settle(LONG).await.unwrap();
    assert_eq!(view(&client, "a").await, ["a", "b", "d"]);

    let views = || {
        served
            .lab
            .matching("out/run-1", &json!({ "type": "view" }))
            .len()
    };
    let before = views();
    let injected = client.inject(event("corrupt: all")).await.unwrap();
    assert!(views() > before);
    assert!(client.counters().await.unwrap().time + 0.1 > injected.time);
}

#[tokio::test]
async fn faults_reach_real_processes_and_none_outlives_its_run() {
    let (served, client) = Served::running(LINE, Clock::Real).await;
    let lab = &served.lab;
    let (a, b) = (lab.node_process("a"), lab.node_process("b"));
    client.inject(event("pause: a")).await.unwrap();
    wait_for("SIGSTOP", || a.is_stopped().then_some(()));
    client.inject(event("kill: b")).await.unwrap();
    wait_for("SIGKILL", || {
        lab.processes().iter().all(|p| p.pid != b.pid).then_some(())
    });

    assert_refused(
        client.advance(LONG).await,
        Code::FailedPrecondition,
        "real clock",
    );
    let together = client
        .wait(Condition::Group(["b", "c"].into()), seconds(0.1))
        .await;
    assert_refused(together, Code::DeadlineExceeded, "b is not running");
    let slept = client.sleep(seconds(0.1)).await.unwrap();
    assert!(client.run().await.unwrap().time >= slept.time);

    client.reset(None).await.unwrap();
    assert!(lab.processes().iter().all(|process| process.pid != a.pid));
    assert_eq!(links(&client).await, WHOLE);
    drop(client);
    served.server.interrupt().expect_status(0);
    assert!(lab.is_clean());
    assert_eq!(lab.summary("out/run-2")["mode"], "process");
}

#[tokio::test]
async fn a_reset_takes_over_the_port_of_the_run_before() {
    let served = Served::new(&["--tcp", &crate::common::free_address()]);
    let client = served.client().await;
    client.load(LINE, Clock::Real).await.unwrap();
    client.reset(None).await.unwrap();
    assert_eq!(links(&client).await, WHOLE);
}

#[tokio::test]
async fn a_testbed_is_healthy_before_its_external_medium_and_then_drives_it() {
    let lab = Lab::with_scenario(LINE);
    let [control, nodes] =
        ["control", "nodes"].map(|name| format!("ipc://{}", lab.path(name).display()));
    let served = Served::within(
        lab,
        &[
            "scenario.yaml",
            "--backend",
            "external",
            "--medium",
            &control,
        ],
    );
    served.ctl(&["health"]).expect_status(0);

    let lab = &served.lab;
    let _medium = lab.spawn(&["medium", "--control", &control, "--listen", &nodes]);
    let _nodes =
        ["a", "b", "c"].map(|name| lab.spawn(&["node", "--medium", &nodes, "--name", name]));
    let client = served.client().await;
    client
        .wait(Condition::Group(["a", "b", "c"].into()), LONG)
        .await
        .unwrap();
    check_that_faults_show_at_once(&client).await;
    let troubles = lab.matching("out/run-1", &json!({ "type": "trouble" }));
    assert!(troubles.is_empty(), "{troubles:?}");
}
