//! Shrinks a scenario that fails only now and then, in few runs. It reads no clock and starts nothing.

use std::collections::{BTreeMap, BTreeSet};

use grplab_report::Rate;
use grplab_scenario::Scenario;

use super::{
    edits::{self, Case, Pass},
    failure::{Failure, Seen},
    judge::{Judge, ways_to_pass},
    odds::Odds,
};
use crate::Halt;

/// Carries out the runs.
pub(crate) trait Runner {
    /// What is kept of a run that failed.
    type Results;

    /// `None` once the time is up.
    fn run(&mut self, scenario: &Scenario) -> Option<Seen<Self::Results>>;

    /// Whether the time that is left is needed to measure `smallest`.
    fn is_late(&mut self, smallest: &Scenario) -> bool;
}

/// A scenario, and its latest run that failed in the right way.
pub(crate) struct Step<R> {
    pub scenario: Scenario,
    pub failure: Failure,
    /// Absent if the original has not failed again.
    pub results: Option<R>,
}

pub(crate) struct Shrunk<R> {
    pub step: Step<R>,
    /// From runs that had no part in choosing it.
    pub rate: Rate,
    pub cut_short: bool,
}

struct Shrinker<'a, T: Runner> {
    runner: &'a mut T,
    /// The original, and then each candidate that was taken.
    steps: Vec<Step<T::Results>>,
    odds: Odds,
    repeat: u64,
    /// The text of each candidate that has had its runs.
    tried: BTreeSet<String>,
    /// Whether a scenario has been seen to pass, by its text.
    passes: BTreeMap<String, bool>,
    cut_short: bool,
}

/// The smallest scenario that fails like the original, and about as often as its `rate` says.
pub(crate) fn shrink<T: Runner>(
    original: Step<T::Results>,
    rate: Rate,
    has_passed: bool,
    repeat: u64,
    runner: &mut T,
) -> Shrunk<T::Results> {
    let can_shrink = original.failure.can_shrink();
    let mut shrinker = Shrinker {
        runner,
        passes: BTreeMap::from_iter(has_passed.then(|| (original.scenario.to_yaml(), true))),
        steps: vec![original],
        odds: Odds::new(rate),
        repeat,
        tried: BTreeSet::new(),
        cut_short: false,
    };
    let rate = loop {
        while can_shrink && shrinker.round() {}
        let taken = shrinker.steps.len();
        let rate = shrinker.confirm();
        if shrinker.steps.len() == taken || shrinker.cut_short {
            break rate;
        }
        shrinker.odds.grow_cautious();
    };
    Shrunk {
        step: shrinker.steps.pop().expect("the original stays"),
        rate,
        cut_short: shrinker.cut_short,
    }
}

impl<T: Runner> Shrinker<'_, T> {
    fn smallest(&self) -> &Step<T::Results> {
        self.steps.last().expect("the original stays")
    }

    /// Whether any edit made the scenario smaller.
    fn round(&mut self) -> bool {
        let before = self.steps.len();
        for &pass in edits::FEW_RUNS {
            let mut start = 0;
            while let Some(index) = self.first_success(pass, start) {
                start = index;
            }
        }
        self.steps.len() > before
    }

    fn first_success(&mut self, pass: Pass, start: usize) -> Option<usize> {
        if self.cut_short {
            return None;
        }
        let step = self.smallest();
        let (scenario, failure) = (step.scenario.clone(), step.failure.clone());
        let edits = pass(Case {
            scenario: &scenario,
            model: &edits::without_programs(&scenario),
            failure: &failure,
            halt: &Halt::default(),
        });
        let judge = Judge::new(&scenario, &failure, self.steps[0].failure.quiet);
        for (index, edit) in edits.iter().enumerate().skip(start) {
            let mut candidate = scenario.clone();
            edit(&mut candidate);
            let candidate = judge.admit(candidate);
            let Some(candidate) = candidate.filter(|it| self.tried.insert(it.to_yaml())) else {
                continue;
            };
            self.cut_short |= self.runner.is_late(&scenario);
            if self.cut_short {
                return None;
            } else if let Some(step) = self.consider(candidate, &judge) {
                self.steps.push(step);
                return Some(index);
            }
        }
        None
    }

    fn consider(&mut self, scenario: Scenario, judge: &Judge) -> Option<Step<T::Results>> {
        let like = self.smallest().failure.clone();
        let (failure, results) = self.fails_as_often(&scenario, &like)?;
        if let Some(longer) = judge.with_patience(&scenario, &failure) {
            self.fails_as_often(&longer, &failure)?;
        }
        let original = self.steps[0].scenario.clone();
        let is_sound = !self.can_pass(&original)? || self.can_pass(&scenario)?;
        is_sound.then_some(Step {
            scenario,
            failure,
            results: Some(results),
        })
    }

    fn fails_as_often(
        &mut self,
        scenario: &Scenario,
        like: &Failure,
    ) -> Option<(Failure, T::Results)> {
        let (mut rate, mut latest) = (Rate::default(), None);
        loop {
            latest = self.count(scenario, like, &mut rate)?.or(latest);
            if let Some(is_taken) = self.odds.decide(rate) {
                return latest.filter(|_| is_taken);
            }
        }
    }

    /// Whether it passes some run, as it is or without its events.
    fn can_pass(&mut self, scenario: &Scenario) -> Option<bool> {
        let ways = ways_to_pass(scenario);
        let ways = ways
            .each_ref()
            .map(|(it, tries)| (it, it.to_yaml(), *tries));
        if ways.iter().any(|it| self.passes.get(&it.1) == Some(&true)) {
            return Some(true);
        }
        let untried = ways.iter().filter(|it| !self.passes.contains_key(&it.1));
        for (scenario, text, tries) in Vec::from_iter(untried) {
            for _ in 0..*tries {
                if let Seen::Passed = self.trusted_run(scenario, &mut Rate::default())? {
                    return Some(true);
                }
            }
            self.passes.insert(text.clone(), false);
        }
        Some(false)
    }

    /// Measures the smallest scenario afresh, and goes back from one that was taken by luck.
    fn confirm(&mut self) -> Rate {
        loop {
            let mut step = self.steps.pop().expect("the original stays");
            let (mut rate, odds) = (Rate::default(), self.odds);
            let may_go = !self.steps.is_empty();
            let is_refuted = |rate| may_go && odds.refute(rate);
            while rate.runs < self.repeat
                && !is_refuted(rate)
                && let Some(seen) = self.count(&step.scenario, &step.failure, &mut rate)
            {
                if let Some((failure, results)) = seen {
                    (step.failure, step.results) = (failure, Some(results));
                }
            }
            if !is_refuted(rate) {
                self.steps.push(step);
                return rate;
            }
        }
    }

    /// Adds a run to `rate`, and gives it if it failed `like` that.
    fn count(
        &mut self,
        scenario: &Scenario,
        like: &Failure,
        rate: &mut Rate,
    ) -> Option<Option<(Failure, T::Results)>> {
        let alike = match self.trusted_run(scenario, rate)? {
            Seen::Failed(failure, results) if failure.is_like(like) => Some((failure, results)),
            _ => None,
        };
        rate.count(Some(alike.is_some()));
        Some(alike)
    }

    /// `None` if the time is up, or if the host keeps falling behind.
    fn trusted_run(&mut self, scenario: &Scenario, rate: &mut Rate) -> Option<Seen<T::Results>> {
        for _ in 0..MAX_UNTRUSTED {
            match self.runner.run(scenario) {
                None => break,
                Some(Seen::Untrusted) => rate.count(None),
                Some(seen) => {
                    if let Seen::Passed = seen {
                        self.passes.insert(scenario.to_yaml(), true);
                    }
                    return Some(seen);
                }
            }
        }
        self.cut_short = true;
        None
    }
}

/// After this many untrusted runs in a row, the host is not fit for the case.
pub(crate) const MAX_UNTRUSTED: u64 = 10;

#[cfg(test)]
mod tests;
