//! The runs of a sweep, each known by its index.

use grplab_scenario::{LoadOptions, Parameter, Scenario, Source, Sweep, limits::MAX_SWEEP_RUNS};

use super::coverage::Coverage;
use crate::{
    Error,
    search::{
        RealTime,
        identity::{Programs, check_virtual_time},
        journal::{Kind, Work},
    },
};

const DEFAULT_SEEDS: u64 = 10;
/// In a value that is set or varied, this stands for the run's seed. Values from a sweep file come
/// with their brace escaped.
const SEED: [&str; 2] = ["{seed}", r"\x7bseed}"];
/// How many seeds are compared with the first, to see what they vary.
const COMPARED_SEEDS: u64 = 2;

/// Every combination gets one seed before any gets the next, so that a sweep that is stopped
/// still covers them evenly.
pub(crate) struct Plan {
    source: Source,
    overrides: Vec<(String, String)>,
    parameters: Vec<Parameter>,
    combinations: u64,
    first_seed: u64,
    pub real_time: Option<RealTime>,
    /// The runs of each combination with one seed.
    repeat: u64,
    pub runs: u64,
}

/// One run.
pub(crate) struct Point {
    /// Counted with the last parameter changing fastest.
    pub combination: u64,
    pub seed: u64,
    /// Which of the runs with that seed it is, counted from 1.
    pub repetition: u64,
    /// Each parameter's key and value.
    pub labels: Vec<(String, String)>,
    options: LoadOptions,
}

impl Plan {
    /// Seeds count up from `seed`, or else from the scenario's.
    pub(crate) fn new(
        sweep: Sweep,
        seed: Option<u64>,
        real_time: Option<RealTime>,
    ) -> Result<Self, Error> {
        for (index, parameter) in sweep.parameters.iter().enumerate() {
            let earlier = &sweep.parameters[..index];
            if let Some(key) =
                (parameter.keys()).find(|key| earlier.iter().any(|it| it.varies(key)))
            {
                return Err(Error::Input(format!("{key} is varied twice")));
            }
        }
        let repeat = real_time.as_ref().map_or(1, |it| it.repeat);
        let usual_seeds = real_time.as_ref().map_or(DEFAULT_SEEDS, |_| 1);
        let seeds = sweep.seeds.unwrap_or(usual_seeds);
        let counts = sweep.parameters.iter().map(|it| it.levels.len() as u64);
        let combinations = counts.fold(1, u64::saturating_mul);
        let runs = combinations.saturating_mul(seeds).saturating_mul(repeat);
        if !(1..=MAX_SWEEP_RUNS).contains(&runs) {
            return Err(Error::Input(format!(
                "{combinations} combinations with {seeds} seeds make {runs} runs; \
                 a sweep has at most {MAX_SWEEP_RUNS}"
            )));
        }
        let mut plan = Self {
            source: sweep.source,
            overrides: sweep.overrides,
            parameters: sweep.parameters,
            combinations,
            first_seed: 0,
            real_time,
            repeat,
            runs,
        };
        let written = || plan.source.seed(&plan.point(0).options.overrides);
        plan.first_seed = seed.map_or_else(written, Ok).map_err(Error::input)?;
        if plan.first_seed.checked_add(seeds - 1).is_none() {
            return Err(Error::Input(format!(
                "there are not {seeds} seeds from {} on; choose a lower --seed",
                plan.first_seed
            )));
        }
        Ok(plan)
    }

    /// Whether a value, such as the name of a trace, depends on the seed.
    pub(crate) fn is_by_seed(&self) -> bool {
        let levels = self.parameters.iter().flat_map(|it| &it.levels);
        let mut all = levels.flat_map(|it| &it.overrides).chain(&self.overrides);
        all.any(|(_, yaml)| SEED.iter().any(|it| yaml.contains(it)))
    }

    /// Fails if a user's program does not start, which every one of its runs would report.
    pub(crate) fn work(&self) -> Result<Work<'_>, Error> {
        let mut programs = Programs::new(self.real_time.clone());
        let mut coverage = Coverage::default();
        let per_seed = self.combinations * self.repeat;
        let seeds = self.runs / per_seed;
        for combination in 0..self.combinations {
            let point = self.point(combination);
            let first = self.scenario(&point)?;
            programs.add(&first)?;
            let later = (1..seeds.min(1 + COMPARED_SEEDS)).map(|nth| combination + nth * per_seed);
            let others = later.map(|index| self.scenario(&self.point(index)));
            let others = others.collect::<Result<Vec<_>, _>>()?;
            let labels = point
                .labels
                .iter()
                .map(|(key, value)| format!("{key}={value}"));
            coverage.add(Vec::from_iter(labels).join(", "), &first, &others);
        }
        let coverage = match seeds {
            1 if self.repeat > 1 => {
                "The intervals cover only how runs of one seed differ in real time, and not other seeds."
                    .into()
            }
            1 => {
                "One seed gives no intervals, so nothing shows how much of a difference is chance."
                    .into()
            }
            _ => coverage.describe(),
        };
        let varied = self.parameters.iter().map(|Parameter { key, levels }| {
            (
                key,
                Vec::from_iter(levels.iter().map(|it| (&it.label, &it.yaml))),
            )
        });
        let (varied, scenario) = (Vec::from_iter(varied), self.source.text().to_owned());
        Ok(Work {
            kind: Kind::Sweep {
                scenario,
                coverage,
                is_by_seed: self.is_by_seed(),
            },
            runs: self.runs,
            source: &self.source,
            settings: serde_json::json!(["sweep", self.first_seed, self.overrides, varied]),
            programs,
        })
    }

    pub(crate) fn point(&self, index: u64) -> Point {
        let combination = index % self.combinations;
        let turn = index / self.combinations;
        let seed = self.first_seed + turn / self.repeat;
        let (mut overrides, mut labels) = (self.overrides.clone(), Vec::new());
        let mut stride = self.combinations;
        for Parameter { key, levels } in &self.parameters {
            stride /= levels.len() as u64;
            let level = &levels[(combination / stride) as usize % levels.len()];
            overrides.extend_from_slice(&level.overrides);
            labels.push((key.clone(), level.label.clone()));
        }
        // A whole block goes in before the values within it, which it would otherwise wipe out.
        overrides.sort_by_key(|(key, _)| key.matches('.').count());
        for (_, yaml) in &mut overrides {
            for spelling in SEED {
                *yaml = yaml.replace(spelling, &seed.to_string());
            }
        }
        Point {
            combination,
            seed,
            repetition: turn % self.repeat + 1,
            labels,
            options: LoadOptions {
                seed: Some(seed),
                overrides,
                paths_in_run: true,
                ..crate::load_options()
            },
        }
    }

    pub(crate) fn scenario(&self, point: &Point) -> Result<Scenario, Error> {
        let refused = |cause: String| Error::Input(format!("{cause} (with {point})"));
        let scenario = self.source.resolve(&point.options);
        let scenario = scenario.map_err(|error| refused(error.to_string()))?;
        if self.real_time.is_none() {
            check_virtual_time(&scenario)?;
        }
        Ok(scenario)
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        (self.labels.iter()).try_for_each(|(key, value)| write!(f, "{key}={value}, "))?;
        write!(f, "seed {}", self.seed)
    }
}
