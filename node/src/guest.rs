//! A user's program that has this process for its medium, so that its node can carry group messages.
//!
//! The program keeps one connection while the true medium comes and goes. Whenever it fails to
//! talk or to read, so does this process, and the medium judges the node as it would the program.

use std::{io, time::Duration};

use grplab_agent::for_program;
use grplab_proto::{
    HEARTBEAT, MAX_MESSAGE_BYTES, WINDOW_BYTES,
    node::{FromNode, Hello, ToNode, from_node, to_node},
    zmtp::{Frame, GREETING, READY, read_greeting},
};
use prost::Message;
use tokio::{
    io::{AsyncWriteExt, BufReader},
    net::{UnixListener, UnixStream},
    sync::mpsc,
    time::{Instant, Interval, MissedTickBehavior, interval},
};

const TICK: Duration = Duration::from_millis(250);
/// How long the program may be quiet, or leave a message unread, before the node stands still.
const PATIENCE: Duration = HEARTBEAT.saturating_add(Duration::from_millis(100));
/// How many of its messages wait here. Further ones wait in its socket.
const WAITING: usize = 64;

/// What the program has done.
pub(crate) enum News {
    /// It has said hello on a new connection.
    Came(Hello),
    Said {
        message: Box<FromNode>,
        /// It has read more than before, or all that there is.
        is_reading: bool,
    },
    /// It has sent this, which is not a message of the contract.
    Garbled(Vec<u8>),
    /// Its connection has closed.
    Left,
}

type Writer = mpsc::UnboundedSender<Frame>;

pub(crate) struct Guest {
    listener: UnixListener,
    /// What each connection reads, with its other direction. `None` is its end.
    frames: mpsc::Receiver<(Writer, Option<Frame>)>,
    reader: mpsc::Sender<(Writer, Option<Frame>)>,
    visit: Option<Visit>,
    ticks: Interval,
}

/// The connection that said hello last.
struct Visit {
    writer: Writer,
    wants_surroundings: bool,
    names_told: u32,
    sent: u64,
    sent_at: Instant,
    acknowledged: u64,
    heard_at: Instant,
    /// Since when it has had something to read, and has read none of it.
    unread_since: Option<Instant>,
    is_welcomed: bool,
}

impl Guest {
    pub(crate) fn new(listener: std::os::unix::net::UnixListener) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let ((reader, frames), mut ticks) = (mpsc::channel(WAITING), interval(TICK));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self {
            listener: UnixListener::from_std(listener)?,
            frames,
            reader,
            visit: None,
            ticks,
        })
    }

    /// Whether the program is there, and talks and reads as the contract asks.
    pub(crate) fn is_well(&self) -> bool {
        self.visit.as_ref().is_some_and(|it| {
            let since = it.unread_since.unwrap_or(it.heard_at).min(it.heard_at);
            !it.is_welcomed
                || since.elapsed() < PATIENCE && it.sent - it.acknowledged < WINDOW_BYTES
        })
    }

    /// Returns often enough for [`Self::is_well`] to be asked in time. Safe to cancel.
    pub(crate) async fn next(&mut self) -> io::Result<Option<News>> {
        tokio::select! {
            Some((writer, frame)) = self.frames.recv() => return Ok(self.take(writer, frame)),
            accepted = self.listener.accept() => {
                drop(tokio::spawn(attend(accepted?.0, self.reader.clone())));
            }
            _ = self.ticks.tick() => {
                let is_well = self.is_well();
                let is_due = |it: &&mut Visit| is_well && it.sent_at.elapsed() >= 2 * TICK;
                self.visit.iter_mut().filter(is_due).for_each(|it| it.send(None));
            }
        }
        Ok(None)
    }

    /// Passes on the program's part of what the medium has said.
    pub(crate) fn tell(&mut self, input: &to_node::Kind) {
        let Some((visit, mut input)) = self.visit.as_mut().zip(for_program(input.clone())) else {
            return;
        };
        match &mut input {
            // This process connects again by itself.
            to_node::Kind::Refusal(refusal) if refusal.retry => return,
            to_node::Kind::Names(_) | to_node::Kind::Position(_) if !visit.wants_surroundings => {
                return;
            }
            // A new medium tells them all again.
            to_node::Kind::Names(news) => {
                let known = visit.names_told.saturating_sub(news.first_id);
                if known as usize >= news.names.len() {
                    return;
                }
                news.names.drain(..known as usize);
                news.first_id += known;
                visit.names_told = news.first_id + news.names.len() as u32;
            }
            to_node::Kind::Welcome(_) if !visit.is_welcomed => {
                (visit.is_welcomed, visit.heard_at) = (true, Instant::now());
                visit.unread_since = None;
            }
            _ => {}
        }
        visit.send(Some(input));
    }

    fn take(&mut self, writer: Writer, frame: Option<Frame>) -> Option<News> {
        let is_current = |it: &mut Visit| it.writer.same_channel(&writer);
        let Some(frame) = frame else {
            return self.visit.take_if(is_current).map(|_| News::Left);
        };
        let message = FromNode::decode(frame.body());
        if let Some(visit) = &mut self.visit
            && is_current(visit)
        {
            let Ok(message) = message else {
                return Some(News::Garbled(frame.body().into()));
            };
            return Some(News::Said {
                is_reading: visit.hear(message.received),
                message: message.into(),
            });
        }
        let from_node::Kind::Hello(hello) = message.ok()?.kind? else {
            return None;
        };
        self.visit = Some(Visit {
            writer,
            wants_surroundings: hello.surroundings,
            names_told: 0,
            sent: 0,
            sent_at: Instant::now(),
            acknowledged: 0,
            heard_at: Instant::now(),
            unread_since: None,
            is_welcomed: false,
        });
        Some(News::Came(hello))
    }
}

impl Visit {
    fn send(&mut self, kind: Option<to_node::Kind>) {
        let frame = Frame::of(&ToNode { kind });
        self.sent += frame.body().len() as u64;
        self.sent_at = Instant::now();
        if self.sent > self.acknowledged {
            self.unread_since.get_or_insert(self.sent_at);
        }
        // A connection that has closed is about to say so.
        let _ = self.writer.send(frame);
    }

    /// Returns whether it is reading.
    fn hear(&mut self, received: u64) -> bool {
        self.heard_at = Instant::now();
        let has_read = (self.acknowledged + 1..=self.sent).contains(&received);
        if has_read {
            self.acknowledged = received;
            self.unread_since = (received < self.sent).then_some(self.heard_at);
        }
        has_read || self.acknowledged == self.sent
    }
}

/// Serves one connection until it closes.
async fn attend(stream: UnixStream, reader: mpsc::Sender<(Writer, Option<Frame>)>) {
    let (incoming, mut outgoing) = stream.into_split();
    let (writer, mut to_write) = mpsc::unbounded_channel::<Frame>();
    let write = async {
        outgoing.write_all(&[&GREETING, READY].concat()).await?;
        while let Some(frame) = to_write.recv().await {
            outgoing.write_all(frame.bytes()).await?;
        }
        io::Result::Ok(())
    };
    let read = async {
        let mut incoming = BufReader::new(incoming);
        read_greeting(&mut incoming).await?;
        loop {
            let frame = Frame::read(&mut incoming, MAX_MESSAGE_BYTES).await?;
            if !frame.is_command() {
                let taken = reader.send((writer.clone(), Some(frame))).await;
                taken.map_err(io::Error::other)?;
            } else if let Some(pong) = frame.pong() {
                let _ = writer.send(pong);
            }
        }
    };
    // A program that has ended can no longer be written to, but its last words are yet to be read.
    let write = async {
        let _ = write.await;
        std::future::pending().await
    };
    let ended: io::Result<()> = tokio::select! { it = read => it, it = write => it };
    tracing::debug!("the program's connection has closed: {ended:?}");
    let _ = reader.send((writer, None)).await;
}
