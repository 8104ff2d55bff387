//! Names and positions, for the nodes that ask for them.

use grplab_proto::node::{Names, to_node::Kind};

use super::Switchboard;
use crate::NodeId;

impl Switchboard {
    /// Even if it has not changed, since a node that steers makes its own guess.
    pub(super) fn tell_position(&mut self, node: NodeId) {
        let connection = self.connections[node as usize].as_mut();
        if let Some(told) = connection.and_then(|connection| connection.told.as_mut()) {
            told.position = None;
            self.tell_surroundings(node);
        }
    }

    /// Tells the node what has changed.
    pub(super) fn tell_surroundings(&mut self, node: NodeId) {
        let connection = self.connections[node as usize].as_mut();
        let Some(told) = connection.and_then(|connection| connection.told.as_mut()) else {
            return;
        };
        let (names, position) = (self.medium.names(), self.medium.position(node));
        let known = std::mem::replace(&mut told.names, names.len());
        let names = (known < told.names).then(|| Names {
            first_id: known as NodeId,
            names: names.skip(known).map(str::to_owned).collect(),
        });
        let moved = position.filter(|&now| told.position.replace(now) != Some(now));
        for news in [names.map(Kind::Names), moved.map(Kind::Position)] {
            if news.is_some() {
                self.send(node, news);
            }
        }
    }
}
