//! The actions that end an event with `for`.

use std::{collections::HashMap, time::Duration};

use grplab_log::Name;
use grplab_mobility::Point;

use super::world::World;
use crate::{Action, Impairments, Pair, Scenario, Targets};

/// The settings to go back to: the scenario's own, as changed by events without `for`.
pub(super) struct Baseline {
    radio: Impairments,
    links: HashMap<(usize, usize), Impairments>,
    rates: HashMap<usize, f64>,
    ranges: HashMap<usize, f64>,
    positions: HashMap<usize, Point>,
    obstacles: Vec<Vec<Point>>,
    sides: Vec<Vec<Name>>,
    damaged_share: f64,
}

const UNIMPAIRED: Impairments = Impairments {
    loss: Some(0.0),
    fading: Some(None),
    burst: Some(None),
    delay: Some(Duration::ZERO),
    jitter: Some(Duration::ZERO),
    duplicate: Some(0.0),
};

impl Baseline {
    pub fn new(scenario: &Scenario) -> Self {
        let ranges = scenario.nodes.iter().enumerate();
        Self {
            radio: UNIMPAIRED.updated(scenario.radio.impairments),
            links: HashMap::new(),
            rates: HashMap::new(),
            ranges: ranges.filter_map(|(i, n)| Some((i, n.range?))).collect(),
            positions: HashMap::new(),
            obstacles: scenario.obstacles.clone(),
            sides: Vec::new(),
            damaged_share: 0.0,
        }
    }

    /// Takes in an action that is not going to be undone, after `world` has.
    pub fn keep(&mut self, action: &Action, world: &World) {
        let each = |nodes, value| world.targets(nodes).into_iter().map(move |n| (n, value));
        match action {
            Action::Impair { pair: None, change } => self.radio = self.radio.updated(*change),
            Action::Impair {
                pair: Some(pair),
                change,
            } => {
                for direction in world.directions(pair) {
                    let link = self.links.entry(direction).or_default();
                    *link = link.updated(*change);
                }
            }
            Action::Skew { nodes, rate } => self.rates.extend(each(nodes, *rate)),
            Action::Range { nodes, metres } => self.ranges.extend(each(nodes, *metres)),
            Action::Move { node, to, .. } => self.place(node, Some(*to), world),
            Action::Add { node, position, .. } => self.place(node, *position, world),
            Action::Obstacles(polygons) => self.obstacles.clone_from(polygons),
            Action::Partition(sides) => self.sides.clone_from(sides),
            Action::Heal(None) => self.sides.clear(),
            Action::CorruptFrames(share) => self.damaged_share = *share,
            _ => {}
        }
    }

    fn place(&mut self, node: &str, position: Option<Point>, world: &World) {
        self.positions.extend(world.find(node).zip(position));
    }

    /// What ends `action` now.
    pub fn undo(&self, action: &Action, world: &World) -> Vec<Action> {
        let one = match action.clone() {
            Action::Link(pair) => Action::Cut(pair),
            Action::Cut(pair) => Action::Heal(Some(pair)),
            Action::Partition(_) => Action::Partition(self.sides.clone()),
            Action::Add { node, .. } => Action::Remove(Targets::Named(vec![node])),
            Action::Kill(nodes) => Action::Restart(nodes),
            Action::Pause(nodes) => Action::Resume(nodes),
            Action::KillMedium => Action::RestartMedium,
            Action::CorruptFrames(_) => Action::CorruptFrames(self.damaged_share),
            Action::Obstacles(_) => Action::Obstacles(self.obstacles.clone()),
            Action::Remove(nodes) => return add_back(nodes, world),
            Action::Impair { pair, change } => return self.repair(pair, change, world),
            Action::Move { node, speed, .. } => {
                let home = |index| {
                    self.positions
                        .get(&index)
                        .copied()
                        .or(world.on_track(index))
                };
                let Some(to) = world.find(&node).and_then(home) else {
                    return Vec::new();
                };
                Action::Move { node, to, speed }
            }
            Action::Skew { nodes, .. } => {
                let set = |(nodes, rate)| Action::Skew { nodes, rate };
                return restore(nodes, &self.rates, 1.0, world).map(set).collect();
            }
            Action::Range { nodes, .. } => {
                let set = |(nodes, metres)| Action::Range { nodes, metres };
                let usual = world.scenario.radio.range;
                return restore(nodes, &self.ranges, usual, world)
                    .map(set)
                    .collect();
            }
            _ => return Vec::new(),
        };
        vec![one]
    }

    fn repair(&self, pair: Option<Pair>, change: Impairments, world: &World) -> Vec<Action> {
        let of_link = |(from, to): (usize, usize)| {
            let own = world.scenario.link(from as u32, to as u32);
            let own = own.map(|link| link.impairments).unwrap_or_default();
            let since = self.links.get(&(from, to)).copied().unwrap_or_default();
            only(self.radio.updated(own).updated(since), change)
        };
        let set = |pair, change| Action::Impair { pair, change };
        let Some(pair) = pair else {
            return vec![set(None, only(self.radio, change))];
        };
        let values: Vec<_> = world.directions(&pair).into_iter().map(of_link).collect();
        match values[..] {
            [there, back] if there != back => vec![
                set(
                    Some(Pair::one_way(pair.from.clone(), pair.to.clone())),
                    there,
                ),
                set(Some(Pair::one_way(pair.to, pair.from)), back),
            ],
            [values, ..] => vec![set(Some(pair), values)],
            [] => Vec::new(),
        }
    }
}

/// The `values` of the settings that `change` touches.
fn only(values: Impairments, change: Impairments) -> Impairments {
    Impairments {
        loss: change.loss.and(values.loss),
        fading: change.fading.and(values.fading),
        burst: change.burst.and(values.burst),
        delay: change.delay.and(values.delay),
        jitter: change.jitter.and(values.jitter),
        duplicate: change.duplicate.and(values.duplicate),
    }
}

fn add_back(nodes: Targets, world: &World) -> Vec<Action> {
    let mut names: Vec<Name> = match nodes {
        Targets::All => world.nodes.iter().map(|node| node.name.clone()).collect(),
        Targets::Named(names) => names,
    };
    // Adding a vehicle that has since left its trace would bring it back for good.
    names.retain(|name| world.find(name).is_none_or(|node| !world.is_away(node)));
    let add = |node| Action::Add {
        node,
        position: None,
        links: Vec::new(),
    };
    names.into_iter().map(add).collect()
}

/// Sets `nodes` to the `usual` value, then those that have their `own` to that.
fn restore(
    nodes: Targets,
    own: &HashMap<usize, f64>,
    usual: f64,
    world: &World,
) -> impl Iterator<Item = (Targets, f64)> {
    let indices = world.targets(&nodes);
    let value = |node: &usize| own.get(node).copied().unwrap_or(usual);
    let first = indices.first().map_or(usual, value);
    let uniform = indices.iter().all(|node| value(node) == first);
    let common = if uniform { first } else { usual };
    let exceptions: Vec<_> = (indices.iter().filter(|node| value(node) != common))
        .map(|node| {
            (
                Targets::Named(vec![world.nodes[*node].name.clone()]),
                value(node),
            )
        })
        .collect();
    [(nodes, common)].into_iter().chain(exceptions)
}
