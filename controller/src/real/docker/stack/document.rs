//! The YAML that Compose prints and reads. In memory, a `$` is always a plain one.

use std::fmt::{self, Write};

use serde::{
    Deserialize, Deserializer,
    de::{DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor},
};
use serde_json::{Map, Value};

/// Reads what `compose config` printed.
pub(super) fn read(text: &str) -> Result<Value, serde_yaml::Error> {
    let mut draft: serde_yaml::Value = serde_yaml::from_str(text)?;
    if draft.is_null() {
        draft = serde_yaml::Mapping::new().into();
    }
    Like(&draft).deserialize(serde_yaml::Deserializer::from_str(text))
}

/// Reads a value again, knowing its shape. Compose 1 prints text such as `12e4` without quotes, and
/// only a reader that asks for text gets it as it was.
struct Like<'a>(&'a serde_yaml::Value);

impl<'de> DeserializeSeed<'de> for Like<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Value, D::Error> {
        use serde_yaml::Value::{Mapping, Number, Sequence, String as Text};
        Ok(match self.0 {
            Mapping(_) | Sequence(_) => from.deserialize_any(self)?,
            Text(_) => String::deserialize(from)?.replace("$$", "$").into(),
            Number(_) => {
                let text = String::deserialize(from)?;
                let number = serde_json::from_str::<Value>(&text).ok();
                (number.filter(|it| serde_json::to_string(it).is_ok_and(|it| it == text)))
                    .filter(|_| !text.contains('e'))
                    .unwrap_or(text.into())
            }
            _ => Value::deserialize(from)?,
        })
    }
}

impl<'de> Visitor<'de> for Like<'_> {
    type Value = Value;

    fn expecting(&self, to: &mut fmt::Formatter) -> fmt::Result {
        to.write_str("a mapping or a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut from: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        for draft in self.0.as_sequence().into_iter().flatten() {
            items.extend(from.next_element_seed(Like(draft))?);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut from: A) -> Result<Value, A::Error> {
        let mut entries = Map::new();
        for (_, draft) in self.0.as_mapping().into_iter().flatten() {
            let key = from.next_key()?.unwrap_or_default();
            entries.insert(key, from.next_value_seed(Like(draft))?);
        }
        Ok(entries.into())
    }
}

/// The keys under `services` in a file of the user's, whose order Compose does not tell.
pub(super) fn service_order(text: &str) -> Vec<String> {
    #[derive(Deserialize)]
    struct File {
        #[serde(deserialize_with = "keys")]
        services: Vec<String>,
    }
    struct Keys;
    impl<'de> Visitor<'de> for Keys {
        type Value = Vec<String>;

        fn expecting(&self, to: &mut fmt::Formatter) -> fmt::Result {
            to.write_str("services")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut from: A) -> Result<Vec<String>, A::Error> {
            let entries = std::iter::from_fn(|| from.next_entry().transpose());
            entries.map(|it| it.map(|(key, IgnoredAny)| key)).collect()
        }
    }
    fn keys<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
        from.deserialize_map(Keys)
    }
    // A file may have no services of its own.
    let parts = serde_yaml::Deserializer::from_str(text);
    let files = parts.map_while(|part| File::deserialize(part).ok());
    files.flat_map(|file| file.services).collect()
}

/// The items of a list, which may be absent.
pub(crate) fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The entries of a mapping, which may be absent.
pub(crate) fn entries(map: &Value) -> impl Iterator<Item = (&String, &Value)> {
    map.as_object().into_iter().flatten()
}

/// A scalar as text, which is empty if it is absent.
pub(crate) fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

/// Replaces `old` in all text, keys apart.
pub(super) fn replace(value: &mut Value, old: &str, new: &str) {
    match value {
        Value::String(text) => *text = text.replace(old, new),
        Value::Array(items) => items.iter_mut().for_each(|it| replace(it, old, new)),
        Value::Object(map) => map.values_mut().for_each(|it| replace(it, old, new)),
        _ => {}
    }
}

/// Writes an entry of a mapping. Text is quoted, since Compose 1 reads `no` and `12:30` otherwise.
pub(super) fn write(to: &mut String, depth: usize, key: &str, value: &Value) {
    let is_word = key.starts_with(|c: char| c.is_ascii_lowercase())
        && (key.chars()).all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || "_-.".contains(c))
        && !["y", "n", "yes", "no", "on", "off", "true", "false", "null"].contains(&key);
    let key = if is_word { key.into() } else { quoted(key) };
    let indent = "  ".repeat(depth);
    match value {
        Value::Object(map) if !map.is_empty() => {
            let _ = writeln!(to, "{indent}{key}:");
            map.iter()
                .for_each(|(key, it)| write(to, depth + 1, key, it));
        }
        _ => drop(writeln!(to, "{indent}{key}: {}", line(value))),
    }
}

fn line(value: &Value) -> String {
    match value {
        Value::String(text) => quoted(text),
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(line)).join(", ")),
        Value::Object(map) => {
            let entry = |(key, it): (&String, _)| format!("{}: {}", quoted(key), line(it));
            format!("{{{}}}", Vec::from_iter(map.iter().map(entry)).join(", "))
        }
        other => other.to_string(),
    }
}

/// `text` as a YAML string in plain ASCII.
fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.into(),
        '\0'..='\u{ffff}' => format!("\\u{:04x}", u32::from(c)),
        _ => format!("\\U{:08x}", u32::from(c)),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn text_that_looks_like_a_number_stays_as_it_was_printed() {
        let printed = "a: [12e4, 1e+20, 0o17, 089, +.5, '1', 7, 0.5, -1, true, null, $$$$x]";
        let list = json!([
            "12e4", "1e+20", "0o17", "089", "+.5", "1", 7, 0.5, -1, true, null, "$$x"
        ]);
        assert_eq!(read(printed).unwrap(), json!({ "a": list }));
    }

    #[test]
    fn the_order_of_services_survives_anchors_tags_and_other_keys() {
        let file =
            "x-a: &a { image: a }\nservices:\n  z: *a\n  10: { ports: !reset [] }\n  b: { <<: *a }";
        assert_eq!(service_order(file), ["z", "10", "b"]);
        assert!(service_order("include: [other.yml]").is_empty());
    }
}
