//! One node's connection: its credit, its rate, its clock and its health.

use std::collections::VecDeque;

use bytes::Bytes;
use grplab_proto::{
    WINDOW_BYTES,
    medium::Misconduct,
    node::{Delivery, Position, ToNode, Welcome, to_node},
};
use prost::Message;

use super::taps::Tap;
use crate::{Nanos, SECOND};

/// How often health is checked. Timeouts count checks rather than time, so that a medium which was
/// itself held up does not blame the nodes.
pub(crate) const TICK: Nanos = SECOND / 4;
/// Checks without a word, or without progress in reading, after which a node is unresponsive.
const PATIENCE: u32 = 8;
/// Checks without sending after which the node is shown that the medium lives.
const KEEPALIVE: u32 = 3;
/// A broadcast enters the radio this long after its timer was due, however soon within that it
/// reaches the medium. This keeps the host's scheduler out of the collisions.
pub(crate) const LEAD: Nanos = 5_000_000;
/// The same for the frames of IP nodes, whose programs would see it as delay on every hop.
pub(crate) const IP_LEAD: Nanos = 1_000_000;
/// How far a node's clock may drift from the medium's, as one part in this many.
const DRIFT: Nanos = 5_000;

/// So many messages of packets count as one against a node's rate. The queue bounds what they put
/// on the air, and a node that forwards traffic sends one for each frame that it gets.
const PACKETS_PER_MESSAGE: u32 = 40;

/// What the medium knows of a node that has dozed.
#[derive(Debug, Default)]
pub(crate) struct Dozing {
    /// When to wake it; `None` while it is awake.
    pub alarm: Option<Nanos>,
    pub cue: Option<u64>,
    pub calls: VecDeque<u64>,
    pub held_bytes: usize,
}

impl Dozing {
    pub(crate) fn wakes_by(&self, time: Nanos) -> bool {
        self.alarm.is_some_and(|alarm| alarm <= time)
    }
}

/// Whose clock a frame was timed by. Another process than the protocol's may carry the messages.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Clock {
    Protocol,
    Messages,
}

/// What a connection has been told.
#[derive(Debug, Default)]
pub(crate) struct Told {
    pub names: usize,
    pub position: Option<Position>,
}

#[derive(Debug)]
pub(crate) struct Connection {
    pub peer: Bytes,
    pub instance: u64,
    pub welcomed: bool,
    pub responsive: bool,
    /// Deliveries for the next message.
    pub batch: Vec<Delivery>,
    /// The newest view that arrived during a flood.
    pub held_view: Option<Vec<u32>>,
    /// Only if the node asked for its surroundings.
    pub told: Option<Told>,
    /// From the node's first `Doze` on.
    pub dozing: Option<Dozing>,
    pub tap: Option<Tap>,
    /// What it was sent before the clock started, until it is let in.
    pub early_welcome: Option<Box<Welcome>>,
    sent: u64,
    acknowledged: u64,
    /// The bytes up to the end of an order whose effect is awaited, and the checks since.
    awaited: Option<(u64, u32)>,
    /// Checks since the node last talked, and when that was.
    quiet: (u32, Nanos),
    /// Checks since it last read what there was to read, and when that was.
    stuck: (u32, Nanos),
    idle: u32,
    /// Checks for which lateness is the effect of a pause, not of the host.
    grace: u32,
    /// Messages that may still be sent; negative in a flood.
    allowance: i64,
    packets: u32,
    muted: bool,
    /// The least difference seen between the medium's clock and each [`Clock`] of the node, and when.
    offsets: [Option<(i128, Nanos)>; 2],
    last_entry: Nanos,
    reported: [bool; 5],
}

impl Connection {
    pub(crate) fn new(now: Nanos, peer: Bytes, instance: u64, rate: i64) -> Self {
        Self {
            peer,
            instance,
            welcomed: false,
            responsive: true,
            batch: Vec::new(),
            held_view: None,
            told: None,
            dozing: None,
            tap: None,
            early_welcome: None,
            sent: 0,
            acknowledged: 0,
            awaited: None,
            quiet: (0, now),
            stuck: (0, now),
            idle: 0,
            grace: 0,
            allowance: rate,
            packets: 0,
            muted: false,
            offsets: [None; 2],
            last_entry: 0,
            reported: [false; 5],
        }
    }

    /// Whether the node is far enough in its reading to be sent frames.
    pub(crate) fn has_credit(&self) -> bool {
        self.sent - self.acknowledged < WINDOW_BYTES
    }

    /// The bytes to send for `message`, unless the node is too far behind in its reading.
    pub(crate) fn encode(&mut self, message: &ToNode) -> Option<Bytes> {
        // Orders are small and must not be lost, so they may go beyond the window.
        let is_order = !matches!(message.kind, None | Some(to_node::Kind::Deliveries(_)));
        let window = WINDOW_BYTES * if is_order { 2 } else { 1 };
        if self.sent - self.acknowledged >= window {
            return None;
        }
        let body = message.encode_to_vec();
        self.sent += body.len() as u64;
        self.idle = 0;
        Some(body.into())
    }

    /// Notes a message from the node, in which it says that it has read `received` bytes.
    pub(crate) fn hear(&mut self, now: Nanos, received: u64) {
        self.quiet = (0, now);
        if (self.acknowledged + 1..=self.sent).contains(&received) {
            self.acknowledged = received;
            self.stuck = (0, now);
        }
    }

    /// Starts waiting for the node to act on all that it has been sent.
    pub(crate) fn await_effect(&mut self) {
        self.awaited = Some((self.sent, 0));
    }

    /// The node sent a view or a broadcast, which comes after the effects of what it has read.
    pub(crate) fn note_effect(&mut self) {
        self.awaited.take_if(|(end, _)| self.acknowledged >= *end);
    }

    pub(crate) fn is_awaited(&self) -> bool {
        self.awaited.is_some_and(|(_, checks)| checks <= PATIENCE)
    }

    /// Counts a message against the node's rate. False while it floods.
    pub(crate) fn admit_message(&mut self, is_packets: bool) -> bool {
        self.packets = (self.packets + u32::from(is_packets)) % PACKETS_PER_MESSAGE;
        self.allowance -= i64::from(!is_packets || self.packets == 0);
        self.muted |= self.allowance < 0;
        !self.muted
    }

    pub(crate) fn is_muted(&self) -> bool {
        self.muted
    }

    /// One health check. Returns whether the node is due a sign of life.
    pub(crate) fn tick(&mut self, now: Nanos, rate: i64) -> bool {
        self.allowance = (self.allowance.max(-rate) + rate * TICK as i64 / SECOND as i64).min(rate);
        self.muted &= self.allowance < rate / 2;
        self.grace = self.grace.saturating_sub(1);
        self.quiet.0 += 1;
        if let Some((_, checks)) = &mut self.awaited {
            *checks += 1;
        }
        self.stuck = if self.sent == self.acknowledged {
            (0, now)
        } else {
            (self.stuck.0 + 1, self.stuck.1)
        };
        self.idle += 1;
        let wakes_soon = (self.dozing.as_ref()).is_some_and(|it| it.wakes_by(now + TICK));
        self.idle >= KEEPALIVE && !wakes_soon
    }

    /// What is wrong with the node, and since when.
    pub(crate) fn problem(&self) -> Option<(Misconduct, Nanos)> {
        if self.quiet.0 > PATIENCE {
            Some((Misconduct::Unresponsive, self.quiet.1))
        } else if self.stuck.0 > PATIENCE + 2 {
            Some((Misconduct::NotReading, self.stuck.1))
        } else {
            None
        }
    }

    /// Forgets how long the node was quiet or late, because it was frozen.
    pub(crate) fn forget_delay(&mut self, now: Nanos) {
        (self.quiet, self.stuck, self.grace) = ((0, now), (0, now), PATIENCE / 2);
    }

    /// Whether the node's lateness says something about the host.
    pub(crate) fn keeps_time(&self) -> bool {
        self.responsive && self.grace == 0
    }

    /// True the first time for each kind of misconduct, so that the log does not flood in turn.
    pub(crate) fn first_report(&mut self, kind: Misconduct) -> bool {
        !std::mem::replace(&mut self.reported[kind as usize], true)
    }

    /// When a broadcast whose timer was `due` on the node's clock enters the radio, and how late it is.
    pub(crate) fn pace(
        &mut self,
        now: Nanos,
        (clock, due): (Clock, u64),
        lead: Nanos,
    ) -> (Nanos, Nanos) {
        if due == 0 {
            return (now, 0);
        }
        let seen = i128::from(now) - i128::from(due);
        let relaxed = |(offset, at): (i128, Nanos)| offset + i128::from((now - at) / DRIFT);
        let offset = match self.dozing {
            // Its clock is the medium's.
            Some(_) => seen.min(0),
            None => self.offsets[clock as usize].map_or(seen, relaxed).min(seen),
        };
        self.offsets[clock as usize] = Some((offset, now));
        let late = (seen - offset) as Nanos;
        // Whole leads keep broadcasts apart that one stall of the host has bunched together.
        self.last_entry = self.last_entry.max(now + lead - late % lead);
        (self.last_entry, late)
    }
}
