//! Applications that call the group API. Each runs in the kernel, and its node in the simulator.

use std::collections::{BTreeMap, btree_map::Entry};

use grplab_agent::{Names, SendError, application_welcome};

use grplab_medium::{Nanos, NodeId, SECOND};
use grplab_proto::{
    group::{Message, View},
    guest::{
        Acts, FromApplication, Order, ToApplication, from_application, from_guest,
        to_application::Kind, to_guest,
    },
    medium::{Misconduct, Steered, Trouble, observation},
    node::{Position, ToNode, VehicleCommand, Welcome, from_node, to_node},
};
use grplab_scenario::Program;

use super::nodes::IpNodes;
use crate::{
    Simulation,
    sim::{crash::Stop, reaction::UNPROMPTED},
};

/// How soon a message that was waiting when its node froze is offered again.
const RETRY: Nanos = SECOND / 10;

/// The scenario's application on all nodes.
pub(in crate::sim) struct Applications {
    program: Program,
    names: Names,
    lives: BTreeMap<NodeId, Life>,
}

struct Life {
    /// The latest, for a program that attaches.
    welcome: Welcome,
    /// What it was last told.
    view: Vec<NodeId>,
    position: Option<Position>,
    /// The program has said why it ends, so its exit is no news.
    has_raised: bool,
}

impl Applications {
    pub(super) fn new(program: Program, names: Names) -> Self {
        Self {
            program,
            names,
            lives: BTreeMap::new(),
        }
    }
}

impl IpNodes {
    fn application(&mut self, node: NodeId) -> Option<&mut Life> {
        self.applications.as_mut()?.lives.get_mut(&node)
    }

    /// `number` is that of the call which it answers, or zero.
    fn tell_application(&mut self, node: NodeId, number: u64, kind: Kind) {
        let kind = Some(kind);
        self.send(
            node,
            to_guest::Kind::Application(ToApplication { number, kind }),
        );
    }

    /// Passes on a welcome, a position that is new, or a skew.
    pub(in crate::sim) fn give_application(&mut self, node: NodeId, input: to_node::Kind) {
        let Some(life) = self.application(node) else {
            return;
        };
        match &input {
            to_node::Kind::Position(it) if life.position.replace(*it) != Some(*it) => {}
            to_node::Kind::Skew(it) => life.welcome.clock_rate = it.clock_rate,
            to_node::Kind::Welcome(it) => life.welcome = it.clone(),
            _ => return,
        }
        self.tell_application(node, 0, Kind::Input(ToNode { kind: Some(input) }));
    }

    pub(super) fn order_application(&mut self, node: NodeId, order: Order) {
        if self.application(node).is_some() {
            self.send(node, to_guest::Kind::Order(order.into()));
        }
        if let (Some(all), Order::Kill | Order::End) = (&mut self.applications, order) {
            all.lives.remove(&node);
        }
    }
}

impl Simulation {
    /// Starts the application of a node that has just been welcomed, or lets it go on.
    pub(in crate::sim) fn welcome_api_application(&mut self, node: NodeId) {
        let (Some(ip), Some(medium)) = (&mut self.nodes.ip, &self.medium) else {
            return;
        };
        let welcome = application_welcome(&medium.welcome(node));
        let (Some(all), Some(welcome)) = (&mut ip.applications, welcome) else {
            return;
        };
        if let Entry::Vacant(place) = all.lives.entry(node) {
            let life = Life {
                welcome: welcome.clone(),
                view: vec![node],
                position: None,
                has_raised: false,
            };
            place.insert(life);
            let program = all.program.clone();
            ip.start_program(&program, &welcome);
        }
        if let Some(position) = welcome.position {
            ip.give_application(node, to_node::Kind::Position(position));
        }
        ip.give_application(node, to_node::Kind::Welcome(welcome));
        (self.nodes).with_agent(self.now, node, |agent| agent.keep_messages());
        self.feed_api_application(node);
    }

    /// Shows an application the messages and the view that are new at its node.
    pub(in crate::sim) fn feed_api_application(&mut self, node: NodeId) {
        if self.application_of(node).is_none() {
            return;
        }
        let news = self.nodes.with_agent(self.now, node, |agent| {
            let messages = Vec::from_iter(std::iter::from_fn(|| agent.poll_message()));
            (messages, agent.view().to_vec())
        });
        let (Some((messages, view)), Some(ip)) = (news, &mut self.nodes.ip) else {
            return;
        };
        let Some(Applications { names, lives, .. }) = &mut ip.applications else {
            return;
        };
        let shown = &mut lives.get_mut(&node).expect("checked above").view;
        // A message comes before a view that lacks its sender, and after one that brings it.
        let (mut all, mut later) = (Vec::new(), Vec::new());
        for (id, payload) in messages {
            let is_known = shown.contains(&id.from);
            (if is_known { &mut all } else { &mut later }).push(Kind::Message(Message {
                sender: names.shown(id.from),
                payload,
                number: id.number,
            }));
        }
        if *shown != view {
            let members = view.iter().map(|&it| names.shown(it)).collect();
            all.push(Kind::View(View { members }));
            *shown = view;
        }
        for kind in all.into_iter().chain(later) {
            ip.tell_application(node, 0, kind);
        }
    }

    /// Takes a call, a report or an exit. Those of an application that is gone count for nothing.
    pub(super) fn handle_application(
        &mut self,
        node: NodeId,
        message: from_guest::Kind,
    ) -> Result<(), Stop> {
        let Some(life) = self.application_of(node) else {
            return Ok(());
        };
        match message {
            from_guest::Kind::Application(call) => self.answer_application(node, call)?,
            from_guest::Kind::Report(report) => {
                if let Some(from_node::Kind::Metrics(metrics)) = report.kind {
                    self.record_metrics(node, metrics)?;
                }
            }
            from_guest::Kind::Exit(exit) if exit.status != 0 && !life.has_raised => {
                self.fail_application(node, &format!("exited with status {}", exit.status))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn application_of(&mut self, node: NodeId) -> Option<&mut Life> {
        self.nodes.ip.as_mut()?.application(node)
    }

    fn answer_application(&mut self, node: NodeId, call: FromApplication) -> Result<(), Stop> {
        let now = self.now();
        let answer = match call.kind {
            Some(from_application::Kind::Send(_)) if self.slots[node as usize].paused => {
                Some(Kind::BusyNs(RETRY))
            }
            Some(from_application::Kind::Send(payload)) => {
                (self.nodes).with_agent(self.now, node, |agent| {
                    match agent.handle_send(now, payload.into()) {
                        Ok(sent) => Kind::Sent(sent),
                        Err(SendError::Busy { wait }) => Kind::BusyNs(wait.as_nanos() as u64),
                        Err(_) => Kind::TooLarge(agent.max_payload()),
                    }
                })
            }
            Some(from_application::Kind::Attach(_)) => {
                let local = (self.nodes).with_agent(self.now, node, |it| it.local_time(now));
                let now_ns = local.unwrap_or(now).as_nanos() as u64;
                let welcome = self.application_of(node).map(|it| it.welcome.clone());
                welcome.map(|it| Kind::Attached(Welcome { now_ns, ..it }))
            }
            Some(from_application::Kind::Command(command)) => {
                let command = VehicleCommand { node, ..command };
                Some(Kind::Reply(
                    self.sumo.command(&mut self.experiment, &command)?,
                ))
            }
            Some(from_application::Kind::Acts(acts)) => self.act(node, acts).map(|()| None)?,
            None => None,
        };
        if let (Some(answer), Some(ip)) = (answer, &mut self.nodes.ip) {
            ip.tell_application(node, call.number, answer);
        }
        self.poll_node(node, UNPROMPTED)
    }

    fn act(&mut self, node: NodeId, acts: Acts) -> Result<(), Stop> {
        let now = self.now();
        for payload in acts.sends {
            (self.nodes).with_agent(self.now, node, |it| it.queue_send(now, payload.into()));
        }
        for steer in acts.steers {
            let steer = Some(steer);
            self.observe(observation::Kind::Steered(Steered { node, steer }))?;
        }
        if let Some(life) = self.application_of(node) {
            life.has_raised |= acts.has_raised;
        }
        (acts.failure).map_or(Ok(()), |how| self.fail_application(node, &how))
    }

    /// The run fails, and goes on to its end, as in real time.
    fn fail_application(&mut self, node: NodeId, how: &str) -> Result<(), Stop> {
        self.observe(observation::Kind::Trouble(Trouble {
            node,
            kind: Misconduct::Application.into(),
            text: format!("has an application that {how:.5000}"),
        }))
    }
}
