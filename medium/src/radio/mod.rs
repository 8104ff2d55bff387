//! The radio as a pure state machine, shared by real-time runs and simulations.
//!
//! Call [`Radio::advance`] up to the present before any input; inputs happen at that time.

mod agenda;
mod channel;
mod commands;
mod frames;
mod grid;
mod impairments;
mod links;
mod phy;
mod presence;
mod sight;
mod vicinity;

use std::collections::VecDeque;

use bytes::Bytes;
use grplab_proto::{
    medium::{Observation, Sample, Setup, observation::Kind},
    node::{Settings, to_node},
    radio::Frames,
};
pub use phy::airtime;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use self::{
    agenda::{Agenda, Due},
    channel::Channel,
    frames::WaitingRoom,
    impairments::Impairer,
    links::{Links, MAX_LINKS},
    presence::Station,
    vicinity::Vicinity,
};
use crate::{Nanos, NodeId, SECOND, mix, seconds};

/// Something for nodes.
#[derive(Debug, Clone, PartialEq)]
pub enum Output {
    /// A frame has arrived.
    Frame {
        /// The model time of its arrival.
        at: Nanos,
        /// Its sender.
        from: NodeId,
        /// Its bytes, shared by all receivers.
        payload: Bytes,
        /// The nodes that received it.
        to: Vec<NodeId>,
    },
    /// A fault that a node must carry out itself.
    Order(NodeId, to_node::Kind),
}

/// The world of one run: vicinity, channel access, collisions and loss.
#[derive(Debug)]
pub struct Radio {
    now: Nanos,
    seed: u64,
    run: u64,
    settings: Settings,
    step: Nanos,
    capture: bool,
    stations: Vec<Station>,
    vicinity: Vicinity,
    links: Links,
    /// Links are worked out once for all the inputs of an instant.
    links_stale: bool,
    /// Some links still end at a node that has stopped.
    links_dangle: bool,
    movement_scheduled: bool,
    channel: Channel,
    impairer: Impairer,
    agenda: Agenda,
    waiting: WaitingRoom,
    frames: Frames,
    outputs: VecDeque<Output>,
    observations: Vec<Observation>,
}

impl Radio {
    /// The world that `setup` describes, with no node connected and the clock not yet started.
    pub fn new(setup: Setup) -> Self {
        // A restarted medium must not repeat its predecessor's draws.
        let history = mix(
            setup.seed,
            setup.history.last().map_or(0, |command| command.at),
        );
        let rng = |purpose| Pcg64Mcg::seed_from_u64(mix(history, purpose));
        let mut radio = Self {
            now: 0,
            seed: setup.seed,
            run: setup.run,
            step: setup.step.max(1),
            capture: setup.capture,
            stations: Vec::new(),
            vicinity: Vicinity::new(setup.by_range),
            links: Links::default(),
            links_stale: true,
            links_dangle: false,
            movement_scheduled: false,
            channel: Channel::new(setup.mac(), setup.bitrate, rng(0)),
            impairer: Impairer::new(rng(1)),
            agenda: Agenda::default(),
            waiting: WaitingRoom::default(),
            frames: Frames::default(),
            outputs: VecDeque::new(),
            observations: Vec::new(),
            settings: setup.settings.unwrap_or_default(),
        };
        for command in setup.history {
            radio.handle_command(command);
        }
        radio.observations.clear();
        radio
    }

    /// Starts the clock at `now`.
    pub fn start(&mut self, now: Nanos) {
        self.now = now;
        self.agenda.push(next_multiple(now, SECOND), Due::Sample);
    }

    /// The time of the radio's clock.
    pub fn now(&self) -> Nanos {
        self.now
    }

    /// When [`Self::advance`] next has something to do.
    pub fn poll_timeout(&self) -> Nanos {
        if self.links_stale {
            self.now
        } else {
            self.agenda.next_time()
        }
    }

    /// Lets everything happen that is due up to and including `until`.
    pub fn advance(&mut self, until: Nanos) {
        if self.links_stale {
            self.update_links();
        }
        while let Some((at, due)) = self.agenda.pop_until(until) {
            self.now = at;
            match due {
                Due::FrameEnd(node) => self.finish_frame(node),
                Due::Waiting(slot) => self.end_wait(slot),
                Due::Access(node) => self.start_frame(node),
                Due::SilenceCheck(node) => self.check_silence(node),
                Due::Movement => {
                    self.movement_scheduled = false;
                    self.update_links();
                }
                Due::Sample => {
                    self.sample();
                    self.agenda.push(at + SECOND, Due::Sample);
                }
            }
        }
        self.now = self.now.max(until);
    }

    /// The next thing for nodes.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Whether [`Self::take_observations`] would return any.
    pub fn has_observations(&self) -> bool {
        !self.observations.is_empty()
    }

    /// What the radio saw since the last call, in order.
    pub fn take_observations(&mut self) -> Vec<Observation> {
        std::mem::take(&mut self.observations)
    }

    /// Adds something that the driver saw, in its place among the radio's own observations.
    pub fn observe(&mut self, kind: Kind) {
        self.observations.push(Observation {
            at: self.now,
            kind: Some(kind),
        });
    }

    /// Counts frames that a node could not decode.
    pub fn count_malformed(&mut self, count: u32) {
        self.frames.malformed += u64::from(count);
    }

    /// Reports positions and totals, as happens every second.
    pub fn sample(&mut self) {
        self.announce_positions(true);
        let frames = Frames {
            busy: self.channel.busy_seconds(),
            ..self.frames
        };
        self.observe(Kind::Sample(Sample {
            frames: Some(frames),
            host: None,
        }));
    }

    fn update_links(&mut self) {
        (self.links_stale, self.links_dangle) = (false, false);
        self.vicinity.locate(seconds(self.now));
        match self.links.update(self.now, &self.vicinity) {
            Ok(changes) if changes.up.is_empty() && changes.down.is_empty() => {}
            Ok(changes) => self.observe(Kind::Links(changes)),
            Err(_) => self.observe(Kind::TooManyLinks(MAX_LINKS as u64)),
        }
        self.announce_positions(false);
        if !self.movement_scheduled && self.vicinity.moves_after(seconds(self.now)) {
            self.movement_scheduled = true;
            self.agenda
                .push(next_multiple(self.now, self.step), Due::Movement);
        }
    }

    fn announce_positions(&mut self, all: bool) {
        let positions = self.vicinity.announce(all);
        if !positions.nodes.is_empty() {
            self.observe(Kind::Positions(positions));
        }
    }
}

fn next_multiple(after: Nanos, step: Nanos) -> Nanos {
    (after / step + 1) * step
}
