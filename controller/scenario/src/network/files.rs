//! Data files: finding them, the options to read them with, and what to tell the user about them.

use std::{path::Path, str::FromStr, sync::Arc};

use grplab_readers::{Loaded, Moment, Options, ReadError, Reading};
use schemars::{JsonSchema, json_schema};
use serde::Deserialize;

use super::degrees::Origin;
use crate::{
    context::Context,
    document::{At, Value},
    error::{Problem, Result, closest, quoted},
    limits::MAX_NODES,
    values::{
        Entries, Flag, Number, OneOrMore, Seconds, Text, Whole, any_of, keywords, list_of,
        quantity, schema, values,
    },
};

#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "a trace file")]
#[expect(
    dead_code,
    reason = "`activity` and `prefix` are read from their place"
)]
pub(super) struct TraceFile {
    #[serde(rename = "..common")]
    #[schemars(flatten)]
    common: CommonKeys,
    /// Nodes exist throughout, standing still before their first position and after their last.
    always_present: Option<Flag>,
    /// The coordinates in a BonnMotion waypoint. In other traces, 2 drops the height.
    dimensions: Option<Whole<2, 3>>,
    /// The file that says when the nodes of an ns-2 export from SUMO start and stop.
    activity: Option<Text>,
    /// Text to put before each name.
    prefix: Option<Word>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "a topology file")]
pub(super) struct TopologyFile {
    #[serde(rename = "..common")]
    #[schemars(flatten)]
    common: CommonKeys,
    /// Keep only links of these types, such as wifi.
    link_types: Option<Words>,
    /// The cost of a perfect link, to turn ETX into loss.
    #[schemars(extend("exclusiveMinimum" = 0))]
    etx_unit: Option<Number>,
    /// Whether the ends of a JSON link are an `id` or an `index`.
    link_ends: Option<LinkEnds>,
}

#[derive(Deserialize, JsonSchema)]
struct CommonKeys {
    /// A file, a folder or a list of them, relative to the scenario; may be gzipped.
    #[expect(dead_code, reason = "read from its place")]
    file: Words,
    /// The format, if the file does not show it.
    format: Option<Format>,
    /// Whether x and y are `metres` or `degrees`.
    coordinates: Option<Coordinates>,
    /// Keep only these nodes.
    nodes: Option<Subset>,
    /// Keep only the first so many nodes.
    max_nodes: Option<Whole<1, { MAX_NODES as u64 }>>,
    /// Whether 1,234 is a little over one.
    decimal_comma: Option<Flag>,
    /// The role of each column, such as id,time,-,x,y, or of some by name, such as { id: bus }.
    columns: Option<Columns>,
    /// The start of the window to keep: the file's seconds, a date or a clock time.
    from: Option<FileTime>,
    /// The end of that window.
    to: Option<FileTime>,
    /// The unit of a table's times: s, ms, us, ns, min, h or d.
    time_unit: Option<Word>,
    /// `day-first`, `month-first`, `year-first`, or a strptime pattern.
    date_format: Option<Word>,
    /// How long a contact with one time has lasted by then, or the time between positions that have none.
    interval: Option<Seconds>,
    /// The longest that a position or a sample of a link holds; then the node or link is absent.
    max_gap: Option<Seconds>,
    /// The power of senders in dBm, from which path loss is taken.
    tx_power: Option<Power>,
    /// Whether a link goes only from its source to its target.
    directed: Option<Flag>,
    /// The place that becomes x 0, y 0.
    origin: Option<Origin>,
    /// Only warn of what is implausible.
    unchecked: Option<Flag>,
}

// A saved scenario names no data files, so these are never written.
values! {
    Word(String): word, drop, schema::<Text>;
    Words(Vec<String>): words, drop, schema::<OneOrMore<Text>>;
    Subset(Vec<String>): subset, drop, |g| list_of::<Text>(g, 0, MAX_NODES);
    Columns(String): columns, drop, |g| any_of([schema::<Words>(g), schema::<Entries<Text, Text>>(g)]);
    FileTime(Moment): moment, drop,
        |g| any_of([schema::<Seconds>(g), json_schema!({ "type": "string", "pattern": ":|[-/.].*[-/.]" })]);
    Power(f64): |value| value.number_in(-100.0..=100.0), drop, |_| quantity("", -100.0, 100.0);
    Format(grplab_readers::Format): parsed, drop, |_| json_schema!({ "type": "string" });
    Coordinates(grplab_readers::Coordinates): parsed, drop, |_| keywords(["metres", "meters", "degrees"]);
    LinkEnds(grplab_readers::LinkEnds): parsed, drop, |_| keywords(["id", "index"]);
}

impl CommonKeys {
    fn options(self) -> Options {
        Options {
            format: self.format.map(|it| it.0),
            coordinates: self.coordinates.map(|it| it.0),
            nodes: self.nodes.map(|it| it.0),
            max_nodes: self.max_nodes.map(Whole::get),
            decimal_comma: self.decimal_comma.map(|it| it.0),
            columns: self.columns.map(|it| it.0),
            time_unit: self.time_unit.map(|it| it.0),
            date_format: self.date_format.map(|it| it.0),
            interval: self.interval.map(|it| it.0),
            max_gap: self.max_gap.map(|it| it.0),
            tx_power: self.tx_power.map(|it| it.0),
            directed: self.directed.map(|it| it.0),
            origin: self.origin.map(|it| [it.lon.0, it.lat.0]),
            unchecked: self.unchecked == Some(Flag(true)),
            from: self.from.map(|it| it.0),
            to: self.to.map(|it| it.0),
            ..Options::default()
        }
    }
}

impl At<TraceFile> {
    pub(super) fn options(self) -> (Value, Options) {
        let mut options = self.it.common.options();
        options.always_present = self.it.always_present.map(|it| it.0);
        options.dimensions = self.it.dimensions.map(Whole::get);
        (self.place, options)
    }
}

impl At<TopologyFile> {
    pub(super) fn options(self) -> (Value, Options) {
        let mut options = self.it.common.options();
        options.is_topology = true;
        options.link_types = self.it.link_types.map(|it| it.0);
        options.etx_unit = self.it.etx_unit.map(|it| it.0);
        options.link_ends = self.it.link_ends.map(|it| it.0);
        (self.place, options)
    }
}

/// Reads the files that `block` names.
pub(super) fn load(block: &Value, options: Options, context: &Context) -> Result<Arc<Loaded>> {
    let mut names = Vec::from_iter(block.at("file").one_or_more());
    if names.is_empty() {
        return Err((block.at("file")).expected("a file, a folder or a list of them"));
    }
    names.extend(block.get("activity"));
    let paths = names.iter().map(|name| context.file(name));
    let paths = paths.collect::<Result<Vec<_>>>()?;
    context.cache.read(&paths, options).map_err(|error| {
        let blamed = paths.iter().position(|path| *path == error.path);
        unreadable(names[blamed.unwrap_or(0)], &error)
    })
}

pub(super) fn unreadable(file: &Value, error: &ReadError) -> Problem {
    file.problem(match error.path.try_exists() {
        Ok(false) => missing(&error.path, file.scalar().unwrap_or_default()),
        _ => error.to_string(),
    })
}

/// Tells the user how `file` was read.
pub(super) fn note(file: &Value, what: &str, reading: &Reading, context: &Context) {
    let names = file.one_or_more();
    let name = names.first().and_then(Value::scalar).unwrap_or_default();
    let more = if names.len() > 1 { " and others" } else { "" };
    let mut notes = context.notes.borrow_mut();
    notes.push(format!("Read `{}`{more}: {what}", name.escape_debug()));
    let rows = reading.rows().into_iter();
    notes.extend(rows.map(|(label, text)| format!("  {label:<10} {text}")));
}

pub(super) fn missing(path: &Path, written: &str) -> String {
    let directory = path.parent().unwrap_or(path);
    let entries = directory.read_dir().into_iter().flatten().flatten();
    let names = entries.flat_map(|entry| entry.file_name().into_string());
    let mut names = Vec::from_iter(names.take(10_000));
    names.sort();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let hint = match closest(&wanted, names.iter().map(String::as_str)) {
        Some(name) => format!("did you mean {}?", quoted(name)),
        None => "paths are relative to the scenario".to_owned(),
    };
    let (file, directory) = (quoted(written), directory.display());
    format!("the file {file} does not exist in {directory}; {hint}")
}

fn words(value: &Value) -> Result<Vec<String>> {
    value.one_or_more().iter().map(word).collect()
}

fn word(value: &Value) -> Result<String> {
    value.text("a name").map(str::to_owned)
}

/// A list of roles, or a mapping from roles to the header's names.
fn columns(value: &Value) -> Result<String> {
    let Ok(entries) = value.entries("") else {
        return Ok(words(value)?.join(","));
    };
    let entry = |(role, name): &(Value, Value)| {
        let (role, name) = (word(role)?, word(name)?.replace('"', "\"\""));
        Ok(format!("\"{role}={name}\""))
    };
    let entries: Result<Vec<_>> = entries.iter().map(entry).collect();
    Ok(entries?.join(","))
}

/// Seconds, or else a date or a clock time, which only the file can give a meaning.
fn moment(value: &Value) -> Result<Moment> {
    let is_date = |text: &&str| text.contains(':') || text.matches(['-', '/', '.']).count() > 1;
    match (value.seconds(), value.scalar().filter(is_date)) {
        (Err(_), Some(text)) => Ok(Moment::Text(text.to_owned())),
        (seconds, _) => seconds.map(Moment::Seconds),
    }
}

fn parsed<T: FromStr<Err = String>>(value: &Value) -> Result<T> {
    value.check(value.text("a word")?.parse())
}

fn subset(value: &Value) -> Result<Vec<String>> {
    if value.is_list() {
        return words(value);
    }
    Err(value.expected("a list of names (for a number of nodes, use `max_nodes`)"))
}
