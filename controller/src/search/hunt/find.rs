//! What becomes of a hunt's first failure: it is shrunk, and saved with the results of a run.

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use grplab_scenario::{Scenario, Source};

use super::{
    attempt::Attempt,
    by_rate::{self, Step},
    failure::Failure,
    findings::{Find, Rates, Size},
    repeats::{Budget, Repeats},
    shrink::shrink,
};
use crate::{
    Error, Halt, Out, Overwrite, Provenance, RunDir,
    builder::RunBuilder,
    find_divergence,
    results::{
        files::{MINIMAL, MINIMAL_RUN, ORIGINAL, REPORT, failed_run},
        replay::{one_line, replay_command},
    },
    search::{Abort, Batch, Playback, RealRun, RealTime, Trial, guarded, journal::Journal},
    sim::needs_kernel,
};

/// What is said of a failure that did not come again, if two more runs were alike.
const UNEXPLAINED: &str = "Two runs of one seed ended differently, but two more were alike. Look \
    for something that changes only now and then, such as a file of the host.";

pub(super) fn pursue(
    (original, attempt): (Scenario, Attempt),
    shrink_time: Duration,
    journal: &Journal<Attempt>,
    batch: &Batch,
) -> Result<Find, Error> {
    // Runs that crash alike give an error, and are no noise.
    let noise_in = |it: &Scenario| find_divergence(it, &batch.halt).ok().flatten();
    let in_kernel = needs_kernel(&original);
    // A seed that failed is run once more, to its end even after Ctrl-C.
    let (first, mut noise) = match Failure::of(&original, &Halt::default()) {
        Some(failure) => (failure, in_kernel.then(|| noise_in(&original)).flatten()),
        None => {
            let noise = noise_in(&original).unwrap_or(UNEXPLAINED.into());
            (Failure::unrepeated(attempt.label()), Some(noise))
        }
    };
    write_scenario(journal, ORIGINAL, &original, &first)?;
    let (mut shrunk, mut cut_short) = (None, false);
    if noise.is_none() {
        let halt = batch.halt.child(Instant::now().checked_add(shrink_time));
        let (minimal, failure) = shrink(&original, &first, &journal.workers, &halt, batch.quiet);
        cut_short = halt.is_set();
        if in_kernel && minimal.to_yaml() != original.to_yaml() {
            noise = noise_in(&minimal);
        }
        shrunk = noise.is_none().then_some((minimal, failure));
    }
    let found = (&original, &first);
    let minimal = shrunk.as_ref().map_or(found, |(it, failure)| (it, failure));
    let mut find = save(found, minimal, journal)?;
    let file = journal.dir.path(MINIMAL);
    match confirm(&file, minimal.1, &journal.head.command)? {
        Confirmation::Shown(report) => find.report = report,
        Confirmation::Not if in_kernel || noise.is_some() => {
            noise.get_or_insert(UNEXPLAINED.into());
            find = save(found, found, journal)?;
        }
        Confirmation::Not => {
            return Err(Error::Testbed(format!(
                "{} does not fail as it did before it was saved; the find is in {ORIGINAL}",
                file.display()
            )));
        }
    }
    (find.cut_short, find.unrepeatable) = (cut_short && noise.is_none(), noise);
    Ok(find)
}

pub(super) fn pursue_by_rate(
    (original, attempt): (Scenario, Attempt),
    real_time: &RealTime,
    shrink_time: Duration,
    journal: &Journal<Attempt>,
    batch: &Batch,
) -> Result<Option<Find>, Error> {
    let (Some(first), Some(overall)) = (attempt.example, attempt.rate) else {
        return Ok(None);
    };
    write_scenario(journal, ORIGINAL, &original, &first.failure)?;
    let repeats = Repeats {
        real_time,
        journal,
        halt: &batch.halt.child(Instant::now().checked_add(shrink_time)),
    };
    let mut budget = Budget::new(repeats, shrink_time, batch.quiet);
    let start = Step {
        scenario: original.clone(),
        failure: first.failure.clone(),
        results: None,
    };
    let has_passed = overall.failed < overall.runs;
    let shrunk = by_rate::shrink(start, first.rate, has_passed, real_time.repeat, &mut budget);
    let minimal = (&shrunk.step.scenario, &shrunk.step.failure);
    let find = save((&original, &first.failure), minimal, journal)?;
    let results = shrunk.step.results.map(RealRun::keep).transpose()?;
    let results = results.unwrap_or(journal.dir.directory().join(failed_run(original.seed)));
    Ok(Some(Find {
        rates: Some(Rates {
            original_rate: first.rate,
            rate: shrunk.rate,
            shrink_runs: budget.runs,
        }),
        cut_short: shrunk.cut_short,
        report: Some(results.join(REPORT)).filter(|it| it.is_file()),
        ..find
    }))
}

/// Writes `minimal.yaml`, and describes the find but for its runs.
fn save(
    (original, first): (&Scenario, &Failure),
    (minimal, failure): (&Scenario, &Failure),
    journal: &Journal<Attempt>,
) -> Result<Find, Error> {
    Ok(Find {
        seed: original.seed,
        original: Size::of(original),
        original_violation: first.sentence.clone(),
        minimal: Size::of(minimal),
        rates: None,
        cut_short: false,
        unrepeatable: None,
        inconclusive: !failure.is_conclusive(),
        replay: write_scenario(journal, MINIMAL, minimal, failure)?,
        report: None,
        violation: failure.sentence.clone(),
        traceback: failure.trace.clone(),
        scenario: minimal.to_yaml(),
    })
}

/// Whether a saved scenario fails as it did.
enum Confirmation {
    /// With the report, unless the run ends in a crash.
    Shown(Option<PathBuf>),
    Not,
}

/// Runs the file as `grplab sim` would.
fn confirm(file: &Path, failure: &Failure, command: &str) -> Result<Confirmation, Error> {
    let source = Source::open(file).map_err(Error::testbed)?;
    let mut options = crate::load_options();
    options.paths_in_run = true;
    let scenario = source.resolve(&options);
    let scenario = scenario.map_err(Error::testbed)?;
    let out = Out::At(file.with_file_name(MINIMAL_RUN));
    let provenance = Provenance::new(command.into(), &source);
    // The hunt has cleared its earlier results, these among them.
    let results = RunDir::new(&out, &Overwrite::default(), provenance)?;
    results.write_inputs(&scenario)?;
    let never = Halt::default();
    let mut run = RunBuilder::sim(&scenario).write_to(&results, false)?;
    run.experiment.is_rerun = true;
    let checked = |summary| Ok(results.check(summary, &never)?);
    match guarded(|| Trial::of(run, &never)?.finish().and_then(checked)) {
        Ok(summary) if failure.is_shown_by(&summary, &scenario) => {
            results.write_results(&summary, None)?;
            Ok(Confirmation::Shown(Some(results.report())))
        }
        Err(Abort::Crashed { place, .. }) if failure.is_crash_at(&place) => {
            Ok(Confirmation::Shown(None))
        }
        Err(Abort::Crashed {
            message,
            crash: None,
            ..
        }) => Err(Error::Testbed(message)),
        Err(Abort::Failed(error)) => Err(error),
        _ => Ok(Confirmation::Not),
    }
}

/// Gives the command that runs the file.
fn write_scenario(
    journal: &Journal<Attempt>,
    name: &str,
    scenario: &Scenario,
    failure: &Failure,
) -> Result<String, Error> {
    let real_time = journal.head.real_time.as_ref();
    let words = real_time.map_or(vec!["sim".into()], |it| it.replay_words(scenario));
    let replay = replay_command(scenario, &words, &journal.dir.path(name));
    let (reason, command) = (one_line(&failure.sentence), one_line(&replay));
    let head = format!("# {reason}\n# Replay: {command}\n");
    journal.dir.write(name, &(head + &scenario.to_yaml()))?;
    Ok(replay)
}
