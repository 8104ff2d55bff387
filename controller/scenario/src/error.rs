//! What is wrong with a scenario, and where.

/// Where a value was written. Later overrides sort last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub(crate) struct Origin {
    /// 0 for the scenario, n for its n-th override.
    pub layer: u32,
    /// How many values start before this one in its document.
    pub ordinal: u32,
}

impl Origin {
    /// Of a problem that serde has raised, until it is placed.
    pub(crate) const UNKNOWN: Self = Self {
        layer: u32::MAX,
        ordinal: 0,
    };
}

/// Why a scenario was refused. Displays as `FILE:LINE: cause`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ScenarioError {
    message: String,
    forbidden: bool,
}

impl ScenarioError {
    pub(crate) fn at(place: &str, line: Option<usize>, cause: &str) -> Self {
        let line = line.map(|line| format!(":{line}")).unwrap_or_default();
        Self::new(format!("{place}{line}: {cause}"))
    }

    pub(crate) fn new(message: String) -> Self {
        let forbidden = false;
        Self { message, forbidden }
    }

    /// Whether the scenario asked for a file or a program that its [`Access`](crate::Access) denies.
    pub fn is_forbidden(&self) -> bool {
        self.forbidden
    }
}

/// An error that knows its value but not yet its line, which takes another pass over the text.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct Problem {
    pub origin: Origin,
    pub cause: String,
    pub forbidden: bool,
    /// An unknown key that is like no valid one, and where in `cause` the advice starts.
    pub stray: Option<(String, usize)>,
}

impl Problem {
    pub(crate) fn new(origin: Origin, cause: impl Into<String>) -> Self {
        Self {
            origin,
            cause: cause.into(),
            stray: None,
            forbidden: false,
        }
    }

    pub(crate) fn forbidden(mut self) -> Self {
        self.forbidden = true;
        self
    }

    pub(crate) fn placed(self, place: &str, line: Option<usize>) -> ScenarioError {
        ScenarioError {
            forbidden: self.forbidden,
            ..ScenarioError::at(place, line, &self.cause)
        }
    }
}

pub(crate) type Result<T, E = Problem> = std::result::Result<T, E>;

/// A user's text for a message: short, and with nothing that a terminal would act on.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let mut shown = String::from('`');
    for c in text.chars().take(SHOWN) {
        match c {
            '\'' | '"' | '\\' => shown.push(c),
            _ => shown.extend(c.escape_debug()),
        }
    }
    if text.chars().nth(SHOWN).is_some() {
        shown.push('…');
    }
    shown + "`"
}

/// The choice that `word` is most likely a slip for.
pub(crate) fn closest<'a>(
    word: &str,
    choices: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let length = word.chars().count();
    if length > 64 {
        return None;
    }
    let word = word.to_lowercase();
    choices
        .into_iter()
        .map(|choice| (strsim::osa_distance(&word, &choice.to_lowercase()), choice))
        .filter(|&(distance, _)| distance <= (length + 1) / 3)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, choice)| choice)
}

/// The end of a message about a `word` that is none of `choices`.
pub(crate) fn advice<'a>(word: &str, choices: impl Iterator<Item = &'a str> + Clone) -> String {
    const LISTED: usize = 25;
    if let Some(choice) = closest(word, choices.clone()) {
        return format!("; did you mean {}?", quoted(choice));
    }
    let mut listed: Vec<String> = choices.take(LISTED + 1).map(quoted).collect();
    if listed.is_empty() {
        return String::new();
    }
    if listed.len() > LISTED {
        listed.truncate(5);
        listed.push("…".into());
    }
    format!("; expected one of {}", listed.join(", "))
}

pub(crate) fn no_stack(node: &str) -> String {
    format!(
        "{} has no services; only a node whose program has `compose` does",
        quoted(node)
    )
}

pub(crate) fn unknown_node<'a>(name: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    format!("unknown node {}{}", quoted(name), advice(name, known))
}
