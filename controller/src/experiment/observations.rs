//! What the medium saw, turned into log records.

use std::time::Duration;

use grplab_log::{Cause, Event, Flow, MessageStep, Name, Packets, TroubleKind};
use grplab_proto::{
    medium::{Link, Loss, Misconduct, Observation, Recorded, Sample, observation::Kind},
    node::NoteKind,
};

use super::{Experiment, totals::to_microseconds};
use crate::Error;

impl Experiment {
    pub(crate) fn set_startup_time(&mut self, time: Duration) {
        self.totals.latest.1.startup = to_microseconds(time.as_secs_f64());
    }

    pub(crate) fn set_neighbour_overflows(&mut self, count: u64) {
        self.totals.latest.1.neighbour_overflows = count;
    }

    pub(crate) fn handle_observation(&mut self, observation: Observation) -> Result<(), Error> {
        self.reach(Duration::from_nanos(observation.at));
        match observation.kind {
            Some(Kind::Greeted(node)) => {
                (self.members[node].greeted, self.members[node].connected) = (true, true)
            }
            Some(Kind::Active(active)) => self.log_active(active.node, active.instance),
            Some(Kind::Admission(admission)) => {
                self.log_standing(admission.node, admission.standing())
            }
            Some(Kind::Lost(lost)) => {
                let since = Duration::from_nanos(lost.since);
                self.members[lost.node].connected = false;
                match lost.how() {
                    Loss::Closed => self.log_closed(lost.node, since),
                    Loss::Goodbye => self.log_down(lost.node, Cause::Left, since),
                    Loss::Unresponsive => self.log_pause(lost.node, Cause::Unresponsive, since),
                }
            }
            Some(Kind::Links(changes)) => {
                let name =
                    |links: Vec<Link>| links.into_iter().map(|link| self.ends(link)).collect();
                self.record(Event::Links {
                    up: name(changes.up),
                    down: name(changes.down),
                });
            }
            Some(Kind::Silent(link)) => {
                let (from, to) = self.ends(link);
                self.record(Event::Silent { from, to });
            }
            Some(Kind::Heard(link)) => {
                let (from, to) = self.ends(link);
                self.record(Event::Heard { from, to });
            }
            Some(Kind::View(mut view)) => {
                view.members.sort_unstable();
                view.members.dedup();
                let members = view
                    .members
                    .into_iter()
                    .map(|member| self.name(member))
                    .collect();
                self.record(Event::View {
                    node: self.name(view.node),
                    members,
                });
            }
            Some(Kind::Positions(positions)) => {
                let nodes = positions.nodes.into_iter().zip(positions.points);
                let nodes = nodes
                    .map(|(node, point)| (self.name(node), point.x, point.y))
                    .collect();
                self.record(Event::Positions { nodes });
            }
            Some(Kind::Noted(noted)) => {
                for note in noted.notes {
                    let (from, id, bytes) = (self.name(note.from), note.id, note.bytes);
                    let step = match note.kind() {
                        NoteKind::Sent => MessageStep::Sent { id, bytes },
                        NoteKind::Refused => MessageStep::Refused,
                        NoteKind::Carried => MessageStep::Carried { from, id },
                        NoteKind::Asked => MessageStep::Asked,
                        NoteKind::Received => MessageStep::Received { from, id },
                    };
                    let node = self.name(noted.node);
                    self.record(Event::Message { node, step });
                }
            }
            Some(Kind::Recorded(Recorded { node, metrics })) => {
                let who = (node, self.name(node));
                for outcome in (self.metrics).judge(self.now, who, metrics.unwrap_or_default()) {
                    match outcome {
                        Ok(event) => self.record(event),
                        Err(text) => self.trouble(node, TroubleKind::BadMetric, text),
                    }
                }
            }
            Some(Kind::Steered(it)) => self.handle_steer(it.node, &it.steer.unwrap_or_default()),
            Some(Kind::Sample(sample)) => self.log_sample(sample),
            Some(Kind::Trouble(trouble)) => {
                let kind = match trouble.kind() {
                    Misconduct::Application => TroubleKind::Exited,
                    Misconduct::BadMessage => TroubleKind::BadMessage,
                    Misconduct::Flooding => TroubleKind::Flooding,
                    Misconduct::NotReading => TroubleKind::NotReading,
                    Misconduct::Unresponsive => TroubleKind::Unresponsive,
                };
                // An application's traceback follows the first line.
                let (text, trace) = trouble.text.split_once('\n').unwrap_or((&trouble.text, ""));
                self.trouble(trouble.node, kind, text.into());
                if self.troubles == 1 && !self.is_rerun && !trace.is_empty() {
                    tracing::warn!("{}", trace.trim_end());
                }
            }
            Some(Kind::TooManyLinks(limit)) => {
                return Err(Error::Input(format!(
                    "the network has more than {limit} directed links at once; use fewer nodes or a shorter range"
                )));
            }
            Some(Kind::Barrier(number)) => self.barrier = number,
            Some(Kind::Frame(_) | Kind::Asked(_)) | None => {}
        }
        Ok(())
    }

    fn ends(&self, link: Link) -> (Name, Name) {
        (self.name(link.from), self.name(link.to))
    }

    fn log_sample(&mut self, sample: Sample) {
        self.totals.distances.add(&sample.bands);
        let seconds = |nanos: u64| to_microseconds(nanos as f64 / 1e9);
        let flows = Vec::from_iter(sample.flows.iter().map(|it| Flow {
            second: it.second,
            from: self.name(it.from),
            to: it.to.map(|to| self.name(to)).unwrap_or_default(),
            packets: Packets {
                sent: it.sent,
                delivered: it.delivered,
                bytes: it.bytes,
                latency_sum: seconds(it.latency),
                latency_max: seconds(it.longest),
            },
        }));
        let unknown = sample.unknown_packets;
        if !flows.is_empty() || unknown > 0 {
            self.record(Event::Packets { flows, unknown });
        }
        let host = sample.host.unwrap_or_default();
        self.totals.update(sample.frames.unwrap_or_default(), host);
        self.note_lag(Duration::from_secs_f64(
            host.worst_lag.min(grplab_log::seconds::MAX.as_secs_f64()),
        ));
        let (frames, host) = self.totals.latest;
        self.record(Event::Sample {
            frames,
            host: sample.host.map(|_| host),
        });
    }
}
