//! Finds columns by name, in any case, spelling and unit.

use super::Separator;
use crate::error::{Fault, quote};

/// A line read as the names of columns.
pub(crate) struct Header {
    pub line: u64,
    pub separator: Separator,
    pub fields: Vec<String>,
    /// Each field's words in lower case: `Pos_X (m)` is `pos`, `x`, `m`.
    words: Vec<Vec<String>>,
}

/// Where a value is, and what turns it into seconds or metres.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Column {
    pub index: usize,
    pub scale: f64,
}

impl Header {
    pub fn new(text: &str, line: u64, separator: Separator) -> Self {
        let mut fields = separator.split(text.trim_start_matches(['#', '%']));
        if separator == Separator::Blanks {
            fields = join_units(fields);
        }
        let words = fields.iter().map(|field| {
            let words = field.split(|letter: char| !letter.is_alphanumeric());
            words
                .filter(|word| !word.is_empty())
                .map(str::to_lowercase)
                .collect()
        });
        Self {
            line,
            separator,
            words: words.collect(),
            fields,
        }
    }

    /// The column with the earliest of `names` (separated by spaces), bare or followed by one of `units`.
    pub fn find(&self, names: &str, units: &[(&str, f64)]) -> Result<Option<Column>, Fault> {
        for name in names.split(' ') {
            let scales = self.words.iter().map(|words| scale(words, name, units));
            let mut found = scales.enumerate().filter_map(|(index, scale)| {
                Some(Column {
                    index,
                    scale: scale?,
                })
            });
            match (found.next(), found.next()) {
                (Some(_), Some(second)) => {
                    let cause = format!(
                        "two columns are called {}",
                        quote(&self.fields[second.index])
                    );
                    return Err(Fault::new(cause).fix("rename one of them").at(self.line));
                }
                (Some(only), None) => return Ok(Some(only)),
                _ => {}
            }
        }
        Ok(None)
    }

    pub fn has(&self, names: &str, units: &[(&str, f64)]) -> bool {
        !matches!(self.find(names, units), Ok(None))
    }

    /// Whether a row is this header again, as in files that were joined.
    pub fn repeats(&self, fields: &[&str]) -> bool {
        !self.fields.is_empty() && self.fields == fields
    }
}

fn scale(words: &[String], name: &str, units: &[(&str, f64)]) -> Option<f64> {
    let spell = |words: &[String]| words.iter().flat_map(|word| word.bytes()).eq(name.bytes());
    if spell(words) {
        return Some(1.0);
    }
    let (unit, stem) = words.split_last().filter(|(_, stem)| !stem.is_empty())?;
    let (_, scale) = units
        .iter()
        .filter(|_| spell(stem))
        .find(|(names, _)| names.split(' ').any(|name| name == unit))?;
    Some(*scale)
}

/// Puts `(m)` back with the `x` before it.
fn join_units(fields: Vec<String>) -> Vec<String> {
    let mut joined: Vec<String> = Vec::new();
    for field in fields {
        match joined.last_mut() {
            Some(last) if field.starts_with(['(', '[']) => last.push_str(&field),
            _ => joined.push(field),
        }
    }
    joined
}
