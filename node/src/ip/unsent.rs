//! Collects the packets that an IP node's own kernel has dropped, which the medium would never see.

use std::{io, os::fd::OwnedFd, time::Duration};

use grplab_host::ip::{Unanswered, Unrouted};
use grplab_proto::node::{self, Dropped, from_node};
use tokio::net::unix::pipe::Receiver;

use crate::{NodeId, link::Reports};

/// How long Linux keeps packets while it asks for a neighbour: three tries, a second apart.
const ASKING_TIME: Duration = Duration::from_secs(3);

pub(crate) struct Unsent {
    unanswered: Unanswered,
    unrouted: Unrouted,
    /// Not a pipe, but this is the safe way to have tokio watch a descriptor.
    changes: Receiver,
    /// How many nodes the routes were last checked for.
    nodes: usize,
    dropped: Vec<Dropped>,
}

impl Unsent {
    pub(crate) fn new(
        unanswered: Unanswered,
        (unrouted, changes): (Unrouted, OwnedFd),
    ) -> io::Result<Self> {
        Ok(Self {
            unanswered,
            unrouted,
            changes: Receiver::from_owned_fd_unchecked(changes)?,
            nodes: 0,
            dropped: Vec::new(),
        })
    }

    /// Keeps up with the routes to so many `nodes`. Returns only on failure, and is safe to cancel.
    pub(crate) async fn follow_routes(&mut self, nodes: usize) -> io::Result<()> {
        loop {
            self.follow_change(nodes).await?;
        }
    }

    /// Like [`Self::follow_routes`], but returns after one change that matters.
    pub(crate) async fn follow_change(&mut self, nodes: usize) -> io::Result<()> {
        let mut is_outdated = std::mem::replace(&mut self.nodes, nodes) != nodes;
        while !is_outdated {
            self.changes.readable().await?;
            // The error tells tokio that the socket has been emptied.
            let _ = self.changes.try_io(|| {
                is_outdated = self.unrouted.is_outdated(&self.changes);
                io::Result::<()>::Err(io::ErrorKind::WouldBlock.into())
            });
        }
        self.collect()?;
        self.unrouted.update(nodes as NodeId)
    }

    /// Whether packets may be refused for want of a route, which nothing announces.
    pub(crate) fn has_obstacles(&self) -> bool {
        self.unrouted.has_obstacles()
    }

    /// Tells the medium what was dropped since the last call, or forgets it if there is no `link`.
    pub(crate) fn report(&mut self, link: Option<&mut dyn Reports>) -> io::Result<()> {
        self.collect()?;
        match link {
            Some(link) => self.send(link),
            None => self.dropped.clear(),
        }
        Ok(())
    }

    /// Tells the medium what has been collected.
    pub(crate) fn send(&mut self, link: &mut dyn Reports) {
        let dropped = std::mem::take(&mut self.dropped);
        if !dropped.is_empty() {
            link.report(from_node::Kind::Unsent(node::Unsent { dropped }));
        }
    }

    fn collect(&mut self) -> io::Result<()> {
        let unanswered = self.unanswered.take().into_iter();
        let unanswered = unanswered.map(|(to, count)| (count, vec![to], ASKING_TIME));
        let unrouted = self.unrouted.take()?.into_iter();
        let unrouted = unrouted.map(|(count, to)| (count, to, Duration::ZERO));
        let dropped = (unanswered.chain(unrouted)).map(|(count, to, within)| Dropped {
            count,
            to,
            within_ns: within.as_nanos() as u64,
        });
        self.dropped.extend(dropped);
        Ok(())
    }
}
