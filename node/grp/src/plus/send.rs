//! What goes into a message: our own record, news, answers, offers and requests.

use std::time::Duration;

use prost::Message;
use rand::RngExt;

use super::{
    ANNOUNCEMENTS, GrpPlus,
    group::{Group, Relay},
    roster::RosterId,
    within,
};
use crate::{
    NodeId,
    wire::{Ask, Entry, Holding, Report, Section},
};

/// The most groups asked about in one message, besides our own.
const MAX_ASKS: usize = 4;
/// The most bytes of other members' records in one message. The rest waits for the next.
const MAX_RELAYED: usize = 8192;
/// Digests differ while news is on its way. After this many messages something was lost.
const MISMATCHES_BEFORE_ASKING: u32 = 2;

/// Everything known of `group`.
pub(super) fn whole_section(group: &Group) -> Section {
    Section {
        roster: group.roster.id(),
        definition: Some(group.roster.encode()),
        entries: group.slots().map(|slot| slot.entry().clone()).collect(),
    }
}

impl GrpPlus {
    pub(super) fn report(&mut self, now: Duration) -> Report {
        let announce = self.announcements > 0 || self.someone_lags();
        self.announcements = self.announcements.min(ANNOUNCEMENTS).saturating_sub(1);
        let own = Section {
            roster: self.group.roster.id(),
            definition: announce.then(|| self.group.roster.encode()),
            entries: self.entries(),
        };
        Report {
            own: Some(own),
            digest: self.group.digest(),
            offers: self
                .offers_to_relay(now)
                .into_iter()
                .map(whole_section)
                .collect(),
            asks: self.asks(now),
        }
    }

    fn someone_lags(&self) -> bool {
        let roster = &self.group.roster;
        (self.neighbours.iter()).any(|neighbour| {
            neighbour.roster != roster.id()
                && neighbour.agreed_at.is_some()
                && roster.contains(neighbour.id)
        })
    }

    /// Our own record, then those that a neighbour needs.
    fn entries(&mut self) -> Vec<Entry> {
        let own = self.group.slot(self.me);
        let mut entries: Vec<Entry> = own.map(|slot| slot.entry().clone()).into_iter().collect();
        let mut bytes = 0;
        let start = self.rng.random_range(0..self.group.len());
        for place in (start..self.group.len()).chain(0..start) {
            let Some(slot) = self.group.slot(place) else {
                continue;
            };
            let needed = match slot.relay {
                Relay::No => continue,
                Relay::News(via) => self.reaches_further(place, via as usize),
                Relay::Asked => true,
            };
            if needed && place != self.me {
                bytes += slot.entry().record.len();
                entries.push(slot.entry().clone());
            }
            self.group.set_relay(place, Relay::No);
            if bytes >= MAX_RELAYED {
                break;
            }
        }
        entries
    }

    /// Whether we have a member for a neighbour that neither `owner` nor `via` has.
    fn reaches_further(&self, owner: usize, via: usize) -> bool {
        self.group.record(self.me).is_some_and(|own| {
            let mut unserved = own.inside.clone();
            for place in [owner, via] {
                unserved.remove(place);
                if let Some(record) = self.group.record(place) {
                    unserved.remove_all(&record.inside);
                }
            }
            !unserved.is_empty()
        })
    }

    /// Requests for the groups that matter to us and of which a neighbour knows something else.
    fn asks(&mut self, now: Duration) -> Vec<Ask> {
        let ours = self.group.roster.id();
        let mut differing: Vec<(RosterId, NodeId)> = Vec::new();
        for neighbour in &self.neighbours {
            let differs = if neighbour.roster == ours {
                neighbour.digest != self.group.digest()
            } else if let Some(group) = self.others.get(&neighbour.roster) {
                neighbour.digest != group.digest()
                    && self.is_steady(neighbour, now)
                    && (group.roster.offer() == Some(ours) || self.looks_up_to(group, now))
            } else {
                neighbour.roster != 0
                    && (self.is_steady(neighbour, now)
                        || self.group.roster.contains(neighbour.id)
                        || self.group.roster.is_first())
            };
            if differs {
                differing.push((neighbour.roster, neighbour.id));
            }
        }
        if !differing.iter().any(|&(roster, _)| roster == ours) {
            self.group.mismatches = 0;
        }
        differing.sort_unstable();
        let mut asks: Vec<Ask> = (differing.chunk_by(|a, b| a.0 == b.0))
            .filter_map(|sources| self.ask(sources, now))
            .collect();
        asks.sort_by_key(|ask| ask.roster != ours);
        while asks.len() > MAX_ASKS + 1 {
            asks.swap_remove(self.rng.random_range(1..asks.len()));
        }
        asks
    }

    /// Asks two of the neighbours on one roster: the first, whom others will ask too, so that one
    /// answer serves many, and one at random, in case the first cannot help.
    fn ask(&mut self, sources: &[(RosterId, NodeId)], now: Duration) -> Option<Ask> {
        let roster = sources[0].0;
        let own = roster == self.group.roster.id();
        let mut holding = Holding::default();
        let known = if own {
            Some(&mut self.group)
        } else {
            self.others.get_mut(&roster)
        };
        if let Some(group) = known {
            group.mismatches = group.mismatches.saturating_add(1);
            if group.mismatches < MISMATCHES_BEFORE_ASKING && (own || group.is_complete()) {
                return None;
            }
            if !own && !within(self.spans.patience, group.matched_at, now) {
                // Only members can outbid a false record, and they never see our copy.
                group.forget_records();
                group.matched_at = now;
            }
            group.mismatches = 0;
            holding.versions = (0..group.len()).map(|place| group.version(place)).collect();
            holding.digest = group.digest();
        }
        let second = self
            .rng
            .random_range(1.min(sources.len() - 1)..sources.len());
        Some(Ask {
            roster,
            to: sources[0].1,
            and_to: sources[second].1,
            holding: holding.encode_to_vec().into(),
        })
    }
}
