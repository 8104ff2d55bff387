//! The only module that knows `serde_yaml`.
//!
//! Through serde a scalar arrives either typed or as text, and without its line. So a first pass
//! learns the document's shape within limits, a second reads each scalar as written, and a third,
//! only for an error, stops at the value at fault to see where the parser stands.

use std::{collections::HashSet, fmt};

use serde::de::{self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, Visitor};

use super::{Kind, Origin, Value, brackets};
use crate::{
    error::{Problem, Result, quoted},
    limits::{MAX_ALIAS_BYTES, MAX_ALIAS_VALUES, MAX_DEPTH, MAX_TEXT_BYTES, MAX_VALUES},
};

/// Parsed text.
#[derive(Debug)]
pub(crate) struct Document {
    text: String,
    pub root: Value,
}

/// Why text is not a document.
#[derive(Debug)]
pub(crate) struct Malformed {
    pub line: usize,
    pub cause: String,
}

impl Document {
    /// Parses `text`, marking its values as coming from `layer`.
    pub fn parse(text: &str, layer: u32) -> Result<Self, Malformed> {
        let text = text.trim_start_matches('\u{feff}');
        check_size(text)?;
        Self::parse_exactly(text.to_owned(), layer).or_else(|malformed| {
            let spaced = indent_with_spaces(text);
            if spaced == text {
                return Err(malformed);
            }
            Self::parse_exactly(spaced, layer).map_err(|Malformed { line, cause }| Malformed {
                line,
                cause: cause + " (each tab in the indentation was read as two spaces)",
            })
        })
    }

    fn parse_exactly(text: String, layer: u32) -> Result<Self, Malformed> {
        let explain = |error| explain(&text, &error);
        let mut survey = Survey::new(&text, None);
        survey.run(&text).map_err(explain)?;
        let mut reader = Reader {
            shapes: &survey.shapes,
            next: Origin { layer, ordinal: 0 },
        };
        let mut root = match survey.shapes[..] {
            [Shape::Absent] => reader.start().1(scalar("", true)),
            _ => (&mut reader)
                .deserialize(serde_yaml::Deserializer::from_str(&text))
                .map_err(explain)?,
        };
        match merge_keys(&mut root) {
            Ok(()) => Ok(Self { text, root }),
            Err(Problem { origin, cause, .. }) => Err(Malformed {
                line: line_of(&text, origin),
                cause,
            }),
        }
    }

    /// The line on which the value from `origin` starts.
    pub fn line(&self, origin: Origin) -> usize {
        line_of(&self.text, origin)
    }
}

fn line_of(text: &str, origin: Origin) -> usize {
    let stop = Survey::new(text, Some(origin.ordinal as usize)).run(text);
    stop.err()
        .and_then(|error| error.location())
        .map_or(1, |location| location.line())
}

/// Refuses what would cost the parser too much before any visitor could stop it.
fn check_size(text: &str) -> Result<(), Malformed> {
    let separators = || text.bytes().filter(|b| b",:\n".contains(b)).count();
    let (line, cause) = if text.len() > MAX_TEXT_BYTES {
        (1, format!("larger than {} MiB", MAX_TEXT_BYTES >> 20))
    } else if separators() > MAX_VALUES {
        (1, format!("more than {MAX_VALUES} values"))
    } else if let Some(line) = brackets::too_deep(text, 4 * MAX_DEPTH) {
        (line, too_deep())
    } else {
        return Ok(());
    };
    Err(Malformed { line, cause })
}

fn too_deep() -> String {
    format!("nested more than {MAX_DEPTH} levels deep")
}

fn indent_with_spaces(text: &str) -> String {
    text.split_inclusive('\n')
        .map(|line| {
            let rest = line.trim_start_matches([' ', '\t']);
            line[..line.len() - rest.len()].replace('\t', "  ") + rest
        })
        .collect()
}

fn explain(text: &str, error: &serde_yaml::Error) -> Malformed {
    let message = error.to_string();
    let last_line = text.lines().count().max(1);
    let mut line = error.location().map_or(1, |at| at.line()).min(last_line);
    let cause = if let Some((_, ours)) = message.split_once(OURS) {
        ours.split(" at line ").next().unwrap_or(ours).to_owned()
    } else if message.contains("repetition limit") {
        ALIAS_BOMB.to_owned()
    } else if message.contains("more than one document") {
        let mut lines = text.lines().enumerate().skip(1);
        let marker = lines.find(|(_, line)| line.starts_with("---"));
        line = marker.map_or(1, |(index, _)| index + 1);
        "a scenario is one YAML document, but `---` starts another".to_owned()
    } else if message.contains("control characters") {
        let before = error.location().map_or(0, |at| at.index());
        let position = message.rsplit(' ').next().and_then(|n| n.parse().ok());
        let before = text.bytes().take(position.unwrap_or(before));
        line = 1 + before.filter(|&byte| byte == b'\n').count();
        "not valid YAML: control characters are not allowed".to_owned()
    } else {
        format!("not valid YAML: {message}")
    };
    Malformed { line, cause }
}

/// Marks where our own message starts, after the path that `serde_yaml` puts before it.
const OURS: char = '\u{1f}';
const ALIAS_BOMB: &str = "aliases expand to too much; write the values out or use fewer";

#[derive(Clone, Copy)]
enum Shape {
    /// The document is empty.
    Absent,
    Null,
    Scalar,
    List,
    Map,
}

/// The first pass: the shape of every value, in the order they start.
struct Survey {
    shapes: Vec<Shape>,
    stop_at: Option<usize>,
    depth: usize,
    max_values: usize,
    bytes_left: usize,
}

impl Survey {
    fn new(text: &str, stop_at: Option<usize>) -> Self {
        Self {
            shapes: Vec::new(),
            stop_at,
            depth: 0,
            max_values: text.len() + MAX_ALIAS_VALUES,
            bytes_left: text.len() + MAX_ALIAS_BYTES,
        }
    }

    fn run(&mut self, text: &str) -> Result<(), serde_yaml::Error> {
        self.deserialize(serde_yaml::Deserializer::from_str(text))
    }

    fn note<E: de::Error>(&mut self, shape: Shape, bytes: usize) -> Result<(), E> {
        let cause = if self.stop_at == Some(self.shapes.len()) {
            String::new()
        } else if self.depth > MAX_DEPTH {
            too_deep()
        } else if self.shapes.len() >= self.max_values || bytes > self.bytes_left {
            ALIAS_BOMB.to_owned()
        } else if self.shapes.len() >= MAX_VALUES {
            format!("more than {MAX_VALUES} values")
        } else {
            self.bytes_left -= bytes;
            self.shapes.push(shape);
            return Ok(());
        };
        Err(E::custom(format!("{OURS}{cause}")))
    }
}

impl<'de> DeserializeSeed<'de> for &mut Survey {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! note_scalars {
    ($($method:ident($type:ty)),*) => {$(
        fn $method<E: de::Error>(self, _: $type) -> Result<(), E> {
            self.note(Shape::Scalar, 0)
        }
    )*};
}

impl<'de> Visitor<'de> for &mut Survey {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a value")
    }

    note_scalars!(visit_bool(bool), visit_f64(f64), visit_i64(i64));
    note_scalars!(visit_u64(u64), visit_i128(i128), visit_u128(u128));

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        self.note(Shape::Scalar, text.len())
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.note(Shape::Null, 0)
    }

    fn visit_none<E: de::Error>(self) -> Result<(), E> {
        self.note(Shape::Absent, 0)
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> Result<(), A::Error> {
        Err(de::Error::custom(format!(
            "{OURS}YAML tags are not used here; put text that starts with `!` in quotes"
        )))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.note(Shape::List, 0)?;
        self.depth += 1;
        while items.next_element_seed(&mut *self)?.is_some() {}
        self.depth -= 1;
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        self.note(Shape::Map, 0)?;
        self.depth += 1;
        while entries.next_key_seed(&mut *self)?.is_some() {
            entries.next_value_seed(&mut *self)?;
        }
        self.depth -= 1;
        Ok(())
    }
}

/// The second pass.
struct Reader<'a> {
    shapes: &'a [Shape],
    next: Origin,
}

impl Reader<'_> {
    /// The shape of the next value, and a way to make that value.
    fn start(&mut self) -> (Shape, impl Fn(Kind) -> Value + use<>) {
        let origin = self.next;
        self.next.ordinal += 1;
        let shape = self.shapes[origin.ordinal as usize];
        (shape, move |kind| Value { origin, kind })
    }
}

fn scalar(text: &str, null: bool) -> Kind {
    let text = text.into();
    Kind::Scalar { text, null }
}

impl<'de> DeserializeSeed<'de> for &mut Reader<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        let (shape, value) = self.start();
        let kind = match shape {
            Shape::List | Shape::Map => deserializer.deserialize_any(self)?,
            _ => deserializer.deserialize_str(self)?,
        };
        Ok(value(kind))
    }
}

impl<'de> Visitor<'de> for &mut Reader<'_> {
    type Value = Kind;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Kind, E> {
        let shape = self.shapes[self.next.ordinal as usize - 1];
        Ok(scalar(text, matches!(shape, Shape::Null)))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Kind, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(&mut *self)? {
            items.push(item);
        }
        Ok(Kind::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Kind, A::Error> {
        let mut entries = Vec::new();
        while let Some(key) = access.next_key_seed(&mut *self)? {
            entries.push((key, access.next_value_seed(&mut *self)?));
        }
        Ok(Kind::Map(entries))
    }
}

/// Checks that keys are distinct scalars, and replaces each `<<` with the entries it stands for.
fn merge_keys(value: &mut Value) -> Result<()> {
    let entries = match &mut value.kind {
        Kind::Scalar { .. } => return Ok(()),
        Kind::List(items) => return items.iter_mut().try_for_each(merge_keys),
        Kind::Map(entries) => entries,
    };
    let mut seen = HashSet::new();
    for (key, value) in entries.iter_mut() {
        let text = key.scalar().ok_or_else(|| key.expected("a key"))?;
        if !seen.insert(text.to_owned()) {
            return Err(key.problem(format!("{} is given twice", quoted(text))));
        }
        merge_keys(value)?;
    }
    let Some(index) = entries.iter().position(|(key, _)| key.is("<<")) else {
        return Ok(());
    };
    let (_, sources) = entries.remove(index);
    for source in sources.one_or_more() {
        for entry in source.entries("a mapping to merge")? {
            if seen.insert(entry.0.scalar().unwrap_or_default().to_owned()) {
                entries.push(entry.clone());
            }
        }
    }
    Ok(())
}
