//! A search over seeds for a violation, which is then shrunk to a scenario that a person can read.

mod attempt;
mod by_rate;
mod edits;
mod failure;
mod find;
mod findings;
mod hops;
mod judge;
mod mentions;
mod odds;
mod repeats;
mod seeds;
mod shrink;

use std::time::Duration;

use attempt::Attempt;
pub use findings::Findings;
use grplab_scenario::{LoadOptions, Source};
use seeds::Seeds;

pub use super::batch::MAX_RUNS;
use super::{
    RealTime,
    batch::Batch,
    identity::Programs,
    journal::{Journal, Kind, Work},
    parts::Parts,
};
use crate::{Error, results::files::FINDINGS};

/// How to hunt.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// How many seeds to try, counting up from the scenario's.
    pub runs: u64,
    /// Whether to try them all, even after a violation.
    pub keep_going: bool,
    /// How long shrinking may take. By default, that follows from how slow the runs are.
    pub shrink_time: Option<Duration>,
}

const SHRINK_TIME: Duration = Duration::from_secs(50);
const SHRINK_TIME_IN_KERNEL: Duration = Duration::from_secs(3 * 60);
const SHRINK_TIME_IN_REAL_TIME: Duration = Duration::from_secs(30 * 60);

/// Hunts, and saves what it finds. Fails at once if the scenario is bad or has nothing to violate.
pub fn run(
    source: Source,
    options: LoadOptions,
    settings: Settings,
    real_time: Option<RealTime>,
    batch: &Batch,
) -> Result<Findings, Error> {
    let mut programs = Programs::new(real_time);
    let seeds = Seeds::new(source, options, settings.runs, &mut programs)?;
    let (first_seed, keep_going) = (seeds.first, settings.keep_going);
    let shrink_time = settings.shrink_time.unwrap_or(match programs.real_time {
        Some(_) => SHRINK_TIME_IN_REAL_TIME,
        None if seeds.in_kernel => SHRINK_TIME_IN_KERNEL,
        None => SHRINK_TIME,
    });
    let settings = Settings {
        shrink_time: Some(shrink_time),
        ..settings
    };
    let work = Work {
        kind: Kind::Hunt {
            first_seed,
            keep_going,
            shrink_seconds: shrink_time.as_secs_f64(),
        },
        runs: settings.runs,
        source: &seeds.source,
        settings: serde_json::json!(["hunt", first_seed, keep_going, seeds.options.overrides]),
        programs,
    };
    let journal = Journal::begin(work, batch)?;
    conclude(&journal, Some(&seeds), first_seed, settings, batch)
}

pub(super) fn merge(
    parts: Parts,
    first_seed: u64,
    settings: Settings,
    batch: &Batch,
) -> Result<Findings, Error> {
    let ends = |attempt: &Attempt| attempt.has_failed() && !settings.keep_going;
    let journal = parts.join(ends, seeds::vet_find, batch)?;
    conclude(&journal, None, first_seed, settings, batch)
}

fn conclude(
    journal: &Journal<Attempt>,
    seeds: Option<&Seeds>,
    first_seed: u64,
    settings: Settings,
    batch: &Batch,
) -> Result<Findings, Error> {
    let save = |findings: &Findings| {
        let json = serde_json::to_string_pretty(findings).map_err(Error::testbed)?;
        journal.dir.write(FINDINGS, &(json + "\n"))
    };
    let (mut findings, first) =
        seeds::collect(journal, seeds, first_seed, settings.keep_going, batch)?;
    if let Some((original, attempt)) = first.filter(|_| findings.shard.is_whole()) {
        save(&findings)?;
        let time = settings.shrink_time.unwrap_or(SHRINK_TIME);
        findings.find = match &journal.head.real_time {
            Some(real) => find::pursue_by_rate((original, attempt), real, time, journal, batch)?,
            None => Some(find::pursue((original, attempt), time, journal, batch)?),
        };
    }
    findings.interrupted = batch.halt.is_set();
    save(&findings)?;
    Ok(findings)
}
