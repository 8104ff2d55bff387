//! Takes positions as a parser streams them, and keeps those in the window and the subset.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use grplab_mobility::{Point, Waypoint};

use crate::error::Fault;
use crate::limits::MAX_POSITIONS;
use crate::names::{self, Index};
use crate::{Options, geo};

/// Whether the caller needs the positions inside the window.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    Positions,
    Counts,
}

/// SUMO numbers these apart, so one id can be three nodes. Other formats have only [`Kind::Node`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Node,
    Vehicle,
    Person,
    Container,
}

impl Kind {
    pub fn word(self) -> Option<&'static str> {
        [None, Some("vehicle"), Some("person"), Some("container")][self as usize]
    }
}

/// What is known about one node so far.
pub(super) struct Node {
    pub id: String,
    pub kind: Kind,
    /// Whether the subset may include it. A plain id can stand for several kinds until the file has ended.
    pub wanted: bool,
    /// Whether it has one of the `max_nodes` places.
    pub admitted: bool,
    pub inside: Vec<Waypoint>,
    /// The nearest positions outside the window, between which its edges are interpolated.
    pub before: Option<Waypoint>,
    pub after: Option<Waypoint>,
    pub first_time: f64,
    pub latest: Option<Waypoint>,
    pub presence: Vec<Range<f64>>,
}

impl Node {
    pub fn alias(&self) -> Option<String> {
        self.kind.word().map(|kind| format!("{kind}:{}", self.id))
    }
}

pub(super) struct Recorder<'a> {
    pub options: &'a Options,
    pub nodes: Vec<Node>,
    pub index: [Index; 4],
    pub window: RangeInclusive<f64>,
    pub geo: bool,
    /// The file's first position, so that a projection is the same for any window or subset.
    pub origin: Option<Point>,
    /// The lowest and the highest coordinates.
    pub bounds: [Point; 2],
    pub first_time: f64,
    pub last_time: f64,
    pub positions: u64,
    wanted: Option<BTreeSet<&'a str>>,
    keep: Keep,
    kept: usize,
    places: usize,
}

impl<'a> Recorder<'a> {
    pub fn new(options: &'a Options, keep: Keep) -> Self {
        Self {
            options,
            nodes: Vec::new(),
            index: Default::default(),
            window: options.from.unwrap_or(f64::NEG_INFINITY)..=options.to.unwrap_or(f64::INFINITY),
            geo: options.is_geo(false),
            origin: None,
            bounds: [f64::INFINITY, f64::NEG_INFINITY].map(|far| Point {
                x: far,
                y: far,
                z: far,
            }),
            first_time: f64::INFINITY,
            last_time: f64::NEG_INFINITY,
            positions: 0,
            wanted: options
                .nodes
                .as_ref()
                .map(|names| names.iter().map(String::as_str).collect()),
            keep,
            kept: 0,
            places: options.max_nodes.unwrap_or(usize::MAX),
        }
    }

    /// The index of a node, which is added if it is new.
    pub fn node(&mut self, kind: Kind, id: &str) -> Result<usize, Fault> {
        if let Some(&node) = self.index[kind as usize].get(id) {
            return Ok(node);
        }
        names::check_new(id, self.nodes.len())?;
        let mut node = Node {
            id: id.to_owned(),
            kind,
            wanted: true,
            admitted: false,
            inside: Vec::new(),
            before: None,
            after: None,
            first_time: f64::INFINITY,
            latest: None,
            presence: Vec::new(),
        };
        if let Some(wanted) = &self.wanted {
            node.wanted =
                wanted.contains(id) || node.alias().is_some_and(|alias| wanted.contains(&*alias));
        }
        self.index[kind as usize].insert(id.to_owned(), self.nodes.len());
        self.nodes.push(node);
        Ok(self.nodes.len() - 1)
    }

    /// Notes a position from the file. They may come in any order; of two at one time, the later holds from then on.
    pub fn record(&mut self, node: usize, time: f64, mut point: Point) -> Result<(), Fault> {
        if self.geo {
            geo::check(point)?;
        }
        if self.options.dimensions == Some(2) {
            point.z = 0.0;
        }
        let [low, high] = self.bounds;
        self.bounds = [
            Point {
                x: low.x.min(point.x),
                y: low.y.min(point.y),
                z: low.z.min(point.z),
            },
            Point {
                x: high.x.max(point.x),
                y: high.y.max(point.y),
                z: high.z.max(point.z),
            },
        ];
        self.origin.get_or_insert(point);
        self.first_time = self.first_time.min(time);
        self.last_time = self.last_time.max(time);
        self.positions += 1;

        let waypoint = Waypoint { time, point };
        let state = &mut self.nodes[node];
        state.first_time = state.first_time.min(time);
        if state.latest.is_none_or(|latest| latest.time <= time) {
            state.latest = Some(waypoint);
        }
        if self.window.contains(&time) {
            self.admit(node);
        }
        self.store(node, waypoint)
    }

    /// Gives a wanted node a place, if one is left.
    pub fn admit(&mut self, node: usize) {
        let node = &mut self.nodes[node];
        // With a list of names, places are dealt at the end, when each name is known to mean one node.
        if node.wanted && !node.admitted && (self.places > 0 || self.wanted.is_some()) {
            node.admitted = true;
            self.places = self.places.saturating_sub(1);
        }
    }

    /// Adds a waypoint to a node's track, if the window needs it.
    pub fn store(&mut self, node: usize, waypoint: Waypoint) -> Result<(), Fault> {
        let node = &mut self.nodes[node];
        if waypoint.time < *self.window.start() {
            if node
                .before
                .is_none_or(|before| before.time <= waypoint.time)
            {
                node.before = Some(waypoint);
            }
        } else if waypoint.time > *self.window.end() {
            if node.after.is_none_or(|after| waypoint.time < after.time) {
                node.after = Some(waypoint);
            }
        } else if node.admitted && self.keep == Keep::Positions {
            self.kept += 1;
            check_kept(self.kept)?;
            node.inside.push(waypoint);
        }
        Ok(())
    }

    /// Makes each node present from its first position to its last. One with a single time stays from then on.
    pub fn present_while_listed(&mut self) {
        for node in &mut self.nodes {
            let last = node.latest.map_or(node.first_time, |latest| latest.time);
            let stays = last == self.last_time || last == node.first_time;
            node.presence
                .push(node.first_time..if stays { f64::INFINITY } else { last.next_up() });
        }
    }
}

pub(super) fn check_kept(positions: usize) -> Result<(), Fault> {
    if positions <= MAX_POSITIONS {
        return Ok(());
    }
    let cause = format!("the trace has more positions than the limit of {MAX_POSITIONS}");
    Err(Fault::new(cause).fix("keep a part of it with `from` and `to`, `nodes` or `max_nodes`"))
}
