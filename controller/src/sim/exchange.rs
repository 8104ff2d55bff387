//! Between the radio and the nodes of a simulation: frames and timers in, views and frames out.

use grplab_log::TroubleKind;
use grplab_medium::{Dispatch, Medium, Nanos, NodeId};
use grplab_proto::{
    MAX_FRAMES,
    medium::{Observation, Recorded, observation},
    node::{Metrics, Steer, from_node, to_node},
};

use super::{
    Simulation,
    crash::Stop,
    reaction::{self, Reaction},
};

/// A node that acts this often within [`MOMENT`] is taken to be in an endless loop.
const MAX_ACTS: u32 = 10_000;
const MOMENT: Nanos = 1_000_000;
const FRAME: &str = "a frame";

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
                    self.locate(node);
                    self.nodes.handle_input(self.now, node, order)?;
                    self.poll_node(node, "a fault")?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn fire_timer(&mut self) -> Result<(), Stop> {
        let Some((at, node)) = self.timers.pop() else {
            return Ok(());
        };
        if self.slots[node as usize]
            .wake
            .take_if(|wake| *wake == at)
            .is_some()
        {
            self.count_act(node)?;
            self.locate(node);
            self.nodes.handle_timeout(at, node)?;
            self.poll_node(node, "its timer")?;
        }
        Ok(())
    }

    /// Tells a user's node that it has moved.
    #[inline]
    fn locate(&mut self, node: NodeId) {
        let slot = &mut self.slots[node as usize];
        if slot.is_own
            && let Some(position) = self
                .medium
                .as_ref()
                .and_then(|medium| medium.position(node))
            && slot.position.replace(position) != Some(position)
        {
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
        self.pass_on(node, cause)
    }

    fn set_timer(&mut self, node: NodeId) {
        let wake = self.nodes.poll_timeout(node).map(|due| due.max(self.now));
        if std::mem::replace(&mut self.slots[node as usize].wake, wake) != wake
            && let Some(wake) = wake
        {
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
                        let stagger = self.slots[node as usize].stagger.as_mut();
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
        Ok(())
    }

    /// They do not go through the medium, so they count while it is dead too.
    fn record_metrics(&mut self, node: NodeId, metrics: Metrics) -> Result<(), Stop> {
        self.record()?;
        let (at, metrics) = (self.now, Some(metrics));
        let kind = Some(observation::Kind::Recorded(Recorded { node, metrics }));
        Ok((self.recorder).take(&mut self.experiment, [Observation { at, kind }])?)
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
        self.count_act(node)
    }

    fn count_act(&mut self, node: NodeId) -> Result<(), Stop> {
        let slot = &mut self.slots[node as usize];
        let (moment, (last, count)) = (self.now / MOMENT, slot.acts);
        slot.acts = (moment, if moment == last { count + 1 } else { 1 });
        if slot.is_own && slot.acts.1 > MAX_ACTS {
            let text = format!(
                "is in an endless loop: it woke or sent {MAX_ACTS} times within a millisecond"
            );
            return Err(Stop::node(node, TroubleKind::Flooding, text, String::new()));
        }
        Ok(())
    }
}
