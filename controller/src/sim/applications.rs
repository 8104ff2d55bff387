//! The application beside each node: views, messages and timers in, messages and steering out.

use grplab_agent::application_welcome;
use grplab_log::TroubleKind;
use grplab_medium::{Nanos, NodeId};
use grplab_proto::node::{GroupMessage, View, from_node, to_node};
use grplab_scenario::Program;

use super::{
    Simulation,
    crash::Stop,
    reaction::{FRAME, Reaction, UNPROMPTED},
    remote::Remote,
    slot::Slot,
    stagger::Stagger,
    timers::APPLICATION,
};

const MESSAGE: &str = "a message for its application";

/// The scenario's application on all nodes.
pub(super) struct Applications {
    program: Program,
    pub remote: Remote,
    lives: Vec<Option<Life>>,
    /// Those that have inputs queued, with words for the first.
    called: Vec<(NodeId, &'static str)>,
    /// Their messages. These are queued last, so that those who get the same one share a step.
    messages: Vec<(NodeId, GroupMessage)>,
}

struct Life {
    slot: Slot,
    max_payload: usize,
    /// The view that it was last told, or is about to be.
    view: Vec<NodeId>,
    is_called: bool,
}

impl Applications {
    pub(super) fn new(program: Program, remote: Remote) -> Self {
        Self {
            program,
            remote,
            lives: Vec::new(),
            called: Vec::new(),
            messages: Vec::new(),
        }
    }

    pub(super) fn grow(&mut self, count: usize) {
        self.lives.resize_with(count, || None);
        self.remote.grow(count);
    }

    pub(super) fn stop(&mut self, node: NodeId) {
        self.lives[node as usize] = None;
        self.remote.stop(node);
    }

    pub(super) fn slot(&mut self, node: NodeId) -> Option<&mut Slot> {
        self.lives[node as usize].as_mut().map(|it| &mut it.slot)
    }

    /// A paused one gets no timer, and is polled again when it goes on.
    pub(super) fn handle_pause_or_resume(&mut self, node: NodeId) {
        self.slot(node).into_iter().for_each(|it| it.wake = None);
        self.call(node, "a fault");
    }

    /// Has it take what is queued for it, before the present instant goes on.
    fn call(&mut self, node: NodeId, cause: &'static str) {
        if let Some(life) = &mut self.lives[node as usize]
            && !std::mem::replace(&mut life.is_called, true)
        {
            self.called.push((node, cause));
        }
    }
}

impl Simulation {
    /// Starts the application of a node that has just been welcomed, or lets it go on.
    pub(super) fn welcome_application(&mut self, node: NodeId) -> Result<(), Stop> {
        self.welcome_api_application(node);
        let (Some(all), Some(medium)) = (&mut self.applications, &self.medium) else {
            return Ok(());
        };
        let Some(welcome) = application_welcome(&medium.welcome(node)) else {
            return Ok(());
        };
        if all.lives[node as usize].is_none() {
            all.remote.start(node, &all.program, &welcome.name)?;
            let settings = welcome.application.as_ref();
            all.lives[node as usize] = Some(Life {
                slot: Slot {
                    is_own: true,
                    position: welcome.position,
                    stagger: Some(Stagger::new(self.longest_stagger, welcome.seed).into()),
                    ..Slot::default()
                },
                max_payload: settings.map_or(0, |it| it.max_payload as usize),
                view: Vec::new(),
                is_called: false,
            });
            (self.nodes).with_agent(self.now, node, |agent| agent.keep_messages());
        }
        all.remote
            .queue_input(node, to_node::Kind::Welcome(welcome));
        all.call(node, "its application's start");
        self.brief_application(node);
        // A turn of its own, so that `patience` is not for the starts of all nodes together.
        self.run_applications()
    }

    /// Passes on a fault that concerns a node's application too.
    pub(super) fn order_application(&mut self, node: NodeId, order: &to_node::Kind) {
        if let (Some(ip), to_node::Kind::Skew(_)) = (&mut self.nodes.ip, order) {
            ip.give_application(node, order.clone());
        }
        if let (Some(all), to_node::Kind::Skew(_)) = (&mut self.applications, order) {
            all.remote.queue_input(node, order.clone());
            all.call(node, "a fault");
        }
    }

    /// Queues what a node has for its application. What that ignores costs no turn.
    #[inline]
    pub(super) fn feed_application(&mut self, node: NodeId) {
        if self.nodes.ip.is_some() {
            return self.feed_api_application(node);
        }
        let Some(all) = &self.applications else {
            return;
        };
        let (Some(life), Some(remote)) = (&all.lives[node as usize], all.remote.node(node)) else {
            return;
        };
        let news = self.nodes.with_agent(self.now, node, |agent| {
            let messages = std::iter::from_fn(|| agent.poll_message());
            let messages = Vec::from_iter(messages.filter(|_| !remote.ignores_messages));
            (messages, !remote.ignores_views && agent.view() != life.view)
        });
        let Some((messages, _)) = news.filter(|(it, has_view)| *has_view || !it.is_empty()) else {
            return;
        };
        self.brief_application(node);
        let all = self.applications.as_mut().expect("checked above");
        let cause = if messages.is_empty() {
            "a view for its application"
        } else {
            MESSAGE
        };
        all.call(node, cause);
        for (id, payload) in messages {
            let (sender, number) = (id.from, id.number);
            let message = GroupMessage {
                sender,
                payload,
                number,
            };
            all.messages.push((node, message));
        }
    }

    /// Comes before each input: tells an application its position and its view, if they are new.
    fn brief_application(&mut self, node: NodeId) {
        let is_paused = self.slots[node as usize].paused;
        let Some(all) = self.applications.as_mut().filter(|_| !is_paused) else {
            return;
        };
        let Some(life) = &mut all.lives[node as usize] else {
            return;
        };
        if let Some(position) = life.slot.locate(self.medium.as_ref(), node) {
            (all.remote).queue_input(node, to_node::Kind::Position(position));
        }
        if let Some(members) = self.nodes.view(node).filter(|view| *view != life.view) {
            life.view.clone_from(&members);
            (all.remote).queue_input(node, to_node::Kind::View(View { members }));
        }
    }

    pub(super) fn fire_application_timer(&mut self, at: Nanos, node: NodeId) -> Result<(), Stop> {
        let slot = self.applications.as_mut().and_then(|all| all.slot(node));
        let Some(slot) = slot.filter(|slot| slot.wake == Some(at)) else {
            return Ok(());
        };
        slot.wake = None;
        slot.count_act(at, node).map_err(Stop::of_application)?;
        self.brief_application(node);
        if let Some(all) = &mut self.applications {
            all.remote.queue_timer(node);
            all.call(node, "its application's timer");
        }
        self.run_applications()
    }

    /// Gives the applications all that is queued, in one turn for each process, and acts on it.
    #[inline]
    pub(super) fn run_applications(&mut self) -> Result<(), Stop> {
        while let Some(mut all) = self.applications.take_if(|all| !all.called.is_empty()) {
            let called = std::mem::take(&mut all.called);
            let nodes = Vec::from_iter(called.iter().map(|&(node, _)| node));
            for life in nodes.iter().map(|&node| node as usize) {
                all.lives[life]
                    .iter_mut()
                    .for_each(|it| it.is_called = false);
            }
            for (node, message) in all.messages.drain(..) {
                (all.remote).queue_input(node, to_node::Kind::Message(message));
            }
            let now = self.now;
            let answer = &mut |command| self.sumo.command(&mut self.experiment, &command);
            let taken = all.remote.take_turns_with(now, &nodes, answer);
            self.applications = Some(all);
            taken.map_err(Stop::of_application)?;
            for (node, cause) in called {
                self.poll_application(node, cause)?;
            }
        }
        Ok(())
    }

    /// Sets the timer of a running node's application, and passes on what it did about `cause`.
    fn poll_application(&mut self, node: NodeId, cause: &'static str) -> Result<(), Stop> {
        let is_paused = self.slots[node as usize].paused;
        let Some(all) = self.applications.as_mut().filter(|_| !is_paused) else {
            return Ok(());
        };
        let (Some(life), Some(remote)) = (&mut all.lives[node as usize], all.remote.node(node))
        else {
            return Ok(());
        };
        let (wake, max_payload) = (
            remote.deadline.map(|due| due.max(self.now)),
            life.max_payload,
        );
        if let Some(wake) = life.slot.set_wake(wake) {
            self.timers.push(wake, node | APPLICATION);
        }
        let outputs = Vec::from_iter(std::iter::from_fn(|| all.remote.poll_output(node)));
        if let Some(transcript) = &mut self.transcript {
            let (at, outputs) = (self.now, outputs.clone());
            transcript.push(Reaction {
                at,
                node,
                cause,
                outputs,
                wake,
            });
        }
        let mut has_sent = false;
        for output in outputs {
            match output {
                from_node::Kind::Metrics(metrics) => self.record_metrics(node, metrics)?,
                from_node::Kind::Steer(steer) => {
                    (self.steer_own(node, &steer)).map_err(Stop::of_application)?;
                    // It has made its own guess.
                    let slot = self.applications.as_mut().and_then(|all| all.slot(node));
                    slot.into_iter().for_each(|it| it.position = None);
                }
                from_node::Kind::Send(it) if it.payload.len() <= max_payload => {
                    let now = self.now();
                    (self.nodes)
                        .with_agent(self.now, node, |node| node.queue_send(now, it.payload));
                    has_sent = true;
                }
                _ => {
                    let text = format!(
                        "sent something other than metrics, steering and messages of at most {max_payload} bytes"
                    );
                    let stop = Stop::node(node, TroubleKind::BadMessage, text, String::new());
                    return Err(stop.of_application());
                }
            }
        }
        match cause {
            _ if !has_sent => Ok(()),
            MESSAGE => self.poll_node(node, FRAME),
            _ => self.poll_node(node, UNPROMPTED),
        }
    }
}
