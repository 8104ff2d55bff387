//! The results of many runs: a tidy CSV, and their means as a page, as figures and as tables.

mod figure;
mod labels;
mod means;
mod tables;

use std::path::{Path, PathBuf};

use grplab_checker::Summary;
use grplab_log::{Measure, Verdict};
use labels::{PASSED, Section};
use means::Means;
use serde::Serialize;

use crate::{ReportError, RunInfo, files};

/// One run of a sweep.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Row {
    /// The name and value of each parameter that was varied.
    pub parameters: Vec<(String, String)>,
    /// The run's seed.
    pub seed: u64,
    /// The name and value of each measure. One that is absent or not finite is left out of means.
    pub metrics: Vec<(String, f64)>,
}

/// The usual measures of a run. Verdicts are 1 or 0, so their mean is the share of runs.
pub fn metrics(summary: &Summary) -> Vec<(String, f64)> {
    let measures = |about_groups: bool| {
        let kind = (Measure::ALL.iter()).filter(move |it| it.is_about_groups() == about_groups);
        let kind = kind.filter(|it| summary.messages.is_some() || !it.is_about_messages());
        kind.map(|&it| (it.name(), summary.measure(it).unwrap_or(f64::NAN)))
    };
    let mut metrics = Vec::new();
    if !summary.is_beacon() {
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
    metrics.into_iter().map(named).collect()
}

/// Writes `sweep.csv` and `sweep.html` in `dir`, and returns their paths in that order. Beside them
/// go the means as CSV and LaTeX, and a figure for each measure.
pub fn write(
    dir: impl AsRef<Path>,
    rows: &[Row],
    run: &RunInfo,
) -> Result<[PathBuf; 2], ReportError> {
    write_lacking(dir, rows, run, 0)
}

/// [`write()`], for a sweep in which `lacking` further runs gave no row.
pub fn write_lacking(
    dir: impl AsRef<Path>,
    rows: &[Row],
    run: &RunInfo,
    lacking: u64,
) -> Result<[PathBuf; 2], ReportError> {
    let save = |name: &str, contents: &str| {
        let path = dir.as_ref().join(name);
        // If this fails, writing says why.
        let _ = path.parent().map(std::fs::create_dir);
        files::replace(path, contents)
    };
    let paths = [
        save("sweep.csv", &csv(rows))?,
        save("sweep.html", &page_lacking(rows, run, lacking))?,
    ];
    let means = Means::new(rows);
    save("means.csv", &tables::csv(&means))?;
    for (section, table) in means.tables() {
        save(
            &table_file(section),
            &tables::latex(&table, means.keys.len()),
        )?;
    }
    for (index, label) in means.measures.iter().enumerate() {
        let is_plain = |it: char| it.is_ascii_alphanumeric() || it == '_';
        if let Some(svg) = figure::svg(&means, index).filter(|_| label.name.chars().all(is_plain)) {
            save(&figure_file(label.name), &svg)?;
        }
    }
    Ok(paths)
}

/// All that [`write()`] may make of the usual [`metrics`], relative to its directory.
pub fn file_names() -> Vec<String> {
    let measures = Measure::ALL.iter().map(|it| it.name());
    let metrics = measures
        .chain(Verdict::ALL.map(Verdict::name))
        .chain([PASSED]);
    (["sweep.csv", "sweep.html", "means.csv"]
        .map(String::from)
        .into_iter())
    .chain(Section::ALL.map(table_file))
    .chain(metrics.map(figure_file))
    .collect()
}

fn table_file(section: Section) -> String {
    match section {
        Section::Main => "means.tex".into(),
        other => format!("tables/{other:?}.tex").to_lowercase(),
    }
}

fn figure_file(metric: &str) -> String {
    format!("figures/{metric}.svg")
}

/// The leading measures of the first `most` combinations, as a table for a terminal.
pub fn text(rows: &[Row], most: usize) -> String {
    let table = Means::new(rows).tables().next();
    table.map_or_else(String::new, |(_, table)| tables::text(&table, most))
}

/// A line per run: its parameters, its seed and its metrics.
pub fn csv(rows: &[Row]) -> String {
    let (parameters, metrics) = columns(rows);
    let header = parameters.iter().chain(&["seed"]).chain(&metrics);
    let mut lines: Vec<Vec<String>> = vec![header.map(|name| inert(name)).collect()];
    for row in rows {
        let values = parameters.iter().map(|name| inert(row.parameter(name)));
        let measures = metrics.iter().map(|name| row.metric(name));
        let measures = measures.map(|value| value.map_or_else(String::new, |v| v.to_string()));
        lines.push(
            values
                .chain([row.seed.to_string()])
                .chain(measures)
                .collect(),
        );
    }
    to_csv(lines)
}

fn to_csv(lines: Vec<Vec<String>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for line in lines {
        writer
            .write_record(line)
            .expect("every line has a field per column");
    }
    let bytes = writer.into_inner().expect("writing to memory cannot fail");
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A page with a plot per metric: the mean over seeds and its 95% confidence interval.
pub fn page(rows: &[Row], run: &RunInfo) -> String {
    page_lacking(rows, run, 0)
}

fn page_lacking(rows: &[Row], run: &RunInfo, lacking: u64) -> String {
    let means = Means::new(rows);
    let missed = rows.iter().filter(|row| row.metric(PASSED) == Some(0.0));
    let mut data = serde_json::json!(means);
    data["run"] = serde_json::json!(run);
    data["missed"] = missed.count().into();
    data["lacking"] = lacking.into();
    data["tables"] = serde_json::json!(means.tables().collect::<Vec<_>>());
    crate::page::sweep(&data.to_string())
}

/// A mean and how far it can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Estimate {
    /// The size of the sample.
    pub count: usize,
    /// Its mean.
    pub mean: f64,
    /// Half the width of the 95% confidence interval by Student's t; absent for a single value.
    pub margin: Option<f64>,
}

impl Estimate {
    /// Absent for an empty sample.
    pub fn of(sample: &[f64]) -> Option<Self> {
        let count = sample.len();
        let n = count as f64;
        let mean = sample.iter().sum::<f64>() / n;
        let margin = (count > 1).then(|| {
            let variance = sample.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0);
            distrs::StudentsT::ppf(0.975, n - 1.0) * (variance / n).sqrt()
        });
        (count > 0).then_some(Self {
            count,
            mean,
            margin,
        })
    }
}

impl Row {
    fn parameter(&self, name: &str) -> &str {
        let found = self.parameters.iter().find(|(other, _)| other == name);
        found.map_or("", |(_, value)| value)
    }

    fn metric(&self, name: &str) -> Option<f64> {
        let &(_, value) = self.metrics.iter().find(|(other, _)| other == name)?;
        value.is_finite().then_some(value)
    }
}

/// The names of the parameters and of the metrics, in order of first appearance.
fn columns(rows: &[Row]) -> (Vec<&str>, Vec<&str>) {
    fn add<'a, T>(names: &mut Vec<&'a str>, named: &'a [(String, T)]) {
        for (name, _) in named {
            if !names.contains(&name.as_str()) {
                names.push(name);
            }
        }
    }
    let (mut parameters, mut metrics) = (Vec::new(), Vec::new());
    for row in rows {
        add(&mut parameters, &row.parameters);
        add(&mut metrics, &row.metrics);
    }
    (parameters, metrics)
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub(crate) fn inert(text: &str) -> String {
    let formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    match formula && !text.parse().is_ok_and(f64::is_finite) {
        true => format!("'{text}"),
        false => text.into(),
    }
}
