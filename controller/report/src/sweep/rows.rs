//! What a sweep keeps of each run.

use grplab_checker::Summary;
use grplab_log::{Measure, Statistic, Subject, Verdict};

use crate::Rate;

/// The metric that says whether a run met its expectations.
pub(super) const PASSED: &str = "passed";

/// One run of a sweep.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Row {
    /// The name and value of each parameter that was varied.
    pub parameters: Vec<(String, String)>,
    /// The run's seed.
    pub seed: u64,
    /// The name and value of each measure. One that is absent or not finite is left out of means.
    pub metrics: Vec<(String, f64)>,
    /// In real time, its place among the runs with these parameters and this seed.
    pub repetition: Option<Repetition>,
}

/// One of the runs of a case in real time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Repetition {
    /// Counted from 1.
    pub number: u64,
    /// Whether it failed. If the host fell behind, it has neither this nor any measure.
    pub has_failed: Option<bool>,
    /// Of all the runs of the case.
    pub rate: Rate,
}

impl Repetition {
    pub(super) const COLUMNS: [&str; 8] = [
        "repeat",
        "failed",
        "failed_runs",
        "judged_runs",
        "untrusted_runs",
        "failure_rate",
        "failure_rate_low",
        "failure_rate_high",
    ];

    pub(super) fn values(self) -> [Option<f64>; 8] {
        let (rate, count) = (self.rate, |it: u64| Some(it as f64));
        [
            count(self.number),
            self.has_failed.map(f64::from),
            count(rate.failed),
            count(rate.runs),
            count(rate.untrusted),
            rate.share(),
            rate.interval().map(|it| it[0]),
            rate.interval().map(|it| it[1]),
        ]
    }
}

/// The usual measures of a run. Verdicts are 1 or 0, so their mean is the share of runs.
pub fn metrics(summary: &Summary) -> Vec<(String, f64)> {
    let measures = |about_groups: bool| {
        let kind = (Measure::ALL.iter()).filter(move |it| it.is_about_groups() == about_groups);
        let kind = kind.filter(|it| summary.messages.is_some() || !it.is_about_messages());
        let kind = kind.filter(|it| summary.ip.is_some() || !it.is_about_ip());
        let kind = kind.filter(|it| summary.road.is_some() || !it.is_about_road());
        kind.map(|&it| (it.name(), summary.measure(it).unwrap_or(f64::NAN)))
    };
    let mut metrics = Vec::new();
    if summary.has_groups() {
        metrics.extend(measures(true));
        // Every verdict is true of a network without nodes.
        let verdict = |it: Verdict| match summary.void {
            Some(_) => f64::NAN,
            None => f64::from(summary.verdicts.get(it)),
        };
        metrics.extend(Verdict::ALL.map(|it| (it.name(), verdict(it))));
    }
    metrics.extend(measures(false));
    if !summary.expectations.is_empty() {
        metrics.push((PASSED, summary.passed().into()));
    }
    let named = |(name, value): (&str, f64)| (name.to_owned(), value);
    let recorded = |it: Subject| (it.to_string(), summary.measure(it).unwrap_or(f64::NAN));
    let recorded = summary.metric_measures().map(recorded);
    metrics.into_iter().map(named).chain(recorded).collect()
}

impl Row {
    pub(super) fn parameter(&self, name: &str) -> &str {
        let found = self.parameters.iter().find(|(other, _)| other == name);
        found.map_or("", |(_, value)| value)
    }

    pub(super) fn metric(&self, name: &str) -> Option<f64> {
        if self.repetition.is_some_and(|it| it.has_failed.is_none()) {
            return None;
        }
        let Some(&(_, value)) = self.metrics.iter().find(|(other, _)| other == name) else {
            // Leaving out the runs in which something never happened would overstate how often it does.
            let is_count = matches!(Subject::named(name)?, Subject::Metric(_, Statistic::Count));
            return is_count.then_some(0.0);
        };
        value.is_finite().then_some(value)
    }
}
