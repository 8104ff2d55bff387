//! Which nodes are in range, as far as their frames show.

use std::{collections::BTreeMap, time::Duration};

use crate::NodeId;

const MAX_NEIGHBOURS: usize = 4096;

/// The nodes that have been heard lately.
#[derive(Debug)]
pub(crate) struct Neighbours {
    until: BTreeMap<NodeId, Duration>,
    period: Duration,
    /// When this node itself last broadcast, and the time before that.
    spoke: [Option<Duration>; 2],
}

impl Neighbours {
    /// For nodes that broadcast about once a `period`.
    pub(crate) fn new(period: Duration) -> Self {
        Self {
            until: BTreeMap::new(),
            period,
            spoke: [None; 2],
        }
    }

    pub(crate) fn hear(&mut self, now: Duration, node: NodeId) {
        if self.until.len() < MAX_NEIGHBOURS || self.until.contains_key(&node) {
            self.until.insert(node, now + self.patience());
        }
    }

    pub(crate) fn has(&self, now: Duration, node: NodeId) -> bool {
        self.until.get(&node).is_some_and(|&until| now < until)
    }

    pub(crate) fn count(&self) -> usize {
        self.until.len()
    }

    pub(crate) fn forget_expired(&mut self, now: Duration) {
        self.until.retain(|_, until| now < *until);
    }

    /// This node has broadcast. A burst counts once.
    pub(crate) fn speak(&mut self, now: Duration) {
        if self.spoke[0].is_none_or(|last| now >= last + self.period / 2) {
            self.spoke = [Some(now), self.spoke[0]];
        }
    }

    /// Whether this node broadcasts often enough to be known, and so may expect that of others.
    pub(crate) fn are_known(&self, now: Duration) -> bool {
        self.spoke[1].is_some_and(|at| now < at + self.patience())
    }

    fn patience(&self) -> Duration {
        self.period * 7 / 2
    }
}
