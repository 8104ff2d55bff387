//! Reporting the packets that a node's kernel drops, with no timer while all nodes are in reach.

use std::{io, os::fd::OwnedFd, time::Duration};

use grplab_host::ip::{Unanswered, Unrouted};
use rustix::time::{ClockId, clock_gettime};
use tokio::{net::unix::pipe::Receiver, sync::watch, time::sleep};

use super::device::Outbox;
use crate::ip::unsent::Unsent;

/// Refused packets are counted this long before each whole second, so they count in their own.
const LEAD: Duration = Duration::from_millis(3);

/// Goes on until the sender of `nodes`, which says how many there are, is dropped.
pub(super) async fn follow(
    mut outbox: Outbox,
    (unanswered, unrouted): (Unanswered, (Unrouted, OwnedFd)),
    mut nodes: watch::Receiver<usize>,
) -> io::Result<()> {
    let watch = |socket: &OwnedFd| Receiver::from_owned_fd_unchecked(socket.try_clone()?);
    let errors = unanswered.sockets().iter().map(watch);
    let errors = errors.collect::<io::Result<Vec<_>>>()?;
    let mut unsent = Unsent::new(unanswered, unrouted)?;
    loop {
        let next_count = async {
            // A run begins at a whole second of this clock.
            let past = Duration::from_nanos(clock_gettime(ClockId::Monotonic).tv_nsec as u64);
            let past = Duration::new(0, (past + LEAD).subsec_nanos());
            sleep(Duration::from_secs(1) - past).await;
        };
        let error = std::future::poll_fn(|context| {
            let is_ready = |it: &&Receiver| it.poll_read_ready(context).is_ready();
            let ready = errors.iter().find(is_ready);
            ready.map_or(std::task::Poll::Pending, std::task::Poll::Ready)
        });
        let (count, has_obstacles) = (*nodes.borrow_and_update(), unsent.has_obstacles());
        tokio::select! {
            biased;
            changed = nodes.changed() => if changed.is_err() {
                return unsent.report(Some(&mut outbox));
            },
            followed = unsent.follow_change(count) => {
                followed?;
                unsent.send(&mut outbox);
                continue;
            }
            // The error tells tokio that the socket is emptied, as it is next.
            socket = error => drop(socket.try_io::<()>(|| Err(io::ErrorKind::WouldBlock.into()))),
            () = next_count, if has_obstacles => {}
        }
        unsent.report(Some(&mut outbox))?;
    }
}
