//! The measures of a run, and the bounds that a scenario puts on them.

use grplab_log::{Bound, Measure, Statistic, Subject, TroubleKind, Unit};

use crate::{Summary, wording::list};

impl Summary {
    /// The value of a measure; absent if the run gave nothing to measure.
    pub fn measure(&self, measure: impl Into<Subject>) -> Option<f64> {
        self.value(&measure.into()).ok()
    }

    /// The name and value of every measure that has one.
    pub fn measures(&self) -> impl Iterator<Item = (String, f64)> {
        let built_in = Measure::ALL.iter().map(|&it| it.into());
        let all = built_in.chain(self.metric_measures());
        all.filter_map(|it| Some((it.to_string(), self.measure(it)?)))
    }

    /// The measures of the metrics that were recorded.
    pub fn metric_measures(&self) -> impl Iterator<Item = Subject> {
        (self.metrics.keys())
            .flat_map(|name| Statistic::ALL.map(|it| Subject::Metric(name.clone(), it)))
    }

    /// The value, or why there is none.
    fn value(&self, subject: &Subject) -> Result<f64, String> {
        if !self.warmup.is_zero() && self.duration <= self.warmup {
            return Err("the run has not outlasted its warm-up".into());
        }
        match subject {
            Subject::BuiltIn(measure) => Ok(self.measured(*measure)?),
            Subject::Metric(name, statistic) => match self.metrics.get(name) {
                Some(metric) => (metric.get(*statistic))
                    .ok_or_else(|| format!("{name} was recorded only during the warm-up")),
                None if self.metrics.is_empty() => {
                    Err(format!("no node recorded {name}, or any other metric"))
                }
                None => {
                    let names = list(&Vec::from_iter(self.metrics.keys().cloned()));
                    Err(format!("no node recorded {name}; they recorded {names}"))
                }
            },
        }
    }

    fn measured(&self, measure: Measure) -> Result<f64, &'static str> {
        let (quality, frames, removals) = (&self.quality, &self.frames, &self.removals);
        if quality.node_time == 0.0 && !measure.is_about_road() {
            return Err("no node ran for any time");
        } else if measure.is_about_groups() && !self.has_groups() {
            return Err("the nodes form no groups");
        }
        let of_receptions = |count: u64| match frames.in_range {
            0 => Err("no frame had a node in range"),
            all => Ok(count as f64 / all as f64),
        };
        let unbroken = "there was no break to notice";
        let ungrouped = "no group formed";
        let messages = self.messages.as_ref().ok_or("no message was sent");
        let ip = (self.ip.as_ref().map(|it| it.all)).filter(|it| it.sent > 0);
        let ip = ip.ok_or("no IP packet was sent to a node");
        let undelivered = "no IP packet arrived";
        let unaddressed = "no message had a member to reach";
        let road = self.road.ok_or("the run has no SUMO");
        // An empty road must not pass for a safe one.
        let road = road.and_then(|it| (it.vehicles > 0).then_some(it).ok_or("the road was empty"));
        match measure {
            Measure::VehicleCollisions => Ok(road?.vehicle_collisions as f64),
            Measure::HardBrakings => Ok(road?.hard_brakings as f64),
            Measure::MeanTravelTime => road?.mean_travel_time.ok_or("no vehicle made a whole trip"),
            Measure::MessageDelivery => messages?.delivery.ok_or(unaddressed),
            Measure::DeliveryToStaying => messages?.delivery_to_staying.ok_or(unaddressed),
            Measure::MessageLatency => Ok(messages?.latency.ok_or("no message arrived")?.p99),
            Measure::FramesPerMessage => messages?.frames_per_message.ok_or(unaddressed),
            Measure::RefusedMessages => Ok(messages?.refused as f64),
            Measure::Misdelivered => match (messages?.misdelivered, messages?.members) {
                (0, 0) => Err(unaddressed),
                (count, _) => Ok(count as f64),
            },
            Measure::IpDelivery => ip?.delivery.ok_or(undelivered),
            Measure::IpLatency => ip?.latency.ok_or(undelivered),
            Measure::IpLongestLatency => ip?.longest_latency.ok_or(undelivered),
            Measure::IpThroughput => Ok(ip?.throughput),
            Measure::GroupedShare => Ok(quality.grouped_share),
            Measure::ValidShare => Ok(quality.valid_share),
            Measure::MeanGroupSize => Ok(quality.mean_group_size),
            Measure::MeanViewSize => Ok(quality.mean_view_size),
            Measure::GroupLifetime => quality.group_lifetime.ok_or(ungrouped),
            Measure::MembershipDuration => quality.membership_duration.ok_or(ungrouped),
            // Nodes that stay alone must not pass for stable.
            Measure::ReaffiliationRate => {
                (quality.group_lifetime.and(Some(quality.reaffiliation_rate))).ok_or(ungrouped)
            }
            Measure::Notice => quality.notice.ok_or(unbroken),
            Measure::LongestNotice => quality.longest_notice.ok_or(unbroken),
            Measure::TimeBetweenRemovals => {
                (quality.time_between_removals).ok_or("there was no removal")
            }
            Measure::ForcedRemovals => Ok(removals.forced as f64),
            Measure::ExcusedRemovals => Ok(removals.excused as f64),
            Measure::UnforcedRemovals => Ok(removals.unforced as f64),
            Measure::LastViewChange => Ok(self.last_view_change.as_secs_f64()),
            Measure::DeliveryRatio => of_receptions(frames.delivered),
            Measure::CollisionRatio => of_receptions(frames.collided),
            Measure::ChannelLoad => Ok(frames.busy / quality.node_time),
            Measure::BytesPerNodeSecond => Ok(frames.bytes as f64 / quality.node_time),
        }
    }

    /// Whether the run keeps the bound, and the value in words. One without a value does not.
    pub(crate) fn keeps(&self, bound: &Bound) -> (bool, String) {
        let value = match self.value(&bound.measure) {
            Ok(value) => value,
            Err(why) => return (false, format!("not measured, as {why}")),
        };
        let text = |digits| quantity(&bound.measure, value, digits);
        // 59.96% must not read as the 60% that it misses.
        let is_clear = |&digits: &usize| {
            let mut limits = bound.at_least.into_iter().chain(bound.at_most);
            limits.all(|it| it == value || quantity(&bound.measure, it, digits) != text(digits))
        };
        let digits = (2..MAX_DIGITS).find(is_clear).unwrap_or(MAX_DIGITS);
        let text = format!("it is {}", text(digits));
        // What was left out, such as an infinite latency, may be just what breaks the bound.
        let is_partial = bound.measure.built_in().is_none()
            && (self.troubles.iter()).any(|it| it.kind == TroubleKind::BadMetric);
        if is_partial {
            return (false, text + ", but values of metrics were left out");
        }
        (bound.admits(value), text)
    }
}

/// As many decimals as hide the error of turning a share into a percentage.
const MAX_DIGITS: usize = 10;

/// `grouped share at least 60%`.
pub(crate) fn describe(bound: &Bound) -> String {
    let limits = [("at least", bound.at_least), ("at most", bound.at_most)];
    let amount = |limit| quantity(&bound.measure, limit, MAX_DIGITS);
    let phrase = |(words, limit): (&str, Option<f64>)| Some(format!("{words} {}", amount(limit?)));
    let phrases: Vec<String> = limits.into_iter().filter_map(phrase).collect();
    let title = bound.measure.built_in().map(|it| it.title().into());
    let title = title.unwrap_or_else(|| bound.measure.to_string());
    format!("{title} {}", phrases.join(" and "))
}

/// The value with its unit, to at most this many decimals.
fn quantity(subject: &Subject, value: f64, digits: usize) -> String {
    let Some(measure) = subject.built_in() else {
        return of_any_size(value, digits);
    };
    let (factor, unit) = match measure.unit() {
        Unit::PerNodeSecond => return of_any_size(value, digits) + " per node and second",
        Unit::Share => (100.0, "%"),
        Unit::Seconds => (1.0, " s"),
        Unit::BytesPerSecond => (1.0, " B/s"),
        Unit::Count | Unit::Nodes | Unit::Frames => (1.0, ""),
    };
    decimal(factor * value, digits) + unit
}

/// A number that may be far below 1, where `digits` then count from the first that is not 0.
pub(crate) fn of_any_size(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-6..1e15 => decimal(value, digits + (-size.log10().floor()) as usize),
        _ => {
            let rounded = format!("{value:.digits$e}").parse().unwrap_or(value);
            format!("{rounded:e}")
        }
    }
}

fn decimal(value: f64, digits: usize) -> String {
    let number = format!("{value:.digits$}");
    number.trim_end_matches('0').trim_end_matches('.').into()
}
