//! Faults and other events, turned into steps.

use std::time::Duration;

use grplab_log::{Event, Jam, Name};
use grplab_medium::NodeId;
use grplab_mobility::{Point, Track};
use grplab_proto::{
    medium::{Link, Links, Move, Nodes, Partition, Scenery, Setting, Standing, command::Kind},
    radio::Disc,
};
use grplab_scenario::{
    Action, Add, Healing, LinkFault, NodeFault, Pair, RadioFault, Targets, limits::MAX_NODES,
};

use super::{
    Experiment, Step, setup,
    timeline::{Flap, Item},
};

/// Why an action was not carried out. Nothing has changed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    /// It names a node that the run has never had.
    #[error("there is no node named {0:?}")]
    UnknownNode(Name),
    /// It names a service that a node lacks.
    #[error("{0}")]
    UnknownService(String),
    /// It adds a node that is there already.
    #[error("there is already a node named {0:?}")]
    NodeExists(Name),
    /// It goes past a limit.
    #[error("{0}")]
    Invalid(String),
}

impl Experiment {
    /// Carries out `action` now.
    pub(crate) fn handle_action(
        &mut self,
        now: Duration,
        action: &Action,
    ) -> Result<(), Rejection> {
        self.check(action)?;
        self.reach(now);
        self.record(Event::Fault {
            kind: action.kind().into(),
            nodes: action.nodes(),
            service: action.service().map(String::from),
            text: action.to_string(),
        });
        let mut nodes = match action.targets() {
            Some(Targets::All) => self.members.ids().collect(),
            _ => self.ids(&action.nodes()),
        };
        if let Some(service) = action.service() {
            nodes.retain(|&node| self.services(node).iter().any(|it| it == service));
        }
        let links = action.pair().map_or(Vec::new(), |pair| self.links(pair));
        match action {
            Action::Links(fault) => self.change_links(fault, links),
            Action::Nodes(fault) => self.change_nodes(fault, nodes),
            Action::Radio(fault) => self.change_radio(fault, nodes, links),
            Action::Service(fault) => {
                for node in nodes {
                    self.order_service(node, &fault.service, fault.order);
                }
            }
        }
        Ok(())
    }

    fn change_links(&mut self, fault: &LinkFault, mut links: Vec<Link>) {
        if matches!(fault, LinkFault::Cut(_) | LinkFault::Flap(_)) {
            // A flap that ends now must not heal the new cut.
            for flap in self.timeline.take_flaps(&links, self.now) {
                self.flap(flap.until, flap);
            }
        }
        match fault {
            LinkFault::Link(_) => {
                let links = Links { links };
                self.command(Kind::Wire(links.clone()));
                self.command(Kind::Mend(links));
            }
            LinkFault::Cut(_) => self.command(Kind::Cut(Links { links })),
            LinkFault::Flap(flap) => {
                let (half_period, until) =
                    (flap.period / 2, self.now.saturating_add(flap.duration));
                let cuts = true;
                self.flap(
                    self.now,
                    Flap {
                        links,
                        half_period,
                        until,
                        cuts,
                    },
                );
            }
            LinkFault::Partition(sides) => {
                let sides = sides.iter().map(|it| Nodes { ids: self.ids(it) }).collect();
                self.command(Kind::Partition(Partition { sides }));
            }
            LinkFault::Heal(Healing::Pair(_)) => {
                let stopped = self.timeline.take_flaps(&links, Duration::MAX);
                links.extend(stopped.into_iter().flat_map(|flap| flap.links));
                self.command(Kind::Mend(Links { links }));
            }
            LinkFault::Heal(Healing::Partition) => {
                self.command(Kind::Partition(Partition::default()))
            }
            LinkFault::Heal(Healing::All) => {
                self.timeline.take_flaps(&[], Duration::MAX);
                self.command(Kind::Heal(true));
                self.end_jams(|_| true);
            }
        }
    }

    fn change_nodes(&mut self, fault: &NodeFault, nodes: Vec<NodeId>) {
        let each = nodes.iter().copied();
        match fault {
            NodeFault::Add(add) => self.add(add),
            NodeFault::Remove(_) => each.for_each(|node| {
                self.members[node].removed = true;
                self.stop(node, Standing::Left);
            }),
            NodeFault::Kill(Targets::Medium) => self.steps.push_back(Step::KillMedium),
            NodeFault::Kill(_) => each.for_each(|node| self.stop(node, Standing::Down)),
            NodeFault::Restart(Targets::Medium) => {
                self.steps.extend([Step::KillMedium, Step::StartMedium])
            }
            NodeFault::Restart(_) => {
                each.for_each(|node| self.stop(node, Standing::Down));
                for node in nodes {
                    if self.members[node].standing == Standing::Down {
                        self.start(node);
                    }
                }
            }
            NodeFault::Pause(_) => each.for_each(|node| self.pause(node)),
            NodeFault::Resume(_) => each.for_each(|node| self.resume(node)),
            NodeFault::Corrupt(_) => self.corrupt(nodes),
            NodeFault::Run(run) => self.add_jobs(run, nodes),
            NodeFault::Skew(skew) => {
                let value = skew.rate;
                self.command(Kind::Skew(Setting { nodes, value }));
            }
        }
    }

    fn change_radio(&mut self, fault: &RadioFault, nodes: Vec<NodeId>, links: Vec<Link>) {
        match fault {
            RadioFault::Move(it) => nodes
                .iter()
                .for_each(|&node| self.redirect(node, it.to, it.speed)),
            RadioFault::CorruptFrames(share) => {
                let ongoing = *share > 0.0;
                if std::mem::replace(&mut self.corrupting_frames, ongoing) != ongoing {
                    self.record(Event::Corruption { ongoing });
                }
                self.command(Kind::CorruptFrames(*share));
            }
            RadioFault::Range(range) => {
                let value = range.metres;
                if range.nodes == Targets::All {
                    self.default_range = value;
                }
                self.command(Kind::Range(Setting { nodes, value }));
            }
            RadioFault::Impair(it) => self.command(setup::impair(links, &it.change)),
            RadioFault::Obstacles(polygons) => {
                self.obstacles = setup::obstacles(polygons);
                self.publish_scenery();
            }
            RadioFault::Jam(jam) => {
                let (Point { x, y, .. }, radius) = (jam.position.unwrap_or_default(), jam.radius);
                self.jam(Jam { x, y, radius }, jam.duration);
            }
        }
    }

    fn check(&self, action: &Action) -> Result<(), Rejection> {
        match action.added().map(|name| (name, self.members.id(name))) {
            Some((name, Some(id))) if !self.has_left(id) => {
                Err(Rejection::NodeExists(name.clone()))
            }
            Some((_, None)) if self.node_count() >= MAX_NODES => Err(Rejection::Invalid(format!(
                "a run has at most {MAX_NODES} nodes"
            ))),
            _ => {
                let is_unknown =
                    |it: &Name| self.members.id(it).is_none() && action.added() != Some(it);
                let unknown = action.nodes().into_iter().find(is_unknown);
                unknown.map_or(Ok(()), |name| Err(Rejection::UnknownNode(name)))
            }
        }
    }

    fn ids(&self, names: &[Name]) -> Vec<NodeId> {
        names.iter().filter_map(|it| self.members.id(it)).collect()
    }

    fn links(&self, pair: &Pair) -> Vec<Link> {
        let ids = |(a, b): (&Name, &Name)| self.members.id(a).zip(self.members.id(b));
        let ids = pair.directions().filter_map(ids);
        ids.map(|(from, to)| Link { from, to }).collect()
    }

    fn add(&mut self, add: &Add) {
        let name = &add.node;
        let node = self.members.id(name).unwrap_or_else(|| {
            self.command(setup::new_node(name, self.default_range, &Track::default()));
            self.members.add(name.clone())
        });
        if add.position.is_some() {
            self.redirect(node, add.position, None);
        }
        let with = |to: &Name| self.links(&Pair::both_ways(name.clone(), to.clone()));
        let links = add.links.iter().flat_map(with).collect();
        self.command(Kind::Wire(Links { links }));
        self.members[node].removed = false;
        self.enter(node);
    }

    fn redirect(&mut self, node: NodeId, to: Option<Point>, speed: Option<f64>) {
        let to = to.map(setup::point);
        let order = Move { node, to, speed };
        self.end_steering(&order);
        self.let_go(node);
        self.command(Kind::Move(order));
    }

    fn corrupt(&mut self, mut ids: Vec<NodeId>) {
        ids.retain(|&node| self.members[node].standing == Standing::Admitted);
        // The order travels through the medium. One that reaches nobody must excuse nothing.
        if self.medium_up && !ids.is_empty() {
            self.record(Event::Corruption {
                ongoing: self.corrupting_frames,
            });
            self.command(Kind::Corrupt(Nodes { ids }));
        }
    }

    pub(super) fn flap(&mut self, due: Duration, flap: Flap) {
        let (links, cuts) = (flap.links.clone(), flap.cuts && due < flap.until);
        let edge = if cuts { Kind::Cut } else { Kind::Mend };
        self.command(edge(Links { links }));
        if due < flap.until {
            let (next, cuts) = (flap.until.min(due + flap.half_period), !cuts);
            self.timeline.add(next, Item::Flap(Flap { cuts, ..flap }));
        }
    }

    fn jam(&mut self, area: Jam, duration: Option<Duration>) {
        self.jams_started += 1;
        self.jams.push((self.jams_started, area));
        self.publish_scenery();
        if let Some(duration) = duration {
            let end = self.now.saturating_add(duration);
            self.timeline.add(end, Item::JamEnd(self.jams_started));
        }
    }

    pub(super) fn end_jams(&mut self, ends: impl Fn(u64) -> bool) {
        if self.jams.extract_if(.., |jam| ends(jam.0)).count() > 0 {
            self.publish_scenery();
        }
    }

    pub(super) fn publish_scenery(&mut self) {
        let jams: Vec<Jam> = self.jams.iter().map(|(_, jam)| *jam).collect();
        let discs = jams
            .iter()
            .map(|&Jam { x, y, radius }| Disc { x, y, radius })
            .collect();
        self.command(Kind::Scenery(Scenery {
            obstacles: self.obstacles.clone(),
            jams: discs,
        }));
        let obstacles = self
            .obstacles
            .iter()
            .map(|o| o.corners.iter().map(|c| (c.x, c.y)).collect());
        self.record(Event::Scenery {
            obstacles: obstacles.collect(),
            jams,
        });
    }
}
