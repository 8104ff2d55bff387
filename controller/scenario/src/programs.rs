//! Which node runs which program of the user's.

use std::collections::BTreeMap;

use grplab_log::{Expectation, Name};

use crate::{Program, Scenario};

/// The programs of a scenario's nodes, those that are added to the run included.
#[derive(Debug, Clone, Default)]
pub struct Programs {
    listed: Vec<(Name, Option<Program>)>,
    added: BTreeMap<Name, Option<Program>>,
    common: Option<Program>,
}

impl Programs {
    /// What the node with this id and name runs; `None` is the built-in node.
    pub fn of(&self, id: u32, name: &str) -> Option<&Program> {
        let listed = self.listed.get(id as usize).map(|(_, program)| program);
        (listed.or_else(|| self.added.get(name)))
            .unwrap_or(&self.common)
            .as_ref()
    }

    /// Whether any of them makes an IP node.
    pub fn has_ip(&self) -> bool {
        self.iter().any(|(_, program)| program.is_ip())
    }

    /// Whether any of them is a Compose stack.
    pub fn has_stack(&self) -> bool {
        self.iter().any(|(_, program)| program.is_stack())
    }

    /// Every program, with the words that name its node in a message.
    pub fn iter(&self) -> impl Iterator<Item = (String, &Program)> {
        let listed = self.listed.iter().map(|(name, program)| (name, program));
        let named = listed.chain(&self.added);
        let named = named.filter_map(|(name, it)| Some((format!("node {name:?}"), it.as_ref()?)));
        named.chain(self.common.iter().map(|it| ("an added node".into(), it)))
    }
}

impl Scenario {
    /// What each node runs.
    pub fn programs(&self) -> Programs {
        let listed = self.nodes.iter();
        Programs {
            listed: (listed.map(|node| (node.name.clone(), node.program.clone()))).collect(),
            added: self.added_programs.clone(),
            common: self.program.clone(),
        }
    }

    /// Whether every node is an IP node, those that events add included.
    pub fn has_only_ip_nodes(&self) -> bool {
        let listed = self.nodes.iter().map(|node| &node.program);
        let common = self.nodes.is_empty().then_some(&self.program);
        let mut all = listed.chain(self.added_programs.values()).chain(common);
        all.all(|program| program.as_ref().is_some_and(Program::is_ip))
    }

    /// Whether it uses a protocol or a check that a user has compiled into this executable.
    pub fn needs_this_executable(&self) -> bool {
        let is_check = |it: &Expectation| matches!(it, Expectation::Check(_));
        let has_protocol = self.protocol.own.is_some() && !self.protocol_is_program();
        has_protocol || self.expect.iter().any(is_check)
    }

    /// Every program that the scenario holds.
    pub fn programs_mut(&mut self) -> impl Iterator<Item = &mut Program> {
        let listed = self.nodes.iter_mut().map(|node| &mut node.program);
        let all = listed.chain(self.added_programs.values_mut());
        all.chain([&mut self.program, &mut self.application])
            .flatten()
    }
}
