//! What one subscriber has yet to read. A slow one loses the oldest events, and is told so.

use std::{collections::VecDeque, sync::Arc};

use grplab_proto::{
    group::{Change, Message, Missed, event::Kind},
    node::{Position, Skew, Steer},
};

/// The most events that wait for one subscriber, beyond those in its connection's buffers.
pub(crate) const CAPACITY: usize = 256;

/// Sorted names.
pub(crate) type Members = Arc<[String]>;

#[derive(Debug, Clone)]
pub(crate) enum Item {
    View(Members),
    Message(Message),
    Steer(Steer),
    Position(Position),
    Skew(Skew),
}

#[derive(Debug, Default)]
pub(crate) struct Inbox {
    /// How many items may wait.
    capacity: usize,
    items: VecDeque<Item>,
    missed: Missed,
    /// The latest of the views that were dropped.
    missed_view: Option<Members>,
    /// The view that the subscriber has last read.
    known: Members,
    /// Only the latest of each counts, and it goes ahead of the rest.
    position: Option<Position>,
    skew: Option<Skew>,
}

impl Inbox {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            capacity,
            ..Self::default()
        }
    }

    pub(crate) fn push(&mut self, item: Item) {
        match item {
            Item::Position(position) => self.position = Some(position),
            Item::Skew(skew) => self.skew = Some(skew),
            item => self.items.push_back(item),
        }
        if self.items.len() > self.capacity {
            match self.items.pop_front() {
                Some(Item::View(view)) => {
                    self.missed.changes += 1;
                    self.missed_view = Some(view);
                }
                Some(Item::Steer(_)) => self.missed.steers += 1,
                _ => self.missed.messages += 1,
            }
        }
    }

    /// Counts messages that were lost before the first item.
    pub(crate) fn miss(&mut self, messages: u64) {
        self.missed.messages += messages;
    }

    pub(crate) fn pop(&mut self) -> Option<Kind> {
        if self.missed != Missed::default() {
            return Some(Kind::Missed(std::mem::take(&mut self.missed)));
        }
        let next = (self.skew.take().map(Item::Skew))
            .or_else(|| self.position.take().map(Item::Position))
            .or_else(|| self.missed_view.take().map(Item::View))
            .or_else(|| self.items.pop_front());
        Some(match next? {
            Item::Message(message) => Kind::Message(message),
            Item::Steer(steer) => Kind::Steer(steer),
            Item::Position(position) => Kind::Position(position),
            Item::Skew(skew) => Kind::Skew(skew),
            Item::View(view) => {
                let before = std::mem::replace(&mut self.known, view.clone());
                Kind::Change(Change {
                    members: view.to_vec(),
                    joined: difference(&view, &before),
                    left: difference(&before, &view),
                })
            }
        })
    }
}

fn difference(all: &[String], sorted: &[String]) -> Vec<String> {
    let absent = |name: &&String| sorted.binary_search(name).is_err();
    all.iter().filter(absent).cloned().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_reader_is_told_what_it_missed_and_its_view_stays_whole() {
        let names = |names: &[&str]| names.iter().map(|&name| name.into()).collect::<Vec<_>>();
        let message = |number| Message {
            number,
            ..Message::default()
        };
        let mut inbox = Inbox::new(CAPACITY);
        inbox.push(Item::View(names(&["a", "b"]).into()));
        inbox.pop();
        inbox.push(Item::View(names(&["a", "b", "c"]).into()));
        inbox.push(Item::View(names(&["a", "c"]).into()));
        (0..CAPACITY as u64 + 5).for_each(|number| inbox.push(Item::Message(message(number))));

        let missed = Missed {
            messages: 5,
            changes: 2,
            steers: 0,
        };
        let change = Change {
            members: names(&["a", "c"]),
            joined: names(&["c"]),
            left: names(&["b"]),
        };
        assert_eq!(inbox.pop(), Some(Kind::Missed(missed)));
        assert_eq!(inbox.pop(), Some(Kind::Change(change)));
        assert_eq!(inbox.pop(), Some(Kind::Message(message(5))));
        assert_eq!(std::iter::from_fn(|| inbox.pop()).count(), CAPACITY - 1);
    }
}
