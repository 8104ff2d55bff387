//! 200 vehicles that SUMO drives in step with `sim`, all on one core.

use std::{fmt::Write, process::Stdio, time::Instant};

use crate::{
    common::{GRPLAB, Lab},
    measure::table,
};

const VEHICLES: u32 = 200;
const SECONDS: u32 = 300;

const NETWORK: &str = r#"<net version="1.9">
<location netOffset="0,0" convBoundary="0,0,20000,0" origBoundary="0,0,20000,0" projParameter="!"/>
<edge id="road" from="west" to="east">
<lane id="road_0" index="0" speed="30" length="20000" shape="0,-4.8 20000,-4.8"/>
<lane id="road_1" index="1" speed="30" length="20000" shape="0,-1.6 20000,-1.6"/>
</edge>
<junction id="west" type="dead_end" x="0" y="0" incLanes="" intLanes="" shape="0,0 0,-6.4"/>
<junction id="east" type="dead_end" x="20000" y="0" incLanes="road_0 road_1" intLanes="" shape="20000,-6.4 20000,0"/>
</net>"#;

const CONFIGURATION: &str = r#"<configuration>
<net-file value="road.net.xml"/><route-files value="cars.rou.xml"/><step-length value="0.1"/>
</configuration>"#;

/// Nodes that send nothing after their first frame, and have no links.
const SILENT: &str = "protocol: { name: beacon, send_period: 600s }
radio: { range: 1 }";

pub(crate) fn in_the_loop() {
    let lab = road();
    let on_sumo = "mobility: { sumo: road.sumocfg }";
    let on_model = format!("mobility: {{ model: highway, nodes: {VEHICLES}, length: 20000 }}");
    let program = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/cars.py");
    let talking = format!("{on_sumo}\napplication: {{ command: [python3, {program:?}] }}");
    let seconds = simulated(&lab, &talking, SECONDS);
    let summary = lab.summary("out");
    assert_eq!(summary["road"]["vehicles"], VEHICLES);
    table("vehicles | mean group size | messages sent | delivered | times real time");
    println!(
        "| {VEHICLES} | {:.1} | {} | {} | {:.1} |",
        summary["quality"]["mean_group_size"].as_f64().unwrap(),
        summary["messages"]["sent"],
        summary["messages"]["delivered"],
        f64::from(SECONDS) / seconds
    );

    let sumo = std::env::var("SUMO_BINARY").unwrap_or("sumo".into());
    let alone = |seconds: u32| {
        let end = format!("--end={seconds}");
        let options = ["--no-step-log", "--xml-validation=never", "--seed=1", &end];
        timed(
            &lab,
            &[&[&sumo, "-c", "road.sumocfg"], &options[..]].concat(),
        )
    };
    let coupled = |seconds| simulated(&lab, &format!("{on_sumo}\n{SILENT}"), seconds);
    let modelled = |seconds| simulated(&lab, &format!("{on_model}\n{SILENT}"), seconds);
    let runs: [&dyn Fn(u32) -> f64; 3] = [&alone, &coupled, &modelled];
    // In turns, so that all meet the same host. Taking off a run of one second leaves out start-up.
    let turns = [(); 5].map(|()| runs.map(|run| run(SECONDS + 1) - run(1)));
    let [alone, coupled, modelled] = [0, 1, 2].map(|side| {
        let mut times = turns.map(|turn| turn[side]);
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    });
    let coupling = coupled - alone - modelled;
    table("SUMO alone, s | grplab alone, s | both, s | the coupling, s | against SUMO's steps");
    let ratio = coupling / alone;
    println!("| {alone:.2} | {modelled:.2} | {coupled:.2} | {coupling:.2} | {ratio:.2} |");
}

/// All vehicles start at once, 50 m apart in each lane, and none reaches the end.
fn road() -> Lab {
    let mut routes = String::from(r#"<routes><route id="east" edges="road"/>"#);
    for id in 0..VEHICLES {
        let (lane, metres) = (id % 2, 10 + 25 * id);
        let start =
            format!(r#"depart="0" departLane="{lane}" departPos="{metres}" departSpeed="20""#);
        writeln!(routes, r#"<vehicle id="{id}" route="east" {start}/>"#).unwrap();
    }
    let lab = Lab::new();
    lab.write("cars.rou.xml", routes + "</routes>");
    lab.write("road.net.xml", NETWORK);
    lab.write("road.sumocfg", CONFIGURATION);
    lab
}

fn simulated(lab: &Lab, scenario: &str, seconds: u32) -> f64 {
    let text = format!("duration: {seconds}s\n{scenario}");
    lab.write("scenario.yaml", text);
    timed(
        lab,
        &[
            GRPLAB,
            "sim",
            "scenario.yaml",
            "--out=out",
            "--force",
            "--quiet",
        ],
    )
}

/// The seconds that a command takes when it and all that it starts share one core.
fn timed(lab: &Lab, command: &[&str]) -> f64 {
    let mut pinned = lab.command("taskset", &[&["--cpu-list", "0"], command].concat());
    let start = Instant::now();
    let status = pinned.stdout(Stdio::null()).status().unwrap();
    assert!(status.success(), "{command:?} failed");
    start.elapsed().as_secs_f64()
}
