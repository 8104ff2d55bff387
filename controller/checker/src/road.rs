//! What became of the vehicles that SUMO drives, with a radio or without.

use std::collections::HashMap;

use grplab_log::{Name, RoadNews};
use serde::{Deserialize, Serialize};

use crate::{
    time::{Micros, secs},
    wording::counted,
};

/// What happened on the road.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
pub struct Road {
    /// Vehicles that were on it.
    pub vehicles: u64,
    /// Times that one ran into another.
    pub vehicle_collisions: u64,
    /// Times that one braked hard.
    pub hard_brakings: u64,
    /// Vehicles that entered and then reached the end of their route.
    pub trips: u64,
    /// The mean time that those took.
    pub mean_travel_time: Option<f64>,
}

impl Road {
    pub(crate) fn rows(&self) -> Vec<String> {
        let vehicles = counted(self.vehicles, "vehicle");
        let collisions = counted(self.vehicle_collisions, "collision");
        let brakings = counted(self.hard_brakings, "hard braking");
        let trips = match self.mean_travel_time {
            Some(time) => format!(
                "{} took {time:.1} s on average",
                counted(self.trips, "trip")
            ),
            None => "no trip from start to end".into(),
        };
        vec![format!("{vehicles}: {collisions}, {brakings}"), trips]
    }
}

#[derive(Debug, Default)]
pub(crate) struct RoadTally {
    /// Without the vehicles that are still under way.
    figures: Road,
    /// When each of those entered.
    under_way: HashMap<Name, Micros>,
    travelled: Micros,
}

impl RoadTally {
    pub(crate) fn observe(&mut self, now: Micros, step: &RoadNews, warmup: Micros) {
        let is_measuring = now >= warmup;
        (self.under_way).extend(step.entered.iter().map(|it| (it.clone(), now)));
        let arrived = step.arrived.iter().map(|it| (it, true));
        for (vehicle, has_arrived) in arrived.chain(step.removed.iter().map(|it| (it, false))) {
            let Some(since) = self.under_way.remove(vehicle) else {
                continue;
            };
            self.figures.vehicles += u64::from(is_measuring);
            if has_arrived && since >= warmup {
                self.figures.trips += 1;
                self.travelled = self.travelled.saturating_add(now - since);
            }
        }
        if is_measuring {
            self.figures.vehicle_collisions += step.collided.len() as u64;
            self.figures.hard_brakings += step.braked.len() as u64;
        }
    }

    pub(crate) fn conclude(&self) -> Road {
        let trips = self.figures.trips;
        Road {
            vehicles: self.figures.vehicles + self.under_way.len() as u64,
            mean_travel_time: (trips > 0).then(|| secs(self.travelled) / trips as f64),
            ..self.figures
        }
    }
}
