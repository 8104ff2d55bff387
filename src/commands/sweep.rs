//! `sweep`.

use std::path::PathBuf;

use clap::Args;
use grplab_controller::{
    Error,
    sweep::{self, Results},
};
use grplab_scenario::{Parameter, limits::MAX_SWEEP_RUNS};

use super::{
    Outcome,
    batch::{BatchArgs, RealTimeArgs, SplitArgs},
    run::INTERRUPTED,
};
use crate::{options::ChangeArgs, terminal::say};

#[derive(Args)]
pub(crate) struct Sweep {
    /// A scenario, or a sweep file that names one
    file: PathBuf,
    /// Run with each of these values, such as protocol.dmax=2,3,4; repeatable
    #[arg(long, value_name = "KEY=VALUES")]
    vary: Vec<Parameter>,
    /// How many seeds for each combination, counting up from the scenario's [default: 10, or 1 in real time]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MAX_SWEEP_RUNS))]
    seeds: Option<u64>,
    #[command(flatten)]
    changes: ChangeArgs,
    #[command(flatten)]
    clock: RealTimeArgs,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    split: SplitArgs,
}

impl Sweep {
    pub(crate) fn execute(self) -> Outcome {
        let options = self.changes.options();
        let is_set = |key: &String| options.overrides.iter().any(|(other, _)| other == key);
        if let Some(Parameter { key, .. }) = self.vary.iter().find(|it| is_set(&it.key)) {
            return Err(Error::Input(format!("{key} is both set and varied")));
        }
        // The command line has the last word on a key that the file varies.
        let mut sweep = grplab_scenario::Sweep::open(&self.file).map_err(Error::input)?;
        let is_varied = |key: &String| self.vary.iter().any(|it| it.key == *key);
        (sweep.parameters).retain(|it| !is_set(&it.key) && !is_varied(&it.key));
        if let Some(key) = (sweep.parameters.iter().flat_map(Parameter::keys)).find(|it| is_set(it))
        {
            return Err(Error::Input(format!("{key} is both set and varied")));
        }
        sweep.parameters.extend(self.vary);
        sweep.overrides.extend(options.overrides);
        sweep.seeds = self.seeds.or(sweep.seeds);

        let stem = self.file.file_stem().unwrap_or_default().to_string_lossy();
        let real_time = self.clock.settings()?;
        let work = move |batch: &_| sweep::run(sweep, options.seed, real_time, batch);
        conclude(&self.batch.run(&stem, self.split, work)?)
    }
}

pub(crate) fn conclude(results: &Results) -> Outcome {
    say(results)?;
    Ok(if results.is_interrupted() {
        INTERRUPTED
    } else if results.crashes.len() > results.node_failures || results.has_unjudged_case() {
        3
    } else {
        u8::from(results.failed > 0 || results.node_failures > 0)
    })
}
