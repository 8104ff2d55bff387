//! `hunt`.

use std::time::Duration;

use clap::Args;
use grplab_controller::hunt::{self, MAX_RUNS, Settings};

use super::{
    Outcome,
    batch::{BatchArgs, RealTimeArgs, SplitArgs},
    export::time,
    run::INTERRUPTED,
};
use crate::{options::ScenarioArgs, terminal::say};

#[derive(Args)]
pub(crate) struct Hunt {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// How many seeds to try, counting up from the scenario's [default: 1000, or 10 in real time]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MAX_RUNS))]
    runs: Option<u64>,
    /// Try every seed, and count the failures of each expectation
    #[arg(long)]
    keep_going: bool,
    /// How long shrinking may take; 0 keeps the scenario as it was found [default: 50s; 3min for IP nodes; 30min in real time]
    #[arg(long, value_name = "TIME", value_parser = time)]
    shrink_time: Option<Duration>,
    #[command(flatten)]
    clock: RealTimeArgs,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    split: SplitArgs,
}

impl Hunt {
    pub(crate) fn execute(self) -> Outcome {
        let (source, options) = self.scenario.open()?;
        let real_time = self.clock.settings()?;
        let runs = real_time.as_ref().map_or(1000, |_| 10);
        let settings = Settings {
            runs: self.runs.unwrap_or(runs),
            keep_going: self.keep_going,
            shrink_time: self.shrink_time,
        };
        let work = move |batch: &_| hunt::run(source, options, settings, real_time, batch);
        conclude(&self.batch.run(&self.scenario.stem(), self.split, work)?)
    }
}

pub(crate) fn conclude(findings: &hunt::Findings) -> Outcome {
    say(findings)?;
    if findings.interrupted {
        return Ok(INTERRUPTED);
    }
    Ok(u8::from(findings.failed > 0))
}
