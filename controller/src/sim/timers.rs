//! The nodes' timers, in order of time and then of node.

use std::{cmp::Reverse, collections::BinaryHeap, time::Duration};

use grplab_medium::{Nanos, NodeId};

pub(super) const NEVER: Nanos = Nanos::MAX;
/// Marks the id in an application's entry, which puts it after the protocols' of its instant.
pub(super) const APPLICATION: NodeId = 1 << 31;

pub(super) fn nanos(time: Duration) -> Nanos {
    time.as_nanos().try_into().unwrap_or(NEVER - 1)
}

/// Time and node are one number, which compares without a branch.
#[derive(Default)]
pub(super) struct Timers(BinaryHeap<Reverse<u128>>);

impl Timers {
    pub(super) fn push(&mut self, at: Nanos, node: NodeId) {
        self.0
            .push(Reverse(u128::from(at) << 64 | u128::from(node)));
    }

    pub(super) fn next_time(&self) -> Nanos {
        self.0.peek().map_or(NEVER, |&first| unpack(first).0)
    }

    pub(super) fn pop(&mut self) -> Option<(Nanos, NodeId)> {
        self.0.pop().map(unpack)
    }
}

fn unpack(Reverse(timer): Reverse<u128>) -> (Nanos, NodeId) {
    ((timer >> 64) as Nanos, timer as NodeId)
}
