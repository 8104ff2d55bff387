//! What a candidate must be like to take the place of the smallest scenario so far.

use std::time::Duration;

use grplab_log::{Expectation, Verdict};
use grplab_scenario::{Faults, Scenario, Source};

use super::{
    edits::Cost,
    failure::{Failure, due, is_about_end},
};

pub(crate) struct Judge<'a> {
    cost: Cost,
    faults: Faults,
    pub failure: &'a Failure,
    /// The quiet time that the original failure outlasted.
    patience: Duration,
}

impl<'a> Judge<'a> {
    pub(crate) fn new(smallest: &Scenario, failure: &'a Failure, patience: Duration) -> Self {
        Self {
            cost: Cost::of(smallest),
            faults: smallest.faults_at(due(smallest)),
            failure,
            patience,
        }
    }

    /// The candidate as its file would give it, if it is worth a run.
    pub(crate) fn admit(&self, candidate: Scenario) -> Option<Scenario> {
        if Cost::of(&candidate) >= self.cost || !self.leaves_no_new_fault(&candidate) {
            return None;
        }
        let source = Source::from_text("", candidate.to_yaml(), ".");
        let candidate = source.resolve(&crate::load_options()).ok()?;
        (Cost::of(&candidate) < self.cost).then_some(candidate)
    }

    /// A crash or an unforced removal is one whatever follows it, so those runs may end anywhere.
    fn leaves_no_new_fault(&self, candidate: &Scenario) -> bool {
        self.failure.is_final()
            || candidate.expect.first() == Some(&Expectation::Verdict(Verdict::Continuity))
            || candidate.faults_at(due(candidate)).are_among(&self.faults)
    }

    /// A longer run that must fail too, since a network that only needed the time that the
    /// original had is no example.
    pub(crate) fn with_patience(&self, candidate: &Scenario, how: &Failure) -> Option<Scenario> {
        let may_pass = !how.is_final() && candidate.expect.first().is_none_or(is_about_end);
        (may_pass && how.quiet < self.patience).then(|| Scenario {
            duration: candidate.duration + (self.patience - how.quiet),
            ..candidate.clone()
        })
    }
}

/// The runs in which a scenario may show that it can pass: some without its events, and some with
/// them. What cannot pass at all, as when the path to a node is gone, shows nothing of an original
/// that can.
pub(crate) fn ways_to_pass(scenario: &Scenario) -> [(Scenario, usize); 2] {
    let mut calm = scenario.clone();
    calm.events.retain(|it| it.action.added().is_some());
    [(calm, 2), (scenario.clone(), 3)]
}
