//! The applications that follow the view and the messages.

use std::sync::{Mutex, MutexGuard, PoisonError, Weak};

use grplab_proto::{group::SubscribeRequest, node::Position};
use tokio::sync::Notify;

use super::{
    history::History,
    inbox::{Inbox, Item, Members},
};

/// The view, and those who follow it.
#[derive(Debug, Default)]
pub(super) struct Subscribers {
    pub view: Members,
    pub all: Vec<Weak<Subscriber>>,
    /// The messages that no subscriber wanted.
    pub unread: u64,
    pub position: Option<Position>,
    pub history: History,
    /// The node has started an application, which has yet to attach.
    pub awaits_application: bool,
}

#[derive(Debug)]
pub(super) struct Subscriber {
    pub wants: SubscribeRequest,
    /// It runs an application's timers, and so follows the node's clock.
    pub is_attached: bool,
    pub inbox: Mutex<Inbox>,
    pub news: Notify,
}

impl Subscribers {
    /// Returns how many subscribers wanted it.
    pub(super) fn publish(&self, item: &Item) -> usize {
        let subscribers = self.all.iter().filter_map(Weak::upgrade);
        subscribers.filter(|it| it.offer(item)).count()
    }
}

impl Subscriber {
    pub(super) fn offer(&self, item: &Item) -> bool {
        let wanted = match item {
            Item::View(_) => self.wants.changes,
            Item::Message(_) => self.wants.messages,
            Item::Position(_) => self.wants.positions,
            Item::Steer(_) => self.wants.steering,
            Item::Skew(_) => self.is_attached,
        };
        if wanted {
            lock(&self.inbox).push(item.clone());
            self.news.notify_one();
        }
        wanted
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
