//! A scenario run over seeds and parameter values, as a table and a page of plots.

mod coverage;
mod plan;
mod results;

use std::{collections::BTreeMap, ops::ControlFlow};

use grplab_checker::Summary;
use grplab_report::{
    Rate, RunInfo,
    sweep::{self, Repetition, Row},
};
use grplab_scenario::Sweep;
use plan::Plan;
use results::Case;
pub use results::Results;
use serde::{Deserialize, Serialize};

use super::{
    Abort, Batch, Playback, RealTime, Trial, Workers, guarded,
    journal::{Journal, Kind, Outcome},
    parts::Parts,
};
use crate::{Error, Halt, Shard, progress::Progress, results::files::failed_run};

/// A run, as the journal has it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Run {
    Finished {
        combination: u64,
        parameters: Vec<(String, String)>,
        seed: u64,
        passed: bool,
        /// JSON has no number for a measure that does not apply.
        metrics: Vec<(String, Option<f64>)>,
        /// In real time, which of the seed's runs it is.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        repetition: Option<u64>,
        /// Whether the host fell behind, so that the rest says nothing.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        untrusted: bool,
    },
    Crashed(String),
    /// A user's node failed, and not the testbed.
    NodeFailed(String),
}

impl Outcome for Run {
    fn is_crash(&self) -> bool {
        !matches!(
            self,
            Self::Finished {
                untrusted: false,
                ..
            }
        )
    }
}

/// Runs every combination with every seed, from `seed` or else the scenario's on, and saves the
/// runs that finished. Fails at once if any of them has no valid scenario.
pub fn run(
    sweep: Sweep,
    seed: Option<u64>,
    real_time: Option<RealTime>,
    batch: &Batch,
) -> Result<Results, Error> {
    let plan = Plan::new(sweep, seed, real_time)?;
    // Every shard reads the traces of all seeds, so that merging can tell whether one has changed.
    let shard = if plan.is_by_seed() {
        Shard::default()
    } else {
        batch.shard
    };
    let fault = |nth, _: &Halt| plan.scenario(&plan.point(shard.run(nth))).err();
    let first = |_, error| ControlFlow::Break(error);
    let workers = Workers::new(batch.jobs)?;
    if let Some(error) = workers.in_order(shard.share(plan.runs), &batch.halt, fault, first) {
        return Err(error);
    }
    let journal = Journal::begin(plan.work()?, batch)?;
    collect(&journal, batch, |index, halt| {
        attempt(&plan, index, &journal, halt)
    })
}

/// Carries out a run. One in real time that fails cannot be repeated, so its results are kept.
fn summary(plan: &Plan, index: u64, journal: &Journal<Run>, halt: &Halt) -> Result<Summary, Abort> {
    let scenario = plan.scenario(&plan.point(index))?;
    let Some(real_time) = &plan.real_time else {
        return Trial::new(&scenario, halt)?.finish();
    };
    let place = (journal.dir.directory(), &*failed_run(index + 1));
    let run = real_time.run(&scenario, place, &journal.head.command, halt)?;
    let summary = run.summary.clone();
    if !summary.passed() && !summary.lagged {
        run.keep()?;
    }
    Ok(summary)
}

/// `None` if the run was stopped.
fn attempt(plan: &Plan, index: u64, journal: &Journal<Run>, halt: &Halt) -> Option<Run> {
    let point = plan.point(index);
    let summary = match guarded(|| summary(plan, index, journal, halt)) {
        Ok(summary) => summary,
        Err(Abort::Halted) => return None,
        Err(Abort::Failed(error)) => return Some(Run::Crashed(format!("{point}: {error}"))),
        Err(Abort::Crashed { message, crash, .. }) => {
            let message = format!("{point}: {message}");
            return Some(match crash {
                Some(_) => Run::NodeFailed(message),
                None => Run::Crashed(message),
            });
        }
    };
    tracing::info!("finished {point}");
    let finite = |(name, value): (_, f64)| (name, value.is_finite().then_some(value));
    Some(Run::Finished {
        combination: point.combination,
        parameters: point.labels,
        seed: point.seed,
        passed: summary.passed(),
        metrics: sweep::metrics(&summary).into_iter().map(finite).collect(),
        repetition: plan.real_time.as_ref().map(|_| point.repetition),
        untrusted: summary.lagged,
    })
}

pub(super) fn merge(parts: Parts, batch: &Batch) -> Result<Results, Error> {
    let journal = parts.join(|_| false, |_, _| Ok(()), batch)?;
    collect(&journal, batch, |_, _| None)
}

/// Takes the journal's runs, those that it lacks from `work`, and writes the table and the page.
fn collect(
    journal: &Journal<Run>,
    batch: &Batch,
    work: impl Fn(u64, &Halt) -> Option<Run> + Sync,
) -> Result<Results, Error> {
    let planned = journal.share();
    let mut results = Results {
        planned,
        shard: journal.head.shard,
        ..Results::default()
    };
    let mut rows = BTreeMap::new();
    let mut progress = Progress::new(planned, batch.quiet);
    progress.show(0, || format!("0 of {planned} runs"));
    let mut cases = BTreeMap::new();
    journal.each(&batch.halt, work, |index, run| {
        match run.clone() {
            Run::Finished {
                combination,
                parameters,
                seed,
                passed,
                metrics,
                repetition,
                untrusted,
            } => {
                let has_failed = (!untrusted).then_some(!passed);
                results.failed += u64::from(has_failed == Some(true));
                if repetition.is_some() {
                    let case = cases.entry((combination, seed));
                    let case = case.or_insert_with(|| Case::new(&parameters, seed));
                    case.rate.count(has_failed);
                    let kept = journal.dir.directory().join(failed_run(index + 1));
                    if has_failed == Some(true) && kept.is_dir() {
                        case.results.get_or_insert(kept);
                    }
                }
                let number = |(name, value): (_, Option<_>)| (name, value.unwrap_or(f64::NAN));
                let metrics = metrics.into_iter().map(number).collect();
                rows.insert(
                    ((combination, seed), repetition),
                    Row {
                        repetition: repetition.map(|number| Repetition {
                            number,
                            has_failed,
                            rate: Rate::default(),
                        }),
                        parameters,
                        seed,
                        metrics,
                    },
                );
            }
            Run::Crashed(message) => results.crashes.push(message),
            Run::NodeFailed(message) => {
                results.crashes.push(message);
                results.node_failures += 1;
            }
        }
        let done = (rows.len() + results.crashes.len()) as u64;
        progress.show(done, || format!("{done} of {planned} runs"));
        ControlFlow::Continue(())
    })?;
    for ((case, _), row) in &mut rows {
        if let Some(repetition) = &mut row.repetition {
            repetition.rate = cases[case].rate;
        }
    }
    results.rows = rows.into_values().collect();
    results.cases = cases.into_values().collect();
    if let Kind::Sweep {
        scenario, coverage, ..
    } = &journal.head.kind
        && !results.rows.is_empty()
    {
        let run = RunInfo {
            command: journal.head.command.clone(),
            replay: String::new(),
            scenario: scenario.clone(),
        };
        let (dir, rows) = (journal.dir.path(""), &results.rows);
        let lacking = journal.head.runs - rows.len() as u64;
        results.coverage.clone_from(coverage);
        results.files = Some(sweep::write(dir, rows, &run, lacking, coverage)?);
    }
    Ok(results)
}
