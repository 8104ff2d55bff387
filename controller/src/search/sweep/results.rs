//! What a sweep gave, and the short table that is printed of it.

use std::{
    fmt::{self, Display, Formatter},
    path::PathBuf,
};

use grplab_checker::wrap;
use grplab_report::{
    Rate,
    sweep::{self, Row},
};

use crate::{Shard, results::replay::one_line};

/// The most lines printed of the table, and of the crashes.
const SHOWN: usize = 40;

/// The result of a sweep. It displays as a short report.
#[derive(Debug, Clone, Default)]
pub struct Results {
    /// How many runs there were to be.
    pub planned: u64,
    /// Those that finished, by combination and then by seed.
    pub rows: Vec<Row>,
    /// How many of those missed an expectation.
    pub failed: u64,
    /// In real time, each combination with each seed.
    pub cases: Vec<Case>,
    /// The runs that crashed, each with its values, its seed and the cause.
    pub crashes: Vec<String>,
    /// In how many of those a user's node is to blame.
    pub node_failures: usize,
    /// The CSV and the page, if any run finished.
    pub files: Option<[PathBuf; 2]>,
    /// What the intervals cover, in sentences.
    pub coverage: String,
    /// The part of the sweep that all this is about.
    pub shard: Shard,
}

/// The runs of one combination and seed in real time.
#[derive(Debug, Clone)]
pub struct Case {
    label: String,
    pub(super) rate: Rate,
    /// Those of the first that failed.
    pub(super) results: Option<PathBuf>,
}

impl Case {
    pub(super) fn new(parameters: &[(String, String)], seed: u64) -> Self {
        let values = parameters.iter().map(|(key, it)| format!("{key}={it}, "));
        Self {
            label: one_line(&format!("{}seed {seed}", String::from_iter(values))),
            rate: Rate::default(),
            results: None,
        }
    }
}

impl Results {
    /// Whether the host fell behind in every run of some case.
    pub fn has_unjudged_case(&self) -> bool {
        self.cases.iter().any(|it| it.rate.runs == 0)
    }

    /// Whether it was stopped before its last run.
    pub fn is_interrupted(&self) -> bool {
        ((self.rows.len() + self.crashes.len()) as u64) < self.planned
    }
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(&sweep::text(&self.rows, SHOWN))?;
        let (finished, planned) = (self.rows.len(), self.planned);
        if finished > 0 {
            let over = if self.cases.is_empty() {
                "seeds"
            } else {
                "runs"
            };
            writeln!(f, "\nMeans over {over}, with 95% confidence intervals.")?;
            writeln!(f, "{}", self.coverage)?;
        }
        if !self.cases.is_empty() {
            writeln!(f, "\nFailure rates:")?;
            for case in self.cases.iter().take(SHOWN) {
                let line = format!("  {}: {}", case.label, case.rate);
                writeln!(f, "{}", wrap(&line, 4))?;
                if let Some(results) = &case.results {
                    writeln!(f, "    A run that failed: {}", results.display())?;
                }
            }
            if self.cases.len() > SHOWN {
                writeln!(f, "  … (all in sweep.csv)")?;
            }
            writeln!(f)?;
        }
        if self.is_interrupted() {
            writeln!(
                f,
                "The sweep was interrupted after {finished} of {planned} runs; --resume goes on from there."
            )?;
        }
        if !self.shard.is_whole() {
            let shard = self.shard;
            writeln!(
                f,
                "This is shard {shard}; `grplab merge` joins it with the others."
            )?;
        }
        if self.failed > 0 && self.cases.is_empty() {
            writeln!(
                f,
                "{} of {finished} runs missed an expectation.",
                self.failed
            )?;
        }
        if !self.crashes.is_empty() {
            writeln!(
                f,
                "{} of {planned} runs crashed and have no row:",
                self.crashes.len()
            )?;
            (self.crashes.iter().take(SHOWN)).try_for_each(|crash| writeln!(f, "  {crash}"))?;
        }
        self.files.iter().try_for_each(|[csv, page]| {
            let (csv, page) = (csv.display(), page.display());
            writeln!(f, "Table: {csv}\nPlots: {page}")?;
            writeln!(
                f,
                "Beside them: means.csv, means.tex, and SVG files in figures/"
            )
        })
    }
}
