//! Between connections and the radio, as a pure state machine.

use std::collections::HashMap;

use bytes::Bytes;
use grplab_proto::{
    MAX_FRAMES, Token,
    medium::{
        Command, Loss, Misconduct, Observation, Setup, Standing, Trouble, command,
        observation::Kind,
    },
    node::{
        Broadcast, Deliveries, Delivery, Farewell, FromNode, Refusal, Standby, Tally, ToNode,
        from_node, to_node,
    },
    radio::Host,
};
use prost::Message;

use super::session::{Session, TICK};
use crate::{
    Nanos, NodeId, SECOND,
    radio::{Output, Radio},
    seconds,
};

/// Messages a second that any node may send; more if ten per send period is more.
const MIN_RATE: i64 = 500;
/// How many members a view may have beyond the nodes that exist. A corrupted one holds ghosts.
const MAX_GHOSTS: usize = 4096;

pub struct Switchboard {
    pub(super) radio: Radio,
    pub(super) token: Option<Token>,
    pub(super) open: bool,
    pub(super) rate: i64,
    pub(super) ids: HashMap<String, NodeId>,
    pub(super) peers: rustc_hash::FxHashMap<Bytes, NodeId>,
    pub(super) sessions: Vec<Option<Session>>,
    /// `None` until the run starts.
    next_tick: Option<Nanos>,
    /// Nodes whose batch is not empty.
    batched: Vec<NodeId>,
    outgoing: Vec<(Bytes, Bytes)>,
    host: Host,
    /// To be echoed once corrupted nodes have shown their new views.
    barrier: Option<u64>,
}

impl Switchboard {
    pub fn new(setup: Setup, token: Option<Token>) -> Self {
        let open = setup.open;
        let radio = Radio::new(setup);
        Self {
            token,
            open,
            rate: MIN_RATE.max((10 * SECOND / radio.settings().send_period_ns.max(1)) as i64),
            ids: radio.names().map(str::to_owned).zip(0..).collect(),
            peers: Default::default(),
            sessions: radio.names().map(|_| None).collect(),
            radio,
            next_tick: None,
            batched: Vec::new(),
            outgoing: Vec::new(),
            host: Host::default(),
            barrier: None,
        }
    }

    pub fn start(&mut self, now: Nanos) {
        self.radio.start(now);
        self.next_tick = Some(now + TICK);
        for node in 0..self.sessions.len() as NodeId {
            self.excuse_and_present(node);
        }
    }

    pub fn poll_timeout(&self) -> Nanos {
        self.radio
            .poll_timeout()
            .min(self.next_tick.unwrap_or(Nanos::MAX))
    }

    pub fn handle_timeout(&mut self, now: Nanos) {
        if self.next_tick.is_some_and(|tick| tick <= now) {
            self.radio.advance(now);
            self.next_tick = Some(now + TICK);
            (0..self.sessions.len() as NodeId).for_each(|node| self.check_health(node));
        }
        self.advance(now);
        let sessions = &self.sessions;
        let is_clear = |_: &mut u64| !sessions.iter().flatten().any(Session::is_awaited);
        if let Some(number) = self.barrier.take_if(is_clear) {
            self.radio.sample();
            self.radio.observe(Kind::Barrier(number));
        }
    }

    pub fn handle_command(&mut self, now: Nanos, command: Command) {
        self.advance(now);
        let mut admitted = None;
        match &command.kind {
            Some(command::Kind::NewNode(node)) => {
                self.ids
                    .insert(node.name.clone(), self.sessions.len() as NodeId);
                self.sessions.push(None);
            }
            Some(command::Kind::Admission(admission)) => admitted = Some(admission.node),
            _ => {}
        }
        self.radio.handle_command(command);
        let Some(node) = admitted else { return };
        match self.radio.standing(node) {
            Standing::Admitted => self.excuse_and_present(node),
            _ if self.open => {
                self.send(node, Some(to_node::Kind::Standby(Standby {})));
                self.sessions[node as usize]
                    .iter_mut()
                    .for_each(|session| session.welcomed = false);
            }
            Standing::Paused => self.sessions[node as usize]
                .iter_mut()
                .for_each(|session| session.excuse(now)),
            Standing::Barred | Standing::Left => drop(self.close(node)),
        }
    }

    pub fn handle_barrier(&mut self, number: u64) {
        self.barrier = Some(number);
    }

    pub fn handle_disconnect(&mut self, now: Nanos, peer: &Bytes) {
        if let Some(&node) = self.peers.get(peer) {
            self.advance(now);
            self.close(node);
            self.radio.disconnect(node, Loss::Closed, now);
        }
    }

    pub fn handle_message(&mut self, now: Nanos, peer: Bytes, body: Bytes) {
        self.advance(now);
        let message = FromNode::decode(body);
        let Some(&node) = self.peers.get(&peer) else {
            if let Ok(FromNode {
                kind: Some(from_node::Kind::Hello(hello)),
                ..
            }) = message
            {
                self.handle_hello(peer, &hello);
            }
            return;
        };
        let Ok(message) = message else {
            return self.reject(
                node,
                Misconduct::BadMessage,
                "sent a message that is not a FromNode",
            );
        };
        let most_members = self.sessions.len() + MAX_GHOSTS;
        let Some(session) = &mut self.sessions[node as usize] else {
            return;
        };
        session.hear(now, message.received);
        if message.kind.is_some() {
            session.note_effect();
        }
        let (admitted, recovered) = (
            session.admit_message(),
            !session.responsive && session.ailment().is_none(),
        );
        match message.kind {
            Some(from_node::Kind::View(view)) if view.members.len() > most_members => {
                self.reject(
                    node,
                    Misconduct::BadMessage,
                    "reported a view far larger than the network",
                );
            }
            Some(from_node::Kind::Goodbye(_)) => {
                self.send(node, Some(to_node::Kind::Farewell(Farewell {})));
                self.close(node);
                self.radio.disconnect(node, Loss::Goodbye, now);
            }
            Some(from_node::Kind::View(view)) if !admitted => {
                session.held_view = Some(view.members)
            }
            _ if !admitted => {
                let text = format!(
                    "sent more than {} messages a second; they are dropped until it slows down",
                    self.rate
                );
                self.reject(node, Misconduct::Flooding, &text);
            }
            Some(from_node::Kind::View(view)) => {
                session.held_view = None;
                self.radio.handle_view(node, view.members);
            }
            Some(from_node::Kind::Broadcast(broadcast)) => self.broadcast(node, broadcast),
            Some(from_node::Kind::Hello(_)) => self.reject(
                node,
                Misconduct::BadMessage,
                "said hello twice on one connection",
            ),
            None => {}
        }
        if let Some(tally) = message.tally {
            self.count(node, tally);
        }
        if recovered {
            self.excuse_and_present(node);
        }
    }

    /// The messages to send, each with its peer.
    pub fn drain_outgoing(&mut self) -> impl Iterator<Item = (Bytes, Bytes)> {
        self.flush_batches();
        self.outgoing.drain(..)
    }

    /// What the controller must hear, ending with a sample if these are the `last`.
    pub fn take_observations(&mut self, last: bool) -> Vec<Observation> {
        if last {
            self.radio.sample();
        }
        let mut observations = self.radio.take_observations();
        for observation in &mut observations {
            if let Some(Kind::Sample(sample)) = &mut observation.kind {
                sample.host = Some(self.host);
                self.host.worst_lag = 0.0;
            }
        }
        observations
    }

    fn advance(&mut self, now: Nanos) {
        if self.next_tick.is_none() {
            return;
        }
        self.radio.advance(now);
        while let Some(output) = self.radio.poll_output() {
            match output {
                Output::Order(node, order) => {
                    let changes_view = matches!(order, to_node::Kind::Corrupt(_));
                    self.send(node, Some(order));
                    let session = self.sessions[node as usize].iter_mut();
                    session
                        .filter(|_| changes_view)
                        .for_each(Session::await_effect);
                }
                Output::Frame {
                    at,
                    from,
                    payload,
                    to,
                } => {
                    self.note_lag(now - at);
                    for node in to {
                        let Some(session) = &mut self.sessions[node as usize] else {
                            continue;
                        };
                        if session.batch.is_empty() {
                            self.batched.push(node);
                        }
                        session.batch.push(Delivery {
                            sender: from,
                            payload: payload.clone(),
                            at_ns: at,
                        });
                    }
                }
            }
        }
    }

    fn flush_batches(&mut self) {
        for node in self.batched.drain(..) {
            let Some(session) = &mut self.sessions[node as usize] else {
                continue;
            };
            let frames = std::mem::take(&mut session.batch);
            let count = frames.len() as u64;
            match session.encode(&ToNode {
                kind: Some(to_node::Kind::Deliveries(Deliveries { frames })),
            }) {
                Some(body) => self.outgoing.push((session.peer.clone(), body)),
                None => self.host.backpressure_drops += count,
            }
        }
    }

    fn broadcast(&mut self, node: NodeId, broadcast: Broadcast) {
        let mtu = self.radio.settings().mtu as usize;
        if broadcast.frames.len() > MAX_FRAMES
            || broadcast.frames.iter().any(|frame| frame.len() > mtu)
        {
            let text = format!(
                "sent more than {MAX_FRAMES} frames at once, or one above the MTU of {mtu} bytes"
            );
            return self.reject(node, Misconduct::BadMessage, &text);
        }
        let Some(session) = &mut self.sessions[node as usize] else {
            return;
        };
        let (enters, late) = session.pace(self.radio.now(), broadcast.due_ns);
        if session.keeps_time() {
            self.note_lag(late);
        }
        self.radio.handle_broadcast(enters, node, broadcast.frames);
    }

    fn count(&mut self, node: NodeId, tally: Tally) {
        self.radio.count_malformed(tally.malformed);
        if self.sessions[node as usize]
            .as_ref()
            .is_some_and(Session::keeps_time)
        {
            self.host.timed += u64::from(tally.timed);
            self.host.late += u64::from(tally.late);
            self.note_lag(tally.worst_lag_ns);
        }
    }

    fn note_lag(&mut self, lag: Nanos) {
        self.host.worst_lag = self.host.worst_lag.max(seconds(lag));
    }

    fn check_health(&mut self, node: NodeId) {
        let (now, expected) = (
            self.radio.now(),
            self.radio.standing(node) == Standing::Admitted,
        );
        let Some(session) = &mut self.sessions[node as usize] else {
            return;
        };
        let keepalive = session.tick(now, self.rate);
        // A node that was frozen from outside may wake, and report its lateness, before it is admitted.
        if !expected {
            session.excuse(now);
        }
        let ailment = session.ailment().filter(|_| expected && session.responsive);
        session.responsive &= ailment.is_none();
        let flooding = session.is_muted();
        if let Some(members) = session.held_view.take() {
            self.radio.handle_view(node, members);
        }
        if flooding {
            self.report(
                node,
                Misconduct::Flooding,
                "sent more messages than the medium accepts",
            );
        }
        if let Some((kind, since)) = ailment {
            let what = if kind == Misconduct::NotReading {
                "reading"
            } else {
                "talking"
            };
            self.report(
                node,
                kind,
                &format!("stopped {what}; it has no links until it recovers"),
            );
            self.radio.disconnect(node, Loss::Unresponsive, since);
        }
        if keepalive {
            self.send(node, None);
        }
    }

    fn excuse_and_present(&mut self, node: NodeId) {
        let Some(session) = &mut self.sessions[node as usize] else {
            return;
        };
        if session.welcomed {
            session.excuse(self.radio.now());
        }
        // A node that was unreachable may have missed an order; the welcome repeats them.
        session.welcomed &= session.responsive;
        session.responsive = true;
        self.present(node);
    }

    /// Lets a connected node take part, if the run has started and the controller admits it.
    pub(super) fn present(&mut self, node: NodeId) {
        let due = self.next_tick.is_some() && self.radio.standing(node) == Standing::Admitted;
        let Some(session) = self.sessions[node as usize].as_mut().filter(|_| due) else {
            return;
        };
        self.radio.connect(node, session.instance);
        if !std::mem::replace(&mut session.welcomed, true) {
            self.send(node, Some(to_node::Kind::Welcome(self.radio.welcome(node))));
        }
    }

    pub(super) fn close(&mut self, node: NodeId) -> Option<Session> {
        let session = self.sessions[node as usize].take()?;
        self.peers.remove(&session.peer);
        self.batched.retain(|&batched| batched != node);
        Some(session)
    }

    pub(super) fn refuse(&mut self, peer: Bytes, refusal: Refusal) {
        let message = ToNode {
            kind: Some(to_node::Kind::Refusal(refusal)),
        };
        self.outgoing.push((peer, message.encode_to_vec().into()));
    }

    fn send(&mut self, node: NodeId, kind: Option<to_node::Kind>) {
        if let Some(session) = &mut self.sessions[node as usize]
            && let Some(body) = session.encode(&ToNode { kind })
        {
            self.outgoing.push((session.peer.clone(), body));
        }
    }

    fn reject(&mut self, node: NodeId, kind: Misconduct, text: &str) {
        self.host.refused += 1;
        self.report(node, kind, text);
    }

    fn report(&mut self, node: NodeId, kind: Misconduct, text: &str) {
        if self.sessions[node as usize]
            .as_mut()
            .is_some_and(|session| session.first_report(kind))
        {
            self.radio.observe(Kind::Trouble(Trouble {
                node,
                kind: kind.into(),
                text: text.into(),
            }));
        }
    }
}
