//! The API in the guest kernel, for a node that stays in the simulator.

use std::{collections::BTreeMap, io, path::Path, time::Duration};

use futures::FutureExt;
use grplab_group::SendError;
use grplab_proto::{
    Address,
    group::Status,
    guest::{self, FromApplication, ToApplication, from_application, to_application},
    node::to_node,
};
use tokio::{sync::mpsc, task::JoinHandle};

use super::{Api, NO_POSITION, Request, TESTBED_MOVES, acts};

/// Serves one life of an application, and passes on the calls that only its node can answer.
/// Dropping it closes the socket.
pub(crate) struct Relay {
    inputs: mpsc::UnboundedSender<ToApplication>,
    task: JoinHandle<()>,
}

impl Relay {
    pub(crate) fn serve(
        socket: &Path,
        name: &str,
        mut say: impl FnMut(FromApplication) + 'static,
    ) -> io::Result<Self> {
        let api = Api::serve(&Address::Ipc(socket.into()), name).now_or_never();
        let api = api.expect("binding a Unix socket does not wait")?;
        api.await_application();
        let mut calls = Calls {
            api,
            status: None,
            waiting: BTreeMap::new(),
            count: 0,
        };
        let (inputs, mut queue) = mpsc::unbounded_channel();
        let task = tokio::task::spawn_local(async move {
            loop {
                // In a fixed order, since a run must repeat.
                tokio::select! {
                    biased;
                    Some(input) = queue.recv() => calls.handle(input),
                    request = calls.api.request(), if calls.status.is_some() => {
                        calls.take(request).into_iter().for_each(&mut say);
                    }
                    else => return,
                }
            }
        });
        Ok(Self { inputs, task })
    }

    pub(crate) fn handle(&self, input: ToApplication) {
        let _ = self.inputs.send(input);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.task.abort();
    }
}

struct Calls {
    api: Api,
    /// Known once the node has been welcomed.
    status: Option<Status>,
    /// Those that the simulator has yet to answer, by their numbers.
    waiting: BTreeMap<u64, Request>,
    count: u64,
}

impl Calls {
    /// Answers a call, or gives what to tell the simulator. A caller that has gone needs no answer.
    fn take(&mut self, request: Request) -> Option<FromApplication> {
        use from_application::Kind;
        self.count += 1;
        let (number, with) = (self.count, |number, kind| {
            let kind = Some(kind);
            Some(FromApplication { number, kind })
        });
        let kind = match request {
            Request::Status(reply) => {
                let _ = reply.send(self.status.clone()?);
                return None;
            }
            Request::SetPosition(_, reply) => {
                let _ = reply.send(Err(TESTBED_MOVES.into()));
                return None;
            }
            Request::Act(acts, reply) if !acts.steers.is_empty() && !self.api.has_position() => {
                let _ = reply.send(Err(NO_POSITION.into()));
                return None;
            }
            Request::Act(acts, reply) => {
                let _ = reply.send(Ok(()));
                (acts.steers.iter()).for_each(|&steer| _ = self.api.publish_steer(steer));
                let acts = guest::Acts {
                    sends: acts.sends.into_iter().map(Into::into).collect(),
                    steers: acts.steers,
                    has_raised: acts.failure.as_ref().is_some_and(|it| !it.place.is_empty()),
                    failure: acts.failure.map(acts::describe),
                };
                return with(number, Kind::Acts(acts));
            }
            Request::Send(ref payload, _) => Kind::Send(payload.to_vec()),
            Request::Welcome(..) => Kind::Attach(true),
            Request::CommandVehicle(ref command, _) => Kind::Command(command.clone()),
        };
        self.waiting.insert(number, request);
        with(number, kind)
    }

    fn handle(&mut self, input: ToApplication) {
        use to_application::Kind;
        let Some(kind) = input.kind else {
            return;
        };
        match (kind, self.waiting.remove(&input.number)) {
            (Kind::Input(input), _) => self.handle_input(input.kind),
            (Kind::View(view), _) => self.api.publish_view(view.members),
            (Kind::Message(it), _) => {
                self.api.publish(it);
            }
            (Kind::Sent(sent), Some(Request::Send(_, reply))) => _ = reply.send(Ok(sent)),
            (Kind::BusyNs(wait), Some(Request::Send(_, reply))) => {
                let wait = Duration::from_nanos(wait);
                let _ = reply.send(Err(SendError::Busy { wait }));
            }
            (Kind::TooLarge(most), Some(Request::Send(_, reply))) => {
                let most = most as usize;
                let _ = reply.send(Err(SendError::TooLarge { most }));
            }
            (Kind::Attached(it), Some(Request::Welcome(_, reply))) => _ = reply.send(Ok(it)),
            (Kind::Reply(it), Some(Request::CommandVehicle(_, reply))) => _ = reply.send(it),
            _ => {}
        }
    }

    fn handle_input(&mut self, input: Option<to_node::Kind>) {
        match input {
            Some(to_node::Kind::Position(position)) => self.api.publish_position(position),
            Some(to_node::Kind::Skew(skew)) => self.api.publish_skew(skew.clock_rate),
            Some(to_node::Kind::Welcome(welcome)) => {
                self.api.publish_skew(welcome.clock_rate);
                self.status = Some(Status {
                    name: welcome.name,
                    id: welcome.id,
                    max_payload: welcome.application.map_or(0, |it| it.max_payload),
                    ..Status::default()
                });
            }
            _ => {}
        }
    }
}
