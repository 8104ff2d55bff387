//! The one task that owns the ROUTER socket and the clock.

use std::{io, time::Duration};

use futures::{FutureExt, StreamExt, channel::mpsc::Receiver};
use grplab_proto::{
    Token,
    medium::{Instruction, Observations, instruction::Kind},
};
use tokio::{sync::mpsc, time::Instant};
use zeromq::{RouterSocket, SocketEvent, SocketRecv, SocketSend, ZmqMessage};

use super::{service::Call, switchboard::Switchboard, taps::TapSocket};
use crate::Nanos;

/// Messages read before deliveries go out, when they arrive faster than they can be relayed.
const BATCH: usize = 64;

struct Relay {
    router: RouterSocket,
    monitor: Receiver<SocketEvent>,
    taps: TapSocket,
    calls: mpsc::Receiver<Call>,
}

/// Model time: still until the run starts, then as fast as the wall clock.
#[derive(Default)]
struct Clock(Option<(Instant, Nanos)>);

impl Clock {
    fn now(&self) -> Nanos {
        self.0.map_or(0, |(instant, time)| {
            time + instant.elapsed().as_nanos() as Nanos
        })
    }

    fn instant(&self, at: Nanos) -> Option<Instant> {
        self.0
            .map(|(instant, time)| instant + Duration::from_nanos(at.saturating_sub(time)))
    }
}

pub(crate) async fn relay(
    router: RouterSocket,
    monitor: Receiver<SocketEvent>,
    taps: TapSocket,
    calls: mpsc::Receiver<Call>,
    token: Option<Token>,
) -> io::Result<()> {
    let mut relay = Relay {
        router,
        monitor,
        taps,
        calls,
    };
    let mut next = None;
    // Between runs the ROUTER is not read, so hellos wait for the next one.
    loop {
        let call = if next.is_some() {
            next.take()
        } else {
            relay.calls.recv().await
        };
        let Some(mut call) = call else { return Ok(()) };
        if let Ok(Some(Instruction {
            kind: Some(Kind::Setup(setup)),
        })) = call.instructions.message().await
        {
            let mut board = Switchboard::new(setup, token.clone());
            next = relay.run(&mut board, call).await?;
            board.dismiss_all();
            relay.send(&mut board);
        }
    }
}

impl Relay {
    /// Relays one run. Returns the call that ended it, if one did.
    async fn run(&mut self, board: &mut Switchboard, mut call: Call) -> io::Result<Option<Call>> {
        let mut clock = Clock::default();
        let timer = tokio::time::sleep(Duration::ZERO);
        tokio::pin!(timer);
        let mut stopped = false;
        while !stopped {
            let deadline = clock.instant(board.poll_timeout());
            if let Some(deadline) = deadline.filter(|&deadline| deadline != timer.deadline()) {
                timer.as_mut().reset(deadline);
            }
            tokio::select! {
                next = self.calls.recv() => return Ok(next),
                instruction = call.instructions.message() => match instruction {
                    Ok(Some(Instruction { kind: Some(Kind::Start(at)) })) => {
                        clock = Clock(Some((Instant::now(), at)));
                        board.start(at);
                    }
                    Ok(Some(Instruction { kind: Some(Kind::Command(command)) })) => {
                        board.handle_command(clock.now(), command);
                    }
                    Ok(Some(Instruction { kind: Some(Kind::Barrier(number)) })) => {
                        board.handle_barrier(number);
                    }
                    Ok(Some(Instruction { kind: Some(Kind::Replied(replied)) })) => {
                        board.handle_reply(replied);
                    }
                    _ => stopped = true,
                },
                Some(event) = self.monitor.next() => {
                    if let SocketEvent::Disconnected(peer) = event {
                        board.handle_disconnect(clock.now(), &peer.into());
                    }
                }
                Some((instance, tap)) = self.taps.receive() => board.handle_tap(instance, tap),
                message = self.router.recv() => {
                    let now = clock.now();
                    let waiting = std::iter::from_fn(|| self.router.recv().now_or_never());
                    for message in [message].into_iter().chain(waiting.take(BATCH)) {
                        let mut parts = message.map_err(io::Error::other)?.into_vecdeque();
                        if let Some((peer, body)) = parts.pop_front().zip(parts.pop_back()) {
                            board.handle_message(now, peer, body);
                        }
                    }
                }
                () = &mut timer, if deadline.is_some() => {}
            }
            board.handle_timeout(clock.now());
            self.send(board);
            let items = board.take_observations(stopped);
            if !items.is_empty()
                && call
                    .observations
                    .send(Ok(Observations { items }))
                    .await
                    .is_err()
            {
                break;
            }
        }
        Ok(None)
    }

    fn send(&mut self, board: &mut Switchboard) {
        for (tap, frame) in board.tapped.drain(..) {
            board.host.dropped_packets += u64::from(!tap.send(&frame));
        }
        for (peer, body) in board.drain_outgoing() {
            let mut message = ZmqMessage::from(peer);
            message.push_back(body);
            // The credit window keeps the peer's queue short, so this is ready at once unless the
            // peer lies about its reading. A peer that is gone shows up on the monitor.
            let _ = self.router.send(message).now_or_never();
        }
    }
}
