//! Tries smaller scenarios in a fixed order, and keeps each that fails the same way.

use std::{ops::ControlFlow, time::Duration};

use grplab_scenario::{Scenario, limits::MAX_TIME};

use super::{
    edits::{self, Case, Pass},
    failure::{Failure, due, settling},
    findings::Size,
    judge::Judge,
};
use crate::{Halt, progress::Progress, search::Workers};

/// The seeds tried for each candidate, in ever more patient rounds. Taking a node away changes
/// the ids and timer phases of the others, so a failure often needs another seed to show again.
const EFFORTS: [u64; 3] = [2, 8, 32];
/// A candidate of more node-rounds than this gets fewer seeds.
const FULL_EFFORT_WORK: f64 = 2000.0;

struct Shrinker<'a> {
    scenario: Scenario,
    failure: Failure,
    /// The quiet time that the original failure outlasted.
    patience: Duration,
    workers: &'a Workers,
    halt: &'a Halt,
    progress: Progress,
    original_nodes: usize,
}

/// The smallest scenario found by the time `halt` is set, and how it fails.
pub(crate) fn shrink(
    scenario: &Scenario,
    failure: &Failure,
    workers: &Workers,
    halt: &Halt,
    quiet: bool,
) -> (Scenario, Failure) {
    if !failure.can_shrink() {
        return (scenario.clone(), failure.clone());
    }
    let original_nodes = Size::of(scenario).nodes;
    let mut shrinker = Shrinker {
        scenario: scenario.clone(),
        failure: failure.clone(),
        patience: failure.quiet,
        workers,
        halt,
        progress: Progress::new(original_nodes as u64, quiet),
        original_nodes,
    };
    shrinker.seek_conclusion();
    for effort in EFFORTS {
        while shrinker.round(edits::PASSES, effort) {}
    }
    while shrinker.round(edits::LAST_RESORTS, EFFORTS[1]) {
        while shrinker.round(edits::PASSES, EFFORTS[2]) {}
    }
    (shrinker.scenario, shrinker.failure)
}

impl Shrinker<'_> {
    fn case(&self) -> Case<'_> {
        Case {
            scenario: &self.scenario,
            model: &self.scenario,
            failure: &self.failure,
            halt: self.halt,
        }
    }

    /// Gives a run that ended too soon the time to settle, if it fails even then.
    fn seek_conclusion(&mut self) {
        if self.failure.is_conclusive() {
            return;
        }
        let mut longer = self.scenario.clone();
        let end = due(&longer).max(longer.duration) + 2 * settling(&longer.protocol);
        longer.duration = edits::whole_seconds(end).min(MAX_TIME);
        let failure = Failure::of(&longer, self.halt);
        if let Some(failure) = failure.filter(|it| it.is_conclusive() && !it.is_crash()) {
            (self.scenario, self.patience, self.failure) = (longer, failure.quiet, failure);
        }
    }

    /// Whether any of `passes` made the scenario smaller.
    fn round(&mut self, passes: &[Pass], effort: u64) -> bool {
        let mut shrunk = false;
        for &pass in passes {
            // Edits before the one that worked have just failed, so the next round retries those.
            let mut start = 0;
            while let Some((index, scenario, failure)) = self.first_success(pass, start, effort) {
                (start, self.scenario, self.failure) = (index, scenario, failure);
                shrunk = true;
            }
            let size = Size::of(&self.scenario);
            let gone = self.original_nodes.saturating_sub(size.nodes) as u64;
            self.progress.show(gone, || format!("shrinking: {size}"));
        }
        shrunk
    }

    fn first_success(
        &self,
        pass: Pass,
        start: usize,
        effort: u64,
    ) -> Option<(usize, Scenario, Failure)> {
        if self.halt.is_set() {
            return None;
        }
        let edits = pass(self.case());
        let judge = Judge::new(&self.scenario, &self.failure, self.patience);
        let scenario = &self.scenario;
        let work = |offset, halt: &Halt| {
            let index = start + offset as usize;
            let mut candidate = scenario.clone();
            edits[index](&mut candidate);
            let (candidate, failure) = consider(&judge, candidate, effort, halt)?;
            Some((index, candidate, failure))
        };
        let count = edits.len().saturating_sub(start) as u64;
        (self.workers).in_order(count, self.halt, work, |_, it| ControlFlow::Break(it))
    }
}

fn consider(
    judge: &Judge,
    candidate: Scenario,
    effort: u64,
    halt: &Halt,
) -> Option<(Scenario, Failure)> {
    let mut candidate = judge.admit(candidate)?;
    let rounds = (candidate.duration).div_duration_f64(candidate.protocol.compute_period);
    let share = FULL_EFFORT_WORK / (rounds * Size::of(&candidate).nodes as f64);
    let count = (effort as f64 * share.min(1.0)).ceil() as usize;
    let own = candidate.seed;
    let others = (1..).filter(|&seed| seed != own);
    let mut seeds = [own].into_iter().chain(others).take(count);
    let failure = seeds.find_map(|seed| {
        candidate.seed = seed;
        let failure = Failure::of(&candidate, halt).filter(|it| it.is_like(judge.failure))?;
        if let Some(longer) = judge.with_patience(&candidate, &failure) {
            Failure::of(&longer, halt).filter(|it| it.is_like(&failure))?;
        }
        Some(failure)
    })?;
    Some((candidate, failure))
}
