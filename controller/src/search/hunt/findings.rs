//! The result of a hunt, as `hunt.json` holds it and as it is printed.

use std::{
    fmt::{self, Display, Formatter},
    path::PathBuf,
};

use grplab_checker::{counted, wrap};
use grplab_report::Rate;
use grplab_scenario::Scenario;
use serde::Serialize;

use crate::{Shard, results::replay::one_line};

/// How many seeds are printed for one expectation.
const SHOWN_SEEDS: usize = 10;
/// The longest scenario that is printed, in bytes.
const SHOWN_SCENARIO: usize = 2000;

/// The result of a hunt. It displays as a short report.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Findings {
    /// See [`grplab_log::FORMAT`].
    pub format: u32,
    /// Where the seeds began.
    pub first_seed: u64,
    /// How many seeds were run.
    pub runs: u64,
    /// How many of them failed.
    pub failed: u64,
    /// The seeds that failed, by expectation; crashes come first.
    pub failures: Vec<Tally>,
    /// In real time, how often each seed failed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rates: Vec<SeedRate>,
    /// How many seeds gave no valid scenario.
    pub skipped: u64,
    /// Why the first of those did not.
    pub skip_reason: Option<String>,
    /// Whether the user stopped the hunt.
    pub interrupted: bool,
    /// The lowest seed that failed, shrunk.
    pub find: Option<Find>,
    /// The part of the hunt that all this is about. Only the whole has a `find`.
    #[serde(skip_serializing_if = "is_whole")]
    pub shard: Shard,
}

fn is_whole(shard: &Shard) -> bool {
    shard.is_whole()
}

/// The seeds that failed one expectation, or that crashed.
#[derive(Debug, Clone, Serialize)]
pub struct Tally {
    /// The expectation in words, or the first crash.
    pub what: String,
    /// In ascending order.
    pub seeds: Vec<u64>,
}

/// The runs of one seed in real time.
#[derive(Debug, Clone, Serialize)]
pub struct SeedRate {
    /// The seed.
    pub seed: u64,
    /// How often they failed, in any way.
    #[serde(flatten)]
    pub rate: Rate,
    /// The results of the first that did.
    #[serde(skip)]
    pub results: Option<PathBuf>,
}

/// How often a find in real time fails in its way.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Rates {
    /// That of `original.yaml`, from the runs that found it.
    pub original_rate: Rate,
    /// That of `minimal.yaml`, from runs that had no part in choosing it.
    pub rate: Rate,
    /// The runs that shrinking took, those included.
    pub shrink_runs: u64,
}

/// A violation, before and after shrinking.
#[derive(Debug, Clone, Serialize)]
pub struct Find {
    /// The seed that gave it.
    pub seed: u64,
    /// The size of `original.yaml`.
    pub original: Size,
    /// Why that fails.
    pub original_violation: String,
    /// The size of `minimal.yaml`.
    pub minimal: Size,
    /// Why that fails.
    pub violation: String,
    /// Where a user's node was, if that is what failed.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub traceback: String,
    /// Only for real time.
    #[serde(flatten)]
    pub rates: Option<Rates>,
    /// Whether shrinking was stopped before it had tried everything.
    pub cut_short: bool,
    /// Where two runs of its seed first differ, if they do. It is then not shrunk.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unrepeatable: Option<String>,
    /// Whether the run ends too soon to blame the protocol.
    pub inconclusive: bool,
    /// The command that runs `minimal.yaml`.
    pub replay: String,
    /// The report of that run, unless it crashes.
    #[serde(skip)]
    pub report: Option<PathBuf>,
    /// The minimal scenario as YAML.
    #[serde(skip)]
    pub scenario: String,
}

/// How large a scenario is.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Size {
    /// Nodes, those added by events included.
    pub nodes: usize,
    /// Events, with repeats and chaos written out.
    pub events: usize,
    /// Seconds.
    pub duration: f64,
}

impl Findings {
    pub(super) fn starting_at(first_seed: u64) -> Self {
        Self {
            format: grplab_log::FORMAT,
            first_seed,
            ..Self::default()
        }
    }

    pub(super) fn skip(&mut self, seed: u64, error: &str) {
        self.skipped += 1;
        let reason = || format!("seed {seed}: {error}");
        self.skip_reason.get_or_insert_with(reason);
    }
}

impl Tally {
    pub(super) fn new(what: String) -> Self {
        let seeds = Vec::new();
        Self { what, seeds }
    }
}

impl Size {
    pub(super) fn of(scenario: &Scenario) -> Self {
        Self {
            nodes: scenario.names().len(),
            events: scenario.events.len(),
            duration: scenario.duration.as_secs_f64(),
        }
    }
}

impl Display for Size {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let nodes = counted(self.nodes, "node");
        let events = counted(self.events, "event");
        write!(f, "{nodes}, {events}, {} s", self.duration)
    }
}

impl Display for Findings {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if self.interrupted {
            writeln!(f, "The hunt was interrupted; these are the results so far.")?;
        }
        let unit = if self.rates.is_empty() { "run" } else { "seed" };
        let (runs, first) = (counted(self.runs, unit), self.first_seed);
        match self.failed {
            0 => writeln!(f, "No violation in {runs} from seed {first}.")?,
            failed => writeln!(f, "{failed} of {runs} from seed {first} failed.")?,
        }
        let mut sentence = |text: String| writeln!(f, "{}", wrap(&text, 2));
        for Tally { what, seeds } in &self.failures {
            let shown: Vec<_> = seeds.iter().take(SHOWN_SEEDS).map(u64::to_string).collect();
            let more = if seeds.len() > SHOWN_SEEDS {
                ", … (all in hunt.json)"
            } else {
                ""
            };
            let count = counted(seeds.len(), "seed");
            let what = one_line(what);
            sentence(format!("  {what}, {count}: {}{more}", shown.join(", ")))?;
        }
        let (failed, passed): (Vec<_>, Vec<_>) =
            self.rates.iter().partition(|it| it.rate.failed > 0);
        for it in failed.iter().chain(&passed).take(SHOWN_SEEDS) {
            sentence(format!("  seed {}: {}", it.seed, it.rate))?;
            if let Some(results) = &it.results {
                sentence(format!("    A run that failed: {}", results.display()))?;
            }
        }
        if self.rates.len() > SHOWN_SEEDS {
            sentence("  … (all in hunt.json)".into())?;
        }
        if let Some(reason) = &self.skip_reason {
            let count = counted(self.skipped, "seed");
            sentence(format!(
                "Skipped {count} that could not be judged; {reason}"
            ))?;
        }
        if !self.shard.is_whole() {
            let shard = self.shard;
            sentence(format!(
                "This is shard {shard}; `grplab merge` joins it with the others, and shrinks the first find."
            ))?;
        }
        if let Some(find) = &self.find {
            write!(f, "\n{find}")?;
        }
        Ok(())
    }
}

impl Display for Find {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let indented = |text: &str| wrap(&format!("  {}", one_line(text)), 2);
        writeln!(f, "Seed {}: {}", self.seed, self.original)?;
        writeln!(f, "{}", indented(&self.original_violation))?;
        if let Some(rates) = self.rates {
            let text = format!("In this way, {}", rates.original_rate);
            writeln!(f, "{}", indented(&text))?;
        }
        let is_same = self.minimal.to_string() == self.original.to_string();
        if is_same && (self.rates.is_some() || self.violation == self.original_violation) {
            writeln!(f, "It is kept as it was found.")?;
        } else {
            writeln!(f, "Shrunk to {}", self.minimal)?;
            writeln!(f, "{}", indented(&self.violation))?;
        }
        if let Some(rates) = self.rates.filter(|it| it.shrink_runs > 0) {
            let (rate, runs) = (rates.rate, counted(rates.shrink_runs, "run"));
            let text = format!("Measured afresh, {rate}. Shrinking took {runs} in all.");
            writeln!(f, "{}", indented(&text))?;
        }
        writeln!(f)?;
        if !self.traceback.is_empty() {
            (self.traceback.lines()).try_for_each(|line| writeln!(f, "    {}", one_line(line)))?;
            writeln!(f)?;
        }
        if self.scenario.len() <= SHOWN_SCENARIO {
            (self.scenario.lines()).try_for_each(|line| writeln!(f, "    {line}"))?;
            writeln!(f)?;
        }
        if let Some(difference) = &self.unrepeatable {
            writeln!(
                f,
                "This scenario does not repeat, so it was not shrunk, and a replay may pass."
            )?;
            (difference.lines()).try_for_each(|line| writeln!(f, "{}", one_line(line)))?;
        }
        if self.cut_short {
            writeln!(f, "Shrinking was cut short; hunt in minimal.yaml to go on.")?;
        }
        if self.inconclusive {
            writeln!(
                f,
                "The scenario ends too soon to blame the protocol; give it a longer quiet end."
            )?;
        }
        writeln!(f, "Replay: {}", self.replay)?;
        if let Some(report) = &self.report {
            writeln!(f, "Report: {}", report.display())?;
        }
        Ok(())
    }
}
