//! Finds the program that keeps the kernel from ever being idle, by asking now and then which one works.

use std::{collections::BTreeMap, time::Duration};

use grplab_medium::NodeId;

/// How much of the host's time passes between questions.
pub(super) const LOOK: Duration = Duration::from_millis(50);
/// Many nodes that start together keep the kernel busy for long, so each has its own patience. But
/// all together get only so many times that.
const SHARES: u32 = 10;

/// Who was at work, since the kernel was last idle.
#[derive(Default)]
pub(super) struct Spinning {
    /// How often each program of each node was.
    seen: BTreeMap<NodeId, BTreeMap<String, u32>>,
    looks: u32,
    /// The time spent waiting since the last question.
    waited: Duration,
}

impl Spinning {
    /// Counts time spent waiting for the kernel, and returns whether it is time to ask.
    pub(super) fn handle_wait(&mut self, time: Duration) -> bool {
        self.waited += time;
        let is_due = self.waited >= LOOK;
        if is_due {
            (self.waited, self.looks) = (Duration::ZERO, self.looks + 1);
        }
        is_due
    }

    pub(super) fn handle_answer(&mut self, node: NodeId, program: String) {
        let programs = self.seen.entry(node).or_default();
        *programs.entry(program).or_default() += 1;
    }

    /// A program that polls between its packets, as `iperf3` does, is slow but gets on.
    pub(super) fn handle_frame(&mut self, node: NodeId) {
        let programs = self.seen.remove(&node).unwrap_or_default();
        self.looks = self.looks.saturating_sub(programs.values().sum());
    }

    /// The node and the program that have outlasted `patience`. The node is `NodeId::MAX` if the
    /// work is no node's.
    pub(super) fn culprit(&self, patience: Duration) -> Option<(NodeId, String)> {
        if LOOK * self.looks <= patience {
            return None;
        }
        let total = |programs: &BTreeMap<_, u32>| programs.values().sum::<u32>();
        let busiest = self.seen.iter().max_by_key(|(_, it)| total(it));
        let is_over = LOOK * self.looks > patience * SHARES;
        let Some((&node, programs)) = busiest else {
            return is_over.then(|| (NodeId::MAX, String::new()));
        };
        let (program, _) = programs.iter().max_by_key(|(_, count)| **count)?;
        // The agent builds every node, so it gets the time of all.
        let is_overdue = node != NodeId::MAX && LOOK * total(programs) > patience;
        (is_over || is_overdue).then(|| (node, program.clone()))
    }
}
