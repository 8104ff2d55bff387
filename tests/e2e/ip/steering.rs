//! An unmodified program that reads `$GRPLAB_POSITION` and writes to `$GRPLAB_STEER`.

use serde_json::json;

use super::Site;
use crate::common::wait_for;

const ONE: &str = "
duration: 10min
program: { command: sleep infinity, network: ip }
nodes: { a: [3, 4] }
";

#[test]
fn a_program_reads_its_position_and_steers() {
    let site = site!(ONE);
    let run = site.start();
    let position = || site.output("a", "cat $GRPLAB_POSITION");
    assert_eq!(position().trim(), "3 4 0 0 0");
    site.output(
        "a",
        "echo goal -97 4 0 > $GRPLAB_STEER; echo speed 200 > $GRPLAB_STEER",
    );
    wait_for("the goal", || {
        (position().trim() == "-97 4 0 0 270").then_some(())
    });
    // Only the last of a flood counts, and it is no trouble.
    site.output(
        "a",
        "{ seq -f 'goal %g 4 1' 100000; echo goal 7 8 9 1000; } > $GRPLAB_STEER",
    );
    site.await_event(
        "out",
        json!({"type": "positions", "nodes": [["a", 7.0, 8.0]]}),
    );
    site.output("a", "echo speed nan > $GRPLAB_STEER");
    let trouble = site.await_event("out", json!({"type": "trouble"}));
    assert!(
        trouble["text"].as_str().unwrap().contains("not NaN"),
        "{trouble}"
    );
    run.interrupt();
    assert_eq!(site.summary("out")["trouble_count"], 1);
    assert!(site.matching("out", &json!({"type": "fault"})).is_empty());
}
