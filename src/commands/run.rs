//! `run` and `sim`.

use std::{path::PathBuf, time::Duration};

use clap::{Args, ValueEnum};
use grplab_checker::Summary;
use grplab_controller::{
    Error, Live, Overwrite, Plan, Provenance, RunDir, Simulation,
    real::{Backend, Backends},
};
use grplab_log::Ending;
use grplab_proto::Address;
use grplab_scenario::Scenario;

use super::{Outcome, results::exit_status};
use crate::{
    options::{OutArgs, ScenarioArgs, TokenArgs, command_line},
    terminal::{Stop, block_on, paint, say, show},
};

pub(crate) const INTERRUPTED: u8 = 130;

#[derive(Args)]
pub(crate) struct Sim {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    out: OutArgs,
    /// Also save every frame, as frames.pcapng
    #[arg(long)]
    pcap: bool,
}

#[derive(Args)]
pub(crate) struct Run {
    #[command(flatten)]
    common: Sim,
    #[command(flatten)]
    backend: BackendArgs,
    #[command(flatten)]
    live: LiveArgs,
}

#[derive(Args)]
pub(crate) struct LiveArgs {
    /// Show the run in a browser, where nodes can be dragged and killed; on loopback only
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "127.0.0.1:0", value_parser = live_address)]
    live: Option<Address>,
}

fn live_address(text: &str) -> Result<Address, &'static str> {
    text.parse()
        .map_err(|_| "expected HOST:PORT, or nothing; the scenario goes before --live")
}

impl LiveArgs {
    pub(crate) fn bind(&self) -> Result<Option<Live>, Error> {
        self.live.as_ref().map(Live::bind).transpose()
    }
}

/// The line that leads the user to the live view, if there is one.
pub(crate) fn invitation(live: &Option<Live>) -> Option<String> {
    live.as_ref()
        .map(|live| format!("Live view: {}", live.url()))
}

#[derive(Args)]
pub(crate) struct BackendArgs {
    /// Where the nodes run [default: process, or docker for Compose stacks]
    #[arg(long, value_enum)]
    backend: Option<BackendName>,
    /// Have node processes reach the medium over TCP at this address, such as 127.0.0.1:0
    #[arg(long, value_name = "ADDRESS")]
    tcp: Option<Address>,
    /// The control address of the medium, for --backend external
    #[arg(long, value_name = "ADDRESS", required_if_eq("backend", "external"))]
    medium: Option<Address>,
    /// Hold the clock this long for all nodes to join, and report those that do not
    #[arg(long, value_name = "TIME", value_parser = wait)]
    wait: Option<Duration>,
    /// An image of grplab, for --backend docker [default: one made of this executable]
    #[arg(long, value_name = "NAME")]
    image: Option<String>,
    /// The containers of an exported project that have a keeper
    #[arg(long, hide = true, requires = "medium")]
    keepers: Option<PathBuf>,
    #[command(flatten)]
    pub token: TokenArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum BackendName {
    /// A process each, on this host
    Process,
    /// A container each, on this host
    Docker,
    /// Wherever you start `grplab medium` and `grplab node`
    External,
}

fn wait(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_secs(1)..=Duration::from_secs(24 * 3600);
    let time = humantime::parse_duration(text).ok();
    time.filter(|time| allowed.contains(time))
        .ok_or("expected a time from 1s to 24h, such as 2m")
}

impl BackendArgs {
    /// What these options change in a scenario.
    pub(crate) fn overrides(&self) -> Option<(String, String)> {
        let wait = self
            .wait
            .filter(|_| self.backend != Some(BackendName::External));
        wait.map(|wait| ("startup".into(), format!("{}ms", wait.as_millis())))
    }

    pub(crate) fn backends(&self) -> Result<Backends, Error> {
        let usual = self.backend()?;
        let for_stacks = match usual {
            Backend::Process { listen: None } if self.backend.is_none() => {
                Backend::Docker { image: None }
            }
            _ => usual.clone(),
        };
        Ok(Backends { usual, for_stacks })
    }

    fn backend(&self) -> Result<Backend, Error> {
        let name = self.backend.unwrap_or(BackendName::Process);
        match (name, self.tcp.clone(), self.medium.clone()) {
            (_, Some(Address::Ipc(_)), _) => Err(Error::input("--tcp takes HOST:PORT")),
            (BackendName::Docker, None, None) => Ok(Backend::Docker {
                image: self.image.clone(),
            }),
            _ if self.image.is_some() && name != BackendName::Docker => {
                Err(Error::input("--image goes with --backend docker"))
            }
            (BackendName::Process, listen, None) => Ok(Backend::Process { listen }),
            (BackendName::External, None, Some(medium)) => Ok(Backend::External {
                medium,
                token: self.token.read()?,
                wait: self.wait,
                keepers: self.keepers.clone(),
            }),
            _ => Err(Error::input(
                "--tcp goes with --backend process, and --medium with --backend external",
            )),
        }
    }
}

impl Sim {
    pub(crate) fn execute(self) -> Outcome {
        self.conduct(
            async |scenario| Simulation::check(scenario),
            grplab_controller::sim,
        )
    }

    fn conduct(
        &self,
        check: impl AsyncFnOnce(&Scenario) -> Result<(), Error>,
        driver: impl AsyncFnOnce(Plan, Stop) -> Result<Summary, Error>,
    ) -> Outcome {
        let (source, mut options) = self.scenario.open()?;
        options.paths_in_run = true;
        let scenario = source.resolve(&options).map_err(Error::input)?;
        let notes = source.notes();
        if !notes.is_empty() {
            show(notes.join("\n"))?;
        }
        let provenance = Provenance::new(command_line(), &source);
        let overwrite = Overwrite::new(self.out.force, &source, &scenario);
        drop(source);
        let (summary, report) = block_on(async |stop| {
            check(&scenario).await?;
            let out = self.out.place(&self.scenario.stem());
            let dir = RunDir::new(&out, &overwrite, provenance)?;
            let report = dir.report();
            let plan = Plan {
                scenario,
                dir,
                capture: self.pcap,
                quiet: self.out.quiet,
            };
            Ok((driver(plan, stop).await?, report))
        })?;
        let is_interrupted = summary.ending == Some(Ending::Interrupted);
        // A run that was stopped before it began has left the earlier results in place.
        if is_interrupted && self.out.force && summary.duration.is_zero() {
            return Ok(INTERRUPTED);
        }
        let (report, [text, last_line]) = (report.display(), summary.text(paint));
        say(format_args!("{text}\n\nReport: {report}\n{last_line}"))?;
        if is_interrupted {
            return Ok(INTERRUPTED);
        }
        Ok(exit_status(&summary))
    }
}

impl Run {
    pub(crate) fn execute(mut self) -> Outcome {
        let backends = self.backend.backends()?;
        let changes = &mut self.common.scenario.changes;
        changes.overrides.extend(self.backend.overrides());
        let live = self.live.bind()?;
        self.common.conduct(
            async |scenario| {
                // A protocol in this executable can say at once what is wrong with its parameters.
                if scenario.protocol.own.is_some() && scenario.programs().iter().next().is_none() {
                    Simulation::try_programs(scenario)?;
                }
                backends.of(scenario).check(scenario).await
            },
            async |plan, stop| {
                invitation(&live).map(say).transpose()?;
                let backend = backends.of(&plan.scenario);
                grplab_controller::run(plan, backend, live, stop).await
            },
        )
    }
}
