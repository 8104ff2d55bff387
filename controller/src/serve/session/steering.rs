//! Steering from outside the scenario, and its record for the replay.

use std::{collections::BTreeMap, time::Duration};

use grplab_log::Name;
use grplab_medium::NodeId;
use grplab_proto::node::{Position, Steer};
use grplab_scenario::Scenario;

use super::{CallError, Driver, Session};
use crate::Rejection;

pub(super) type Steered = BTreeMap<Name, Vec<(Duration, Steer)>>;

/// The time, and each node's position and velocity then.
pub(crate) type Motions = (Duration, Vec<(Name, Position)>);

impl Session {
    /// Carries out all the orders now or, if one is refused, none.
    pub(crate) fn steer(&mut self, orders: Vec<(Name, Steer)>) -> Result<Motions, CallError> {
        let names = Vec::from_iter(orders.iter().map(|it| it.0.clone()));
        for (name, steer) in &orders {
            let refuse = |why| Rejection::Invalid(format!("cannot steer {name:?}: {why}"));
            steer.check().map_err(refuse)?;
        }
        self.motions(&names)?;
        let now = self.now();
        for (name, steer) in orders {
            let node = self.id(&name)?;
            match &mut self.driver {
                Driver::Virtual(simulation) => simulation.steer(node, &steer)?,
                Driver::Real(emulation) => emulation.steer(now, node, &steer)??,
            }
            self.steered.entry(name).or_default().push((now, steer));
        }
        self.motions(&names)
    }

    /// Of the nodes with these names, which must have a position.
    pub(crate) fn motions(&mut self, names: &[Name]) -> Result<Motions, CallError> {
        let (now, mut motions) = (self.now(), Vec::new());
        for name in names {
            let position = self.position(now, self.id(name)?);
            let lack = || Rejection::Invalid(format!("{name:?} has no position"));
            motions.push((name.clone(), position.ok_or_else(lack)?));
        }
        Ok((now, motions))
    }

    /// Of all the nodes that have a position.
    pub(crate) fn all_motions(&mut self) -> Motions {
        let (now, count) = (self.now(), self.experiment().node_count() as NodeId);
        let motion = |node| Some((self.experiment().name(node), self.position(now, node)?));
        (now, (0..count).filter_map(motion).collect())
    }

    /// A replay has faults before steering within an instant, so it must not have the orders that
    /// a later fault of that instant has undone.
    pub(super) fn forget_steering(&mut self, now: Duration, nodes: &[Name]) {
        for node in nodes {
            if let Some(orders) = self.steered.get_mut(node) {
                orders.truncate(orders.partition_point(|it| it.0 < now));
            }
        }
    }

    pub(super) fn write_steering(&self, scenario: &mut Scenario) {
        for (node, orders) in self.steered.iter().filter(|it| !it.1.is_empty()) {
            let written = scenario.steering.0.entry(node.clone()).or_default();
            let mut all = [&written[..], orders].concat();
            all.sort_by_key(|it| it.0);
            *written = all.into();
        }
    }

    fn id(&self, name: &Name) -> Result<NodeId, Rejection> {
        (self.experiment().id(name)).ok_or_else(|| Rejection::UnknownNode(name.clone()))
    }

    fn position(&mut self, now: Duration, node: NodeId) -> Option<Position> {
        match &mut self.driver {
            Driver::Virtual(simulation) => simulation.position(node),
            Driver::Real(emulation) => emulation.position(now, node),
        }
    }
}
