//! Between connections and the radio, as a pure state machine.

use std::collections::HashMap;

use bytes::Bytes;
use grplab_proto::{
    Token,
    medium::{Command, Loss, Observation, Setup, Standing, command, observation::Kind},
    node::{Deliveries, Delivery, Refusal, Standby, ToNode, to_node},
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

pub struct Switchboard {
    pub(super) radio: Radio,
    pub(super) token: Option<Token>,
    pub(super) open: bool,
    pub(super) rate: i64,
    pub(super) ids: HashMap<String, NodeId>,
    pub(super) peers: rustc_hash::FxHashMap<Bytes, NodeId>,
    pub(super) sessions: Vec<Option<Session>>,
    /// `None` until the run starts.
    pub(super) next_tick: Option<Nanos>,
    /// Nodes whose batch is not empty.
    batched: Vec<NodeId>,
    outgoing: Vec<(Bytes, Bytes)>,
    pub(super) host: Host,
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

    pub(super) fn advance(&mut self, now: Nanos) {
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

    pub(super) fn note_lag(&mut self, lag: Nanos) {
        self.host.worst_lag = self.host.worst_lag.max(seconds(lag));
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

    pub(super) fn send(&mut self, node: NodeId, kind: Option<to_node::Kind>) {
        if let Some(session) = &mut self.sessions[node as usize]
            && let Some(body) = session.encode(&ToNode { kind })
        {
            self.outgoing.push((session.peer.clone(), body));
        }
    }
}
