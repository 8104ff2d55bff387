//! What the checker knows of a run, and what users' checks and the drivers can ask it.

use std::{collections::BTreeMap, time::Duration};

use grplab_log::{Condition, Ending, Frames, Header, Name, Record, Timekeeping};

use crate::{
    Disruption, Moments, Totals, ViewChange, conditions,
    continuity::Continuity,
    ip::IpTally,
    messages::{MessageFate, MessageTracker},
    metrics::MetricTracker,
    participation::Participation,
    road::RoadTally,
    staleness::staleness,
    strays::Strays,
    time::{Micros, micros},
    timed::Timed,
    totals::Integrator,
    world::World,
};

/// Judges one run. Asking it anything, at any time, never changes a later answer.
#[derive(Debug)]
pub struct Checker {
    pub(super) header: Header,
    pub(super) world: World,
    pub(super) continuity: Continuity,
    pub(super) strays: Strays,
    /// By their places in the header's list.
    pub(super) timed: BTreeMap<usize, Timed>,
    pub(super) own: Vec<OwnCheck>,
    /// The answers of `check` commands, by their places too.
    pub(super) rulings: BTreeMap<usize, (grplab_log::Ruling, String)>,
    pub(super) integrator: Integrator,
    pub(super) participation: Participation,
    pub(super) messages: MessageTracker,
    pub(super) ip: IpTally,
    pub(super) road: Option<RoadTally>,
    pub(super) metrics: MetricTracker,
    /// Whose view changes are kept: nobody's, everybody's or one node's.
    pub(super) explaining: Option<Option<Name>>,
    /// How many are kept at most.
    pub(super) most_changes: usize,
    pub(super) frames: Frames,
    /// The totals at the end of the warm-up, once they are known.
    pub(super) early_frames: Option<Frames>,
    pub(super) host: Option<Timekeeping>,
    pub(super) jam_count: usize,
    pub(super) last_view_change: Micros,
    pub(super) last_record: Micros,
    pub(super) ending: Option<Ending>,
    pub(super) time_zero: Option<String>,
    /// The nodes are IP nodes, and none has reported a view.
    pub(super) lacks_views: bool,
    /// When old history is next thrown away.
    pub(super) next_cleanup: Micros,
}

/// A property of one run, which a scenario's `expect` list can name once it is [registered](crate::register_check).
///
/// An `Err` says why the property does not hold. The answer must follow from the log alone, so that
/// hunts can shrink it and a stored run is judged as it was live.
pub trait Check: Send + Sync + 'static {
    /// Takes each record, with the views and links as they are after it. The first `Err` is final.
    fn on_record(&mut self, _record: &Record, _run: &Checker) -> Result<(), String> {
        Ok(())
    }

    /// Judges the run as if it ended now. It may be asked many times.
    fn at_end(&self, _run: &Checker) -> Result<(), String> {
        Ok(())
    }
}

impl std::fmt::Debug for dyn Check {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Check")
    }
}

#[derive(Debug)]
pub(super) struct OwnCheck {
    pub name: &'static str,
    pub check: Box<dyn Check>,
    /// When and why it first failed.
    pub breach: Option<(Duration, String)>,
}

/// Counts for a progress line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Glance {
    /// Running nodes.
    pub running: usize,
    /// Groups; a node whose view is not shared is one by itself. None until IP nodes report views.
    pub groups: usize,
    /// Unforced removals, leaving out those of the last window and hold time.
    pub unforced: u64,
}

impl Checker {
    /// From now on, keeps the view changes of one node, or of all, for [`Self::view_changes`].
    pub fn explain(&mut self, node: Option<Name>) {
        self.explaining = Some(node);
    }

    /// Keeps the view changes of all nodes, until there are `count` of them.
    pub fn explain_first(&mut self, count: usize) {
        (self.explaining, self.most_changes) = (Some(None), count);
    }

    /// The view changes asked for with [`Self::explain`], in order, each with its cause.
    pub fn view_changes(&self) -> Vec<ViewChange> {
        self.continuity.explained(&self.world)
    }

    /// When there were unforced removals, of which a summary lists only the first.
    pub fn unforced_moments(&self) -> Moments {
        self.continuity.moments(&self.world)
    }

    /// Whether the condition is true after the records so far.
    pub fn holds(&mut self, condition: &Condition) -> bool {
        conditions::holds(&mut self.world, condition)
    }

    /// What keeps the condition from being true, in words, if anything does.
    pub fn why_not(&mut self, condition: &Condition) -> Option<String> {
        conditions::why_not(&mut self.world, condition)
    }

    /// The latest fault.
    pub fn last_disruption(&self) -> Option<Disruption> {
        self.world.disturbances.last_fault
    }

    /// Why a condition that [holds](Self::holds) may, at `now`, still rest on stale views.
    pub fn staleness(
        &self,
        condition: &Condition,
        fault: Option<Disruption>,
        now: Duration,
    ) -> Option<String> {
        staleness(
            &self.world,
            condition,
            fault,
            micros(now).max(self.world.now),
        )
    }

    /// Whether the timed expectation at this place in the header's list is still undecided.
    pub fn awaits(&self, place: usize) -> bool {
        self.timed.get(&place).is_some_and(Timed::is_open)
    }

    /// The view of each running node, sorted by name.
    pub fn views(&self) -> BTreeMap<Name, Vec<Name>> {
        let (names, topology) = (&self.world.names, &self.world.topology);
        let entry = |node| (names.of(node).clone(), names.sorted(self.world.view(node)));
        topology.running().map(entry).collect()
    }

    /// The directed `(sender, receiver)` links between running nodes, sorted.
    pub fn links(&self) -> Vec<(Name, Name)> {
        let (names, topology) = (&self.world.names, &self.world.topology);
        let mut links = Vec::new();
        for from in topology.running() {
            let receivers = topology.nodes[from].receivers.iter();
            let running = receivers.filter(|&&to| topology.is_running(to));
            links.extend(running.map(|&to| (names.of(from).clone(), names.of(to).clone())));
        }
        links.sort_unstable();
        links
    }

    /// The groups, largest first. A running node whose view is not shared is a group by itself.
    pub fn groups(&self) -> Vec<Vec<Name>> {
        let world = &self.world;
        let mut groups: Vec<Vec<Name>> = world
            .firsts()
            .map(|first| world.names.sorted(world.groups.of(&first)))
            .collect();
        groups.sort_unstable_by(|a, b| b.len().cmp(&a.len()).then_with(|| a.cmp(b)));
        groups
    }

    /// The group of a running node, sorted, and whether that is the node's view.
    pub fn group_of(&self, node: &str) -> Option<(Vec<Name>, bool)> {
        let World {
            names,
            topology,
            groups,
            ..
        } = &self.world;
        let node = names.find(node).filter(|&it| topology.is_running(it))?;
        Some((
            names.sorted(groups.of(&node)),
            groups.shared_view(node).is_some(),
        ))
    }

    /// What has become of each group message so far, in the order of sending.
    pub fn messages(&self) -> impl Iterator<Item = MessageFate> {
        self.messages.fates(&self.world)
    }

    /// Counts that cost nothing to read.
    pub fn glance(&self) -> Glance {
        let counts = &self.world.groups.counts;
        Glance {
            running: counts.running,
            groups: if self.lacks_views { 0 } else { counts.groups() },
            unforced: self.continuity.counts.all.unforced,
        }
    }

    /// Integrals up to the latest record, for charts.
    pub fn totals(&self) -> Totals {
        self.integrator.totals()
    }
}
