//! `check` and `report`, which work on what a run left behind.

use std::path::PathBuf;

use clap::Args;
use grplab_checker::Summary;
use grplab_controller::Error;

use super::Outcome;
use crate::terminal::{say, show};

/// The log of a results directory, or the log itself.
pub fn log_in(path: PathBuf) -> PathBuf {
    match path.is_dir() {
        true => path.join(grplab_log::FILE_NAME),
        false => path,
    }
}

/// A failure on a host that did not keep time says nothing about the protocol.
pub fn exit_status(summary: &Summary) -> u8 {
    match exit_status_of(summary.passed(), summary.lagged) {
        0 if !summary.is_finished() => 3,
        status => status,
    }
}

pub fn exit_status_of(passed: bool, lagged: bool) -> u8 {
    match (passed, lagged) {
        (true, _) => 0,
        (false, false) => 1,
        (false, true) => 3,
    }
}

#[derive(Args)]
pub struct Check {
    /// A results directory, or the events.jsonl in one
    dir: PathBuf,
    /// Print the result as summary.json has it
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn execute(self) -> Outcome {
        let summary = grplab_checker::judge_log(log_in(self.dir)).map_err(Error::input)?;
        if self.json {
            say(summary.json().map_err(Error::testbed)?)?;
        } else {
            show(&summary)?;
        }
        Ok(exit_status(&summary))
    }
}

#[derive(Args)]
pub struct Report {
    /// A results directory
    dir: PathBuf,
}

impl Report {
    pub fn execute(self) -> Outcome {
        let report = grplab_report::write_report(&self.dir)?;
        say(report.display()).map(|()| 0)
    }
}
