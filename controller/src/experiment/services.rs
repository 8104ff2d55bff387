//! The services of nodes that are Compose stacks: faults on one, and what becomes of it.

use std::time::Duration;

use grplab_host::control::ServiceChange;
use grplab_log::{Name, TroubleKind};
use grplab_medium::NodeId;
use grplab_proto::medium::Standing;
use grplab_scenario::{Action, Program, Programs, ServiceOrder, Targets, lack_of_service};

use super::{
    Experiment, Step,
    members::{Service, ServiceState as State},
};

/// The names of each node's services.
#[derive(Debug, Default)]
pub(super) struct Stacks {
    programs: Programs,
    services: Vec<(Program, Vec<String>)>,
}

impl Experiment {
    /// Takes the services of each program from `of`.
    pub(crate) fn learn_services(
        &mut self,
        programs: &Programs,
        of: impl Fn(&Program) -> Vec<String>,
    ) {
        self.stacks.programs = programs.clone();
        for (_, program) in programs.iter().filter(|it| it.1.is_stack()) {
            if self.stacks.services.iter().all(|it| it.0 != *program) {
                self.stacks.services.push((program.clone(), of(program)));
            }
        }
    }

    /// None, unless the node is a stack.
    pub(crate) fn services(&self, node: NodeId) -> &[String] {
        let program = self.stacks.programs.of(node, &self.name(node));
        let found = self
            .stacks
            .services
            .iter()
            .find(|it| Some(&it.0) == program);
        found.map_or(&[], |it| &it.1)
    }

    /// Why the node has no such service, if so.
    pub(crate) fn lack_of_service(&self, node: NodeId, service: &str) -> Option<String> {
        lack_of_service(&self.name(node), service, self.services(node))
    }

    /// Why the service that `action` names cannot be had. `all` are the nodes that have it.
    pub(crate) fn lack_in(&self, action: &Action) -> Option<String> {
        let service = action.service()?;
        let lack = |node| self.lack_of_service(node, service);
        if action.targets() != Some(&Targets::All) {
            return action
                .nodes()
                .iter()
                .find_map(|it: &Name| lack(self.id(it)?));
        }
        let mut known = self.stacks.services.iter().flat_map(|it| &it.1);
        if known.any(|it| it == service) {
            return None;
        }
        let stack = self.members.ids().find(|&it| !self.services(it).is_empty());
        Some(
            stack
                .and_then(lack)
                .unwrap_or_else(|| "no node of the run is a Compose stack".into()),
        )
    }

    /// The service of this name, or else the node's first.
    pub(super) fn service(&self, node: NodeId, name: Option<&str>) -> Service {
        let name = name.or(self.services(node).first().map(String::as_str));
        let found = name.and_then(|it| self.members[node].services.get(it));
        found.copied().unwrap_or_default()
    }

    /// Why no command can run in that service of a node that is up, if so.
    pub(crate) fn outage(&self, node: NodeId, service: Option<&str>) -> Option<&'static str> {
        match self.service(node, service).state {
            _ if !self.members[node].is_started() => None,
            State::Killed | State::Exited => Some("the service is down"),
            State::Paused => Some("the service is paused"),
            State::Running | State::Starting => None,
        }
    }

    pub(super) fn order_service(&mut self, node: NodeId, name: &str, order: ServiceOrder) {
        let member = &mut self.members[node];
        if !member.is_started() {
            return;
        }
        let service = member.services.entry(name.into()).or_default();
        service.state = match (order, service.state) {
            (ServiceOrder::Kill, State::Killed) => return,
            (ServiceOrder::Kill, _) => State::Killed,
            (ServiceOrder::Restart, _) => State::Starting,
            (ServiceOrder::Pause, State::Running | State::Starting) => State::Paused,
            (ServiceOrder::Resume, State::Paused) => State::Running,
            _ => return,
        };
        service.stops += u32::from(matches!(order, ServiceOrder::Kill | ServiceOrder::Restart));
        member.service_orders.push((name.into(), order));
        self.send_service_orders(node);
    }

    /// A node that is paused keeps its orders until it resumes.
    fn send_service_orders(&mut self, node: NodeId) {
        let member = &mut self.members[node];
        if member.standing == Standing::Admitted {
            for (name, order) in member.service_orders.drain(..) {
                member.services.entry(name.clone()).or_default().unanswered += 1;
                self.steps.push_back(Step::Service(node, name, order));
            }
        }
    }

    /// The node has resumed, and with it all its services, also those that must stay paused.
    pub(super) fn resume_services(&mut self, node: NodeId) {
        let member = &mut self.members[node];
        let paused = member
            .services
            .iter()
            .filter(|it| it.1.state == State::Paused);
        let paused = paused.map(|it| (it.0.clone(), ServiceOrder::Pause));
        let paused = Vec::from_iter(paused.filter(|it| !member.service_orders.contains(it)));
        member.service_orders.extend(paused);
        self.send_service_orders(node);
    }

    /// Whether a fault on a service has yet to take effect.
    pub(crate) fn awaits_service(&self) -> bool {
        let running = self
            .members
            .iter()
            .filter(|it| it.standing == Standing::Admitted);
        let mut services = running.flat_map(|it| it.services.values());
        services.any(|it| it.unanswered > 0 || it.state == State::Starting)
    }

    /// Takes news of a service in the node's present life. That of a single image has no name.
    pub(crate) fn handle_service(
        &mut self,
        now: Duration,
        node: NodeId,
        name: String,
        change: ServiceChange,
    ) {
        let member = &mut self.members[node];
        if !member.is_started() {
            return;
        }
        let is_frozen = member.standing == Standing::Paused;
        let service = member.services.entry(name.clone()).or_default();
        let (state, trouble) = match change {
            ServiceChange::Obeyed => {
                service.unanswered = service.unanswered.saturating_sub(1);
                return;
            }
            ServiceChange::Ready => (State::Running, None),
            ServiceChange::Exited(how) => (State::Exited, Some((TroubleKind::Exited, how))),
            // What a fault has frozen cannot answer its health check.
            ServiceChange::Unwell(_) if is_frozen || service.state == State::Paused => return,
            ServiceChange::Unwell(how) => (State::Running, Some((TroubleKind::Unhealthy, how))),
        };
        // The news may be older than the latest fault.
        if service.unanswered == 0 && !matches!(service.state, State::Killed | State::Paused) {
            service.state = state;
        }
        if let Some((kind, how)) = trouble {
            self.reach(now);
            match &*name {
                "" => self.trouble(node, kind, how),
                _ => self.trouble_in(
                    node,
                    Some(name.clone()),
                    kind,
                    format!("service {name:?} {how}"),
                ),
            }
        }
    }
}
