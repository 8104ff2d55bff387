//! The network as the events so far have left it. Seeded choices, undoing and shrinking rest on it.

use std::{
    any::Any,
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    fmt::Debug,
    marker::PhantomData,
    rc::Rc,
    time::Duration,
};

use grplab_log::Name;
use grplab_mobility::Point;

use super::table::{Subject, Table};

/// What a scenario says of its own nodes, apart from its events. Added nodes are unknown to it.
pub(crate) trait Network {
    fn position(&self, node: usize, now: f64) -> Option<Point>;
    fn moves(&self, node: usize) -> bool;
    /// Whether the node's track has it outside the run.
    fn is_away(&self, node: usize, now: f64) -> bool;
    fn is_linked(&self, from: usize, to: usize, now: f64) -> bool;
    /// Whether nodes hear each other within range.
    fn by_range(&self) -> bool;
    /// The range of a node without one of its own.
    fn range(&self) -> f64;
    fn obstacles(&self) -> &[Vec<Point>];
}

/// What an event does to the faults in force.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// It would end some, but they are not in force.
    Idles,
    /// It only ends some.
    Undoes,
    /// It starts or changes one, or does something else altogether.
    Acts,
}

impl Role {
    /// The role of an event that does something even where it finds nothing to end.
    pub(super) fn or_acts(self) -> Self {
        match self {
            Self::Idles => Self::Acts,
            role => role,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Running,
    Paused,
    Dead,
    Removed,
}

/// The name under which faults keep a value of type `T` for each subject.
#[derive(Clone, Copy)]
pub(super) struct Setting<T>(pub &'static str, PhantomData<T>);

pub(super) const fn setting<T>(name: &'static str) -> Setting<T> {
    Setting(name, PhantomData)
}

pub(super) const WHOLE: &[Subject] = &[Subject::Whole];
pub(super) const PLACE: Setting<Point> = setting("place");
pub(super) const RANGE: Setting<f64> = setting("range");
pub(super) const LINKED: Setting<()> = setting("link");
pub(super) const CUT: Setting<()> = setting("cut");
pub(super) const FLAP: Setting<()> = setting("flap");
pub(super) const JAM: Setting<()> = setting("jam");
pub(super) const SERVICE_KILLED: Setting<()> = setting("killed service");
pub(super) const SERVICE_PAUSED: Setting<()> = setting("paused service");

pub(super) trait Value: Any + Debug {}
impl<T: Any + Debug> Value for T {}

#[derive(Clone, Default)]
struct Entry {
    now: Option<Rc<dyn Value>>,
    is_fault: bool,
    /// The values to go back to, each with its end. Later ones end sooner.
    layers: Vec<(Duration, Rc<dyn Value>)>,
}

/// The end of an event without `for`.
pub(super) const NEVER: Duration = Duration::MAX;

pub(crate) struct World<'a> {
    pub(super) network: Box<dyn Network + 'a>,
    /// The scenario's nodes, then those added.
    pub(super) names: Vec<Name>,
    pub(super) now: Duration,
    /// When the action that is being applied ends, unless it is an undoing or drawn by chaos.
    /// Nothing goes back to the values of those.
    pub(super) until: Option<Duration>,
    /// Set by an undoing whose result is right only until then.
    pub(super) undo_again: Option<Duration>,
    /// The nodes that searches have looked at in vain.
    pub(super) searched: usize,
    /// How many values are kept to go back to.
    pub(super) layers: usize,
    /// The nodes that chaos must not single out.
    pub(super) spared: HashSet<Name>,
    statuses: Vec<Status>,
    index: HashMap<Name, usize>,
    /// The names of the services that events have named.
    services: Vec<String>,
    settings: BTreeMap<&'static str, Table<Entry>>,
    /// For each kind of fault that has no value, when the last temporary one on a subject ends.
    holds: BTreeMap<&'static str, Table<Duration>>,
}

impl<'a> World<'a> {
    pub(super) fn new(network: Box<dyn Network + 'a>) -> Self {
        Self {
            network,
            names: Vec::new(),
            now: Duration::ZERO,
            until: Some(NEVER),
            undo_again: None,
            searched: 0,
            layers: 0,
            spared: HashSet::new(),
            statuses: Vec::new(),
            index: HashMap::new(),
            services: Vec::new(),
            settings: BTreeMap::new(),
            holds: BTreeMap::new(),
        }
    }

    /// The index of the node, which is added if it is new.
    pub(super) fn enter(&mut self, name: &Name) -> usize {
        *self.index.entry(name.clone()).or_insert_with(|| {
            self.names.push(name.clone());
            self.statuses.push(Status::Running);
            self.names.len() - 1
        })
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.index.get(name).copied()
    }

    /// The number for services of this name.
    pub(super) fn service(&mut self, name: &str) -> usize {
        self.searched += self.services.len();
        let known = self.services.iter().position(|it| it == name);
        known.unwrap_or_else(|| {
            self.services.push(name.into());
            self.services.len() - 1
        })
    }

    /// Ends the faults of the services of `nodes`, which stop or start as a whole.
    pub(super) fn renew_services(&mut self, nodes: &[Subject]) {
        let nodes = BTreeSet::from_iter(nodes);
        let is_all = nodes.contains(&Subject::Nodes(self.names.len()));
        let is_theirs = |it: &Subject| matches!(*it, Subject::Service(node, _) if is_all || nodes.contains(&Subject::Node(node)));
        for fault in [SERVICE_KILLED, SERVICE_PAUSED] {
            if let Some(table) = self.settings.get_mut(fault.0) {
                self.searched += table.own.len();
                table.own.retain(|it, _| !is_theirs(it));
            }
        }
    }

    /// Whether a fault that has no value is in force on `subject`.
    pub(super) fn has(&self, fault: Setting<()>, subject: Subject) -> bool {
        self.get(fault, subject).is_some()
    }

    /// A node that its track keeps out of the run for now counts as removed.
    pub(super) fn status(&self, node: usize) -> Status {
        if self.is_away(node) {
            Status::Removed
        } else {
            self.statuses[node]
        }
    }

    pub(super) fn is_away(&self, node: usize) -> bool {
        self.network.is_away(node, self.now.as_secs_f64())
    }

    /// Whether chaos has drawn the action that is being chosen.
    pub(super) fn is_chaos(&self) -> bool {
        self.until.is_none()
    }

    pub(super) fn running(&self) -> Vec<usize> {
        let runs = |&node: &usize| self.status(node) == Status::Running;
        (0..self.names.len()).filter(runs).collect()
    }

    /// Whether the action that is being chosen must leave the node alone.
    pub(super) fn spares(&self, node: usize) -> bool {
        self.is_chaos() && self.spared.contains(&self.names[node])
    }

    /// The running nodes that the action that is being chosen may single out.
    pub(super) fn candidates(&self) -> Vec<usize> {
        let mut nodes = self.running();
        nodes.retain(|&node| !self.spares(node));
        nodes
    }

    /// Gives the status `to` to those of `nodes` that have one of `from`.
    pub(super) fn turn(&mut self, nodes: &[Subject], from: &[Status], to: Status) -> Role {
        let mut role = Role::Idles;
        for &subject in nodes {
            let statuses = match subject {
                Subject::Node(node) => &mut self.statuses[node..=node],
                Subject::Nodes(_) => &mut self.statuses,
                _ => continue,
            };
            for status in statuses.iter_mut().filter(|it| from.contains(it)) {
                (*status, role) = (to, Role::Undoes);
            }
        }
        if to == Status::Running {
            role
        } else {
            Role::Acts
        }
    }

    /// A journey counts as over at once.
    pub(super) fn position(&self, node: usize) -> Option<Point> {
        let placed = self.get(PLACE, Subject::Node(node)).copied();
        placed.or_else(|| self.network.position(node, self.now.as_secs_f64()))
    }

    /// Whether `to` is in the vicinity of `from`, were it not for cuts, partitions and obstacles.
    pub(super) fn reaches(&self, from: usize, to: usize) -> bool {
        let own = || self.get(RANGE, Subject::Node(from)).copied();
        let range = || own().unwrap_or(self.network.range());
        let distance = || Some(self.position(from)?.distance(self.position(to)?));
        self.get(LINKED, Subject::Link(from, to)).is_some()
            || self.network.is_linked(from, to, self.now.as_secs_f64())
            || self.network.by_range() && distance().is_some_and(|it| it <= range())
    }

    /// Whether `a` reaches `b`, and neither direction is cut.
    pub(super) fn are_neighbours(&self, a: usize, b: usize) -> bool {
        let is_cut = |from, to| self.get(CUT, Subject::Link(from, to)).is_some();
        self.reaches(a, b) && !is_cut(a, b) && !is_cut(b, a)
    }

    fn get<T: Any>(&self, setting: Setting<T>, subject: Subject) -> Option<&T> {
        let now = self.settings.get(setting.0)?.get(subject)?.now.as_deref()?;
        (now as &dyn Any).downcast_ref()
    }

    /// The value of the latest event that is still in force, and when that event ends.
    pub(super) fn kept<T: Any>(&self, of: Setting<T>, on: Subject) -> Option<(&T, Duration)> {
        let layers = &self.settings.get(of.0)?.get(on)?.layers;
        let (until, value) = layers[..layers.partition_point(|it| it.0 > self.now)].last()?;
        Some(((&**value as &dyn Any).downcast_ref()?, *until))
    }

    /// `is_fault` says whether a sound network would have another value.
    pub(super) fn set<T: Value>(
        &mut self,
        setting: Setting<T>,
        subjects: &[Subject],
        value: T,
        is_fault: bool,
    ) -> Role {
        let (table, value) = (self.settings.entry(setting.0).or_default(), Rc::new(value));
        let mut role = if is_fault { Role::Acts } else { Role::Idles };
        table.update(subjects, |entry, count| {
            if std::mem::replace(&mut entry.is_fault, is_fault) {
                role = role.max(Role::Undoes);
            }
            entry.now = Some(value.clone());
            if let Some(until) = self.until {
                let outlasting = entry.layers.partition_point(|it| it.0 > until);
                self.layers = (self.layers + count * (outlasting + 1))
                    .saturating_sub(count * entry.layers.len());
                entry.layers.truncate(outlasting);
                entry.layers.push((until, value.clone()));
            }
        });
        role
    }

    /// Ends a fault that has no value on `subjects`, or else everywhere.
    pub(super) fn end(&mut self, fault: Setting<()>, subjects: Option<&[Subject]>) -> Role {
        self.release(fault.0, subjects);
        let table = &mut self.settings.entry(fault.0).or_default().own;
        let ended = match subjects {
            Some(subjects) => subjects.iter().filter_map(|it| table.remove(it)).count(),
            None => std::mem::take(table).len(),
        };
        if ended > 0 { Role::Undoes } else { Role::Idles }
    }

    /// Notes that the action, if it is temporary, keeps a `fault` in force on `subjects`.
    pub(super) fn hold(&mut self, fault: &'static str, subjects: &[Subject]) {
        if let Some(until) = self.until.filter(|&until| until != NEVER) {
            self.hold_until(fault, subjects, until);
        }
    }

    pub(super) fn hold_until(&mut self, fault: &'static str, on: &[Subject], until: Duration) {
        let holds = self.holds.entry(fault).or_default();
        holds.update(on, |end, _| *end = until.max(*end));
    }

    /// Notes that the action, if it is permanent, ends a `fault` on `subjects`, or else everywhere.
    pub(super) fn release(&mut self, fault: &str, subjects: Option<&[Subject]>) {
        match (self.holds.get_mut(fault), subjects) {
            _ if self.until != Some(NEVER) => {}
            (Some(holds), Some(subjects)) => holds.update(subjects, |end, _| *end = Duration::ZERO),
            _ => drop(self.holds.remove(fault)),
        }
    }

    /// Whether a temporary event still keeps a `fault` in force on `subject`.
    pub(super) fn is_held(&self, fault: &str, subject: Subject) -> bool {
        let until = self.holds.get(fault).and_then(|holds| holds.get(subject));
        until.is_some_and(|&until| until > self.now)
    }

    /// Whether one node can stand for all in the setting or the held fault of this `name`.
    pub(super) fn is_even(&self, name: &str) -> bool {
        let count = self.names.len();
        self.settings.get(name).is_none_or(|it| it.is_even(count))
            && self.holds.get(name).is_none_or(|it| it.is_even(count))
    }

    /// All that is not as in a sound network, in words.
    pub(super) fn faults(&self) -> impl Iterator<Item = String> {
        let stopped = self.names.iter().zip(&self.statuses);
        let stopped = stopped.filter(|(_, status)| **status != Status::Running);
        let settings = self.settings.iter().flat_map(move |(name, table)| {
            let faults = table.iter().filter(|(_, entry)| entry.is_fault);
            faults.map(move |(subject, Entry { now, .. })| match subject {
                // Shrinking may thin out a partition or the obstacles, and leave the same fault.
                Subject::Whole if ["partition", "obstacles"].contains(name) => name.to_string(),
                Subject::Whole | Subject::Nodes(_) => format!("{name} {now:?}"),
                Subject::Node(node) => format!("{name} {now:?} {:?}", self.names[node]),
                Subject::Service(node, it) => {
                    format!("{name} {:?} {:?}", self.services[it], self.names[node])
                }
                Subject::Link(a, b) => {
                    format!("{name} {now:?} {:?}", [a, b].map(|it| &self.names[it]))
                }
            })
        });
        stopped.map(|it| format!("{it:?}")).chain(settings)
    }
}
