//! Whether the services that a scenario names exist, which only Compose can tell.

use std::collections::BTreeSet;

use grplab_log::{Condition, Expectation, Name};

use crate::{
    Program, Scenario, Targets,
    error::{no_stack, quoted},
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
        // The undoing of a fault of `all` may list nodes that the fault passed over.
        let mut hit_everywhere = BTreeSet::new();
        for event in &self.events {
            let action = &event.action;
            match (action.kind(), action.targets()) {
                ("kill" | "pause", Some(Targets::All)) => {
                    drop(hit_everywhere.insert(action.service()))
                }
                ("restart" | "resume", _) if hit_everywhere.contains(&action.service()) => continue,
                _ => {}
            }
            let lack = action.service().and_then(|service| match action.targets() {
                Some(Targets::All) => {
                    let stacks = nodes.names.iter().filter(|it| nodes.is_stack(it));
                    let lacks: Option<Vec<_>> = stacks.map(|it| lack(it, service)).collect();
                    lacks?.into_iter().next()
                }
                _ => action.nodes().iter().find_map(|it| lack(it, service)),
            });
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
