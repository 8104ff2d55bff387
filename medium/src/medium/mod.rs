//! The air and the node registry together, as one pure state machine that speaks protobuf.

mod commands;
mod convert;
mod flows;
mod movement;
mod reports;

use bytes::Bytes;
use grplab_proto::{
    medium::{Active, Loss, Lost, Mac, Observation, Setup, Standing, View, observation::Kind},
    node::{Position, Settings, Welcome},
};

use self::flows::Flows;
pub use self::movement::Movement;
use crate::{
    Nanos, NodeId,
    air::{self, Air, Dispatch, Packet},
    mix,
    registry::Registry,
};

/// The world of one run, in real or in virtual time.
///
/// Call [`Self::advance`] up to the present before any input; inputs happen at that time.
#[derive(Debug)]
pub struct Medium {
    air: Air,
    pub(crate) registry: Registry,
    malformed: u64,
    flows: Flows,
    observations: Vec<Observation>,
}

impl Medium {
    /// The world that `setup` describes, with no node connected and the clock not yet started.
    pub fn new(setup: Setup) -> Self {
        let registry = Registry {
            seed: setup.seed,
            run: setup.run,
            settings: setup.settings.clone().unwrap_or_default(),
            nodes: Vec::new(),
        };
        let air = Air::new(air::Config {
            // A restarted medium must not repeat its predecessor's draws.
            seed: mix(setup.seed, setup.history.last().map_or(0, |last| last.at)),
            mac: match setup.mac() {
                Mac::Csma => air::Mac::Csma,
                Mac::Aloha => air::Mac::Aloha,
                Mac::Ideal => air::Mac::Ideal,
            },
            sinr: setup.sinr,
            bitrate: setup.bitrate,
            step: setup.step.max(1),
            by_range: setup.by_range,
            capture: setup.capture,
            silence: registry.hold_time(),
        });
        let mut medium = Self {
            air,
            registry,
            malformed: 0,
            flows: Flows::default(),
            observations: Vec::new(),
        };
        for command in setup.history {
            medium.handle_command(command);
        }
        medium.observations.clear();
        medium
    }

    /// Starts the clock at `now`.
    pub fn start(&mut self, now: Nanos) {
        self.air.start(now);
    }

    /// The time of the medium's clock.
    pub fn now(&self) -> Nanos {
        self.air.now
    }

    /// When [`Self::advance`] next has something to do.
    pub fn poll_timeout(&self) -> Nanos {
        self.air.poll_timeout()
    }

    /// Lets everything happen that is due up to and including `until`.
    #[inline]
    pub fn advance(&mut self, until: Nanos) {
        self.air.advance(until);
        if !self.air.events.is_empty() {
            self.take_events();
        }
    }

    /// Makes `frames` the node's outgoing message, at `at` if that is still to come.
    pub fn handle_broadcast(&mut self, at: Nanos, node: NodeId, frames: Vec<Bytes>) {
        self.air.broadcast(at, node, frames);
    }

    /// Adds `packet` to the node's queue, at `at` if that is still to come. It replaces nothing, and
    /// waits behind the node's outgoing message.
    pub fn handle_packet(&mut self, at: Nanos, node: NodeId, mut packet: Packet) {
        if self.air.is_on(node) {
            let (now, nodes) = (self.now(), self.registry.nodes.len());
            self.flows.handle_send(now, node, &mut packet, nodes);
        }
        self.air.send(at, node, packet);
    }

    /// Counts IP packets that the node's own kernel has dropped.
    pub fn handle_unsent(&mut self, node: NodeId, unsent: grplab_proto::node::Unsent) {
        let (now, nodes) = (self.now(), self.registry.nodes.len());
        for dropped in unsent.dropped.into_iter().filter(|_| self.air.is_on(node)) {
            self.flows.handle_dropped(now, node, dropped, nodes);
        }
    }

    /// The nodes that have a link from `sender`.
    pub fn hearers(&self, sender: NodeId) -> impl Iterator<Item = NodeId> {
        self.air.hearers(sender)
    }

    /// Whether the node has a frame on the air, or waiting for it.
    pub fn is_sending(&self, node: NodeId) -> bool {
        self.air.is_sending(node)
    }

    /// Whether, short of a command, all that arrives up to `time` comes over the present links,
    /// from nodes that [are sending](Self::is_sending) or have yet to send.
    pub fn is_steady_until(&self, time: Nanos) -> bool {
        self.air.is_steady_until(time)
    }

    /// Says whether any node reads its frames. While none does, they are counted but not dispatched.
    pub fn set_listening(&mut self, has_listeners: bool) {
        self.air.has_listeners = has_listeners;
    }

    /// The next thing for nodes.
    #[inline]
    pub fn poll_dispatch(&mut self) -> Option<Dispatch> {
        if let Some(Dispatch::Frame(arrival)) = self.air.dispatches.front()
            && let Some(to) = arrival.packet.to
        {
            self.flows.handle_arrival(arrival.at, to, &arrival.packet);
        }
        self.air.dispatches.pop_front()
    }

    /// The names of all nodes, in order of id.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.registry.nodes.iter().map(|entry| entry.name.as_str())
    }

    /// The protocol settings of the run.
    pub fn settings(&self) -> &Settings {
        &self.registry.settings
    }

    /// Whether the controller lets `node` take part.
    pub fn standing(&self, node: NodeId) -> Standing {
        self.registry.nodes[node as usize].standing
    }

    /// What `node` needs to start its protocol, or to go on with it.
    pub fn welcome(&self, node: NodeId) -> Welcome {
        Welcome {
            now_ns: self.now(),
            position: self.position(node),
            ..self.registry.welcome(node)
        }
    }

    /// Where `node` is now and how it moves, if it has a position.
    pub fn position(&self, node: NodeId) -> Option<Position> {
        let grplab_mobility::Point { x, y, z } = self.air.position(node)?;
        let grplab_mobility::Motion { speed, heading } = self.air.motion(node)?;
        Some(Position {
            x,
            y,
            z,
            speed,
            heading,
            driven: self.air.is_led(node),
        })
    }

    /// The process `instance` now speaks for `node`.
    pub fn connect(&mut self, node: NodeId, instance: u64) {
        if self.registry.nodes[node as usize].instance.take() != Some(instance) {
            self.switch_radio(node);
        }
        self.registry.nodes[node as usize].instance = Some(instance);
        self.switch_radio(node);
    }

    /// The node is no longer there, and has not been `since` then.
    pub fn disconnect(&mut self, node: NodeId, how: Loss, since: Nanos) {
        let entry = &mut self.registry.nodes[node as usize];
        entry.instance = None;
        entry.held_view.take_if(|_| how != Loss::Unresponsive);
        let (how, since) = (how.into(), since.min(self.now()));
        self.observe(Kind::Lost(Lost { node, how, since }));
        self.switch_radio(node);
    }

    /// The node reports its view.
    pub fn handle_view(&mut self, node: NodeId, members: Vec<NodeId>) {
        if self.air.is_on(node) {
            self.observe(Kind::View(View { node, members }));
        } else {
            self.registry.nodes[node as usize].held_view = Some(members);
        }
    }

    /// The node says what it has done with group messages.
    pub fn handle_notes(&mut self, node: NodeId, notes: Vec<grplab_proto::node::Note>) {
        if self.air.is_on(node) {
            self.observe(Kind::Noted(grplab_proto::medium::Noted { node, notes }));
        }
    }

    /// Keeps a node on the air exactly while it takes part.
    fn switch_radio(&mut self, node: NodeId) {
        let entry = &mut self.registry.nodes[node as usize];
        match (entry.incarnation(), self.air.is_on(node)) {
            (None, true) => self.air.switch_off(node),
            (Some(instance), false) => {
                let held_view = entry.held_view.take();
                self.air.switch_on(node);
                self.take_events();
                self.observe(Kind::Active(Active { node, instance }));
                if let Some(members) = held_view {
                    self.handle_view(node, members);
                }
            }
            (None, false) | (Some(_), true) => {}
        }
    }
}
