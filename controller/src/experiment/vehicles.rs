//! SUMO's vehicles as nodes.
//!
//! SUMO is one step ahead of the run, so that a vehicle can glide to its next position, as it does in a trace.

use std::{collections::BTreeMap, time::Duration};

use grplab_log::{Event, Expectation, Name};
use grplab_medium::NodeId;
use grplab_mobility::{Stated, Track, Waypoint};
use grplab_proto::medium::{Legs, command::Kind};
use grplab_scenario::{Scenario, limits::MAX_NODES};
use grplab_sumo::{Launch, RoadStep};

use super::{Experiment, Step, road::RoadWatch, setup, timeline::Item};

/// How a driver starts SUMO.
#[derive(Debug)]
pub(crate) struct SumoStart {
    pub launch: Launch,
    /// Whether SUMO writes the files that its configuration names, which runs side by side cannot share.
    pub keeps_outputs: bool,
    pub startup: Option<Duration>,
    pub patience: Option<Duration>,
}

#[derive(Debug)]
pub(super) struct Vehicles {
    start: SumoStart,
    sumo: grplab_scenario::Sumo,
    /// For each vehicle that has appeared, by SUMO's number, its node if it is equipped.
    nodes: Vec<Option<NodeId>>,
    /// The step that the clock has yet to reach.
    ahead: Option<RoadStep>,
    /// The nodes of the step that it reached last.
    on_road: BTreeMap<NodeId, (Waypoint, Stated)>,
    /// The latest that the medium was given, which a new one needs too.
    pub legs: Legs,
    watch: RoadWatch,
}

impl Vehicles {
    pub(super) fn new(scenario: &Scenario) -> Option<Self> {
        let sumo = scenario.sumo.clone()?;
        Some(Self {
            start: SumoStart {
                launch: sumo.launch.clone(),
                keeps_outputs: false,
                startup: scenario.startup,
                patience: scenario.patience,
            },
            sumo,
            nodes: Vec::new(),
            ahead: None,
            on_road: BTreeMap::new(),
            legs: Legs::default(),
            watch: RoadWatch::default(),
        })
    }
}

impl Experiment {
    /// How to start SUMO, if the run has it.
    pub(crate) fn sumo_start(&mut self) -> Option<&mut SumoStart> {
        self.vehicles.as_mut().map(|it| &mut it.start)
    }

    /// The vehicle that `node` is, once that has appeared.
    pub(crate) fn vehicle_of(&self, node: NodeId) -> Option<Name> {
        self.members[node].is_vehicle.then(|| self.name(node))
    }

    /// The present step's legs, if SUMO moves `node` or is to do so.
    pub(super) fn legs_for(&self, node: NodeId) -> Option<&Legs> {
        let (vehicles, member) = (self.vehicles.as_ref()?, &self.members[node]);
        let is_vehicle = member.is_vehicle || vehicles.sumo.vehicles.contains(&self.name(node));
        (is_vehicle && !member.is_redirected).then_some(&vehicles.legs)
    }

    /// Takes SUMO's answer to [`Step::Sumo`], which is `None` once its run is over.
    pub(crate) fn handle_road_step(&mut self, step: Option<RoadStep>) {
        let Some(mut vehicles) = self.vehicles.take() else {
            return;
        };
        // Those that the step lacks stay until it, and those of SUMO's last step for ever.
        let mut ends = BTreeMap::new();
        if let Some(step) = &step {
            self.timeline.add_early(step.time, Item::Road);
            for vehicle in &step.vehicles {
                if let Some(&Some(node)) = vehicles.nodes.get(vehicle.number) {
                    ends.insert(node, vehicle.waypoint(step.time));
                }
            }
        }
        let mut legs = Legs::default();
        for (&node, &(from, stated)) in &vehicles.on_road {
            let time = (step.as_ref()).map_or(from.time, |it| it.time.as_micros() as f64 / 1e6);
            let stays = (Waypoint { time, ..from }, Stated::default());
            let (to, then) = ends.get(&node).copied().unwrap_or(stays);
            if !self.members[node].is_redirected {
                legs.nodes.push(node);
                let numbers = |it: Waypoint| [it.time, it.point.x, it.point.y, it.point.z];
                legs.track.extend([from, to].into_iter().flat_map(numbers));
                let then = if step.is_some() { then } else { stated };
                legs.stated.extend([stated.0, then.0]);
            }
        }
        self.command(Kind::Legs(legs.clone()));
        let end = self.header.duration;
        if !end.is_zero() && step.as_ref().is_none_or(|it| it.time >= end) {
            self.check_named_vehicles(&vehicles.sumo);
        }
        (vehicles.legs, vehicles.ahead) = (legs, step);
        self.vehicles = Some(vehicles);
    }

    /// The clock has reached the step that SUMO made last, or has just started.
    pub(super) fn reach_road_step(&mut self) {
        let Some(mut vehicles) = self.vehicles.take() else {
            return;
        };
        let end = self.header.duration;
        let step = vehicles.ahead.take();
        if let Some(news) = step.as_ref().and_then(|it| vehicles.watch.observe(it)) {
            self.record(Event::Road(news.into()));
        }
        // Coming or going at the very end would only spoil the final views.
        if end.is_zero() || step.as_ref().is_none_or(|it| it.time < end) {
            if let Some(step) = &step {
                self.come_and_go(&mut vehicles, step);
            }
            self.steps.push_back(Step::Sumo);
        }
        self.vehicles = Some(vehicles);
    }

    /// An event moves `node`, which then no longer follows its vehicle.
    pub(super) fn let_go(&mut self, node: NodeId) {
        self.members[node].is_redirected = true;
        if let Some(Vehicles { legs, .. }) = &mut self.vehicles
            && let Ok(index) = legs.nodes.binary_search(&node)
        {
            let last = Legs {
                nodes: vec![legs.nodes.remove(index)],
                track: legs.track.drain(8 * index..8 * (index + 1)).collect(),
                stated: legs.stated.drain(2 * index..2 * (index + 1)).collect(),
            };
            // A new medium must know where the move began.
            self.setup.history.push(self.stamp(Kind::Legs(last)));
        }
    }

    /// Steering can keep a vehicle off the road, and `apart` would then hold for no reason.
    fn check_named_vehicles(&mut self, sumo: &grplab_scenario::Sumo) {
        let has_come = |name: &Name| self.id(name).is_some_and(|it| self.members[it].is_vehicle);
        let mut named = self.header.expect.iter().flat_map(Expectation::nodes);
        if let Some(name) = named.find(|it| sumo.vehicles.contains(*it) && !has_come(it)) {
            let text = format!(
                "an expectation names the vehicle {name:?}, which never entered the road in this run"
            );
            self.steps.push_back(Step::Refuse(text));
        }
    }

    fn come_and_go(&mut self, vehicles: &mut Vehicles, step: &RoadStep) {
        let before = std::mem::take(&mut vehicles.on_road);
        for vehicle in &step.vehicles {
            if vehicle.number == vehicles.nodes.len() {
                let node = self.node_for(&vehicle.name, &vehicles.sumo);
                vehicles.nodes.push(node);
            }
            if let Some(node) = vehicles.nodes[vehicle.number] {
                vehicles.on_road.insert(node, vehicle.waypoint(step.time));
                if !before.contains_key(&node) {
                    self.timeline.add_early(step.time, Item::Enter(node));
                }
            }
        }
        for &node in before.keys() {
            if !vehicles.on_road.contains_key(&node) {
                self.timeline.add_early(step.time, Item::Leave(node));
            }
        }
    }

    /// The node of a vehicle that appears for the first time, if it is equipped.
    fn node_for(&mut self, name: &Name, sumo: &grplab_scenario::Sumo) -> Option<NodeId> {
        let node = match self.members.id(name) {
            _ if !sumo.equips(name) => return None,
            Some(node) if sumo.vehicles.contains(name) => Ok(node),
            Some(_) => Err("another node has its name".to_owned()),
            None if self.node_count() >= MAX_NODES => {
                Err(format!("a run has at most {MAX_NODES} nodes"))
            }
            None => grplab_scenario::check_name(name).map(|()| {
                self.command(setup::new_node(name, self.default_range, &Track::default()));
                self.members.add(name.clone())
            }),
        };
        let refuse = |cause| {
            let text = format!("SUMO's vehicle {name:?} cannot be a node: {cause}");
            self.steps.push_back(Step::Refuse(text));
        };
        let node = node.map_err(refuse).ok()?;
        self.members[node].is_vehicle = true;
        Some(node)
    }
}
