//! What it takes for a removal to be forced: a cause, and no greater extent than the cause needs.

use crate::{
    continuity::{Evidence, Removal},
    lookback::{History, Links, misfit},
    names::{Id, has},
    time::Micros,
    world::{Held, World},
};

/// That some nodes failed to fit at an instant from `from` up to the removal.
#[derive(Debug, PartialEq)]
pub(crate) struct Break {
    pub nodes: Vec<Id>,
    pub from: Micros,
    /// The whole view, if `nodes` is only its mutual part. It must have failed to fit as well.
    whole: Option<Vec<Id>>,
}

impl Break {
    pub fn happened(&self, world: &World, links: Links, to: Micros) -> bool {
        let mut sets = [&self.nodes].into_iter().chain(&self.whole);
        sets.all(|nodes| misfit(world, nodes, links, (self.from, to)))
    }
}

/// A removal is forced if, for each of its needs, one of that need's breaks happened.
#[derive(Debug, Default)]
pub(crate) struct Grounds {
    pub breaks: Vec<Break>,
    pub needs: Vec<Need>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Need {
    pub rule: Rule,
    /// Places in `breaks`.
    pub any_of: Vec<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Ord, Eq)]
pub(crate) enum Rule {
    Cause,
    Extent,
    Lasting,
}

impl Grounds {
    /// Every record up to a hold time after the removal must be in, or the log at its end.
    pub fn of(removal: &Removal, evidence: Evidence) -> Self {
        let Evidence {
            world,
            disturbances,
            periods,
        } = evidence;
        let from = removal.time.saturating_sub(periods.look_back);
        let scene = Scene {
            world,
            removal,
            from,
            until: removal.time + periods.hold,
            own: (world.views_held(removal.node, from, removal.time))
                .filter(|held| held.serial <= removal.serial)
                .collect(),
        };
        let mut grounds = Self::default();
        // A view that corruption wrote is not the protocol's doing.
        if (scene.taken_back_at()).is_some_and(|at| !disturbances.corruption.overlap(at, at)) {
            grounds.need(Rule::Lasting, []);
        }
        let mut named: Vec<Id> = (scene.own.iter())
            .flat_map(|held| held.members.iter().copied())
            .collect();
        named.sort_unstable();
        named.dedup();
        named.retain(|&member| scene.is_mutual(member));
        let mutual = named;
        for &lost in &removal.lost {
            let views = scene.own.iter().filter(|held| has(&held.members, lost));
            let causes = views.map(|held| scene.cause(held, has(&mutual, lost).then_some(&mutual)));
            grounds.need(Rule::Cause, causes);
            if has(&mutual, lost) {
                grounds.need(Rule::Extent, [scene.extent(lost, &mutual)]);
            }
        }
        grounds
    }

    fn need(&mut self, rule: Rule, breaks: impl IntoIterator<Item = Break>) {
        let place = |wanted| match self.breaks.iter().position(|known| *known == wanted) {
            Some(place) => place,
            None => {
                self.breaks.push(wanted);
                self.breaks.len() - 1
            }
        };
        let any_of = breaks.into_iter().map(place).collect();
        let need = Need { rule, any_of };
        if !self.needs.contains(&need) {
            self.needs.push(need);
        }
    }
}

struct Scene<'a> {
    world: &'a World,
    removal: &'a Removal,
    from: Micros,
    /// The other members have until then to show where they stand.
    until: Micros,
    /// The node's own views in the window, from the old one backwards.
    own: Vec<&'a Held>,
}

impl Scene<'_> {
    fn views(&self, node: Id) -> impl Iterator<Item = &Held> {
        self.world.views_held(node, self.from, self.until)
    }

    /// Whether `member` listed the node in return. Anyone can list a stranger to spoil a view.
    fn is_mutual(&self, member: Id) -> bool {
        let node = self.removal.node;
        member == node || self.views(member).any(|held| has(&held.members, node))
    }

    /// A view of the node's own stopped fitting once it was held.
    fn cause(&self, held: &Held, mutual: Option<&Vec<Id>>) -> Break {
        let mut nodes = held.members.to_vec();
        nodes.retain(|&member| mutual.is_none_or(|mutual| has(mutual, member)));
        Break {
            whole: (nodes.len() < held.members.len()).then(|| held.members.to_vec()),
            nodes,
            from: held.taken.max(self.from),
        }
    }

    /// What the node kept and the part that `lost` was left in could not have stayed together.
    fn extent(&self, lost: Id, mutual: &[Id]) -> Break {
        let removal = self.removal;
        let part = self.view_on_parting(lost);
        let belongs = |member: Id| match has(&removal.lost, member) {
            true => member == lost || part.is_some_and(|part| has(part, member)),
            false => true,
        };
        let mut nodes = removal.old.to_vec();
        nodes.retain(|&member| has(mutual, member) && belongs(member));
        let together = (self.own.iter())
            .take_while(|held| nodes.iter().all(|&member| has(&held.members, member)))
            .last();
        Break {
            from: together.map_or(removal.time, |held| held.taken.max(self.from)),
            nodes,
            whole: None,
        }
    }

    /// The view with which `member` dropped the node, nearest in time; failing that, its latest.
    fn view_on_parting(&self, member: Id) -> Option<&[Id]> {
        let Removal { node, time, .. } = *self.removal;
        let views: Vec<&Held> = self.views(member).collect();
        let partings = (views.windows(2))
            .filter(|pair| has(&pair[1].members, node) && !has(&pair[0].members, node));
        let nearest = (partings.map(|pair| pair[0])).min_by_key(|held| held.from.abs_diff(time));
        Some(&nearest.or(views.first().copied())?.members)
    }

    /// When the node went straight back to the old view, strangers aside, though that did not fit.
    fn taken_back_at(&self) -> Option<Micros> {
        let removal = self.removal;
        let mut views = self.views(removal.node);
        let next_but_one = views.find(|held| held.serial == removal.serial + 2);
        let taken_back = next_but_one.filter(|held| {
            let (view, instant) = (&held.members, (held.from, held.from));
            let mut missing = removal.old.iter().filter(|&&member| !has(view, member));
            view.iter().all(|&member| has(&removal.old, member))
                && view.iter().any(|&member| has(&removal.lost, member))
                && !missing.any(|&member| self.is_mutual(member))
                && (History::new(self.world, view, Links::All, instant).first_misfit()).is_some()
        });
        taken_back.map(|held| held.from)
    }
}
