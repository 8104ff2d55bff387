//! What goes into a message: our own record, news, answers, offers and requests.

use std::time::Duration;

use prost::{Message, bytes::Bytes};
use rand::RngExt;

use super::{
    ANNOUNCEMENTS, GrpPlus, REPEATS,
    group::{Group, Relay, Slot},
    roster::RosterId,
    within,
};
use crate::{
    NodeId,
    wire::{Ask, Conditions, Entry, Holding, Report, Section},
};

/// The most groups asked about in one message, besides our own.
const MAX_ASKS: usize = 4;
/// On a crowded channel, what is otherwise repeated in every message goes into one in this many.
const THINNING: u32 = 4;
/// Digests differ while news is on its way. After this many messages something was lost.
const MISMATCHES_BEFORE_ASKING: u32 = 2;
/// On a crowded channel another group's records take many messages to come, so we wait longer.
const MOST_MISMATCHES: u32 = 8;

/// Everything known of `group`.
pub(super) fn whole_section(group: &Group) -> Section {
    Section {
        roster: group.roster.id(),
        definition: Some(group.roster.encode()),
        entries: group.slots().map(|slot| slot.entry().clone()).collect(),
    }
}

impl GrpPlus {
    /// Answers and news come before requests, or a full channel would carry nothing but requests.
    pub(super) fn report(&mut self, now: Duration) -> Report {
        let definition = self.definition();
        let offers = self.offers_to_send(now);
        let own = Section {
            roster: self.group.roster.id(),
            definition,
            entries: self.entries(),
        };
        let conditions = Conditions {
            crowding: self.crowd.own_level().into(),
            pause: self.crowd.pace() - 1,
            quarantine: self.lifetimes.as_ref().map_or(0, |it| it.vote.into()),
        };
        Report {
            own: Some(own),
            digest: self.group.digest(),
            offers,
            asks: self.asks(now),
            conditions: (conditions != Conditions::default()).then_some(conditions),
        }
    }

    /// Whether an item of this size goes into the message; if so, it is paid for.
    fn affords(&mut self, bytes: usize) -> bool {
        let has_room = self.crowd.has_room();
        if has_room {
            self.crowd.spend(bytes);
        }
        has_room
    }

    /// Whether to send again what has been sent before.
    fn repeats_itself(&mut self) -> bool {
        !self.crowd.is_crowded() || self.rng.random_ratio(1, THINNING)
    }

    fn definition(&mut self) -> Option<Bytes> {
        if self.announcements == 0 && !(self.someone_lags() && self.repeats_itself()) {
            return None;
        }
        let definition = Some(self.group.roster.encode()).filter(|it| self.affords(it.len()))?;
        self.announcements = self.announcements.min(ANNOUNCEMENTS).saturating_sub(1);
        Some(definition)
    }

    fn offers_to_send(&mut self, now: Duration) -> Vec<Section> {
        if !self.crowd.has_room() {
            return Vec::new();
        }
        let offers = self.offers_to_relay(now).into_iter();
        let mut offers: Vec<Section> = offers.map(whole_section).collect();
        // An offer is repeated until it is taken, and must leave room for the rest meanwhile.
        offers.retain(|offer| self.repeats_itself() && self.affords(offer.encoded_len()));
        offers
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
        let asked = |slot: &Slot| slot.relay == Relay::Asked;
        let due = self.repeats > 0 || self.group.slot(self.me).is_some_and(asked);
        self.repeats = self.repeats.min(REPEATS).saturating_sub(1);
        self.group.set_relay(self.me, Relay::No);
        let mut entries = Vec::new();
        if due || self.repeats_itself() {
            entries.extend(self.group.slot(self.me).map(|slot| slot.entry().clone()));
        }
        let start = self.rng.random_range(0..self.group.len());
        for place in (start..self.group.len()).chain(0..start) {
            let Some(slot) = self.group.slot(place) else {
                continue;
            };
            let needed = match slot.relay {
                Relay::No => continue,
                Relay::News { via, .. } => self.reaches_further(place, via as usize),
                Relay::Asked => true,
            };
            if needed {
                let entry = slot.entry().clone();
                if !self.affords(entry.encoded_len()) {
                    break;
                }
                entries.push(entry);
            }
            self.group.set_relay(place, Relay::No);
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
        if !self.crowd.has_room() {
            return Vec::new();
        }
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
        asks.retain(|ask| self.affords(ask.encoded_len()));
        asks
    }

    /// Asks two of the neighbours on one roster: the first, whom others will ask too, so that one
    /// answer serves many, and one at random, in case the first cannot help.
    fn ask(&mut self, sources: &[(RosterId, NodeId)], now: Duration) -> Option<Ask> {
        let roster = sources[0].0;
        let own = roster == self.group.roster.id();
        let patience = self.patience();
        let mut holding = Holding::default();
        let known = if own {
            Some(&mut self.group)
        } else {
            self.others.get_mut(&roster).map(Box::as_mut)
        };
        if let Some(group) = known {
            group.mismatches = group.mismatches.saturating_add(1);
            let enough = match u32::from(self.crowd.level) {
                _ if own => MISMATCHES_BEFORE_ASKING,
                0 if !group.is_complete() => 0,
                level => (MISMATCHES_BEFORE_ASKING + 2 * level).min(MOST_MISMATCHES),
            };
            if group.mismatches < enough {
                return None;
            }
            if !own && !within(patience, group.matched_at, now) {
                // Only members can outbid a false record, and they never see our copy.
                group.forget_records();
                group.matched_at = now;
            }
            group.mismatches = 0;
            holding.versions = (0..group.len()).map(|place| group.version(place)).collect();
            holding.digest = group.digest();
        }
        if self.crowd.is_crowded() {
            // An answer serves all who hear it, so what few neighbours have, few need ask for.
            let all = self.neighbours.iter().filter(|it| it.roster == roster);
            if self.rng.random_range(0..all.count()) >= sources.len() {
                return None;
            }
        }
        let others = usize::from(sources.len() > 1 && !self.crowd.is_crowded());
        let second = self.rng.random_range(others..sources.len());
        // On a crowded channel one answer is enough, and no one node may send them all.
        let first = if self.crowd.is_crowded() { second } else { 0 };
        Some(Ask {
            roster,
            to: sources[first].1,
            and_to: sources[second].1,
            holding: holding.encode_to_vec().into(),
        })
    }
}
