//! The latest views and messages, for an application that was still starting when they came.

use std::{collections::VecDeque, time::Instant};

use super::inbox::{Inbox, Item, Members};

/// The most that are kept.
pub(super) const LENGTH: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct History {
    /// The view before the first entry.
    view: Members,
    entries: VecDeque<Entry>,
    /// How many messages have been dropped, and when the last of them came.
    dropped: Option<(u64, Instant)>,
}

#[derive(Debug)]
struct Entry {
    at: Instant,
    item: Item,
    /// It is a message that no subscriber has been given.
    unread: bool,
}

impl History {
    pub(super) fn new(view: Members) -> Self {
        Self {
            view,
            ..Self::default()
        }
    }

    /// Takes a view or a message.
    pub(super) fn push(&mut self, at: Instant, item: Item, unread: bool) {
        self.entries.push_back(Entry { at, item, unread });
        if self.entries.len() > LENGTH
            && let Some(Entry { at, item, .. }) = self.entries.pop_front()
        {
            match item {
                Item::View(view) => self.view = view,
                _ => self.dropped = Some((self.dropped.map_or(0, |it| it.0) + 1, at)),
            }
        }
    }

    /// Gives `inbox` the view at `since` and all that followed; with `None`, all there is. If that
    /// reaches back too far, every dropped message counts as missed. Returns how many were unread.
    pub(super) fn replay(&mut self, since: Option<Instant>, inbox: &mut Inbox) -> u64 {
        let is_wanted = |at: Instant| since.is_none_or(|since| at >= since);
        inbox.miss((self.dropped.filter(|it| is_wanted(it.1))).map_or(0, |it| it.0));
        let first = self.entries.partition_point(|it| !is_wanted(it.at));
        let mut earlier = self.entries.range(..first).map(|it| &it.item);
        let view = earlier.rfind(|it| matches!(it, Item::View(_))).cloned();
        inbox.push(view.unwrap_or_else(|| Item::View(self.view.clone())));
        let mut unread = 0;
        for entry in self.entries.range_mut(first..) {
            inbox.push(entry.item.clone());
            unread += u64::from(std::mem::take(&mut entry.unread));
        }
        unread
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use grplab_proto::group::{Message, event::Kind};

    use super::*;

    #[test]
    fn a_replay_starts_with_the_view_of_its_time_and_admits_what_is_gone() {
        let start = Instant::now();
        let at = |second| start + Duration::from_secs(second);
        let mut history = History::new(["a".into()].into());
        history.push(at(0), Item::View(["a".into(), "b".into()].into()), false);
        let last = LENGTH as u64 + 3;
        for number in 1..=last {
            let message = Message {
                number,
                ..Message::default()
            };
            history.push(at(number), Item::Message(message), true);
        }
        let mut replay = |since| {
            let mut inbox = Inbox::new(2 * LENGTH);
            let unread = history.replay(since, &mut inbox);
            (unread, Vec::from_iter(std::iter::from_fn(|| inbox.pop())))
        };

        let (unread, events) = replay(Some(at(last)));
        assert_eq!(unread, 1);
        assert!(
            matches!(&events[..], [Kind::Change(view), Kind::Message(it)]
            if view.members == ["a", "b"] && it.number == last)
        );
        let (unread, events) = replay(None);
        assert_eq!(unread, LENGTH as u64 - 1);
        assert!(
            matches!(&events[..3], [Kind::Missed(gone), Kind::Change(_), Kind::Message(it)]
            if gone.messages == 3 && it.number == 4)
        );
    }
}
