//! `ctl`, the gRPC API from a shell.

mod show;
mod words;

use std::{path::PathBuf, time::Duration};

use clap::{Args, Subcommand};
use grplab_client::{
    Address, Client, Code, Condition, Fault, Item, Status,
    api::{self, Clock, load_request::Scenario},
};
use grplab_controller::Error;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use self::show::Show;
use super::Outcome;
use crate::{
    options::{ChangeArgs, TokenArgs},
    terminal::{block_on, complain, say},
};

/// A testbed answers its health check at once, whatever else it is doing.
const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct Ctl {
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

#[derive(Subcommand)]
enum Call {
    /// Exit 0 if the testbed is serving; needs no token
    Health,
    /// Say what is running
    Status,
    /// End the present run, and start a scenario
    Load {
        /// The scenario's YAML file, or - for standard input
        scenario: PathBuf,
        /// The file is on the server, under one of its --allow-dir
        #[arg(long)]
        remote: bool,
        #[command(flatten)]
        changes: ChangeArgs,
        #[command(flatten)]
        clock: ClockArgs,
    },
    /// Start the latest scenario again
    Reset {
        /// Use this seed
        #[arg(long, value_name = "N")]
        seed: Option<u64>,
        #[command(flatten)]
        clock: ClockArgs,
    },
    /// End the run and write its results; exit 1 if an expectation failed
    Finish,
    /// Apply a fault, such as `kill b`, `cut a b` or 'impair: { loss: 0.3 }'
    Inject {
        /// An action and its nodes, or any scenario event without `at`
        #[arg(required = true)]
        event: Vec<String>,
        /// Undo it after this long
        #[arg(long = "for", value_name = "TIME", value_parser = words::time)]
        lasts: Option<Duration>,
    },
    /// Wait for a condition; exit 1 if the time runs out
    Wait {
        #[command(subcommand)]
        condition: Awaited,
        /// The model time to allow [default: 60s]
        #[arg(long, global = true, value_name = "TIME", value_parser = words::time)]
        timeout: Option<Duration>,
    },
    /// Move the virtual clock on
    Advance {
        /// How far, such as 500ms or 2m
        #[arg(value_parser = words::time)]
        time: Duration,
    },
    /// Print the nodes and who hears whom
    Topology,
    /// Print each running node's view
    Views,
    /// Print the verdicts so far; exit 1 if an expectation does not hold
    Verdicts,
    /// Print the fate of frames
    Counters,
    /// Print events as they happen, as lines of events.jsonl
    Watch {
        /// Only these types of event, such as view or fault
        types: Vec<String>,
        /// Stop after this many
        #[arg(long, value_name = "N")]
        count: Option<u64>,
    },
}

#[derive(Subcommand)]
enum Awaited {
    /// Agreement, safety and maximality all hold
    Settled,
    /// These nodes share one agreed view
    Group { nodes: Vec<String> },
    /// None of these nodes has another in its view
    Apart { nodes: Vec<String> },
    /// This much time has passed, under either clock
    Elapsed {
        #[arg(value_parser = words::time)]
        time: Duration,
    },
}

#[derive(Args)]
struct ClockArgs {
    /// Let time pass only in `advance` and `wait`
    #[arg(long = "virtual")]
    virtual_clock: bool,
    /// Run in real time, with a process or container for each node
    #[arg(long, conflicts_with = "virtual_clock")]
    real: bool,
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
    pub fn execute(self) -> Outcome {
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
            say(if self.json {
                response.json()?.to_string()
            } else {
                response.text()
            })?;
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
                    scenario: Some(match remote {
                        true => Scenario::Path(scenario.to_string_lossy().into_owned()),
                        false => Scenario::Yaml(words::scenario(&scenario)?),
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
            Call::Inject { event, lasts } => shown(
                &testbed
                    .inject(Fault::Event(words::event(&event, lasts)))
                    .await?,
            ),
            Call::Wait { condition, timeout } => {
                let request = api::WaitRequest {
                    condition: Some(condition.into()),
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

impl ClockArgs {
    fn clock(&self) -> Clock {
        match (self.virtual_clock, self.real) {
            (true, _) => Clock::Virtual,
            (_, true) => Clock::Real,
            _ => Clock::Unspecified,
        }
    }
}

impl From<Awaited> for Condition {
    fn from(awaited: Awaited) -> Self {
        match awaited {
            Awaited::Settled => Self::Settled(api::Nothing {}),
            Awaited::Group { nodes } => Self::Group(api::Nodes { names: nodes }),
            Awaited::Apart { nodes } => Self::Apart(api::Nodes { names: nodes }),
            Awaited::Elapsed { time } => Self::Elapsed(time.as_secs_f64()),
        }
    }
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
