//! The random waypoint model.

use crate::Track;
use crate::error::{self, GenerateError};
use crate::model::{Model, anywhere, uniform, walk_each};

/// Each node goes straight to a uniform point of a rectangle at a uniform speed, pauses, and does so again.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RandomWaypoint {
    /// The rectangle spans 0 to `width` in x.
    pub width: f64,
    /// The rectangle spans 0 to `height` in y.
    pub height: f64,
    /// Metres a second. At 0, ever more nodes get caught in very slow legs.
    pub min_speed: f64,
    /// Metres a second.
    pub max_speed: f64,
    /// Seconds spent at each destination.
    pub pause: f64,
}

impl Default for RandomWaypoint {
    fn default() -> Self {
        Self {
            width: 1000.0,
            height: 1000.0,
            min_speed: 1.0,
            max_speed: 5.0,
            pause: 0.0,
        }
    }
}

impl Model for RandomWaypoint {
    fn tracks(&self, nodes: usize, duration: f64, seed: u64) -> Result<Vec<Track>, GenerateError> {
        error::positive("width", self.width)?;
        error::positive("height", self.height)?;
        error::speeds(self.min_speed, self.max_speed)?;
        error::not_negative("pause", self.pause)?;
        walk_each(nodes, duration, seed, |_, rng, walk| {
            walk.start(anywhere(rng, self.width, self.height));
            while walk.unfinished() {
                let destination = anywhere(rng, self.width, self.height);
                walk.travel(destination, uniform(rng, self.min_speed, self.max_speed))?;
                if self.pause > 0.0 {
                    walk.arrive(destination, self.pause)?;
                }
            }
            Ok(())
        })
    }
}
