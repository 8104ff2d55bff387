//! A daemon as a pure state machine: the node, and around it keys, names and problems.
//!
//! Every `now` is the time since the start, suspends included.

use std::{collections::VecDeque, net::IpAddr, time::Duration};

use bytes::Bytes;
use grplab_agent::{Agent, Frame, Names};
use grplab_group::{MessageId, Messenger, SendError};
use grplab_proto::{
    PARAMS_VARIABLE,
    group::{Dropped, ProblemKind, SendResponse, Status},
    node::{ApplicationSettings, Corrupt, NoteKind, Settings, Skew, Welcome, from_node, to_node},
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{
    Config, Key,
    directory::{Clash, Directory},
    faults::Fault,
    peers::{Peers, Rejection},
    problems::Problems,
    wire::{self, Datagram, Hello, Instance, Millis, NameRecord, Refusal},
};

/// The mean time between looks at names and challenges, each of which may send a hello.
const TICK: Duration = Duration::from_millis(80);
/// A hello goes out at the first tick after this long, even with nothing new to say.
const HELLO_GAP: Duration = Duration::from_millis(400);
/// For how long a neighbour's need of IPv4 is remembered.
const IPV4_TIME: Duration = Duration::from_secs(5);

#[derive(Debug, PartialEq)]
pub(crate) enum Output {
    /// For every interface.
    Datagram(Vec<u8>),
    /// The members' names.
    View(Vec<String>),
    /// A sender's name and its message.
    Message(String, MessageId, Bytes),
    /// A new problem.
    Warning(String),
}

#[derive(Debug)]
pub(crate) struct Service {
    /// Some interface has IPv4 only, which neighbours are to know.
    pub needs_ipv4: bool,
    name: String,
    instance: Instance,
    key: Option<Key>,
    settings: Settings,
    rng: StdRng,
    counter: u64,
    agent: Agent,
    peers: Peers,
    directory: Directory,
    problems: Problems,
    dropped: Dropped,
    view: Vec<(Instance, String)>,
    /// Another node has a better right to this one's name or id, so only hellos are exchanged.
    stands_aside: bool,
    tick_at: Duration,
    hello_at: Duration,
    ipv4_until: Duration,
    outputs: VecDeque<Output>,
}

impl Service {
    /// `rng` must be unpredictable, since it draws the challenges and the nonces.
    pub(crate) fn new(config: &Config, mut rng: StdRng) -> Result<Self, String> {
        config.validate()?;
        let (settings, instance) = (config.settings(), rng.random());
        let welcome = Welcome {
            id: config.id,
            name: config.name.clone(),
            seed: rng.random(),
            settings: Some(settings.clone()),
            clock_rate: 1.0,
            ..Welcome::default()
        };
        let messages =
            grplab_group::Config::new(wire::MAX_FRAME, config.bitrate, config.protocol.send_period);
        let address = wire::address(instance);
        let messenger = Messenger::new(address, messages, rng.random(), Duration::ZERO);
        Ok(Self {
            needs_ipv4: false,
            name: config.name.clone(),
            instance,
            key: config.key.clone(),
            settings,
            counter: 0,
            agent: Agent::new(Duration::ZERO, &welcome, Names::default())?
                .with_messenger(messenger),
            peers: Peers::new(instance, StdRng::from_seed(rng.random())),
            directory: Directory::new(config.id, instance, &config.name),
            problems: Problems::default(),
            dropped: Dropped::default(),
            view: Vec::new(),
            stands_aside: false,
            tick_at: Duration::ZERO,
            hello_at: Duration::ZERO,
            ipv4_until: Duration::ZERO,
            outputs: VecDeque::new(),
            rng,
        })
    }

    pub(crate) fn handle_datagram(&mut self, now: Duration, source: IpAddr, bytes: &[u8]) {
        let datagram = match wire::open(bytes, self.key.as_ref()) {
            Ok(datagram) if datagram.instance == self.instance => return,
            Ok(datagram) => datagram,
            Err(refusal) => return self.refuse(now, source, refusal),
        };
        let admitted = self.peers.admit(millis(now), &datagram);
        // A stranger counts too, since it cannot be asked to prove itself on an IP that it lacks.
        if matches!(admitted, Ok(_) | Err(Rejection::Unproven))
            && datagram.hello.as_ref().is_some_and(|it| it.needs_ipv4)
        {
            self.ipv4_until = now + IPV4_TIME;
        }
        let peer = match admitted {
            Ok(peer) => peer,
            Err(Rejection::Unproven) => return self.dropped.unproven += 1,
            Err(Rejection::Duplicate) => return self.dropped.duplicate += 1,
            Err(Rejection::Late) => return self.dropped.late += 1,
            Err(Rejection::Replayed) => return self.dropped.replayed += 1,
            Err(Rejection::Excess) => return self.dropped.excess += 1,
        };
        if let Some(mut hello) = datagram.hello {
            let differences =
                differences(&hello.settings.take().unwrap_or_default(), &self.settings);
            peer.compatible = differences.is_empty();
            let name = std::mem::take(&mut hello.name);
            if !peer.compatible {
                let text = format!(
                    "the neighbour {name:?} has other settings, and is ignored: {}",
                    differences.join("; ")
                );
                return self.note(now, ProblemKind::Settings, text);
            }
            let record = NameRecord {
                id: datagram.id,
                instance: datagram.instance,
                name,
                uptime_ms: datagram.uptime_ms,
                age_ms: 0,
            };
            self.directory.hear(millis(now), record, hello);
        } else if peer.compatible && !self.stands_aside {
            let frame = Frame::new(datagram.id, &datagram.frame);
            (self.agent).handle_frame_from(now, &frame, wire::address(datagram.instance));
            self.dropped.malformed += u64::from(self.agent.poll_malformed());
        }
        self.pass_on(now);
    }

    pub(crate) fn handle_timeout(&mut self, now: Duration) {
        self.agent.handle_timeout(now);
        if now >= self.tick_at {
            self.tick_at = now + TICK.mul_f64(self.rng.random_range(0.75..1.25));
            self.pass_on(now);
            self.tick(now);
        }
        self.pass_on(now);
    }

    pub(crate) fn handle_fault(&mut self, now: Duration, fault: Fault) {
        let order = match fault {
            Fault::Corrupt(seed) => to_node::Kind::Corrupt(Corrupt {
                seed,
                known: self.agent.view().to_vec(),
            }),
            Fault::Skew(clock_rate) => to_node::Kind::Skew(Skew { clock_rate }),
        };
        tracing::warn!("carrying out the fault {fault:?}");
        self.agent.handle_input(now, &order);
        self.pass_on(now);
    }

    pub(crate) fn send(
        &mut self,
        now: Duration,
        payload: Bytes,
    ) -> Result<SendResponse, SendError> {
        let sent = self.agent.handle_send(now, payload);
        self.pass_on(now);
        sent
    }

    /// Like [`Self::send`], but past the node's share the message waits.
    pub(crate) fn queue_send(&mut self, now: Duration, payload: Bytes) {
        self.agent.queue_send(now, payload);
        self.pass_on(now);
    }

    /// What an application starts with that has brought these `params`.
    pub(crate) fn welcome(&mut self, now: Duration, params: String) -> Result<Welcome, String> {
        let params = if params.is_empty() {
            "{}".into()
        } else {
            params
        };
        serde_json::from_str::<serde_json::Map<_, _>>(&params)
            .map_err(|error| format!("{PARAMS_VARIABLE} is not a JSON object: {error}"))?;
        Ok(Welcome {
            id: self.agent.id(),
            name: self.name.clone(),
            seed: self.rng.random(),
            clock_rate: 1.0,
            now_ns: now.as_nanos() as u64,
            application: Some(ApplicationSettings {
                params,
                max_payload: self.agent.max_payload(),
            }),
            ..Welcome::default()
        })
    }

    /// Lists a problem for the next few seconds.
    pub(crate) fn note(&mut self, now: Duration, kind: ProblemKind, text: String) {
        self.problems.note(millis(now), kind, text);
    }

    pub(crate) fn poll_timeout(&self) -> Duration {
        self.tick_at.min(self.agent.poll_timeout())
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        let output = self.outputs.pop_front();
        output.or_else(|| self.problems.poll_report().map(Output::Warning))
    }

    /// Whether some neighbour has no IPv6.
    pub(crate) fn neighbour_needs_ipv4(&self, now: Duration) -> bool {
        now < self.ipv4_until
    }

    pub(crate) fn status(&self) -> Status {
        Status {
            name: self.name.clone(),
            id: self.agent.id(),
            max_payload: self.agent.max_payload(),
            keyed: self.key.is_some(),
            problems: self.problems.list(),
            dropped: Some(self.dropped),
            ..Status::default()
        }
    }

    fn refuse(&mut self, now: Duration, source: IpAddr, refusal: Refusal) {
        let (kind, cause) = match refusal {
            Refusal::Malformed => return self.dropped.malformed += 1,
            Refusal::OtherVersion(version) => {
                self.dropped.malformed += 1;
                let cause = format!("are of version {version} of the wire format");
                (ProblemKind::Settings, cause)
            }
            Refusal::Key(cause) => {
                self.dropped.forged += 1;
                (ProblemKind::Key, cause.into())
            }
        };
        let text = format!("datagrams from {source} {cause}; they are dropped");
        self.note(now, kind, text);
    }

    /// Passes on what the node has to say.
    fn pass_on(&mut self, now: Duration) {
        while let Some(output) = self.agent.poll_output() {
            let frames = match output {
                from_node::Kind::View(view) => {
                    self.directory.set_members(view.members);
                    self.show_view(now);
                    continue;
                }
                from_node::Kind::Broadcast(it) => it.frames,
                from_node::Kind::Packets(it) => {
                    it.packets.into_iter().map(|it| it.payload).collect()
                }
                from_node::Kind::Notes(it)
                    if it.notes.iter().any(|it| it.kind() == NoteKind::Refused) =>
                {
                    let text =
                        "an application sends more than the node may, and messages are refused";
                    self.note(now, ProblemKind::Application, text.into());
                    continue;
                }
                _ => continue,
            };
            for frame in frames {
                self.transmit(now, frame, None);
            }
        }
        self.deliver();
    }

    fn deliver(&mut self) {
        while let Some((id, payload)) = self.agent.poll_message() {
            let mut members = self.view.iter();
            if let Some((_, sender)) = members.find(|it| wire::address(it.0) == id.from) {
                (self.outputs).push_back(Output::Message(sender.clone(), id, payload));
            }
        }
    }

    /// A member counts, for applications and their messages, once its name is known.
    fn show_view(&mut self, now: Duration) {
        let shown = self.view.iter().map(|(it, name)| (*it, name.as_str()));
        if shown.eq(self.directory.named()) {
            return;
        }
        self.deliver();
        let named = self.directory.named();
        let view = named.map(|(it, name)| (it, name.to_owned())).collect();
        let before = std::mem::replace(&mut self.view, view);
        let members = self.view.iter().cloned();
        let (addresses, names): (Vec<_>, Vec<_>) =
            members.map(|(it, name)| (wire::address(it), name)).unzip();
        if before.iter().map(|(_, name)| name).ne(&names) {
            self.outputs.push_back(Output::View(names));
        }
        self.agent.handle_members(now, &addresses);
        self.deliver();
    }

    fn tick(&mut self, now: Duration) {
        self.problems.forget_past(millis(now));
        self.directory.review(millis(now));
        self.stands_aside = false;
        for clash in self.directory.clashes() {
            self.stands_aside |= self.directory.is_own(&clash.yields);
            let (kind, text) = describe(clash, &self.directory);
            self.problems.note(millis(now), kind, text);
        }
        self.show_view(now);
        if now >= self.hello_at || self.peers.has_news() || self.directory.has_news() {
            self.hello_at = now + HELLO_GAP;
            let mut hello = Hello {
                name: self.name.clone(),
                settings: Some(self.settings.clone()),
                needs_ipv4: self.needs_ipv4,
                ..Hello::default()
            };
            self.peers.fill(millis(now), &mut hello);
            self.directory.fill(millis(now), &mut hello);
            self.transmit(now, Bytes::new(), Some(hello));
        }
    }

    fn transmit(&mut self, now: Duration, frame: Bytes, hello: Option<Hello>) {
        if self.stands_aside && hello.is_none() {
            return;
        }
        self.counter += 1;
        let datagram = Datagram {
            id: self.agent.id(),
            instance: self.instance,
            counter: self.counter,
            uptime_ms: millis(now) as u64,
            frame,
            hello,
        };
        let bytes = wire::seal(&datagram, self.key.as_ref(), self.rng.random());
        self.outputs.push_back(Output::Datagram(bytes));
    }
}

fn millis(time: Duration) -> Millis {
    time.as_millis() as Millis
}

fn describe(Clash { stays, yields }: &Clash, directory: &Directory) -> (ProblemKind, String) {
    let outcome = match (directory.is_own(stays), directory.is_own(yields)) {
        (true, _) => "the other one stays out of groups",
        (_, true) => "this one stays out of groups",
        _ => "one of them stays out of groups",
    };
    if stays.name == yields.name {
        let name = &stays.name;
        let text = format!(
            "name clash: two nodes are called {name:?}; {outcome} until one has another --name"
        );
        (ProblemKind::NameClash, text)
    } else {
        let text = format!(
            "id clash: {:?} and {:?} both have the id {}; {outcome} until one has another --id",
            stays.name, yields.name, stays.id
        );
        (ProblemKind::IdClash, text)
    }
}

/// In what `theirs` differs from `ours`, by the names of the options.
fn differences(theirs: &Settings, ours: &Settings) -> Vec<String> {
    let options = |settings: &Settings| {
        let time = |nanoseconds| format!("{:?}", Duration::from_nanos(nanoseconds));
        [
            ("protocol", settings.protocol.escape_debug().to_string()),
            ("dmax", settings.dmax.to_string()),
            ("compute-period", time(settings.compute_period_ns)),
            ("send-period", time(settings.send_period_ns)),
            ("hold", settings.hold.to_string()),
            ("quarantine", time(settings.quarantine_ns)),
        ]
    };
    let pairs = options(theirs).into_iter().zip(options(ours));
    pairs
        .filter(|(theirs, ours)| theirs != ours)
        .map(|((option, theirs), (_, ours))| {
            format!("--{option} is {theirs} there and {ours} here")
        })
        .collect()
}
