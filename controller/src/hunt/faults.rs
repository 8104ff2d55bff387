//! Which faults are in force, so that shrinking never parts one from its undoing.

use std::{collections::BTreeMap, time::Duration};

use grplab_log::Name;
use grplab_scenario::{Action, Impairments, Pair, Scenario, Targets};

use super::edits::names;

/// Something that events change.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Medium,
    Frames,
    Partition,
    Jam,
    Obstacles,
    Cut(Name, Name),
    Stopped(Name),
    Clock(Name),
    Range(Name),
    /// One setting of a directed link, or of the whole radio.
    Impairment(Option<(Name, Name)>, &'static str),
}

/// All that is not as in a sound network, each with a word for its state.
pub struct Faults {
    states: BTreeMap<Subject, String>,
    nodes: Vec<Name>,
    usual_range: f64,
}

/// What an event does to the faults in force.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It starts or changes one, or does something else altogether.
    Acts,
    /// It only ends some.
    Undoes,
    /// It would end some, but they are not in force.
    Idles,
}

/// The role of each event.
pub fn roles(scenario: &Scenario) -> Vec<Role> {
    let mut faults = Faults::at_start(scenario);
    let events = scenario.events.iter();
    events.map(|event| faults.apply(&event.action)).collect()
}

impl Faults {
    fn at_start(scenario: &Scenario) -> Self {
        let mut faults = Self {
            states: BTreeMap::new(),
            nodes: names(scenario),
            usual_range: scenario.radio.range,
        };
        let mut changes = impairments(None, &scenario.radio.impairments);
        for link in &scenario.links {
            let [from, to] = [link.from, link.to].map(|i| scenario.nodes[i as usize].name.clone());
            changes.extend(impairments(Some((from, to)), &link.impairments));
        }
        for node in &scenario.nodes {
            let range = node.range.map(|metres| metres.to_string());
            changes.push((Subject::Range(node.name.clone()), range));
        }
        let in_force = |(subject, state): Change| Some((subject, state?));
        (faults.states).extend(changes.into_iter().filter_map(in_force));
        faults
    }

    /// Those in force once the events up to `time` have happened.
    pub fn at(scenario: &Scenario, time: Duration) -> Self {
        let mut faults = Self::at_start(scenario);
        for event in scenario.events.iter().filter(|event| event.at <= time) {
            faults.apply(&event.action);
        }
        faults
    }

    /// Whether `other` has all of these too. Cuts do not count: they only make another topology.
    pub fn are_among(&self, other: &Self) -> bool {
        self.states.iter().all(|(subject, state)| {
            matches!(subject, Subject::Cut(..)) || other.states.get(subject) == Some(state)
        })
    }

    fn apply(&mut self, action: &Action) -> Role {
        let (mut starts, mut ends) = (false, false);
        for (subject, state) in self.changes(action) {
            match state {
                Some(state) => {
                    self.states.insert(subject, state);
                    starts = true;
                }
                None => ends |= self.states.remove(&subject).is_some(),
            }
        }
        match action {
            _ if starts => Role::Acts,
            Action::Link(_) | Action::Move { .. } | Action::Corrupt(_) => Role::Acts,
            _ if ends => Role::Undoes,
            // These do something even when there is nothing to undo.
            Action::Restart(_) | Action::RestartMedium | Action::Add { .. } => Role::Acts,
            Action::Obstacles(_) | Action::Impair { pair: Some(_), .. } => Role::Acts,
            _ => Role::Idles,
        }
    }

    fn changes(&self, action: &Action) -> Vec<Change> {
        let state = |in_force: bool| in_force.then(|| action.kind().to_owned());
        let unless = |usual: f64, value: f64| (value != usual).then(|| value.to_string());
        let each = |targets: &Targets, subject: fn(Name) -> Subject, state: Option<String>| {
            let nodes = match targets {
                Targets::All => &self.nodes,
                Targets::Named(nodes) => nodes,
            };
            let change = |node: &Name| (subject(node.clone()), state.clone());
            nodes.iter().map(change).collect::<Vec<_>>()
        };
        let revive = |mut changes: Vec<Change>, from: &[&str]| {
            changes.retain(|(node, _)| self.states.get(node).is_some_and(|s| from.contains(&&**s)));
            changes
        };
        let cuts = |pair, in_force| {
            let change = |(from, to)| (Subject::Cut(from, to), state(in_force));
            directions(pair).into_iter().map(change).collect()
        };
        match action {
            Action::Cut(pair) | Action::Flap { pair, .. } => cuts(pair, true),
            Action::Link(pair) | Action::Heal(Some(pair)) => cuts(pair, false),
            Action::Heal(None) => (self.states.keys())
                .filter(|it| matches!(it, Subject::Cut(..) | Subject::Partition | Subject::Jam))
                .map(|subject| (subject.clone(), None))
                .collect(),
            Action::Partition(sides) => vec![(Subject::Partition, state(!sides.is_empty()))],
            Action::Jam { .. } => vec![(Subject::Jam, state(true))],
            Action::Obstacles(all) => vec![(Subject::Obstacles, state(!all.is_empty()))],
            Action::Kill(nodes) | Action::Pause(nodes) | Action::Remove(nodes) => {
                each(nodes, Subject::Stopped, state(true))
            }
            Action::Restart(nodes) => {
                revive(each(nodes, Subject::Stopped, None), &["kill", "pause"])
            }
            Action::Resume(nodes) => revive(each(nodes, Subject::Stopped, None), &["pause"]),
            Action::Add { node, .. } => vec![(Subject::Stopped(node.clone()), None)],
            Action::KillMedium => vec![(Subject::Medium, state(true))],
            Action::RestartMedium => vec![(Subject::Medium, None)],
            Action::CorruptFrames(share) => vec![(Subject::Frames, unless(0.0, *share))],
            Action::Skew { nodes, rate } => each(nodes, Subject::Clock, unless(1.0, *rate)),
            Action::Range { nodes, metres } => {
                each(nodes, Subject::Range, unless(self.usual_range, *metres))
            }
            Action::Impair { pair: None, change } => impairments(None, change),
            Action::Impair {
                pair: Some(pair),
                change,
            } => (directions(pair).into_iter())
                .flat_map(|link| impairments(Some(link), change))
                .collect(),
            Action::Move { .. } | Action::Corrupt(_) => Vec::new(),
        }
    }
}

/// A subject's new state; `None` is the sound one.
type Change = (Subject, Option<String>);

/// The directed links that `pair` stands for.
pub fn directions(pair: &Pair) -> Vec<(Name, Name)> {
    let mut links = vec![(pair.from.clone(), pair.to.clone())];
    links.extend((!pair.one_way).then(|| (pair.to.clone(), pair.from.clone())));
    links
}

fn impairments(link: Option<(Name, Name)>, change: &Impairments) -> Vec<Change> {
    fn state<T: Default + PartialEq + std::fmt::Debug>(value: T) -> Option<String> {
        (value != T::default()).then(|| format!("{value:?}"))
    }
    let settings = [
        ("loss", change.loss.map(state)),
        ("fading", change.fading.map(state)),
        ("burst", change.burst.map(state)),
        ("delay", change.delay.map(state)),
        ("jitter", change.jitter.map(state)),
        ("duplicate", change.duplicate.map(state)),
    ];
    let given =
        |(name, state): (_, Option<_>)| Some((Subject::Impairment(link.clone(), name), state?));
    settings.into_iter().filter_map(given).collect()
}
