//! The interface between an application and its driver, which is like that of an agent.

use std::time::Duration;

use grplab_proto::node::{Effect, FromNode, Welcome, to_node};

use super::{
    application::Application,
    context::{AppContext, Sumo},
};
use crate::clock::SkewedClock;

/// One life of an [`Application`], on a clock that can be skewed. Times are those of any steady
/// clock. After each `handle_*`, a driver takes the [effect](Self::poll_effect).
pub struct App<A> {
    clock: SkewedClock,
    node: AppContext,
    /// `None` until it has started.
    application: Option<A>,
}

impl<A: Application> App<A> {
    /// Runs none of the user's code, so that a driver has the log even if [`Self::start`] fails.
    pub fn new(now: Duration, welcome: &Welcome, sumo: Sumo) -> Result<Self, String> {
        let node = AppContext::new(welcome, sumo).ok_or("the welcome is not an application's")?;
        let mut clock = SkewedClock::new(now, node.now());
        clock.set_rate(now, welcome.clock_rate);
        Ok(Self {
            clock,
            node,
            application: None,
        })
    }

    /// Starts the user's code, or says why that refuses.
    pub fn start(&mut self) -> Result<(), String> {
        self.application = Some(A::start(&mut self.node)?);
        Ok(())
    }

    /// Takes a position, a skew or a later welcome.
    pub fn handle_input(&mut self, now: Duration, input: &to_node::Kind) {
        match input {
            to_node::Kind::Position(position) => self.node.common.locate(*position),
            to_node::Kind::Skew(skew) => self.clock.set_rate(now, skew.clock_rate),
            to_node::Kind::Welcome(welcome) => self.clock.set_rate(now, welcome.clock_rate),
            _ => {}
        }
    }

    /// Takes the names of the group's members.
    pub fn handle_view(&mut self, now: Duration, mut members: Vec<String>) {
        members.sort_unstable();
        self.node.view.clone_from(&members);
        self.call(now, |it, node| it.on_view(node, &members));
    }

    /// Takes another member's message.
    pub fn handle_message(&mut self, now: Duration, sender: &str, payload: &[u8]) {
        self.call(now, |it, node| it.on_message(node, sender, payload));
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Duration) {
        self.call(now, |it, node| {
            let round = node.common.timers.round(node.now());
            while node.common.timers.advance(round) {
                it.on_timer(node);
            }
        });
    }

    /// When the next timer is due, if one is set.
    pub fn poll_timeout(&self) -> Option<Duration> {
        (self.node.common.timers.deadline()).map(|due| self.clock.when(due))
    }

    /// What the application has done since the last call.
    pub fn poll_effect(&mut self) -> Effect {
        let output = |kind| FromNode {
            kind: Some(kind),
            ..FromNode::default()
        };
        Effect {
            node: self.node.common.id(),
            deadline_ns: (self.poll_timeout()).and_then(|due| due.as_nanos().try_into().ok()),
            outputs: self.node.common.outputs.drain(..).map(output).collect(),
            log: std::mem::take(&mut self.node.log),
            ..Effect::default()
        }
    }

    fn call(&mut self, now: Duration, method: impl FnOnce(&mut A, &mut AppContext)) {
        self.node.common.now = self.clock.local(now);
        if let Some(application) = &mut self.application {
            method(application, &mut self.node);
        }
    }
}
