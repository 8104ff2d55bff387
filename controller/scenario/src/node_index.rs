//! The names of all nodes of a run: the scenario's own, then those that events add.

use std::collections::HashMap;

use grplab_log::Name;

use crate::{
    Program, Programs, Scenario,
    document::Value,
    error::{Result, no_stack, quoted, unknown_node},
};

pub(crate) struct NodeIndex {
    pub names: Vec<Name>,
    ids: HashMap<Name, u32>,
    programs: Programs,
}

impl NodeIndex {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        let names = scenario.names();
        let ids = names.iter().cloned().zip(0..).collect();
        Self {
            names,
            ids,
            programs: scenario.programs(),
        }
    }

    pub(crate) fn id(&self, name: &str) -> Option<u32> {
        self.ids.get(name).copied()
    }

    pub(crate) fn program(&self, node: &str) -> Option<&Program> {
        self.programs.of(self.id(node)?, node)
    }

    pub(crate) fn is_stack(&self, node: &str) -> bool {
        self.program(node).is_some_and(Program::is_stack)
    }

    pub(crate) fn check_is_stack(&self, node: &Name, place: &Value) -> Result<()> {
        self.check([node], place)?;
        if self.is_stack(node) {
            return Ok(());
        }
        Err(place.problem(no_stack(node)))
    }

    pub(crate) fn check_is_ip(&self, node: &Name, place: &Value) -> Result<()> {
        self.check([node], place)?;
        if self.program(node).is_some_and(Program::is_ip) {
            return Ok(());
        }
        let cause = "is no IP node; commands run only where a program has `network: ip`";
        Err(place.problem(format!("{} {cause}", quoted(node))))
    }

    /// Refuses the first of `names`, written within `place`, that no node has.
    pub(crate) fn check<'a>(
        &self,
        names: impl IntoIterator<Item = &'a Name>,
        place: &Value,
    ) -> Result<()> {
        let Some(name) = names.into_iter().find(|name| self.id(name).is_none()) else {
            return Ok(());
        };
        let cause = unknown_node(name, self.names.iter().map(|name| &**name));
        Err(place.find(name).unwrap_or(place).problem(cause))
    }
}
