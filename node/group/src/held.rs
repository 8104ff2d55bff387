//! The packets that a node holds, and the queue of those that it is to send.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    LIFETIME, NodeId,
    wire::{Packet, Tag},
};

/// Several times what all the senders around a node may send in a lifetime.
const MAX_HELD: usize = 4096;
/// An expired packet is remembered for this long, since neighbours' idea of its age lags a little.
const AFTERLIFE: Duration = Duration::from_millis(500);
/// The broadcasts, counted from a packet's arrival, that offer it. The first repair losses quickly;
/// the later ones serve links that were down.
const OFFERED_IN: [u32; 7] = [0, 1, 2, 3, 5, 8, 12];

/// A place in the queue: a time, and a ticket that keeps the packets of one instant in order.
type Place = (Duration, u64);

#[derive(Debug)]
pub(crate) struct Held {
    pub packet: Packet,
    pub expires_at: Duration,
    /// It is for this node's application, which has not got it yet.
    pub undelivered: bool,
    /// It is to be sent even if every neighbour seems to have it.
    pub required: bool,
    pub times_sent: u32,
    pub sent_at: Option<Duration>,
    broadcasts: u32,
    place: Option<Place>,
}

impl Held {
    pub(crate) fn new(now: Duration, mut packet: Packet) -> Self {
        packet.reached.resize(packet.audience.len().div_ceil(8), 0);
        let age = Duration::from_millis(packet.age_ms.into());
        Self {
            packet,
            expires_at: now + LIFETIME.saturating_sub(age),
            undelivered: false,
            required: false,
            times_sent: 0,
            sent_at: None,
            broadcasts: 0,
            place: None,
        }
    }

    /// The places in the audience of the members that are `near` and that no known copy has reached.
    pub(crate) fn unreached(&self, near: impl Fn(NodeId) -> bool) -> Vec<usize> {
        let reached = |place: usize| self.packet.reached[place / 8] >> (place % 8) & 1 == 1;
        let members = self.packet.members().enumerate();
        members
            .filter(|&(place, member)| !reached(place) && near(member))
            .map(|(place, _)| place)
            .collect()
    }

    /// Takes in whom another copy has reached.
    pub(crate) fn merge(&mut self, copy: &Packet) {
        for (ours, theirs) in self.packet.reached.iter_mut().zip(&copy.reached) {
            *ours |= theirs;
        }
    }

    /// The copy to send now, which reaches the members at `places`.
    pub(crate) fn copy(&mut self, now: Duration, places: &[usize]) -> Packet {
        for place in places {
            self.packet.reached[place / 8] |= 1 << (place % 8);
        }
        (self.required, self.sent_at) = (false, Some(now));
        self.times_sent += 1;
        let age = LIFETIME.saturating_sub(self.expires_at.saturating_sub(now));
        Packet {
            age_ms: age.as_micros().div_ceil(1000) as u32,
            ..self.packet.clone()
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Store {
    held: BTreeMap<Tag, Held>,
    queue: BTreeMap<Place, Tag>,
    tickets: u64,
}

impl Store {
    pub(crate) fn get(&mut self, tag: Tag) -> Option<&mut Held> {
        self.held.get_mut(&tag)
    }

    pub(crate) fn iter(&mut self) -> impl Iterator<Item = &mut Held> {
        self.held.values_mut()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.held.len() >= MAX_HELD
    }

    pub(crate) fn insert(&mut self, tag: Tag, held: Held) {
        if let Some(place) = self.held.insert(tag, held).and_then(|old| old.place) {
            self.queue.remove(&place);
        }
    }

    /// Has the packet considered for sending at `at`, or sooner if it is queued already.
    pub(crate) fn enqueue(&mut self, tag: Tag, at: Duration) {
        let Some(held) = self.held.get_mut(&tag) else {
            return;
        };
        if held.place.is_none_or(|(before, _)| at < before) {
            self.tickets += 1;
            if let Some(before) = held.place.replace((at, self.tickets)) {
                self.queue.remove(&before);
            }
            self.queue.insert((at, self.tickets), tag);
        }
    }

    pub(crate) fn next_due(&self) -> Option<Duration> {
        self.queue.first_key_value().map(|(&(at, _), _)| at)
    }

    /// Takes the first packet off the queue if it is due.
    pub(crate) fn dequeue(&mut self, now: Duration) -> Option<&mut Held> {
        self.next_due().filter(|&at| at <= now)?;
        let held = self.held.get_mut(&self.queue.pop_first()?.1)?;
        held.place = None;
        Some(held)
    }

    pub(crate) fn forget_expired(&mut self, now: Duration) {
        self.held.retain(|_, held| {
            let keep = now < held.expires_at + AFTERLIFE;
            if let Some(place) = held.place.filter(|_| !keep) {
                self.queue.remove(&place);
            }
            keep
        });
    }

    /// Whether a later broadcast may have something to offer.
    pub(crate) fn has_offers(&self, now: Duration) -> bool {
        let last = OFFERED_IN[OFFERED_IN.len() - 1];
        (self.held.values()).any(|held| now < held.expires_at && held.broadcasts <= last)
    }

    /// What this broadcast is to offer: at most `most`, those first that have been offered least.
    pub(crate) fn offers(&mut self, now: Duration, most: usize) -> Vec<Tag> {
        let mut offers = Vec::new();
        for (&tag, held) in &mut self.held {
            if now < held.expires_at && OFFERED_IN.contains(&held.broadcasts) {
                offers.push((held.broadcasts, tag));
            }
            held.broadcasts += 1;
        }
        offers.sort_unstable();
        offers.into_iter().take(most).map(|(_, tag)| tag).collect()
    }
}
