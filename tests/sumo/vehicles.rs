//! Vehicles as nodes.

use serde_json::json;

use crate::Road;

const PLAIN: &str =
    "duration: 50s\nmobility: { sumo: road.sumocfg }\nradio: { range: 120, loss: 5% }\n";
const SCRIPTED: &str = "
mobility: { sumo: road.sumocfg }
radio: { range: 120, step: 300ms }
nodes: { mast: [150, 75], wall: { range: 200 } }
events:
  - { at: 5s, kill: east.0, for: 2s }
  - { at: 9.1s, move: { node: back.1, to: [0, 0], speed: 9 } }
  - { at: 12.1s, restart: medium }
  - { at: 15s, pause: random, for: 1s }
";

#[test]
fn with_no_steering_the_log_is_that_of_the_fcd_file() {
    for scenario in [PLAIN, SCRIPTED] {
        for road in Road::all(scenario) {
            let lab = &road.lab;
            lab.write(
                "trace.yaml",
                scenario.replace("sumo: road.sumocfg", "file: fcd.xml"),
            );
            road.grplab("sim scenario.yaml --out live").expect_status(0);
            road.grplab("sim trace.yaml --out trace").expect_status(0);
            let (mut live, trace) = (lab.events("live"), lab.events("trace"));
            live.retain(|it| it["type"] != "road");
            for (live, trace) in live.iter().zip(&trace) {
                assert_eq!(live, trace, "with {:?}", road.sumo);
            }
            assert_eq!(live.len(), trace.len());
            let count = |kind: &str| lab.matching("live", &json!({ "type": kind })).len();
            assert!(count("view") > 30 && count("links") > 20 && count("down") > 3);
            assert!(
                count("up") > road.nodes("live").len(),
                "none was teleported"
            );

            if road.sumo.is_relative() {
                road.grplab("sim live/replay.yaml --out again")
                    .expect_status(0);
                assert!(lab.events("again") == lab.events("live"));
            }
            assert!(lab.is_clean());
        }
    }
}

#[test]
fn the_seed_and_the_options_reach_sumo() {
    let Some(road) = Road::new(PLAIN) else { return };
    let traffic = |more: &str| {
        (road.grplab(&format!("sim scenario.yaml --out out --force {more}"))).expect_status(0);
        let written = road.lab.read("fcd.xml");
        written.split_once("<fcd-export").unwrap().1.to_owned()
    };
    let first = traffic("--seed 7");
    assert!(first != traffic("--seed 8"));
    assert!(first == traffic("--seed 8 --set mobility.seed=7"));
    assert!(!traffic("--set mobility.options=[--end,20]").contains("time=\"20.00\""));
}

#[test]
fn a_larger_share_equips_the_same_vehicles_and_more() {
    let Some(road) = Road::new(PLAIN) else { return };
    let equipped = |share: &str| {
        let line = format!("sim scenario.yaml --out out --force --set mobility.equipped={share}");
        road.grplab(&line).expect_status(0);
        assert!(road.lab.read("fcd.xml").contains("back.8"));
        road.nodes("out")
    };
    let sets = ["0", "30%", "0.7", "1"].map(equipped);
    assert!(sets[0].is_empty());
    let expecting = "sim scenario.yaml --set mobility.equipped=0 --set expect=safety";
    assert!(
        road.grplab(expecting)
            .expect_status(1)
            .says("no node ever ran")
    );
    assert!(
        sets.is_sorted_by(|a, b| a.is_subset(b) && a != b),
        "{sets:?}"
    );
    assert_eq!(
        equipped("0 --set mobility.always_equipped=wall"),
        ["wall".into()].into()
    );
}

#[test]
fn vehicles_come_and_form_a_group_in_real_time() {
    let scenario = "
duration: 10min
protocol: { compute_period: 100ms, hold: 8, quarantine: 0s }
mobility: { sumo: road.sumocfg }
";
    let Some(road) = Road::new(scenario) else {
        return;
    };
    let run = road.spawn("run scenario.yaml --out out");
    let late = road
        .lab
        .await_event("out", json!({ "type": "up", "node": "back.1" }));
    assert!(late["t"].as_f64() >= Some(4.0));
    crate::common::wait_for("a view with a late vehicle", || {
        let views = road
            .lab
            .matching("out", &json!({ "type": "view", "node": "back.1" }));
        (views.into_iter()).find(|it| it["members"].as_array().unwrap().len() > 1)
    });
    run.interrupt();
    assert!(
        road.lab
            .read("fcd.xml")
            .trim_end()
            .ends_with("</fcd-export>")
    );
    assert!(road.lab.is_clean());
}
