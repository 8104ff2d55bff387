//! SUMO in the loop. `GRPLAB_TEST_SUMOS` lists more `sumo` programs to test, separated by colons.

#[path = "../common/mod.rs"]
mod common;

mod batches;
mod failures;
mod vehicles;

use std::{collections::BTreeSet, env, path::PathBuf};

use common::{Finished, GRPLAB, Lab, Running, available};
use serde_json::json;

/// Cars cross a grid from 12 s on. Two block a road, so those behind them are teleported.
const ROUTES: &str = r#"<routes>
  <vType id="car" sigma="0.8" speedDev="0.2"/>
  <vType id="train" length="140"/>
  <trip id="train" type="train" depart="12" departPos="-1" from="B0C0" to="B0C0"><stop lane="B0C0_0" duration="30"/></trip>
  <trip id="wall" type="car" depart="12" from="A0B0" to="B0C0"><stop lane="A0B0_0" endPos="60" duration="25"/></trip>
  <flow id="east" type="car" begin="13" end="30" period="4" from="A0B0" to="C0C1"/>
  <flow id="back" type="car" begin="13" end="40" period="3" from="C1B1" to="B1A1"/>
</routes>"#;
const CONFIG: &str = r#"<configuration>
  <input><net-file value="grid.net.xml"/><route-files value="cars.rou.xml"/></input>
  <begin value="10"/><end value="55"/><step-length value="0.25"/>
  <time-to-teleport value="3"/><random value="true"/>
  <fcd-output value="fcd.xml"/>
</configuration>"#;

/// A lab with `road.sumocfg`, and the SUMO to run it with.
struct Road {
    lab: Lab,
    sumo: PathBuf,
}

impl Road {
    /// With the SUMO on PATH.
    fn new(scenario: &str) -> Option<Self> {
        if !available("SUMO", &["sumo", "--version"]) {
            return None;
        }
        let lab = Lab::with_scenario(scenario);
        let grid = "--grid --grid.x-number 3 --grid.y-number 2 --grid.length 150 -o grid.net.xml";
        let generate = lab.command("netgenerate", &Vec::from_iter(grid.split(' ')));
        Running::start(generate).finish().expect_status(0);
        lab.write("cars.rou.xml", ROUTES);
        lab.write("road.sumocfg", CONFIG);
        let sumo = "sumo".into();
        Some(Self { lab, sumo })
    }

    /// With each SUMO.
    fn all(scenario: &str) -> impl Iterator<Item = Self> {
        let more = env::var("GRPLAB_TEST_SUMOS").unwrap_or_default();
        let more = more.split(':').filter(|it| !it.is_empty());
        let all = Vec::from_iter(["sumo"].into_iter().chain(more).map(PathBuf::from));
        (all.into_iter()).filter_map(move |sumo| {
            Some(Self {
                sumo,
                ..Self::new(scenario)?
            })
        })
    }

    fn spawn(&self, line: &str) -> Running {
        let mut command = (self.lab).command(GRPLAB, &Vec::from_iter(line.split(' ')));
        command.env("SUMO_BINARY", &self.sumo);
        Running::start(command)
    }

    fn grplab(&self, line: &str) -> Finished {
        self.spawn(line).finish()
    }

    /// The nodes that have been up in the run at `dir`.
    fn nodes(&self, dir: &str) -> BTreeSet<String> {
        let ups = self.lab.matching(dir, &json!({ "type": "up" }));
        BTreeSet::from_iter(ups.iter().map(|it| it["node"].as_str().unwrap().into()))
    }
}
