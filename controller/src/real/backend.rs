//! The choice of where the medium and the nodes run.

use std::{path::PathBuf, time::Duration};

use grplab_host::control::{Change, Part, Report};
use grplab_log::Mode;
use grplab_proto::{Address, Token};
use grplab_scenario::Scenario;

use super::{
    docker, kept,
    launcher::{Launcher, Order, Orders, Reports},
    nodes::Nodes,
    process,
};
use crate::{
    Error,
    programs::{self, log_stem},
};

/// How long a node that others start may take to find a restarted medium. It waits 5 s on a dead
/// connection.
const EXTERNAL_HELLO_TIME: Duration = Duration::from_secs(10);

/// Where the medium and the nodes run.
#[derive(Debug, Clone)]
pub enum Backend {
    /// As processes on this host.
    Process {
        /// A TCP address for the nodes to use in place of ipc.
        listen: Option<Address>,
    },
    /// As containers of this host's Docker engine.
    Docker {
        /// An image of grplab to use in place of one made of this executable.
        image: Option<String>,
    },
    /// Wherever someone else starts them.
    External {
        /// The medium's gRPC address.
        medium: Address,
        /// The medium's token.
        token: Option<Token>,
        /// How long to hold the clock for the nodes. Without this, they may come or stay away.
        wait: Option<Duration>,
        /// In a project of `grplab compose`, the file that lists the containers with a keeper.
        keepers: Option<PathBuf>,
    },
}

/// The backend for each scenario, where the user need not have chosen one.
#[derive(Debug, Clone)]
pub struct Backends {
    /// For one without a Compose stack.
    pub usual: Backend,
    /// For one with a stack.
    pub for_stacks: Backend,
}

impl Backends {
    /// The one for `scenario`.
    pub fn of(&self, scenario: &Scenario) -> &Backend {
        if scenario.programs().has_stack() {
            &self.for_stacks
        } else {
            &self.usual
        }
    }
}

impl Backend {
    /// What the log calls this backend.
    pub fn mode(&self) -> Mode {
        match self {
            Self::Process { .. } => Mode::Process,
            Self::Docker { .. } => Mode::Docker,
            Self::External { .. } => Mode::External,
        }
    }

    /// Fails if this backend plainly cannot run `scenario`. Nothing is started or written.
    pub async fn check(&self, scenario: &Scenario) -> Result<(), Error> {
        programs::warn_of_inner_faults(scenario);
        programs::find_checks(scenario)?;
        if !matches!(self, Self::Process { .. }) {
            programs::refuse_carrying(scenario)?;
        }
        match self {
            Self::Process { listen } => process::check(scenario, listen.is_some()),
            Self::Docker { image } => docker::check(scenario, image.as_deref()).await,
            Self::External {
                keepers: Some(roster),
                ..
            } => kept::check(scenario, roster),
            Self::External { .. } => programs::refuse_ip(scenario),
        }
    }

    /// Gets ready to start things. Users' programs write their output under `logs`.
    pub async fn launch(
        &self,
        scenario: &Scenario,
        logs: Option<PathBuf>,
    ) -> Result<Launcher, Error> {
        let mut nodes = Nodes {
            programs: scenario.programs(),
            application: scenario.application.clone(),
            has_messages: scenario.has_messages(),
            mtu: scenario.radio.mtu,
            logs,
            log_stem,
        };
        let mut launcher = match self {
            Self::Process { listen } => {
                process::check(scenario, listen.is_some())?;
                process::launch(nodes.clone(), listen.as_ref()).await?
            }
            Self::Docker { image } => {
                nodes.log_stem = docker::file_stem;
                docker::launch(scenario, image.as_deref(), nodes.clone()).await?
            }
            Self::External {
                medium,
                token,
                wait,
                keepers: Some(roster),
            } => {
                nodes.log_stem = docker::file_stem;
                let token = token.clone().ok_or(Error::input("keepers need a token"))?;
                let (medium, wait) = ((medium.clone(), token), wait.unwrap_or(EXTERNAL_HELLO_TIME));
                kept::launch(scenario, roster, medium, wait, nodes.clone()).await?
            }
            Self::External {
                medium,
                token,
                wait,
                keepers: None,
            } => {
                let wait = wait.or(scenario.startup);
                let hello_time = wait.unwrap_or(EXTERNAL_HELLO_TIME);
                let mut launcher =
                    Launcher::spawn(medium.clone(), token.clone(), hello_time, external);
                launcher.expects_all = wait.is_some();
                return Ok(launcher);
            }
        };
        launcher.hello_time = scenario.startup.unwrap_or(launcher.hello_time);
        launcher.nodes = Some(nodes);
        Ok(launcher)
    }
}

/// What others start cannot be signalled. The medium tells a killed or paused node to stand by, and
/// a medium that loses its controller forgets the run, which to the nodes is the same as its death.
async fn external(mut orders: Orders, reports: Reports) {
    while let Some(order) = orders.recv().await {
        if let Order::StartMedium(life) = order {
            let (part, change) = (Part::Medium, Change::Started);
            let _ = reports.send(Ok(Report { part, life, change }));
        }
    }
}
