//! A client for `grplab serve`. The messages in [`api`] carry the reference.
//!
//! ```no_run
//! # async fn harness() -> Result<(), Box<dyn std::error::Error>> {
//! use std::time::Duration;
//! use grplab_client::{Client, Condition, Fault, api::Clock};
//!
//! let testbed = Client::connect(&"127.0.0.1:7700".parse()?, None).await?;
//! testbed.load("topology: { links: [[a, b], [b, c]] }", Clock::Virtual).await?;
//! testbed.wait(Condition::Group(["a", "c"].into()), Duration::from_secs(30)).await?;
//! testbed.inject(Fault::Kill(["b"].into())).await?;
//! testbed.wait(Condition::Apart(["a", "c"].into()), Duration::from_secs(5)).await?;
//! assert!(testbed.verdicts().await?.continuity);
//! # Ok(())
//! # }
//! ```

pub mod group;

use std::{error::Error, time::Duration};

pub use api::{inject_request::Fault, wait_request::Condition, watch_response::Item};
use grplab_proto::Bearer;
pub use grplab_proto::{Address, Token, radio, testbed as api};
pub use tonic::{Code, Status, Streaming};
use tonic::{service::interceptor::InterceptedService, transport::Channel};

/// The generated client, which takes every request in full.
pub type Stub = api::testbed_client::TestbedClient<InterceptedService<Channel, Bearer>>;

/// A connection to a testbed. Clones share it, and calls may overlap.
#[derive(Debug, Clone)]
pub struct Client {
    channel: Channel,
    token: Option<Token>,
}

impl Client {
    /// Connects, or fails with `UNAVAILABLE`. A wrong token shows in the first call.
    pub async fn connect(address: &Address, token: Option<Token>) -> Result<Self, Status> {
        let channel = address.connect().await.map_err(|error| {
            let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
            let cause = causes.last().unwrap_or(&error);
            Status::unavailable(format!("no testbed answers at {address}: {cause}"))
        })?;
        Ok(Self { channel, token })
    }

    /// The connection, for the health and reflection services.
    pub fn channel(&self) -> Channel {
        self.channel.clone()
    }

    /// The generated client, for the options that the methods here leave out.
    pub fn stub(&self) -> Stub {
        api::testbed_client::TestbedClient::with_interceptor(
            self.channel(),
            Bearer(self.token.clone()),
        )
        .max_decoding_message_size(usize::MAX)
    }

    /// Ends the present run, and starts the scenario with this text.
    pub async fn load(&self, yaml: &str, clock: api::Clock) -> Result<api::Run, Status> {
        let request = api::LoadRequest {
            scenario: Some(api::load_request::Scenario::Yaml(yaml.into())),
            clock: clock.into(),
            ..Default::default()
        };
        Ok(self.stub().load(request).await?.into_inner())
    }

    /// Starts the latest scenario again, with another seed if one is given.
    pub async fn reset(&self, seed: Option<u64>) -> Result<api::Run, Status> {
        let request = api::ResetRequest {
            seed,
            ..Default::default()
        };
        Ok(self.stub().reset(request).await?.into_inner())
    }

    /// Ends the run, has its results written, and returns its final verdicts.
    pub async fn finish(&self) -> Result<api::Verdicts, Status> {
        Ok(self
            .stub()
            .finish(api::FinishRequest {})
            .await?
            .into_inner())
    }

    /// What is running.
    pub async fn run(&self) -> Result<api::Run, Status> {
        Ok(self
            .stub()
            .get_run(api::GetRunRequest {})
            .await?
            .into_inner())
    }

    /// Applies a fault, and returns once it has taken effect.
    pub async fn inject(&self, fault: Fault) -> Result<api::InjectResponse, Status> {
        self.inject_into("", fault).await
    }

    /// Kills, restarts, pauses or resumes only this service of the nodes' Compose stacks.
    pub async fn inject_into(
        &self,
        service: &str,
        fault: Fault,
    ) -> Result<api::InjectResponse, Status> {
        let request = api::InjectRequest {
            fault: Some(fault),
            service: service.into(),
        };
        Ok(self.stub().inject(request).await?.into_inner())
    }

    /// Waits for `condition`, or fails with `DEADLINE_EXCEEDED` after `timeout` of model time.
    pub async fn wait(
        &self,
        condition: Condition,
        timeout: Duration,
    ) -> Result<api::WaitResponse, Status> {
        let request = api::WaitRequest {
            condition: Some(condition),
            timeout: Some(timeout.as_secs_f64()),
        };
        Ok(self.stub().wait(request).await?.into_inner())
    }

    /// Waits until agreement, safety and maximality all hold.
    pub async fn settle(&self, timeout: Duration) -> Result<api::WaitResponse, Status> {
        self.wait(Condition::Settled(api::Nothing {}), timeout)
            .await
    }

    /// Waits until at least `count` nodes are running, as when others start them.
    pub async fn gather(&self, count: u32, timeout: Duration) -> Result<api::WaitResponse, Status> {
        self.wait(Condition::Running(count), timeout).await
    }

    /// Lets `time` pass, under either clock.
    pub async fn sleep(&self, time: Duration) -> Result<api::WaitResponse, Status> {
        let request = api::WaitRequest {
            condition: Some(Condition::Elapsed(time.as_secs_f64())),
            timeout: None,
        };
        Ok(self.stub().wait(request).await?.into_inner())
    }

    /// Moves the virtual clock on by `time`.
    pub async fn advance(&self, time: Duration) -> Result<api::AdvanceResponse, Status> {
        let request = api::AdvanceRequest {
            seconds: time.as_secs_f64(),
        };
        Ok(self.stub().advance(request).await?.into_inner())
    }

    /// Carries out all the `orders` now or, if one is refused, none.
    pub async fn steer(
        &self,
        orders: impl IntoIterator<Item = api::Order>,
    ) -> Result<api::Motions, Status> {
        let orders = orders.into_iter().collect();
        Ok(self
            .stub()
            .steer(api::SteerRequest { orders })
            .await?
            .into_inner())
    }

    /// Where these nodes are and how they move. With none, all that have a position.
    pub async fn motions(&self, nodes: Vec<String>) -> Result<api::Motions, Status> {
        Ok(self
            .stub()
            .get_motions(api::GetMotionsRequest { nodes })
            .await?
            .into_inner())
    }

    /// The true network.
    pub async fn topology(&self) -> Result<api::Topology, Status> {
        Ok(self
            .stub()
            .get_topology(api::GetTopologyRequest {})
            .await?
            .into_inner())
    }

    /// What the nodes believe.
    pub async fn views(&self) -> Result<api::Views, Status> {
        Ok(self
            .stub()
            .get_views(api::GetViewsRequest {})
            .await?
            .into_inner())
    }

    /// The verdicts if the run ended now.
    pub async fn verdicts(&self) -> Result<api::Verdicts, Status> {
        Ok(self
            .stub()
            .get_verdicts(api::GetVerdictsRequest {})
            .await?
            .into_inner())
    }

    /// The fate of frames.
    pub async fn counters(&self) -> Result<api::Counters, Status> {
        Ok(self
            .stub()
            .get_counters(api::GetCountersRequest {})
            .await?
            .into_inner())
    }

    /// The events of these types from now on, or of all if none is given.
    pub async fn watch(&self, types: &[&str]) -> Result<Streaming<api::WatchResponse>, Status> {
        let request = api::WatchRequest {
            types: types.iter().map(|&name| name.into()).collect(),
        };
        Ok(self.stub().watch(request).await?.into_inner())
    }
}
