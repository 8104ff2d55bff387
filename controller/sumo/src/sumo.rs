//! A running SUMO.

use std::{collections::HashMap, time::Duration};

use grplab_log::Name;
use grplab_mobility::Point;
use serde::Deserialize;
use serde_json::json;

use crate::{
    bridge::Bridge,
    launch::{Launch, SumoError},
    step::{Collision, RoadStep, Vehicle, as_written},
};

#[derive(Deserialize)]
struct Greeting {
    version: String,
    /// The decimals in SUMO's own files.
    precision: u8,
}

/// After it come x, y and z of each vehicle, then their speeds, then their angles.
#[derive(Deserialize)]
struct Stepped {
    milliseconds: i64,
    /// Unless they are those of the step before.
    vehicles: Option<Vec<Name>>,
    departed: Vec<Name>,
    arrived: Vec<Name>,
    collisions: Vec<Collision>,
    is_last: bool,
}

/// What came of a command for a vehicle.
#[derive(Debug, Deserialize)]
pub enum Reply {
    /// As JSON.
    Value(String),
    /// Why it was not carried out.
    Error(String),
    /// The vehicle is no longer on the road.
    Gone,
}

/// Dropping it ends the process, and so does the end of this one, however that comes.
pub struct Sumo {
    bridge: Bridge,
    precision: u8,
    /// SUMO's time at the start of the run, in milliseconds.
    zero: Option<i64>,
    numbers: HashMap<Name, usize>,
    on_road: Vec<(usize, Name)>,
    /// By commands, since the last step.
    removed: Vec<Name>,
    is_over: bool,
}

impl Sumo {
    /// Has SUMO load its files within `startup`. It may then take `patience` over each answer.
    ///
    /// Unless it `keeps_outputs`, the files that its configuration names are not written there.
    pub fn start(
        launch: &Launch,
        keeps_outputs: bool,
        startup: Option<Duration>,
        patience: Option<Duration>,
    ) -> Result<Self, SumoError> {
        let mut bridge = Bridge::start(launch, keeps_outputs, startup.unwrap_or(Launch::STARTUP))?;
        let Greeting { version, precision } = bridge.receive()?;
        tracing::info!("started {version}");
        bridge.wait_at_most(patience, "patience");
        bridge.doing = "in its first step".into();
        Ok(Self {
            bridge,
            precision,
            zero: None,
            numbers: HashMap::new(),
            on_road: Vec::new(),
            removed: Vec::new(),
            is_over: false,
        })
    }

    /// SUMO's time in seconds at the start of the run, once it has made a step.
    pub fn zero(&self) -> Option<f64> {
        self.zero.map(|it| it as f64 / 1e3)
    }

    /// Takes the next step, unless SUMO's run is over. The first is the first with a vehicle.
    pub fn step(&mut self) -> Result<Option<RoadStep>, SumoError> {
        while !self.is_over {
            let mut stepped: Stepped = self.bridge.ask(&json!(["step"]))?;
            let vehicles = self.vehicles(stepped.vehicles.take())?;
            let now = stepped.milliseconds;
            self.bridge.doing = format!("after its step at {} s", now as f64 / 1e3);
            self.is_over = stepped.is_last;
            if self.zero.is_some() || !vehicles.is_empty() {
                return Ok(Some(RoadStep {
                    time: Duration::from_millis(now.abs_diff(*self.zero.get_or_insert(now))),
                    vehicles,
                    departed: stepped.departed,
                    arrived: stepped.arrived,
                    removed: std::mem::take(&mut self.removed),
                    collisions: stepped.collisions,
                }));
            }
        }
        let cause = "SUMO's run has no vehicle; check its routes, `begin` and `end`";
        (self.zero.map(|_| None)).ok_or_else(|| SumoError::Input(cause.into()))
    }

    /// Calls `traci.vehicle.METHOD(vehicle, *arguments)`, where `arguments` is a JSON array.
    pub fn call(
        &mut self,
        vehicle: &Name,
        method: &str,
        arguments: &str,
    ) -> Result<Reply, SumoError> {
        let reply = (self.bridge).ask(&json!(["call", vehicle, method, arguments]))?;
        if method == "remove" && matches!(reply, Reply::Value(_)) {
            self.removed.push(vehicle.clone());
        }
        Ok(reply)
    }

    /// Gives `vehicle` a speed and perhaps a goal, or with neither hands it back to its driver.
    pub fn steer(
        &mut self,
        vehicle: &Name,
        speed: Option<f64>,
        goal: Option<[f64; 2]>,
    ) -> Result<Reply, SumoError> {
        self.bridge.ask(&json!(["steer", vehicle, speed, goal]))
    }

    fn vehicles(&mut self, names: Option<Vec<Name>>) -> Result<Vec<Vehicle>, SumoError> {
        if let Some(names) = names {
            let numbered = |name: Name| {
                let next = self.numbers.len();
                (*self.numbers.entry(name.clone()).or_insert(next), name)
            };
            self.on_road = names.into_iter().map(numbered).collect();
        }
        let count = self.on_road.len();
        let mut all = self.bridge.numbers(5 * count)?;
        (all.iter_mut()).for_each(|it| *it = as_written(*it, self.precision));
        let vehicle = |(index, (number, name)): (usize, &(usize, Name))| {
            let [x, y, z] = [0, 1, 2].map(|axis| all[3 * index + axis]);
            Vehicle {
                number: *number,
                name: name.clone(),
                point: Point { x, y, z },
                speed: all[3 * count + index],
                angle: all[4 * count + index],
            }
        };
        Ok(self.on_road.iter().enumerate().map(vehicle).collect())
    }
}
