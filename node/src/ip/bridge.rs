//! Carries an IP node's frames, views and metrics to the medium, and the medium's frames back.

use std::{
    io::{self, IoSlice},
    mem::MaybeUninit,
    os::{
        fd::{AsFd, OwnedFd},
        unix::net::UnixDatagram,
    },
    time::Duration,
};

use grplab_host::ip::{Counters, Neighbours, Ports, Resolver};
use grplab_proto::{
    Address, MAX_FRAMES, MAX_MESSAGE_BYTES, NODE_VERSION, Token, ethernet,
    node::{Hello, Packets, View, from_node, to_node},
};
use rustix::net::{self, RecvFlags, SendAncillaryBuffer, SendAncillaryMessage, SendFlags};
use tokio::{net::unix::pipe::Receiver, sync::watch, time::Instant};

use super::{
    faults::Faults,
    losses::{Losses, SHORT_PERIOD},
    movement::Movement,
    unsent::Unsent,
    views::Views,
};
use crate::{
    Config, NodeId,
    alarm::Alarm,
    link::{AFTER_REFUSAL, Link},
    metrics::MetricFile,
};

/// After this many messages within [`BURST_TIME`], frames wait and go together. That keeps a program
/// that sends as fast as it can within what the medium accepts.
const BURST: u32 = 8;
const BURST_TIME: Duration = Duration::from_millis(1);
/// How long to wait in the queue of nodes that lend their inlets.
const LENDING_TIME: Duration = Duration::from_millis(500);

/// How far a node has come.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    New,
    /// The medium has welcomed it once, so its program is to run.
    Started,
    /// The program has written a view.
    HasReported,
}

pub(crate) struct Bridge {
    stage: watch::Sender<Stage>,
    id: NodeId,
    name: String,
    config: Config,
    /// Not a pipe, but this is the safe way to have tokio watch a descriptor.
    tap: Receiver,
    capacity: u64,
    counters: Counters,
    losses: Losses,
    unsent: Unsent,
    next_count: Instant,
    inlet: OwnedFd,
    instance: u64,
    view_file: Receiver,
    metrics: MetricFile,
    movement: Movement,
    resolver: Resolver,
    neighbours: Neighbours,
    faults: Faults,
    views: Views,
    names: Vec<String>,
    view: Option<Vec<NodeId>>,
    welcomed: bool,
    /// Packets that were sent since the medium was lost.
    offline: u64,
    alarm: Alarm,
    epoch: Instant,
    /// When the present burst began, and its messages so far.
    burst: (Instant, u32),
    buffer: Vec<u8>,
}

impl Bridge {
    pub(crate) fn new(
        id: NodeId,
        name: String,
        mtu: u32,
        config: Config,
        ports: Ports,
        stage: watch::Sender<Stage>,
    ) -> io::Result<Self> {
        let (now, tap, fifos) = (Instant::now(), ports.tap, ports.fifos);
        Ok(Self {
            // One byte more, to tell a frame that is too long.
            buffer: vec![0; ethernet::HEADER + mtu as usize + 1],
            stage,
            id,
            name,
            config,
            tap: Receiver::from_owned_fd_unchecked(tap.socket)?,
            capacity: tap.capacity,
            counters: tap.counters,
            losses: Losses::default(),
            unsent: Unsent::new(tap.tables.unanswered, tap.tables.unrouted)?,
            next_count: now,
            inlet: tap.inlet,
            instance: rand::random(),
            view_file: Receiver::from_file(fifos.views)?,
            metrics: MetricFile::new(fifos.metrics)?,
            movement: Movement::new(fifos.directory, fifos.steering)?,
            resolver: ports.resolver,
            neighbours: tap.tables.neighbours,
            faults: Faults::new(fifos.faults)?,
            views: Views::default(),
            names: Vec::new(),
            view: None,
            welcomed: false,
            offline: 0,
            alarm: Alarm::new()?,
            epoch: now,
            burst: (now, 0),
        })
    }

    /// Goes on through one connection after another. Returns only on failure.
    pub(crate) async fn run(mut self) -> io::Error {
        let mut hello = Hello::default();
        (hello.version, hello.instance) = (NODE_VERSION, self.instance);
        (hello.name, hello.surroundings) = (self.name.clone(), true);
        hello
            .token
            .extend(self.config.token.as_ref().map(Token::reveal));
        let mut delay = Duration::ZERO;
        loop {
            let dialling = Link::connect(self.config.medium.clone(), delay);
            let mut link = match self.offline_until(dialling).await {
                Ok(link) => link,
                Err(error) => return error,
            };
            link.send(Some(from_node::Kind::Hello(hello.clone())));
            if let Err(error) = self.serve(&mut link).await {
                return error;
            }
            let was_refused = !std::mem::take(&mut self.welcomed);
            delay = AFTER_REFUSAL * u32::from(was_refused);
        }
    }

    /// Keeps reading what the node sends and writes, so that nothing fills up.
    pub(crate) async fn offline_until<T>(&mut self, end: impl Future<Output = T>) -> io::Result<T> {
        let mut end = std::pin::pin!(end);
        loop {
            tokio::select! {
                value = &mut end => return Ok(value),
                _ = self.tap.readable() => self.offline += self.read_frames().packets.len() as u64,
                _ = self.view_file.readable() => drop(self.read_views()),
                read = self.metrics.read() => read?,
                read = self.movement.read() => read?,
                followed = self.unsent.follow_routes(self.names.len()) => followed?,
            }
        }
    }

    /// Works until the connection is of no more use.
    async fn serve(&mut self, link: &mut Link) -> io::Result<()> {
        let mut beat = link.next_beat();
        loop {
            let rest = Some(self.burst.0 + BURST_TIME).filter(|_| self.burst.1 >= BURST);
            tokio::select! {
                message = link.receive() => match message.map(|it| it.kind) {
                    None => return Ok(()),
                    Some(Some(to_node::Kind::Refusal(refusal))) if refusal.retry => return Ok(()),
                    Some(kind) => kind.map_or(Ok(()), |kind| self.handle(link, kind))?,
                },
                _ = self.tap.readable(), if rest.is_none() => self.send_frames(link),
                _ = self.view_file.readable() => {
                    for members in self.read_views().into_iter().filter(|_| self.welcomed) {
                        link.send(Some(from_node::Kind::View(View { members })));
                    }
                }
                read = self.movement.read() => {
                    read?;
                    if self.welcomed {
                        self.movement.send(link);
                    }
                }
                read = self.metrics.read() => {
                    read?;
                    if self.welcomed {
                        self.metrics.backlog.send(link);
                    }
                }
                followed = self.unsent.follow_routes(self.names.len()) => followed?,
                rung = self.alarm.ring_at(rest.unwrap_or(beat.min(self.next_count))) => {
                    rung?;
                    if Instant::now() >= self.next_count {
                        self.count_losses(link)?;
                    }
                    if !link.beat() {
                        return Ok(());
                    }
                    (self.burst.1, beat) = (0, link.next_beat());
                }
            }
        }
    }

    fn handle(&mut self, link: &mut Link, kind: to_node::Kind) -> io::Result<()> {
        match kind {
            to_node::Kind::Deliveries(deliveries) => {
                let now = self.epoch.elapsed();
                for delivery in deliveries.frames {
                    link.punctuality
                        .record(now, delivery.at_ns, &mut link.tally);
                    let frame = ethernet::to_frame(&delivery, self.id);
                    let sent = net::send(&self.inlet, &frame, SendFlags::DONTWAIT);
                    link.tally.dropped_packets +=
                        u64::from(sent.is_err_and(|it| ethernet::is_overflow(&it.into())));
                }
            }
            to_node::Kind::Names(it) => self.learn(it.first_id, it.names)?,
            to_node::Kind::Welcome(welcome) => {
                self.faults.skew(welcome.clock_rate);
                welcome
                    .position
                    .map_or(Ok(()), |it| self.movement.show(it))?;
                self.movement.send(link);
                if !std::mem::replace(&mut self.welcomed, true)
                    && let Err(error) = self.lend_inlet()
                {
                    tracing::debug!("frames will come as messages: {error}");
                }
                let offline = std::mem::take(&mut self.offline);
                if *self.stage.borrow() == Stage::New {
                    self.discard_early_frames()?;
                    self.stage.send_replace(match self.view {
                        None => Stage::Started,
                        Some(_) => Stage::HasReported,
                    });
                } else if offline > 0 {
                    link.tally.offline_packets += offline;
                    link.send(None);
                }
                self.metrics.backlog.send(link);
                if let Some(members) = self.view.clone() {
                    link.send(Some(from_node::Kind::View(View { members })));
                }
            }
            to_node::Kind::Refusal(refusal) => {
                return Err(io::Error::other(crate::Error::Refused(refusal.reason)));
            }
            to_node::Kind::Position(position) => self.movement.show(position)?,
            to_node::Kind::Skew(skew) => self.faults.skew(skew.clock_rate),
            to_node::Kind::Corrupt(order) => {
                self.faults.corrupt(&order, &self.neighbours);
                // The medium waits to see the node act on a corruption.
                link.send(Some(from_node::Kind::Packets(Packets::default())));
            }
            _ => {}
        }
        Ok(())
    }

    /// Lets a medium on this host put frames into the interface by itself.
    fn lend_inlet(&self) -> io::Result<()> {
        let Address::Ipc(router) = &self.config.medium else {
            return Ok(());
        };
        let medium = UnixDatagram::unbound()?;
        medium.set_write_timeout(Some(LENDING_TIME))?;
        medium.connect(ethernet::tap_socket_beside(router))?;
        let (inlet, instance) = ([self.inlet.as_fd()], self.instance.to_le_bytes());
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut attached = SendAncillaryBuffer::new(&mut space);
        attached.push(SendAncillaryMessage::ScmRights(&inlet));
        let body = [IoSlice::new(&instance)];
        net::sendmsg(&medium, &body, &mut attached, SendFlags::empty())?;
        Ok(())
    }

    pub(crate) fn learn(&mut self, first_id: NodeId, names: Vec<String>) -> io::Result<()> {
        // A new connection repeats them all.
        let known = self.names.len().saturating_sub(first_id as usize);
        for (node, name) in (first_id..).zip(names).skip(known) {
            self.views.learn(node, &name);
            self.names.push(name);
        }
        self.neighbours.reserve(self.names.len() as NodeId);
        self.resolver.update(&self.names)
    }

    /// What services have sent before the node was on the radio is nobody's loss.
    fn discard_early_frames(&mut self) -> io::Result<()> {
        // The bound ends this while a service floods the interface.
        for _ in 0..self.capacity {
            if net::recv(&self.tap, &mut [0; 1], RecvFlags::empty()).is_err() {
                break;
            }
        }
        self.losses.read = self.counters.sent()?;
        self.unsent.report(None)
    }

    /// Tells the medium at once of frames that the host has lost, since the run may be about to end.
    fn count_losses(&mut self, link: &mut Link) -> io::Result<()> {
        if *self.stage.borrow() == Stage::New {
            self.next_count = Instant::now() + self.losses.period();
            return Ok(());
        }
        self.unsent.report(Some(link))?;
        let sent = self.counters.sent()?;
        self.send_frames(link);
        let is_empty = net::recv(&self.tap, &mut [0; 1], RecvFlags::PEEK).is_err();
        let waiting = if is_empty { 0 } else { self.capacity };
        link.tally.dropped_packets += self.losses.compare(sent, waiting);
        if link.tally.dropped_packets > 0 {
            link.send(None);
        }
        self.next_count = Instant::now() + self.losses.period();
        Ok(())
    }

    fn send_frames(&mut self, link: &mut Link) {
        let (packets, now) = (self.read_frames(), Instant::now());
        if packets.packets.is_empty() || !self.welcomed {
            self.offline += packets.packets.len() as u64;
            return;
        }
        // Frames are lost only from a backlog, and the run may end before the next regular count.
        if packets.packets.len() > 1 {
            self.next_count = self.next_count.min(now + SHORT_PERIOD);
        }
        if now > self.burst.0 + BURST_TIME {
            self.burst = (now, 0);
        }
        self.burst.1 += 1;
        link.send(Some(from_node::Kind::Packets(packets)));
    }

    /// As many of the frames that wait as one message holds.
    fn read_frames(&mut self) -> Packets {
        let mut read = Packets {
            packets: Vec::new(),
            due_ns: self.epoch.elapsed().as_nanos() as u64,
        };
        for _ in 0..(MAX_MESSAGE_BYTES / 2 / self.buffer.len()).min(MAX_FRAMES) {
            match self.tap.try_read(&mut self.buffer) {
                Ok(length) if length < self.buffer.len() => {
                    self.losses.read += 1;
                    read.packets
                        .extend(ethernet::to_packet(&self.buffer[..length]));
                }
                // It is too long for the radio, and will be found missing.
                Ok(_) => {}
                Err(_) => break,
            }
        }
        read
    }

    /// The views that the program has written since the last look, where they differ.
    fn read_views(&mut self) -> Vec<Vec<NodeId>> {
        let length = self.view_file.try_read(&mut self.buffer).unwrap_or(0);
        let mut views = self.views.read(&self.buffer[..length]);
        if let Some(complaint) = self.views.complaint.take() {
            tracing::warn!("{complaint}");
        }
        views.retain(|view| self.view.replace(view.clone()).as_ref() != Some(view));
        if !views.is_empty() && *self.stage.borrow() == Stage::Started {
            self.stage.send_replace(Stage::HasReported);
        }
        views
    }
}
