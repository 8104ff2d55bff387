//! Whether the services that a scenario names exist, which only Compose can tell.

use grplab_log::{Condition, Expectation, Name};

use crate::{
    Program, Scenario, Targets,
    error::{no_stack, quoted},
    faults::Excused,
    node_index::NodeIndex,
    spelling::time_text,
};

/// Why `service` cannot be had in `node`, which has those of `known`.
pub fn lack_of_service(node: &str, service: &str, known: &[String]) -> Option<String> {
    if known.is_empty() {
        return Some(no_stack(node));
    }
    known.iter().all(|it| it != service).then(|| {
        let (node, service, known) = (quoted(node), quoted(service), known.join(", "));
        format!("node {node} has no service {service}; its services are: {known}")
    })
}

impl Scenario {
    /// Refuses an event or an expectation that names a service which its node lacks. `of` gives the
    /// services of a program.
    pub fn check_services(&self, of: impl Fn(&Program) -> Vec<String>) -> Result<(), String> {
        let nodes = NodeIndex::of(self);
        let lack = |node: &Name, service: &str| {
            let known = nodes.program(node).map(&of).unwrap_or_default();
            lack_of_service(node, service, &known)
        };
        let mut excused = Excused::default();
        for event in &self.events {
            let action = &event.action;
            let is_checked = |it: &&str| !excused.passes(action.kind(), action.targets(), it);
            let Some(service) = action.service().filter(is_checked) else {
                continue;
            };
            let lack = match action.targets() {
                Some(Targets::All) => {
                    let stacks = nodes.names.iter().filter(|it| nodes.is_stack(it));
                    let lacks: Option<Vec<_>> = stacks.map(|it| lack(it, service)).collect();
                    lacks.and_then(|it| it.into_iter().next())
                }
                _ => action.nodes().iter().find_map(|it| lack(it, service)),
            };
            if let Some(lack) = lack {
                let (kind, at) = (action.kind(), time_text(event.at));
                return Err(format!("the `{kind}` at {at} in `events`: {lack}"));
            }
        }
        for (number, expectation) in (1..).zip(&self.expect) {
            if let Expectation::Timed { condition, .. } = expectation
                && let Condition::Succeeds {
                    node,
                    service: Some(service),
                    ..
                } = condition
                && let Some(lack) = lack(node, service)
            {
                return Err(format!("entry {number} of `expect`: {lack}"));
            }
        }
        Ok(())
    }
}
