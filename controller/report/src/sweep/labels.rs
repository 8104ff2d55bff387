//! What a sweep's measures and parameters are called, and which measures lead.

use grplab_log::{Measure, Subject, Unit, Verdict};
use serde::Serialize;

use super::rows::PASSED;

/// The first [`LEADING`] of these that the runs have open the page.
const BY_IMPORTANCE: [Measure; 12] = [
    Measure::VehicleCollisions,
    Measure::HardBrakings,
    Measure::MeanTravelTime,
    Measure::GroupedShare,
    Measure::MeanGroupSize,
    Measure::UnforcedRemovals,
    Measure::BytesPerNodeSecond,
    Measure::IpDelivery,
    Measure::IpLatency,
    Measure::DeliveryRatio,
    Measure::CollisionRatio,
    Measure::ChannelLoad,
];
const LEADING: usize = 4;

pub(super) const MAIN: &str = "Main";
pub(super) const METRICS: &str = "Metrics";
const VERDICTS: &str = "Verdicts";
const OTHER: &str = "Other";
/// The headings in order: each [`Measure::topic`], and four more.
pub(super) const SECTIONS: [&str; 11] = [
    MAIN, METRICS, "Road", "Groups", "Removals", "Timing", VERDICTS, "Radio", "IP", "Messages",
    OTHER,
];

/// A measure, as it is shown.
#[derive(Debug, Serialize)]
pub(super) struct Label<'a> {
    pub name: &'a str,
    pub title: String,
    pub unit: &'static str,
    pub meaning: &'static str,
    /// It is shown in percent, and cannot exceed 100.
    pub is_share: bool,
    pub section: &'static str,
}

impl<'a> Label<'a> {
    pub(super) fn all(names: &[&'a str]) -> Vec<Self> {
        let important = BY_IMPORTANCE.iter().map(|measure| measure.name());
        let leading: Vec<_> = (important.filter(|it| names.contains(it)).take(LEADING)).collect();
        let mut labels: Vec<_> = names.iter().map(|name| Self::new(name)).collect();
        for label in labels.iter_mut().filter(|it| leading.contains(&it.name)) {
            label.section = MAIN;
        }
        labels
    }

    fn new(name: &'a str) -> Self {
        let measure = Measure::named(name);
        let verdict = Verdict::ALL.into_iter().find(|it| it.name() == name);
        let (section, meaning) = match (measure, verdict) {
            (Some(measure), _) => (measure.topic(), measure.meaning()),
            (_, Some(verdict)) => (VERDICTS, explain_verdict(verdict)),
            _ if name == PASSED => (VERDICTS, "Every expectation held."),
            _ if Subject::named(name).is_some() => {
                (METRICS, "Of the values that all nodes recorded in a run.")
            }
            _ => (OTHER, ""),
        };
        let unit = match measure.map(Measure::unit) {
            Some(Unit::Share) => "%",
            Some(Unit::Seconds) => "s",
            Some(Unit::Count) => "per run",
            Some(Unit::Nodes) => "nodes",
            Some(Unit::Frames) => "frames",
            Some(Unit::BytesPerSecond) => "bytes/s",
            Some(Unit::PerNodeSecond) => "per node and second",
            None if section == VERDICTS => "% of runs",
            None => "",
        };
        Self {
            name,
            title: match section {
                METRICS => name.into(),
                _ => sentence_case(measure.map_or(name, |it| it.title())),
            },
            unit,
            meaning,
            is_share: unit.starts_with('%'),
            section,
        }
    }

    /// The title with the unit.
    pub(super) fn heading(&self) -> String {
        match self.unit {
            "" => self.title.clone(),
            unit => format!("{} ({unit})", self.title),
        }
    }
}

fn explain_verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Agreement => "At the end, the members of each view share it.",
        Verdict::Safety => "At the end, no group is wider than Dmax.",
        Verdict::Maximality => "At the end, no two groups could merge.",
        Verdict::Continuity => "No member was dropped without a reason.",
    }
}

/// Plain names for scenario keys, or the keys themselves if two would get the same name.
pub(super) fn parameter_titles(keys: &[&str]) -> Vec<String> {
    let title = |key: &&str| match *key {
        "protocol.dmax" => "Dmax (hops)".into(),
        "radio.mac" => "MAC".into(),
        key => {
            let key = key.strip_suffix(".name").unwrap_or(key);
            let blocks = ["protocol.params.", "protocol.", "topology.", "mobility."];
            let short = blocks.iter().find_map(|block| key.strip_prefix(block));
            sentence_case(short.unwrap_or(key))
        }
    };
    let titles: Vec<String> = keys.iter().map(title).collect();
    if (1..titles.len()).any(|index| titles[..index].contains(&titles[index])) {
        return keys.iter().map(|&key| key.into()).collect();
    }
    titles
}

fn sentence_case(name: &str) -> String {
    let mut text = name.replace(['_', '.'], " ");
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    text
}
