//! What a family of faults says of its members.

use std::{collections::BTreeSet, fmt::Display, time::Duration};

use grplab_log::Name;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;
use serde_json::Value as Json;

use super::{
    targets::{Pair, Targets},
    world::{Role, World},
};

/// An enum with a variant for each key of an event. Serde reads and writes it, and `Display` gives
/// the words of the log.
pub(super) trait Family: Display + Sized + 'static {
    const CHAOS: &[ChaosKind<Self>];

    /// How it ends, and whether it does no more than change who hears whom.
    fn traits(&self) -> (Ending, bool);

    fn scope(&self) -> Scope<'_>;

    /// Takes nodes out of it, and says whether anything is left.
    fn leave_out(&mut self, gone: &BTreeSet<Name>) -> bool;

    /// Gives its `for` to a fault that ends by itself. Fails if it needs an end and has none.
    fn last(&mut self, _for: Option<Duration>, _rest: Option<Duration>) -> Option<()> {
        Some(())
    }

    /// Decides what is `random`, unless there is nothing to choose from.
    fn choose(&mut self, world: &mut World, rng: &mut Pcg64Mcg) -> Option<()>;

    /// Notes what it leaves in force.
    fn apply(&self, world: &mut World) -> Role;

    /// What ends it now.
    fn undo(&self, world: &mut World) -> Vec<Self>;

    /// The value of `key`, for words that are more than a value or a list of them.
    fn from_words(key: &str, words: &Words) -> Option<Json>;
}

/// What `for` makes of a fault.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// Nothing: it cannot be undone.
    Never,
    /// Its own duration, which is this.
    Itself(Option<Duration>),
    /// A later action that undoes it.
    Undone,
    /// A later action that sets back a value, which only the whole scenario can tell.
    Restored,
}

/// Whom a fault concerns.
pub(super) enum Scope<'a> {
    Pair(&'a Pair),
    Targets(&'a Targets),
    /// These nodes, or else the network as a whole.
    Names(Vec<Name>),
}

/// The name, the number of the random stream, what it needs, and how one is drawn. A new kind takes
/// the next number of all families, so that seeds keep their faults.
pub(super) type ChaosKind<F> = (&'static str, u64, Need, fn(&mut Draw) -> F);

/// What a scenario must have for a kind of chaos to have an effect.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Nothing,
    Positions,
    StandingNodes,
    StayingNodes,
    State,
}

/// What chaos draws one fault from.
pub(super) struct Draw<'a> {
    pub rng: &'a mut Pcg64Mcg,
    pub lasts: Duration,
    pub one_way: bool,
    pub round: Duration,
    /// The radio's.
    pub range: f64,
}

impl Draw<'_> {
    pub(super) fn percent(&mut self, least: u32, most: u32) -> f64 {
        f64::from(self.rng.random_range(least..=most)) / 100.0
    }

    pub(super) fn percent_of_round(&mut self, least: u32, most: u32) -> Duration {
        Duration::from_millis((self.round.as_millis() as f64 * self.percent(least, most)) as u64)
    }
}

/// What a user typed after an action, but for `KEY=VALUE`.
pub(super) struct Words {
    pub all: Vec<String>,
    /// The same, grouped by `/` or else by commas.
    pub groups: Vec<Vec<String>>,
    pub has_settings: bool,
}

pub(super) fn one_or_more(words: &[String]) -> Json {
    match words {
        [only] => only.clone().into(),
        _ => words.into(),
    }
}
