//! A scenario with everything decided: files read, shapes built, chaos drawn.

use std::{collections::BTreeMap, time::Duration};

use grplab_log::{Expectation, Name};
use grplab_mobility::{Contact, Paths, Point, Track};

use crate::{Flow, Impairments, Program, Protocol, Radio, Sumo, TimedAction};

/// One experiment.
#[derive(Debug, Clone, PartialEq)]
pub struct Scenario {
    /// The seed of everything random.
    pub seed: u64,
    /// How long the run lasts.
    pub duration: Duration,
    /// The first part of the run, which measures leave out.
    pub warmup: Duration,
    /// What the nodes run.
    pub protocol: Protocol,
    /// The rules of the air.
    pub radio: Radio,
    /// The nodes, with unique names. A node's index is its id on the wire.
    pub nodes: Vec<NodeSpec>,
    /// Paths that are not in the nodes' tracks, with [`paths_in_run`](crate::LoadOptions::paths_in_run).
    pub mobility: Option<Mobility>,
    /// The SUMO whose vehicles are nodes.
    pub sumo: Option<Sumo>,
    /// Whether nodes with positions hear each other within range. If not, positions are only drawn.
    pub by_range: bool,
    /// Directed links that exist at any distance; a two-way link is two entries.
    /// Loading sorts them by sender, then receiver.
    pub links: Vec<LinkSpec>,
    /// By sender and receiver, the links that exist only at certain times: disjoint contacts, in order.
    pub link_times: BTreeMap<(Name, Name), Vec<Contact>>,
    /// Polygons that block line of sight; two corners make a wall.
    pub obstacles: Vec<Vec<Point>>,
    /// In time order; ties keep the order of the file.
    pub events: Vec<TimedAction>,
    /// How nodes are steered. Within an instant, that comes after all else.
    pub steering: crate::Steering,
    /// What must hold for the run to pass.
    pub expect: Vec<Expectation>,
    /// What a node runs that is added to the run, unless `added_programs` has its name.
    pub program: Option<Program>,
    /// What `add` events say that their nodes run; `None` is the built-in node.
    pub added_programs: BTreeMap<Name, Option<Program>>,
    /// The group messages that nodes send unasked.
    pub traffic: Vec<Flow>,
    /// What runs beside every node.
    pub application: Option<Program>,
    /// The application's own settings.
    pub application_params: crate::Params,
    /// Whether the application speaks lockstep, if that is not to be found out.
    pub application_lockstep: Option<bool>,
    /// How long a node may take to start, if not as long as its backend allows.
    pub startup: Option<Duration>,
    /// How long a program may take over one step of virtual time; `None` is for ever.
    pub patience: Option<Duration>,
}

impl Scenario {
    /// Every default, and no nodes.
    pub fn new() -> Self {
        Self {
            seed: 1,
            duration: Duration::from_secs(30),
            warmup: Duration::ZERO,
            protocol: Protocol::default(),
            radio: Radio::default(),
            nodes: Vec::new(),
            mobility: None,
            sumo: None,
            by_range: true,
            links: Vec::new(),
            link_times: BTreeMap::new(),
            obstacles: Vec::new(),
            events: Vec::new(),
            steering: crate::Steering::default(),
            expect: Vec::new(),
            program: None,
            added_programs: BTreeMap::new(),
            traffic: Vec::new(),
            application: None,
            application_params: crate::Params::new(),
            application_lockstep: None,
            startup: None,
            patience: Some(Duration::from_secs(10)),
        }
    }

    /// The id of the node that [`Protocol::to`] names.
    pub fn beacon_addressee(&self) -> Option<u32> {
        let name = self.protocol.to.as_ref()?;
        let index = self.nodes.iter().position(|node| node.name == *name)?;
        Some(index as u32)
    }

    /// When one of `links` exists, if not always.
    pub fn times_of(&self, link: &LinkSpec) -> Option<&[Contact]> {
        let name = |node: u32| Some(self.nodes.get(node as usize)?.name.clone());
        let times = self.link_times.get(&(name(link.from)?, name(link.to)?));
        times.map(Vec::as_slice)
    }

    /// Whether SUMO moves this one of `nodes`, whose track is then only a forecast.
    pub fn is_vehicle(&self, node: &NodeSpec) -> bool {
        (self.sumo.as_ref()).is_some_and(|it| it.vehicles.contains(&node.name))
    }

    /// The name that the results carry.
    pub fn protocol_name(&self) -> &str {
        self.protocol.title()
    }

    /// Whether the protocol is a user's program, and not part of this executable.
    pub fn protocol_is_program(&self) -> bool {
        self.protocol.own.as_ref().is_some_and(|own| own.is_program)
    }

    /// Whether the nodes carry group messages.
    pub fn has_messages(&self) -> bool {
        self.flows().next().is_some() || self.application.is_some()
    }

    /// The traffic that starts within the run, which is all of it unless the run has been cut short.
    pub fn flows(&self) -> impl Iterator<Item = &Flow> {
        (self.traffic.iter()).filter(|flow| flow.start < self.duration)
    }

    /// The explicit link between two nodes, while `links` is in the order that loading gives it.
    pub(crate) fn link(&self, from: u32, to: u32) -> Option<&LinkSpec> {
        let found = self
            .links
            .binary_search_by_key(&(from, to), |link| (link.from, link.to));
        found.ok().map(|index| &self.links[index])
    }
}

impl Default for Scenario {
    fn default() -> Self {
        Self::new()
    }
}

/// The paths of the nodes named 0, 1, 2 and so on, unless such a node has waypoints of its own.
#[derive(Debug, Clone, PartialEq)]
pub struct Mobility {
    pub(crate) paths: Paths,
    /// The `mobility` block, as one line of YAML.
    pub(crate) text: String,
}

/// One node.
#[derive(Debug, Clone, PartialEq)]
pub struct NodeSpec {
    /// Any text.
    pub name: Name,
    /// Where it is and when it exists, in seconds from the start of the run.
    pub track: Track,
    /// How far its frames carry, if not the radio's range.
    pub range: Option<f64>,
    /// What it runs, if not the built-in node.
    pub program: Option<Program>,
}

impl NodeSpec {
    /// A built-in node without a position.
    pub fn new(name: Name) -> Self {
        Self {
            name,
            track: Track::default(),
            range: None,
            program: None,
        }
    }
}

/// A directed link.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LinkSpec {
    /// The sender's index in [`Scenario::nodes`].
    pub from: u32,
    /// The receiver's index.
    pub to: u32,
    /// Where it differs from the radio's settings.
    pub impairments: Impairments,
}
