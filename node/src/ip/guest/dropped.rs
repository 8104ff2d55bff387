//! Reporting the packets that a node's kernel drops, with no timer while all nodes are in reach.

use std::{io, os::fd::OwnedFd, rc::Rc, time::Duration};

use grplab_host::ip::{Unanswered, Unrouted};
use tokio::{net::unix::pipe::Receiver, sync::watch, time::sleep_until};

use super::{device::Outbox, shared::Shared};
use crate::ip::unsent::Unsent;

/// Refused packets are counted this long before each whole second, so they count in their own.
const LEAD: Duration = Duration::from_millis(3);

/// Goes on until the sender of `nodes`, which says how many there are, is dropped.
pub(super) async fn follow(
    shared: Rc<Shared>,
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
            let second = (shared.epoch.elapsed() + LEAD).as_secs() + 1;
            sleep_until(shared.epoch + Duration::from_secs(second) - LEAD).await;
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
