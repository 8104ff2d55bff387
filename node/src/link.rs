//! One ZeroMQ connection to the medium. A DEALER never reconnects, so each attempt is a new one.

use std::time::Duration;

use futures::{FutureExt, StreamExt, channel::mpsc::Receiver};
use grplab_proto::{
    ACKNOWLEDGE_BYTES, Address, HEARTBEAT,
    node::{FromNode, Tally, ToNode, from_node},
};
use prost::Message;
use tokio::time::{Instant, sleep, timeout};
use zeromq::{DealerSocket, Socket, SocketEvent, SocketRecv, SocketSend};

use crate::punctuality::Punctuality;

/// The wait before connecting again to a medium that has not welcomed the node.
pub(crate) const AFTER_REFUSAL: Duration = Duration::from_millis(500);
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_millis(400);
/// Room for a name lookup, and for a medium that a thousand nodes are greeting at once.
const CONNECT_TIME: Duration = Duration::from_secs(3);
/// How long without a word from the medium before it is taken for gone.
const PATIENCE: Duration = Duration::from_secs(5);

/// Takes what a node says: a [`Link`], or in a guest kernel the way to the simulator.
pub(crate) trait Reports {
    fn report(&mut self, kind: from_node::Kind);
}

impl Reports for Link {
    fn report(&mut self, kind: from_node::Kind) {
        self.send(Some(kind));
    }
}

pub(crate) struct Link {
    socket: DealerSocket,
    monitor: Receiver<SocketEvent>,
    received: u64,
    acknowledged: u64,
    sent_at: Instant,
    /// For how long the node has run without a word from the medium.
    quiet: Duration,
    /// Whether it reads for a user's program, and so says that it has read only when that has.
    pub is_for_program: bool,
    pub tally: Tally,
    pub punctuality: Punctuality,
}

impl Link {
    /// Waits for `delay`, then tries until there is a connection.
    pub(crate) async fn connect(medium: Address, delay: Duration) -> Self {
        sleep(delay).await;
        let mut retry = FIRST_RETRY;
        loop {
            match timeout(CONNECT_TIME, Self::try_connect(&medium)).await {
                Ok(Ok(link)) => return link,
                Ok(Err(error)) => tracing::debug!("cannot reach the medium at {medium}: {error}"),
                Err(_) => tracing::debug!("the medium at {medium} does not answer"),
            }
            sleep(retry).await;
            retry = (retry * 2).min(LAST_RETRY);
        }
    }

    async fn try_connect(medium: &Address) -> zeromq::ZmqResult<Self> {
        // The crate meets a refused connection with a backoff of seconds, so knock first.
        match medium {
            Address::Ipc(path) => drop(tokio::net::UnixStream::connect(path).await?),
            Address::Tcp(host_port) => drop(tokio::net::TcpStream::connect(host_port).await?),
        }
        let mut socket = DealerSocket::new();
        let monitor = socket.monitor();
        socket.connect(&medium.to_string()).await?;
        Ok(Self {
            socket,
            monitor,
            received: 0,
            acknowledged: 0,
            sent_at: Instant::now(),
            quiet: Duration::ZERO,
            is_for_program: false,
            tally: Tally::default(),
            punctuality: Punctuality::default(),
        })
    }

    /// The next message, or `None` once the connection is of no more use.
    pub(crate) async fn receive(&mut self) -> Option<ToNode> {
        let message = loop {
            tokio::select! {
                biased;
                message = self.socket.recv() => break message.ok()?,
                event = self.monitor.next() => if let SocketEvent::Disconnected(_) = event? {
                    return None;
                },
            }
        };
        let body = message.into_vecdeque().pop_back()?;
        self.received += body.len() as u64;
        self.quiet = Duration::ZERO;
        if self.received - self.acknowledged >= ACKNOWLEDGE_BYTES {
            self.send(None);
        }
        ToNode::decode(body).ok()
    }

    /// Queues a message. A failure shows in [`Self::receive`] or [`Self::beat`].
    pub(crate) fn send(&mut self, kind: Option<from_node::Kind>) {
        let tally =
            Some(std::mem::take(&mut self.tally)).filter(|tally| *tally != Tally::default());
        // The frames of group messages, which the program never reads, must not fill the window.
        if !self.is_for_program || self.received - self.acknowledged >= ACKNOWLEDGE_BYTES {
            self.acknowledge();
        }
        let message = FromNode {
            received: self.acknowledged,
            tally,
            kind,
        };
        let last = std::mem::replace(&mut self.sent_at, Instant::now());
        // A longer gap means that the node was itself frozen, which must not make it hang up.
        self.quiet += (self.sent_at - last).min(HEARTBEAT);
        self.send_bytes(message.encode_to_vec());
    }

    /// Has the next message say that all has been read.
    pub(crate) fn acknowledge(&mut self) {
        self.acknowledged = self.received;
    }

    /// Queues what another has said, with its counts.
    pub(crate) fn forward(&mut self, kind: Option<from_node::Kind>, tally: Option<Tally>) {
        let own = std::mem::replace(&mut self.tally, tally.unwrap_or_default());
        self.send(kind);
        self.tally = own;
    }

    /// Queues these bytes as one message, whatever they are.
    pub(crate) fn send_bytes(&mut self, body: Vec<u8>) {
        let _ = self.socket.send(body.into()).now_or_never();
    }

    /// When [`Self::beat`] is due, unless something is sent before.
    pub(crate) fn next_beat(&self) -> Instant {
        self.sent_at + HEARTBEAT
    }

    /// Gives a sign of life if one is due. False once the medium has been quiet for too long.
    pub(crate) fn beat(&mut self) -> bool {
        if Instant::now() >= self.next_beat() {
            self.send(None);
        }
        self.quiet <= PATIENCE
    }
}
