//! Short ways to name nodes in requests: `["a", "b"].into()`.

use crate::testbed::{Nodes, Pair, Targets};

impl<const N: usize> From<[&str; N]> for Nodes {
    fn from(names: [&str; N]) -> Self {
        Self {
            names: names.map(String::from).into(),
        }
    }
}

impl<const N: usize> From<[&str; N]> for Targets {
    fn from(names: [&str; N]) -> Self {
        Self {
            names: Nodes::from(names).names,
            all: false,
        }
    }
}

/// Both directions.
impl From<[&str; 2]> for Pair {
    fn from([sender, receiver]: [&str; 2]) -> Self {
        Self {
            sender: sender.into(),
            receiver: receiver.into(),
            one_way: false,
        }
    }
}
