//! Steering, from whoever it comes. It is movement, so the log shows only the positions.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use grplab_log::TroubleKind;
use grplab_medium::{Movement, NodeId};
use grplab_proto::{
    medium::{Command, Move, command::Kind},
    node::Steer,
};

use super::{Experiment, Rejection, Step};

#[derive(Debug, Default)]
pub(super) struct Steering {
    /// Of the nodes that have been steered or asked about.
    movements: BTreeMap<NodeId, Movement>,
    /// The last command for each, which is all that a new medium needs.
    pub courses: BTreeMap<NodeId, Command>,
    /// The nodes whose program has been told off, which happens once.
    refused: BTreeSet<NodeId>,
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
        self.reach(now);
        let now = self.now.as_nanos() as u64;
        let Some(course) = self.movement(node).steer(now, steer) else {
            let name = self.name(node);
            return Err(Rejection::Invalid(format!("{name:?} has no position")));
        };
        let command = self.stamp(Kind::Course(course));
        self.steering.courses.insert(node, command.clone());
        Ok(Some(command))
    }

    /// A node's program steers it, in real time.
    pub(super) fn handle_steer(&mut self, node: NodeId, steer: &Steer) {
        match self.steer(self.now, node, steer) {
            Ok(command) => self.steps.extend(command.map(Step::Command)),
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
        if let Some(movement) = self.steering.movements.get_mut(&order.node) {
            movement.redirect(self.now.as_nanos() as u64, order);
        }
    }

    fn movement(&mut self, node: NodeId) -> &mut Movement {
        let entry = self.steering.movements.entry(node);
        entry.or_insert_with(|| Movement::of(node, &self.setup.history))
    }
}
