//! An application beside each node, as processes.

use crate::{
    TRIO,
    common::{GRPLAB, Lab, Process, server::RUN},
};

/// A lab whose three nodes each have this shell script beside them.
fn lab(script: &str) -> Lab {
    let lab = Lab::with_scenario(&format!("{TRIO}application: bash app.sh"));
    lab.write("app.sh", script.replace("grplab", &format!("'{GRPLAB}'")));
    lab
}

#[test]
fn applications_talk_and_faults_reach_them_with_their_node() {
    let lab = lab("echo started $GRPLAB_NAME
setsid grplab group listen &
while sleep 0.2; do echo hello; done | grplab group send");
    let server = lab.serve(&[]);
    let log = "results/run-1/nodes/2-c.log";
    lab.await_output(log, "a: hello", 1);

    server.ctl("inject pause c");
    lab.await_processes("c", "all to stop", |all| {
        all.len() >= 4 && all.iter().all(Process::is_stopped)
    });
    server.ctl("inject resume c");
    lab.await_processes("c", "a thaw", |all| !all.iter().any(Process::is_stopped));
    server.ctl("inject kill c");
    lab.await_processes("c", "all to die", <[_]>::is_empty);
    let heard = lab.read(log).matches("a: hello").count();
    server.ctl("inject restart c");
    lab.await_output(log, "started c", 2);
    lab.await_output(log, "a: hello", heard + 1);
    assert_eq!(server.finish()["messages"]["misdelivered"], 0);
}

#[test]
fn all_of_an_application_has_a_moment_to_write_its_results_unless_it_is_killed() {
    // The outer shell dies of SIGTERM at once, and a second SIGTERM would cut the inner one short.
    let lab = lab("(trap 'sleep 1 && echo results; exit 1' TERM
echo ready
while true; do sleep 0.1; done) & wait");
    let server = lab.serve(&[]);
    let logs = ["0-a", "1-b", "2-c"].map(|it| format!("{RUN}/nodes/{it}.log"));
    for log in &logs {
        lab.await_output(log, "ready", 1);
    }
    server.ctl("inject kill a");
    server.ctl("inject remove b");
    lab.await_output(&logs[1], "results", 1);
    server.finish();
    let written = logs.map(|log| lab.read(&log).matches("results").count());
    assert_eq!(written, [0, 1, 1]);
}

#[test]
fn an_application_that_fails_is_a_trouble_and_its_node_goes_on() {
    let lab = lab("test $GRPLAB_NAME != b || { echo oops >&2; exit 7; }");
    let run = lab.run();
    lab.await_trouble("out", "b", "status 7");
    crate::await_group(&lab, "out", &["a", "b", "c"], 0.0);
    run.interrupt().expect_status(130);
    assert!(lab.read("out/nodes/1-b.log").starts_with("oops\n"));
    assert_eq!(lab.summary("out")["trouble_count"], 1);
}

#[test]
fn an_application_that_cannot_run_is_refused() {
    let lab = lab("");
    lab.grplab(&["sim", "scenario.yaml", "--set=application.lockstep=true"])
        .expect_error(2, "before it joined");
    lab.grplab(&["run", "scenario.yaml", "--set=application=no-such-thing"])
        .expect_error(2, "no-such-thing");
}

#[test]
fn an_application_records_metrics_in_each_life() {
    let lab = lab(r#"echo "started 1" > "$GRPLAB_METRICS""#);
    let server = lab.serve(&[]);
    let started = serde_json::json!({"type": "metric", "node": "c", "name": "started"});
    lab.await_event(RUN, started.clone());
    server.ctl("inject restart c");
    lab.await_events(RUN, started, 2);
    assert_eq!(server.finish()["trouble_count"], 0);
}
