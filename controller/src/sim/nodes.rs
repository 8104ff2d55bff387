//! The nodes of a simulation behind one interface, whether they run here or in a user's program.

use std::{sync::Arc, time::Duration};

use grplab_agent::{Agent, Frame, Names, for_program};
use grplab_log::Name;
use grplab_medium::{Arrival, Nanos, NodeId};
use grplab_proto::node::{self, Deliveries, Welcome, from_node, to_node};
use grplab_scenario::{Programs, Scenario};

use super::{
    crash::Stop,
    deferred::{self, Deferred},
    ip::{IpNodes, Life},
    options::Options,
    probe,
    remote::Remote,
    watch::Watch,
};
use crate::Error;

/// A node that runs in this process.
enum Local {
    Direct(Box<Agent>),
    Deferred(Deferred),
    /// The group messages of a node whose protocol is remote, and the time of its last input.
    Carrier(Box<Agent>, Nanos),
}

/// Inputs are `handle_*`. After each, the simulation polls the nodes that got it.
pub(super) struct Nodes {
    /// `None` for a node that does not run, or is remote in a run without group messages.
    local: Vec<Option<Local>>,
    pub remote: Remote,
    /// `None` unless the scenario has IP nodes, or an application that needs their kernel.
    pub ip: Option<IpNodes>,
    pub watch: Watch,
    names: Names,
    programs: Programs,
    malformed: u32,
    /// Whether no node runs a user's code.
    pub is_built_in: bool,
    /// Whether nodes take frames late. Corruption ends it, since what is malformed must be counted
    /// on time, and so does a protocol that cannot wait.
    pub are_deferred: bool,
    /// Whether any node has needed its frames.
    pub has_listeners: bool,
    /// Whether all nodes that got a frame are to be polled.
    polls_all: bool,
}

impl Nodes {
    pub(super) fn new(scenario: &Scenario, options: &Options) -> Result<Self, Error> {
        let (names, programs) = (Names::default(), scenario.programs());
        let is_built_in = scenario.protocol.own.is_none() && programs.iter().next().is_none();
        let remote = Remote::new(scenario, options, names.clone());
        let needs_kernel = programs.has_ip() || probe::is_for_kernel(scenario)?;
        let boot = || IpNodes::boot(scenario, names.clone(), remote.logs.clone());
        Ok(Self {
            local: Vec::new(),
            ip: needs_kernel.then(boot).transpose()?,
            remote,
            watch: Watch::new(scenario, &names),
            names,
            programs,
            malformed: 0,
            is_built_in,
            are_deferred: false,
            has_listeners: !is_built_in,
            polls_all: options.transcribed,
        })
    }

    /// Learns of the nodes beyond those it knows, given the number of all and the name of each.
    pub(super) fn grow(&mut self, count: usize, name: impl Fn(NodeId) -> Name) {
        let new = self.local.len() as NodeId..count as NodeId;
        self.names.learn(&node::Names {
            first_id: new.start,
            names: new.map(|node| name(node).to_string()).collect(),
        });
        self.local.resize_with(count, || None);
        self.remote.grow(count);
        self.ip.iter_mut().for_each(|it| it.grow(count));
    }

    /// Whether the node with this id and name is an IP node, even if it is down.
    pub(super) fn is_ip(&self, node: NodeId, name: &str) -> bool {
        self.programs.of(node, name).is_some_and(|it| it.is_ip())
    }

    /// `None` unless it is an IP node that runs.
    #[inline]
    pub(super) fn ip_life(&self, node: NodeId) -> Option<&Life> {
        self.ip.as_ref()?.life(node)
    }

    pub(super) fn count(&self) -> usize {
        self.local.len()
    }

    pub(super) fn start(&mut self, now: Nanos, welcome: Welcome) -> Result<(), Stop> {
        let node = welcome.id;
        if let Some(program) = self.programs.of(node, &welcome.name) {
            match self.ip.as_mut().filter(|_| program.is_ip()) {
                Some(ip) => ip.start(program, &welcome),
                None => self.remote.start(node, program, &welcome.name)?,
            }
            if welcome
                .settings
                .as_ref()
                .is_some_and(|it| it.messaging.is_some())
            {
                let agent = Agent::carrier(Duration::from_nanos(now), &welcome, self.names.clone());
                let agent = agent.map_err(Error::Input)?;
                self.local[node as usize] = Some(Local::Carrier(agent.into(), now));
            }
            return self.handle_input(now, node, to_node::Kind::Welcome(welcome));
        }
        let start = || Agent::new(Duration::from_nanos(now), &welcome, self.names.clone());
        let agent = self.watch.call(now, node, start).map_err(Error::Input)?;
        self.has_listeners |= agent.listens();
        let rest = self.are_deferred.then(|| deferred::rest(&agent)).flatten();
        self.are_deferred = rest.is_some();
        self.local[node as usize] = Some(match rest {
            Some(rest) => Local::Deferred(Deferred::new(agent, rest)),
            None => Local::Direct(agent.into()),
        });
        Ok(())
    }

    pub(super) fn stop(&mut self, node: NodeId) {
        self.local[node as usize] = None;
        self.remote.stop(node);
    }

    pub(super) fn deferred(&mut self, node: NodeId) -> Option<&mut Deferred> {
        match &mut self.local[node as usize] {
            Some(Local::Deferred(deferred)) => Some(deferred),
            _ => None,
        }
    }

    /// Gives the frame to all its receivers, in one turn for each process, and leaves in
    /// `arrival` only those that have to be polled.
    pub(super) fn handle_arrival(&mut self, arrival: &mut Arrival) -> Result<(), Stop> {
        let (at, payload) = (Duration::from_nanos(arrival.at), &arrival.packet.payload);
        let kept = (self.are_deferred)
            .then(|| Frame::to_keep(arrival.from, payload).map(Arc::new))
            .flatten();
        let borrowed = Frame::new(arrival.from, payload);
        let mut to_poll = Vec::new();
        for (index, &node) in arrival.receivers.iter().enumerate() {
            if let Some(kept) = &kept
                && (self.deferred(node)).is_some_and(|it| it.hold(arrival.at, kept))
            {
                continue;
            }
            let is_idle = self.with_agent(arrival.at, node, |agent| {
                match &kept {
                    Some(kept) => agent.handle_frame(at, kept, None),
                    None if arrival.packet.ether_type != 0 => {
                        agent.handle_packet(at, &borrowed, arrival.packet.ether_type.into());
                    }
                    None => agent.handle_frame(at, &borrowed, arrival.signal_dbm(index)),
                }
                agent.is_idle()
            });
            if is_idle.is_none() || self.is_carried(node) {
                let frames = vec![arrival.delivery(index)];
                self.queue_for_program(node, to_node::Kind::Deliveries(Deliveries { frames }));
            }
            if is_idle != Some(true) || self.polls_all {
                to_poll.push(node);
            }
        }
        arrival.receivers = to_poll;
        self.remote.take_turns(arrival.at, &arrival.receivers)
    }

    pub(super) fn handle_input(
        &mut self,
        now: Nanos,
        node: NodeId,
        input: to_node::Kind,
    ) -> Result<(), Stop> {
        self.notify(now, node, input);
        self.remote.take_turns(now, &[node])
    }

    /// Gives an input that has no effects to wait for. A program gets it with its next turn.
    pub(super) fn notify(&mut self, now: Nanos, node: NodeId, input: to_node::Kind) {
        self.are_deferred &= !matches!(input, to_node::Kind::Corrupt(_));
        let give = |agent: &mut Agent| agent.handle_input(Duration::from_nanos(now), &input);
        if self.with_agent(now, node, give).is_none() || self.is_carried(node) {
            self.queue_for_program(node, input);
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Nanos, node: NodeId) -> Result<(), Stop> {
        let fire = |agent: &mut Agent| agent.handle_timeout(Duration::from_nanos(now));
        let is_remote = self.with_agent(now, node, fire).is_none();
        let is_due = || {
            self.remote
                .node(node)
                .and_then(|it| it.deadline)
                .is_some_and(|due| due <= now)
        };
        if is_remote || self.is_carried(node) && is_due() {
            self.remote.handle_timeout(now, node)?;
        }
        Ok(())
    }

    pub(super) fn poll_timeout(&self, node: NodeId) -> Option<Nanos> {
        match &self.local[node as usize] {
            Some(Local::Direct(agent)) => agent.poll_timeout().as_nanos().try_into().ok(),
            Some(Local::Deferred(deferred)) => Some(deferred.until()),
            Some(Local::Carrier(agent, _)) => {
                let own = agent.poll_timeout().as_nanos().try_into().ok();
                own.into_iter()
                    .chain(self.remote.node(node)?.deadline)
                    .min()
            }
            None => self.remote.node(node)?.deadline,
        }
    }

    #[inline]
    pub(super) fn poll_output(&mut self, node: NodeId) -> Option<from_node::Kind> {
        match &mut self.local[node as usize] {
            Some(Local::Direct(agent)) => agent.poll_output(),
            Some(Local::Deferred(deferred)) => deferred.peek(Agent::poll_output),
            Some(Local::Carrier(agent, now)) => agent.poll_output().or_else(|| {
                let output = self.remote.poll_output(node)?;
                agent.handle_program_output(Duration::from_nanos(*now), &output);
                Some(output)
            }),
            None => match self.ip.as_mut().and_then(|it| it.life_mut(node)) {
                Some(life) => life.outputs.pop_front(),
                None => self.remote.poll_output(node),
            },
        }
    }

    /// How many frames nodes could not decode since the last call.
    pub(super) fn poll_malformed(&mut self) -> u32 {
        std::mem::take(&mut self.malformed)
            .saturating_add(std::mem::take(&mut self.remote.malformed))
    }

    /// `None` if the node does not run.
    pub(super) fn view(&self, node: NodeId) -> Option<Vec<NodeId>> {
        Some(match &self.local[node as usize] {
            Some(Local::Direct(agent) | Local::Carrier(agent, _)) => agent.view().to_vec(),
            Some(Local::Deferred(deferred)) => deferred.peek(|agent| agent.view().to_vec()),
            None => match self.ip_life(node) {
                Some(life) => life.view.clone().unwrap_or_default(),
                None => self.remote.node(node)?.view.clone(),
            },
        })
    }

    #[inline]
    fn is_carried(&self, node: NodeId) -> bool {
        matches!(self.local[node as usize], Some(Local::Carrier(..)))
    }

    fn queue_for_program(&mut self, node: NodeId, input: to_node::Kind) {
        let part = if self.is_carried(node) {
            for_program(input)
        } else {
            Some(input)
        };
        match (part, self.ip.as_mut().filter(|it| it.life(node).is_some())) {
            (Some(part), Some(ip)) => ip.queue_input(node, part),
            (Some(part), None) => self.remote.queue_input(node, part),
            (None, _) => {}
        }
    }

    /// Does `work` on the node's agent as it is at `now`. `None` if it has none in this process.
    #[inline]
    pub(super) fn with_agent<T>(
        &mut self,
        now: Nanos,
        node: NodeId,
        work: impl FnOnce(&mut Agent) -> T,
    ) -> Option<T> {
        let work = |agent: &mut Agent| (work(agent), agent.poll_malformed());
        let (outcome, malformed) = match self.local[node as usize].as_mut()? {
            Local::Direct(agent) => self.watch.call(now, node, || work(agent)),
            Local::Deferred(deferred) => deferred.wake(now, work),
            Local::Carrier(agent, last) => {
                *last = now;
                work(agent)
            }
        };
        self.malformed += malformed;
        Some(outcome)
    }
}
