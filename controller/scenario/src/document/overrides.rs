//! Changes to a document from outside it, such as `protocol.dmax=2`.

use std::sync::Arc;

use super::{Document, Kind, Value};
use crate::{
    error::{Origin, Problem, Result, quoted},
    limits::MAX_DEPTH,
};

/// Sets the value at the dotted `path` to the YAML in `text`, making mappings on the way as needed.
pub(crate) fn apply_override(root: &mut Value, path: &str, text: &str, layer: u32) -> Result<()> {
    // No parsed value has this ordinal, so the mappings made here are not taken for the new value.
    let origin = Origin {
        layer,
        ordinal: u32::MAX,
    };
    let new = Document::parse(text, layer).map_err(|error| Problem::new(origin, error.cause))?;
    let steps = split(path);
    if steps.len() > MAX_DEPTH || steps.iter().any(String::is_empty) {
        let cause = "expected a path of keys, such as protocol.dmax";
        return Err(Problem::new(origin, cause));
    }
    if leaves_application_alone(root, &steps, &new.root) {
        return Ok(());
    }
    let mut place = root;
    for (depth, step) in steps.iter().enumerate() {
        // `protocol: grp` is short for `protocol: { name: grp }`.
        let short_for = match steps[0].as_str() {
            "protocol" => Some("name"),
            "application" if !place.is_off() => Some("command"),
            _ => None,
        };
        let is_short = place.scalar().is_some() || place.is_list() && step.parse::<u32>().is_err();
        if let Some(key) = short_for.filter(|_| depth == 1 && is_short && !place.is_null()) {
            place.kind = Kind::Map(vec![(Value::word(key, place.origin), place.clone())].into());
        }
        place = enter(place, step, origin)?;
    }
    *place = new.root;
    Ok(())
}

/// So that a sweep can vary `application=on,off`, and its parameters along with that.
fn leaves_application_alone(root: &Value, steps: &[String], new: &Value) -> bool {
    match (root.get("application"), steps) {
        (Some(it), [key]) if key == "application" => !it.is_off() && new.flag().unwrap_or(false),
        (Some(it), [key, params, ..]) if key == "application" && params == "params" => {
            it.is_off() && it.origin.layer > 0
        }
        _ => false,
    }
}

/// Splits at dots; `\.` is a dot within a key.
fn split(path: &str) -> Vec<String> {
    let steps = path.trim().replace("\\.", "\0");
    steps.split('.').map(|s| s.replace('\0', ".")).collect()
}

fn enter<'a>(value: &'a mut Value, step: &str, origin: Origin) -> Result<&'a mut Value> {
    if value.scalar().is_some() {
        (value.origin, value.kind) = (origin, Kind::Map(Arc::default()));
    }
    match &mut value.kind {
        Kind::Map(entries) => {
            let entries = Arc::make_mut(entries);
            let found = entries.iter().position(|(key, _)| key.is(step));
            let index = found.unwrap_or_else(|| {
                // With an origin of its own, a wrong key is not taken for a wrong mapping.
                let ordinal = u32::MAX - 1;
                let key = Value::word(step, Origin { ordinal, ..origin });
                entries.push((key, Value::word("", origin)));
                entries.len() - 1
            });
            Ok(&mut entries[index].1)
        }
        Kind::List(items) => {
            let (count, shown) = (items.len(), quoted(step));
            let cause = format!("{shown} is not a place in a list of {count}; the first is 0");
            let item = Arc::make_mut(items).get_mut(step.parse().unwrap_or(count));
            item.ok_or_else(|| Problem::new(origin, cause))
        }
        Kind::Scalar { .. } => unreachable!("replaced by a mapping above"),
    }
}
