//! Who hears whom: positions, ranges, obstacles, explicit links, cuts and partitions.

use std::sync::{Mutex, MutexGuard, PoisonError};

use grplab_mobility::{
    Course, Leg, Motion, Paths, Point, Quality, SENSITIVITY_DBM, Steered, Track, Walker,
};
use rustc_hash::FxHashSet;

use super::{grid::Grid, sight::Obstacles};
use crate::{Link, NodeId};

#[derive(Debug, Default)]
struct Place {
    track: Track,
    /// In place of a track. Asking it for a position moves it on, which changes no answer.
    walker: Option<Box<Mutex<Walker>>>,
    /// Likewise, once the node has been steered.
    steered: Option<Box<Mutex<Steered>>>,
    /// Whether its track comes piece by piece.
    is_led: bool,
    /// The leg last used, since searching the tracks of thousands of nodes misses the cache.
    leg: Option<Leg>,
    range: f64,
    /// Receivers at any distance, in order of id.
    wired: Vec<NodeId>,
    /// Likewise, but only for the length of a contact, whose end must leave a wired link alone.
    contacts: Vec<(NodeId, Quality)>,
    /// The position last reported.
    announced: Option<Point>,
}

impl Place {
    fn leg_at(&self, time: f64) -> Option<Leg> {
        match self.steered() {
            Some(mut steered) => Some(steered.leg(time, |time| self.own_leg_at(time))),
            None => self.own_leg_at(time),
        }
    }

    fn steered(&self) -> Option<MutexGuard<'_, Steered>> {
        Some((self.steered.as_ref()?.lock()).unwrap_or_else(PoisonError::into_inner))
    }

    fn own_leg_at(&self, time: f64) -> Option<Leg> {
        let Some(walker) = &self.walker else {
            return self.track.leg(time);
        };
        let mut walker = walker.lock().unwrap_or_else(PoisonError::into_inner);
        Some(walker.leg(time))
    }

    fn position(&mut self, time: f64) -> Option<Point> {
        if !self.leg.is_some_and(|leg| leg.covers(time)) {
            self.leg = self.leg_at(time);
        }
        self.leg.map(|leg| leg.position(time))
    }
}

#[derive(Debug, Default)]
pub(crate) struct Vicinity {
    by_range: bool,
    places: Vec<Place>,
    positions: Vec<Option<Point>>,
    active: Vec<bool>,
    sides: Vec<u32>,
    partitioned: bool,
    pub cuts: FxHashSet<Link>,
    pub obstacles: Obstacles,
    /// The centre and radius of each jammed area.
    pub jams: Vec<(Point, f64)>,
    /// How many contacts have a loss or a delay.
    impaired_contacts: usize,
    grid: Grid,
    /// The time of the last waypoint known, in seconds.
    moves_until: f64,
}

impl Vicinity {
    pub(crate) fn new(by_range: bool) -> Self {
        Self {
            by_range,
            ..Self::default()
        }
    }

    pub(crate) fn add_node(&mut self, track: Track, range: f64) {
        self.note_movement(&track);
        self.places.push(Place {
            track,
            range,
            ..Place::default()
        });
        self.positions.push(None);
        self.active.push(false);
        self.sides.push(0);
    }

    /// Where `node` is at `time`, which may be between two updates of the links.
    pub(crate) fn position(&self, node: NodeId, time: f64) -> Option<Point> {
        let leg = self.places[node as usize].leg_at(time);
        leg.map(|leg| leg.position(time))
    }

    /// How `node` moves at `time`: as its trace states, or else as its position changes.
    pub(crate) fn motion(&self, node: NodeId, time: f64) -> Option<Motion> {
        let place = &self.places[node as usize];
        Some(match place.steered() {
            Some(mut steered) => steered.motion(time, &place.track, |it| place.own_leg_at(it)),
            None => place.track.motion(place.own_leg_at(time)?, time),
        })
    }

    pub(crate) fn steer(&mut self, node: NodeId, course: Course) {
        let place = &mut self.places[node as usize];
        if let Some(Ok(walker)) = place.walker.as_mut().map(|it| it.get_mut()) {
            walker.prolong();
        }
        (place.steered, place.leg) = (Some(Mutex::new(Steered::new(course)).into()), None);
    }

    /// Has `node` follow the one of `paths` with this number.
    pub(crate) fn follow(&mut self, node: NodeId, paths: &Paths, number: usize) {
        let place = &mut self.places[node as usize];
        place.walker = Some(Mutex::new(paths.walker(number)).into());
        place.leg = None;
    }

    /// Replaces the tracks of nodes whose way comes piece by piece, and so has no known end.
    pub(crate) fn lead(&mut self, tracks: impl Iterator<Item = (NodeId, Track)>) {
        self.moves_until = f64::INFINITY;
        for (node, track) in tracks {
            let place = &mut self.places[node as usize];
            (place.track, place.leg, place.is_led) = (track, None, true);
        }
    }

    pub(crate) fn is_led(&self, node: NodeId) -> bool {
        self.places[node as usize].is_led
    }

    pub(crate) fn is_active(&self, node: NodeId) -> bool {
        self.active[node as usize]
    }

    pub(crate) fn set_active(&mut self, node: NodeId, active: bool) {
        self.active[node as usize] = active;
        self.places[node as usize].announced = None;
    }

    pub(crate) fn set_range(&mut self, node: NodeId, metres: f64) {
        self.places[node as usize].range = metres;
    }

    pub(crate) fn wire(&mut self, (from, to): Link) {
        let wired = &mut self.places[from as usize].wired;
        if let Err(index) = wired.binary_search(&to) {
            wired.insert(index, to);
        }
    }

    /// Begins or changes a contact, or with `None` ends it.
    pub(crate) fn set_contact(&mut self, (from, to): Link, quality: Option<Quality>) {
        let impairs = |it: Quality| usize::from(it.loss > Some(0.0) || it.delay > Some(0.0));
        let contacts = &mut self.places[from as usize].contacts;
        let index = contacts.partition_point(|&(node, _)| node < to);
        let is_known = contacts.get(index).is_some_and(|&(node, _)| node == to);
        let old = index..index + usize::from(is_known);
        for (_, old) in contacts.splice(old, quality.map(|it| (to, it))) {
            self.impaired_contacts -= impairs(old);
        }
        self.impaired_contacts += quality.map_or(0, impairs);
    }

    #[inline]
    pub(crate) fn contact(&self, (from, to): Link) -> Option<Quality> {
        let contacts = &self.places[from as usize].contacts;
        let index = contacts.binary_search_by_key(&to, |&(node, _)| node).ok()?;
        Some(contacts[index].1)
    }

    pub(crate) fn has_impaired_contacts(&self) -> bool {
        self.impaired_contacts > 0
    }

    /// A link's mean power as a multiple of the sensitivity, where a contact decides that.
    pub(crate) fn margin(&self, (from, to): Link) -> Option<f64> {
        let dbm = self.contact((from, to))?.signal_dbm?;
        let is_wired = self.places[from as usize].wired.binary_search(&to).is_ok();
        (!is_wired).then(|| 10f64.powf((dbm - SENSITIVITY_DBM) / 10.0))
    }

    /// The nodes that a contact of `sender` reaches too weakly for a link, each with its margin.
    pub(crate) fn weak_contacts(&self, sender: NodeId) -> impl Iterator<Item = (NodeId, f64)> {
        let contacts = self.places[sender as usize].contacts.iter();
        contacts
            .filter(move |(to, it)| {
                !it.is_link() && self.is_active(*to) && !self.is_severed((sender, *to))
            })
            .filter_map(move |&(to, _)| Some((to, self.margin((sender, to))?)))
    }

    pub(crate) fn partition(&mut self, sides: impl ExactSizeIterator<Item = Vec<NodeId>>) {
        self.sides.fill(0);
        self.partitioned = sides.len() > 0;
        for (side, nodes) in (1..).zip(sides) {
            for node in nodes {
                self.sides[node as usize] = side;
            }
        }
    }

    pub(crate) fn heal(&mut self) {
        self.cuts.clear();
        self.partition(std::iter::empty());
    }

    pub(crate) fn redirect(&mut self, time: f64, node: NodeId, to: Point, speed: Option<f64>) {
        let from = self.places[node as usize].position(time);
        let track = Track::straight(time, from, to, speed);
        self.note_movement(&track);
        let place = &mut self.places[node as usize];
        (place.track, place.walker, place.steered) = (track, None, None);
        (place.leg, place.announced, place.is_led) = (None, None, false);
    }

    fn note_movement(&mut self, track: &Track) {
        if let [_, .., last] = track.waypoints[..] {
            self.moves_until = self.moves_until.max(last.time);
        }
    }

    /// Whether any node may still move after `time`.
    pub(crate) fn moves_after(&self, time: f64) -> bool {
        time < self.moves_until
    }

    /// Puts every active node where it is at `time`.
    pub(crate) fn locate(&mut self, time: f64) {
        let mut points = Vec::with_capacity(self.places.len());
        let mut reach = 0.0f64;
        for (node, place) in self.places.iter_mut().enumerate() {
            let position = self.active[node].then(|| place.position(time)).flatten();
            self.positions[node] = position;
            if (place.walker.is_some() || place.steered.is_some())
                && let Some(end) = place.leg.and_then(|leg| leg.end())
            {
                self.moves_until = self.moves_until.max(end);
            }
            if let Some(point) = position.filter(|_| self.by_range) {
                points.push((node as NodeId, point));
                reach = reach.max(place.range);
            }
        }
        self.grid.rebuild(&points, reach);
    }

    /// Fills `found` with the nodes that hear `sender`, in order of id.
    pub(crate) fn receivers(&self, sender: NodeId, found: &mut Vec<NodeId>) {
        found.clear();
        if !self.is_active(sender) {
            return;
        }
        let place = &self.places[sender as usize];
        if let Some(here) = self.positions[sender as usize].filter(|_| self.by_range) {
            let reach = place.range * place.range;
            for &(node, there) in self.grid.around(here, place.range).flatten() {
                if here.distance_squared(there) <= reach
                    && node != sender
                    && self.is_in_sight(here, there)
                {
                    found.push(node);
                }
            }
        }
        let contacts = place.contacts.iter().filter(|(_, it)| it.is_link());
        let linked = place.wired.iter().chain(contacts.map(|(node, _)| node));
        found.extend(linked.filter(|&&node| self.is_active(node)));
        found.sort_unstable();
        found.dedup();
        if self.partitioned || !self.cuts.is_empty() {
            found.retain(|&to| !self.is_severed((sender, to)));
        }
    }

    /// Visits the nodes that only distance keeps from hearing `sender`, up to `farthest` times its
    /// range, each with its own such multiple.
    pub(crate) fn beyond_range(
        &self,
        sender: NodeId,
        farthest: f64,
        mut visit: impl FnMut(NodeId, f64),
    ) {
        let Some(here) = self.positions[sender as usize].filter(|_| self.by_range) else {
            return;
        };
        let range = self.places[sender as usize].range;
        let reach = range * farthest;
        for &(node, there) in self.grid.around(here, reach).flatten() {
            let squared = here.distance_squared(there);
            if squared > range * range
                && squared <= reach * reach
                && !self.is_wired((sender, node))
                && !self.is_severed((sender, node))
                && self.is_in_sight(here, there)
            {
                visit(node, squared.sqrt() / range);
            }
        }
    }

    pub(crate) fn is_wired(&self, (from, to): Link) -> bool {
        let place = &self.places[from as usize];
        place.wired.binary_search(&to).is_ok() || self.contact((from, to)).is_some()
    }

    fn is_severed(&self, (from, to): Link) -> bool {
        self.sides[from as usize] != self.sides[to as usize] || self.cuts.contains(&(from, to))
    }

    fn is_in_sight(&self, here: Point, there: Point) -> bool {
        !self.obstacles.block(here, there)
    }

    #[inline]
    pub(crate) fn distance(&self, from: NodeId, to: NodeId) -> Option<f64> {
        Some(self.positions[from as usize]?.distance(self.positions[to as usize]?))
    }

    /// The length of a link as a share of its sender's range, where range is what decides links.
    pub(crate) fn stretch(&self, from: NodeId, to: NodeId) -> Option<f64> {
        let distance = self.distance(from, to).filter(|_| self.by_range)?;
        Some(distance / self.places[from as usize].range)
    }

    #[inline]
    pub(crate) fn is_jammed(&self, node: NodeId) -> bool {
        self.jams.iter().any(|&(centre, radius)| {
            self.positions[node as usize]
                .is_some_and(|at| (at.x - centre.x).hypot(at.y - centre.y) <= radius)
        })
    }

    /// Positions not yet reported, to a decimetre: of new or redirected nodes, or of `all` that moved.
    pub(crate) fn announce(&mut self, all: bool) -> Vec<(NodeId, Point)> {
        let mut news = Vec::new();
        let round = |metres: f64| (metres * 10.0).round() / 10.0;
        for (node, (place, position)) in (0..).zip(self.places.iter_mut().zip(&self.positions)) {
            let Some(position) = position.filter(|_| all || place.announced.is_none()) else {
                continue;
            };
            let point = Point::new(round(position.x), round(position.y));
            if place.announced.replace(point) != Some(point) {
                news.push((node, point));
            }
        }
        news
    }
}
