//! The gRPC API of `grplab serve`; `proto/grplab/testbed/v1/testbed.proto` is its reference.
//!
//! The runs have a thread of their own, so that neither they nor the callers hold the other up.

mod loading;
mod requests;
mod responses;
mod runs;
mod service;
mod status;
mod subscribers;

use std::{path::PathBuf, time::Duration};

use futures::FutureExt;
use grplab_proto::{
    Address, Listener, TESTBED_DESCRIPTORS, Token, testbed::testbed_server::TestbedServer,
};
use grplab_scenario::limits::MAX_TEXT_BYTES;
use tokio::sync::{mpsc, oneshot};
use tonic::{service::interceptor::InterceptedService, transport::server::Router};
use tower::layer::util::{Identity, Stack};

pub use self::loading::{Allowed, Recipe};
use self::{runs::Runs, service::Service, status::Readable, subscribers::Subscribers};
use crate::{Error, Live, real::Backends, serve::handle::Handle};

/// How long callers get to take their last answers and events.
const FAREWELL: Duration = Duration::from_secs(1);
/// Pings clear away the waits and subscriptions of callers whose network is gone.
const PING_INTERVAL: Duration = Duration::from_secs(30);

/// What the operator decides.
#[derive(Debug)]
pub struct Config {
    /// Where to listen.
    pub listen: Address,
    /// What callers must show, if anything.
    pub token: Option<Token>,
    /// Where real-time runs take place.
    pub backends: Backends,
    /// Whether runs have the virtual clock unless the caller chooses.
    pub virtual_clock: bool,
    /// What callers' scenarios may use.
    pub allowed: Allowed,
    /// The directory in which each run gets one of its own.
    pub out: PathBuf,
    /// The command line, for the results.
    pub command: String,
    /// The first run, if the operator gives one.
    pub first: Option<Recipe>,
    /// The live view, which follows each run in turn.
    pub live: Option<Live>,
}

/// A testbed that is listening.
pub struct Server {
    listener: Listener,
    config: Config,
}

impl Server {
    /// Starts listening. Calls are answered once it [runs](Self::run).
    pub async fn bind(config: Config) -> Result<Self, Error> {
        let listener = config.listen.bind(config.token.is_some()).await;
        Ok(Self {
            listener: listener.map_err(Error::listening)?,
            config,
        })
    }

    /// Where it listens.
    pub fn address(&self) -> Result<Address, Error> {
        self.listener.address().map_err(Error::testbed)
    }

    /// Serves until `stop` completes, and then ends the present run and writes its results.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), Error> {
        let Self { listener, config } = self;
        let (session, jobs) = Handle::new(config.allowed.commands());
        let (calls, inbox) = mpsc::channel(1);
        let subscribers = Subscribers::default();
        let service = Service {
            allowed: config.allowed,
            virtual_clock: config.virtual_clock,
            session: session.clone(),
            calls,
            subscribers: subscribers.clone(),
            resolving: Default::default(),
        };
        let router = route(service, config.token).await?;
        let screen = config
            .live
            .map(|live| live.open(session.clone()))
            .transpose()?;
        let runs = Runs::new(
            config.backends,
            config.out,
            config.command,
            subscribers.clone(),
            screen,
            session,
        );

        let (halt, halted) = oneshot::channel::<()>();
        let mut hosting = tokio::task::spawn_blocking(move || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build();
            let runtime = runtime.map_err(Error::testbed)?;
            let outcome = runtime.block_on(runs.run(config.first, inbox, jobs, halted.map(drop)));
            runtime.shutdown_background();
            outcome
        });
        let (close, closed) = oneshot::channel::<()>();
        let serving = tokio::spawn(listener.serve_until(router, closed.map(drop)));
        let hosted = tokio::select! {
            hosted = &mut hosting => hosted,
            () = stop => {
                drop(halt);
                hosting.await
            }
        };
        subscribers.close();
        drop(close);
        let _ = tokio::time::timeout(FAREWELL, serving).await;
        if let Address::Ipc(path) = &config.listen {
            let _ = std::fs::remove_file(path);
        }
        hosted.map_err(Error::testbed)?
    }
}

/// Only the health check is open to callers without the token.
async fn route(
    service: Service,
    token: Option<Token>,
) -> Result<Router<Stack<Readable, Identity>>, Error> {
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<TestbedServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(TESTBED_DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let current = reflection().build_v1().map_err(Error::testbed)?;
    // Python's grpcio-reflection knows only this one.
    let older = reflection().build_v1alpha().map_err(Error::testbed)?;
    let testbed = TestbedServer::new(service).max_decoding_message_size(MAX_TEXT_BYTES + (1 << 20));
    let guard = Token::guard(token);
    Ok(tonic::transport::Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .layer(Readable(()))
        .add_service(health)
        .add_service(InterceptedService::new(current, guard.clone()))
        .add_service(InterceptedService::new(older, guard.clone()))
        .add_service(InterceptedService::new(testbed, guard)))
}
