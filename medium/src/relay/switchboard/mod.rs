//! Between connections and the medium, as a pure state machine.

mod dozing;
mod health;
mod hello;
mod messages;
mod surroundings;

use std::collections::{BTreeSet, HashMap};

use bytes::Bytes;
use grplab_proto::{
    LATE, Token, ethernet,
    medium::{Command, Loss, Observation, Setup, Standing, command, observation::Kind},
    node::{Deliveries, Delivery, Refusal, Standby, ToNode, to_node},
    radio::Host,
};
use prost::Message;

pub(crate) use self::hello::is_authentic;
use super::{
    connection::{Connection, TICK},
    taps::Tap,
};
use crate::{Dispatch, Medium, Nanos, NodeId, SECOND, seconds};

/// Messages a second that any node may send; more if ten per send period is more.
const MIN_RATE: i64 = 500;
/// What a node that carries group messages may send besides: a note of each frame and each delivery.
const NOTES_RATE: i64 = 2500;

pub(crate) struct Switchboard {
    medium: Medium,
    token: Option<Token>,
    open: bool,
    rate: i64,
    ids: HashMap<String, NodeId>,
    peers: rustc_hash::FxHashMap<Bytes, NodeId>,
    connections: Vec<Option<Connection>>,
    /// `None` until the run starts.
    next_tick: Option<Nanos>,
    /// Nodes whose batch is to go out at once.
    batched: Vec<NodeId>,
    /// When to wake each node that dozes.
    alarms: BTreeSet<(Nanos, NodeId)>,
    outgoing: Vec<(Bytes, Bytes)>,
    /// Ethernet frames to send.
    pub tapped: Vec<(Tap, Vec<u8>)>,
    pub host: Host,
    /// To be echoed once corrupted nodes have shown their new views.
    barrier: Option<u64>,
}

impl Switchboard {
    pub(crate) fn new(setup: Setup, token: Option<Token>) -> Self {
        let open = setup.open;
        let medium = Medium::new(setup);
        Self {
            token,
            open,
            rate: MIN_RATE.max((10 * SECOND / medium.settings().send_period_ns.max(1)) as i64)
                + NOTES_RATE * i64::from(medium.settings().messaging.is_some()),
            ids: medium.names().map(str::to_owned).zip(0..).collect(),
            peers: Default::default(),
            connections: medium.names().map(|_| None).collect(),
            medium,
            next_tick: None,
            batched: Vec::new(),
            alarms: BTreeSet::new(),
            outgoing: Vec::new(),
            tapped: Vec::new(),
            host: Host::default(),
            barrier: None,
        }
    }

    pub(crate) fn start(&mut self, now: Nanos) {
        self.medium.start(now);
        self.next_tick = Some(now + TICK);
        for node in 0..self.connections.len() as NodeId {
            self.readmit(node);
        }
    }

    pub(crate) fn poll_timeout(&self) -> Nanos {
        (self.medium.poll_timeout())
            .min(self.alarms.first().map_or(Nanos::MAX, |(due, _)| *due))
            .min(self.next_tick.unwrap_or(Nanos::MAX))
    }

    pub(crate) fn handle_timeout(&mut self, now: Nanos) {
        if let Some(tick) = self.next_tick.filter(|&tick| tick <= now) {
            self.advance(now);
            // With no frame on its way, nothing else would show that the medium stood still.
            self.note_lag(now - tick);
            self.next_tick = Some(now + TICK);
            (0..self.connections.len() as NodeId).for_each(|node| self.check_health(node));
        }
        self.advance(now);
        if self.next_tick.is_some() {
            self.ring_alarms(now);
        }
        let connections = &self.connections;
        let is_clear = |_: &mut u64| !connections.iter().flatten().any(Connection::is_awaited);
        if let Some(number) = self.barrier.take_if(is_clear) {
            self.medium.sample();
            self.medium.observe(Kind::Barrier(number));
        }
    }

    pub(crate) fn handle_command(&mut self, now: Nanos, command: Command) {
        self.advance(now);
        let (mut admitted, mut steered) = (None, None);
        match &command.kind {
            Some(command::Kind::NewNode(node)) => {
                self.ids
                    .insert(node.name.clone(), self.connections.len() as NodeId);
                self.connections.push(None);
            }
            Some(command::Kind::Admission(admission)) => admitted = Some(admission.node),
            Some(command::Kind::Course(course)) => steered = Some(course.node),
            _ => {}
        }
        let is_new = matches!(command.kind, Some(command::Kind::NewNode(_)));
        self.medium.handle_command(command);
        if is_new {
            (0..self.connections.len() as NodeId).for_each(|node| self.tell_surroundings(node));
        }
        steered
            .into_iter()
            .for_each(|node| self.tell_position(node));
        let Some(node) = admitted else { return };
        match self.medium.standing(node) {
            Standing::Admitted => self.readmit(node),
            _ if self.open => {
                self.send(node, Some(to_node::Kind::Standby(Standby {})));
                if let Some(it) = &mut self.connections[node as usize] {
                    (it.welcomed, it.early_welcome) = (false, None);
                }
            }
            Standing::Paused => {
                if let Some(connection) = &mut self.connections[node as usize] {
                    connection.forget_delay(now);
                }
            }
            Standing::Down | Standing::Left => drop(self.close(node)),
        }
    }

    pub(crate) fn handle_barrier(&mut self, number: u64) {
        self.barrier = Some(number);
    }

    pub(crate) fn handle_disconnect(&mut self, now: Nanos, peer: &Bytes) {
        if let Some(&node) = self.peers.get(peer) {
            self.advance(now);
            self.close(node);
            self.medium.disconnect(node, Loss::Closed, now);
        }
    }

    /// The messages to send, each with its peer.
    pub(crate) fn drain_outgoing(&mut self) -> impl Iterator<Item = (Bytes, Bytes)> {
        self.flush_batches();
        self.outgoing.drain(..)
    }

    /// What the controller must hear, ending with a sample if these are the `last`.
    pub(crate) fn take_observations(&mut self, last: bool) -> Vec<Observation> {
        if last {
            self.medium.sample();
        }
        let mut observations = self.medium.take_observations();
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
        self.medium.advance(now);
        while let Some(output) = self.medium.poll_dispatch() {
            match output {
                Dispatch::Order(node, order) => {
                    let changes_view = matches!(*order, to_node::Kind::Corrupt(_));
                    self.send(node, Some(*order));
                    if changes_view && let Some(connection) = &mut self.connections[node as usize] {
                        connection.await_effect();
                    }
                }
                Dispatch::Frame(arrival) => {
                    self.note_lag(now - arrival.at);
                    for (index, &node) in arrival.receivers.iter().enumerate() {
                        let frame = self.tap(now, node, arrival.delivery(index));
                        let frame = frame.and_then(|frame| self.hold(node, frame));
                        let connection = self.connections[node as usize].as_mut();
                        let Some((frame, connection)) = frame.zip(connection) else {
                            continue;
                        };
                        if connection.batch.is_empty() {
                            self.batched.push(node);
                        }
                        connection.batch.push(frame);
                    }
                }
            }
        }
    }

    pub(crate) fn handle_tap(&mut self, instance: u64, tap: Tap) {
        let mut connections = self.connections.iter_mut().flatten();
        if let Some(connection) = connections.find(|it| it.instance == instance) {
            connection.tap = Some(tap);
        }
    }

    /// Queues a frame for the node's tap, or gives it back if the node has none.
    fn tap(&mut self, now: Nanos, node: NodeId, frame: Delivery) -> Option<Delivery> {
        let connection = self.connections[node as usize].as_ref();
        let Some(tap) = connection.and_then(|it| it.tap.clone()) else {
            return Some(frame);
        };
        self.host.timed += 1;
        self.host.late += u64::from(u128::from(now - frame.at_ns) > LATE.as_nanos());
        self.tapped.push((tap, ethernet::to_frame(&frame, node)));
        None
    }

    fn flush_batches(&mut self) {
        for node in self.batched.drain(..) {
            let connection = self.connections[node as usize].as_mut();
            let Some(connection) = connection.filter(|it| it.dozing.is_none()) else {
                continue;
            };
            let frames = std::mem::take(&mut connection.batch);
            let count = frames.len() as u64;
            let packets = frames
                .iter()
                .filter(|it| ethernet::is_ip(it.ether_type))
                .count() as u64;
            match connection.encode(&ToNode {
                kind: Some(to_node::Kind::Deliveries(Deliveries { frames })),
            }) {
                Some(body) => self.outgoing.push((connection.peer.clone(), body)),
                None => {
                    self.host.backpressure_drops += count;
                    self.host.dropped_packets += packets;
                }
            }
        }
    }

    fn note_lag(&mut self, lag: Nanos) {
        self.host.worst_lag = self.host.worst_lag.max(seconds(lag));
    }

    fn close(&mut self, node: NodeId) -> Option<Connection> {
        self.clear_alarm(node);
        let connection = self.connections[node as usize].take()?;
        self.peers.remove(&connection.peer);
        self.batched.retain(|&batched| batched != node);
        Some(connection)
    }

    fn refuse(&mut self, peer: Bytes, refusal: Refusal) {
        let message = ToNode {
            kind: Some(to_node::Kind::Refusal(refusal)),
        };
        self.outgoing.push((peer, message.encode_to_vec().into()));
    }

    fn send(&mut self, node: NodeId, kind: Option<to_node::Kind>) {
        use to_node::Kind::{Corrupt, Position, Skew, Standby};
        if let Some(Corrupt(_) | Position(_) | Skew(_) | Standby(_)) = kind
            && self.next_tick.is_some()
        {
            // A node that dozes must first catch up, for the order to take effect at its time.
            self.wake(node, self.medium.now());
        }
        if let Some(connection) = &mut self.connections[node as usize]
            && let Some(body) = connection.encode(&ToNode { kind })
        {
            self.outgoing.push((connection.peer.clone(), body));
        }
    }
}
