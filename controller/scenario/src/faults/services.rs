//! Faults of one service in nodes that are Compose stacks. They have the keys of the same faults
//! of whole nodes, and `service` beside them.

use std::{collections::BTreeSet, fmt};

use grplab_log::Name;
use rand_pcg::Pcg64Mcg;
use serde::{Serialize, Serializer};
use serde_json::Value as Json;
use strum::IntoStaticStr;

use super::{
    family::{ChaosKind, Ending, Family, Scope, Words},
    nodes::NodeFault,
    table::Subject,
    targets::{Targets, some},
    world::{Role, SERVICE_KILLED, SERVICE_PAUSED, Setting, Status, World},
};

/// A change to one service of each of some nodes, which stay on the radio.
#[derive(Debug, Clone, PartialEq)]
pub struct ServiceFault {
    pub order: ServiceOrder,
    pub nodes: Targets,
    pub service: String,
}

/// What a fault does to one service.
#[derive(Debug, Clone, Copy, PartialEq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum ServiceOrder {
    Kill,
    /// Kills it if it runs, and starts it.
    Restart,
    Pause,
    Resume,
}

impl ServiceFault {
    /// The same fault for one service, if it can have one.
    pub(super) fn of(fault: &NodeFault, service: String) -> Option<Self> {
        let (order, nodes) = match fault.clone() {
            NodeFault::Kill(nodes) => (ServiceOrder::Kill, nodes),
            NodeFault::Restart(nodes) => (ServiceOrder::Restart, nodes),
            NodeFault::Pause(nodes) => (ServiceOrder::Pause, nodes),
            NodeFault::Resume(nodes) => (ServiceOrder::Resume, nodes),
            _ => return None,
        };
        (nodes != Targets::Medium).then_some(Self {
            order,
            nodes,
            service,
        })
    }

    fn subject(&self, node: &Name, world: &mut World) -> Option<Subject> {
        Some(Subject::Service(
            world.find(node)?,
            world.service(&self.service),
        ))
    }

    fn subjects(&self, world: &mut World) -> Vec<Subject> {
        let names = self.nodes.names(world).to_vec();
        Vec::from_iter(names.iter().filter_map(|it| self.subject(it, world)))
    }

    /// `order` for those of its nodes whose service is `wanted`. Of a node that the world does not
    /// know, that is taken to be `unknown`.
    fn narrowed(
        &self,
        order: ServiceOrder,
        world: &mut World,
        unknown: bool,
        wanted: impl Fn(&World, Subject) -> bool,
    ) -> Option<Self> {
        let mut names = self.nodes.names(world).to_vec();
        let count = names.len();
        names.retain(|name| (self.subject(name, world)).map_or(unknown, |it| wanted(world, it)));
        let nodes = if names.len() == count {
            self.nodes.clone()
        } else {
            Targets::Named(some(names)?)
        };
        let service = self.service.clone();
        Some(Self {
            order,
            nodes,
            service,
        })
    }
}

/// The services that a fault has hit in `all` nodes. Its undoing may list nodes that lack them.
#[derive(Default)]
pub(crate) struct Excused(BTreeSet<String>);

impl Excused {
    /// Takes the next action, and says whether it may be such an undoing.
    pub(crate) fn passes(
        &mut self,
        action: &'static str,
        nodes: Option<&Targets>,
        service: &str,
    ) -> bool {
        if matches!(action, "kill" | "pause") && nodes == Some(&Targets::All) {
            self.0.insert(service.into());
        }
        matches!(action, "restart" | "resume") && self.0.contains(service)
    }
}

impl Family for ServiceFault {
    const CHAOS: &[ChaosKind<Self>] = &[];

    fn traits(&self) -> (Ending, bool) {
        match self.order {
            ServiceOrder::Kill | ServiceOrder::Pause => (Ending::Undone, false),
            ServiceOrder::Restart | ServiceOrder::Resume => (Ending::Never, false),
        }
    }

    fn scope(&self) -> Scope<'_> {
        Scope::Targets(&self.nodes)
    }

    fn leave_out(&mut self, gone: &BTreeSet<Name>) -> bool {
        self.nodes.leave_out(gone)
    }

    fn choose(&mut self, world: &mut World, rng: &mut Pcg64Mcg) -> Option<()> {
        let Targets::Random(count, _) = self.nodes else {
            return Some(());
        };
        let among = |fault: Option<Setting<()>>, world: &mut World| {
            let has = |world: &World, it| {
                [SERVICE_KILLED, SERVICE_PAUSED]
                    .into_iter()
                    .find(|&fault| world.has(fault, it))
                    .map(|it| it.0)
            };
            let mut names = self.nodes.names(world).to_vec();
            names.retain(|name| {
                self.subject(name, world)
                    .is_some_and(|it| has(world, it) == fault.map(|it| it.0))
            });
            Targets::Random(count, Some(names))
        };
        // As for whole nodes, a restart prefers what is dead.
        let faults: &[_] = match self.order {
            ServiceOrder::Restart => &[Some(SERVICE_KILLED), None],
            ServiceOrder::Resume => &[Some(SERVICE_PAUSED)],
            ServiceOrder::Kill | ServiceOrder::Pause => &[None],
        };
        self.nodes = faults.iter().find_map(|&fault| {
            let mut nodes = among(fault, world);
            nodes.choose(&[Status::Running], world, rng).map(|()| nodes)
        })?;
        Some(())
    }

    fn apply(&self, world: &mut World) -> Role {
        let services = &self.subjects(world)[..];
        let mut begin = |fault: Setting<()>| {
            world.hold(fault.0, services);
            world.set(fault, services, (), true)
        };
        match self.order {
            ServiceOrder::Kill => begin(SERVICE_KILLED),
            ServiceOrder::Pause => begin(SERVICE_PAUSED),
            ServiceOrder::Restart => {
                let ended =
                    [SERVICE_KILLED, SERVICE_PAUSED].map(|it| world.end(it, Some(services)));
                ended[0].max(ended[1]).or_acts()
            }
            ServiceOrder::Resume => world.end(SERVICE_PAUSED, Some(services)),
        }
    }

    fn undo(&self, world: &mut World) -> Vec<Self> {
        let is_due = |fault: Setting<()>| {
            move |world: &World, it| world.has(fault, it) && !world.is_held(fault.0, it)
        };
        match self.order {
            ServiceOrder::Kill => {
                let back =
                    self.narrowed(ServiceOrder::Restart, world, true, is_due(SERVICE_KILLED));
                let is_held = |world: &World, it| world.is_held(SERVICE_PAUSED.0, it);
                let paused = back
                    .as_ref()
                    .and_then(|it| it.narrowed(ServiceOrder::Pause, world, false, is_held));
                back.into_iter().chain(paused).collect()
            }
            ServiceOrder::Pause => Vec::from_iter(self.narrowed(
                ServiceOrder::Resume,
                world,
                true,
                is_due(SERVICE_PAUSED),
            )),
            ServiceOrder::Restart | ServiceOrder::Resume => Vec::new(),
        }
    }

    fn from_words(_: &str, _: &Words) -> Option<Json> {
        None
    }
}

impl From<&ServiceFault> for &'static str {
    fn from(fault: &ServiceFault) -> Self {
        fault.order.into()
    }
}

/// The event writes `service` beside it.
impl Serialize for ServiceFault {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let whole = match self.order {
            ServiceOrder::Kill => NodeFault::Kill,
            ServiceOrder::Restart => NodeFault::Restart,
            ServiceOrder::Pause => NodeFault::Pause,
            ServiceOrder::Resume => NodeFault::Resume,
        };
        whole(self.nodes.clone()).serialize(to)
    }
}

impl fmt::Display for ServiceFault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (kind, service) = (<&str>::from(self), &self.service);
        write!(f, "{kind} service {service} of {}", self.nodes)
    }
}
