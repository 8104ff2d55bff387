//! `ctl`, the gRPC API from a shell.

mod calls;
pub(super) mod show;
mod words;

use std::time::Duration;

use clap::Args;
use grplab_client::{
    Address, Client, Code, Fault, Item, Status,
    api::{self, load_request::Scenario},
};
use grplab_controller::Error;
use grplab_proto::node::{Goal, Steer};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use self::{
    calls::{Awaited, Call},
    show::Show,
};
use super::Outcome;
use crate::{
    options::TokenArgs,
    terminal::{block_on, complain, say},
};

/// A testbed answers its health check at once, whatever else it is doing.
const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Args)]
pub(crate) struct Ctl {
    #[command(subcommand)]
    call: Call,
    /// Where `grplab serve` listens
    #[arg(
        long,
        global = true,
        env = "GRPLAB_SERVER",
        value_name = "ADDRESS",
        default_value = "127.0.0.1:7700"
    )]
    server: Address,
    /// Print the response as JSON, with the field names of testbed.proto
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    token: TokenArgs,
}

/// Why a call gave no result.
enum Failure {
    Remote(Status),
    Local(Error),
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        Self::Remote(status)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Local(error)
    }
}

impl Ctl {
    pub(crate) fn execute(self) -> Outcome {
        block_on(async |stop| {
            let outcome = tokio::select! {
                outcome = self.call() => outcome,
                () = stop => return Ok(super::run::INTERRUPTED),
            };
            let status = match outcome {
                Ok(exit_status) => return Ok(exit_status),
                Err(Failure::Local(error)) => return Err(error),
                Err(Failure::Remote(status)) => status,
            };
            let cause = show::printable(status.message());
            match status.code() {
                Code::DeadlineExceeded => {
                    complain(&Error::Input(cause));
                    Ok(1)
                }
                Code::Unauthenticated => Err(Error::input(
                    "the testbed wants its token; pass --token-file or set GRPLAB_TOKEN",
                )),
                Code::InvalidArgument
                | Code::NotFound
                | Code::AlreadyExists
                | Code::FailedPrecondition
                | Code::PermissionDenied
                | Code::ResourceExhausted
                | Code::OutOfRange => Err(Error::Input(cause)),
                _ => Err(Error::Testbed(cause)),
            }
        })
    }

    async fn call(self) -> Result<u8, Failure> {
        // A health check may run before the token's file exists.
        let token = if matches!(self.call, Call::Health) {
            None
        } else {
            self.token.read()?
        };
        let testbed = Client::connect(&self.server, token).await?;
        let shown = |response: &dyn Show| {
            if self.json {
                say(response.json()?)?
            } else {
                response.print()?
            }
            Ok(response.exit_status())
        };
        match self.call {
            Call::Health => health(&testbed, self.json).await,
            Call::Status => shown(&testbed.run().await?),
            Call::Load {
                scenario,
                remote,
                changes,
                clock,
            } => {
                let options = changes.options();
                let overrides = options.overrides.into_iter();
                let request = api::LoadRequest {
                    scenario: Some(if remote {
                        Scenario::Path(scenario.to_string_lossy().into_owned())
                    } else {
                        Scenario::Yaml(words::scenario(&scenario)?)
                    }),
                    seed: options.seed,
                    overrides: overrides
                        .map(|(key, value)| api::Override { key, value })
                        .collect(),
                    clock: clock.clock().into(),
                };
                shown(testbed.stub().load(request).await?.get_ref())
            }
            Call::Reset { seed, clock } => {
                let request = api::ResetRequest {
                    seed,
                    clock: clock.clock().into(),
                };
                shown(testbed.stub().reset(request).await?.get_ref())
            }
            Call::Finish => shown(&testbed.finish().await?),
            Call::Inject {
                event,
                lasts,
                service,
            } => {
                let known = names(&testbed, event.iter().skip(1)).await?;
                let event =
                    grplab_scenario::event_from_words(&event, lasts, service.as_deref(), &known);
                shown(&testbed.inject(Fault::Event(event)).await?)
            }
            Call::Steer { nodes, order } => {
                let steer: Steer = order.join(" ").parse().map_err(Error::Input)?;
                let known = names(&testbed, [&nodes]).await?;
                let order = |node| api::Order {
                    node,
                    speed: steer.speed,
                    goal: (steer.goal).map(|Goal { x, y, z }| api::Goal { x, y, z }),
                    release: steer.speed.is_none(),
                };
                let nodes = grplab_scenario::names_in(&[nodes], &known);
                shown(&testbed.steer(nodes.into_iter().map(order)).await?)
            }
            Call::Motions { nodes } => {
                let known = names(&testbed, &nodes).await?;
                shown(
                    &testbed
                        .motions(grplab_scenario::names_in(&nodes, &known))
                        .await?,
                )
            }
            Call::Wait { condition, timeout } => {
                let known = match &condition {
                    Awaited::Group { nodes } | Awaited::Apart { nodes } => {
                        names(&testbed, nodes).await?
                    }
                    _ => Vec::new(),
                };
                let request = api::WaitRequest {
                    condition: Some(condition.condition(&known)),
                    timeout: timeout.map(|time| time.as_secs_f64()),
                };
                shown(testbed.stub().wait(request).await?.get_ref())
            }
            Call::Advance { time } => shown(&testbed.advance(time).await?),
            Call::Topology => shown(&testbed.topology().await?),
            Call::Views => shown(&testbed.views().await?),
            Call::Verdicts => shown(&testbed.verdicts().await?),
            Call::Counters => shown(&testbed.counters().await?),
            Call::Watch { types, count } => watch(&testbed, &types, count).await,
        }
    }
}

/// The names of the running nodes, if any of `words` could be either a name or something else.
async fn names(
    testbed: &Client,
    words: impl IntoIterator<Item = &String>,
) -> Result<Vec<String>, Status> {
    if !words.into_iter().any(|word| words::is_ambiguous(word)) {
        return Ok(Vec::new());
    }
    Ok(testbed.views().await?.views.into_keys().collect())
}

async fn health(testbed: &Client, json: bool) -> Result<u8, Failure> {
    let mut health = HealthClient::new(testbed.channel());
    let answer = tokio::time::timeout(HEALTH_TIMEOUT, health.check(HealthCheckRequest::default()));
    let answer = answer
        .await
        .map_err(|_| Error::testbed("the testbed does not answer"))?;
    let status = answer?.get_ref().status();
    let name = status.as_str_name();
    say(if json {
        serde_json::json!({ "status": name }).to_string()
    } else {
        name.into()
    })?;
    Ok(if status == ServingStatus::Serving {
        0
    } else {
        3
    })
}

async fn watch(testbed: &Client, types: &[String], count: Option<u64>) -> Result<u8, Failure> {
    use std::io::Write;
    let types: Vec<_> = types.iter().map(String::as_str).collect();
    let mut events = testbed.watch(&types).await?;
    tracing::info!("watching");
    let mut left = count.unwrap_or(u64::MAX);
    while left > 0
        && let Some(response) = events.message().await?
    {
        let line = match response.item {
            Some(Item::Event(event)) => {
                left -= 1;
                event.json
            }
            Some(Item::Missed(count)) => format!(r#"{{"type":"missed","count":{count}}}"#),
            None => continue,
        };
        match writeln!(std::io::stdout(), "{line}") {
            Ok(()) => {}
            // Such as `head`, which has had enough.
            Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => break,
            Err(error) => return Err(Error::testbed(error).into()),
        }
    }
    Ok(0)
}
