//! Whether a view failed to fit at some instant of a look-back window.

use rustc_hash::FxHashMap;

use crate::{
    fit::{Edge, fits},
    names::{Id, Members},
    time::Micros,
    topology::{Span, Station},
    world::World,
};

/// Which links a view may use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Links {
    All,
    /// Not those that were silent in either direction.
    Delivering,
}

#[derive(Debug, Clone, Copy, Default)]
struct Known {
    /// Instants before this one have been examined.
    examined_until: Micros,
    latest_misfit: Option<Micros>,
}

/// Remembers answers, since the members of a group all ask about the same views.
/// Windows must be asked about in order of time.
#[derive(Debug, Default)]
pub(crate) struct LookBack {
    /// By the address of the view, which the entry keeps in use.
    known: FxHashMap<(usize, Links), (Members, Known)>,
    /// No window asked about next ends after this, and no later record changes what came before.
    pub horizon: Micros,
}

impl LookBack {
    /// Whether `view` did not fit at some instant from `from` to `to`.
    pub fn misfit(
        &mut self,
        world: &World,
        view: &Members,
        links: Links,
        (from, to): (Micros, Micros),
    ) -> bool {
        if view.len() < 2 {
            return false;
        }
        // Absences can be reported late, so they are not remembered.
        let absent = world.topology.latest_absence >= Some(from)
            && stations(world, view)
                .flat_map(|station| &station.absences)
                .any(|absence| *absence.start() <= to && *absence.end() >= from);
        if absent {
            return true;
        }
        let entry = self.known.entry((view.as_ptr().addr(), links));
        let (_, known) = entry.or_insert_with(|| (view.clone(), Known::default()));
        if known.latest_misfit < Some(from) && known.examined_until <= to {
            let unexamined = (from.max(known.examined_until), to);
            if surely_fits(world, view, links, unexamined.0) {
                known.examined_until = self.horizon + 1;
            } else {
                known.latest_misfit = latest_misfit(world, view, links, unexamined);
                known.examined_until = to + 1;
            }
        }
        known.latest_misfit >= Some(from)
    }

    pub fn forget_before(&mut self, time: Micros) {
        self.known
            .retain(|_, (_, known)| known.examined_until >= time);
    }
}

fn stations<'a>(world: &'a World, view: &[Id]) -> impl Iterator<Item = &'a Station> {
    view.iter().map(|&node| &world.topology.stations[node])
}

/// Whether the links that have worked ever since `from` are enough, as they usually are.
fn surely_fits(world: &World, view: &[Id], links: Links, from: Micros) -> bool {
    let mut edges = world.topology.edges_since(view, from);
    if links == Links::Delivering {
        let mut silent = vec![false; edges.len()];
        for (place, station) in stations(world, view).enumerate() {
            let recent = station.silences.iter().filter(|span| span.until > from);
            for other in recent.filter_map(|span| view.binary_search(&span.peer).ok()) {
                if let Ok(edge) = edges.binary_search(&(place.min(other), place.max(other))) {
                    silent[edge] = true;
                }
            }
        }
        let mut silent = silent.into_iter();
        edges.retain(|_| silent.next() == Some(false));
    }
    fits(view.len(), &edges, world.dmax)
}

/// The last instant of the window at which `view` did not fit, if there is any.
fn latest_misfit(
    world: &World,
    view: &[Id],
    links: Links,
    (from, to): (Micros, Micros),
) -> Option<Micros> {
    let mut spans: Vec<(Edge, Span)> = Vec::new();
    let mut silences: Vec<(Edge, Span)> = Vec::new();
    for (place, station) in stations(world, view).enumerate() {
        let inside = |span: &Span| {
            let overlaps = span.overlaps(from, to);
            let other = overlaps.then(|| view.binary_search(&span.peer).ok())??;
            Some(((place.min(other), place.max(other)), *span))
        };
        let own = station.links.iter().chain(&station.past_links);
        spans.extend(
            own.filter(|span| span.peer > view[place])
                .filter_map(inside),
        );
        if links == Links::Delivering {
            silences.extend(station.silences.iter().filter_map(inside));
        }
    }
    spans.sort_unstable_by_key(|&(edge, _)| edge);
    silences.sort_unstable_by_key(|&(edge, _)| edge);
    let record = LinkRecord {
        size: view.len(),
        dmax: world.dmax,
        spans: &spans,
    };
    // A view stops fitting only when it loses a link.
    let ends = spans.iter().map(|(_, span)| span.until);
    let mut instants: Vec<Micros> = ends
        .chain(silences.iter().map(|(_, span)| span.from))
        .filter(|instant| (from..to).contains(instant))
        .chain([from, to])
        .collect();
    instants.sort_unstable();
    instants.dedup();
    let misfit = record.last_misfit(&silences, &instants)?;
    // It stayed unfit until enough links returned. Later windows depend on when that was.
    let next_examined = instants.get(misfit + 1).copied().unwrap_or(to + 1);
    let returns = spans.iter().map(|(_, span)| span.from);
    let mut returns: Vec<Micros> = returns
        .chain(silences.iter().map(|(_, span)| span.until))
        .filter(|&instant| instant > instants[misfit] && instant < next_examined)
        .collect();
    returns.sort_unstable();
    // Nothing is lost between two examined instants, so once it fits it goes on fitting.
    let mended = returns.partition_point(|&at| !record.fits_throughout(&silences, at, at));
    Some(returns.get(mended).unwrap_or(&next_examined) - 1)
}

/// The links among the members of one view. These and the silences ascend by edge.
struct LinkRecord<'a> {
    size: usize,
    dmax: u32,
    spans: &'a [(Edge, Span)],
}

impl LinkRecord<'_> {
    /// Whether the links that worked without a break from `from` to `to` are enough.
    fn fits_throughout(&self, silences: &[(Edge, Span)], from: Micros, to: Micros) -> bool {
        let silences = silences.iter().filter(|(_, span)| span.overlaps(from, to));
        let mut silent = silences.map(|&(edge, _)| edge).peekable();
        let mut edges = Vec::with_capacity(self.spans.len());
        for &(edge, span) in self.spans {
            while silent.next_if(|&earlier| earlier < edge).is_some() {}
            if span.covers(from) && span.covers(to) && silent.peek() != Some(&edge) {
                edges.push(edge);
            }
        }
        fits(self.size, &edges, self.dmax)
    }

    /// The place of the last of `instants` at which the view did not fit. Halving the list clears
    /// most of them at once, where a lossy clique would have thousands.
    fn last_misfit(&self, silences: &[(Edge, Span)], instants: &[Micros]) -> Option<usize> {
        let (&from, &to) = (instants.first()?, instants.last()?);
        let mut silences = silences.to_vec();
        silences.retain(|(_, span)| span.overlaps(from, to));
        if self.fits_throughout(&silences, from, to) {
            return None;
        }
        let (earlier, later) = instants.split_at(instants.len() / 2);
        if earlier.is_empty() {
            return Some(0);
        }
        let place = self.last_misfit(&silences, later);
        place
            .map(|place| earlier.len() + place)
            .or_else(|| self.last_misfit(&silences, earlier))
    }
}
