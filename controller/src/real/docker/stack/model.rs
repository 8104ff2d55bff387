//! A stack as it will run in a node.

use serde_json::{Map, Value};

/// What `${GRPLAB_NAME}` stands for until a stack is placed, so that one reading serves all nodes.
pub(super) const NODE_NAME: &str = "grplab-name-of-node";

/// The services of one program.
#[derive(Debug, Clone, Default)]
pub(crate) struct Stack {
    /// In the user's order.
    pub services: Vec<Service>,
    /// The names that mean the node itself.
    pub names: Vec<String>,
    /// The names and addresses of `extra_hosts`.
    pub hosts: Vec<(String, String)>,
    pub ports: Vec<Port>,
    /// Compose's document, for the volumes, secrets and configs that services refer to.
    pub(super) document: Value,
    /// What the services mount that is not their node's own.
    pub(super) outside: Vec<Outside>,
    pub(super) warnings: Vec<String>,
}

impl Stack {
    /// The names that mean the node itself, in the node of this name.
    pub(crate) fn names_in(&self, node: &str) -> Vec<String> {
        Vec::from_iter(self.names.iter().map(|it| it.replace(NODE_NAME, node)))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Service {
    pub name: String,
    pub image: String,
    /// Whether another service waits for it to end.
    pub is_job: bool,
    /// Whether its `restart` says in so many words that it stays down once it has succeeded.
    pub may_end: bool,
    pub depends_on: Vec<(String, Condition)>,
    /// Compose's keys, less those that the node's network replaces.
    pub keys: Map<String, Value>,
}

/// What a service waits for in another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr)]
pub(crate) enum Condition {
    #[strum(serialize = "service_started")]
    Started,
    #[strum(serialize = "service_healthy")]
    Healthy,
    #[strum(serialize = "service_completed_successfully")]
    Completed,
}

/// A TCP port to publish.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Port {
    pub service: String,
    pub target: u16,
    /// The host's port, if the file asks for one.
    pub published: Option<u16>,
}

/// A mount that other nodes can have too.
#[derive(Debug, Clone)]
pub(super) struct Outside {
    pub service: String,
    /// A path on the host, or words for a volume.
    pub source: String,
    pub is_writable: bool,
}

/// A key of a service that a node cannot have, and why.
pub(super) struct Refusal(pub &'static str, pub String);
