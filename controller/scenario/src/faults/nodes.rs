//! Faults of processes: the nodes' and the medium's.

use std::{collections::BTreeSet, fmt};

use grplab_log::Name;
use grplab_mobility::Point;
use rand_pcg::Pcg64Mcg;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use strum::{IntoStaticStr, VariantNames};

use super::{
    family::{ChaosKind, Ending, Family, Need, Scope, Words, one_or_more},
    table::Subject,
    targets::{Nodes, NodesOrMedium, Pair, Targets, listed, some},
    world::{LINKED, PLACE, Role, Setting, Status, World, setting},
};
use crate::{
    document::{Verbatim, to_line},
    error::quoted,
    program::{AnyProgram, Command, Program},
    values::{Names, NodeName, Position, any_of, quantity, schema, values},
};

/// A change to what runs.
#[derive(
    Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema, IntoStaticStr, VariantNames,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum NodeFault {
    /// Starts a new node, or one that was removed.
    Add(#[serde(with = "AnyAdd")] Add),
    /// Stops nodes until they are added again.
    Remove(#[serde(with = "Nodes")] Targets),
    /// SIGKILL, for nodes or the medium.
    Kill(#[serde(with = "NodesOrMedium")] Targets),
    /// Starts nodes or the medium without state, killing first those that run.
    Restart(#[serde(with = "NodesOrMedium")] Targets),
    /// SIGSTOP.
    Pause(#[serde(with = "Nodes")] Targets),
    /// SIGCONT.
    Resume(#[serde(with = "Nodes")] Targets),
    /// Gives nodes arbitrary state, and sends them arbitrary messages.
    Corrupt(#[serde(with = "Nodes")] Targets),
    /// Makes clocks run fast or slow.
    Skew(Skew),
    /// Runs this command in the IP nodes that `in` names.
    Run(#[serde(with = "AnyRun")] Run),
}

/// A command for IP nodes.
#[derive(Debug, Clone, PartialEq)]
pub struct Run {
    /// The event's `in`.
    pub nodes: Targets,
    pub command: Vec<String>,
    /// The event's `service`; without it, a stack's first.
    pub service: Option<String>,
}

/// A node that joins.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "`add`")]
pub struct Add {
    /// Its name.
    #[serde(with = "NodeName")]
    pub node: Name,
    /// Where it stands.
    #[serde(default, with = "Position")]
    pub position: Option<Point>,
    /// Nodes that it gets two-way links to.
    #[serde(default, with = "Names", skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<Name>,
    /// What it runs, for the whole run.
    // Only in an event as written: a scenario has it in `added_programs`.
    #[serde(default, with = "AnyProgram")]
    pub(crate) program: Option<Option<Program>>,
}

/// Clocks that run fast or slow.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "`skew`")]
pub struct Skew {
    /// Whose.
    #[serde(with = "Nodes")]
    pub nodes: Targets,
    /// Times the true rate; 1.1 runs 10% fast.
    #[serde(with = "ClockRate")]
    pub rate: f64,
}

values! {
    AnyAdd(Add): |value| if value.is_map() { value.read() } else { value.name().map(Add::new) },
        |it| Verbatim(if it == Add::new(it.node.clone()) { to_line(&NodeName(it.node)) } else { to_line(&it) }),
        |g| any_of([schema::<NodeName>(g), schema::<Add>(g)]);
    AnyRun(Run): |value| value.read().map(|Command(command)| Run { nodes: Targets::All, command, service: None }),
        |it| Command(it.command), schema::<Command>;
    ClockRate(f64): |value| value.number_in(0.01..=100.0), |it| it, |_| quantity("", 0.01, 100.0);
}

impl Add {
    pub fn new(node: Name) -> Self {
        Self {
            node,
            ..Self::default()
        }
    }
}

const CLOCK_RATE: Setting<f64> = setting("clock");
const MEDIUM_DOWN: Setting<()> = setting("medium");

impl Family for NodeFault {
    const CHAOS: &[ChaosKind<Self>] = &[
        ("kill", 0, Need::Nothing, |_| Self::Kill(Targets::ONE)),
        ("restart", 1, Need::Nothing, |_| Self::Restart(Targets::ONE)),
        ("pause", 2, Need::Nothing, |_| Self::Pause(Targets::ONE)),
        ("remove", 3, Need::StayingNodes, |_| {
            Self::Remove(Targets::ONE)
        }),
        ("skew", 12, Need::Nothing, |draw| {
            let (nodes, rate) = (Targets::ONE, draw.percent(80, 125));
            Self::Skew(Skew { nodes, rate })
        }),
        ("corrupt", 13, Need::State, |_| Self::Corrupt(Targets::ONE)),
        ("medium", 15, Need::Nothing, |_| Self::Kill(Targets::Medium)),
    ];

    fn traits(&self) -> (Ending, bool) {
        match self {
            Self::Restart(_) | Self::Resume(_) | Self::Corrupt(_) | Self::Run(_) => {
                (Ending::Never, false)
            }
            _ => (Ending::Undone, false),
        }
    }

    fn scope(&self) -> Scope<'_> {
        match self {
            Self::Add(add) => {
                Scope::Names([&add.node].into_iter().chain(&add.links).cloned().collect())
            }
            Self::Remove(nodes) | Self::Kill(nodes) | Self::Restart(nodes) => Scope::Targets(nodes),
            Self::Pause(nodes) | Self::Resume(nodes) | Self::Run(Run { nodes, .. }) => {
                Scope::Targets(nodes)
            }
            Self::Corrupt(nodes) | Self::Skew(Skew { nodes, .. }) => Scope::Targets(nodes),
        }
    }

    fn leave_out(&mut self, gone: &BTreeSet<Name>) -> bool {
        if let Self::Add(add) = self {
            add.links.retain(|node| !gone.contains(node));
            return !gone.contains(&add.node);
        }
        self.targets_mut().is_none_or(|it| it.leave_out(gone))
    }

    fn choose(&mut self, world: &mut World, rng: &mut Pcg64Mcg) -> Option<()> {
        let statuses: &[_] = match self {
            // Chaos leaves the dead to their own undoing.
            Self::Restart(_) if !world.is_chaos() => &[Status::Dead, Status::Running],
            Self::Resume(_) => &[Status::Paused],
            _ => &[Status::Running],
        };
        (self.targets_mut()).map_or(Some(()), |it| it.choose(statuses, world, rng))
    }

    fn apply(&self, world: &mut World) -> Role {
        use Status::{Dead, Paused, Removed, Running};
        let nodes = &match (self, self.scope()) {
            (Self::Add(add), _) => vec![Subject::Node(world.enter(&add.node))],
            (_, Scope::Targets(targets)) => targets.subjects(world),
            _ => Vec::new(),
        };
        let ended: &[_] = match self {
            Self::Add(_) => &["remove"],
            Self::Restart(_) => &["kill", "pause"],
            Self::Resume(_) => &["pause"],
            _ => &[],
        };
        ended.iter().for_each(|it| world.release(it, Some(nodes)));
        world.hold(<&str>::from(self), nodes);
        if matches!(self, Self::Kill(_) | Self::Restart(_) | Self::Remove(_)) {
            world.renew_services(nodes);
        }
        match self {
            Self::Add(add) => {
                if let Some(position) = add.position {
                    world.set(PLACE, nodes, position, false);
                }
                for other in &add.links {
                    let links = Pair::both_ways(add.node.clone(), other.clone()).subjects(world);
                    world.set(LINKED, &links, (), false);
                }
                world.turn(nodes, &[Removed], Running).or_acts()
            }
            Self::Remove(_) => world.turn(nodes, &[Running, Paused, Dead], Removed),
            Self::Kill(Targets::Medium) => world.set(MEDIUM_DOWN, nodes, (), true),
            Self::Kill(_) => world.turn(nodes, &[Running, Paused], Dead),
            Self::Restart(Targets::Medium) => world.end(MEDIUM_DOWN, None).or_acts(),
            Self::Restart(_) => world.turn(nodes, &[Paused, Dead], Running).or_acts(),
            Self::Pause(_) => world.turn(nodes, &[Running], Paused),
            Self::Resume(_) => world.turn(nodes, &[Paused], Running),
            Self::Corrupt(_) | Self::Run(_) => Role::Acts,
            Self::Skew(skew) => world.set(CLOCK_RATE, nodes, skew.rate, skew.rate != 1.0),
        }
    }

    fn undo(&self, world: &mut World) -> Vec<Self> {
        let free = |nodes: &Targets| nodes.split(<&str>::from(self), world).0;
        let held = |nodes: &Option<Targets>, fault| nodes.as_ref()?.split(fault, world).1;
        let steps = match self {
            Self::Add(add) => vec![free(&Targets::Named(vec![add.node.clone()])).map(Self::Remove)],
            Self::Remove(nodes) => {
                let mut names = free(nodes).map_or(Vec::new(), |it| it.names(world).to_vec());
                // Adding a vehicle that has since left its trace would bring it back for good.
                names.retain(|name| world.find(name).is_none_or(|node| !world.is_away(node)));
                let adds = names.iter().map(|it| Some(Self::Add(Add::new(it.clone()))));
                let back = some(names.clone()).map(Targets::Named);
                let (dead, paused) = (held(&back, "kill"), held(&back, "pause"));
                adds.chain([dead.map(Self::Kill), paused.map(Self::Pause)])
                    .collect()
            }
            Self::Kill(nodes) => {
                let back = free(nodes);
                let paused = held(&back, "pause");
                vec![back.map(Self::Restart), paused.map(Self::Pause)]
            }
            Self::Pause(nodes) => vec![free(nodes).map(Self::Resume)],
            Self::Skew(skew) => {
                let set = |(nodes, rate)| Self::Skew(Skew { nodes, rate });
                let kept = skew.nodes.restore(CLOCK_RATE, 1.0, world);
                return kept.into_iter().map(set).collect();
            }
            Self::Restart(_) | Self::Resume(_) | Self::Corrupt(_) | Self::Run(_) => Vec::new(),
        };
        steps.into_iter().flatten().collect()
    }

    fn from_words(key: &str, words: &Words) -> Option<Json> {
        let is_number = |word: &String| word.parse::<f64>().is_ok();
        Some(match (key, &words.all[..]) {
            ("resume", []) => json!("all"),
            ("add", [node, place @ ..]) if place.len() >= 2 && place.iter().all(is_number) => {
                json!({ "node": node, "position": place })
            }
            ("add", [node, links @ ..]) => json!({ "node": node, "links": links }),
            ("skew", [rate]) => json!({ "nodes": "all", "rate": rate }),
            ("skew", [who @ .., rate]) => json!({ "nodes": one_or_more(who), "rate": rate }),
            _ => return None,
        })
    }
}

impl NodeFault {
    fn targets_mut(&mut self) -> Option<&mut Targets> {
        match self {
            Self::Add(_) => None,
            Self::Remove(nodes) | Self::Kill(nodes) | Self::Restart(nodes) => Some(nodes),
            Self::Pause(nodes) | Self::Resume(nodes) | Self::Run(Run { nodes, .. }) => Some(nodes),
            Self::Corrupt(nodes) | Self::Skew(Skew { nodes, .. }) => Some(nodes),
        }
    }
}

impl fmt::Display for NodeFault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Add(add) => {
                write!(f, "add {}", add.node)?;
                if let Some(at) = add.position {
                    write!(f, " at ({:.0}, {:.0})", at.x, at.y)?;
                }
                if !add.links.is_empty() {
                    write!(f, ", linked to {}", listed(&add.links, ", "))?;
                }
                Ok(())
            }
            Self::Remove(nodes)
            | Self::Kill(nodes)
            | Self::Restart(nodes)
            | Self::Pause(nodes)
            | Self::Resume(nodes) => write!(f, "{} {nodes}", <&str>::from(self)),
            Self::Run(Run {
                nodes,
                command,
                service,
            }) => {
                let line = shlex::try_join(command.iter().map(String::as_str));
                let service = service.as_ref().map(|it| format!("service {it} of "));
                let (line, service) = (line.unwrap_or_default(), service.unwrap_or_default());
                write!(f, "run {} in {service}{nodes}", quoted(&line))
            }
            Self::Corrupt(nodes) => write!(f, "corrupt the state of {nodes}"),
            Self::Skew(Skew { nodes, rate }) => {
                write!(f, "set the clock rate of {nodes} to {rate}")
            }
        }
    }
}
