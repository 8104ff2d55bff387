//! The lives of the IP nodes in a kernel: what each is told, and what it has last said.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    os::unix::ffi::OsStringExt,
    path::PathBuf,
    time::Duration,
};

use grplab_agent::Names;
use grplab_medium::{Nanos, NodeId};
use grplab_proto::{
    ethernet,
    guest::{Order, SavedFile, Setup, Start, to_guest::Kind},
    node::{Position, Skew, ToNode, Welcome, from_node, to_node},
};
use grplab_scenario::{Program, Scenario};

use super::{applications::Applications, files, machine::Machine, process};
use crate::{Error, programs, sim::logs::Logs};

/// They differ between two calls of one command line, or are for grplab alone.
const UNINHERITED: [&str; 7] = [
    "_",
    "OLDPWD",
    "PWD",
    "SHLVL",
    "GRPLAB_MEDIUM",
    "GRPLAB_TOKEN",
    "GRPLAB_TOKEN_FILE",
];
/// These describe a terminal or a login, and one that ends in `_` stands for all that begin so. A
/// variable moves a program's memory, so with them a replay from another window would be another run.
const OF_SESSION: &str = "TERM TERM_ COLORTERM COLUMNS LINES LS_COLORS TMUX TMUX_ STY WINDOW WINDOWID DISPLAY \
    WAYLAND_DISPLAY XAUTHORITY DBUS_SESSION_ XDG_SESSION_ SSH_ GPG_TTY GNOME_ KONSOLE_ KITTY_ VTE_ \
    VSCODE_ INVOCATION_ID JOURNAL_STREAM SYSTEMD_EXEC_PID PYTEST_CURRENT_TEST GRPLAB_KERNEL";

pub(in crate::sim) struct IpNodes {
    pub(super) machine: Machine,
    nodes: Vec<Node>,
    names: Names,
    logs: Logs,
    pub(super) mtu: usize,
    /// `None` unless the kernel holds the application. A scenario that has one has no IP nodes.
    pub(super) applications: Option<Applications>,
}

#[derive(Default)]
struct Node {
    life: Option<Life>,
    /// How often it has been started.
    lives: u32,
    /// The start of a character that it is printing.
    unprinted: Vec<u8>,
}

#[derive(Default)]
pub(in crate::sim) struct Life {
    /// `None` until its program reports one.
    pub view: Option<Vec<NodeId>>,
    pub outputs: VecDeque<from_node::Kind>,
    /// When it last got a frame.
    pub(super) heard: Option<Nanos>,
    pub(super) has_steered_badly: bool,
    /// What it was last told.
    position: Option<Position>,
}

impl IpNodes {
    /// Starts the kernel, with no node in it.
    pub(in crate::sim) fn boot(
        scenario: &Scenario,
        names: Names,
        logs: Logs,
    ) -> Result<Self, Error> {
        let programs = programs::of_all_nodes(scenario).into_iter();
        let application = scenario.application.clone();
        let is_held = |(_, it): &(_, Option<Program>)| {
            application.is_some() || it.as_ref().is_some_and(Program::is_ip)
        };
        let count = programs.filter(is_held).count();
        let all = programs::all(scenario);
        let needed = BTreeSet::from_iter(all.iter().map(|(_, it)| directory(it)));
        let setup = Setup {
            mtu: scenario.radio.mtu,
            needed: needed.into_iter().map(bytes).collect(),
        };
        let memory = process::memory(count)?;
        Ok(Self {
            machine: Machine::boot(scenario.seed, memory, setup, scenario.patience)?,
            nodes: Vec::new(),
            applications: application.map(|it| Applications::new(it, names.clone())),
            names,
            logs,
            mtu: scenario.radio.mtu as usize,
        })
    }

    /// Makes room for `count` nodes, whose names are known.
    pub(in crate::sim) fn grow(&mut self, count: usize) {
        if self.nodes.len() < count {
            self.send(0, Kind::Names(self.names.since(self.nodes.len())));
            self.nodes.resize_with(count, Node::default);
        }
    }

    /// `None` for a node that is down, or is not in the kernel.
    pub(in crate::sim) fn life(&self, node: NodeId) -> Option<&Life> {
        self.nodes.get(node as usize)?.life.as_ref()
    }

    pub(in crate::sim) fn life_mut(&mut self, node: NodeId) -> Option<&mut Life> {
        self.nodes.get_mut(node as usize)?.life.as_mut()
    }

    pub(in crate::sim) fn start(&mut self, program: &Program, welcome: &Welcome) {
        self.nodes[welcome.id as usize].life = Some(Life {
            position: welcome.position,
            ..Life::default()
        });
        self.start_program(program, welcome);
    }

    /// Starts an IP node's program, or else an application.
    pub(super) fn start_program(&mut self, program: &Program, welcome: &Welcome) {
        self.nodes[welcome.id as usize].lives += 1;
        let words = program.command.iter().map(|it| it.clone().into());
        let start = Start {
            name: welcome.name.clone(),
            command: words.collect(),
            environment: environment(program, &welcome.name).into_iter().collect(),
            directory: bytes(directory(program)),
            position: welcome.position,
            clock_rate: welcome.clock_rate,
            application: !program.is_ip(),
        };
        self.send(welcome.id, Kind::Start(start));
    }

    /// Does nothing to a node that is down.
    pub(in crate::sim) fn order(&mut self, node: NodeId, order: Order) {
        self.order_application(node, order);
        if self.life(node).is_some() {
            self.send(node, Kind::Order(order.into()));
        }
        if matches!(order, Order::Kill | Order::End) {
            self.nodes[node as usize].life = None;
        }
    }

    /// The node gets it when the kernel next runs, which is at this instant.
    pub(in crate::sim) fn queue_input(&mut self, node: NodeId, input: to_node::Kind) {
        let now = self.machine.now;
        let Some(life) = self.life_mut(node) else {
            return;
        };
        let kind = match input {
            to_node::Kind::Deliveries(deliveries) => {
                life.heard = Some(now);
                for delivery in deliveries.frames {
                    (self.machine.wire).queue_frame(node, &ethernet::to_frame(&delivery, node));
                }
                return;
            }
            to_node::Kind::Position(it) if life.position.replace(it) == Some(it) => return,
            to_node::Kind::Welcome(Welcome { clock_rate, .. }) => {
                to_node::Kind::Skew(Skew { clock_rate })
            }
            input => input,
        };
        self.send(node, Kind::Input(ToNode { kind: Some(kind) }));
    }

    pub(super) fn send(&mut self, node: NodeId, kind: Kind) {
        self.machine.wire.queue_message(node, kind);
    }

    /// Adds what a node has printed to its log.
    pub(super) fn log(&mut self, node: NodeId, printed: &[u8]) -> Result<(), Error> {
        let (Some(it), Some(name)) = (self.nodes.get_mut(node as usize), self.names.of(node))
        else {
            return Ok(());
        };
        let text = files::take_text(&mut it.unprinted, printed);
        let (stem, now) = (
            programs::log_stem(node, &name),
            Duration::from_nanos(self.machine.now),
        );
        self.logs.write(stem, Some((&name, it.lives)), now, &text)
    }

    pub(super) fn save(&self, node: NodeId, piece: &SavedFile) -> Result<(), Error> {
        let (Some(logs), Some(name)) = (&self.logs.directory, self.names.of(node)) else {
            return Ok(());
        };
        files::save(
            &logs.join(programs::log_stem(node, &name) + ".files"),
            piece,
        )
    }
}

fn directory(program: &Program) -> PathBuf {
    let given = programs::directory(program);
    given.canonicalize().unwrap_or(given.into())
}

fn bytes<T: From<Vec<u8>>>(path: PathBuf) -> T {
    path.into_os_string().into_vec().into()
}

fn environment(program: &Program, name: &str) -> BTreeMap<String, String> {
    let text = |(key, value): (std::ffi::OsString, std::ffi::OsString)| {
        Some((key.into_string().ok()?, value.into_string().ok()?))
    };
    let mut all = BTreeMap::from_iter(std::env::vars_os().filter_map(text));
    all.retain(|key, _| !UNINHERITED.contains(&key.as_str()));
    for name in OF_SESSION.split(' ') {
        all.retain(|key, _| key != name && !(name.ends_with('_') && key.starts_with(name)));
    }
    all.extend(programs::environment(Some(program)));
    all.extend(programs::search_path(program).and_then(|it| text(("PATH".into(), it))));
    all.insert("GRPLAB_NAME".into(), name.into());
    // It would have `run_application` look for the simulator's lockstep.
    if program.is_ip() {
        all.insert("GRPLAB_CLOCK".into(), "virtual".into());
    }
    all
}
