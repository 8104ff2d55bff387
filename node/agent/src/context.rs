//! What a protocol knows of its node, and what it can do there.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use bytes::Bytes;
use grplab_proto::{
    MetricRate,
    node::{
        Broadcast, Metric, Metrics, Packet, Packets, Position, Settings, Steer, View, Welcome,
        from_node::Kind,
    },
};
use serde::de::DeserializeOwned;

use crate::{Names, NodeId, timers::Timers};

/// A protocol's node.
#[derive(Debug)]
pub struct Context {
    id: NodeId,
    seed: u64,
    settings: Box<Settings>,
    view: Vec<NodeId>,
    names: Names,
    position: Option<Position>,
    pub(crate) now: Duration,
    pub(crate) timers: Timers,
    pub(crate) outputs: VecDeque<Kind>,
    pub(crate) malformed: bool,
    pub(crate) signal_dbm: Option<f32>,
}

impl Context {
    pub(crate) fn new(welcome: &Welcome, names: Names) -> Option<Self> {
        Some(Self {
            id: welcome.id,
            seed: welcome.seed,
            settings: welcome.settings.clone()?.into(),
            view: vec![welcome.id],
            names,
            position: welcome.position,
            now: Duration::from_nanos(welcome.now_ns),
            timers: Timers::default(),
            outputs: VecDeque::new(),
            malformed: false,
            signal_dbm: None,
        })
    }

    /// The node's id, by which views and frames name it.
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// For random choices. It differs between nodes and between starts.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The scenario's protocol settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The scenario's `protocol.params`, or why they are not a `T`.
    pub fn params<T: DeserializeOwned>(&self) -> Result<T, String> {
        let json = Some(&*self.settings.params).filter(|json| !json.is_empty());
        let value = serde_json::from_str::<serde_json::Value>(json.unwrap_or("{}"));
        (value.and_then(serde_json::from_value)).map_err(|error| format!("params: {error}"))
    }

    /// The name that the node with this id has in the scenario.
    pub fn name_of(&self, node: NodeId) -> Option<Arc<str>> {
        self.names.of(node)
    }

    /// Where the node is, in metres, unless the network has only explicit links.
    pub fn position(&self) -> Option<[f64; 3]> {
        self.position.map(|Position { x, y, z, .. }| [x, y, z])
    }

    /// Metres a second, if the node has a position: from its trace, or else from its movement.
    pub fn speed(&self) -> Option<f64> {
        self.position.map(|it| it.speed)
    }

    /// Degrees clockwise from north (+y), from 0 up to 360, likewise. A node that stands keeps its
    /// last heading, which at first is 0.
    pub fn heading(&self) -> Option<f64> {
        self.position.map(|it| it.heading())
    }

    /// Keeps the node on its way at `speed` metres a second, from 0 to 10,000.
    pub fn set_speed(&mut self, speed: f64) {
        self.steer(Steer::at_speed(speed));
    }

    /// Sends the node straight to a place at its present height, where it stops.
    pub fn move_to(&mut self, x: f64, y: f64, speed: f64) {
        self.steer(Steer::to(x, y, speed));
    }

    /// Hands the node back to the movement that the scenario gives it.
    pub fn release(&mut self) {
        self.steer(Steer::default());
    }

    fn steer(&mut self, steer: Steer) {
        if steer.check().is_ok() {
            self.position = self.position.map(|it| it.steered(&steer));
        }
        self.outputs.push_back(Kind::Steer(steer));
    }

    pub(crate) fn locate(&mut self, position: Position) {
        let heading = position.heading.or(self.heading());
        self.position = Some(Position {
            heading,
            ..position
        });
    }

    /// The node's own clock: model time, unless a fault has made it run fast or slow.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// Sets the timer that has no name, in place of any earlier setting.
    pub fn set_timer(&mut self, delay: Duration) {
        self.set_named_timer("", delay);
    }

    /// Switches the timer that has no name off.
    pub fn cancel_timer(&mut self) {
        self.cancel_named_timer("");
    }

    /// Sets a further timer, in place of any earlier setting of that name. Timers that are due at
    /// one time run in the order in which they were last set.
    ///
    /// # Panics
    ///
    /// If 10,000 others are set.
    #[track_caller]
    pub fn set_named_timer(&mut self, name: &str, delay: Duration) {
        self.timers.set(name, self.now.checked_add(delay));
    }

    /// Switches that timer off, if it is set.
    pub fn cancel_named_timer(&mut self, name: &str) {
        self.timers.set(name, None);
    }

    /// In `on_timer`, the name of the timer that is due, if it has one.
    pub fn timer(&self) -> Option<Arc<str>> {
        self.timers.at_hand()
    }

    /// Sends one message, in place of the node's frames that still wait for the channel.
    pub fn broadcast_latest(&mut self, frames: impl IntoIterator<Item = impl Into<Bytes>>) {
        let frames = frames.into_iter().map(Into::into).collect();
        (self.outputs).push_back(Kind::Broadcast(Broadcast { frames, due_ns: 0 }));
    }

    /// Queues a frame for all in range. It replaces nothing, and waits behind the latest message.
    pub fn broadcast(&mut self, frame: impl Into<Bytes>) {
        self.enqueue(None, frame.into());
    }

    /// Queues a frame for one neighbour. The radio tries again until it is acknowledged, or gives up.
    pub fn send(&mut self, to: NodeId, frame: impl Into<Bytes>) {
        self.enqueue(Some(to), frame.into());
    }

    fn enqueue(&mut self, to: Option<NodeId>, payload: Bytes) {
        let packets = vec![Packet {
            payload,
            to,
            ether_type: 0,
        }];
        (self.outputs).push_back(Kind::Packets(Packets { packets, due_ns: 0 }));
    }

    /// The power at which the frame at hand was received, if the radio has `reception: sinr`.
    pub fn signal_dbm(&self) -> Option<f32> {
        self.signal_dbm
    }

    /// The node's group, sorted. At first that is the node alone.
    pub fn view(&self) -> &[NodeId] {
        &self.view
    }

    /// Reports the node's group, which should include the node.
    pub fn set_view(&mut self, members: impl IntoIterator<Item = NodeId>) {
        let mut members: Vec<_> = members.into_iter().collect();
        members.sort_unstable();
        members.dedup();
        if members != self.view {
            self.view.clone_from(&members);
            self.outputs.push_back(Kind::View(View { members }));
        }
    }

    /// Records a number of the protocol's own in the run's log, as the metric `name`.
    pub fn record(&mut self, name: &str, value: f64) {
        // Enough to show that it is too long.
        let name = name[..name.floor_char_boundary(100)].into();
        let metric = Metric { name, value };
        match self.outputs.back_mut() {
            Some(Kind::Metrics(last)) if last.values.len() < MetricRate::PER_MESSAGE => {
                last.values.push(metric);
            }
            _ => self.outputs.push_back(Kind::Metrics(Metrics {
                values: vec![metric],
                ..Metrics::default()
            })),
        }
    }

    /// Counts the frame at hand as one that could not be decoded.
    pub fn count_malformed(&mut self) {
        self.malformed = true;
    }
}
