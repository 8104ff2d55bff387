//! A frame's way from its sender to each receiver, and the account of it.

use bytes::Bytes;
use grplab_proto::{
    medium::{Link, observation::Kind},
    node::Delivery,
};

use super::{Output, Radio, agenda::Due, channel::Reception, impairments::Passage};
use crate::{Nanos, NodeId, seconds};

#[derive(Debug)]
enum Waiting {
    /// A message that has not reached its sender's radio yet.
    Message(NodeId, Vec<Bytes>),
    /// A frame on a link with delay.
    Frame {
        link: Link,
        payload: Bytes,
        intact: bool,
    },
}

/// What is due later. Slots count up, so that equal delays keep their order.
#[derive(Debug, Default)]
pub(super) struct WaitingRoom {
    slots: rustc_hash::FxHashMap<u32, Waiting>,
    next: u32,
}

impl Radio {
    /// Makes `frames` the node's outgoing message, at `at` if that is still to come.
    pub fn handle_broadcast(&mut self, at: Nanos, node: NodeId, frames: Vec<Bytes>) {
        if at > self.now {
            self.wait(at, Waiting::Message(node, frames));
        } else if self.vicinity.is_active(node) {
            self.frames.replaced +=
                self.channel
                    .submit(self.now, node, frames, &mut self.agenda) as u64;
        }
    }

    pub(super) fn start_frame(&mut self, sender: NodeId) {
        let receivers = self.links.sent_by(sender).iter().map(|link| link.to);
        let started = self
            .channel
            .start(self.now, sender, receivers, &mut self.agenda);
        if let Some(payload) = started.filter(|_| self.capture).cloned() {
            self.observe(Kind::Frame(Delivery {
                sender,
                payload,
                at_ns: self.now,
            }));
        }
    }

    pub(super) fn finish_frame(&mut self, from: NodeId) {
        let Self {
            channel,
            agenda,
            links,
            vicinity,
            impairer,
            frames,
            ..
        } = self;
        let (now, perfect) = (self.now, impairer.is_perfect());
        let links = links.sent_by_mut(from);
        let mut prompt = Vec::with_capacity(links.len());
        let (mut others, mut revived) = (Vec::new(), Vec::new());
        let mut links = links.iter_mut().peekable();

        let (payload, airtime) = channel.finish(now, from, agenda, |frame, to, reception| {
            frames.in_range += 1;
            while links.next_if(|link| link.to < to).is_some() {}
            let Some(link) = links.next_if(|link| link.to == to) else {
                frames.lost += 1;
                frames.cut_off += 1;
                return;
            };
            if reception != Reception::Intact {
                frames.collided += 1;
                frames.half_duplex += u64::from(reception == Reception::ReceiverSending);
                return;
            }
            if vicinity.is_jammed(to) {
                frames.lost += 1;
                frames.jammed += 1;
                return;
            }
            if !perfect {
                match impairer.pass(from, link, &frame.payload, vicinity) {
                    None => return frames.lost += 1,
                    Some(Passage {
                        delay: 0,
                        duplicate: None,
                        damaged: None,
                    }) => {}
                    Some(passage) => return others.push((to, passage)),
                }
            }
            link.heard = now;
            if std::mem::take(&mut link.silent) {
                revived.push(to);
            }
            prompt.push(to);
        });

        frames.sent += 1;
        frames.bytes += payload.len() as u64;
        frames.airtime += seconds(airtime);
        frames.delivered += (prompt.len() + others.len()) as u64;
        for to in revived {
            self.observe(Kind::Heard(Link { from, to }));
        }
        for (to, passage) in others {
            self.send_impaired(Link { from, to }, &payload, passage);
        }
        if !prompt.is_empty() {
            self.outputs.push_back(Output::Frame {
                at: now,
                from,
                payload,
                to: prompt,
            });
        }
    }

    fn send_impaired(&mut self, link: Link, payload: &Bytes, passage: Passage) {
        let intact = passage.damaged.is_none();
        self.frames.corrupted += u64::from(!intact);
        self.frames.duplicated += u64::from(passage.duplicate.is_some());
        let payload = passage.damaged.as_ref().unwrap_or(payload);
        for delay in [passage.delay].into_iter().chain(passage.duplicate) {
            let payload = payload.clone();
            self.wait(
                self.now.saturating_add(delay),
                Waiting::Frame {
                    link,
                    payload,
                    intact,
                },
            );
        }
    }

    fn wait(&mut self, until: Nanos, waiting: Waiting) {
        let slot = self.waiting.next;
        self.waiting.next = slot.wrapping_add(1);
        self.waiting.slots.insert(slot, waiting);
        self.agenda.push(until, Due::Waiting(slot));
    }

    pub(super) fn end_wait(&mut self, slot: u32) {
        match self.waiting.slots.remove(&slot) {
            Some(Waiting::Message(node, frames)) => self.handle_broadcast(self.now, node, frames),
            Some(Waiting::Frame {
                link,
                payload,
                intact,
            }) if self.vicinity.is_active(link.to) => {
                if let Some(state) = self.links.get_mut(link.from, link.to).filter(|_| intact) {
                    state.heard = self.now;
                    if std::mem::take(&mut state.silent) {
                        self.observe(Kind::Heard(link));
                    }
                }
                let (at, from, to) = (self.now, link.from, vec![link.to]);
                self.outputs.push_back(Output::Frame {
                    at,
                    from,
                    payload,
                    to,
                });
            }
            _ => {}
        }
    }

    fn hold_time(&self) -> Nanos {
        self.settings.compute_period_ns * Nanos::from(self.settings.hold)
    }

    pub(super) fn watch_silence(&mut self, node: NodeId) {
        let hold = self.hold_time();
        let watched = &mut self.stations[node as usize].silence_watched;
        if hold > 0 && !std::mem::replace(watched, true) {
            self.agenda.push(self.now + hold, Due::SilenceCheck(node));
        }
    }

    /// Reports the sender's links at the very time that they have been quiet for the hold time.
    pub(super) fn check_silence(&mut self, from: NodeId) {
        if !self.vicinity.is_active(from) {
            self.stations[from as usize].silence_watched = false;
            return;
        }
        let (now, hold) = (self.now, self.hold_time());
        let mut longest_quiet = now;
        let mut fallen = Vec::new();
        for link in self
            .links
            .sent_by_mut(from)
            .iter_mut()
            .filter(|link| !link.silent)
        {
            if link.heard + hold <= now {
                link.silent = true;
                fallen.push(link.to);
            } else {
                longest_quiet = longest_quiet.min(link.heard);
            }
        }
        for to in fallen {
            self.observe(Kind::Silent(Link { from, to }));
        }
        self.agenda
            .push(longest_quiet + hold, Due::SilenceCheck(from));
    }
}
