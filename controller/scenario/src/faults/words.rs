//! Other forms of an event, as the text that [`parse_event`](crate::parse_event) reads.

use std::time::Duration;

use serde_json::{Value as Json, json};

use super::{
    action::Action,
    family::{Words, one_or_more},
};
use crate::{document::to_line, spelling::time_text};

/// The text of `event`, without the keys that are null. Any name in it reads back the same.
pub fn event_from_json(event: &Json) -> String {
    to_line(event)
}

/// The names in `a b` or `a,b`. A `known` name is never split.
pub fn names_in(words: &[String], known: &[String]) -> Vec<String> {
    let split = |word| {
        if known.contains(word) {
            return vec![word.as_str()];
        }
        let names = word.split(',').map(str::trim);
        names.filter(|it| !it.is_empty()).collect()
    };
    words.iter().flat_map(split).map(String::from).collect()
}

/// An event from `kill b`, `cut a b`, `kill: b, for: 2s` or a whole mapping, which `lasts` so long
/// and is for that `service`.
/// `known` are the names of the run's nodes. What fits no form is left for the run to refuse.
pub fn event_from_words(
    words: &[String],
    lasts: Option<Duration>,
    service: Option<&str>,
    known: &[String],
) -> String {
    let entries = match words {
        [action, rest @ ..] if is_key(action) => {
            let action = action.replace('-', "_");
            let value = match rest {
                [first, ..] if first.starts_with(['{', '[']) => rest.join(" "),
                // The name of a new node is any text.
                [name] if action == "add" => to_line(name),
                _ => to_line(&argument(&action, rest, known)),
            };
            format!("{action}: {value}")
        }
        _ => words.join(" "),
    };
    let entries = entries.trim();
    let lasts = lasts.map(|time| format!("for: {}", time_text(time)));
    let service = service.map(|name| format!("service: {}", to_line(&json!(name))));
    let more = Vec::from_iter(lasts.into_iter().chain(service));
    let mapping = entries
        .strip_prefix('{')
        .and_then(|it| it.strip_suffix('}'));
    if mapping.is_none() && entries.contains('\n') {
        return format!("{entries}\n{}", more.join("\n"));
    }
    let more = String::from_iter(more.into_iter().map(|it| it + ", "));
    format!("{{ {more}{} }}", mapping.unwrap_or(entries))
}

fn is_key(word: &str) -> bool {
    word.chars()
        .all(|c| c.is_ascii_alphabetic() || "_-".contains(c))
}

fn argument(action: &str, words: &[String], known: &[String]) -> Json {
    let is_setting = |word: &String| {
        word.split_once('=').is_some_and(|it| is_key(it.0)) && !known.contains(word)
    };
    let (settings, words): (Vec<_>, Vec<_>) = words.iter().cloned().partition(is_setting);
    let is_bar = |word: &String| (word == "|" || word == "/") && !known.contains(word);
    let groups: Vec<_> = if words.iter().any(is_bar) {
        words.split(is_bar).collect()
    } else {
        words.chunks(1).collect()
    };
    let words = Words {
        all: names_in(&words, known),
        groups: groups.iter().map(|it| names_in(it, known)).collect(),
        has_settings: !settings.is_empty(),
    };
    let mut value = match Action::from_words(action, &words) {
        Some(value) => value,
        None if words.all.is_empty() && words.has_settings => json!({}),
        None => one_or_more(&words.all),
    };
    for (key, text) in settings.iter().filter_map(|it| it.split_once('=')) {
        if !value.is_object() {
            return json!([words.all, settings].concat());
        }
        value[key] = one_or_more(&names_in(&[text.into()], known));
    }
    value
}
