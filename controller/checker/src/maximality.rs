//! Whether two groups would fit together, decided exactly but lazily.
//!
//! One pair that could merge settles the question until one of its nodes is touched, so a busy
//! network costs a search now and then, and a quiet one costs nothing.

use crate::{
    fit::fits,
    groups::Groups,
    names::{Id, has},
    topology::Topology,
};

#[derive(Debug, Default)]
pub(crate) struct Maximality {
    /// Of any two groups that could merge, one has a member marked here.
    suspect: Vec<bool>,
    /// The marked nodes, and some that have been cleared since.
    queue: Vec<Id>,
    queued: Vec<bool>,
    /// The nodes of two groups that could merge.
    witness: Option<Vec<Id>>,
}

impl Maximality {
    pub fn add_node(&mut self) {
        self.suspect.push(false);
        self.queued.push(false);
    }

    /// The node's group changed, or it gained a link.
    pub fn suspect(&mut self, node: Id) {
        self.suspect[node] = true;
        if !std::mem::replace(&mut self.queued[node], true) {
            self.queue.push(node);
        }
        self.witness.take_if(|both| has(both, node));
    }

    /// Losing a link lets no groups merge, but may stop two that could.
    pub fn link_lost(&mut self, a: Id, b: Id) {
        self.witness.take_if(|both| has(both, a) && has(both, b));
    }

    pub fn holds(&mut self, topology: &Topology, groups: &Groups, dmax: u32) -> bool {
        while let (None, Some(&node)) = (&self.witness, self.queue.last()) {
            if self.suspect[node] {
                self.witness = mergers(node, topology, groups, dmax)
                    .next()
                    .map(|(_, both)| both);
                if self.witness.is_some() {
                    break;
                }
                for &member in groups.of(&node) {
                    self.suspect[member] = false;
                }
            }
            self.queued[node] = false;
            self.queue.pop();
        }
        self.witness.is_none()
    }
}

/// The groups that the group of `node` would fit with: the first member of each, and the union.
pub(crate) fn mergers(
    node: Id,
    topology: &Topology,
    groups: &Groups,
    dmax: u32,
) -> impl Iterator<Item = (Id, Vec<Id>)> {
    let own = groups.of(&node).to_vec();
    let mut adjacent: Vec<Id> = own
        .iter()
        .flat_map(|&member| topology.neighbours(member))
        .map(|peer| groups.first(peer))
        .filter(|&first| first != own[0])
        .collect();
    adjacent.sort_unstable();
    adjacent.dedup();
    adjacent.into_iter().filter_map(move |other| {
        let mut both = [&own, groups.of(&other)].concat();
        both.sort();
        fits(both.len(), &topology.edges(&both), dmax).then_some((other, both))
    })
}
