//! The calls of `grplab.group.v1.Group`.

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use bytes::Bytes;
use futures::{StreamExt, stream::BoxStream};
use grplab_group::{MAX_PAYLOAD, SendError};
use grplab_proto::{
    group::{
        self, AttachRequest, Done, Event, GetPositionRequest, GetStatusRequest, GetViewRequest,
        SendRequest, SendResponse, SubscribeRequest, View, Whereabouts,
        event::Kind,
        group_server::{Group, GroupServer},
    },
    node::{Effect, FromNode, Position, Steer, VehicleCommand, VehicleReply, Welcome, from_node},
};
use tokio::sync::{Notify, Semaphore, mpsc, oneshot};
use tonic::{
    Response, Status,
    service::{Interceptor, interceptor::InterceptedService},
    transport::server::Router,
};

use super::{
    acts::Acts,
    history,
    inbox::{CAPACITY, Inbox, Item},
    subscribers::{Subscriber, Subscribers, lock},
};

const MAX_SUBSCRIBERS: usize = 64;
const MAX_WAITING: usize = 256;
/// Room for all that an application may send in one call of its own: 5,000 of the largest messages.
const MAX_REQUEST: usize = 8 << 20;
/// Well within what the medium takes in one message.
const MAX_COMMAND: usize = 64 << 10;

type Reply<T> = Result<Response<T>, Status>;
type Events = BoxStream<'static, Result<Event, Status>>;
/// Takes the answer, or what is wrong with the call.
type Answer<T> = oneshot::Sender<Result<T, String>>;

/// A call that only the node can answer.
#[derive(Debug)]
pub enum Request {
    /// Send this to the group.
    Send(Bytes, oneshot::Sender<Result<SendResponse, SendError>>),
    /// Say how the node is.
    Status(oneshot::Sender<group::Status>),
    /// The node is here.
    SetPosition(Position, Answer<()>),
    /// Say how an application is to start, which has brought these params.
    Welcome(String, Answer<Welcome>),
    /// Carry out what an application has done.
    Act(Acts, Answer<()>),
    /// Have SUMO carry this out. The next such call comes only after the reply, or once its caller is gone.
    CommandVehicle(VehicleCommand, oneshot::Sender<VehicleReply>),
}

struct Service {
    subscribers: Arc<Mutex<Subscribers>>,
    node: mpsc::Sender<Request>,
    waiting: Semaphore,
    /// Held by the caller whose message is next. It is fair, so messages go in the order of the calls.
    turn: tokio::sync::Mutex<()>,
    /// Likewise for commands to the vehicle.
    vehicle: tokio::sync::Mutex<()>,
}

pub(super) fn router(subscribers: Arc<Mutex<Subscribers>>, node: mpsc::Sender<Request>) -> Router {
    let service = GroupServer::new(Service {
        subscribers,
        node,
        waiting: Semaphore::new(MAX_WAITING),
        turn: tokio::sync::Mutex::new(()),
        vehicle: tokio::sync::Mutex::new(()),
    });
    let service = service.max_decoding_message_size(MAX_REQUEST);
    let mut guard = grplab_proto::Token::guard(None);
    let guarded = InterceptedService::new(service, move |request| {
        let rule = "only the user who started the node may use its port; to share a daemon, \
                    give it a socket file and --api-group";
        (guard.call(request)).map_err(|_| Status::permission_denied(rule))
    });
    tonic::transport::Server::builder().add_service(guarded)
}

impl Service {
    async fn ask<T>(&self, call: impl FnOnce(oneshot::Sender<T>) -> Request) -> Result<T, Status> {
        let (reply, answer) = oneshot::channel();
        // If this fails the reply is dropped, which the next line reports.
        let _ = self.node.send(call(reply)).await;
        (answer.await).map_err(|_| Status::unavailable("the node is not running"))
    }

    async fn order<T>(&self, call: impl FnOnce(Answer<T>) -> Request) -> Result<T, Status> {
        self.ask(call).await?.map_err(Status::invalid_argument)
    }

    /// Starts a subscription. One that is `attached` asks for what came within that time too.
    fn follow(
        &self,
        wants: SubscribeRequest,
        attached: Option<Duration>,
    ) -> Result<Events, Status> {
        let mut subscribers = lock(&self.subscribers);
        subscribers.all.retain(|other| other.strong_count() > 0);
        if subscribers.all.len() >= MAX_SUBSCRIBERS {
            let cause = format!("a node serves at most {MAX_SUBSCRIBERS} subscriptions");
            return Err(Status::resource_exhausted(cause));
        }
        let mut inbox = Inbox::new(CAPACITY + attached.map_or(0, |_| history::LENGTH));
        if let Some(age) = attached {
            let is_first = std::mem::take(&mut subscribers.awaits_application);
            let since = Instant::now().checked_sub(age).filter(|_| !is_first);
            subscribers.unread -= subscribers.history.replay(since, &mut inbox);
        } else if wants.changes {
            inbox.push(Item::View(subscribers.view.clone()));
        }
        if let Some(position) = subscribers.position.filter(|_| wants.positions) {
            inbox.push(Item::Position(position));
        }
        let subscriber = Arc::new(Subscriber {
            wants,
            is_attached: attached.is_some(),
            inbox: Mutex::new(inbox),
            news: Notify::new(),
        });
        subscribers.all.push(Arc::downgrade(&subscriber));
        let events = futures::stream::unfold(subscriber, |subscriber| async move {
            loop {
                let kind = lock(&subscriber.inbox).pop();
                if kind.is_some() {
                    return Some((Ok(Event { kind }), subscriber));
                }
                subscriber.news.notified().await;
            }
        });
        Ok(events.boxed())
    }
}

#[tonic::async_trait]
impl Group for Service {
    type SubscribeStream = Events;
    type AttachStream = Events;

    async fn get_view(&self, _: tonic::Request<GetViewRequest>) -> Reply<View> {
        let members = lock(&self.subscribers).view.to_vec();
        Ok(Response::new(View { members }))
    }

    async fn subscribe(
        &self,
        request: tonic::Request<SubscribeRequest>,
    ) -> Reply<Self::SubscribeStream> {
        let mut wants = request.into_inner();
        if wants == SubscribeRequest::default() {
            (wants.changes, wants.messages) = (true, true);
        }
        self.follow(wants, None).map(Response::new)
    }

    async fn attach(&self, request: tonic::Request<AttachRequest>) -> Reply<Events> {
        let AttachRequest { age_ns, params } = request.into_inner();
        let wants = SubscribeRequest {
            changes: true,
            messages: true,
            positions: true,
            steering: false,
        };
        // Before the welcome, so that nothing changes unseen between the two.
        let events = self.follow(wants, Some(Duration::from_nanos(age_ns)))?;
        let mut welcome = self.order(|reply| Request::Welcome(params, reply)).await?;
        welcome.position = lock(&self.subscribers).position;
        let kind = Some(Kind::Welcome(welcome));
        let first = futures::stream::iter([Ok(Event { kind })]);
        Ok(Response::new(first.chain(events).boxed()))
    }

    async fn act(&self, request: tonic::Request<Effect>) -> Reply<Done> {
        let acts = Acts::try_from(request.into_inner()).map_err(Status::invalid_argument)?;
        self.order(|reply| Request::Act(acts, reply)).await?;
        Ok(Response::new(Done {}))
    }

    async fn steer(&self, request: tonic::Request<Steer>) -> Reply<Done> {
        let effect = request.map(|steer| Effect {
            outputs: vec![FromNode {
                kind: Some(from_node::Kind::Steer(steer)),
                ..FromNode::default()
            }],
            ..Effect::default()
        });
        self.act(effect).await
    }

    async fn command_vehicle(
        &self,
        request: tonic::Request<VehicleCommand>,
    ) -> Reply<VehicleReply> {
        let command = request.into_inner();
        if command.name.len() + command.arguments.len() > MAX_COMMAND {
            let cause = format!("a command has at most {MAX_COMMAND} bytes");
            return Ok(Response::new(VehicleReply::error(cause)));
        }
        let _turn = self.vehicle.lock().await;
        let call = |reply| Request::CommandVehicle(command, reply);
        self.ask(call).await.map(Response::new)
    }

    async fn get_position(&self, _: tonic::Request<GetPositionRequest>) -> Reply<Whereabouts> {
        let position = lock(&self.subscribers).position;
        Ok(Response::new(Whereabouts { position }))
    }

    async fn set_position(&self, request: tonic::Request<Position>) -> Reply<Done> {
        let position = request.into_inner();
        let Position { x, y, z, speed, .. } = position;
        let is_finite = [x, y, z, speed].iter().all(|it| it.is_finite());
        if !is_finite || speed < 0.0 || !(0.0..360.0).contains(&position.heading()) {
            return Err(Status::invalid_argument(
                "a position has finite numbers, a speed of 0 or more, and a heading from 0 up to 360",
            ));
        }
        self.order(|reply| Request::SetPosition(position, reply))
            .await?;
        Ok(Response::new(Done {}))
    }

    async fn send(&self, request: tonic::Request<SendRequest>) -> Reply<SendResponse> {
        let SendRequest { payload, no_wait } = request.into_inner();
        // A message that can never be sent is refused without waiting for its turn.
        let _turn = if no_wait || payload.len() > MAX_PAYLOAD {
            None
        } else {
            let place = self.waiting.try_acquire().map_err(|_| {
                Status::resource_exhausted(format!("{MAX_WAITING} messages are waiting already"))
            })?;
            Some((place, self.turn.lock().await))
        };
        loop {
            let call = |reply| Request::Send(payload.clone(), reply);
            match self.ask(call).await? {
                Ok(sent) => return Ok(Response::new(sent)),
                Err(SendError::Busy { wait }) if !no_wait => tokio::time::sleep(wait).await,
                Err(error @ SendError::Busy { .. }) => {
                    return Err(Status::resource_exhausted(error.to_string()));
                }
                Err(error) => {
                    let cause = format!("{error}, and this one has {}", payload.len());
                    return Err(Status::invalid_argument(cause));
                }
            }
        }
    }

    async fn get_status(&self, _: tonic::Request<GetStatusRequest>) -> Reply<group::Status> {
        let mut status = self.ask(Request::Status).await?;
        status.unread = lock(&self.subscribers).unread;
        Ok(Response::new(status))
    }
}
