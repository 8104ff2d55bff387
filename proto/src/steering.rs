//! Making, checking, reading and writing a [`Steer`].

use std::{fmt, str::FromStr};

use crate::node::{Goal, Position, Steer, VehicleReply, vehicle_reply};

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

    /// Adds it to orders that wait, in place of those that it makes void.
    pub fn add_to(self, waiting: &mut Vec<Self>) {
        let is_speed = |it: &Self| it.speed.is_some() && it.goal.is_none();
        waiting.retain(|it| is_speed(&self) && !is_speed(it));
        waiting.push(self);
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

impl FromStr for Steer {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut words = text.split_whitespace();
        let verb = words.next().unwrap_or_default();
        let numbers: Option<Vec<f64>> = words.map(|it| it.parse().ok()).collect();
        let steer = match (verb, numbers.as_deref()) {
            ("speed", Some(&[speed])) => Self::at_speed(speed),
            ("goal", Some(&[x, y, speed])) => Self::to(x, y, speed),
            ("goal", Some(&[x, y, z, speed])) => Self {
                speed: Some(speed),
                goal: Some(Goal { x, y, z: Some(z) }),
            },
            ("release", Some([])) => Self::default(),
            _ => return Err("an order is `speed SPEED`, `goal X Y [Z] SPEED` or `release`".into()),
        };
        steer.check().map(|()| steer)
    }
}

impl fmt::Display for Steer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.speed, self.goal) {
            (None, _) => write!(f, "release"),
            (Some(speed), None) => write!(f, "speed {speed}"),
            (Some(speed), Some(Goal { x, y, z: None })) => write!(f, "goal {x} {y} {speed}"),
            (Some(speed), Some(Goal { x, y, z: Some(z) })) => write!(f, "goal {x} {y} {z} {speed}"),
        }
    }
}

impl VehicleReply {
    /// The command was not carried out.
    pub fn error(cause: impl Into<String>) -> Self {
        let kind = Some(vehicle_reply::Kind::Error(cause.into()));
        Self { kind }
    }
}

impl Position {
    /// What a node knows of itself just after `steer`, before it is told.
    pub fn steered(mut self, steer: &Steer) -> Self {
        if self.driven {
            return self;
        }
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
