//! What SUMO says of one step.

use std::time::Duration;

use grplab_log::Name;
use grplab_mobility::{Point, Stated, Waypoint};
use serde::Deserialize;

/// The road after one step, as SUMO's FCD file would have it.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct RoadStep {
    /// On the run's clock, which starts with the first step that has a vehicle.
    pub time: Duration,
    /// All that are on the road. One that is being teleported is not.
    pub vehicles: Vec<Vehicle>,
    /// Those that began their trip in this step.
    pub departed: Vec<Name>,
    /// Those that ended it.
    pub arrived: Vec<Name>,
    /// By the command `remove`.
    pub removed: Vec<Name>,
    /// One that lasts is in every step.
    pub collisions: Vec<Collision>,
}

/// A vehicle in one step.
#[derive(Debug, Clone, PartialEq)]
pub struct Vehicle {
    /// Counts the vehicles in the order in which they first appear.
    pub number: usize,
    /// SUMO's id.
    pub name: Name,
    /// The middle of its front bumper.
    pub point: Point,
    /// Metres a second.
    pub speed: f64,
    /// Degrees clockwise from north.
    pub angle: f64,
}

impl Vehicle {
    /// Its place in a track.
    pub fn waypoint(&self, time: Duration) -> (Waypoint, Stated) {
        let (time, point) = (time.as_micros() as f64 / 1e6, self.point);
        let stated = Stated::new(Some(self.speed), Some(self.angle));
        (Waypoint { time, point }, stated)
    }
}

/// Two vehicles that SUMO finds too close.
#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct Collision {
    /// The vehicle that SUMO blames.
    pub collider: Name,
    /// The one that it hit.
    pub victim: Name,
    /// Metres a second.
    pub collider_speed: f64,
    /// Likewise.
    pub victim_speed: f64,
    /// SUMO's word for it, such as `collision` or `junction`.
    pub kind: String,
}

/// `value` as SUMO writes it with so many decimals.
pub(crate) fn as_written(value: f64, decimals: u8) -> f64 {
    let scale = 10f64.powi(decimals.into());
    let scaled = value * scale;
    // Printing is exact and slow, and differs from this only next to a tie.
    if scaled.abs() < 1e12 && (scaled.abs().fract() - 0.5).abs() > 1e-3 {
        return scaled.round() / scale;
    }
    let text = format!("{value:.0$}", decimals.into());
    text.parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::as_written;

    #[test]
    fn numbers_are_rounded_as_printf_does() {
        let values = [0.125, 0.375, 1.005, 2.675, -4.8049, 1234.5678];
        let written = [0.12, 0.38, 1.0, 2.67, -4.8, 1234.57];
        assert_eq!(values.map(|it| as_written(it, 2)), written);
    }
}
