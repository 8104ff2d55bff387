//! What the mobility models share: a random stream for each node, and paths drawn as they are needed.

use std::collections::VecDeque;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use crate::error::{self, GenerateError, MAX_WAYPOINTS};
use crate::walk::{Rules, Walk};
use crate::{GaussMarkov, Highway, Leg, Manhattan, RandomWaypoint, Track};

/// For how many seconds [`Paths::check`] follows each path.
const TRIAL: f64 = 60.0;
/// The length of a prolonged path, in seconds, and how many of its past legs are kept.
const MONTH: f64 = 30.0 * 24.0 * 3600.0;
const KEPT_LEGS: usize = 16;
/// How many numbers it takes to seed one stream from another.
const SEED_WORDS: u128 = 4;

/// A seeded source of movement.
pub trait Model {
    /// One track for each of `nodes`, from time 0 to at least `duration` seconds.
    ///
    /// Each node draws from a stream of its own, so more nodes or a longer duration leave the paths so far unchanged.
    fn tracks(&self, nodes: usize, duration: f64, seed: u64) -> Result<Vec<Track>, GenerateError>;
}

macro_rules! built_in {
    ($($model:ident),*) => {
        /// Any of the built-in models.
        #[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum AnyModel {
            $(#[doc = concat!("See [`", stringify!($model), "`].")] $model($model),)*
        }

        impl AnyModel {
            fn rules(&self) -> &dyn Rules {
                match self {
                    $(Self::$model(model) => model,)*
                }
            }
        }

        $(impl Model for $model {
            fn tracks(&self, nodes: usize, duration: f64, seed: u64) -> Result<Vec<Track>, GenerateError> {
                let model = AnyModel::$model(*self);
                Paths { model, nodes, duration, seed, wait: 0.0 }.tracks()
            }
        })*
    };
}
built_in!(RandomWaypoint, GaussMarkov, Manhattan, Highway);

/// The paths of [`Model::tracks`], not drawn yet.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Paths {
    pub model: AnyModel,
    pub nodes: usize,
    /// Each stops at its first waypoint at or past this many seconds.
    pub duration: f64,
    pub seed: u64,
    /// The seconds by which every waypoint is put off.
    pub wait: f64,
}

impl Paths {
    /// Refuses bad parameters, and paths whose first minute alone is past [`MAX_WAYPOINTS`].
    /// The methods that cannot fail may panic on paths that this refuses.
    pub fn check(&self) -> Result<(), GenerateError> {
        self.check_parameters()?;
        let duration = self.duration.min(TRIAL);
        let trial = Self { duration, ..*self };
        if (0..self.nodes).any(|node| trial.walk(node).nth(self.share()).is_some()) {
            return Err(GenerateError::TooManyWaypoints);
        }
        Ok(())
    }

    /// All the paths, whole.
    pub fn tracks(&self) -> Result<Vec<Track>, GenerateError> {
        self.check_parameters()?;
        let track = |node| {
            let mut waypoints: Vec<_> = self.walk(node).take(self.share() + 1).collect();
            if waypoints.len() > self.share() {
                return Err(GenerateError::TooManyWaypoints);
            }
            waypoints.shrink_to_fit();
            Ok(Track {
                waypoints,
                ..Track::default()
            })
        };
        (0..self.nodes).map(track).collect()
    }

    /// The waypoints of one node, each drawn when it is asked for.
    pub fn walk(&self, node: usize) -> Walk {
        let mut streams = Pcg64::seed_from_u64(self.seed);
        streams.advance(SEED_WORDS * node as u128);
        let rng = Pcg64::from_rng(&mut streams);
        Walk::new(self.model.rules(), node, self.duration, self.wait, rng)
    }

    /// Follows one node in constant memory.
    pub fn walker(&self, node: usize) -> Walker {
        let mut walk = self.walk(node);
        let leg = Leg::between(None, walk.next()).expect("a walk has a start");
        Walker {
            paths: *self,
            node,
            walk,
            leg,
            passed: VecDeque::new(),
        }
    }

    fn check_parameters(&self) -> error::Checked {
        self.model.rules().check()?;
        error::node_count(self.nodes)?;
        error::not_negative("duration", self.duration)
    }

    fn share(&self) -> usize {
        MAX_WAYPOINTS / self.nodes
    }
}

/// Where one node is, from [`Paths::walker`]. Going back in time draws its path again.
#[derive(Debug)]
pub struct Walker {
    paths: Paths,
    node: usize,
    walk: Walk,
    leg: Leg,
    /// The last few legs of a prolonged path, since in real time an order reaches the medium late.
    passed: VecDeque<Leg>,
}

impl Walker {
    /// Lets the path go on past the end of the run, for a node that takes it faster.
    pub fn prolong(&mut self) {
        if self.paths.duration < MONTH {
            self.paths.duration = MONTH;
            *self = self.paths.walker(self.node);
        }
    }

    /// The leg that the node is on at `time` seconds, as [`Track::leg`](crate::Track::leg) gives it.
    pub fn leg(&mut self, time: f64) -> Leg {
        if time < self.leg.start.time {
            if let Some(&leg) = self.passed.iter().find(|it| it.covers(time)) {
                return leg;
            }
            *self = self.paths.walker(self.node);
        }
        while self.leg.end().is_some_and(|end| end <= time) {
            if self.paths.duration >= MONTH {
                self.passed.truncate(KEPT_LEGS - 1);
                self.passed.push_front(self.leg);
            }
            self.leg = Leg::between(Some(self.leg.end), self.walk.next()).unwrap_or(self.leg);
        }
        self.leg
    }
}
