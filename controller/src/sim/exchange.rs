//! Between the radio and the nodes of a simulation: frames and timers in, views and frames out.

use grplab_log::TroubleKind;
use grplab_medium::{Dispatch, Medium, NodeId};
use grplab_proto::{
    MAX_FRAMES,
    medium::{Observation, Recorded, observation},
    node::{Metrics, Steer, from_node, to_node},
};

use super::{
    Simulation,
    crash::Stop,
    reaction::{self, FRAME, Reaction, UNPROMPTED},
    timers::APPLICATION,
};
use crate::Error;

impl Simulation {
    /// Gives the nodes what the radio has for them.
    pub(super) fn dispatch(&mut self) -> Result<(), Stop> {
        while let Some(dispatch) = self.medium.as_mut().and_then(Medium::poll_dispatch) {
            match dispatch {
                Dispatch::Frame(mut arrival) => {
                    if !self.nodes.is_built_in {
                        arrival.receivers.iter().for_each(|&node| self.locate(node));
                    }
                    self.nodes.handle_arrival(&mut arrival)?;
                    for node in arrival.receivers {
                        self.poll_node(node, FRAME)?;
                    }
                    let malformed = self.nodes.poll_malformed();
                    if let Some(medium) = &mut self.medium {
                        medium.count_malformed(malformed);
                    }
                }
                Dispatch::Order(node, order) => {
                    let order = *order;
                    self.locate(node);
                    self.order_application(node, &order);
                    self.nodes.handle_input(self.now, node, order)?;
                    self.poll_node(node, "a fault")?;
                }
            }
            self.run_applications()?;
        }
        Ok(())
    }

    pub(super) fn fire_timer(&mut self) -> Result<(), Stop> {
        let Some((at, node)) = self.timers.pop() else {
            return Ok(());
        };
        if node & APPLICATION != 0 {
            return self.fire_application_timer(at, node ^ APPLICATION);
        }
        if self.slots[node as usize]
            .wake
            .take_if(|wake| *wake == at)
            .is_some()
        {
            self.slots[node as usize].count_act(at, node)?;
            self.locate(node);
            self.nodes.handle_timeout(at, node)?;
            self.poll_node(node, "its timer")?;
        }
        self.run_applications()
    }

    /// Tells a user's node that it has moved.
    #[inline]
    fn locate(&mut self, node: NodeId) {
        if let Some(position) = self.slots[node as usize].locate(self.medium.as_ref(), node) {
            self.nodes
                .notify(self.now, node, to_node::Kind::Position(position));
        }
    }

    /// Sets a running node's timer, and passes on what it has to say about the `cause`.
    pub(super) fn poll_node(&mut self, node: NodeId, cause: &'static str) -> Result<(), Stop> {
        if self.slots[node as usize].paused {
            return Ok(());
        }
        self.set_timer(node);
        self.pass_on(node, cause)?;
        self.feed_application(node);
        Ok(())
    }

    fn set_timer(&mut self, node: NodeId) {
        let wake = self.nodes.poll_timeout(node).map(|due| due.max(self.now));
        if let Some(wake) = self.slots[node as usize].set_wake(wake) {
            self.timers.push(wake, node);
            if let Some(lookahead) = &mut self.lookahead {
                lookahead.add_timer(wake, node);
            }
        }
    }

    fn pass_on(&mut self, node: NodeId, cause: &'static str) -> Result<(), Stop> {
        if let Some(transcript) = &mut self.transcript {
            let (at, wake) = (self.now, self.slots[node as usize].wake);
            transcript.push(Reaction {
                at,
                node,
                cause,
                outputs: Vec::new(),
                wake,
            });
        }
        while let Some(output) = self.nodes.poll_output(node) {
            if let Some(reaction) = self.transcript.as_mut().and_then(|all| all.last_mut()) {
                reaction.outputs.push(output.clone());
            }
            self.check_output(node, &output)?;
            if let from_node::Kind::Metrics(metrics) = output {
                self.record_metrics(node, metrics)?;
                continue;
            }
            if let from_node::Kind::Steer(steer) = output {
                self.steer_own(node, &steer)?;
                continue;
            }
            let Some(medium) = &mut self.medium else {
                continue;
            };
            match output {
                from_node::Kind::View(view) => medium.handle_view(node, view.members),
                from_node::Kind::Notes(it) => medium.handle_notes(node, it.notes),
                from_node::Kind::Broadcast(it) => {
                    // As the built-in protocols do, which must act alike in a program and here.
                    self.slots[node as usize].stagger = None;
                    medium.handle_broadcast(self.now, node, it.frames);
                }
                from_node::Kind::Packets(it) => {
                    for packet in it.packets {
                        let is_unprompted = cause != FRAME && packet.to.is_none();
                        let all = self.applications.as_mut().filter(|_| cause == UNPROMPTED);
                        let slot = all.and_then(|all| all.slot(node));
                        let slot = slot.unwrap_or(&mut self.slots[node as usize]);
                        let stagger = slot.stagger.as_mut();
                        let at = stagger.map_or(self.now, |it| it.entry(self.now, is_unprompted));
                        medium.handle_packet(at, node, packet.into());
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A node's own code steers it.
    pub(super) fn steer_own(&mut self, node: NodeId, steer: &Steer) -> Result<(), Stop> {
        self.steer(node, steer).map_err(|why| {
            let text = format!("cannot steer: {why}");
            Stop::node(node, TroubleKind::BadMessage, text, String::new())
        })
    }

    /// Steers `node` now.
    pub(crate) fn steer(&mut self, node: NodeId, steer: &Steer) -> Result<(), crate::Rejection> {
        let command = self.experiment.steer(self.now(), node, steer)?;
        if let Some((command, medium)) = command.zip(self.medium.as_mut()) {
            medium.handle_command(command);
        }
        // The node has made its own guess.
        self.slots[node as usize].position = None;
        self.locate_ip_nodes();
        Ok(())
    }

    /// They do not go through the medium, so they count while it is dead too.
    pub(super) fn record_metrics(&mut self, node: NodeId, metrics: Metrics) -> Result<(), Error> {
        self.record()?;
        let (at, metrics) = (self.now, Some(metrics));
        let kind = Some(observation::Kind::Recorded(Recorded { node, metrics }));
        (self.recorder).take(&mut self.experiment, [Observation { at, kind }])
    }

    /// Keeps what programs have recorded in the turn in which one of them failed.
    pub(super) fn record_last_metrics(&mut self) -> Result<(), Error> {
        let mut all = self.nodes.remote.take_metrics();
        all.extend((self.applications.iter_mut()).flat_map(|it| it.remote.take_metrics()));
        (all.into_iter()).try_for_each(|(node, metrics)| self.record_metrics(node, metrics))
    }

    /// Holds a user's node to the limits that a medium in real time has.
    fn check_output(&mut self, node: NodeId, output: &from_node::Kind) -> Result<(), Stop> {
        let Some(medium) = self
            .medium
            .as_ref()
            .filter(|_| self.slots[node as usize].is_own)
        else {
            return Ok(());
        };
        let (frames, mtu) = (reaction::frames(output), medium.settings().mtu as usize);
        if frames.len() > MAX_FRAMES || frames.iter().any(|frame| frame.len() > mtu) {
            let text = format!(
                "sent more than {MAX_FRAMES} frames at once, or one above the MTU of {mtu} bytes"
            );
            return Err(Stop::node(
                node,
                TroubleKind::BadMessage,
                text,
                String::new(),
            ));
        }
        self.slots[node as usize].count_act(self.now, node)
    }
}
