//! The names of a run's nodes.

use std::sync::{Arc, RwLock};

use grplab_proto::node;

use crate::NodeId;

/// The names that a driver has been told. Clones share them, so many nodes need only one list.
#[derive(Debug, Clone, Default)]
pub struct Names(Arc<RwLock<Vec<Arc<str>>>>);

impl Names {
    /// Takes in what the medium says.
    pub fn learn(&self, news: &node::Names) {
        let mut names = self.0.write().expect("no holder panics");
        names.truncate(news.first_id as usize);
        names.extend(news.names.iter().map(|name| name.as_str().into()));
    }

    /// The names from that of the node `first` on, as the medium would say them.
    pub fn since(&self, first: usize) -> node::Names {
        let names = self.0.read().expect("no holder panics");
        node::Names {
            first_id: first as NodeId,
            names: names[first..].iter().map(ToString::to_string).collect(),
        }
    }

    /// What an application calls the node. A corrupted view may hold ids that no node has.
    pub fn shown(&self, node: NodeId) -> String {
        (self.of(node)).map_or_else(|| format!("ghost#{node}"), |name| name.to_string())
    }

    /// The name of the node with this id.
    pub fn of(&self, node: NodeId) -> Option<Arc<str>> {
        let names = self.0.read().expect("no holder panics");
        names.get(node as usize).cloned()
    }
}
