//! The gRPC API that applications use, the same under the daemon and in the testbed.

mod acts;
mod history;
mod inbox;
mod relay;
mod service;
mod subscribers;

use std::{
    io,
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Instant,
};

use bytes::Bytes;
use grplab_group::MessageId;
use grplab_proto::{
    Address,
    group::Message,
    node::{Position, Skew, Steer},
};
use tokio::{sync::mpsc, task::JoinHandle};

pub use self::{acts::Acts, service::Request};
pub(crate) use self::{acts::describe, relay::Relay};
use self::{
    history::History,
    inbox::Item,
    subscribers::{Subscribers, lock},
};

pub(crate) const NO_POSITION: &str = "this node has no position, so it cannot be steered";
pub(crate) const TESTBED_MOVES: &str = "the testbed moves its nodes itself; steer the node instead";

/// The node's end of the API. Nothing that an application does can make it wait.
/// Dropping it closes the socket.
#[derive(Debug)]
pub struct Api {
    subscribers: Arc<Mutex<Subscribers>>,
    requests: mpsc::Receiver<Request>,
    server: JoinHandle<()>,
    socket: Option<PathBuf>,
}

impl Api {
    /// Starts serving for the node `name`, which is alone in its view.
    pub async fn serve(address: &Address, name: &str) -> io::Result<Self> {
        let listener = address.bind(false).await.map_err(|error| match address {
            // The usual advice is a token, which this API does not take.
            Address::Tcp(_) if error.kind() == io::ErrorKind::InvalidInput => io::Error::other(
                format!("cannot serve the group API on {address}: use ipc://PATH or loopback"),
            ),
            _ => error,
        })?;
        let subscribers = Arc::new(Mutex::new(Subscribers {
            view: [name.to_owned()].into(),
            history: History::new([name.to_owned()].into()),
            ..Subscribers::default()
        }));
        let (sender, requests) = mpsc::channel(16);
        let router = service::router(subscribers.clone(), sender);
        let server = tokio::spawn(async move {
            if let Err(error) = listener.serve(router).await {
                tracing::error!("the group API has failed: {error}");
            }
        });
        Ok(Self {
            subscribers,
            requests,
            server,
            socket: match address {
                Address::Ipc(path) => Some(path.clone()),
                Address::Tcp(_) => None,
            },
        })
    }

    /// The next call to answer. Safe to cancel.
    pub async fn request(&mut self) -> Request {
        match self.requests.recv().await {
            Some(request) => request,
            None => std::future::pending().await,
        }
    }

    /// Makes the calls that need the node fail, those that wait included.
    pub(crate) fn refuse_requests(&mut self) {
        self.requests = mpsc::channel(1).1;
    }

    /// Tells applications the members' names, if they have changed.
    pub fn publish_view(&self, mut members: Vec<String>) {
        members.sort_unstable();
        members.dedup();
        let mut subscribers = lock(&self.subscribers);
        if *subscribers.view != *members {
            subscribers.view = members.into();
            let view = Item::View(subscribers.view.clone());
            subscribers.publish(&view);
            subscribers.history.push(Instant::now(), view, false);
        }
    }

    /// Hands applications a message.
    pub fn publish_message(&self, sender: String, id: MessageId, payload: Bytes) {
        self.publish(Message {
            sender,
            payload,
            number: id.number,
        });
    }

    fn publish(&self, message: Message) {
        let message = Item::Message(message);
        let mut subscribers = lock(&self.subscribers);
        let unread = subscribers.publish(&message) == 0;
        subscribers.unread += u64::from(unread);
        subscribers.history.push(Instant::now(), message, unread);
    }

    /// Tells applications where the node is, if that has changed. A node that stands keeps its heading.
    pub fn publish_position(&self, mut position: Position) {
        let mut subscribers = lock(&self.subscribers);
        let heading = subscribers.position.map_or(0.0, |it| it.heading());
        position.heading.get_or_insert(heading);
        if subscribers.position.replace(position) != Some(position) {
            subscribers.publish(&Item::Position(position));
        }
    }

    pub(crate) fn has_position(&self) -> bool {
        lock(&self.subscribers).position.is_some()
    }

    /// Tells those who follow the steering, and returns how many they are.
    pub fn publish_steer(&self, steer: Steer) -> usize {
        lock(&self.subscribers).publish(&Item::Steer(steer))
    }

    /// Tells attached applications how fast the node's clock now runs.
    pub(crate) fn publish_skew(&self, clock_rate: f64) {
        lock(&self.subscribers).publish(&Item::Skew(Skew { clock_rate }));
    }

    /// The first to attach from now on gets all that happens from now on, and nothing earlier.
    pub(crate) fn await_application(&self) {
        let mut subscribers = lock(&self.subscribers);
        subscribers.history = History::new(subscribers.view.clone());
        subscribers.awaits_application = true;
    }
}

impl Drop for Api {
    fn drop(&mut self) {
        self.server.abort();
        if let Some(path) = &self.socket {
            // The next start removes a file that is left.
            let _ = std::fs::remove_file(path);
        }
    }
}
