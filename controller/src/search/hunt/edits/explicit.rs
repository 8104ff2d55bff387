//! Links and `link` and `cut` events in place of positions, movement, partitions and flaps.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, mpsc},
    time::Duration,
};

use grplab_log::{Event, Expectation, Name, Record};
use grplab_scenario::{
    Action, LinkFault, LinkSpec, NodeFault, Pair, Scenario, Source, TimedAction,
};

use super::case::{Case, Edit, edit};
use crate::{
    builder::RunBuilder,
    load_options,
    search::{Playback, Trial, guarded},
};

type Link = (Name, Name);

/// The vehicles' tracks in place of SUMO, so that they can be shrunk like any trace.
pub(crate) fn write_out_vehicles(Case { scenario, .. }: Case) -> Vec<Edit> {
    // These may be about the road, and would then fail for want of one.
    let may_need_road = matches!(
        scenario.expect[..],
        [Expectation::Bound(_) | Expectation::Script(_), ..]
    );
    if scenario.sumo.is_none() || may_need_road {
        return Vec::new();
    }
    vec![edit(|scenario| {
        let duration = scenario.duration;
        if let Some(sumo) = scenario.sumo.as_mut().filter(|it| it.preview.is_none()) {
            sumo.preview = Some(duration);
            let again = Source::from_text("", scenario.to_yaml(), ".");
            let previewed = again.resolve(&load_options());
            scenario.nodes = previewed.map_or(Vec::new(), |it| it.nodes);
        }
        scenario.sumo = None;
    })]
}

/// Tries first with nodes that are there all along, and only out of reach while their track is absent.
pub(crate) fn write_out_links(Case { model, halt, .. }: Case) -> Vec<Edit> {
    if model.sumo.is_some() {
        return Vec::new();
    }
    let (sender, receiver) = mpsc::channel();
    let listener = move |record: &Record| {
        if let Event::Links { .. }
        | Event::Up { .. }
        | Event::Down { .. }
        | Event::Pause { .. }
        | Event::Resume { .. }
        | Event::Medium { .. } = record.event
        {
            let _ = sender.send(record.clone());
        }
    };
    let run = RunBuilder::sim(model).listen(listener);
    // A run that crashes has shown its links up to then, which is all that matters of it.
    let _ = guarded(|| Trial::of(run, halt)?.finish());
    let records: Arc<[Record]> = receiver.try_iter().collect();
    let variant = |always_present| {
        let records = records.clone();
        edit(move |scenario| rewrite(scenario, &records, always_present))
    };
    [true, false].map(variant).into()
}

fn rewrite(scenario: &mut Scenario, records: &[Record], always_present: bool) {
    let mut history = History::default();
    for node in &mut scenario.nodes {
        node.range = None;
        node.track.truncate(0);
        if always_present && node.track.presence.take().is_some() {
            history.always_running.insert(node.name.clone());
        }
    }
    for instant in records.chunk_by(|a, b| a.t == b.t) {
        instant.iter().for_each(|record| history.observe(record));
        history.close(instant[0].t);
    }
    scenario.by_range = false;
    scenario.obstacles.clear();
    scenario.steering.0.clear();
    scenario.link_times.clear();
    scenario.events.retain_mut(|event| keep(&mut event.action));
    scenario.events.extend(history.events);
    scenario.events.sort_by_key(|event| event.at);

    let places: BTreeMap<_, _> = scenario.nodes.iter().map(|n| &n.name).zip(0..).collect();
    let old = scenario.links.iter();
    let old: BTreeMap<_, _> = old.map(|it| ((it.from, it.to), it.impairments)).collect();
    let spec = |(from, to): &Link| {
        let (from, to) = (*places.get(from)?, *places.get(to)?);
        Some(LinkSpec {
            from,
            to,
            impairments: old.get(&(from, to)).copied().unwrap_or_default(),
        })
    };
    scenario.links = history.initial.iter().filter_map(spec).collect();
}

/// Takes out of `action` what the links' history covers, and says whether anything is left.
fn keep(action: &mut Action) -> bool {
    if let Action::Nodes(NodeFault::Add(add)) = action {
        add.position = None;
        add.links.clear();
    }
    !action.only_changes_links()
}

/// The links of a run. Those lost because a node or the medium stopped need no event of their own.
#[derive(Default)]
struct History {
    initial: BTreeSet<Link>,
    events: Vec<TimedAction>,
    /// The links that the log says exist.
    live: BTreeSet<Link>,
    /// The links that `initial` and `events` make.
    written: BTreeSet<Link>,
    running: BTreeSet<Name>,
    always_running: BTreeSet<Name>,
    medium_is_down: bool,
}

impl History {
    fn observe(&mut self, record: &Record) {
        match &record.event {
            Event::Up { node } | Event::Resume { node } => drop(self.running.insert(node.clone())),
            Event::Down { node, .. } | Event::Pause { node, .. } => drop(self.running.remove(node)),
            Event::Medium { up } => {
                self.medium_is_down = !up;
                self.live.retain(|_| *up);
            }
            Event::Links { up, down } => {
                down.iter().for_each(|link| _ = self.live.remove(link));
                self.live.extend(up.iter().cloned());
            }
            _ => {}
        }
    }

    /// Writes down how the instant `at` changed the links.
    fn close(&mut self, at: Duration) {
        let runs = |node| self.running.contains(node) || self.always_running.contains(node);
        let changed: BTreeSet<Link> = (self.live.symmetric_difference(&self.written))
            .filter(|(from, to)| !self.medium_is_down && runs(from) && runs(to))
            .cloned()
            .collect();
        for link @ (from, to) in &changed {
            let exists = self.live.contains(link);
            let back = (to.clone(), from.clone());
            let one_way = !changed.contains(&back) || self.live.contains(&back) != exists;
            if !self.written.remove(link) {
                self.written.insert(link.clone());
            }
            if !at.is_zero() && (one_way || from < to) {
                let (from, to) = link.clone();
                let pair = Pair { from, to, one_way };
                let action = Action::Links(if exists {
                    LinkFault::Link
                } else {
                    LinkFault::Cut
                }(pair));
                self.events.push(TimedAction { at, action });
            }
        }
        if at.is_zero() {
            self.initial.clone_from(&self.written);
        }
    }
}
