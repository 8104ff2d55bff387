//! A straight two-way highway.

use rand::RngExt;

use crate::error::{self, GenerateError};
use crate::model::{Model, uniform, walk_each};
use crate::{Point, Track};

/// Vehicles keep their lane and speed on a road along the x axis: eastbound below it, westbound above.
///
/// The speed range is split among the lanes, with the slowest outermost. Vehicles do not react to each other.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Highway {
    /// The road spans 0 to `length` in x.
    pub length: f64,
    /// Lanes in each direction.
    pub lanes: u32,
    /// Metres.
    pub lane_width: f64,
    /// Metres a second.
    pub min_speed: f64,
    /// Metres a second.
    pub max_speed: f64,
    /// At the end of the road, jump back to its start. Otherwise cross over and drive back.
    pub wrap: bool,
}

impl Default for Highway {
    fn default() -> Self {
        Self {
            length: 2000.0,
            lanes: 3,
            lane_width: 3.5,
            min_speed: 22.0,
            max_speed: 36.0,
            wrap: false,
        }
    }
}

impl Model for Highway {
    fn tracks(&self, nodes: usize, duration: f64, seed: u64) -> Result<Vec<Track>, GenerateError> {
        error::positive("length", self.length)?;
        error::positive("lanes", self.lanes.into())?;
        error::positive("lane_width", self.lane_width)?;
        error::speeds(self.min_speed, self.max_speed)?;
        let lanes = f64::from(self.lanes);
        walk_each(nodes, duration, seed, |node, rng, walk| {
            let mut eastbound = node % 2 == 0;
            let lane = (node / 2) as f64 % lanes;
            let pace = (lane + rng.random::<f64>()) / lanes;
            let speed = self.min_speed + (self.max_speed - self.min_speed) * pace;
            let offset = (lanes - lane - 0.5) * self.lane_width;
            let along = |eastbound: bool, driven: f64| match eastbound {
                true => Point::new(driven, -offset),
                false => Point::new(self.length - driven, offset),
            };
            walk.start(along(eastbound, uniform(rng, 0.0, self.length)));
            while walk.unfinished() {
                walk.travel(along(eastbound, self.length), speed)?;
                if self.wrap {
                    walk.arrive(along(eastbound, 0.0), 0.0)?;
                } else {
                    eastbound = !eastbound;
                    walk.travel(along(eastbound, 0.0), speed)?;
                }
            }
            Ok(())
        })
    }
}
