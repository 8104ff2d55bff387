//! What `grplab compose` tells the controller of its project about the containers with a keeper.

use std::{collections::BTreeMap, fs, path::Path, time::Duration};

use grplab_proto::Token;
use serde::{Deserialize, Serialize};

use crate::Error;

/// The containers of each node that has keepers, by the node's name.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Roster(pub BTreeMap<String, Vec<Member>>);

/// One container of a node.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Member {
    /// Its service in the project.
    pub key: String,
    pub role: Role,
    /// What it waits for, each with the place of a member of its node.
    pub needs: Vec<(usize, Need)>,
    pub health: Option<Health>,
    /// Whether an end with status 0 is what it is for.
    pub may_end: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// It holds the node's interface, and says hello when it is told to.
    Network,
    /// The node's only program.
    Program,
    /// The service of a stack with this name.
    Service(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Need {
    Started,
    Healthy,
    Completed,
}

/// A health check, in Docker's terms.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Health {
    pub command: Vec<String>,
    pub interval: Duration,
    pub timeout: Duration,
    pub start_period: Duration,
    pub retries: u32,
}

impl Roster {
    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        let unfit = |cause: String| Error::Input(format!("{}: {cause}", path.display()));
        let text = fs::read_to_string(path).map_err(|it| unfit(it.to_string()))?;
        let roster: Self = serde_json::from_str(&text).map_err(|it| unfit(it.to_string()))?;
        for members in roster.0.values() {
            let is_astray = |it: &&Member| it.needs.iter().any(|need| need.0 >= members.len());
            if let Some(Member { key, .. }) = members.iter().find(is_astray) {
                return Err(unfit(format!(
                    "{key} waits for what its node does not have"
                )));
            }
        }
        Ok(roster)
    }

    /// The names of the node's services, in their order.
    pub(crate) fn services(&self, node: &str) -> Vec<String> {
        let members = self.0.get(node).into_iter().flatten();
        Vec::from_iter(members.filter_map(|it| it.service().map(String::from)))
    }
}

impl Member {
    /// One that waits for nothing, has no check and must not end.
    pub(crate) fn new(key: String, role: Role) -> Self {
        Self {
            key,
            role,
            needs: Vec::new(),
            health: None,
            may_end: false,
        }
    }

    pub(crate) fn service(&self) -> Option<&str> {
        match &self.role {
            Role::Service(name) => Some(name),
            Role::Network | Role::Program => None,
        }
    }
}

/// What the keeper in the service `key` is known by, so that none can pass for another.
pub(crate) fn password(token: &Token, key: &str) -> Token {
    token.for_node(&format!("\0keeper {key}"))
}
