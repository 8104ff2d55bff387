//! The means over seeds, from which the page, the figures and the tables are all made.

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::{
    labels::{self, Label},
    rows::Row,
};

#[derive(Serialize)]
pub(super) struct Means<'a> {
    /// The keys that were varied.
    pub keys: Vec<&'a str>,
    /// Their plain names.
    pub parameters: Vec<String>,
    /// The values of each.
    pub levels: Vec<Vec<&'a str>>,
    /// The parameters with several values. The first suits an axis best, and the last the lines.
    pub varied: Vec<usize>,
    pub measures: Vec<Label<'a>>,
    pub cells: Vec<Cell<'a>>,
}

/// The runs of one combination.
#[derive(Serialize)]
pub(super) struct Cell<'a> {
    pub values: Vec<&'a str>,
    pub runs: usize,
    /// For each measure, if it applies to any of the runs.
    pub means: Vec<Option<Mean>>,
}

/// A mean, in the unit that it is shown in.
#[derive(Serialize)]
pub(super) struct Mean {
    /// The unscaled mean, half its 95% confidence interval, and the size of the sample.
    #[serde(skip)]
    pub exact: (f64, Option<f64>, usize),
    pub value: f64,
    /// Student's t knows no bounds, but this stops at 0 if no value is negative, and at 100 for a share.
    pub interval: Option<[f64; 2]>,
    pub text: String,
}

impl<'a> Means<'a> {
    pub(super) fn new(rows: &'a [Row]) -> Self {
        let keys = distinct(rows.iter().flat_map(|it| &it.parameters).map(|it| &*it.0));
        let names = distinct(rows.iter().flat_map(|it| &it.metrics).map(|it| &*it.0));
        let measures = Label::all(&names);
        let mut places = FxHashMap::default();
        let mut settings: Vec<(Vec<&str>, Vec<&Row>)> = Vec::new();
        for row in rows {
            let values: Vec<&str> = keys.iter().map(|key| row.parameter(key)).collect();
            let place = *places.entry(values.clone()).or_insert(settings.len());
            if place == settings.len() {
                settings.push((values, Vec::new()));
            }
            settings[place].1.push(row);
        }
        let cell = |(values, rows): (_, Vec<&'a Row>)| {
            let mean = |label: &Label| {
                let value = |&row: &&'a Row| Some((row, row.metric(label.name)?));
                let values = Vec::from_iter(rows.iter().filter_map(value));
                let mut mean = Mean::of(&sample(&values), label.is_share)?;
                mean.exact.2 = values.len();
                if values.len() < rows.len() {
                    mean.text += &format!(" ({} of {} runs)", values.len(), rows.len());
                }
                Some(mean)
            };
            Cell {
                values,
                runs: rows.len(),
                means: measures.iter().map(mean).collect(),
            }
        };
        let cells: Vec<_> = settings.into_iter().map(cell).collect();
        let levels = |key: usize| distinct(cells.iter().map(|cell| cell.values[key]));
        let levels: Vec<_> = (0..keys.len()).map(levels).collect();
        let mut varied: Vec<_> = (0..keys.len()).filter(|&it| levels[it].len() > 1).collect();
        varied
            .sort_by_key(|&it| std::cmp::Reverse((are_quantities(&levels[it]), levels[it].len())));
        Self {
            parameters: labels::parameter_titles(&keys),
            keys,
            levels,
            varied,
            measures,
            cells,
        }
    }
}

/// The repeats of a seed resemble each other, so among several seeds they count as one value.
fn sample(values: &[(&Row, f64)]) -> Vec<f64> {
    let has_seeds = values.iter().any(|it| it.0.seed != values[0].0.seed);
    let cases =
        values.chunk_by(|a, b| has_seeds && a.0.repetition.is_some() && a.0.seed == b.0.seed);
    let mean = |case: &[(&Row, f64)]| case.iter().map(|it| it.1).sum::<f64>() / case.len() as f64;
    cases.map(mean).collect()
}

impl Mean {
    /// Absent for an empty sample.
    fn of(sample: &[f64], is_share: bool) -> Option<Self> {
        let (count, n) = (sample.len(), sample.len() as f64);
        let mean = (count > 0).then(|| sample.iter().sum::<f64>() / n)?;
        let margin = (count > 1).then(|| {
            let variance = sample.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0);
            distrs::StudentsT::ppf(0.975, n - 1.0) * (variance / n).sqrt()
        });
        let scale = if is_share { 100.0 } else { 1.0 };
        let most = if is_share { 100.0 } else { f64::INFINITY };
        let is_signed = sample.iter().any(|&it| it < 0.0);
        let least = if is_signed { f64::NEG_INFINITY } else { 0.0 };
        let value = mean * scale;
        // Equal samples leave a trace of rounding in their variance.
        let shown = (margin.map(|it| it * scale)).filter(|&it| it > value.abs() * 1e-12);
        Some(Self {
            exact: (mean, margin, count),
            value,
            interval: shown.map(|it| [(value - it).max(least), (value + it).min(most)]),
            text: rounded(value, shown, is_share),
        })
    }
}

/// Three digits of the mean, or fewer if the margin has its two by then. Almost never does not
/// become 0, nor almost always 100%.
fn rounded(mean: f64, margin: Option<f64>, is_share: bool) -> String {
    const FINEST: usize = 6;
    let is_extreme = |value: f64| value == 0.0 || (is_share && value == 100.0);
    let decimals = |value: f64, digits: f64| (digits - 1.0 - value.abs().log10().floor()) as usize;
    let fewest = match margin {
        None if mean.fract() == 0.0 => 0,
        None => decimals(mean, 3.0),
        Some(margin) => decimals(mean, 3.0).min(decimals(margin, 2.0)),
    };
    let shown = |value: f64, places: usize| format!("{value:.places$}").parse().unwrap_or(value);
    let places = (fewest.min(if is_share { 1 } else { FINEST })..FINEST)
        .find(|&places| is_extreme(mean) || !is_extreme(shown(mean, places)))
        .unwrap_or(FINEST);
    match margin.filter(|&margin| shown(margin, places) > 0.0) {
        Some(margin) => format!("{mean:.places$} ± {margin:.places$}"),
        None => format!("{mean:.places$}"),
    }
}

/// Whether the values have an order, as `0.1` and `200ms` do, so that a line may join them.
pub(super) fn are_quantities(values: &[&str]) -> bool {
    let digits = |value: &&str| value.trim_start_matches(['-', '+', '.']).bytes().next();
    (values.iter()).all(|value| digits(value).is_some_and(|it| it.is_ascii_digit()))
}

/// In order of first appearance.
pub(super) fn distinct<T: Clone + Eq + std::hash::Hash>(all: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = rustc_hash::FxHashSet::default();
    all.filter(|it| seen.insert(it.clone())).collect()
}

#[cfg(test)]
mod tests {
    use super::{Mean, rounded};

    #[test]
    fn intervals_follow_students_t() {
        // With a standard error of 1 the margin is the quantile itself.
        for (count, quantile) in [(2, 12.706), (4, 3.182), (10, 2.262), (30, 2.045)] {
            let spread = f64::from(count - 1).sqrt();
            let sample = [5.0 - spread, 5.0 + spread].repeat(count as usize / 2);
            let (mean, margin, _) = Mean::of(&sample, false).unwrap().exact;
            assert!((mean - 5.0).abs() < 1e-9 && (margin.unwrap() - quantile).abs() < 1e-3);
        }
        assert_eq!(Mean::of(&[3.0], false).unwrap().exact, (3.0, None, 1));
        assert!(Mean::of(&[], false).is_none());
    }

    #[test]
    fn rounding_keeps_what_is_known_and_never_hides_an_exception() {
        for (mean, margin, is_share, text) in [
            (119.02, Some(0.00616), false, "119"),
            (3.14259, Some(0.0123), false, "3.14 ± 0.01"),
            (47.26, Some(12.4), false, "47 ± 12"),
            (12345.6, Some(321.0), false, "12346 ± 321"),
            (0.2, Some(0.555), false, "0.20 ± 0.56"),
            (0.2, Some(25.0), false, "0.2 ± 25.0"),
            (0.0, None, false, "0"),
            (2.5, None, false, "2.50"),
            (100.0, None, true, "100"),
            (99.996, Some(0.002), true, "99.996 ± 0.002"),
            (0.004, None, true, "0.004"),
            (4.567, Some(0.21), true, "4.6 ± 0.2"),
        ] {
            assert_eq!(rounded(mean, margin, is_share), text);
        }
    }
}
