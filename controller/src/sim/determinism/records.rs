//! Compares the logs of two runs, which have the ends of programs and of commands.

use grplab_log::{Event, Record};

use super::difference::{Difference, excerpts, first_unequal};

pub(super) fn difference(logs: &[Vec<Record>; 2]) -> Option<Difference> {
    let pair = first_unequal(logs)?;
    let first = pair.into_iter().flatten().min_by_key(|it| it.t)?;
    let pair = pair.map(|it| it.filter(|it| it.t == first.t).map(|it| &it.event));
    let printed = excerpts(pair.map(|event| match event {
        Some(Event::Command { output, .. }) => output.as_bytes(),
        _ => &[],
    }));
    let words = |run: usize| match pair[run] {
        Some(Event::Trouble { text, .. }) => text.clone(),
        Some(Event::Command {
            command, status, ..
        }) => format!(
            "{:?} ended with status {status} and printed {}",
            command.join(" "),
            printed[run]
        ),
        Some(event) => serde_json::to_string(event).unwrap_or_default(),
        None => "did nothing then".into(),
    };
    let node = pair.into_iter().find_map(|event| match event? {
        Event::Trouble { node, .. }
        | Event::Command { node, .. }
        | Event::Exec { node, .. }
        | Event::Down { node, .. }
        | Event::View { node, .. }
        | Event::Metric { node, .. }
        | Event::Message { node, .. } => Some(node.clone()),
        _ => None,
    });
    Some(Difference {
        time: first.t,
        node,
        place: "in the log".into(),
        sides: [0, 1].map(words),
    })
}
