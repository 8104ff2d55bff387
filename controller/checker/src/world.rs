//! The state of the network as the log tells it: nodes, links, views and groups.

use grplab_log::{Name, Rules, Verdict};

use crate::{
    contacts::Contacts,
    disturbances::Disturbances,
    groups::{Counts, Groups},
    lifetimes::Lifetimes,
    maximality::Maximality,
    names::{Id, Members, Names, has},
    notice::Notice,
    quarantine::Quarantine,
    time::{Micros, OPEN, Periods, micros},
    topology::{Status, Topology, forget},
    wording,
};

/// A view that a node holds or held.
#[derive(Debug)]
pub(crate) struct Held {
    pub members: Members,
    pub from: Micros,
    /// When the node may have taken it: before `from`, if there was no medium to report to.
    pub taken: Micros,
    until: Micros,
    /// How many views the node held before it.
    pub serial: u64,
    /// The node started with it.
    pub begins_life: bool,
}

/// A view change in which a node lost a member.
#[derive(Debug, Clone)]
pub(crate) struct Removal {
    pub time: Micros,
    pub node: Id,
    pub old: Members,
    /// Which of the node's views `old` was.
    pub serial: u64,
    pub lost: Box<[Id]>,
    /// Its place among the view changes, if they are kept.
    pub change: Option<usize>,
}

#[derive(Debug, Default)]
struct Views {
    /// The view of a running or paused node.
    present: Option<Held>,
    past: Vec<Held>,
    count: u64,
    /// If it was paused during an outage of the medium: when that began, and when the node resumed.
    slept_through: Option<(Micros, Micros)>,
}

/// What is true at one instant.
#[derive(Debug, Clone, Copy)]
pub(crate) struct State {
    pub counts: Counts,
    /// No two groups would fit together over links that have outlasted the quarantine.
    maximal: bool,
    /// Nor over any others, so that nothing is left to wait for.
    merged: bool,
}

impl State {
    /// No single instant can break continuity.
    pub(crate) fn holds(&self, verdict: Verdict) -> bool {
        match verdict {
            Verdict::Agreement => self.counts.agreed == self.counts.running,
            Verdict::Safety => self.counts.unfit == 0,
            Verdict::Maximality => self.maximal,
            Verdict::Continuity => true,
        }
    }

    pub(crate) fn is_settled(&self) -> bool {
        let all_hold = Verdict::ALL.iter().all(|&verdict| self.holds(verdict));
        self.counts.running > 0 && self.merged && all_hold
    }
}

#[derive(Debug, Default)]
pub(crate) struct World {
    pub dmax: u32,
    pub periods: Periods,
    pub now: Micros,
    /// When measuring starts.
    pub warmup: Micros,
    pub names: Names,
    pub topology: Topology,
    pub contacts: Contacts,
    pub groups: Groups,
    pub disturbances: Disturbances,
    /// The age reached by the oldest link that has ended.
    longest_link: Micros,
    /// When a node last started or stopped, or a two-way link last changed.
    pub last_topology_change: Micros,
    /// How each expected command last failed, by its node and words.
    pub failures: std::collections::BTreeMap<(Name, Option<String>, Vec<String>), String>,
    pub quarantine: Quarantine,
    pub notice: Notice,
    pub lifetimes: Lifetimes,
    /// When the medium last died, and when it came back.
    outage: Option<(Micros, Micros)>,
    maximality: Maximality,
    /// The same over all links, however young.
    full_maximality: Maximality,
    views: Vec<Views>,
}

impl World {
    pub(crate) fn new(rules: &Rules, warmup: Micros) -> Self {
        Self {
            warmup,
            notice: Notice::new(warmup),
            lifetimes: Lifetimes::new(warmup),
            dmax: rules.dmax,
            periods: Periods::new(rules),
            quarantine: Quarantine::new(micros(rules.quarantine)),
            ..Self::default()
        }
    }

    pub(crate) fn id(&mut self, name: &Name) -> Id {
        self.names.find(name).unwrap_or_else(|| {
            self.topology.nodes.push(Default::default());
            self.views.push(Views::default());
            self.contacts.add_node();
            self.groups.add_node();
            self.notice.add_node();
            self.lifetimes.add_node();
            self.maximality.add_node();
            self.full_maximality.add_node();
            self.names.add(name)
        })
    }

    /// Whether the warm-up is over.
    pub(crate) fn is_measuring(&self) -> bool {
        self.now >= self.warmup
    }

    pub(crate) fn status(&self, node: Id) -> Status {
        self.topology.nodes[node].status
    }

    /// Whether the node has state, and so a view.
    pub(crate) fn is_alive(&self, node: Id) -> bool {
        matches!(self.status(node), Status::Running | Status::Paused)
    }

    /// `a, b, c`.
    pub(crate) fn list(&self, nodes: &[Id]) -> String {
        wording::list(&self.names.sorted(nodes))
    }

    /// `{a, b, c}`.
    pub(crate) fn set(&self, nodes: &[Id]) -> String {
        wording::set(&self.names.sorted(nodes))
    }

    /// The first member of each group.
    pub(crate) fn firsts(&self) -> impl Iterator<Item = Id> {
        (self.topology.running()).filter(|&node| self.groups.first(node) == node)
    }

    /// Empty for a node that is neither running nor paused.
    pub(crate) fn view(&self, node: Id) -> &[Id] {
        let present = self.views[node].present.as_ref();
        present.map_or(&[], |held| &held.members)
    }

    /// Every view that `node` held at some time from `from` to `to`, latest first.
    pub(crate) fn views_held(
        &self,
        node: Id,
        from: Micros,
        to: Micros,
    ) -> impl Iterator<Item = &Held> {
        let Views { present, past, .. } = &self.views[node];
        (present.iter().chain(past.iter().rev()))
            .take_while(move |held| held.until >= from)
            .filter(move |held| held.from <= to)
    }

    pub(crate) fn state(&mut self) -> State {
        let (topology, dmax) = (&self.topology, self.dmax);
        self.groups.refresh(topology, dmax);
        let (groups, ripe_before) = (&self.groups, self.quarantine.ripe_before);
        let merged = self.full_maximality.holds(topology, groups, dmax, OPEN);
        State {
            counts: groups.counts,
            maximal: merged || self.maximality.holds(topology, groups, dmax, ripe_before),
            merged,
        }
    }

    /// Ends the present instant. No link may outlast the quarantine before `time`.
    pub(crate) fn move_to(&mut self, time: Micros) {
        (self.notice).close_instant(&self.topology, self.dmax, self.now, self.periods.hold);
        let view = |node: Id| match &self.views[node].present {
            Some(held) if self.topology.is_running(node) => &held.members[..],
            _ => &[],
        };
        self.lifetimes.close_instant(self.now, &self.groups, view);
        self.now = time;
        for end in self.quarantine.release(time) {
            self.maximality.suspect(end);
        }
    }

    /// The link between two nodes has ended or gone silent, as far as they can tell.
    fn link_failed(&mut self, since: Option<Micros>) {
        if let Some(since) = since {
            self.quarantine.learn(self.now - since + self.periods.hold);
        }
    }

    pub(crate) fn start(&mut self, node: Id) {
        if self.is_alive(node) {
            let stops = &mut self.topology.nodes[node].stops;
            stops.push((self.now, "restarted"));
        }
        if self.status(node) != Status::Unknown {
            self.topology.add_absence(node, self.now, self.now);
        }
        self.set_view(node, Some(&[node]));
        if let Some(first) = &mut self.views[node].present {
            first.begins_life = true;
        }
        self.set_status(node, Status::Running);
    }

    pub(crate) fn set_status(&mut self, node: Id, status: Status) {
        match (status, &mut self.views[node].slept_through, self.outage) {
            (Status::Paused, slept, Some((died, OPEN))) => *slept = Some((died, OPEN)),
            (Status::Paused, ..) => {}
            (_, Some((_, back @ OPEN)), _) => *back = self.now,
            _ => {}
        }
        self.count(node, false);
        self.topology.nodes[node].status = status;
        self.count(node, true);
        for peer in self.topology.nodes[node].receivers.clone() {
            self.reconcile(node, peer);
        }
        if status == Status::Down {
            self.set_view(node, None);
        }
        self.last_topology_change = self.now;
    }

    /// Returns the view that it replaces, and its serial.
    pub(crate) fn set_view(&mut self, node: Id, members: Option<&[Id]>) -> Option<(Members, u64)> {
        self.count(node, false);
        let views = &mut self.views[node];
        let new = members.map(|members| Held {
            members: self.groups.intern(members),
            from: self.now,
            taken: (self.outage.into_iter().chain(views.slept_through))
                .filter(|&(_, back)| self.now <= back.saturating_add(self.periods.hold))
                .fold(self.now, |taken, (died, _)| taken.min(died)),
            until: OPEN,
            serial: views.count,
            begins_life: false,
        });
        views.count += 1;
        let old = std::mem::replace(&mut views.present, new);
        self.count(node, true);
        let (old, until) = (old?, self.now);
        let replaced = (old.members.clone(), old.serial);
        self.views[node].past.push(Held { until, ..old });
        Some(replaced)
    }

    pub(crate) fn set_link(&mut self, from: Id, to: Id, exists: bool) {
        match (self.has_direction(from, to), exists) {
            (false, true) => self.contacts.link_began(from, to, self.now),
            (true, false) => self.contacts.link_ended(from, to, self.now),
            _ => {}
        }
        self.topology.set_direction(from, to, exists, self.now);
        self.reconcile(from, to);
    }

    fn has_direction(&self, from: Id, to: Id) -> bool {
        has(&self.topology.nodes[from].receivers, to)
    }

    /// The link has now delivered nothing for the hold time.
    pub(crate) fn fell_silent(&mut self, from: Id, to: Id) {
        let since = self.now.saturating_sub(self.periods.hold);
        self.topology.begin_silence(from, to, since);
        self.contacts.fell_silent(from, to, since);
        self.link_failed(self.topology.linked_since(from, to));
    }

    pub(crate) fn heard(&mut self, from: Id, to: Id) {
        self.topology.end_silence(from, to, self.now);
        if self.has_direction(from, to) {
            self.contacts.heard(from, to, self.now);
        }
    }

    /// Whether some link has lasted for longer than `age`.
    pub(crate) fn had_link_older_than(&self, age: Micros) -> bool {
        let mut links = self.topology.nodes.iter().flat_map(|it| &it.links);
        self.longest_link > age || links.any(|link| self.now - link.from > age)
    }

    /// Whether nodes had no medium to report to at some time after this.
    pub(crate) fn lacked_medium_after(&self, time: Micros) -> bool {
        self.outage.is_some_and(|(_, back)| back > time)
    }

    pub(crate) fn medium_returned(&mut self) {
        if let Some((_, back @ OPEN)) = &mut self.outage {
            *back = self.now;
        }
    }

    pub(crate) fn medium_died(&mut self) {
        self.outage = Some((self.now, OPEN));
        for from in 0..self.views.len() {
            for to in self.topology.nodes[from].receivers.clone() {
                self.set_link(from, to, false);
            }
        }
    }

    pub(crate) fn forget_before(&mut self, time: Micros) {
        self.topology.forget_before(time);
        self.disturbances.forget_before(time);
        for views in &mut self.views {
            forget(&mut views.past, |view| view.until < time);
        }
    }

    fn reconcile(&mut self, a: Id, b: Id) {
        let since = self.topology.linked_since(a, b);
        let Some(works) = self.topology.reconcile(a, b, self.now) else {
            return;
        };
        self.last_topology_change = self.now;
        self.groups.link_changed(a, b, works);
        self.notice.link_changed(a, b, works);
        if works {
            self.full_maximality.suspect(a);
            if !self.quarantine.holds_back(a, self.now) {
                self.maximality.suspect(a);
            }
        } else {
            self.longest_link = (self.longest_link).max(self.now - since.unwrap_or(self.now));
            self.link_failed(since);
            self.full_maximality.link_lost(a, b);
            self.maximality.link_lost(a, b);
        }
    }

    /// Enters a running node in the groups, or takes it out.
    fn count(&mut self, node: Id, enters: bool) {
        let (Some(held), true) = (&self.views[node].present, self.topology.is_running(node)) else {
            return;
        };
        let view = &held.members;
        self.notice.set_view(node, enters.then_some(view));
        self.lifetimes.touched.push(node);
        let regrouped = if enters {
            self.groups.enter(node, view)
        } else {
            self.groups.leave(node, view)
        };
        if regrouped {
            for &member in view.iter() {
                self.maximality.suspect(member);
                self.full_maximality.suspect(member);
            }
        }
    }
}
