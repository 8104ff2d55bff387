//! The protocols or applications that run in users' programs, and the turns of those programs' processes.

use std::{collections::VecDeque, time::Duration};

use grplab_agent::Names;
use grplab_log::{Name, TroubleKind};
use grplab_medium::{Nanos, NodeId};
use grplab_proto::node::{
    Effect, Farewell, Metrics, Step, ToNode, Turn, VehicleCommand, VehicleReply, from_node, step,
    to_node,
};
use grplab_scenario::{Program, Scenario};

use super::{
    crash::{HUNG, Stop},
    logs::Logs,
    options::Options,
    process::{Breakdown, Layer, Process, Word},
};
use crate::{Error, programs};

/// The log of what a process printed while it handled several nodes.
const SHARED_LOG: &str = "shared";

/// Carries out a command that a program waits for in its turn. The error ends the run.
pub(super) type Commands<'a> = &'a mut dyn FnMut(VehicleCommand) -> Result<VehicleReply, Error>;

/// Inputs are queued, and a process gets all of its own in one turn.
pub(super) struct Remote {
    layer: Layer,
    nodes: Vec<Option<RemoteNode>>,
    /// How often each node has been started.
    lives: Vec<u32>,
    peers: Vec<Option<Peer>>,
    names: Names,
    startup: Duration,
    patience: Option<Duration>,
    attended: bool,
    pub logs: Logs,
    /// The frames that these nodes could not decode.
    pub malformed: u32,
}

/// What a program last said of one of its nodes.
pub(super) struct RemoteNode {
    peer: usize,
    pub view: Vec<NodeId>,
    pub deadline: Option<Nanos>,
    pub ignores_views: bool,
    pub ignores_messages: bool,
    outputs: VecDeque<from_node::Kind>,
}

/// A process, and its next turn.
struct Peer {
    process: Process,
    turn: Turn,
    names_told: usize,
}

impl Remote {
    pub(super) fn new(scenario: &Scenario, options: &Options, names: Names) -> Self {
        Self {
            layer: Layer::Protocol,
            nodes: Vec::new(),
            lives: Vec::new(),
            peers: Vec::new(),
            names,
            startup: scenario.startup.unwrap_or(programs::PROGRAM_HELLO_TIME),
            patience: scenario.patience,
            attended: options.attended,
            logs: Logs::new(options.node_logs.clone()),
            malformed: 0,
        }
    }

    /// Its like for the applications beside the same nodes. It comes before any node is known.
    pub(super) fn for_applications(&self) -> Self {
        Self {
            layer: Layer::Application,
            nodes: Vec::new(),
            lives: Vec::new(),
            peers: Vec::new(),
            names: self.names.clone(),
            logs: self.logs.clone(),
            ..*self
        }
    }

    /// Makes room for `count` nodes, whose names are known.
    pub(super) fn grow(&mut self, count: usize) {
        self.nodes.resize_with(count, || None);
        self.lives.resize(count, 0);
    }

    pub(super) fn node(&self, node: NodeId) -> Option<&RemoteNode> {
        self.nodes[node as usize].as_ref()
    }

    pub(super) fn start(
        &mut self,
        node: NodeId,
        program: &Program,
        name: &str,
    ) -> Result<(), Error> {
        self.lives[node as usize] += 1;
        let takes_it = |it: &Peer| it.process.hosts_many && it.process.program == *program;
        let shared = (self.peers.iter()).position(|it| it.as_ref().is_some_and(takes_it));
        self.nodes[node as usize] = Some(RemoteNode {
            peer: shared.map_or_else(|| self.add_peer(program, name), Ok)?,
            view: vec![node],
            deadline: None,
            ignores_views: false,
            ignores_messages: false,
            outputs: VecDeque::new(),
        });
        Ok(())
    }

    fn add_peer(&mut self, program: &Program, name: &str) -> Result<usize, Error> {
        let mut process = Process::obtain(program, self.layer, name, self.startup)?;
        process.set_patience(self.patience);
        if self.logs.directory.is_none() {
            process.discard_output();
        }
        let turn = Turn {
            first: true,
            patience_ns: self.patience.map_or(0, |it| it.as_nanos() as u64),
            ..Turn::default()
        };
        self.peers.push(Some(Peer {
            process,
            turn,
            names_told: 0,
        }));
        Ok(self.peers.len() - 1)
    }

    /// A process that has only this node ends with it.
    pub(super) fn stop(&mut self, node: NodeId) {
        self.queue_input(node, to_node::Kind::Farewell(Farewell {}));
        if let Some(stopped) = self.nodes[node as usize].take() {
            self.peers[stopped.peer].take_if(|it| !it.process.hosts_many);
        }
    }

    pub(super) fn queue_input(&mut self, node: NodeId, kind: to_node::Kind) {
        self.queue(node, input(kind));
    }

    pub(super) fn queue_timer(&mut self, node: NodeId) {
        if let Some(remote) = &mut self.nodes[node as usize] {
            remote.deadline = None;
        }
        self.queue(node, step::Kind::Timer(true));
    }

    pub(super) fn handle_timeout(&mut self, now: Nanos, node: NodeId) -> Result<(), Stop> {
        self.queue_timer(node);
        self.take_turns(now, &[node])
    }

    /// Gives the processes of `nodes` what is queued for them.
    pub(super) fn take_turns(&mut self, now: Nanos, nodes: &[NodeId]) -> Result<(), Stop> {
        let refuse = &mut |_| Err(Error::input("only an application may command its vehicle"));
        self.take_turns_with(now, nodes, refuse)
    }

    pub(super) fn take_turns_with(
        &mut self,
        now: Nanos,
        nodes: &[NodeId],
        commands: Commands,
    ) -> Result<(), Stop> {
        for &node in nodes {
            if let Some(remote) = self.node(node) {
                self.take_turn(now, remote.peer, commands)?;
            }
        }
        Ok(())
    }

    pub(super) fn poll_output(&mut self, node: NodeId) -> Option<from_node::Kind> {
        self.nodes[node as usize].as_mut()?.outputs.pop_front()
    }

    /// The metrics among the outputs that a failure has kept from being polled.
    pub(super) fn take_metrics(&mut self) -> Vec<(NodeId, Metrics)> {
        let mut all = Vec::new();
        for node in 0..self.nodes.len() as NodeId {
            while let Some(output) = self.poll_output(node) {
                if let from_node::Kind::Metrics(metrics) = output {
                    all.push((node, metrics));
                }
            }
        }
        all
    }

    pub(super) fn log(&mut self, now: Nanos, node: NodeId, text: &str) -> Result<(), Error> {
        if text.is_empty() {
            return Ok(());
        }
        let (name, life) = (self.name(node), self.lives[node as usize]);
        let stem = programs::log_stem(node, &name);
        self.logs
            .write(stem, Some((&name, life)), Duration::from_nanos(now), text)
    }

    fn name(&self, node: NodeId) -> Name {
        self.names.of(node).unwrap_or_default()
    }

    fn queue(&mut self, node: NodeId, kind: step::Kind) {
        let peer = self.node(node).map(|it| it.peer);
        let Some(peer) = peer.and_then(|peer| self.peers[peer].as_mut()) else {
            return;
        };
        let (steps, kind) = (&mut peer.turn.steps, Some(kind));
        let told = std::mem::replace(&mut peer.names_told, self.nodes.len());
        if told < self.nodes.len() {
            steps.push(Step {
                nodes: Vec::new(),
                kind: Some(input(to_node::Kind::Names(self.names.since(told)))),
            });
        }
        match steps.last_mut().filter(|last| last.kind == kind) {
            Some(last) => last.nodes.push(node),
            None => steps.push(Step {
                nodes: vec![node],
                kind,
            }),
        }
    }

    fn take_turn(&mut self, now: Nanos, peer: usize, commands: Commands) -> Result<(), Stop> {
        let Some(peer) = (self.peers[peer].as_mut()).filter(|it| !it.turn.steps.is_empty()) else {
            return Ok(());
        };
        let mut turn = std::mem::take(&mut peer.turn);
        turn.now_ns = now;
        let mut called: Vec<_> = turn.steps.iter().flat_map(|it| it.nodes.clone()).collect();
        called.retain(|&node| self.nodes[node as usize].is_some());
        called.sort_unstable();
        called.dedup();
        let mut answer = peer.process.take(turn, self.attended);
        let answer = loop {
            match answer {
                Ok(Word::Command(it)) if called.binary_search(&it.node).is_err() => {
                    break Err(uncalled(it.node));
                }
                Ok(Word::Command(it)) => answer = peer.process.reply(commands(it)?, self.attended),
                Ok(Word::Answer(answer)) => break Ok(answer),
                Err(breakdown) => break Err(breakdown),
            }
        };
        let printed = if answer.is_err() || self.logs.directory.is_some() {
            peer.process.take_output()
        } else {
            String::new()
        };
        let answer = answer.map_err(|breakdown| self.blame(&called, breakdown, &printed))?;
        match called[..] {
            [only] => self.log(now, only, &printed)?,
            _ => (self.logs).write(SHARED_LOG.into(), None, Duration::from_nanos(now), &printed)?,
        }
        for effect in answer.effects {
            if called.binary_search(&effect.node).is_err() {
                return Err(self.blame(&called, uncalled(effect.node), ""));
            }
            self.apply(now, effect)?;
        }
        Ok(())
    }

    fn apply(&mut self, now: Nanos, effect: Effect) -> Result<(), Stop> {
        self.log(now, effect.node, &effect.log)?;
        self.malformed = self.malformed.saturating_add(effect.malformed);
        if let Some(remote) = &mut self.nodes[effect.node as usize] {
            remote.deadline = effect.deadline_ns.filter(|&due| due != Nanos::MAX);
            remote.ignores_views = effect.ignores_views;
            remote.ignores_messages = effect.ignores_messages;
            for output in effect.outputs.into_iter().flat_map(|output| output.kind) {
                if let from_node::Kind::View(view) = &output {
                    remote.view.clone_from(&view.members);
                }
                remote.outputs.push_back(output);
            }
        }
        (effect.failure).map_or(Ok(()), |failure| Err(Stop::reported(effect.node, failure)))
    }

    /// A process that cannot answer does not say which of the `called` nodes it was at.
    fn blame(&self, called: &[NodeId], breakdown: Breakdown, printed: &str) -> Stop {
        let (kind, text) = match breakdown {
            Breakdown::Hung => (TroubleKind::Unresponsive, HUNG.to_owned()),
            Breakdown::Ended(how) => (
                TroubleKind::Exited,
                format!("lost its process, which {how}"),
            ),
            Breakdown::Garbled(cause) => (
                TroubleKind::BadMessage,
                format!("sent a bad message: {cause}"),
            ),
            Breakdown::Unattended => (
                TroubleKind::Unresponsive,
                "stopped in a debugger, which needs `grplab sim`".to_owned(),
            ),
        };
        let mut trace = printed.to_owned();
        if let [_, others @ ..] = called
            && !others.is_empty()
        {
            let names: Vec<_> = others.iter().map(|&it| self.name(it)).collect();
            trace += &format!("It may also have been one of {names:?}, which shared that step.");
        }
        Stop::node(called[0], kind, text, trace)
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        for peer in self.peers.drain(..).flatten() {
            peer.process.release();
        }
    }
}

fn uncalled(node: NodeId) -> Breakdown {
    Breakdown::Garbled(format!("it speaks for the node {node}, which had no step"))
}

fn input(kind: to_node::Kind) -> step::Kind {
    step::Kind::Input(ToNode { kind: Some(kind) })
}
