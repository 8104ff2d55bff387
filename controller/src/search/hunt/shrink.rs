//! Tries smaller scenarios in a fixed order, and keeps each that fails the same way.

use std::{
    collections::HashMap,
    ops::ControlFlow,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use grplab_scenario::{Scenario, limits::MAX_TIME};

use super::{
    edits::{self, Case, Pass},
    failure::{Failure, Seen, due, settling},
    findings::Size,
    judge::{Judge, ways_to_pass},
};
use crate::{Halt, progress::Progress, search::Workers, sim::needs_kernel};

/// The seeds tried for each candidate, in ever more patient rounds. Taking a node away changes
/// the ids and timer phases of the others, so a failure often needs another seed to show again.
const EFFORTS: [u64; 3] = [2, 8, 32];
/// The same for IP nodes, whose runs are slow.
const EFFORTS_ON_IP: [u64; 3] = [1, 4, 16];
/// A failure that this many other seeds all show needs no more effort.
const OTHER_SEEDS: usize = 4;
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
    /// For IP nodes, what each scenario came to, so that none is run twice.
    known: Option<Mutex<HashMap<String, Seen<()>>>>,
    /// Whether a candidate must be seen to pass in some way, as the original has been.
    must_pass: bool,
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
        known: needs_kernel(scenario).then(Mutex::default),
        must_pass: false,
    };
    shrinker.seek_conclusion();
    if shrinker.known.is_some() {
        shrinker.must_pass = shrinker.can_pass(&shrinker.scenario, halt);
        for effort in EFFORTS_ON_IP {
            if effort > 1 && shrinker.fails_with_any_seed() {
                break;
            }
            while shrinker.round(edits::ON_IP, effort) {}
        }
        return (shrinker.scenario, shrinker.failure);
    }
    for effort in EFFORTS {
        while shrinker.round(edits::PASSES, effort) {}
    }
    while shrinker.round(edits::LAST_RESORTS, EFFORTS[1]) {
        while shrinker.round(edits::PASSES, EFFORTS[2]) {}
    }
    (shrinker.scenario, shrinker.failure)
}

impl Shrinker<'_> {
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

    /// Whether the smallest scenario fails alike with the next few seeds. An edit that lost the
    /// failure has then hardly done so by chance.
    fn fails_with_any_seed(&self) -> bool {
        let others = Vec::from_iter(seeds(self.scenario.seed).skip(1).take(OTHER_SEEDS));
        let work = |index, halt: &Halt| {
            let mut scenario = self.scenario.clone();
            scenario.seed = others[index as usize];
            match self.run(&scenario, halt) {
                Seen::Failed(failure, ()) if failure.is_like(&self.failure) => None,
                _ => Some(()),
            }
        };
        let first = |_, ()| ControlFlow::Break(());
        (self
            .workers
            .in_order(others.len() as u64, self.halt, work, first))
        .is_none()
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
        let scenario = &self.scenario;
        let model = (self.known.as_ref()).map(|_| edits::without_programs(scenario));
        let edits = pass(Case {
            scenario,
            model: model.as_ref().unwrap_or(scenario),
            failure: &self.failure,
            halt: self.halt,
        });
        let judge = Judge::new(scenario, &self.failure, self.patience);
        // Slow runs are shared out one by one, so that all cores work on the boldest edit.
        let parts = if self.known.is_some() { effort } else { 1 };
        let work = |offset, halt: &Halt| {
            let index = start + (offset / parts) as usize;
            let mut candidate = scenario.clone();
            edits[index](&mut candidate);
            let mut candidate = judge.admit(candidate)?;
            let (skipped, count) = match self.known {
                Some(_) => ((offset % parts) as usize, 1),
                None => (0, affordable(&candidate, effort)),
            };
            let mut seeds = seeds(candidate.seed).skip(skipped).take(count);
            let failure = seeds.find_map(|seed| {
                candidate.seed = seed;
                self.consider(&judge, &candidate, halt)
            })?;
            Some((index, candidate, failure))
        };
        let count = edits.len().saturating_sub(start) as u64 * parts;
        (self.workers).in_order(count, self.halt, work, |_, it| ControlFlow::Break(it))
    }

    /// How `candidate` fails, if it may take the place of the smallest so far.
    fn consider(&self, judge: &Judge, candidate: &Scenario, halt: &Halt) -> Option<Failure> {
        let fails_like = |scenario: &Scenario, earlier: &Failure| match self.run(scenario, halt) {
            Seen::Failed(failure, ()) => failure.is_like(earlier).then_some(failure),
            _ => None,
        };
        let failure = fails_like(candidate, judge.failure)?;
        if let Some(longer) = &judge.with_patience(candidate, &failure) {
            fails_like(longer, &failure)?;
        }
        (!self.must_pass || self.can_pass(candidate, halt)).then_some(failure)
    }

    /// Whether it passes with some seed, as it is or without its events.
    fn can_pass(&self, scenario: &Scenario, halt: &Halt) -> bool {
        ways_to_pass(scenario).into_iter().any(|(mut way, tries)| {
            seeds(way.seed).take(tries).any(|seed| {
                way.seed = seed;
                matches!(self.run(&way, halt), Seen::Passed)
            })
        })
    }

    fn run(&self, scenario: &Scenario, halt: &Halt) -> Seen<()> {
        let Some(known) = &self.known else {
            return Failure::seen_in(scenario, halt);
        };
        let known = || known.lock().unwrap_or_else(PoisonError::into_inner);
        let text = scenario.to_yaml();
        if let Some(seen) = known().get(&text) {
            return seen.clone();
        } else if halt.is_set() {
            return Seen::Nothing;
        }
        let seen = Failure::seen_in(scenario, halt);
        if !halt.is_set() {
            known().insert(text, seen.clone());
        }
        seen
    }
}

/// A scenario's `own`, and then the others from 1 on.
fn seeds(own: u64) -> impl Iterator<Item = u64> {
    [own]
        .into_iter()
        .chain((1..).filter(move |&seed| seed != own))
}

/// How many seeds a candidate of built-in nodes gets.
fn affordable(candidate: &Scenario, effort: u64) -> usize {
    let rounds = (candidate.duration).div_duration_f64(candidate.protocol.compute_period);
    let share = FULL_EFFORT_WORK / (rounds * Size::of(candidate).nodes as f64);
    (effort as f64 * share.min(1.0)).ceil() as usize
}
