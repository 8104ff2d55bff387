//! The controller's changes to the world.

use grplab_proto::{
    medium::{Command, command::Kind},
    node::{Corrupt, Skew, to_node},
};

use super::{Output, Radio, presence::Station};
use crate::{NodeId, mix, seconds};

/// How many nearby ids a corrupted node is given to build its false state from.
const KNOWN_NODES: usize = 32;

impl Radio {
    /// Changes the world now.
    pub fn handle_command(&mut self, command: Command) {
        let Some(kind) = command.kind else { return };
        self.links_stale = true;
        match kind {
            Kind::NewNode(node) => {
                self.vicinity.add_node(&node);
                self.links.add_node();
                self.channel.add_node();
                self.stations.push(Station::new(node.name));
            }
            Kind::Admission(admission) => self.admit(admission),
            Kind::Wire(list) => list
                .links
                .into_iter()
                .for_each(|link| self.vicinity.wire(link)),
            Kind::Cut(list) => list
                .links
                .into_iter()
                .for_each(|link| self.vicinity.cut(link)),
            Kind::Mend(list) => list
                .links
                .into_iter()
                .for_each(|link| self.vicinity.mend(link)),
            Kind::Partition(partition) => self.vicinity.partition(&partition),
            Kind::Heal(_) => self.vicinity.heal(),
            Kind::Move(order) => self.vicinity.redirect(seconds(command.at), &order),
            Kind::Range(setting) => {
                for node in setting.nodes {
                    self.vicinity.set_range(node, setting.value);
                }
            }
            Kind::Skew(setting) => {
                let clock_rate = setting.value;
                for node in setting.nodes {
                    self.stations[node as usize].clock_rate = clock_rate;
                    self.order(node, to_node::Kind::Skew(Skew { clock_rate }));
                }
            }
            Kind::Impair(order) => self.impairer.change(&order),
            Kind::Scenery(scenery) => self.vicinity.set_scenery(scenery),
            Kind::CorruptFrames(share) => self.impairer.set_corrupt_share(share),
            Kind::Corrupt(nodes) => {
                self.update_links();
                for node in nodes.ids {
                    let seed = mix(mix(self.seed, command.at), node.into());
                    let known = self.nearest(node);
                    self.order(node, to_node::Kind::Corrupt(Corrupt { seed, known }));
                }
            }
        }
    }

    fn order(&mut self, node: NodeId, order: to_node::Kind) {
        if self.is_connected(node) {
            self.outputs.push_back(Output::Order(node, order));
        }
    }

    /// The node and those fewest hops from it.
    fn nearest(&self, node: NodeId) -> Vec<NodeId> {
        let mut found = vec![node];
        let mut visited = 0;
        while let Some(&next) = found.get(visited) {
            visited += 1;
            for link in self.links.sent_by(next) {
                if found.len() == KNOWN_NODES {
                    return found;
                }
                if !found.contains(&link.to) {
                    found.push(link.to);
                }
            }
        }
        found
    }
}
