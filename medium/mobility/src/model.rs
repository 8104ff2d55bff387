//! What the mobility models share: a random stream for each node, and a path that cannot grow for ever.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::error::{self, Checked, GenerateError, MAX_WAYPOINTS};
use crate::{Point, Track, Waypoint};

/// A seeded source of movement.
pub trait Model {
    /// One track for each of `nodes`, from time 0 to at least `duration` seconds.
    ///
    /// Each node draws from a stream of its own, so more nodes or a longer duration leave the paths so far unchanged.
    fn tracks(&self, nodes: usize, duration: f64, seed: u64) -> Result<Vec<Track>, GenerateError>;
}

/// One node's path while it is drawn.
pub(crate) struct Walk {
    waypoints: Vec<Waypoint>,
    duration: f64,
    limit: usize,
    parked: bool,
}

impl Walk {
    pub fn start(&mut self, point: Point) {
        self.waypoints.push(Waypoint { time: 0.0, point });
    }

    pub fn unfinished(&self) -> bool {
        !self.parked && self.last().time < self.duration
    }

    pub fn here(&self) -> Point {
        self.last().point
    }

    /// Goes straight to `point`. A speed too low ever to arrive parks the node for good.
    pub fn travel(&mut self, point: Point, speed: f64) -> Checked {
        self.arrive(point, self.here().distance(point) / speed)
    }

    pub fn arrive(&mut self, point: Point, after: f64) -> Checked {
        let time = self.last().time + after;
        self.parked |= !time.is_finite();
        if !self.unfinished() {
            return Ok(());
        }
        if self.waypoints.len() >= self.limit {
            return Err(GenerateError::TooManyWaypoints);
        }
        self.waypoints.push(Waypoint { time, point });
        Ok(())
    }

    fn last(&self) -> Waypoint {
        *self
            .waypoints
            .last()
            .expect("a model starts a walk before it moves")
    }
}

/// Calls `draw` with the index, the stream and the empty walk of every node.
pub(crate) fn walk_each(
    nodes: usize,
    duration: f64,
    seed: u64,
    draw: impl Fn(usize, &mut Pcg64, &mut Walk) -> Checked,
) -> Result<Vec<Track>, GenerateError> {
    error::node_count(nodes)?;
    error::not_negative("duration", duration)?;
    let mut streams = Pcg64::seed_from_u64(seed);
    (0..nodes)
        .map(|node| {
            let mut walk = Walk {
                waypoints: Vec::new(),
                duration,
                limit: MAX_WAYPOINTS / nodes,
                parked: false,
            };
            draw(node, &mut Pcg64::from_rng(&mut streams), &mut walk)?;
            walk.waypoints.shrink_to_fit();
            Ok(Track {
                waypoints: walk.waypoints,
                presence: None,
            })
        })
        .collect()
}

pub(crate) fn uniform(rng: &mut Pcg64, low: f64, high: f64) -> f64 {
    low + (high - low) * rng.random::<f64>()
}

pub(crate) fn anywhere(rng: &mut Pcg64, width: f64, height: f64) -> Point {
    Point::new(uniform(rng, 0.0, width), uniform(rng, 0.0, height))
}
