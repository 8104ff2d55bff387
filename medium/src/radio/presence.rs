//! Which nodes take part: those that are both admitted by the controller and connected.

use grplab_proto::{
    medium::{Active, Admission, Loss, Lost, Standing, View, observation::Kind},
    node::{Settings, Welcome},
};

use super::Radio;
use crate::{Nanos, NodeId, mix};

#[derive(Debug)]
pub(super) struct Station {
    name: String,
    standing: Standing,
    life: u32,
    /// The process at the other end, while it is connected and responsive.
    instance: Option<u64>,
    /// A view that arrived while the node took no part.
    held_view: Option<Vec<NodeId>>,
    pub clock_rate: f64,
    pub silence_watched: bool,
}

impl Station {
    pub fn new(name: String) -> Self {
        Self {
            name,
            standing: Standing::Barred,
            life: 0,
            instance: None,
            held_view: None,
            clock_rate: 1.0,
            silence_watched: false,
        }
    }
}

impl Radio {
    /// The names of all nodes, in order of id.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.stations.iter().map(|station| station.name.as_str())
    }

    /// The protocol settings of the run.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Whether the controller lets `node` take part.
    pub fn standing(&self, node: NodeId) -> Standing {
        self.stations[node as usize].standing
    }

    /// What `node` needs to start its protocol, or to go on with it.
    pub fn welcome(&self, node: NodeId) -> Welcome {
        let station = &self.stations[node as usize];
        let life = u64::from(node) << 32 | u64::from(station.life);
        Welcome {
            id: node,
            name: station.name.clone(),
            life: mix(self.run, life),
            seed: mix(!self.seed, life),
            settings: Some(self.settings.clone()),
            clock_rate: station.clock_rate,
        }
    }

    /// The process `instance` now speaks for `node`.
    pub fn connect(&mut self, node: NodeId, instance: u64) {
        if self.stations[node as usize].instance.take() != Some(instance) {
            self.update_activity(node);
        }
        self.stations[node as usize].instance = Some(instance);
        self.update_activity(node);
    }

    /// The node is no longer there, and has not been `since` then.
    pub fn disconnect(&mut self, node: NodeId, how: Loss, since: Nanos) {
        let station = &mut self.stations[node as usize];
        station.instance = None;
        if how != Loss::Unresponsive {
            station.held_view = None;
        }
        let how = how.into();
        self.observe(Kind::Lost(Lost {
            node,
            how,
            since: since.min(self.now),
        }));
        self.update_activity(node);
    }

    /// The node reports its view.
    pub fn handle_view(&mut self, node: NodeId, members: Vec<NodeId>) {
        if self.vicinity.is_active(node) {
            self.observe(Kind::View(View { node, members }));
        } else {
            self.stations[node as usize].held_view = Some(members);
        }
    }

    pub(super) fn is_connected(&self, node: NodeId) -> bool {
        self.stations[node as usize].instance.is_some()
    }

    pub(super) fn admit(&mut self, admission: Admission) {
        let station = &mut self.stations[admission.node as usize];
        (station.standing, station.life) = (admission.standing(), admission.life);
        let ended = matches!(station.standing, Standing::Barred | Standing::Left);
        if ended {
            (station.instance, station.held_view) = (None, None);
        }
        self.observe(Kind::Admission(admission));
        self.update_activity(admission.node);
    }

    fn update_activity(&mut self, node: NodeId) {
        let station = &self.stations[node as usize];
        let instance = station
            .instance
            .filter(|_| station.standing == Standing::Admitted);
        if instance.is_some() == self.vicinity.is_active(node) {
            return;
        }
        if instance.is_some() && self.links_dangle {
            // A node that restarts within one instant still loses its links first.
            self.update_links();
        }
        self.vicinity.set_active(node, instance.is_some());
        self.links_stale = true;
        let Some(instance) = instance else {
            self.links_dangle = true;
            self.channel
                .submit(self.now, node, Vec::new(), &mut self.agenda);
            return;
        };
        let station = &mut self.stations[node as usize];
        let (instance, held_view) = (mix(instance, station.life.into()), station.held_view.take());
        self.observe(Kind::Active(Active { node, instance }));
        if let Some(members) = held_view {
            self.observe(Kind::View(View { node, members }));
        }
        self.watch_silence(node);
    }
}
