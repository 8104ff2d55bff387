//! The nodes of a run: what each should be doing, and what the log says of it.

use std::{
    collections::{BTreeMap, HashMap},
    ops::{Index, IndexMut, Range},
    path::PathBuf,
};

use grplab_log::Name;
use grplab_medium::NodeId;
use grplab_proto::medium::{Admission, Standing};
use grplab_scenario::{Scenario, ServiceOrder};

/// The numbers tell one process's state from another's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(super) enum Logged {
    #[default]
    Absent,
    Running(u64),
    Paused(u64),
}

/// One service of a stack, in the present life of its node.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Service {
    pub state: ServiceState,
    /// How often faults have ended it.
    pub stops: u32,
    /// How many orders for it the launcher has yet to carry out.
    pub unanswered: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) enum ServiceState {
    #[default]
    Running,
    Starting,
    Paused,
    Killed,
    /// It ended by itself, and may come back by its restart policy.
    Exited,
}

#[derive(Debug, Default)]
pub(super) struct Member {
    name: Name,
    pub standing: Standing,
    /// Taken out by an event, so its track no longer brings it back.
    pub removed: bool,
    /// SUMO has had it on the road.
    pub is_vehicle: bool,
    /// Moved by an event, so SUMO no longer says where it is.
    pub is_redirected: bool,
    /// Its latest life ended by itself.
    pub vanished: bool,
    /// Its latest pause came from outside.
    pub stalled: bool,
    pub greeted: bool,
    /// A process answers for it, if only to stand by.
    pub connected: bool,
    /// Its hello was given up on.
    pub overdue: bool,
    /// The standing that it was killed for, until its stop is logged.
    pub dying: Option<Standing>,
    pub life: u32,
    pub waits: u32,
    /// How many commands of events have yet to end in it.
    pub jobs: u32,
    pub logged: Logged,
    /// Where its program's output goes.
    pub output: Option<PathBuf>,
    /// Those to which anything has happened.
    pub services: BTreeMap<String, Service>,
    /// Those that have yet to go to the launcher.
    pub service_orders: Vec<(String, ServiceOrder)>,
}

impl Member {
    pub(super) fn is_started(&self) -> bool {
        matches!(self.standing, Standing::Admitted | Standing::Paused)
    }
}

#[derive(Debug, Default)]
pub(super) struct Members {
    all: Vec<Member>,
    ids: HashMap<Name, NodeId>,
}

impl Members {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let mut members = Self::default();
        for node in &scenario.nodes {
            members.add(node.name.clone());
        }
        members
    }

    pub(super) fn add(&mut self, name: Name) -> NodeId {
        let node = self.ids().end;
        self.ids.insert(name.clone(), node);
        self.all.push(Member {
            name,
            standing: Standing::Left,
            ..Member::default()
        });
        node
    }

    pub(super) fn ids(&self) -> Range<NodeId> {
        0..self.all.len() as NodeId
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Member> {
        self.all.iter()
    }

    pub(super) fn id(&self, name: &str) -> Option<NodeId> {
        self.ids.get(name).copied()
    }

    pub(super) fn name(&self, node: NodeId) -> Name {
        if let Some(member) = self.all.get(node as usize) {
            return member.name.clone();
        }
        let mut ghost = format!("ghost#{node}");
        while self.ids.contains_key(ghost.as_str()) {
            ghost.push('#');
        }
        ghost.into()
    }

    pub(super) fn admission(&self, node: NodeId) -> Admission {
        Admission {
            node,
            standing: self[node].standing.into(),
            life: self[node].life,
        }
    }
}

impl Index<NodeId> for Members {
    type Output = Member;

    fn index(&self, node: NodeId) -> &Member {
        &self.all[node as usize]
    }
}

impl IndexMut<NodeId> for Members {
    fn index_mut(&mut self, node: NodeId) -> &mut Member {
        &mut self.all[node as usize]
    }
}
