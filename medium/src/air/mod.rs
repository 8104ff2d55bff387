//! The air: who reaches whom, when each node may send, and what is received.
//!
//! It knows nodes only by number. Call [`Air::advance`] up to the present before any input.

mod access;
mod agenda;
mod arrival;
mod channel;
mod counts;
mod decoding;
mod distances;
mod frames;
mod grid;
mod impairments;
mod links;
mod outbox;
mod phy;
mod sight;
mod sinr;
mod vicinity;
mod waiting;

use std::collections::VecDeque;

use grplab_mobility::{Point, Track};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use self::{
    agenda::{Agenda, Due},
    channel::Channel,
    distances::Distances,
    impairments::Impairer,
    links::{LinkChanges, Links},
    sinr::Sinr,
    vicinity::Vicinity,
    waiting::Delayed,
};
pub use self::{
    arrival::{Arrival, Dispatch},
    outbox::Packet,
    phy::airtime,
};
pub(crate) use self::{
    channel::{Mac, Transmission},
    counts::Counts,
    distances::Band,
    impairments::{Burst, Fading, Impairments},
    links::MAX_LINKS,
};
use crate::{Link, Nanos, NodeId, SECOND, mix, seconds};

#[derive(Debug)]
pub(crate) struct Config {
    pub seed: u64,
    pub mac: Mac,
    /// Whether received power decides reception, and not a disk.
    pub sinr: bool,
    pub bitrate: u64,
    /// How often the links of moving nodes are worked out.
    pub step: Nanos,
    pub by_range: bool,
    /// Whether to report each frame as it starts.
    pub capture: bool,
    /// How long a link delivers nothing before it is reported; zero for never.
    pub silence: Nanos,
}

#[derive(Debug)]
pub(crate) enum Event {
    /// With its power in dBm at each node that it is meant for.
    Started(NodeId, Transmission, Vec<(NodeId, f32)>),
    Links(LinkChanges),
    TooManyLinks,
    Silent(Link),
    Heard(Link),
    Positions(Vec<(NodeId, Point)>),
    /// The totals, and what is new in each band of distance.
    Counts(Box<Counts>, Vec<(u64, Band)>),
}

#[derive(Debug)]
pub(crate) struct Air {
    pub now: Nanos,
    pub impairer: Impairer,
    /// What has happened, and when, for the owner to drain.
    pub events: Vec<(Nanos, Event)>,
    /// What is for nodes, for the owner to drain and to add its own orders to.
    pub dispatches: VecDeque<Dispatch>,
    /// Without any, frames are counted but not dispatched.
    pub has_listeners: bool,
    config: Config,
    vicinity: Vicinity,
    links: Links,
    /// Links are worked out once for all the inputs of an instant.
    links_stale: bool,
    /// Some links still end at a node that has stopped.
    links_dangle: bool,
    movement_scheduled: bool,
    silence_watched: Vec<bool>,
    channel: Channel,
    agenda: Agenda,
    waiting: Delayed,
    counts: Counts,
    distances: Distances,
}

impl Air {
    pub(crate) fn new(config: Config) -> Self {
        let rng = |purpose| Pcg64Mcg::seed_from_u64(mix(config.seed, purpose));
        let sinr = config.sinr.then(|| Sinr::new(config.bitrate, rng(2)));
        Self {
            now: 0,
            impairer: Impairer::new(!config.sinr, rng(1)),
            events: Vec::new(),
            dispatches: VecDeque::new(),
            has_listeners: true,
            vicinity: Vicinity::new(config.by_range),
            links: Links::default(),
            links_stale: true,
            links_dangle: false,
            movement_scheduled: false,
            silence_watched: Vec::new(),
            channel: Channel::new(config.mac, config.bitrate, sinr, rng(0)),
            agenda: Agenda::default(),
            waiting: Delayed::default(),
            counts: Counts::default(),
            distances: Distances::new(),
            config,
        }
    }

    pub(crate) fn start(&mut self, now: Nanos) {
        self.now = now;
        self.agenda.push(next_multiple(now, SECOND), Due::Sample);
    }

    pub(crate) fn add_node(&mut self, track: Track, range: f64) {
        self.vicinity_mut().add_node(track, range);
        self.links.add_node();
        self.channel.add_node();
        self.distances.add_node();
        self.silence_watched.push(false);
    }

    /// Gives nodes the next stretch of their way. It begins where they are, so no link changes now.
    pub(crate) fn lead(&mut self, tracks: impl Iterator<Item = (NodeId, Track)>) {
        self.vicinity.lead(tracks);
        self.links_stale |= !self.movement_scheduled;
    }

    /// For changing who hears whom. The links follow before time moves on.
    pub(crate) fn vicinity_mut(&mut self) -> &mut Vicinity {
        self.links_stale = true;
        &mut self.vicinity
    }

    /// No node jumps, so the links can wait for their next step.
    pub(crate) fn steer(&mut self, node: NodeId, course: grplab_mobility::Course) {
        self.vicinity.steer(node, course);
        if !self.links_stale {
            self.schedule_movement();
        }
    }

    pub(crate) fn position(&self, node: NodeId) -> Option<Point> {
        self.vicinity.position(node, seconds(self.now))
    }

    pub(crate) fn motion(&self, node: NodeId) -> Option<grplab_mobility::Motion> {
        self.vicinity.motion(node, seconds(self.now))
    }

    pub(crate) fn is_led(&self, node: NodeId) -> bool {
        self.vicinity.is_led(node)
    }

    pub(crate) fn is_on(&self, node: NodeId) -> bool {
        self.vicinity.is_active(node)
    }

    pub(crate) fn switch_on(&mut self, node: NodeId) {
        if self.links_dangle {
            // A node that restarts within one instant still loses its links first.
            self.update_links();
        }
        self.vicinity_mut().set_active(node, true);
        self.watch_silence(node);
    }

    pub(crate) fn switch_off(&mut self, node: NodeId) {
        self.vicinity_mut().set_active(node, false);
        self.links_dangle = true;
        self.channel.clear(self.now, node, &mut self.agenda);
    }

    pub(crate) fn poll_timeout(&self) -> Nanos {
        if self.links_stale {
            self.now
        } else {
            self.agenda.next_time()
        }
    }

    /// Lets everything happen that is due up to and including `until`.
    pub(crate) fn advance(&mut self, until: Nanos) {
        if self.links_stale {
            self.update_links();
        }
        while let Some((at, due)) = self.agenda.pop_until(until) {
            self.now = at;
            match due {
                Due::FrameEnd(node) => self.finish_frame(node),
                Due::Waiting(slot) => self.end_wait(slot),
                Due::Ack(node) => self.start_frame(node, true),
                Due::AckTimeout(node) => self.channel.end_turn(at, node, false, &mut self.agenda),
                Due::Access(node) => self.start_frame(node, false),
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

    /// Reports positions and totals, as happens every second.
    pub(crate) fn sample(&mut self) {
        self.announce_positions(true);
        self.counts.busy = self.channel.busy_seconds();
        self.counts.queue_drops = self.channel.queue_drops;
        self.counts.unicast_given_up = self.channel.given_up;
        let bands = self.distances.take();
        self.report(Event::Counts(Box::new(self.counts), bands));
    }

    pub(crate) fn hearers(&self, sender: NodeId) -> impl Iterator<Item = NodeId> {
        self.links.sent_by(sender).iter().map(|link| link.to)
    }

    pub(crate) fn is_sending(&self, node: NodeId) -> bool {
        self.channel.is_sending(self.now, node)
    }

    pub(crate) fn is_steady_until(&self, time: Nanos) -> bool {
        let moves = self.movement_scheduled && next_multiple(self.now, self.config.step) <= time;
        !self.links_stale && !moves && self.waiting.is_empty()
    }

    /// The node and those fewest hops from it, `most` in all.
    pub(crate) fn nearest(&self, node: NodeId, most: usize) -> Vec<NodeId> {
        let mut found = vec![node];
        let mut visited = 0;
        while let Some(&next) = found.get(visited).filter(|_| found.len() < most) {
            visited += 1;
            for link in self.links.sent_by(next) {
                if found.len() < most && !found.contains(&link.to) {
                    found.push(link.to);
                }
            }
        }
        found
    }

    pub(crate) fn update_links(&mut self) {
        (self.links_stale, self.links_dangle) = (false, false);
        self.vicinity.locate(seconds(self.now));
        self.distances.forget();
        if let Some(sinr) = &mut self.channel.sinr {
            sinr.forget_paths();
        }
        match self.links.update(self.now, &self.vicinity) {
            Some(changes) if changes.up.is_empty() && changes.down.is_empty() => {}
            Some(changes) => self.report(Event::Links(changes)),
            None => self.report(Event::TooManyLinks),
        }
        self.announce_positions(false);
        if self.vicinity.moves_after(seconds(self.now)) {
            self.schedule_movement();
        }
    }

    fn schedule_movement(&mut self) {
        if !std::mem::replace(&mut self.movement_scheduled, true) {
            let next = next_multiple(self.now, self.config.step);
            self.agenda.push(next, Due::Movement);
        }
    }

    fn announce_positions(&mut self, all: bool) {
        let positions = self.vicinity.announce(all);
        if !positions.is_empty() {
            self.report(Event::Positions(positions));
        }
    }

    fn report(&mut self, event: Event) {
        self.events.push((self.now, event));
    }
}

fn next_multiple(after: Nanos, step: Nanos) -> Nanos {
    (after / step + 1) * step
}
