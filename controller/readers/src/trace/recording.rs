//! A trace once its file has ended: nodes named, selected and counted.

use std::collections::BTreeSet;
use std::ops::Range;

use grplab_mobility::{Point, Track};

use super::recorder::{Kind, Node, Recorder};
use super::{Trace, TraceNode};
use crate::error::Fault;
use crate::names::Index;
use crate::number::short;
use crate::{Contents, Format, Inspection, Options, TraceSummary, geo};

/// A trace in its file's own coordinates.
pub(crate) struct Recording {
    pub trace: Trace,
    pub summary: TraceSummary,
    /// The times of the file's first and last position, whatever the window.
    pub span: (f64, f64),
    origin: Point,
}

impl Recorder<'_> {
    pub fn finish(mut self) -> Result<Recording, Fault> {
        let origin = self
            .origin
            .ok_or_else(|| Fault::new("the file holds no positions").at(1))?;
        let names: Vec<_> = self.nodes.iter().map(|node| self.name(node)).collect();
        let chosen = self.choose(&names)?;
        let (from, to) = (*self.window.start(), *self.window.end());
        let [low, high] = self.bounds;
        let first_time = self.first_time.max(from).min(to);
        let last_time = self.last_time.min(to).max(first_time);
        let mut summary = TraceSummary {
            first_time,
            last_time,
            dimensions: if low.z == 0.0 && high.z == 0.0 { 2 } else { 3 },
            geo: self.geo,
            bounds: [low.x, low.y, high.x, high.y],
            waypoints: self.positions,
            ..TraceSummary::default()
        };
        let mut nodes = Vec::new();
        for ((node, name), _) in self
            .nodes
            .into_iter()
            .zip(names)
            .zip(chosen)
            .filter(|(_, chosen)| *chosen)
        {
            count(&mut summary, &node);
            let alias = node.alias().filter(|alias| *alias != name);
            nodes.push(TraceNode {
                name,
                alias,
                track: into_track(node, self.options.always_present),
            });
        }
        summary.max_at_once = max_at_once(&nodes, from, to);
        let trace = Trace {
            nodes,
            first_time,
            last_time,
        };
        Ok(Recording {
            trace,
            summary,
            span: (self.first_time, self.last_time),
            origin,
        })
    }

    /// The plain id, unless a person or container shares it with another node.
    fn name(&self, node: &Node) -> String {
        let taken = |name: &str| {
            self.index
                .iter()
                .filter(|ids| ids.contains_key(name))
                .count()
        };
        match node.alias() {
            Some(mut alias) if node.kind != Kind::Vehicle && taken(&node.id) > 1 => {
                while taken(&alias) > 0 {
                    alias.push('\'');
                }
                alias
            }
            _ => node.id.clone(),
        }
    }

    /// For each node, whether the window and the subset keep it.
    fn choose(&mut self, names: &[String]) -> Result<Vec<bool>, Fault> {
        let mut chosen = vec![false; names.len()];
        if let Some(wanted) = &self.options.nodes {
            let candidates = self
                .nodes
                .iter()
                .enumerate()
                .filter(|(_, node)| node.wanted);
            let aliases = candidates
                .clone()
                .filter_map(|(index, node)| Some((node.alias()?, index)));
            let by_name: Index = aliases
                .chain(candidates.map(|(index, _)| (names[index].clone(), index)))
                .collect();
            let unknown = |name| Fault::unknown_node(name, names.iter().map(String::as_str));
            let found = wanted
                .iter()
                .map(|name| by_name.get(name).ok_or_else(|| unknown(name)));
            let found: BTreeSet<_> = found.collect::<Result<_, _>>()?;
            for &index in found
                .into_iter()
                .take(self.options.max_nodes.unwrap_or(usize::MAX))
            {
                chosen[index] = true;
            }
            return Ok(chosen);
        }
        let (from, to) = (*self.window.start(), *self.window.end());
        for (index, chosen) in chosen.iter_mut().enumerate() {
            let overlaps = self.nodes[index]
                .presence
                .iter()
                .any(|span| span.start <= to && from < span.end);
            if overlaps || self.options.always_present {
                self.admit(index);
                *chosen = self.nodes[index].admitted;
            }
        }
        let moves = self.first_time < self.last_time;
        if !chosen.contains(&true) || (moves && from > self.last_time) {
            let (first, last) = (short(self.first_time), short(self.last_time));
            let fix = format!(
                "`from` and `to` are in the file's own time, which runs from {first} s to {last} s"
            );
            return Err(Fault::new("the trace has no position in the window").fix(fix));
        }
        Ok(chosen)
    }
}

impl Recording {
    pub fn into_trace(mut self, options: &Options) -> Result<Trace, Fault> {
        if options.coordinates.is_none() && self.hides_degrees() {
            let cause =
                "all nodes stay within half a metre, so x and y may be longitude and latitude";
            return Err(Fault::new(cause).fix("set `coordinates` to degrees or metres"));
        }
        if self.summary.geo {
            for waypoint in self
                .trace
                .nodes
                .iter_mut()
                .flat_map(|node| &mut node.track.waypoints)
            {
                waypoint.point = geo::project(self.origin, waypoint.point);
            }
        }
        Ok(self.trace)
    }

    /// Read as metres, a city's worth of degrees would silently put every node in range of every other.
    fn hides_degrees(&self) -> bool {
        let [west, south, east, north] = self.summary.bounds;
        let tiny = [east - west, north - south]
            .iter()
            .all(|&side| side > 0.0 && side < 0.5);
        !self.summary.geo
            && tiny
            && self.origin.x.hypot(self.origin.y) > 1.0
            && geo::is_on_earth(self.origin)
    }

    pub fn into_inspection(self, format: Format) -> Inspection {
        let names = self.trace.nodes.iter().map(|node| &node.name);
        Inspection::new(format, names, 0, Contents::Trace(self.summary))
    }
}

fn into_track(node: Node, always_present: bool) -> Track {
    let mut waypoints = node.inside;
    waypoints.extend(node.before.into_iter().chain(node.after));
    waypoints.sort_by(|a, b| a.time.partial_cmp(&b.time).expect("times are finite"));
    waypoints.shrink_to_fit();
    let always = always_present
        || node
            .presence
            .first()
            .is_some_and(|span| span.start.is_infinite());
    Track {
        waypoints,
        presence: (!always).then_some(node.presence),
    }
}

fn count(summary: &mut TraceSummary, node: &Node) {
    if let Some(kind) = node.kind.word() {
        *summary.nodes_by_kind.entry(kind).or_default() += 1;
    }
    let leaves = node
        .presence
        .last()
        .is_some_and(|span| span.end.is_finite());
    summary.enter_late += usize::from(node.first_time > summary.first_time);
    summary.leave_early += usize::from(
        leaves
            && node
                .latest
                .is_some_and(|last| last.time < summary.last_time),
    );
    summary.nodes_with_gaps += usize::from(node.presence.len() > 1);
}

fn max_at_once(nodes: &[TraceNode], from: f64, to: f64) -> usize {
    let always = [Range {
        start: from,
        end: f64::INFINITY,
    }];
    let spans = nodes
        .iter()
        .flat_map(|node| node.track.presence.as_deref().unwrap_or(&always));
    let mut changes: Vec<(f64, isize)> = spans
        .filter(|span| span.start <= to && from < span.end)
        .flat_map(|span| [(span.start, 1), (span.end, -1)])
        .collect();
    changes.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let counts = changes.iter().scan(0, |present, (_, change)| {
        *present += change;
        Some(*present)
    });
    counts.max().unwrap_or(0).unsigned_abs()
}
