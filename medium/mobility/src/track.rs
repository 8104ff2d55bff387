//! Where a node is, and when it exists.

use std::ops::Range;

use crate::{Motion, Stated};

/// Metres east, north and up.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Point {
    /// A point on the ground.
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y, z: 0.0 }
    }

    pub fn distance(self, other: Self) -> f64 {
        self.distance_squared(other).sqrt()
    }

    /// The square of [`Self::distance`], for comparisons that need no root.
    #[inline]
    pub fn distance_squared(self, other: Self) -> f64 {
        let (dx, dy, dz) = (self.x - other.x, self.y - other.y, self.z - other.z);
        dx * dx + dy * dy + dz * dz
    }

    /// The point `share` of the way from here to `other`.
    pub fn towards(self, other: Self, share: f64) -> Self {
        Self {
            x: self.x + (other.x - self.x) * share,
            y: self.y + (other.y - self.y) * share,
            z: self.z + (other.z - self.z) * share,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Waypoint {
    pub time: f64,
    pub point: Point,
}

/// A node's path: straight lines between waypoints, standing still before the first and after the last.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Track {
    /// In time order. Two with the same time make a jump. Empty for a node without a position.
    pub waypoints: Vec<Waypoint>,
    /// What a trace says of speed and heading at each waypoint. Empty if it says nothing.
    pub stated: Vec<Stated>,
    /// When the node exists, as disjoint spans of seconds in order; the last may end at infinity.
    /// `None` means always.
    pub presence: Option<Vec<Range<f64>>>,
}

impl Track {
    /// The track of a node that stays at `point`.
    pub fn still(point: Point) -> Self {
        Self {
            waypoints: vec![Waypoint { time: 0.0, point }],
            ..Self::default()
        }
    }

    /// The track of a node that goes `to` a place at `time`. Without a start or a speed, it jumps.
    pub fn straight(time: f64, from: Option<Point>, to: Point, speed: Option<f64>) -> Self {
        let mut track = Self::still(to);
        if let Some((from, speed)) = from.zip(speed) {
            let ends = [(time, from), (time + from.distance(to) / speed, to)];
            track.waypoints = ends.map(|(time, point)| Waypoint { time, point }).into();
        }
        track
    }

    /// The track through these waypoints, of a node that always exists.
    pub fn through(waypoints: impl IntoIterator<Item = (Waypoint, Stated)>) -> Self {
        let (waypoints, mut stated): (_, Vec<Stated>) = waypoints.into_iter().unzip();
        if stated.iter().all(|it| it.is_empty()) {
            stated = Vec::new();
        }
        Self {
            waypoints,
            stated,
            presence: None,
        }
    }

    /// Holds the node as it is at time 0 for `wait` seconds, and puts all the rest off by as much.
    pub fn postpone(&mut self, wait: f64) {
        if let Some(point) = self.position(0.0).filter(|_| self.waypoints.len() > 1) {
            let first = (Waypoint { time: 0.0, point }, self.stated_at(0.0));
            let later = self.samples().filter(|(it, _)| it.time > 0.0);
            let track = Self::through(std::iter::once(first).chain(later));
            (self.waypoints, self.stated) = (track.waypoints, track.stated);
            self.waypoints.iter_mut().for_each(|it| it.time += wait);
        }
        let spans = self.presence.iter_mut().flatten();
        spans.for_each(|span| postpone(span, wait));
    }

    /// Keeps the first `count` waypoints.
    pub fn truncate(&mut self, count: usize) {
        self.waypoints.truncate(count);
        self.stated.truncate(count);
    }

    /// Each waypoint, with what is stated there.
    pub fn samples(&self) -> impl Iterator<Item = (Waypoint, Stated)> {
        let stated = self.stated.iter().copied();
        (self.waypoints.iter().copied()).zip(stated.chain(std::iter::repeat(Stated::default())))
    }

    /// What is stated for `time`. It holds from one waypoint to the next. Before the first and
    /// after the last the node stands, so only the heading does.
    pub fn stated_at(&self, time: f64) -> Stated {
        if self.stated.is_empty() {
            return Stated::default();
        }
        let next = self.waypoints.partition_point(|w| w.time <= time);
        let stated = self.stated.get(next.saturating_sub(1));
        let stated = stated.copied().unwrap_or_default();
        if next == 0 || self.waypoints.last().is_some_and(|it| it.time < time) {
            return Stated::new(None, stated.heading());
        }
        stated
    }

    /// How a node on `leg` moves at `time`: as this track states, or else as its position changes.
    pub fn motion(&self, leg: Leg, time: f64) -> Motion {
        let (moving, stated) = (leg.motion(), self.stated_at(time));
        Motion {
            speed: stated.speed().unwrap_or(moving.speed),
            heading: stated.heading().or(moving.heading),
        }
    }

    /// The heading of the last leg that has one, of those that have ended by `time`.
    pub fn last_heading(&self, time: f64) -> Option<f64> {
        let passed = &self.waypoints[..self.waypoints.partition_point(|w| w.time <= time)];
        let mut legs = passed.windows(2).rev().filter(|it| it[0].time < it[1].time);
        legs.find_map(|it| Leg::between(Some(it[0]), Some(it[1]))?.motion().heading)
    }

    /// The position at `time` seconds, if the node has positions at all.
    pub fn position(&self, time: f64) -> Option<Point> {
        self.leg(time).map(|leg| leg.position(time))
    }

    /// The leg that the node is on at `time` seconds, if it has positions at all.
    pub fn leg(&self, time: f64) -> Option<Leg> {
        let next = self.waypoints.partition_point(|w| w.time <= time);
        let before = next.checked_sub(1).map(|index| self.waypoints[index]);
        Leg::between(before, self.waypoints.get(next).copied())
    }
}

/// Puts off by `wait` seconds each end of `span` that comes after time 0.
pub fn postpone(span: &mut Range<f64>, wait: f64) {
    for time in [&mut span.start, &mut span.end] {
        *time += if *time > 0.0 { wait } else { 0.0 };
    }
}

/// The stretch of a track between two waypoints, or before the first, or after the last.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Leg {
    pub(crate) start: Waypoint,
    pub(crate) end: Waypoint,
}

impl Leg {
    pub(crate) fn between(before: Option<Waypoint>, after: Option<Waypoint>) -> Option<Self> {
        let stay = |at: Waypoint, time| Waypoint { time, ..at };
        Some(Self {
            start: before.or(after.map(|first| stay(first, f64::NEG_INFINITY)))?,
            end: after.or(before.map(|last| stay(last, f64::INFINITY)))?,
        })
    }

    /// The time of the next waypoint, if there is one.
    pub fn end(&self) -> Option<f64> {
        Some(self.end.time).filter(|time| time.is_finite())
    }

    /// Whether the node is on this leg at `time` seconds.
    pub fn covers(&self, time: f64) -> bool {
        (self.start.time..self.end.time).contains(&time)
    }

    /// How the node moves on this leg.
    pub fn motion(&self) -> Motion {
        let (from, to) = (self.start.point, self.end.point);
        let step = [to.x - from.x, to.y - from.y, to.z - from.z];
        Motion::over(step, self.end.time - self.start.time)
    }

    /// The position at a `time` that the leg covers.
    pub fn position(&self, time: f64) -> Point {
        let Self { start, end } = self;
        if start.time.is_infinite() || end.time.is_infinite() {
            return start.point;
        }
        let share = (time - start.time) / (end.time - start.time);
        start.point.towards(end.point, share)
    }
}
