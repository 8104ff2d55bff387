//! Sorts removals into forced, excused and unforced.
//!
//! What explains a removal can be logged after it. A silence is logged a hold time after it began,
//! so a removal waits that long to be judged. Lag and a stop noticed late can come later still, so
//! a removal that was not forced stays open to them for [`APPEAL`].

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use crate::{
    MAX_VIOLATIONS, Removals,
    disturbances::Disturbances,
    lookback::{Links, LookBack},
    names::{Id, Members, has},
    time::{Micros, Periods, SECOND},
    world::World,
};

/// How long after a removal a late record can still explain it.
const APPEAL: Micros = 60 * SECOND;

/// A view change in which a node lost a member.
#[derive(Debug, Clone)]
pub(crate) struct Removal {
    pub time: Micros,
    pub node: Id,
    pub old: Members,
    pub lost: Box<[Id]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Class {
    Forced,
    Silence,
    Corruption,
    Lag,
    Unforced,
}

#[derive(Debug)]
struct Ruling {
    removal: Removal,
    class: Class,
    /// The nodes whose absence would have forced it, ascending.
    involved: Box<[Id]>,
}

/// What a removal is judged on.
#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    pub world: &'a World,
    pub disturbances: &'a Disturbances,
    pub periods: Periods,
}

#[derive(Debug, Default)]
pub(crate) struct Continuity {
    waiting: VecDeque<Removal>,
    open: VecDeque<Ruling>,
    /// The first unforced removals that are past appeal.
    violations: Vec<Removal>,
    /// Of all that are no longer waiting.
    pub counts: Removals,
    look_back: LookBack,
}

impl Continuity {
    pub fn record(&mut self, removal: Removal) {
        self.waiting.push_back(removal);
    }

    /// Judges what is due, given that every record before `time` is in.
    pub fn advance(&mut self, time: Micros, evidence: Evidence) {
        let Periods { hold, batch, .. } = evidence.periods;
        // In batches, so that a view is examined once for many removals.
        if self
            .waiting
            .front()
            .is_some_and(|first| first.time + hold + batch < time)
        {
            self.look_back.horizon = time - hold - 1;
            self.judge_waiting(evidence);
        }
        self.close_appeals(time);
    }

    fn judge_waiting(&mut self, evidence: Evidence) {
        let horizon = self.look_back.horizon;
        while let Some(removal) = self.waiting.pop_front_if(|next| next.time <= horizon) {
            let (class, involved) = classify(&removal, evidence, &mut self.look_back);
            count(&mut self.counts, class, 1);
            if class != Class::Forced {
                self.open.push_back(Ruling {
                    removal,
                    class,
                    involved,
                });
            }
        }
    }

    fn close_appeals(&mut self, time: Micros) {
        while let Some(ruling) = self
            .open
            .pop_front_if(|next| next.removal.time + APPEAL < time)
        {
            if ruling.class == Class::Unforced && self.violations.len() < MAX_VIOLATIONS {
                self.violations.push(ruling.removal);
            }
        }
    }

    /// `node` turns out to have been gone since `since`.
    pub fn absent(&mut self, node: Id, since: Micros) {
        self.revise(since, Class::Forced, |ruling| has(&ruling.involved, node));
    }

    /// The host turns out to have lagged since `since`.
    pub fn lagged(&mut self, since: Micros) {
        self.revise(since, Class::Lag, |ruling| ruling.class == Class::Unforced);
    }

    fn revise(&mut self, since: Micros, class: Class, applies: impl Fn(&Ruling) -> bool) {
        let recent = self.open.iter_mut().rev();
        for ruling in recent.take_while(|ruling| ruling.removal.time >= since) {
            if applies(ruling) {
                count(&mut self.counts, ruling.class, -1);
                count(&mut self.counts, class, 1);
                ruling.class = class;
            }
        }
    }

    /// The counts and the first unforced removals if the log ended now.
    pub fn conclude(&self, evidence: Evidence) -> (Removals, Vec<&Removal>) {
        let mut counts = self.counts;
        let open = self.open.iter().filter(|r| r.class == Class::Unforced);
        let mut unforced: Vec<&Removal> = (self.violations.iter())
            .chain(open.map(|ruling| &ruling.removal))
            .take(MAX_VIOLATIONS)
            .collect();
        // Records may yet change these answers, so they must not be remembered.
        let mut look_back = LookBack::default();
        look_back.horizon = evidence.world.now;
        for removal in &self.waiting {
            let (class, _) = classify(removal, evidence, &mut look_back);
            count(&mut counts, class, 1);
            if class == Class::Unforced && unforced.len() < MAX_VIOLATIONS {
                unforced.push(removal);
            }
        }
        (counts, unforced)
    }

    pub fn forget_before(&mut self, time: Micros) {
        self.look_back.forget_before(time);
    }
}

fn classify(removal: &Removal, evidence: Evidence, look_back: &mut LookBack) -> (Class, Box<[Id]>) {
    let Evidence {
        world,
        disturbances,
        periods,
    } = evidence;
    let (from, to) = (removal.time.saturating_sub(periods.look_back), removal.time);
    let mut misfit = |view, links| look_back.misfit(world, view, links, (from, to));
    // The old view explains most removals, and spares gathering the others.
    if has(&removal.old, removal.node) && misfit(&removal.old, Links::All) {
        return (Class::Forced, Box::default());
    }
    let mut seen = FxHashSet::default();
    let mut views = Vec::new();
    for &holder in removal.old.iter().chain([&removal.node]) {
        for view in world.views_held(holder, from, to) {
            if view.len() > 1 && seen.insert(view.as_ptr()) && has(view, removal.node) {
                if misfit(view, Links::All) {
                    return (Class::Forced, Box::default());
                }
                views.push(view);
            }
        }
    }
    let class = if views.iter().any(|view| misfit(view, Links::Delivering)) {
        Class::Silence
    } else if disturbances.corruption.overlap(to, to) {
        Class::Corruption
    } else if disturbances.lag.overlap(from, to) {
        Class::Lag
    } else {
        Class::Unforced
    };
    let mut marked = vec![false; world.topology.stations.len()];
    let mut involved = Vec::new();
    for &node in views.iter().flat_map(|view| view.iter()) {
        if !std::mem::replace(&mut marked[node], true) {
            involved.push(node);
        }
    }
    involved.sort_unstable();
    (class, involved.into())
}

fn count(counts: &mut Removals, class: Class, change: i64) {
    let excuses = &mut counts.excuses;
    let counter = match class {
        Class::Forced => &mut counts.forced,
        Class::Silence => &mut excuses.silence,
        Class::Corruption => &mut excuses.corruption,
        Class::Lag => &mut excuses.lag,
        Class::Unforced => &mut counts.unforced,
    };
    *counter = counter.saturating_add_signed(change);
    counts.excused = excuses.silence + excuses.corruption + excuses.lag;
}
