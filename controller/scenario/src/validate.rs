//! The ranges of values.

use std::{ops::RangeInclusive, time::Duration};

use grplab_mobility::Point;

use crate::{
    error::quoted,
    limits::{MAX_CORNERS, MAX_DELAY, MAX_METRES, MAX_NAME_BYTES, MAX_TIME, MIN_PERIOD},
    spelling::time_text,
};

type Checked<T = ()> = Result<T, String>;

pub(crate) fn within(value: f64, range: RangeInclusive<f64>) -> Checked<f64> {
    let (least, most) = (range.start(), range.end());
    if range.contains(&value) {
        return Ok(value);
    }
    Err(format!("must be from {least} to {most}, not {value:?}"))
}

pub(crate) fn time_within(time: Duration, range: RangeInclusive<Duration>) -> Checked<Duration> {
    if range.contains(&time) {
        return Ok(time);
    }
    let [least, most, time] = [*range.start(), *range.end(), time].map(time_text);
    Err(format!("must be from {least} to {most}, not {time}"))
}

pub(crate) fn period(time: Duration) -> Checked<Duration> {
    time_within(time, MIN_PERIOD..=MAX_TIME)
}

pub(crate) fn delay(time: Duration) -> Checked<Duration> {
    time_within(time, Duration::ZERO..=MAX_DELAY)
}

/// Says why `name` cannot be a node's, if it cannot.
pub fn name(name: &str) -> Checked {
    if name.is_empty() {
        Err("a node's name cannot be empty".into())
    } else if name.len() > MAX_NAME_BYTES {
        let name = quoted(name);
        Err(format!("the name {name} is over {MAX_NAME_BYTES} bytes"))
    } else if name.contains('\0') {
        // Names reach node programs through their environment.
        Err(format!("the name {} holds a NUL character", quoted(name)))
    } else {
        Ok(())
    }
}

pub(crate) fn obstacles(polygons: &[Vec<Point>]) -> Checked {
    if polygons.iter().any(|corners| corners.len() < 2) {
        return Err("an obstacle needs at least two corners".into());
    }
    if polygons.iter().map(Vec::len).sum::<usize>() > MAX_CORNERS {
        return Err(format!("obstacles have more than {MAX_CORNERS} corners"));
    }
    polygons.iter().flatten().try_for_each(|&at| point(at))
}

pub(crate) fn point(Point { x, y, z }: Point) -> Checked {
    let check = |value| within(value, -MAX_METRES..=MAX_METRES).map(drop);
    ([x, y, z].into_iter().try_for_each(check)).map_err(|cause| format!("a coordinate {cause}"))
}
