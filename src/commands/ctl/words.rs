//! What a user types, in the terms of the API.

use std::{path::Path, time::Duration};

use grplab_controller::Error;
use grplab_scenario::Source;

/// Seconds, or a time with units.
pub fn time(text: &str) -> Result<Duration, String> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.or_else(|| humantime::parse_duration(text).ok());
    time.ok_or_else(|| "expected a time such as 500ms, 2.5s or 1m".into())
}

/// The text of a scenario's file, in whatever encoding it was saved.
pub fn scenario(path: &Path) -> Result<String, Error> {
    let path = if path == Path::new("-") {
        Path::new("/dev/stdin")
    } else {
        path
    };
    Ok(Source::open(path).map_err(Error::input)?.text().to_owned())
}

/// A scenario event, from `kill b`, `cut a b`, `kill: b, for: 2s` or a whole mapping.
pub fn event(words: &[String], lasts: Option<Duration>) -> String {
    let is_key = |word: &str| word.chars().all(|c| c.is_ascii_alphabetic() || c == '_');
    let entries = match words {
        [action, value] if is_key(action) && value.starts_with(['{', '[']) => {
            format!("{action}: {value}")
        }
        [action, value] if is_key(action) => format!("{action}: {}", serde_json::json!(value)),
        [action, nodes @ ..] if is_key(action) => format!("{action}: {}", serde_json::json!(nodes)),
        _ => words.join(" "),
    };
    let entries = entries.trim();
    let lasts = lasts.map(|time| format!("for: {}s", time.as_secs_f64()));
    let mapping = entries
        .strip_prefix('{')
        .and_then(|rest| rest.strip_suffix('}'));
    match (mapping, lasts) {
        (None, lasts) if entries.contains('\n') => {
            format!("{entries}\n{}", lasts.unwrap_or_default())
        }
        (mapping, None) => format!("{{ {} }}", mapping.unwrap_or(entries)),
        (mapping, Some(lasts)) => format!("{{ {lasts}, {} }}", mapping.unwrap_or(entries)),
    }
}
