//! What is still to happen in a run.

use std::{collections::BTreeMap, time::Duration};

use grplab_medium::NodeId;
use grplab_proto::medium::Link;
use grplab_scenario::{Action, Scenario};

/// The ranks within an instant that are kept for [`Timeline::add_early`].
const EARLY: u64 = 1 << 33;

#[derive(Debug)]
pub(super) enum Item {
    Action(Action),
    /// A node's track begins.
    Enter(NodeId),
    /// A node's track ends.
    Leave(NodeId),
    /// The time of a step of SUMO.
    Road,
    Contacts(grplab_proto::medium::Contacts),
    Flap(Flap),
    JamEnd(u64),
    /// The warm-up ends between two of the samples that the medium takes each second.
    Sample,
    /// `wait` tells this deadline from later ones for the same node.
    HelloDue {
        node: NodeId,
        wait: u32,
    },
}

/// The next edge of a flapping link.
#[derive(Debug)]
pub(super) struct Flap {
    pub links: Vec<Link>,
    pub half_period: Duration,
    pub until: Duration,
    pub cuts: bool,
}

/// Items at the same time keep the order in which they were added.
#[derive(Debug, Default)]
pub(super) struct Timeline {
    items: BTreeMap<(Duration, u64), Item>,
    added: u64,
}

impl Timeline {
    /// Nodes enter and leave before the events of the same instant, so that those can name them.
    pub(super) fn new(scenario: &Scenario, endless: bool) -> Self {
        let mut timeline = Self::default();
        let time = |seconds: f64| Duration::try_from_secs_f64(seconds.max(0.0)).ok();
        let always = [0.0..f64::INFINITY; 1];
        if scenario.sumo.is_some() {
            timeline.add_early(Duration::ZERO, Item::Road);
        }
        let nodes = (0..).zip(&scenario.nodes);
        for (node, spec) in nodes.filter(|(_, it)| !scenario.is_vehicle(it)) {
            let spans = spec.track.presence.as_deref().unwrap_or(&always);
            for span in spans.iter().filter(|span| span.end > span.start.max(0.0)) {
                for (at, item) in [
                    (span.start, Item::Enter(node)),
                    (span.end, Item::Leave(node)),
                ] {
                    // Coming or going at the very end would only spoil the final views.
                    if let Some(at) = time(at).filter(|&at| endless || at < scenario.duration) {
                        timeline.add(at, item);
                    }
                }
            }
        }
        for (at, changes) in super::contacts::changes(scenario) {
            if !at.is_zero() && (endless || at < scenario.duration) {
                timeline.add(at, Item::Contacts(changes));
            }
        }
        if scenario.warmup.subsec_micros() > 0 {
            timeline.add(scenario.warmup, Item::Sample);
        }
        for event in &scenario.events {
            timeline.add(event.at, Item::Action(event.action.clone()));
        }
        timeline
    }

    pub(super) fn add(&mut self, at: Duration, item: Item) {
        self.added += 1;
        self.items.insert((at, EARLY + self.added), item);
    }

    /// Puts a step of SUMO before all else at its time, and then its vehicles in order of node.
    pub(super) fn add_early(&mut self, at: Duration, item: Item) {
        let rank = match item {
            Item::Enter(node) | Item::Leave(node) => 1 + u64::from(node),
            _ => 0,
        };
        self.items.insert((at, rank), item);
    }

    pub(super) fn next_time(&self) -> Option<Duration> {
        self.items.first_key_value().map(|((at, _), _)| *at)
    }

    pub(super) fn is_opening(&self) -> bool {
        matches!(
            self.items.first_key_value(),
            Some(((Duration::ZERO, _), Item::Enter(_) | Item::Road))
        )
    }

    pub(super) fn pop_until(&mut self, now: Duration) -> Option<(Duration, Item)> {
        let first = self
            .items
            .first_entry()
            .filter(|entry| entry.key().0 <= now)?;
        Some((first.key().0, first.remove()))
    }

    /// Takes out the flaps that end `by` then and touch any of `links`, or any link if there are none.
    pub(super) fn take_flaps(&mut self, links: &[Link], by: Duration) -> Vec<Flap> {
        let touches =
            |flap: &Flap| links.is_empty() || flap.links.iter().any(|it| links.contains(it));
        let due = self.items.range(..=(by, u64::MAX));
        let is_meant =
            |item: &Item| matches!(item, Item::Flap(it) if it.until <= by && touches(it));
        let keys: Vec<_> = due.filter(|it| is_meant(it.1)).map(|it| *it.0).collect();
        let take = |key| match self.items.remove(key)? {
            Item::Flap(flap) => Some(flap),
            _ => None,
        };
        keys.iter().filter_map(take).collect()
    }
}
