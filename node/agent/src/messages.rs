//! Group messages on a node: the messenger between the protocol and the radio, the scenario's
//! traffic, and notes for the log.

use std::{collections::VecDeque, time::Duration};

use bytes::Bytes;
use grplab_group::{Config, Event, MessageId, Messenger, SendError};
use grplab_proto::{
    MESSAGE_ETHER_TYPE,
    group::SendResponse,
    node::{ApplicationSettings, Note, NoteKind, Notes, Packet, Packets, Welcome, from_node::Kind},
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::Context;

/// Keeps these draws apart from the protocol's, which has the same seed.
const STREAM: u64 = 0x6d65_7373_6167_6573;
/// Likewise for the application's draws.
const APPLICATION_STREAM: u64 = 0x6170_706c_6963_6174;
/// The most messages of an application that wait for their node's share of the channel.
const MAX_WAITING: usize = 256;

/// What starts the application beside the node that got `welcome`. `None` if the run has none.
pub fn application_welcome(welcome: &Welcome) -> Option<Welcome> {
    let mut settings = welcome.settings.clone()?;
    let messaging = (settings.messaging.take()).filter(|it| !it.application_params.is_empty())?;
    let mut config = Config::default();
    config.mtu = settings.mtu as usize;
    Some(Welcome {
        seed: Pcg64Mcg::seed_from_u64(welcome.seed ^ APPLICATION_STREAM).random(),
        settings: Some(settings),
        application: Some(ApplicationSettings {
            params: messaging.application_params,
            max_payload: config.max_payload() as u32,
        }),
        ..welcome.clone()
    })
}

/// Every time here is on the node's own clock, except where the driver's is named.
pub(crate) struct Messages {
    pub messenger: Messenger,
    /// The driver's time and the run's at the last welcome. `None` with addresses of the driver's
    /// own, which need no common time and do not follow the protocol's view.
    welcomed: Option<(Duration, Duration)>,
    flows: Vec<Flow>,
    /// The application's messages that wait for the node's share, and when to try the first again.
    waiting: VecDeque<Bytes>,
    retry: Option<Duration>,
    /// What the application has yet to get, if there is one.
    pub inbox: Option<VecDeque<(MessageId, Bytes)>>,
}

/// This node's part in one entry of the scenario's traffic.
struct Flow {
    payload: Bytes,
    period: Duration,
    next: Duration,
    until: Duration,
}

impl Messages {
    /// `None` unless the scenario has traffic or an application.
    pub(crate) fn of_run(driver_now: Duration, welcome: &Welcome) -> Option<Self> {
        let settings = welcome.settings.as_ref()?;
        let messaging = settings.messaging.as_ref()?;
        let send_period = Duration::from_nanos(settings.send_period_ns);
        let config = if messaging.apart {
            Config::apart(settings.mtu as usize, messaging.bitrate)
        } else {
            Config::new(settings.mtu as usize, messaging.bitrate, send_period)
        };
        let mut rng = Pcg64Mcg::seed_from_u64(welcome.seed ^ STREAM);
        let now = Duration::from_nanos(welcome.now_ns);
        let flows = messaging.traffic.iter();
        let flows = flows.filter(|flow| flow.from.is_empty() || flow.from.contains(&welcome.name));
        let flows = flows.map(|flow| {
            let period = Duration::from_nanos(flow.period_ns.max(1));
            Flow {
                payload: vec![0; config.max_payload().min(flow.payload as usize)].into(),
                period,
                next: now.max(Duration::from_nanos(flow.start_ns)) + period.mul_f64(rng.random()),
                until: flow.until_ns.map_or(Duration::MAX, Duration::from_nanos),
            }
        });
        let flows = flows.collect();
        // A process that comes back unasked is given its former seed.
        let seed = rng.random::<u64>() ^ welcome.now_ns;
        let mut messenger = Messenger::new(welcome.id, config, seed, now);
        messenger.set_common_time(now);
        Some(Self {
            messenger,
            welcomed: Some((driver_now, now)),
            flows,
            waiting: VecDeque::new(),
            retry: None,
            inbox: None,
        })
    }

    pub(crate) fn with_own_addresses(messenger: Messenger) -> Self {
        Self {
            messenger,
            welcomed: None,
            flows: Vec::new(),
            waiting: VecDeque::new(),
            retry: None,
            inbox: Some(VecDeque::new()),
        }
    }

    pub(crate) fn handle_welcome(&mut self, driver_now: Duration, welcome: &Welcome) {
        self.welcomed = Some((driver_now, Duration::from_nanos(welcome.now_ns)));
    }

    pub(crate) fn poll_timeout(&self) -> Option<Duration> {
        let flows = self.flows.iter().filter(|flow| flow.next < flow.until);
        let times = flows.map(|flow| flow.next).chain(self.retry);
        times.chain(self.messenger.poll_timeout()).min()
    }

    /// Takes the view and the broadcasts among the protocol's outputs from `first` on.
    pub(crate) fn handle_outputs(&mut self, node: &mut Context, first: usize) {
        let mut view_changed = false;
        for output in node.outputs.range_mut(first..) {
            match output {
                Kind::View(_) => view_changed = true,
                Kind::Broadcast(it) => self.messenger.handle_broadcast(node.now, &mut it.frames),
                other => self.handle_sending(node.now, other),
            }
        }
        if view_changed && self.welcomed.is_some() {
            self.messenger.handle_view(node.now, node.view());
        }
        self.pass_on(node);
    }

    pub(crate) fn queue_send(&mut self, driver_now: Duration, node: &mut Context, payload: Bytes) {
        if self.waiting.len() < MAX_WAITING {
            self.waiting.push_back(payload);
            self.send_waiting(driver_now, node);
        } else {
            note(node, NoteKind::Refused, None, 0);
        }
    }

    fn send_waiting(&mut self, driver_now: Duration, node: &mut Context) {
        self.retry = None;
        while let Some(payload) = self.waiting.pop_front() {
            match self.send(driver_now, node, payload.clone()) {
                Ok(_) => {}
                Err(SendError::Busy { wait }) => {
                    self.retry = Some(node.now + wait);
                    return self.waiting.push_front(payload);
                }
                Err(_) => note(node, NoteKind::Refused, None, 0),
            }
        }
    }

    /// Takes word of what a user's protocol sends, which stays as it is.
    pub(crate) fn handle_sending(&mut self, now: Duration, output: &Kind) {
        let is_for_all = match output {
            Kind::Broadcast(it) => !it.frames.is_empty(),
            Kind::Packets(it) => it.packets.iter().any(|it| it.to.is_none()),
            _ => false,
        };
        if is_for_all {
            self.messenger.handle_broadcast(now, &mut []);
        }
    }

    /// Sends the application's waiting messages and the scenario's traffic, as far as they are due.
    pub(crate) fn send_traffic(&mut self, driver_now: Duration, node: &mut Context) {
        self.send_waiting(driver_now, node);
        for index in 0..self.flows.len() {
            let flow = &mut self.flows[index];
            if flow.next <= node.now && flow.next < flow.until {
                // What a frozen node missed is not made up for, and it keeps its phase.
                let late = (node.now - flow.next).as_nanos() % flow.period.as_nanos();
                flow.next = node.now - Duration::from_nanos(late as u64) + flow.period;
                let payload = flow.payload.clone();
                if node.now < flow.until && self.send(driver_now, node, payload).is_err() {
                    note(node, NoteKind::Refused, None, 0);
                }
            }
        }
    }

    pub(crate) fn send(
        &mut self,
        driver_now: Duration,
        node: &mut Context,
        payload: Bytes,
    ) -> Result<SendResponse, SendError> {
        if let Some((driver_then, then)) = self.welcomed {
            // The run's time, which no `skew` changes.
            (self.messenger).set_common_time(then + driver_now.saturating_sub(driver_then));
        }
        let (bytes, recipients) = (payload.len(), self.messenger.recipients() as u32);
        let id = self.messenger.send(node.now, payload)?;
        note(node, NoteKind::Sent, Some(id), bytes);
        self.pass_on(node);
        Ok(SendResponse {
            number: id.number,
            recipients,
        })
    }

    /// Turns what the messenger has to say into the node's outputs.
    pub(crate) fn pass_on(&mut self, node: &mut Context) {
        let frames: Vec<_> =
            std::iter::from_fn(|| self.messenger.poll_transmit(node.now)).collect();
        while let Some(event) = self.messenger.poll_event() {
            match event {
                Event::Carried(id) => note(node, NoteKind::Carried, Some(id), 0),
                Event::Asked => note(node, NoteKind::Asked, None, 0),
                Event::Received { id, payload } => {
                    note(node, NoteKind::Received, Some(id), 0);
                    if let Some(inbox) = &mut self.inbox {
                        inbox.push_back((id, payload));
                    }
                }
            }
        }
        // After the notes, so that the log has a message before any of its deliveries.
        let is_apart = self.messenger.config().is_apart();
        for payload in frames {
            let packets = vec![Packet {
                payload,
                to: None,
                ether_type: if is_apart {
                    MESSAGE_ETHER_TYPE.into()
                } else {
                    0
                },
            }];
            (node.outputs).push_back(Kind::Packets(Packets { packets, due_ns: 0 }));
        }
    }
}

fn note(node: &mut Context, kind: NoteKind, message: Option<MessageId>, bytes: usize) {
    let note = Note {
        kind: kind.into(),
        from: message.map_or(0, |id| id.from),
        // It counts up from a random start in each life, and stays exact as a number in JSON.
        id: message.map_or(0, |id| (u64::from(id.life) << 20).wrapping_add(id.number)),
        bytes: bytes as u32,
    };
    match node.outputs.back_mut() {
        Some(Kind::Notes(last)) => last.notes.push(note),
        _ => (node.outputs).push_back(Kind::Notes(Notes { notes: vec![note] })),
    }
}
