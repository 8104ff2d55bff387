//! The timers of a protocol or an application: a plain one, and any with names.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

/// The most timers with names that a node may have set at once.
const MAX_NAMED: usize = 10_000;

/// When a timer is due, and how many settings came before its own. Timers run in this order.
type Rank = (Duration, u64);

/// The plain timer has the empty name.
#[derive(Debug, Default)]
pub(crate) struct Timers {
    plain: Option<Rank>,
    /// Apart, since most protocols have none, and drivers ask for the deadline after every input.
    named: Option<Box<Named>>,
    settings: u64,
}

#[derive(Debug, Default)]
struct Named {
    ranks: BTreeMap<Arc<str>, Rank>,
    queue: BTreeMap<Rank, Arc<str>>,
    at_hand: Option<Arc<str>>,
}

/// The timers that one step runs: those that were due when it began. One that is set during the
/// step waits for the next, so that the driver can stop an endless loop.
#[derive(Clone, Copy)]
pub(crate) struct Round(Rank);

impl Timers {
    /// With no time, switches the timer off.
    #[track_caller]
    pub(crate) fn set(&mut self, name: &str, due: Option<Duration>) {
        // The contract's times end there, so a later one never comes.
        let due = due.filter(|due| *due < Duration::from_nanos(u64::MAX));
        let rank = due.map(|due| (due, self.settings));
        self.settings += 1;
        if name.is_empty() {
            self.plain = rank;
            return;
        }
        let named = self.named.get_or_insert_default();
        let earlier = named.ranks.remove(name);
        let kept = earlier.and_then(|earlier| named.queue.remove(&earlier));
        if let Some(rank) = rank {
            assert!(
                named.ranks.len() < MAX_NAMED,
                "a node may have at most {MAX_NAMED} timers set"
            );
            let name = kept.unwrap_or_else(|| name.into());
            named.ranks.insert(name.clone(), rank);
            named.queue.insert(rank, name);
        }
    }

    #[inline]
    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.first().map(|(due, _)| due)
    }

    pub(crate) fn round(&self, now: Duration) -> Round {
        Round((now, self.settings))
    }

    /// Switches the next timer of `round` off, and makes it the one [at hand](Self::at_hand). False
    /// once there is none.
    pub(crate) fn advance(&mut self, round: Round) -> bool {
        let next = self.first().filter(|first| *first < round.0);
        self.plain.take_if(|plain| Some(*plain) == next);
        if let Some(named) = &mut self.named {
            named.at_hand = next.and_then(|next| named.queue.remove(&next));
            if let Some(name) = &named.at_hand {
                named.ranks.remove(name);
            }
        }
        next.is_some()
    }

    pub(crate) fn at_hand(&self) -> Option<Arc<str>> {
        self.named.as_ref()?.at_hand.clone()
    }

    #[inline]
    fn first(&self) -> Option<Rank> {
        let Some(named) = &self.named else {
            return self.plain;
        };
        (named.queue.keys().next().copied().into_iter())
            .chain(self.plain)
            .min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> Option<Duration> {
        Some(Duration::from_secs(seconds))
    }

    /// The timers that run at that time. Each one's name is first shown to `act`.
    fn run(timers: &mut Timers, now: u64, act: impl Fn(&mut Timers, &str)) -> String {
        let (round, mut names) = (timers.round(Duration::from_secs(now)), String::new());
        while timers.advance(round) {
            let name = timers.at_hand().unwrap_or("-".into());
            act(timers, &name);
            names += &name;
        }
        assert_eq!(timers.at_hand(), None);
        names
    }

    #[test]
    fn timers_run_by_time_and_then_as_they_were_last_set() {
        let mut timers = Timers::default();
        for (name, due) in [("a", 1), ("z", 2), ("", 2), ("a", 2), ("b", 1), ("c", 3)] {
            timers.set(name, at(due));
        }
        timers.set("unknown", None);
        assert_eq!(timers.deadline(), at(1));
        assert_eq!(run(&mut timers, 0, |_, _| {}), "");
        assert_eq!(run(&mut timers, 2, |_, _| {}), "bz-a");
        assert_eq!(timers.deadline(), at(3));
        timers.set("c", Some(Duration::MAX));
        assert_eq!(timers.deadline(), None);
    }

    #[test]
    fn a_timer_may_cancel_or_set_those_that_are_due_with_it() {
        let mut timers = Timers::default();
        for name in ["a", "b", "c", "d"] {
            timers.set(name, at(1));
        }
        let act = |timers: &mut Timers, name: &str| {
            if name == "a" {
                timers.set("b", None);
                timers.set("c", at(1));
                timers.set("a", at(1));
            }
        };
        assert_eq!(run(&mut timers, 1, act), "ad");
        assert_eq!(run(&mut timers, 1, |_, _| {}), "ca");
    }

    #[test]
    #[should_panic(expected = "at most 10000 timers")]
    fn their_number_is_limited() {
        let mut timers = Timers::default();
        (0..=MAX_NAMED).for_each(|name| timers.set(&name.to_string(), at(1)));
    }
}
