//! A way out of a local minimum that is still too large to follow by hand.

use grplab_scenario::Scenario;
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_pcg::Pcg32;

use super::{
    case::{Case, Edit, edit},
    links,
};
use crate::search::hunt::mentions::named;

/// The most nodes that are left as they are, and so keep the shape that the hunt found.
const READABLE: usize = 6;
const ATTEMPTS: u64 = 3000;

/// Keeps a few nodes and gives them new links. Small networks that fail are mostly sparse ones.
pub(crate) fn sparse_networks(Case { scenario, .. }: Case) -> Vec<Edit> {
    if scenario.by_range || scenario.nodes.len() <= READABLE || !named(scenario).is_empty() {
        return Vec::new();
    }
    let attempt = |seed| edit(move |scenario| redraw(scenario, &mut Pcg32::seed_from_u64(seed)));
    (0..ATTEMPTS).map(attempt).collect()
}

/// A tree with long branches, and up to three links more.
fn redraw(scenario: &mut Scenario, rng: &mut Pcg32) {
    let mut names: Vec<_> = scenario.nodes.iter().map(|it| it.name.clone()).collect();
    names.shuffle(rng);
    scenario.remove_nodes(&names.drain(READABLE..).collect());
    scenario.links.clear();
    let mut order: Vec<u32> = (0..READABLE as u32).collect();
    order.shuffle(rng);
    let mut pairs: Vec<_> = (1..READABLE)
        .map(|node| match rng.random_ratio(2, 3) {
            true => (node, node - 1),
            false => (node, rng.random_range(0..node)),
        })
        .collect();
    for _ in 0..rng.random_range(0..=3) {
        pairs.push((rng.random_range(0..READABLE), rng.random_range(0..READABLE)));
    }
    for (a, b) in pairs {
        links::set(scenario, order[a], order[b], true);
        links::set(scenario, order[b], order[a], true);
    }
}
