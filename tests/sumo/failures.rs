//! SUMO missing, refusing, dying and hanging.

use rustix::process::Signal;
use serde_json::json;

use crate::{
    ROUTES, Road,
    common::{GRPLAB, Lab, Running, signal, wait_for},
};

const SHORT: &str = "duration: 5s\nmobility: { sumo: road.sumocfg }\n";

#[test]
fn a_missing_sumo_is_named_with_a_way_to_get_it() {
    let lab = Lab::with_scenario(SHORT);
    lab.write("road.sumocfg", "");
    let mut command = lab.command(GRPLAB, &["sim", "scenario.yaml"]);
    command
        .env("PATH", "")
        .env_remove("SUMO_HOME")
        .env_remove("SUMO_BINARY");
    (Running::start(command).finish()).expect_error(2, "pip install eclipse-sumo");
}

#[test]
fn sumo_refuses_files_in_its_own_words() {
    for road in Road::all(SHORT) {
        road.lab
            .write("cars.rou.xml", ROUTES.replace("C1B1", "nowhere"));
        road.grplab("sim scenario.yaml")
            .expect_error(2, "'nowhere'");
        road.grplab("run scenario.yaml --set mobility.options=--bogus")
            .expect_error(2, "'bogus'");
        assert!(road.lab.is_clean());
    }
}

#[test]
fn names_and_settings_that_cannot_work_are_refused() {
    let Some(road) = Road::new(SHORT) else { return };
    for (more, words) in [
        ("expect: [{ apart: [wall, east.99] }]", "east.99"),
        ("events: [{ at: 1s, kill: walll }]", "walll"),
        ("nodes: { wall: [0, 0] }", "SUMO decides where"),
        ("still_until: 1s", "do not wait"),
    ] {
        road.lab.write("scenario.yaml", format!("{SHORT}{more}"));
        road.grplab("sim scenario.yaml").expect_error(2, words);
    }
    road.lab.write("scenario.yaml", SHORT);
    road.grplab("sim scenario.yaml --set mobility.options=[--seed,3]")
        .expect_error(2, "sets SUMO's --seed");
    road.grplab("sim scenario.yaml --set mobility.options=[--end,11]")
        .expect_error(2, "has no vehicle");
}

#[test]
fn no_process_is_left_whoever_dies_or_hangs() {
    for road in Road::all("duration: 10min\npatience: 3s\nmobility: { sumo: road.sumocfg }") {
        let start = |out: &str| {
            let run = road.spawn(&format!("run scenario.yaml --out {out}"));
            road.lab.await_event(out, json!({ "type": "up" }));
            let mut all = road.lab.processes();
            all.retain(|it| it.args.iter().any(|it| it == "--random"));
            // The one that does the work has no child among them.
            let is_parent = |pid| {
                let children = std::fs::read_to_string(format!("/proc/{pid}/task/{pid}/children"));
                children.is_ok_and(|it| !it.is_empty())
            };
            (run, all.iter().find(|it| !is_parent(it.pid)).unwrap().pid)
        };
        let gone = || {
            wait_for("all to end", || {
                road.lab.processes().is_empty().then_some(())
            })
        };

        let (run, sumo) = start("died");
        signal(sumo, Signal::KILL);
        run.finish().expect_error(3, "SUMO died after its step at");
        gone();

        let (run, sumo) = start("hung");
        signal(sumo, Signal::STOP);
        run.finish().expect_error(3, "SUMO gave no answer for 3s");
        gone();

        let (run, sumo) = start("killed");
        signal(sumo, Signal::STOP);
        run.signal(Signal::KILL);
        gone();
        wait_for("the files to go", || road.lab.is_clean().then_some(()));
    }
}
