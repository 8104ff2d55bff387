//! The runs over seeds.

use std::{
    collections::BTreeMap,
    ops::ControlFlow,
    sync::{Mutex, OnceLock},
};

use grplab_log::{Expectation, Verdict};
use grplab_report::Rate;
use grplab_scenario::{LoadOptions, ProtocolName, Scenario, ScenarioError, Source};

use super::{
    attempt::{Attempt, Miss, narrowed},
    findings::{Findings, SeedRate, Tally},
    repeats::Repeats,
};
use crate::{
    Error, Halt,
    progress::Progress,
    results::files::failed_run,
    search::{
        Abort, Batch, Playback, Trial,
        batch::MAX_RUNS,
        guarded,
        identity::Programs,
        journal::{Head, Journal},
    },
    sim::needs_kernel,
};

pub(crate) struct Seeds {
    pub source: Source,
    pub options: LoadOptions,
    pub first: u64,
    /// Whether the scenario expects nothing, so that every verdict is asked for.
    assumes_verdicts: bool,
    may_be_steered: bool,
    has_ip: bool,
    pub in_kernel: bool,
}

impl Seeds {
    pub(crate) fn new(
        source: Source,
        options: LoadOptions,
        runs: u64,
        programs: &mut Programs,
    ) -> Result<Self, Error> {
        let scenario = source.resolve(&options).map_err(Error::input)?;
        programs.add(&scenario)?;
        if scenario.protocol.name == ProtocolName::Beacon {
            return Err(Error::input(
                "beacons form no groups, so there is nothing to hunt for; use grp or grp-plus",
            ));
        }
        let first_seed = scenario.seed;
        if !(1..=MAX_RUNS).contains(&runs) {
            return Err(Error::Input(format!("a hunt has 1 to {MAX_RUNS} runs")));
        } else if first_seed.checked_add(runs - 1).is_none() {
            return Err(Error::Input(format!(
                "there are not {runs} seeds from {first_seed} on; choose a lower --seed"
            )));
        }
        Ok(Self {
            source,
            options,
            first: first_seed,
            assumes_verdicts: scenario.expect.is_empty(),
            may_be_steered: scenario.may_be_steered(),
            has_ip: scenario.programs().has_ip(),
            in_kernel: programs.real_time.is_none() && needs_kernel(&scenario),
        })
    }

    fn scenario(&self, seed: u64) -> Result<Scenario, ScenarioError> {
        let mut scenario = self.source.resolve(&LoadOptions {
            seed: Some(seed),
            paths_in_run: self.may_be_steered,
            ..self.options.clone()
        })?;
        if scenario.expect.is_empty() {
            scenario.expect = Verdict::ALL.map(Expectation::Verdict).into();
        }
        Ok(scenario)
    }

    /// `None` if the run was stopped, and an error if it cannot be carried out.
    fn attempt(
        &self,
        seed: u64,
        journal: &Journal<Attempt>,
        halt: &Halt,
        show: impl Fn(Rate),
    ) -> Result<Option<Attempt>, Error> {
        let mut attempt = Attempt::default();
        let outcome = guarded(|| {
            match (self.scenario(seed), &journal.head.real_time) {
                (Err(error), _) => attempt.skipped = Some(error.to_string()),
                (Ok(scenario), Some(real_time)) => {
                    let repeats = Repeats {
                        real_time,
                        journal,
                        halt,
                    };
                    attempt = repeats.attempt(&scenario, self.assumes_verdicts, show)?;
                }
                (Ok(scenario), None) => {
                    let summary = Trial::new(&scenario, halt)?.finish()?;
                    match Miss::all(&summary, self.assumes_verdicts) {
                        Ok(misses) => attempt.misses = misses,
                        Err(reason) => attempt.skipped = Some(reason),
                    }
                }
            }
            Ok(())
        });
        match outcome {
            Ok(()) => {}
            Err(Abort::Halted) => return Ok(None),
            Err(Abort::Failed(Error::Input(cause))) => {
                return Err(Error::Input(format!("seed {seed}: {cause}")));
            }
            Err(Abort::Crashed { message, .. }) if journal.head.real_time.is_none() => {
                attempt.misses.push(Miss::crash(&message));
            }
            Err(abort) => return Err(Error::Testbed(format!("seed {seed}: {abort}"))),
        }
        Ok(Some(attempt))
    }

    /// The scenario of a seed that failed, expecting only the clearest of its misses.
    fn narrowed(&self, seed: u64, attempt: &Attempt) -> Option<Scenario> {
        let mut scenario = guarded(|| Ok(self.scenario(seed))).ok()?.ok()?;
        let may_lack_views = attempt.rate.is_some() || self.has_ip;
        if may_lack_views && attempt.clearest().is_none() && self.assumes_verdicts {
            scenario.expect.clear();
        }
        if scenario.mobility.is_some() {
            // Drawn paths shrink better, but a node that is steered may run off their end.
            let drawn = scenario.with_paths_drawn();
            if attempt.rate.is_some() || outcome(&drawn) == outcome(&scenario) {
                scenario = drawn;
            }
        }
        Some(narrowed(scenario, attempt.clearest()))
    }
}

/// The summary of a run, or how it crashed.
fn outcome(scenario: &Scenario) -> Result<Option<String>, String> {
    let summary = guarded(|| Trial::new(scenario, &Halt::default())?.finish());
    summary
        .map(|it| it.json().ok())
        .map_err(|it| it.to_string())
}

/// What the journal's seeds gave, and the lowest that failed. Those that it lacks
/// come from `seeds`, which a merge has no need of.
pub(crate) fn collect(
    journal: &Journal<Attempt>,
    seeds: Option<&Seeds>,
    first_seed: u64,
    keep_going: bool,
    batch: &Batch,
) -> Result<(Findings, Option<(Scenario, Attempt)>), Error> {
    let halt = &batch.halt;
    let mut findings = Findings::starting_at(first_seed);
    findings.shard = journal.head.shard;
    let mut tallies = BTreeMap::new();
    let (mut first, mut saved, mut failed) = (None, None, None);
    let runs = journal.share();
    let progress = Mutex::new(Progress::new(runs, batch.quiet));
    let show = |done, words: &dyn Fn() -> String| {
        if let Ok(mut progress) = progress.lock() {
            progress.show(done, words);
        }
    };
    let failure = OnceLock::new();
    let work = |index, halt: &Halt| {
        let seed = first_seed.saturating_add(index);
        let show = |rate| show(index, &|| format!("seed {seed}: {rate}"));
        let attempt = seeds?.attempt(seed, journal, halt, show);
        attempt.unwrap_or_else(|error| {
            failure.get_or_init(|| error);
            halt.set();
            None
        })
    };
    journal.each(halt, work, |index, attempt| {
        let seed = first_seed.saturating_add(index);
        match &attempt.skipped {
            Some(error) => findings.skip(seed, error),
            None => findings.runs += 1,
        }
        if attempt.has_failed() && findings.failed == 0 {
            first = seeds.and_then(|seeds| seeds.narrowed(seed, attempt));
            saved = attempt.scenario.take();
            attempt.scenario = first.as_ref().map(Scenario::to_yaml);
            failed = Some(attempt.clone());
        }
        if let Some(rate) = attempt.rate {
            let results = journal.dir.directory().join(failed_run(seed));
            findings.rates.push(SeedRate {
                seed,
                rate,
                results: (attempt.has_failed() && results.is_dir()).then_some(results),
            });
        }
        findings.failed += u64::from(attempt.has_failed());
        for Miss { place, label, .. } in attempt.misses.clone() {
            let tally = tallies.entry(place).or_insert_with(|| Tally::new(label));
            tally.seeds.push(seed);
        }
        let (done, failed) = (findings.runs + findings.skipped, findings.failed);
        show(done, &|| format!("{done} of {runs} seeds, {failed} failed"));
        if failed > 0 && !keep_going {
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    })?;
    // A later seed, which another core had begun, does not undo a find.
    let has_ended = findings.failed > 0 && !keep_going;
    if let Some(error) = failure.into_inner().filter(|_| !has_ended) {
        return Err(error);
    }
    let is_void = findings.runs == 0 && findings.shard.is_whole() && !halt.is_set();
    if let Some(reason) = findings.skip_reason.as_ref().filter(|_| is_void) {
        let text = format!("no seed could be judged; {reason}");
        let has_lagged = findings.rates.iter().any(|it| it.rate.untrusted > 0);
        return Err(match has_lagged {
            true => Error::Testbed(text),
            false => Error::Input(text),
        });
    }
    findings.failures = tallies.into_values().collect();
    if let (None, Some(text)) = (&first, saved) {
        first = Some(found(&text)?);
    }
    Ok((findings, first.zip(failed)))
}

fn found(text: &str) -> Result<Scenario, Error> {
    let source = Source::from_text("the scenario that a shard found", text, ".");
    let scenario = source.resolve(&LoadOptions {
        paths_in_run: true,
        ..crate::load_options()
    });
    scenario.map_err(Error::input)
}

/// Fails unless the first find of some shards can run here as it did there.
pub(crate) fn vet_find(head: &Head, attempts: &BTreeMap<u64, Attempt>) -> Result<(), Error> {
    let Some(text) = attempts.values().find_map(|it| it.scenario.as_ref()) else {
        return Ok(());
    };
    let mut programs = Programs::new(head.real_time.clone());
    programs.add(&found(text)?)?;
    let code = programs.code();
    // The find expects only what it failed, and so may need less than the hunt did.
    let changed = head.code.as_ref().and_then(|it| code.difference(it).next());
    changed.map_or(Ok(()), |(file, _)| {
        Err(Error::Input(format!(
            "the program has changed since the shards ran: {file:?} differs"
        )))
    })
}
