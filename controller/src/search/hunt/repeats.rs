//! A hunt's runs in real time: those of a seed, and those that shrink a find.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use grplab_report::Rate;
use grplab_scenario::Scenario;

use super::{
    attempt::{Attempt, Example, Miss, narrowed},
    by_rate::{MAX_UNTRUSTED, Runner},
    failure::{Failure, Seen},
    findings::Size,
};
use crate::{
    Halt,
    progress::Progress,
    results::files::{MINIMAL_RUN, failed_run},
    search::{Abort, RealRun, RealTime, journal::Journal},
};

#[derive(Clone, Copy)]
pub(crate) struct Repeats<'a> {
    pub real_time: &'a RealTime,
    pub journal: &'a Journal<Attempt>,
    pub halt: &'a Halt,
}

impl Repeats<'_> {
    fn run(self, scenario: &Scenario, place: &Path) -> Result<RealRun, Abort> {
        let (out, command) = (self.journal.dir.directory(), &self.journal.head.command);
        (self.real_time).run(scenario, (out, place), command, self.halt)
    }

    /// Repeats a seed's scenario, and keeps the first run that fails. `assumed` is as for
    /// [`Miss::all`].
    pub(crate) fn attempt(
        self,
        scenario: &Scenario,
        assumed: bool,
        show: impl Fn(Rate),
    ) -> Result<Attempt, Abort> {
        let (mut attempt, mut rate) = (Attempt::default(), Rate::default());
        let (mut untrusted_in_row, mut void) = (0, 0);
        while rate.runs + void < self.real_time.repeat && untrusted_in_row < MAX_UNTRUSTED {
            show(rate);
            let run = match self.run(scenario, &failed_run(scenario.seed)) {
                Err(Abort::Halted) if attempt.has_failed() => break,
                Err(abort) if attempt.has_failed() => {
                    tracing::warn!("seed {} gets no more runs: {abort}", scenario.seed);
                    break;
                }
                run => run?,
            };
            if run.summary.lagged {
                untrusted_in_row += 1;
                rate.count(None);
                continue;
            }
            untrusted_in_row = 0;
            match Miss::all(&run.summary, assumed) {
                Ok(misses) => {
                    rate.count(Some(!misses.is_empty()));
                    note(&mut attempt, misses, run, scenario)?;
                }
                Err(reason) => (void, attempt.skipped) = (void + 1, Some(reason)),
            }
        }
        if let Some(example) = &mut attempt.example {
            (example.rate.runs, example.rate.untrusted) = (rate.runs, rate.untrusted);
        }
        let reason = attempt.skipped.take();
        attempt.skipped = (rate.runs == 0).then(|| reason.unwrap_or_else(|| rate.to_string()));
        attempt.rate = Some(rate);
        Ok(attempt)
    }
}

fn note(
    attempt: &mut Attempt,
    mut misses: Vec<Miss>,
    run: RealRun,
    scenario: &Scenario,
) -> Result<(), Abort> {
    if misses.is_empty() {
        return Ok(());
    }
    misses.retain(|miss| attempt.misses.iter().all(|it| it.place != miss.place));
    attempt.misses.append(&mut misses);
    let place = attempt.clearest();
    let scenario = narrowed(scenario.clone(), place);
    let Seen::Failed(failure, ()) = Failure::of_real(&scenario, &run, place.unwrap_or(0))? else {
        return Ok(());
    };
    if let Some(example) = &mut attempt.example {
        example.rate.failed += u64::from(failure.is_like(&example.failure));
        return Ok(());
    }
    let mut rate = Rate::default();
    rate.count(Some(true));
    attempt.example = Some(Example {
        place,
        failure,
        rate,
    });
    Ok(run.keep().map(drop)?)
}

/// The runs that shrink a find, within a time.
pub(crate) struct Budget<'a> {
    repeats: Repeats<'a>,
    began: Instant,
    time: Duration,
    /// How much longer than its scenario the last run took.
    overhead: Duration,
    progress: Progress,
    pub runs: u64,
}

impl<'a> Budget<'a> {
    pub(crate) fn new(repeats: Repeats<'a>, time: Duration, quiet: bool) -> Self {
        Self {
            repeats,
            began: Instant::now(),
            time,
            overhead: Duration::ZERO,
            progress: Progress::new(time.as_secs(), quiet),
            runs: 0,
        }
    }

    fn look(&self, scenario: &Scenario) -> Result<Seen<RealRun>, Abort> {
        let run = self.repeats.run(scenario, Path::new(MINIMAL_RUN))?;
        if run.summary.lagged {
            return Ok(Seen::Untrusted);
        }
        Ok(match Failure::of_real(scenario, &run, 0)? {
            Seen::Failed(failure, ()) => Seen::Failed(failure, run),
            Seen::Passed => Seen::Passed,
            _ => Seen::Nothing,
        })
    }
}

impl Runner for Budget<'_> {
    type Results = RealRun;

    fn run(&mut self, scenario: &Scenario) -> Option<Seen<RealRun>> {
        let (size, number, since) = (Size::of(scenario), self.runs + 1, Instant::now());
        let words = || format!("shrinking, run {number}: {size}");
        self.progress.show(self.began.elapsed().as_secs(), words);
        let seen = match self.look(scenario) {
            Ok(seen) => seen,
            Err(Abort::Halted) => return None,
            // An edit may leave a stack that cannot start, or a check that breaks.
            Err(abort) => {
                tracing::warn!("a run of {size} gave no result: {abort}");
                Seen::Nothing
            }
        };
        self.overhead = since.elapsed().saturating_sub(scenario.duration);
        self.runs += 1;
        Some(seen)
    }

    fn is_late(&mut self, smallest: &Scenario) -> bool {
        // The candidate that would come first takes a few runs too.
        let runs = self.repeats.real_time.repeat as u32 + 3;
        let needed = (smallest.duration + self.overhead).saturating_mul(runs);
        self.began.elapsed() + needed.min(self.time / 3) >= self.time
    }
}
