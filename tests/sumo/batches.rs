//! Hunts, sweeps and a served testbed.

use crate::{ROUTES, Road, common::wait_for};

const SCENARIO: &str = "duration: 20s\nmobility: { sumo: road.sumocfg }\n";

#[test]
fn a_sweep_leaves_sumos_outputs_alone_and_notices_changed_routes() {
    let Some(road) = Road::new(SCENARIO) else {
        return;
    };
    let sweep = "sweep scenario.yaml --seeds 2 --vary mobility.equipped=0,1 --jobs 2 --out out";
    road.grplab(sweep).expect_status(0);
    assert!(!road.lab.path("fcd.xml").exists() && road.lab.is_clean());
    road.grplab(&format!("{sweep} --resume")).expect_status(0);
    road.lab.write("cars.rou.xml", ROUTES.replace("0.8", "0.7"));
    road.grplab(&format!("{sweep} --resume")).expect_status(2);
}

#[test]
fn a_hunt_shrinks_the_vehicles_like_a_trace() {
    let scenario = format!("{SCENARIO}expect: [{{ apart: [wall, east.1] }}]");
    let Some(road) = Road::new(&scenario) else {
        return;
    };
    road.grplab("hunt scenario.yaml --runs 1 --out out")
        .expect_status(1);
    let smallest = road.lab.read("out/minimal.yaml");
    assert!(
        !smallest.contains("sumo:") && !smallest.contains("train"),
        "{smallest}"
    );
    road.grplab("sim out/minimal.yaml").expect_status(1);
}

#[test]
fn a_caller_starts_sumo_only_if_the_operator_allows_it() {
    let Some(road) = Road::new(SCENARIO) else {
        return;
    };
    for (out, allowed) in [("no", ""), ("yes", " --allow-program sumo")] {
        let server = road.spawn(&format!(
            "serve --listen 127.0.0.1:0 --out {out} --allow-dir .{allowed}"
        ));
        let address = wait_for("the address", || {
            Some(server.stdout().split_once('\n')?.0.to_owned())
        });
        let ctl = |line: &str| road.grplab(&format!("ctl --server {address} {line}"));
        let loaded = ctl("load scenario.yaml --virtual");
        if allowed.is_empty() {
            assert!(loaded.stderr.contains("is not allowed"), "{loaded:?}");
            continue;
        }
        loaded.expect_status(0);
        ctl("advance 10s").expect_status(0);
        assert!(ctl("views").says("back.2"));
        road.lab
            .write("more.yaml", SCENARIO.replace(" }", ", options: --log x }"));
        assert!(
            ctl("load more.yaml --virtual")
                .stderr
                .contains("is not allowed")
        );
    }
}
