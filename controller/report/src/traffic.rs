//! IP packets for each pair over time, and delivery against distance: two tables, and their charts.

use std::{cmp::Reverse, collections::BTreeMap, path::Path};

use grplab_checker::{IpFigures, MAX_PAIRS};
use grplab_log::{DistanceBand, Event, Name, Packets};
use serde::Serialize;

use crate::{
    files::{self, ReportError},
    spreadsheet::{inert, to_csv},
};

/// The most rows of `traffic.csv`. Beyond that, each row covers twice the time.
const MAX_ROWS: usize = 200_000;
/// The most pairs on a page, and the most points for each.
const CHARTED_PAIRS: usize = 50;
const MAX_POINTS: u64 = 160;

/// Packets by the second at which their stretch of time starts.
type Series = BTreeMap<u64, Packets>;

/// The stretches are `step` seconds long.
fn coarsen<'a>(parts: impl IntoIterator<Item = (&'a u64, &'a Packets)>, step: u64) -> Series {
    let mut series = Series::new();
    for (second, &packets) in parts {
        *series.entry(second / step * step).or_default() += packets;
    }
    series
}

#[derive(Debug, Default)]
pub(crate) struct Traffic {
    /// Pairs beyond [`MAX_PAIRS`] share the one with empty names.
    pairs: BTreeMap<(Name, Name), Series>,
    rows: usize,
    /// How often the step has been doubled, from one second.
    doublings: u32,
    distances: Vec<DistanceBand>,
}

#[derive(Serialize)]
pub(crate) struct TrafficCharts<'a> {
    step: u64,
    /// All pairs together, then the busiest, each with its figures by the start of their stretch.
    pairs: Vec<(String, BTreeMap<u64, IpFigures>)>,
    distances: &'a [DistanceBand],
}

#[derive(Serialize)]
struct TrafficRow {
    time: u64,
    seconds: f64,
    from: String,
    to: String,
    sent: u64,
    delivered: u64,
    delivery: Option<f64>,
    latency: Option<f64>,
    longest_latency: Option<f64>,
    throughput: f64,
}

#[derive(Serialize)]
struct DistanceRow {
    from: f64,
    to: f64,
    in_range: u64,
    delivered: u64,
    delivery_ratio: f64,
}

/// The length of the stretch at `start`, which the `end` of the run may cut short.
fn length(start: u64, step: u64, end: f64) -> f64 {
    // What is sent in a run's very last instant has a stretch of no length.
    Some(end - start as f64)
        .filter(|left| (1e-6..step as f64).contains(left))
        .unwrap_or(step as f64)
}

impl Traffic {
    pub(crate) fn observe(&mut self, event: &Event) {
        let flows = match event {
            Event::Packets { flows, .. } => flows,
            Event::Distances { bands } => return self.distances.clone_from(bands),
            _ => return,
        };
        for flow in flows {
            let (mut pair, step) = ((flow.from.clone(), flow.to.clone()), self.step());
            let is_full = self.pairs.len() >= MAX_PAIRS && !self.pairs.contains_key(&pair);
            if is_full || flow.to.is_empty() {
                pair = Default::default();
            }
            let series = self.pairs.entry(pair).or_default();
            let start = flow.second.min(u32::MAX.into()) / step * step;
            self.rows += usize::from(!series.contains_key(&start));
            *series.entry(start).or_default() += flow.packets;
            while self.rows > MAX_ROWS {
                self.doublings += 1;
                let step = self.step();
                (self.pairs.values_mut()).for_each(|series| *series = coarsen(&*series, step));
                self.rows = self.pairs.values().map(Series::len).sum();
            }
        }
    }

    fn step(&self) -> u64 {
        1 << self.doublings
    }

    /// For a run that has lasted until `end`.
    pub(crate) fn charts(&self, end: f64) -> TrafficCharts<'_> {
        let step = self.step() * (end as u64).div_ceil(MAX_POINTS * self.step()).max(1);
        let mut busiest = Vec::from_iter(self.pairs.iter().filter(|(pair, _)| !pair.0.is_empty()));
        let sent = |series: &Series| series.values().map(|it| u128::from(it.sent)).sum::<u128>();
        busiest.sort_by_cached_key(|(_, series)| Reverse(sent(series)));
        let all = coarsen(self.pairs.values().flatten(), step);
        let all = (!all.is_empty()).then(|| ("all pairs".to_owned(), all));
        let busiest = (busiest.into_iter().take(CHARTED_PAIRS))
            .map(|((from, to), series)| (format!("{from} → {to}"), coarsen(series, step)));
        let point = |(start, packets)| (start, IpFigures::new(packets, length(start, step, end)));
        let pairs = (all.into_iter().chain(busiest))
            .map(|(name, series)| (name, series.into_iter().map(point).collect()));
        TrafficCharts {
            step,
            pairs: pairs.collect(),
            distances: &self.distances,
        }
    }

    /// Writes those of `traffic.csv` and `distance.csv` that have rows.
    pub(crate) fn write(&self, dir: &Path, end: f64) -> Result<(), ReportError> {
        let mut rows = Vec::with_capacity(self.rows);
        for ((from, to), series) in &self.pairs {
            rows.extend(series.iter().map(|(&time, &packets)| {
                let seconds = length(time, self.step(), end);
                let it = IpFigures::new(packets, seconds);
                TrafficRow {
                    time,
                    seconds,
                    from: inert(from),
                    to: inert(to),
                    sent: it.sent,
                    delivered: it.delivered,
                    delivery: it.delivery,
                    latency: it.latency,
                    longest_latency: it.longest_latency,
                    throughput: it.throughput,
                }
            }));
        }
        rows.sort_by_key(|row| row.time);
        let bands = self.distances.iter().map(|it| DistanceRow {
            from: it.from,
            to: it.to,
            in_range: it.in_range,
            delivered: it.delivered,
            delivery_ratio: it.delivered as f64 / it.in_range as f64,
        });
        for (name, table) in [
            ("traffic.csv", to_csv(rows)),
            ("distance.csv", to_csv(bands)),
        ] {
            if !table.is_empty() {
                files::replace(dir.join(name), &table)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use grplab_log::Flow;

    use super::*;

    #[test]
    fn a_long_run_of_many_pairs_keeps_few_rows_and_every_packet() {
        let mut traffic = Traffic::default();
        let (seconds, pairs) = (21, MAX_PAIRS + 5);
        for second in 0..seconds {
            let flow = |pair: usize| Flow {
                second,
                from: pair.to_string().into(),
                to: "sink".into(),
                packets: Packets {
                    sent: 1,
                    ..Packets::default()
                },
            };
            let flows = (0..pairs).map(flow).collect();
            traffic.observe(&Event::Packets { flows, unknown: 0 });
        }
        assert_eq!((traffic.step(), traffic.rows), (2, 11 * (MAX_PAIRS + 1)));
        let sent = traffic.pairs.values().flatten().map(|(_, it)| it.sent);
        assert_eq!(sent.sum::<u64>(), seconds * pairs as u64);
    }
}
