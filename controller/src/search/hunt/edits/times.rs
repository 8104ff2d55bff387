//! A shorter run, and rounder numbers.

use std::time::Duration;

use grplab_log::Expectation;
use grplab_scenario::{Action, LinkFault, RadioFault, Scenario};

use super::case::{Case, Edit, edit};
use crate::search::hunt::{
    failure::{due, hearing, is_about_end, settling},
    mentions::command_of,
};

const SECOND: Duration = Duration::from_secs(1);
/// The most events whose times are changed one by one.
const FEW: usize = 50;

/// `time`, rounded up.
pub(crate) fn whole_seconds(time: Duration) -> Duration {
    Duration::from_secs(time.as_secs() + u64::from(time.subsec_nanos() > 0))
}

pub(crate) fn end_sooner(case: Case) -> Vec<Edit> {
    let Case {
        scenario, failure, ..
    } = case;
    let (end, protocol) = (scenario.duration, &scenario.protocol);
    let ends = match &scenario.expect[..scenario.expect.len().min(1)] {
        _ if failure.is_final() => vec![
            failure.time.max(SECOND),
            end / 2,
            end * 3 / 4,
            end.saturating_sub(SECOND),
        ],
        [Expectation::Timed { .. }] => vec![
            failure.time,
            failure.time + hearing(protocol),
            due(scenario).max(end - failure.quiet + settling(protocol)),
        ],
        [Expectation::Bound(_)] => [2, 3]
            .map(|quarters| scenario.warmup + (end - scenario.warmup) * quarters / 4)
            .into(),
        [Expectation::NoTroubles] => vec![end / 2, end * 3 / 4],
        // Twice the time is what recovery from corruption may take.
        [only] if is_about_end(only) => [1, 2, 3]
            .map(|times| end - failure.quiet + settling(protocol) * times)
            .into(),
        _ => vec![failure.time + hearing(protocol)],
    };
    let kept = usize::from(!failure.is_crash());
    let ending = |end: Duration| {
        edit(move |scenario| {
            scenario.duration = end;
            // A bound's warm-up is part of what it claims, so a run that it would fill is refused.
            if !matches!(scenario.expect[..], [Expectation::Bound(_), ..]) && scenario.warmup >= end
            {
                scenario.warmup = Duration::ZERO;
            }
            scenario.events.retain(|event| event.at <= end);
            // Commands that were kept for their traffic, and would now never start.
            let is_late = |it: &mut Expectation| {
                command_of(it).is_some()
                    && matches!(it, Expectation::Timed { after, .. } if *after >= end)
            };
            let others = scenario.expect.len().min(kept)..;
            scenario.expect.extract_if(others, is_late).for_each(drop);
        })
    };
    let ends = ends.into_iter().map(whole_seconds);
    ends.filter(|&sooner| sooner < end).map(ending).collect()
}

/// How many events may move. None if the expectation has a deadline, which they must not near.
fn movable(scenario: &Scenario) -> usize {
    let is_timed = matches!(scenario.expect[..], [Expectation::Timed { .. }]);
    let count = scenario.events.len();
    if is_timed || count > FEW { 0 } else { count }
}

pub(crate) fn round(Case { scenario, .. }: Case) -> Vec<Edit> {
    let count = movable(scenario);
    let mut edits = Vec::new();
    for millis in [1000, 100, 10] {
        let unit = Duration::from_millis(millis);
        let nearest = move |time: Duration| {
            Duration::from_millis(millis * time.div_duration_f64(unit).round() as u64)
        };
        let singles = (0..count).map(|index| index..index + 1);
        for chunk in std::iter::once(0..count).chain(singles) {
            edits.push(edit(move |scenario| {
                for event in &mut scenario.events[chunk.clone()] {
                    event.at = nearest(event.at);
                    let lengths = lengths(&mut event.action).into_iter();
                    lengths.for_each(|length| *length = nearest(*length).max(unit));
                }
                scenario.events.sort_by_key(|event| event.at);
            }));
        }
    }
    edits
}

fn lengths(action: &mut Action) -> Vec<&mut Duration> {
    match action {
        Action::Links(LinkFault::Flap(flap)) => vec![&mut flap.period, &mut flap.duration],
        Action::Radio(RadioFault::Jam(jam)) => jam.duration.iter_mut().collect(),
        _ => Vec::new(),
    }
}

/// Brings an event and all that follows it forward by whole seconds.
pub(crate) fn close_gaps(Case { scenario, .. }: Case) -> Vec<Edit> {
    let mut edits = Vec::new();
    let mut previous = Duration::ZERO;
    for (index, event) in scenario.events[..movable(scenario)].iter().enumerate() {
        let gap = (event.at - std::mem::replace(&mut previous, event.at)).as_secs();
        let mut cuts = vec![gap.saturating_sub(1), gap / 2, gap.min(1)];
        cuts.retain(|&cut| cut > 0 && cut < gap);
        cuts.dedup();
        edits.extend(cuts.into_iter().map(Duration::from_secs).map(|cut| {
            edit(move |scenario| {
                scenario.duration -= cut;
                (scenario.events[index..].iter_mut()).for_each(|event| event.at -= cut);
            })
        }));
    }
    edits
}
