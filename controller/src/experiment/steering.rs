//! Steering, from whoever it comes. It is movement, so the log shows only the positions.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use grplab_log::{Name, TroubleKind};
use grplab_medium::{Movement, NodeId};
use grplab_proto::{
    medium::{Command, Move, command::Kind},
    node::{Position, Steer},
};
use grplab_scenario::Scenario;

use super::{Experiment, Rejection, Step};

type Orders = Arc<[(Duration, Steer)]>;

#[derive(Debug, Default)]
pub(super) struct Steering {
    /// Of the nodes that have been steered or asked about.
    movements: BTreeMap<NodeId, Movement>,
    /// The last command for each, which is all that a new medium needs.
    pub courses: BTreeMap<NodeId, Command>,
    /// The nodes whose program has been told off, which happens once.
    refused: BTreeSet<NodeId>,
    /// Orders for vehicles, which SUMO has yet to be given.
    for_sumo: VecDeque<(NodeId, Steer)>,
    /// The scenario's orders.
    script: Vec<(Name, Orders)>,
    /// The time of each node's next one, and its two indices.
    next: BTreeSet<(Duration, usize, usize)>,
}

impl Steering {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let script = Vec::from_iter(scenario.steering.0.clone());
        let first = |(node, it): (usize, &(_, Orders))| Some((it.1.first()?.0, node, 0));
        Self {
            next: script.iter().enumerate().filter_map(first).collect(),
            script,
            ..Self::default()
        }
    }
}

impl Experiment {
    /// Steers `node` now. The command is for the medium, if there is one.
    pub(crate) fn steer(
        &mut self,
        now: Duration,
        node: NodeId,
        steer: &Steer,
    ) -> Result<Option<Command>, Rejection> {
        steer.check().map_err(Rejection::Invalid)?;
        if self.legs_for(node).is_some() && self.vehicle_of(node).is_none() {
            let name = self.name(node);
            return Err(Rejection::Invalid(format!(
                "{name:?} is not on the road yet"
            )));
        }
        self.reach(now);
        if self.vehicle_of(node).is_some() && !self.members[node].is_redirected {
            self.steering.for_sumo.push_back((node, *steer));
            return Ok(None);
        }
        let now = self.now.as_nanos() as u64;
        let Some(course) = self.movement(node).steer(now, steer) else {
            let name = self.name(node);
            return Err(Rejection::Invalid(format!("{name:?} has no position")));
        };
        let command = self.stamp(Kind::Course(course));
        self.steering.courses.insert(node, command.clone());
        Ok(Some(command))
    }

    /// The next order for SUMO, with its node and that node's vehicle.
    pub(crate) fn poll_vehicle_order(&mut self) -> Option<(NodeId, Name, Steer)> {
        let (node, steer) = self.steering.for_sumo.pop_front()?;
        Some((node, self.name(node), steer))
    }

    /// SUMO has rejected an order, so the run is not the experiment that was asked for.
    pub(crate) fn handle_rejected_order(&mut self, node: NodeId, why: &str) {
        if self.steering.refused.insert(node) {
            let text = format!("cannot steer: {why:.1000}");
            self.trouble(node, TroubleKind::CommandFailed, text);
        }
    }

    /// Where `node` is and how it moves, if it has a position.
    pub(crate) fn position(&mut self, now: Duration, node: NodeId) -> Option<Position> {
        let now = now.max(self.now).as_nanos() as u64;
        match self.legs_for(node) {
            Some(legs) => Movement::within(node, legs)?.position(now),
            None => self.movement(node).position(now),
        }
    }

    /// When the scenario next steers a node.
    pub(crate) fn next_steering(&self) -> Option<Duration> {
        self.steering.next.first().map(|it| it.0)
    }

    /// Carries out the scenario's next order. Gives its node, which may be told that it has changed.
    pub(crate) fn take_steering(&mut self, now: Duration) -> Option<NodeId> {
        let (due, number, index) = self.steering.next.pop_first()?;
        let (name, orders) = self.steering.script[number].clone();
        let next = orders.get(index + 1).map(|it| (it.0, number, index + 1));
        self.steering.next.extend(next);
        let node = self.id(&name).ok_or(Rejection::UnknownNode(name));
        let steered = node.and_then(|node| self.order(now, node, &orders[index].1).map(|()| node));
        steered
            .inspect_err(|why| tracing::warn!("skipped the steering at {due:?}: {why}"))
            .ok()
    }

    /// Like [`Self::steer`], with the command as a step.
    pub(crate) fn order(
        &mut self,
        now: Duration,
        node: NodeId,
        steer: &Steer,
    ) -> Result<(), Rejection> {
        let command = self.steer(now, node, steer)?;
        self.steps.extend(command.map(Step::Command));
        Ok(())
    }

    /// A node's program steers it, in real time.
    pub(super) fn handle_steer(&mut self, node: NodeId, steer: &Steer) {
        match self.order(self.now, node, steer) {
            Ok(()) => {}
            Err(why) if self.steering.refused.insert(node) => {
                self.trouble(
                    node,
                    TroubleKind::BadMessage,
                    format!("cannot steer: {why}"),
                );
            }
            Err(_) => {}
        }
    }

    /// Comes just before the command for a `move` fault, which starts where the steering has led.
    pub(super) fn end_steering(&mut self, order: &Move) {
        let last = self.steering.courses.remove(&order.node);
        self.setup.history.extend(last);
        if let Some(driven) =
            (self.vehicles.as_ref()).and_then(|it| Movement::within(order.node, &it.legs))
        {
            self.steering.movements.insert(order.node, driven);
        }
        if let Some(movement) = self.steering.movements.get_mut(&order.node) {
            movement.redirect(self.now.as_nanos() as u64, order);
        }
    }

    fn movement(&mut self, node: NodeId) -> &mut Movement {
        let entry = self.steering.movements.entry(node);
        entry.or_insert_with(|| Movement::of(node, &self.setup.history))
    }
}
