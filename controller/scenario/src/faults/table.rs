//! A value for each node or link, where a change to all nodes costs no more than a change to one.

use std::collections::BTreeMap;

/// What a setting is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    Whole,
    Node(usize),
    /// All nodes, of which there are so many by now.
    Nodes(usize),
    Link(usize, usize),
    /// A node, and the number that the world has for the name of a service.
    Service(usize, usize),
}

#[derive(Default)]
pub(super) struct Table<T> {
    pub own: BTreeMap<Subject, T>,
    /// For those of the first `sharing` nodes that have no value of their own.
    shared: T,
    sharing: usize,
}

impl<T: Clone + Default> Table<T> {
    pub(super) fn get(&self, subject: Subject) -> Option<&T> {
        let shares = matches!(subject, Subject::Node(node) if node < self.sharing);
        self.own.get(&subject).or(shares.then_some(&self.shared))
    }

    /// Whether all `count` nodes are sure to have the same value.
    pub(super) fn is_even(&self, count: usize) -> bool {
        self.own.is_empty() && [0, count].contains(&self.sharing)
    }

    /// A subject may come twice.
    pub(super) fn iter(&self) -> impl Iterator<Item = (Subject, &T)> {
        let sharing = (0..self.sharing).map(Subject::Node);
        (sharing.chain(self.own.keys().copied())).filter_map(|it| Some((it, self.get(it)?)))
    }

    /// Calls `change` with each value, and the number of subjects that have it.
    pub(super) fn update(&mut self, subjects: &[Subject], mut change: impl FnMut(&mut T, usize)) {
        for &subject in subjects {
            let Subject::Nodes(count) = subject else {
                let first = self
                    .get(subject)
                    .filter(|_| !self.own.contains_key(&subject));
                let first = first.cloned().unwrap_or_default();
                change(self.own.entry(subject).or_insert(first), 1);
                continue;
            };
            if self.sharing == 0 {
                self.sharing = count;
            }
            for added in self.sharing..count {
                self.own.entry(Subject::Node(added)).or_default();
            }
            let own = self.own.range_mut(Subject::Node(0)..Subject::Node(count));
            let others = count - own.map(|(_, value)| change(value, 1)).count();
            if others > 0 {
                change(&mut self.shared, others);
            }
        }
    }
}
