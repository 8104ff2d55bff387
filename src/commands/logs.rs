//! `logs`.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    time::Duration,
};

use clap::Args;
use grplab_controller::Error;
use grplab_log::{Event, Name, Reader, Record};
use grplab_report::{Line, Output, ReportError, readable};
use serde_json::{Value, json};

use super::{Outcome, explain::advice, results::log_in};
use crate::terminal::say;

/// How much is gathered for one write.
const BATCH_BYTES: usize = 64 << 10;

#[derive(Args)]
pub(crate) struct Logs {
    /// A results directory, or the events.jsonl in one
    dir: PathBuf,
    /// Print only this node's lines and commands, among the faults; may be repeated
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    node: Vec<String>,
    /// Print only the lines of this service of Compose stacks, among the other entries; may be repeated
    #[arg(long, value_name = "NAME")]
    service: Vec<String>,
    /// Print a line of JSON for each, with t, type, node, service, life and text
    #[arg(long)]
    json: bool,
}

/// A line of a node, or else the telling of a record.
struct Entry {
    node: Option<Name>,
    service: Option<String>,
    line: Line,
    record: Option<Box<Event>>,
}

type Entries = Box<dyn Iterator<Item = Result<Entry, ReportError>>>;

impl Logs {
    pub(crate) fn execute(self) -> Outcome {
        let log = log_in(self.dir.clone());
        let (header, records) = Reader::with_header(&log).map_err(Error::input)?;
        let (mut output, mut told) = (Output::new(&header), Vec::new());
        for record in records {
            let record = record.map_err(Error::input)?;
            output.observe(&record);
            told.extend(tell(record).filter(|it| it.node.is_none() || self.wants(&it.node)));
        }
        told.sort_by_key(|it| it.line.time);
        let mut logs = output.open(log.parent().unwrap_or(&log))?;
        let printers = logs.iter().flat_map(|it| &it.node);
        let nodes = BTreeSet::from_iter(output.nodes().chain(printers).cloned());
        if let Some(unknown) = self.node.iter().find(|it| !nodes.contains(it.as_str())) {
            let (log, advice) = (log.display(), advice(unknown, nodes));
            return Err(Error::Input(format!(
                "{log}: no node {unknown:?} ran; {advice}"
            )));
        }
        logs.retain(|it| self.wants(&it.node));
        let services = BTreeSet::from_iter(logs.iter().filter_map(|it| it.service.as_deref()));
        if let Some(unknown) = self
            .service
            .iter()
            .find(|it| !services.contains(it.as_str()))
        {
            let (log, known) = (log.display(), Vec::from_iter(services).join(", "));
            let known = if known.is_empty() { "none" } else { &known };
            return Err(Error::Input(format!(
                "{log}: there is no output of a service {unknown:?}; the services are: {known}"
            )));
        }
        logs.retain(|it| {
            self.service.is_empty()
                || self
                    .service
                    .iter()
                    .any(|name| it.service.as_ref() == Some(name))
        });
        let mut sources: Vec<Entries> = vec![Box::new(told.into_iter().map(Ok))];
        for lines in logs {
            let (node, service) = (lines.node.clone(), lines.service.clone());
            let entry = move |line| Entry {
                node: node.clone(),
                service: service.clone(),
                line,
                record: None,
            };
            sources.push(Box::new(lines.map(move |line| line.map(&entry))));
        }
        self.print(sources).map(|()| 0)
    }

    fn wants(&self, node: &Option<Name>) -> bool {
        self.node.is_empty() || self.node.iter().any(|it| node.as_deref() == Some(it))
    }

    /// Merges the sources by time. Lines that have none come last.
    fn print(&self, mut sources: Vec<Entries>) -> Result<(), Error> {
        let (mut next, mut batch) = (BTreeMap::new(), String::new());
        let mut spent = 0..sources.len();
        loop {
            for place in spent {
                if let Some(entry) = sources[place].next().transpose()? {
                    next.insert((entry.line.time.unwrap_or(Duration::MAX), place), entry);
                }
            }
            let Some(((_, place), entry)) = next.pop_first() else {
                return if batch.is_empty() { Ok(()) } else { say(batch) };
            };
            spent = place..place + 1;
            batch += &if self.json {
                entry.json()
            } else {
                entry.text()
            };
            batch.push('\n');
            if batch.len() > BATCH_BYTES {
                say(std::mem::take(&mut batch))?;
            }
        }
    }
}

/// The entry of a record that belongs among the lines.
fn tell(Record { mut t, event }: Record) -> Option<Entry> {
    let shown = |words: &[String]| match shlex::try_join(words.iter().map(String::as_str)) {
        Ok(line) if !line.is_empty() => format!("`{line}`"),
        _ => "a shell".into(),
    };
    let (node, text) = match &event {
        Event::Fault { text, .. } => (None, text.clone()),
        Event::Trouble { node, text, .. } => (Some(node), text.clone()),
        Event::Exec {
            node,
            command,
            since,
            status: None,
            ..
        } => {
            t = t.min(*since);
            (Some(node), format!("{} begins", shown(command)))
        }
        Event::Exec {
            node,
            command,
            status: Some(status),
            ..
        }
        | Event::Command {
            node,
            command,
            status,
            ..
        } => (
            Some(node),
            format!("{} ended with status {status}", shown(command)),
        ),
        _ => return None,
    };
    let service = match &event {
        Event::Exec { service, .. } | Event::Command { service, .. } => service.clone(),
        _ => None,
    };
    Some(Entry {
        node: node.cloned(),
        service,
        line: Line {
            time: Some(t),
            life: None,
            text,
        },
        record: Some(event.into()),
    })
}

impl Entry {
    /// Only a program's own text follows a bar, so that it cannot pass for a fault.
    fn text(&self) -> String {
        let Line { time, life, text } = &self.line;
        let time = time.map_or("?".into(), |it| format!("{:.6}", it.as_secs_f64()));
        let both = (self.node.as_ref().zip(self.service.as_ref()))
            .map(|(node, it)| format!("{node}/{it}"));
        let node = both.as_deref().or(self.node.as_deref());
        let origin = match (self.record.as_deref().map(<&str>::from), node, life) {
            (Some(kind), Some(node), _) => format!("{kind} in {node}:"),
            (Some(kind), None, _) => format!("{kind}:"),
            (None, Some(node), Some(life)) => format!("{node}#{life} |"),
            (None, node, _) => format!("{} |", node.unwrap_or("(shared)")),
        };
        format!("{time:>11} {} {}", readable(&origin), readable(text))
    }

    fn json(&self) -> String {
        let Line { time, life, text } = &self.line;
        let mut entry = json!({
            "t": time.map(|it| it.as_micros() as f64 / 1e6),
            "type": "output",
            "node": self.node,
            "life": life,
            "text": text,
        });
        if let Some(service) = &self.service {
            entry["service"] = json!(service);
        }
        if let (Some(entry), Value::Object(record)) = (entry.as_object_mut(), json!(self.record)) {
            entry.extend(record);
        }
        // JSON may hold these as they are, but some terminals obey them.
        let mut safe = String::new();
        for c in entry.to_string().chars() {
            match c {
                '\x7f'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                    safe += &format!("\\u{:04x}", c as u32)
                }
                _ => safe.push(c),
            }
        }
        safe
    }
}
