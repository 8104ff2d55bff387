//! Making and checking a [`Steer`].

use crate::node::{Goal, Position, Steer};

impl Steer {
    /// The highest speed, in metres a second.
    pub const MAX_SPEED: f64 = 10_000.0;
    /// The farthest that a goal may be from the origin, in metres along each axis.
    pub const MAX_METRES: f64 = 1e9;

    /// Keeps the node on its way, at `speed`.
    pub fn at_speed(speed: f64) -> Self {
        let (speed, goal) = (Some(speed), None);
        Self { speed, goal }
    }

    /// Sends the node straight to a place at its present height, where it stops.
    pub fn to(x: f64, y: f64, speed: f64) -> Self {
        let (speed, goal) = (Some(speed), Some(Goal { x, y, z: None }));
        Self { speed, goal }
    }

    /// Fails with the reason if no node could do this.
    pub fn check(&self) -> Result<(), String> {
        let (fastest, farthest) = (Self::MAX_SPEED, Self::MAX_METRES);
        let mut metres = (self.goal.iter()).flat_map(|it| [it.x, it.y, it.z.unwrap_or(0.0)]);
        if let Some(speed) = self.speed.filter(|it| !(0.0..=fastest).contains(it)) {
            Err(format!("a speed is from 0 to {fastest} m/s, not {speed}"))
        } else if let Some(far) = metres.find(|it| !(-farthest..=farthest).contains(it)) {
            Err(format!(
                "a goal is within {farthest:e} m of the origin, not at {far}"
            ))
        } else if self.goal.is_some() && self.speed.is_none() {
            Err("a goal needs a speed".into())
        } else {
            Ok(())
        }
    }
}

impl Position {
    /// What a node knows of itself just after `steer`, before it is told.
    pub fn steered(mut self, steer: &Steer) -> Self {
        self.speed = steer.speed.unwrap_or(self.speed);
        if let Some(goal) = steer.goal {
            let (east, north) = (goal.x - self.x, goal.y - self.y);
            if east == 0.0 && north == 0.0 {
                if goal.z.is_none_or(|z| z == self.z) {
                    self.speed = 0.0;
                }
            } else if self.speed > 0.0 {
                self.heading = Some((east.atan2(north).to_degrees() + 360.0) % 360.0);
            }
        }
        self
    }
}
