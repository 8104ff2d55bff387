//! A scenario as the world that its events change, and what it takes to make it smaller.

use std::{
    cell::RefCell,
    collections::{BTreeSet, HashMap},
    time::Duration,
};

use grplab_log::Name;
use grplab_mobility::{Point, Walker};

use super::{
    radio::set_impairments,
    table::Subject,
    world::{Network, RANGE, Role, World},
};
use crate::Scenario;

struct Tracks<'a> {
    scenario: &'a Scenario,
    /// For the nodes of a mobility model whose position has been asked for.
    walkers: RefCell<HashMap<usize, Walker>>,
}

impl Network for Tracks<'_> {
    fn position(&self, node: usize, now: f64) -> Option<Point> {
        let spec = self.scenario.nodes.get(node)?;
        let Some((paths, number)) = self.scenario.path_of(spec) else {
            return spec.track.position(now);
        };
        let mut walkers = self.walkers.borrow_mut();
        let walker = walkers.entry(node).or_insert_with(|| paths.walker(number));
        Some(walker.leg(now).position(now))
    }

    fn moves(&self, node: usize) -> bool {
        let spec = self.scenario.nodes.get(node);
        spec.is_some_and(|it| it.track.waypoints.len() > 1 || self.scenario.path_of(it).is_some())
    }

    fn is_away(&self, node: usize, now: f64) -> bool {
        let spans = (self.scenario.nodes.get(node)).and_then(|it| it.track.presence.as_ref());
        spans.is_some_and(|spans| !spans.iter().any(|span| span.contains(&now)))
    }

    fn is_linked(&self, from: usize, to: usize, now: f64) -> bool {
        let Some(link) = self.scenario.link(from as u32, to as u32) else {
            return false;
        };
        let mut times = self.scenario.times_of(link).map(|all| all.iter());
        times
            .as_mut()
            .is_none_or(|all| all.any(|it| it.during.contains(&now) && it.quality.is_link()))
    }

    fn by_range(&self) -> bool {
        self.scenario.by_range
    }

    fn range(&self) -> f64 {
        self.scenario.radio.range
    }

    fn obstacles(&self) -> &[Vec<Point>] {
        &self.scenario.obstacles
    }
}

/// All that is not as in a sound network. Cuts do not count: they only make another topology.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Faults(BTreeSet<String>);

impl Faults {
    /// Whether `other` has all of these too.
    pub fn are_among(&self, other: &Self) -> bool {
        self.0.is_subset(&other.0)
    }
}

impl Scenario {
    /// The world before any event.
    pub(super) fn world(&self) -> World<'_> {
        let (scenario, walkers) = (self, RefCell::default());
        let mut world = World::new(Box::new(Tracks { scenario, walkers }));
        for spec in &self.nodes {
            let node = Subject::Node(world.enter(&spec.name));
            if let Some(range) = spec.range {
                world.set(RANGE, &[node], range, range != self.radio.range);
            }
        }
        set_impairments(&mut world, &[Subject::Whole], self.radio.impairments);
        for spec in &self.links {
            let link = Subject::Link(spec.from as usize, spec.to as usize);
            set_impairments(&mut world, &[link], spec.impairments);
        }
        world.layers = 0;
        world
    }

    /// The role of each event.
    pub fn roles(&self) -> Vec<Role> {
        let (mut world, events) = (self.world(), self.events.iter());
        events.map(|event| event.action.apply(&mut world)).collect()
    }

    /// The faults in force once the events up to `time` have happened.
    pub fn faults_at(&self, time: Duration) -> Faults {
        let mut world = self.world();
        for event in self.events.iter().filter(|event| event.at <= time) {
            event.action.apply(&mut world);
        }
        Faults(world.faults().collect())
    }

    /// The names of its nodes, then of those that events add.
    pub fn names(&self) -> Vec<Name> {
        let added = self.events.iter().filter_map(|it| it.action.added());
        let all = self.nodes.iter().map(|node| &node.name).chain(added);
        let mut seen = BTreeSet::new();
        all.filter(|&name| seen.insert(name)).cloned().collect()
    }

    /// Takes nodes out, with their links and their part in events. Expectations stay as they are.
    pub fn remove_nodes(&mut self, gone: &BTreeSet<Name>) {
        let mut kept = 0..;
        let places: Vec<Option<u32>> = (self.nodes.iter())
            .map(|node| (!gone.contains(&node.name)).then(|| kept.next())?)
            .collect();
        self.nodes.retain(|node| !gone.contains(&node.name));
        self.steering.0.retain(|node, _| !gone.contains(node));
        self.added_programs.retain(|node, _| !gone.contains(node));
        self.links.retain_mut(|link| {
            let ends = places[link.from as usize].zip(places[link.to as usize]);
            ends.map(|ends| (link.from, link.to) = ends).is_some()
        });
        self.events.retain_mut(|it| it.action.leave_out(gone));
    }
}
