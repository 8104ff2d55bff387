//! Ordered lists of ancestors' sets, and the operators ⊕, r and ant (the paper's Section 4.2).

use crate::NodeId;

/// How often a node is underlined in a list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mark {
    /// A member or a candidate.
    None,
    /// A neighbour whose link is not known to work both ways.
    Single,
    /// A neighbour that cannot be in the same group.
    Double,
}

impl Mark {
    /// The marks by their number of underlines.
    pub const ALL: [Self; 3] = [Self::None, Self::Single, Self::Double];
}

/// The smaller one has the priority.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Priority {
    pub oldness: u32,
    pub id: NodeId,
}

/// A node in a list. Of two entries for one node, ⊕ keeps the smaller: the nearer, then the less
/// marked, then that with the better priorities.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub id: NodeId,
    /// The index of the set that holds the node.
    pub position: u32,
    pub mark: Mark,
    pub oldness: u32,
    pub group: Priority,
}

impl Entry {
    pub fn priority(&self) -> Priority {
        Priority {
            oldness: self.oldness,
            id: self.id,
        }
    }
}

/// A list of sets, held as entries sorted by id. So it never ends in an empty set.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub(crate) struct List(Vec<Entry>);

impl FromIterator<Entry> for List {
    fn from_iter<I: IntoIterator<Item = Entry>>(entries: I) -> Self {
        let mut entries: Vec<Entry> = entries.into_iter().collect();
        entries.sort();
        entries.dedup_by_key(|entry| entry.id);
        Self(entries)
    }
}

impl List {
    /// The list `(node)`, with `mark` on it.
    pub fn only(node: Entry, mark: Mark) -> Self {
        Self(vec![Entry {
            position: 0,
            mark,
            ..node
        }])
    }

    pub fn entries(&self) -> &[Entry] {
        &self.0
    }

    pub fn get(&self, id: NodeId) -> Option<&Entry> {
        let index = self.0.binary_search_by_key(&id, |entry| entry.id).ok()?;
        Some(&self.0[index])
    }

    /// `list.i`
    pub fn set(&self, i: u32) -> impl Iterator<Item = &Entry> {
        self.0.iter().filter(move |entry| entry.position == i)
    }

    /// Whether `id` is in `list.i`.
    pub fn has_at(&self, i: u32, id: NodeId) -> bool {
        self.get(id).is_some_and(|entry| entry.position == i)
    }

    /// `s(list)`, the number of sets.
    pub fn size(&self) -> u32 {
        self.depth(|_| true).map_or(0, |depth| depth + 1)
    }

    /// The last position of a node that `counts`.
    pub fn depth(&self, counts: impl Fn(NodeId) -> bool) -> Option<u32> {
        let counted = self.0.iter().filter(|entry| counts(entry.id));
        counted.map(|entry| entry.position).max()
    }

    /// `∅ ∈ list`
    pub fn has_empty_set(&self) -> bool {
        (0..self.size()).any(|i| self.set(i).next().is_none())
    }

    pub fn retain(&mut self, keep: impl FnMut(&Entry) -> bool) {
        self.0.retain(keep);
    }

    /// `self ⊕ other`: merges the sets position by position; a node stays only where it is first.
    pub fn plus(&self, other: &Self) -> Self {
        let mut sum = Vec::with_capacity(self.0.len() + other.0.len());
        let (mut own, mut other) = (&self.0[..], &other.0[..]);
        while let ([a, own_rest @ ..], [b, other_rest @ ..]) = (own, other) {
            sum.push(*a.min(b));
            own = if a.id <= b.id { own_rest } else { own };
            other = if b.id <= a.id { other_rest } else { other };
        }
        sum.extend_from_slice(own);
        sum.extend_from_slice(other);
        Self(sum)
    }

    /// `r(self)`: inserts an empty set at the beginning.
    pub fn r(&self) -> Self {
        let further = |entry: &Entry| Entry {
            position: entry.position + 1,
            ..*entry
        };
        Self(self.0.iter().map(further).collect())
    }

    /// `ant(self, other) = self ⊕ r(other)`
    pub fn ant(&self, other: &Self) -> Self {
        self.plus(&other.r())
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn entry(id: NodeId, position: u32, mark: Mark, oldness: u32) -> Entry {
        let group = Priority { oldness, id };
        Entry {
            id,
            position,
            mark,
            oldness,
            group,
        }
    }

    /// One string a set, one letter a node.
    fn list(sets: &[&str]) -> List {
        let set = |(i, set): (u32, &&str)| -> Vec<Entry> {
            set.chars()
                .map(|name| entry(name.into(), i, Mark::None, 0))
                .collect()
        };
        (0..).zip(sets).flat_map(set).collect()
    }

    fn any_list() -> impl Strategy<Value = List> {
        let entry =
            (0..8u32, 0..5u32, 0..3usize, 0..3u32).prop_map(|(id, position, mark, oldness)| {
                entry(id, position, Mark::ALL[mark], oldness)
            });
        prop::collection::vec(entry, 0..10).prop_map(List::from_iter)
    }

    #[test]
    fn plus_gives_the_papers_example() {
        let sum = list(&["d", "b", "ac"]).plus(&list(&["c", "ae", "b"]));
        assert_eq!(sum, list(&["dc", "bae"]));
        assert_eq!(sum.size(), 2);
    }

    #[test]
    fn r_gives_the_papers_example() {
        let shifted = list(&["d", "b", "ac"]).r();
        assert_eq!(shifted, list(&["", "d", "b", "ac"]));
        assert!(shifted.has_empty_set());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn plus_is_associative_commutative_and_idempotent(
            a in any_list(), b in any_list(), c in any_list(),
        ) {
            prop_assert_eq!(a.plus(&b).plus(&c), a.plus(&b.plus(&c)));
            prop_assert_eq!(a.plus(&b), b.plus(&a));
            prop_assert_eq!(&a.plus(&a), &a);
            prop_assert_eq!(a.plus(&List::default()), a);
        }

        #[test]
        fn r_is_an_endomorphism(a in any_list(), b in any_list()) {
            prop_assert_eq!(a.plus(&b).r(), a.r().plus(&b.r()));
        }

        #[test]
        fn ant_is_strictly_idempotent(a in any_list()) {
            prop_assert_eq!(&a.ant(&a), &a);
            prop_assert_eq!(a.r() == a, a.size() == 0);
        }

        #[test]
        fn ant_ignores_the_order_and_repetition_of_messages(
            a in any_list(), b in any_list(), c in any_list(),
        ) {
            prop_assert_eq!(a.ant(&b).ant(&c), a.ant(&c).ant(&b));
            prop_assert_eq!(a.ant(&b).ant(&b), a.ant(&b));
        }
    }
}
