//! The state machine that a node drives.

use std::{collections::VecDeque, time::Duration};

use bytes::Bytes;
use prost::Message;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use crate::{
    Config, LIFETIME, MessageId, NodeId,
    held::{Held, Store},
    neighbours::Neighbours,
    seen::Seen,
    wants::Wants,
    wire::{self, Envelope, Packet, Tag},
};

/// New messages may take one part in this many of the channel, shared equally among the nodes around.
const SENDING_SHARE: u32 = 10;
/// The least that a message counts against its sender's rate.
const MESSAGE_GAP: Duration = Duration::from_millis(20);
/// How far a sender may run ahead of its rate.
const MESSAGE_BURST: Duration = Duration::from_millis(500);
/// All that one node sends for this layer may take one part in this many of the channel.
const FRAME_SHARE: u32 = 5;
const FRAME_GAP: Duration = Duration::from_millis(2);
const FRAME_BURST: Duration = Duration::from_millis(10);
/// How often one node sends one packet at most.
const MAX_COPIES: u32 = 8;
const MAX_OFFERS: usize = 64;
const MAX_ASKS: usize = 16;

// Waits, in slots.
/// Before relaying for one neighbour. A node that would reach more goes sooner, and silences the rest.
const RELAY_WAIT: u32 = 10;
/// Before asking, which lets the relays go first, and before asking again.
const ASK_WAIT: u32 = 20;
/// An ask that comes this soon after a copy was sent has crossed it.
const CROSSING: u32 = 3;

/// Why a message was not taken. Nothing has changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SendError {
    /// It is larger than [`Config::max_payload`].
    #[error("a message is at most {most} bytes")]
    TooLarge {
        /// That limit.
        most: usize,
    },
    /// The node has used its share of the channel.
    #[error("this node has used its share of the channel; try again in {} ms", wait.as_millis() + 1)]
    Busy {
        /// After this long the next message is taken.
        wait: Duration,
    },
}

/// Something that happened.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// A message has come for the application.
    Received {
        /// Which one.
        id: MessageId,
        /// What it says.
        payload: Bytes,
    },
    /// A frame from [`Messenger::poll_transmit`] carries this message.
    Carried(MessageId),
    /// A frame from [`Messenger::poll_transmit`] only asks for messages, or offers them.
    Asked,
}

/// One node's group messages. After every other call, drain [`poll_transmit`](Self::poll_transmit),
/// then [`poll_event`](Self::poll_event), and read [`poll_timeout`](Self::poll_timeout) again.
///
/// Every `now` is the time on one monotonic clock of the caller's choice. Nodes need not share it.
///
/// A node that restarts has forgotten what it delivered, and a copy may be on a link for any time.
/// So that it gets nothing twice, give each start a new id, or [a common time](Self::set_common_time).
#[derive(Debug)]
pub struct Messenger {
    id: NodeId,
    config: Config,
    rng: Pcg32,
    life: u32,
    /// The first and the latest reading of a clock that all nodes have in common.
    common_time: Option<(Duration, Duration)>,
    last_number: u64,
    /// The other members, sorted.
    view: Vec<NodeId>,
    /// Until then, members may offer messages that were sent before they had this node in their view.
    newly_joined_until: Duration,
    neighbours: Neighbours,
    store: Store,
    wants: Wants,
    seen: Seen,
    messages: Pace,
    frames: Pace,
    /// When to send a frame of offers. Only a messenger that keeps apart does.
    offer_at: Option<Duration>,
    events: VecDeque<Event>,
}

impl Messenger {
    /// A node that is alone in its view. `seed` must differ between starts.
    pub fn new(id: NodeId, config: Config, seed: u64, now: Duration) -> Self {
        let mut rng = Pcg32::seed_from_u64(seed);
        Self {
            id,
            config,
            life: rng.random(),
            rng,
            common_time: None,
            last_number: 0,
            view: Vec::new(),
            newly_joined_until: now,
            neighbours: Neighbours::new(config.send_period),
            store: Store::default(),
            wants: Wants::default(),
            seen: Seen::default(),
            messages: Pace::new(MESSAGE_GAP, MESSAGE_BURST),
            frames: Pace::new(FRAME_GAP, FRAME_BURST),
            offer_at: None,
            events: VecDeque::new(),
        }
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Takes the time on a clock that all nodes have in common: at the start, and before each
    /// [`send`](Self::send). Messages that were sent before the start are then never delivered.
    pub fn set_common_time(&mut self, time: Duration) {
        self.common_time.get_or_insert((time, time)).1 = time;
    }

    /// How many members a message that is sent now is for.
    pub fn recipients(&self) -> usize {
        self.view.len()
    }

    /// Takes the membership protocol's new view.
    pub fn handle_view(&mut self, now: Duration, members: &[NodeId]) {
        let mut view = members.to_vec();
        view.retain(|&member| member != self.id);
        view.sort_unstable();
        view.dedup();
        let grew = view.iter().any(|&member| !self.has_member(member));
        self.view = view;
        if grew {
            self.newly_joined_until = now + LIFETIME;
            let mut waiting: Vec<_> = self.store.iter().filter(|held| held.undelivered).collect();
            waiting.sort_by_key(|held| held.packet.id());
            for held in waiting {
                self.events
                    .extend(deliver(now, held, &self.view, &mut self.seen));
            }
        }
    }

    /// Sends `payload` to the other members of the present view.
    pub fn send(&mut self, now: Duration, payload: Bytes) -> Result<MessageId, SendError> {
        let most = self.config.max_payload();
        if payload.len() > most {
            return Err(SendError::TooLarge { most });
        }
        if let Some(wait) = self.messages.wait(now) {
            return Err(SendError::Busy { wait });
        }
        self.forget_expired(now);
        self.last_number += 1;
        let shares = self
            .view
            .chunks(self.config.members_per_frame(payload.len()));
        let first_share = u32::from(shares.len() > 1);
        let mut airtime = Duration::ZERO;
        for (share, members) in (first_share..).zip(shares) {
            let packet = Packet {
                from: self.id,
                life: self.life,
                number: self.last_number,
                share,
                audience: wire::steps(members),
                payload: payload.clone(),
                sent_ms: self.common_time.map(|(_, time)| time.as_millis() as u64),
                ..Packet::default()
            };
            let (tag, mut held) = (packet.tag(), Held::new(now, packet));
            airtime += self.config.airtime(held.packet.encoded_len());
            held.required = true;
            self.store.insert(tag, held);
            self.store.enqueue(tag, now);
        }
        self.plan_offers(now);
        let sharers = self.view.len().max(self.neighbours.count()) as u32 + 1;
        self.messages.spend(now, airtime * SENDING_SHARE * sharers);
        Ok(MessageId {
            from: self.id,
            life: self.life,
            number: self.last_number,
        })
    }

    /// Takes any frame that the link layer received from `from`, and returns what the membership
    /// protocol is to get of it. That is the whole frame, unless it is an intact one of this layer.
    pub fn handle_frame<'a>(
        &mut self,
        now: Duration,
        from: NodeId,
        frame: &'a [u8],
    ) -> Option<&'a [u8]> {
        if from == self.id {
            return None;
        }
        self.neighbours.hear(now, from);
        let Some((envelope, membership)) = wire::open(from, frame) else {
            return Some(frame);
        };
        if let Some(packet) = envelope.packet.filter(|_| frame.len() <= self.config.mtu) {
            self.handle_packet(now, packet);
        }
        for (place, &tag) in envelope.offers.iter().enumerate().take(MAX_OFFERS) {
            // Where views differ from node to node, a member's members need not be ours.
            if self.has_member(*envelope.origins.get(place).unwrap_or(&from)) {
                self.handle_offer(now, from, tag);
            }
        }
        for ask in envelope.asks.iter().take(MAX_ASKS) {
            if ask.of == self.id {
                self.handle_ask(now, from, ask.tag);
            }
        }
        Some(membership).filter(|membership| !membership.is_empty())
    }

    /// Takes word of a frame of the membership protocol, if the messenger keeps [apart](Config::apart).
    pub fn handle_heard(&mut self, now: Duration, from: NodeId) {
        if from != self.id {
            self.neighbours.hear(now, from);
        }
    }

    /// Takes the frames of each broadcast of the membership protocol, just before they are sent.
    /// While messages are about, it adds offers and asks to one of them, as far as the MTU has room,
    /// unless it keeps [apart](Config::apart).
    pub fn handle_broadcast(&mut self, now: Duration, frames: &mut [Bytes]) {
        if self.config.is_apart {
            return self.neighbours.speak(now);
        }
        self.forget_expired(now);
        let Some(frame) = frames.iter_mut().min_by_key(|frame| frame.len()) else {
            return;
        };
        // Three bytes say that offers follow, and how many.
        let room = (self.config.mtu).saturating_sub(frame.len() + wire::FRAMING + 3);
        let asks = self.asks(now, room);
        let room = room - asks.len() * wire::ASK_BYTES;
        let offers = self
            .store
            .offers(now, (room / size_of::<Tag>()).min(MAX_OFFERS));
        if !(asks.is_empty() && offers.is_empty()) {
            let envelope = Envelope {
                offers,
                asks,
                ..Envelope::default()
            };
            *frame = wire::seal(self.id, &envelope, frame);
        }
    }

    /// When [`poll_transmit`](Self::poll_transmit) may next have a frame.
    pub fn poll_timeout(&self) -> Option<Duration> {
        let due = [self.store.next_due(), self.wants.next_due(), self.offer_at];
        let due = due.into_iter().flatten().min()?;
        Some(due.max(self.frames.free_at()))
    }

    /// The next frame that is due. Send it after any membership frames that wait, never in their place.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Bytes> {
        if self.frames.wait(now).is_some() {
            return None;
        }
        let mut envelope = Envelope::default();
        if self.wants.next_due().is_some_and(|due| due <= now) {
            envelope.asks = self.asks(now, self.config.mtu.saturating_sub(wire::FRAMING));
            self.events.push_back(Event::Asked);
        } else if let Some(offers) = self.next_offers(now) {
            envelope = offers;
            self.events.push_back(Event::Asked);
        } else {
            let packet = self.next_packet(now)?;
            self.events.push_back(Event::Carried(packet.id()));
            envelope.packet = Some(packet);
        }
        let frame = wire::seal(self.id, &envelope, &[]);
        self.frames
            .spend(now, self.config.airtime(frame.len()) * FRAME_SHARE);
        Some(frame)
    }

    /// The oldest event not yet polled.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn has_member(&self, node: NodeId) -> bool {
        self.view.binary_search(&node).is_ok()
    }

    fn forget_expired(&mut self, now: Duration) {
        self.store.forget_expired(now);
        self.wants.forget_expired(now);
        self.neighbours.forget_expired(now);
    }

    /// Beside a protocol that is quiet, any node may be in range without having been heard.
    fn is_blind(&self, now: Duration) -> bool {
        self.config.is_apart && !self.neighbours.are_known(now)
    }

    fn plan_offers(&mut self, now: Duration) {
        if self.config.is_apart && self.offer_at.is_none() {
            let wait = (self.config.send_period).mul_f64(self.rng.random_range(0.75..1.25));
            self.offer_at = Some(now + wait);
        }
    }

    /// What would ride on a membership frame, if a frame for it is due and there is any.
    fn next_offers(&mut self, now: Duration) -> Option<Envelope> {
        self.offer_at.take_if(|at| *at <= now)?;
        self.forget_expired(now);
        // Three bytes each say that offers and origins follow, and how many.
        let room = self.config.mtu.saturating_sub(wire::FRAMING + 6);
        let asks = self.asks(now, room / 2);
        let most = (room - asks.len() * wire::ASK_BYTES) / wire::TRACED_OFFER_BYTES;
        let offers = self.store.offers(now, most.min(MAX_OFFERS));
        if self.store.has_offers(now) {
            self.plan_offers(now);
        }
        if asks.is_empty() && offers.is_empty() {
            return None;
        }
        self.neighbours.speak(now);
        let origin = |&tag| Some(self.store.get(tag)?.packet.from);
        Some(Envelope {
            packet: None,
            origins: offers.iter().filter_map(origin).collect(),
            offers,
            asks,
        })
    }

    fn asks(&mut self, now: Duration, room: usize) -> Vec<wire::Ask> {
        let most = (room / wire::ASK_BYTES).min(MAX_ASKS);
        self.wants.asks(now, self.config.slot() * ASK_WAIT, most)
    }

    fn handle_packet(&mut self, now: Duration, packet: Packet) {
        let tag = packet.tag();
        self.wants.remove(tag);
        if let Some(held) = self.store.get(tag)
            && held.packet.id() == packet.id()
        {
            return held.merge(&packet);
        }
        let addressed = packet.is_for(self.id);
        // The members in one share may be joined only through those of another.
        if !(addressed || packet.share > 0 && self.has_member(packet.from)) {
            return;
        }
        // A message from before this node's start may have been delivered to its former life.
        let sent_at = packet.sent_ms.map(Duration::from_millis);
        let times = sent_at.zip(self.common_time);
        let is_earlier = times.is_some_and(|(sent_at, (started_at, _))| sent_at < started_at);
        let mut held = Held::new(now, packet);
        held.undelivered = addressed && !is_earlier;
        self.events
            .extend(deliver(now, &mut held, &self.view, &mut self.seen));
        if self.store.is_full() {
            return;
        }
        let is_blind = self.is_blind(now);
        let is_near = |node| self.neighbours.has(now, node) || is_blind && node != self.id;
        let needy = held.unreached(is_near).len() as u32;
        self.store.insert(tag, held);
        self.plan_offers(now);
        if needy > 0 {
            let wait = self.config.slot() * RELAY_WAIT / needy;
            let wait = wait.mul_f64(self.rng.random_range(0.5..1.5));
            self.store.enqueue(tag, now + wait);
        }
    }

    fn handle_offer(&mut self, now: Duration, from: NodeId, tag: Tag) {
        if self.store.get(tag).is_none() {
            let wait = (self.config.slot() * ASK_WAIT).mul_f64(self.rng.random_range(0.75..1.25));
            let urgent = now >= self.newly_joined_until;
            self.wants.offer(now, tag, from, wait, urgent);
            self.plan_offers(now);
        }
    }

    fn handle_ask(&mut self, now: Duration, from: NodeId, tag: Tag) {
        let (is_member, crossing) = (self.has_member(from), self.config.slot() * CROSSING);
        if let Some(held) = self.store.get(tag)
            && (held.packet.is_for(from) || held.packet.share > 0 && is_member)
            && held.times_sent < MAX_COPIES
            && held.sent_at.is_none_or(|at| now >= at + crossing)
        {
            held.required = true;
            self.store.enqueue(tag, now);
        }
    }

    /// The first packet that is due and that some neighbour still needs.
    fn next_packet(&mut self, now: Duration) -> Option<Packet> {
        let is_blind = self.is_blind(now);
        loop {
            let held = self.store.dequeue(now)?;
            let needy = held.unreached(|node| self.neighbours.has(now, node));
            let may_be_needed = is_blind && !held.unreached(|node| node != self.id).is_empty();
            if now < held.expires_at && (held.required || may_be_needed || !needy.is_empty()) {
                let own = held.unreached(|node| node == self.id);
                return Some(held.copy(now, &[needy, own].concat()));
            }
        }
    }
}

/// The event that hands `held` to the application, if it is due one and its sender is in `view`.
fn deliver(now: Duration, held: &mut Held, view: &[NodeId], seen: &mut Seen) -> Option<Event> {
    let id = held.packet.id();
    if !held.undelivered || now >= held.expires_at || view.binary_search(&id.from).is_err() {
        return None;
    }
    held.undelivered = false;
    seen.insert(now, id).then(|| Event::Received {
        id,
        payload: held.packet.payload.clone(),
    })
}

/// A rate limit: each use costs time, and the user may be in debt by no more than a burst.
#[derive(Debug)]
struct Pace {
    least_cost: Duration,
    burst: Duration,
    paid_until: Duration,
}

impl Pace {
    fn new(least_cost: Duration, burst: Duration) -> Self {
        Self {
            least_cost,
            burst,
            paid_until: Duration::ZERO,
        }
    }

    fn free_at(&self) -> Duration {
        self.paid_until.saturating_sub(self.burst)
    }

    fn wait(&self, now: Duration) -> Option<Duration> {
        Some(self.free_at().saturating_sub(now)).filter(|wait| !wait.is_zero())
    }

    fn spend(&mut self, now: Duration, cost: Duration) {
        self.paid_until = self.paid_until.max(now) + cost.max(self.least_cost);
    }
}
