//! A topology once its file has ended: addresses resolved, links merged, nodes selected and counted.

use std::collections::{BTreeMap, BTreeSet};

use grplab_mobility::components;

use super::builder::{Builder, Record};
use super::{Link, Topology};
use crate::error::{Fault, quote};
use crate::{Contents, Format, Inspection, Options, Position, TopologySummary, geo};

/// A topology in its file's own coordinates.
pub(crate) struct Graph {
    topology: Topology,
    summary: TopologySummary,
    pairs: usize,
    latitude_first: bool,
}

impl Builder {
    pub fn finish(self, options: &Options) -> Result<Graph, Fault> {
        if self.nodes.is_empty() {
            return Err(Fault::new("the file holds no nodes").at(1));
        }
        let chosen = self.choose(options)?;
        let mut renumbered = vec![None; self.nodes.len()];
        for (new, &old) in chosen.iter().enumerate() {
            renumbered[old] = Some(new);
        }
        let mut summary = self.count_records(options)?;
        let mut pairs = BTreeSet::new();
        let mut directions = Directions::new();
        for record in self
            .records
            .iter()
            .filter(|record| is_wanted(record, options))
        {
            let ends = [record.source, record.target].map(|end| renumbered[self.resolve(end)]);
            let [Some(source), Some(target)] = ends else {
                continue;
            };
            if source == target {
                summary.self_loops += 1;
                continue;
            }
            summary.repeated_links +=
                usize::from(!pairs.insert((source.min(target), source.max(target))));
            let [there, back] = record.loss;
            merge(&mut directions, (source, target), Rank::Stated, there);
            if !options.directed.unwrap_or(record.directed) {
                let rank = if back.is_some() {
                    Rank::Stated
                } else {
                    Rank::Mirrored
                };
                merge(&mut directions, (target, source), rank, back.or(there));
            }
        }

        let nodes = chosen.iter().map(|&node| &self.nodes[node]);
        let links = directions
            .iter()
            .map(|(&(from, to), &(_, loss))| Link { from, to, loss });
        let topology = Topology {
            names: nodes.clone().map(|node| node.name.clone()).collect(),
            positions: nodes.clone().map(|node| node.position).collect(),
            links: links.collect(),
        };
        let lossy = |pair| {
            directions
                .get(&pair)
                .is_some_and(|(_, loss)| loss.is_some_and(|loss| loss > 0.0))
        };
        let linked: BTreeSet<_> = pairs.iter().flat_map(|&(a, b)| [a, b]).collect();
        let labels = components(chosen.len(), pairs.iter().copied());
        summary.one_way_links = 2 * pairs.len() - directions.len();
        summary.lossy_links = pairs
            .iter()
            .filter(|&&(a, b)| lossy((a, b)) || lossy((b, a)))
            .count();
        summary.isolated_nodes = chosen.len() - linked.len();
        summary.components = labels
            .iter()
            .enumerate()
            .filter(|(node, label)| node == *label)
            .count();
        summary.declared_nodes = nodes.filter(|node| node.declared.is_some()).count();
        summary.undeclared_endpoints = chosen.len() - summary.declared_nodes;
        summary.positioned_nodes = topology.positions.iter().flatten().count();
        Ok(Graph {
            topology,
            summary,
            pairs: pairs.len(),
            latitude_first: self.latitude_first,
        })
    }

    fn resolve(&self, node: usize) -> usize {
        self.nodes[node]
            .address_of
            .filter(|_| self.nodes[node].declared.is_none())
            .unwrap_or(node)
    }

    /// The nodes to keep, declared ones first.
    fn choose(&self, options: &Options) -> Result<Vec<usize>, Fault> {
        let mut chosen: Vec<_> = (0..self.nodes.len())
            .filter(|&node| self.resolve(node) == node)
            .collect();
        chosen.sort_by_key(|&node| self.nodes[node].declared.unwrap_or(usize::MAX));
        if let Some(wanted) = &options.nodes {
            let names = self.nodes.iter().map(|node| node.name.as_str());
            let found = wanted.iter().map(|name| match self.find(name) {
                Some(node) => Ok(self.resolve(node)),
                None => Err(Fault::unknown_node(name, names.clone())),
            });
            let found: BTreeSet<_> = found.collect::<Result<_, _>>()?;
            chosen.retain(|node| found.contains(node));
        }
        chosen.truncate(options.max_nodes.unwrap_or(usize::MAX));
        Ok(chosen)
    }

    fn count_records(&self, options: &Options) -> Result<TopologySummary, Fault> {
        let mut link_types = BTreeMap::new();
        for kind in self.records.iter().filter_map(|record| record.kind.clone()) {
            *link_types.entry(kind).or_default() += 1;
        }
        if options.link_types.is_some()
            && !self.records.iter().any(|record| is_wanted(record, options))
        {
            let known: Vec<_> = link_types.keys().take(8).map(|kind| quote(kind)).collect();
            let fix = match known.is_empty() {
                true => "the file gives no types".to_owned(),
                false => format!("the file has {}", known.join(", ")),
            };
            return Err(Fault::new("no link has one of the `link_types`").fix(fix));
        }
        let geo = options.is_geo(self.geo);
        Ok(TopologySummary {
            link_records: self.records.len(),
            link_types,
            geo,
            ..TopologySummary::default()
        })
    }
}

/// A direction's own figure beats one copied from the opposite direction.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Rank {
    Stated,
    Mirrored,
}

type Directions = BTreeMap<(usize, usize), (Rank, Option<f64>)>;

/// Of parallel links the best counts, and one of unknown quality counts as perfect.
fn merge(directions: &mut Directions, direction: (usize, usize), rank: Rank, loss: Option<f64>) {
    let best = directions.entry(direction).or_insert((rank, loss));
    if (rank, loss) < *best {
        *best = (rank, loss);
    }
}

fn is_wanted(record: &Record, options: &Options) -> bool {
    let kind = record.kind.as_deref().unwrap_or_default();
    options
        .link_types
        .as_ref()
        .is_none_or(|types| types.iter().any(|wanted| wanted.eq_ignore_ascii_case(kind)))
}

impl Graph {
    pub fn into_topology(mut self) -> Topology {
        if self.summary.geo {
            let mut origin = None;
            for position in &mut self.topology.positions {
                if let Some(point) = position.as_mut().filter(|_| self.latitude_first) {
                    std::mem::swap(&mut point.x, &mut point.y);
                }
                // Community maps hold impossible coordinates, which only cost a node its place in the drawing.
                let valid = position.filter(|&point| geo::is_on_earth(point));
                *position = valid.map(|point| geo::project(*origin.get_or_insert(point), point));
            }
        }
        self.topology
    }

    pub fn into_inspection(self, format: Format) -> Inspection {
        Inspection::new(
            format,
            self.topology.names.iter(),
            self.pairs,
            Contents::Topology(self.summary),
        )
    }

    pub fn first_position(&self) -> Option<Position> {
        let point = (*self.topology.positions.first()?)?;
        Some(Position {
            x: point.x,
            y: point.y,
            z: (point.z != 0.0).then_some(point.z),
        })
    }
}
