//! A run of SUMO alone, which tells ahead what vehicles there will be.

use std::time::Duration;

use grplab_log::Name;
use grplab_mobility::{Stated, Track, Waypoint};

use crate::{Sumo, SumoError};

/// Where the vehicles go if nobody steers.
#[derive(Debug, Default)]
pub struct Preview {
    /// In the order in which they appear.
    pub vehicles: Vec<(Name, Track)>,
    /// The time of the last step that has any.
    pub length: Duration,
}

impl Preview {
    /// Steps `sumo` up to `until`, and keeps at most `most` positions.
    pub fn of(mut sumo: Sumo, until: Duration, most: usize) -> Result<Self, SumoError> {
        let (mut preview, mut positions) = (Self::default(), 0);
        let mut on_road = Vec::new();
        while let Some(step) = sumo.step()? {
            let time = step.time.as_micros() as f64 / 1e6;
            let is_past = step.time > until;
            for vehicle in &step.vehicles {
                if vehicle.number == preview.vehicles.len() && !is_past {
                    (preview.vehicles).push((vehicle.name.clone(), Track::default()));
                }
                if let Some((_, track)) = preview.vehicles.get_mut(vehicle.number) {
                    extend(track, vehicle.waypoint(step.time));
                    preview.length = step.time;
                }
            }
            for number in on_road {
                end_if_gone(&mut preview.vehicles[number], time);
            }
            on_road = step.vehicles.iter().map(|it| it.number).collect();
            positions += step.vehicles.len();
            if positions > most {
                return Err(SumoError::Input(format!(
                    "SUMO's first {time} s have more positions than the limit of {most}; set a shorter `duration`"
                )));
            } else if is_past {
                break;
            }
        }
        Ok(preview)
    }
}

fn extend(track: &mut Track, (waypoint, stated): (Waypoint, Stated)) {
    let spans = track.presence.get_or_insert_default();
    if spans.last().is_none_or(|it| it.end.is_finite()) {
        spans.push(waypoint.time..f64::INFINITY);
    }
    track.waypoints.push(waypoint);
    track.stated.push(stated);
}

/// A vehicle stays where it was last seen until the step that lacks it.
fn end_if_gone((_, track): &mut (Name, Track), time: f64) {
    if let Some(&last) = track.waypoints.last().filter(|it| it.time < time) {
        extend(track, (Waypoint { time, ..last }, Stated::default()));
        if let Some(span) = track.presence.iter_mut().flatten().last() {
            span.end = time;
        }
    }
}
