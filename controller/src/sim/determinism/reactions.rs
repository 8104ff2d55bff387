//! Compares what the nodes of two runs sent and reported.

use std::time::Duration;

use grplab_proto::node::from_node::Kind;

use super::difference::{Difference, SHOWN_BYTES, first_unequal};
use crate::sim::{
    Simulation,
    reaction::{Reaction, frames},
};

/// The first since the last call.
pub(super) fn difference(mut runs: [&mut Simulation; 2]) -> Option<Difference> {
    let reactions =
        (runs.each_mut()).map(|run| run.transcript.replace(Vec::new()).unwrap_or_default());
    let pair = first_unequal(&reactions)?;
    let reaction = pair.into_iter().flatten().min_by_key(|it| it.at)?;
    let words = |run: usize| match (pair[run], runs[run].crash()) {
        (Some(it), _) if (it.at, it.node) == (reaction.at, reaction.node) => {
            describe(it, pair[1 - run], runs[run])
        }
        (_, Some(crash)) => crash.to_string(),
        _ => "did nothing then".into(),
    };
    Some(Difference {
        time: Duration::from_nanos(reaction.at),
        node: Some(runs[0].experiment.name(reaction.node)),
        place: format!("after {}", reaction.cause),
        sides: [0, 1].map(words),
    })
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
