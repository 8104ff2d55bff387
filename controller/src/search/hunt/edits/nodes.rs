//! Fewer nodes.

use std::{collections::BTreeSet, time::Duration};

use grplab_log::Name;
use grplab_scenario::Scenario;

use super::{
    case::{Case, Edit, chunks, edit},
    links,
};
use crate::{
    search::hunt::{hops::Graph, mentions::needed},
    search::{Playback, Trial, guarded},
};

/// The most nodes for which every pair of them is tried.
const FEW: usize = 12;

/// Those that no expectation or command names, and that SUMO does not bring.
fn dispensable(scenario: &Scenario) -> Vec<Name> {
    let needed = needed(scenario);
    let mut nodes = scenario.names();
    let is_vehicle = |node: &Name| scenario.sumo.iter().any(|it| it.vehicles.contains(node));
    nodes.retain(|node| !needed.contains(node) && !is_vehicle(node));
    nodes
}

/// Keeps the nodes closest to the violation: a few at first, then half as many again each time.
pub(crate) fn keep_the_nearest(case: Case) -> Vec<Edit> {
    let Case {
        scenario, failure, ..
    } = case;
    // The instant of a crash cannot be reached.
    let early = Duration::from_nanos(failure.is_crash().into());
    let graph = || {
        let mut trial = Trial::new(case.model, case.halt)?;
        Ok(Graph::of(
            trial.advance(failure.time.saturating_sub(early))?,
        ))
    };
    let Ok(hops) = guarded(graph).map(|graph| graph.hops(&failure.culprits)) else {
        return Vec::new();
    };
    let mut nodes = dispensable(scenario);
    nodes.sort_by_key(|node| hops.get(node).copied().unwrap_or(u32::MAX));
    std::iter::successors(Some(2), |kept| Some(kept + kept / 2))
        .take_while(|&kept| kept < nodes.len())
        .map(|kept| dropping(&nodes[kept..]))
        .collect()
}

pub(crate) fn drop_some(case: Case) -> Vec<Edit> {
    let nodes = dispensable(case.scenario);
    let edits = chunks(nodes.len()).map(|chunk| dropping(&nodes[chunk]));
    edits.collect()
}

/// Drops a node and gives its links to a neighbour, which keeps paths and rings whole.
pub(crate) fn merge_neighbours(Case { scenario, .. }: Case) -> Vec<Edit> {
    let nodes = dispensable(scenario);
    let mut edits = Vec::new();
    for link in scenario.links.iter().filter(|_| !scenario.by_range) {
        let (gone, heir) = (link.from, link.to);
        let name = scenario.nodes[gone as usize].name.clone();
        if nodes.contains(&name) {
            edits.push(edit(move |scenario| {
                links::hand_over(scenario, gone, heir);
                scenario.remove_nodes(&[name.clone()].into());
            }));
        }
    }
    edits
}

/// Drops a node, and adds or drops one link among the rest.
pub(crate) fn drop_and_rewire(Case { scenario, .. }: Case) -> Vec<Edit> {
    let count = scenario.nodes.len() as u32;
    if scenario.by_range || scenario.nodes.len() > FEW {
        return Vec::new();
    }
    let mut edits = Vec::new();
    for node in dispensable(scenario) {
        let stays = |index: &u32| scenario.nodes[*index as usize].name != node;
        for a in (0..count).filter(stays) {
            for b in (0..a).filter(stays) {
                let gone = BTreeSet::from([node.clone()]);
                edits.push(edit(move |scenario| {
                    links::toggle(scenario, a, b);
                    scenario.remove_nodes(&gone);
                }));
            }
        }
    }
    edits
}

fn dropping(nodes: &[Name]) -> Edit {
    let gone = nodes.iter().cloned().collect();
    edit(move |scenario| scenario.remove_nodes(&gone))
}
