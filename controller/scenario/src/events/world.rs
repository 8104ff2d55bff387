//! The network as the events so far have left it, which is what seeded choices choose from.

use std::{
    collections::{BTreeSet, HashMap},
    time::Duration,
};

use grplab_log::Name;
use grplab_mobility::Point;

use crate::{Action, Pair, Scenario, Targets};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Running,
    Paused,
    Dead,
    Removed,
}

pub(super) struct Node {
    pub name: Name,
    pub status: Status,
    /// Where an event put it. A journey counts as over at once.
    placed: Option<Point>,
    range: f64,
}

pub(super) struct World<'a> {
    pub scenario: &'a Scenario,
    /// The scenario's nodes, then those added.
    pub nodes: Vec<Node>,
    pub now: Duration,
    index: HashMap<Name, usize>,
    linked: BTreeSet<(usize, usize)>,
    cut: BTreeSet<(usize, usize)>,
}

impl<'a> World<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        let mut world = Self {
            scenario,
            nodes: Vec::new(),
            now: Duration::ZERO,
            index: HashMap::new(),
            linked: BTreeSet::new(),
            cut: BTreeSet::new(),
        };
        for node in &scenario.nodes {
            world.push(&node.name, node.range);
        }
        world
    }

    fn push(&mut self, name: &Name, range: Option<f64>) -> usize {
        self.index.insert(name.clone(), self.nodes.len());
        self.nodes.push(Node {
            name: name.clone(),
            status: Status::Running,
            placed: None,
            range: range.unwrap_or(self.scenario.radio.range),
        });
        self.nodes.len() - 1
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.index.get(name).copied()
    }

    pub fn targets(&self, targets: &Targets) -> Vec<usize> {
        match targets {
            Targets::All => (0..self.nodes.len()).collect(),
            Targets::Named(names) => names.iter().filter_map(|name| self.find(name)).collect(),
        }
    }

    /// The directed links that `pair` stands for.
    pub fn directions(&self, pair: &Pair) -> Vec<(usize, usize)> {
        match (self.find(&pair.from), self.find(&pair.to)) {
            (Some(from), Some(to)) if pair.one_way => vec![(from, to)],
            (Some(from), Some(to)) => vec![(from, to), (to, from)],
            _ => Vec::new(),
        }
    }

    /// A node that its track keeps out of the run for now counts as removed.
    pub fn status(&self, node: usize) -> Status {
        match self.is_away(node) {
            true => Status::Removed,
            false => self.nodes[node].status,
        }
    }

    /// Whether the node's track has it outside the run now.
    pub fn is_away(&self, node: usize) -> bool {
        let now = self.now.as_secs_f64();
        let spec = self.scenario.nodes.get(node);
        let spans = spec.and_then(|spec| spec.track.presence.as_ref());
        spans.is_some_and(|spans| !spans.iter().any(|span| span.contains(&now)))
    }

    pub fn position(&self, node: usize) -> Option<Point> {
        self.nodes[node].placed.or_else(|| self.on_track(node))
    }

    pub fn on_track(&self, node: usize) -> Option<Point> {
        let track = &self.scenario.nodes.get(node)?.track;
        track.position(self.now.as_secs_f64())
    }

    /// Whether the node has a position that no track will change.
    pub fn stands(&self, node: usize) -> bool {
        let spec = self.scenario.nodes.get(node);
        spec.is_none_or(|spec| spec.track.waypoints.len() < 2) && self.position(node).is_some()
    }

    pub fn is_cut(&self, a: usize, b: usize) -> bool {
        self.cut.contains(&(a, b)) || self.cut.contains(&(b, a))
    }

    /// Whether `to` is in the vicinity of `from`, were it not for cuts, partitions and obstacles.
    pub fn reaches(&self, from: usize, to: usize) -> bool {
        let in_range = || match (self.position(from), self.position(to)) {
            (Some(a), Some(b)) => a.distance(b) <= self.nodes[from].range,
            _ => false,
        };
        self.linked.contains(&(from, to))
            || self.scenario.link(from as u32, to as u32).is_some()
            || (self.scenario.by_range && in_range())
    }

    pub fn apply(&mut self, action: &Action) {
        use Status::{Dead, Paused, Removed, Running};
        let directions = action.pair().map(|pair| self.directions(pair));
        let directions = directions.unwrap_or_default();
        match action {
            Action::Link(_) | Action::Heal(Some(_)) => {
                for direction in &directions {
                    self.cut.remove(direction);
                }
                if matches!(action, Action::Link(_)) {
                    self.linked.extend(directions);
                }
            }
            Action::Cut(_) => self.cut.extend(directions),
            Action::Heal(None) => self.cut.clear(),
            Action::Add {
                node,
                position,
                links,
            } => {
                let index = self.find(node).unwrap_or_else(|| self.push(node, None));
                self.change(&Targets::Named(vec![node.clone()]), &[Removed], Running);
                self.nodes[index].placed = position.or(self.nodes[index].placed);
                for other in self.targets(&Targets::Named(links.clone())) {
                    self.linked.extend([(index, other), (other, index)]);
                }
            }
            Action::Move { node, to, .. } => {
                if let Some(node) = self.find(node) {
                    self.nodes[node].placed = Some(*to);
                }
            }
            Action::Range { nodes, metres } => {
                for node in self.targets(nodes) {
                    self.nodes[node].range = *metres;
                }
            }
            Action::Remove(nodes) => self.change(nodes, &[Running, Paused, Dead], Removed),
            Action::Kill(nodes) => self.change(nodes, &[Running, Paused], Dead),
            Action::Restart(nodes) => self.change(nodes, &[Paused, Dead], Running),
            Action::Pause(nodes) => self.change(nodes, &[Running], Paused),
            Action::Resume(nodes) => self.change(nodes, &[Paused], Running),
            _ => {}
        }
    }

    fn change(&mut self, nodes: &Targets, from: &[Status], to: Status) {
        for node in self.targets(nodes) {
            if from.contains(&self.nodes[node].status) {
                self.nodes[node].status = to;
            }
        }
    }
}
