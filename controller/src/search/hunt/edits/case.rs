//! What every kind of edit starts from, and gives.

use std::ops::Range;

use grplab_scenario::Scenario;

use crate::{Halt, search::hunt::failure::Failure};

/// The smallest scenario so far, and how it fails.
#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub scenario: &'a Scenario,
    /// The same network, in a form that runs in virtual time.
    pub model: &'a Scenario,
    pub failure: &'a Failure,
    pub halt: &'a Halt,
}

pub(crate) type Edit = Box<dyn Fn(&mut Scenario) + Sync>;

/// Gives the edits of one kind, boldest first.
pub(crate) type Pass = fn(Case) -> Vec<Edit>;

pub(crate) fn edit(change: impl Fn(&mut Scenario) + Sync + 'static) -> Edit {
    Box::new(change)
}

/// All of `count` items, then each half, each quarter and so on down to single ones.
pub(crate) fn chunks(count: usize) -> impl Iterator<Item = Range<usize>> {
    let halve = |&size: &usize| (size > 1).then(|| size.div_ceil(2));
    std::iter::successors((count > 0).then_some(count), halve).flat_map(move |size| {
        (0..count)
            .step_by(size)
            .map(move |start| start..count.min(start + size))
    })
}

/// The scenario's network and its faults, with built-in nodes.
pub(crate) fn without_programs(scenario: &Scenario) -> Scenario {
    let mut model = scenario.clone();
    model.nodes.iter_mut().for_each(|node| node.program = None);
    model.added_programs.clear();
    (model.program, model.application) = (None, None);
    model.protocol = Default::default();
    model.events.retain(|it| it.action.command().is_none());
    model.expect.clear();
    model.traffic.clear();
    model
}
