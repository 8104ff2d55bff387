//! The scenario and the command that repeat a run.

use std::path::Path;

use grplab_scenario::{
    Scenario,
    limits::{MAX_STEERING_BYTES, MAX_TEXT_BYTES},
};

/// More orders than this go in a file of their own.
const MOST_ORDERS_INLINE: usize = 10_000;

/// The text of `scenario`, and that of the file `beside` it, if its steering needs one.
pub(crate) fn replay_texts(scenario: &Scenario, beside: &str) -> (String, Option<String>) {
    let is_long = scenario.steering.count() > MOST_ORDERS_INLINE;
    let steering = is_long.then(|| scenario.steering.to_file());
    let mut text = scenario.to_yaml_with(is_long.then_some(beside));
    let steering_bytes = steering.as_ref().map_or(0, String::len);
    if text.len() > MAX_TEXT_BYTES || steering_bytes > MAX_STEERING_BYTES {
        let warning = "the replay of this run is above the size that grplab can load";
        tracing::warn!("{warning}");
        text.insert_str(0, &format!("# Warning: {warning}.\n"));
    }
    (text, steering)
}

/// The command that runs `scenario` from `file`, given its verb and options in `words`.
pub(crate) fn replay_command(scenario: &Scenario, words: &[String], file: &Path) -> String {
    let own = std::env::args_os()
        .next()
        .filter(|_| scenario.needs_this_executable());
    let executable = own.unwrap_or("grplab".into());
    let (executable, file) = (executable.to_string_lossy(), file.to_string_lossy());
    let mut all = vec![&*executable];
    all.extend(words.iter().map(String::as_str));
    all.insert(2, &file);
    shlex::try_join(all).unwrap_or_default()
}

/// `text` for a YAML comment or a terminal, whatever characters the names in it have.
pub(crate) fn one_line(text: &str) -> String {
    let escape = |c: char| match c {
        '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
            c.escape_default().collect()
        }
        _ if c.is_control() => c.escape_default().collect(),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}
