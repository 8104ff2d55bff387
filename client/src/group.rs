//! A client for the group service, which `grplab daemon` and the testbed's nodes offer to applications.
//!
//! ```no_run
//! # async fn application() -> Result<(), Box<dyn std::error::Error>> {
//! use grplab_client::group::{Event, Group};
//!
//! let group = Group::from_env().await?;
//! let mut events = group.events().await?;
//! loop {
//!     match events.next().await? {
//!         Event::Change(change) if !change.joined.is_empty() => drop(group.send("welcome").await?),
//!         Event::Message(message) => println!("{}: {:?}", message.sender, message.payload),
//!         _ => {}
//!     }
//! }
//! # }
//! ```

use std::{
    error::Error,
    fs::File,
    io::{self, Write},
    time::Duration,
};

pub use api::event::Kind as Event;
use grplab_proto::{
    Address, DEFAULT_GROUP_API, GROUP_API_VARIABLE, METRICS_VARIABLE, PARAMS_VARIABLE,
    node::{Effect, VehicleCommand, VehicleReply, from_node},
};
pub use grplab_proto::{
    group as api,
    node::{Position, Steer},
};
use tonic::{Status, Streaming, transport::Channel};

/// The most bytes of events on their way here. With more, a slow reader would get stale ones for
/// minutes before it heard that it is behind.
const WINDOW: u32 = 16 << 10;

/// The generated client, which takes every request in full.
pub type Stub = api::group_client::GroupClient<Channel>;

/// A connection to a node. Clones share it, and calls may overlap.
#[derive(Debug, Clone)]
pub struct Group(Stub);

/// A subscription, which is in force from the moment that it is returned.
#[derive(Debug)]
pub struct Events(Streaming<api::Event>);

impl Group {
    /// Connects, or fails with `UNAVAILABLE`.
    pub async fn connect(address: &Address) -> Result<Self, Status> {
        let connect = async {
            let endpoint = address.endpoint()?.initial_stream_window_size(WINDOW);
            endpoint.connect().await
        };
        let channel = connect.await.map_err(|error| {
            let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
            let cause = causes.last().unwrap_or(&error);
            Status::unavailable(format!("no group service answers at {address}: {cause}"))
        })?;
        Ok(Self(Stub::new(channel)))
    }

    /// Connects to the node that `GRPLAB_API` names, as the testbed sets it, or else to the host's daemon.
    pub async fn from_env() -> Result<Self, Status> {
        let address = std::env::var(GROUP_API_VARIABLE);
        let address = address.as_deref().unwrap_or(DEFAULT_GROUP_API).parse();
        let invalid = |cause| Status::invalid_argument(format!("{GROUP_API_VARIABLE}: {cause}"));
        Self::connect(&address.map_err(invalid)?).await
    }

    /// The generated client, for the options that the methods here leave out.
    pub fn stub(&self) -> Stub {
        self.0.clone()
    }

    /// The members' names, sorted, this node's included.
    pub async fn view(&self) -> Result<Vec<String>, Status> {
        let view = self.stub().get_view(api::GetViewRequest {}).await?;
        Ok(view.into_inner().members)
    }

    /// Who this node is, and what is wrong.
    pub async fn status(&self) -> Result<api::Status, Status> {
        let status = self.stub().get_status(api::GetStatusRequest {}).await?;
        Ok(status.into_inner())
    }

    /// Sends to the other members, after waiting for as long as the node's rate demands. Returns
    /// the message's `number`, and how many `recipients` it has: 0 if it had nobody to go to.
    pub async fn send(&self, payload: impl AsRef<[u8]>) -> Result<api::SendResponse, Status> {
        self.submit(payload.as_ref(), false).await
    }

    /// [`send`](Self::send), which fails with `RESOURCE_EXHAUSTED` rather than wait.
    pub async fn try_send(&self, payload: impl AsRef<[u8]>) -> Result<api::SendResponse, Status> {
        self.submit(payload.as_ref(), true).await
    }

    /// Records a number in the run's log, as the metric `name`, through the file that
    /// `GRPLAB_METRICS` names. Outside the testbed that is not set, and this does nothing.
    pub fn record(&self, name: &str, value: f64) -> io::Result<()> {
        let Some(path) = std::env::var_os(METRICS_VARIABLE) else {
            return Ok(());
        };
        // Escaped, a bad name stays a bad name and cannot become other lines.
        let name = format!("{name:.100}").replace(char::is_whitespace, "\\s");
        let mut file = File::options().append(true).open(path)?;
        file.write_all(format!("{name} {value:e}\n").as_bytes())
    }

    /// Changes of the view, starting with the present members, and messages, in the order that they happen.
    pub async fn events(&self) -> Result<Events, Status> {
        self.subscribe(|it| (it.changes, it.messages) = (true, true))
            .await
    }

    /// Only the changes of the view.
    pub async fn changes(&self) -> Result<Events, Status> {
        self.subscribe(|it| it.changes = true).await
    }

    /// Only the messages.
    pub async fn messages(&self) -> Result<Events, Status> {
        self.subscribe(|it| it.messages = true).await
    }

    /// The position as it changes, starting with the present one if it is known.
    pub async fn positions(&self) -> Result<Events, Status> {
        self.subscribe(|it| it.positions = true).await
    }

    /// How applications steer the node, for a vehicle's controller to carry out.
    pub async fn steering(&self) -> Result<Events, Status> {
        self.subscribe(|it| it.steering = true).await
    }

    /// Where the node is, and how it moves, if that is known.
    pub async fn position(&self) -> Result<Option<Position>, Status> {
        let answer = self.stub().get_position(api::GetPositionRequest {}).await?;
        Ok(answer.into_inner().position)
    }

    /// Tells a daemon where its host is. Without a heading, it keeps the last.
    pub async fn set_position(&self, position: Position) -> Result<(), Status> {
        self.stub().set_position(position).await.map(drop)
    }

    /// Steers the node. The testbed moves it, and a daemon tells those who follow the
    /// [`steering`](Self::steering).
    pub async fn steer(&self, steer: Steer) -> Result<(), Status> {
        self.stub().steer(steer).await.map(drop)
    }

    /// Has SUMO carry out a command for the node's vehicle.
    pub async fn command_vehicle(&self, command: VehicleCommand) -> Result<VehicleReply, Status> {
        Ok(self.stub().command_vehicle(command).await?.into_inner())
    }

    /// For a driver of applications: a welcome, and then all since the process started, `age` ago.
    pub async fn attach(&self, age: Duration) -> Result<Events, Status> {
        let params = std::env::var_os(PARAMS_VARIABLE).unwrap_or_default();
        let not_text = |_| Status::invalid_argument(format!("{PARAMS_VARIABLE} is not UTF-8"));
        let request = api::AttachRequest {
            age_ns: age.as_nanos() as u64,
            params: params.into_string().map_err(not_text)?,
        };
        Ok(Events(self.stub().attach(request).await?.into_inner()))
    }

    /// For a driver of applications: carries out what one has done, its metrics included.
    pub async fn act(&self, mut effect: Effect) -> Result<(), Status> {
        for output in std::mem::take(&mut effect.outputs) {
            match output.kind {
                Some(from_node::Kind::Metrics(metrics)) => {
                    (metrics.values.iter()).try_for_each(|it| self.record(&it.name, it.value))?;
                }
                _ => effect.outputs.push(output),
            }
        }
        if !effect.outputs.is_empty() || effect.failure.is_some() {
            self.stub().act(effect).await?;
        }
        Ok(())
    }

    async fn submit(&self, payload: &[u8], no_wait: bool) -> Result<api::SendResponse, Status> {
        let payload = payload.to_vec().into();
        let request = api::SendRequest { payload, no_wait };
        Ok(self.stub().send(request).await?.into_inner())
    }

    async fn subscribe(&self, choose: fn(&mut api::SubscribeRequest)) -> Result<Events, Status> {
        let mut request = api::SubscribeRequest::default();
        choose(&mut request);
        Ok(Events(self.stub().subscribe(request).await?.into_inner()))
    }
}

impl Events {
    /// The next event. It fails with `UNAVAILABLE` once the node has stopped. Safe to cancel.
    pub async fn next(&mut self) -> Result<Event, Status> {
        // The node never ends a subscription, so whatever does is the loss of the connection.
        while let Ok(Some(event)) = self.0.message().await {
            if let Some(event) = event.kind {
                return Ok(event);
            }
        }
        Err(Status::unavailable("the group service has stopped"))
    }
}
