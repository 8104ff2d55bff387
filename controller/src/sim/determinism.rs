//! Runs a scenario twice, and finds the first thing that a node did differently.

use std::time::Duration;

use grplab_proto::node::from_node::Kind;
use grplab_scenario::Scenario;

use super::{
    Simulation,
    options::Options,
    process::keep_processes,
    reaction::{Reaction, frames},
};
use crate::{Error, Halt, programs};

const ADVICE: &str = "Look for the wall clock, unseeded randomness, files, threads, and orders that \
    depend on hashes or addresses.";
const ADVICE_AFTER_REUSE: &str = "The first had a process that an earlier run had used, as in hunts \
    and sweeps. Look for state outside the node, such as globals and class attributes.";
const STRIDE: Duration = Duration::from_millis(200);
/// How many bytes of a frame are shown, on each side of the first that differs.
const SHOWN_BYTES: usize = 24;

/// A short report of the first place where two runs of one seed part. `None` if the scenario repeats
/// itself exactly, as far as it ran before `halt` was set.
///
/// It runs in two new sets of processes side by side, then in a used set beside a new one.
pub fn find_divergence(scenario: &Scenario, halt: &Halt) -> Result<Option<String>, Error> {
    let start = || {
        let options = Options {
            transcribed: true,
            ..Options::default()
        };
        Simulation::unrecorded(scenario, options)
    };
    let both_ways = || {
        let mut runs = [start()?, start()?];
        let divergence = compare(&mut runs, scenario.duration, halt, ADVICE)?;
        if divergence.is_some() || programs::all(scenario).is_empty() {
            return Ok(divergence);
        }
        let [used, other] = runs;
        drop(other);
        keep_processes();
        drop(used);
        compare(
            &mut [start()?, start()?],
            scenario.duration,
            halt,
            ADVICE_AFTER_REUSE,
        )
    };
    // The kept processes end with the thread.
    let outcome = std::thread::scope(|scope| scope.spawn(both_ways).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn compare(
    runs: &mut [Simulation; 2],
    end: Duration,
    halt: &Halt,
    advice: &str,
) -> Result<Option<String>, Error> {
    let mut until = Duration::ZERO;
    while until < end && !halt.is_set() {
        until = end.min(until + STRIDE);
        let outcomes = runs.each_mut().map(|run| run.advance(until));
        let reactions =
            (runs.each_mut()).map(|run| run.transcript.replace(Vec::new()).unwrap_or_default());
        let length = reactions[0].len().max(reactions[1].len());
        if let Some(index) = (0..length).find(|&it| reactions[0].get(it) != reactions[1].get(it)) {
            let pair = reactions.each_ref().map(|reactions| reactions.get(index));
            let reaction = pair[0].or(pair[1]).expect("they differ");
            let words = |run: usize| match (pair[run], runs[run].crash()) {
                (Some(reaction), _) => describe(reaction, pair[1 - run], &runs[run]),
                (None, Some(crash)) => crash.to_string(),
                (None, None) => "nothing".into(),
            };
            let (time, cause) = (
                Duration::from_nanos(reaction.at).as_secs_f64(),
                reaction.cause,
            );
            let (node, [first, second]) =
                (runs[0].experiment.name(reaction.node), [0, 1].map(words));
            return Ok(Some(format!(
                "The runs first differ at {time:.6} s, in node {node:?}, after {cause}.\n  \
                 one run:   {first}\n  the other: {second}\n{advice}"
            )));
        }
        // After a crash, even in both runs, the rest is unchecked.
        outcomes.into_iter().try_for_each(|outcome| outcome)?;
    }
    Ok(None)
}

/// The first part of `reaction` that `other` does not share.
fn describe(reaction: &Reaction, other: Option<&Reaction>, run: &Simulation) -> String {
    let theirs = other.map_or(&[][..], |other| &other.outputs);
    let alike = reaction
        .outputs
        .iter()
        .zip(theirs)
        .take_while(|(a, b)| a == b)
        .count();
    match reaction.outputs.get(alike) {
        Some(Kind::View(view)) => {
            let names: Vec<_> = view
                .members
                .iter()
                .map(|&it| run.experiment.name(it))
                .collect();
            format!("reported the view {names:?}")
        }
        Some(Kind::Metrics(metrics)) => {
            let theirs = match theirs.get(alike) {
                Some(Kind::Metrics(it)) => &it.values[..],
                _ => &[],
            };
            let alike = metrics
                .values
                .iter()
                .zip(theirs)
                .take_while(|(a, b)| a == b);
            match metrics.values.get(alike.count()) {
                Some(it) => format!("recorded {} for the metric {:?}", it.value, it.name),
                None => "recorded nothing more".into(),
            }
        }
        Some(output) => {
            let bytes_of = |output: &Kind| match output {
                Kind::Send(message) => message.payload.to_vec(),
                _ => frames(output).concat(),
            };
            let (bytes, theirs) = (bytes_of(output), theirs.get(alike).map(bytes_of));
            let theirs = theirs.unwrap_or_default();
            let common = bytes
                .iter()
                .zip(theirs)
                .take_while(|(a, b)| *a == b)
                .count();
            let from = common.saturating_sub(SHOWN_BYTES);
            let shown = bytes[from..bytes.len().min(common + SHOWN_BYTES)].escape_ascii();
            let (size, whole) = match output {
                Kind::Send(_) => (bytes.len(), "a message".into()),
                _ => (bytes.len(), format!("{} frame(s)", frames(output).len())),
            };
            format!("sent {size} bytes in {whole}; from byte {from}: \"{shown}\"")
        }
        None if alike < theirs.len() => "sent and reported nothing more".into(),
        None => match reaction.wake {
            Some(wake) => format!("set its timer for {:.9} s", wake as f64 / 1e9),
            None => "left its timer off".into(),
        },
    }
}
