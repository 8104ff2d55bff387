//! `compose`, `image` and `clean`, and the entry points of containers.

use std::{ffi::OsString, path::PathBuf};

use clap::{Args, Subcommand};
use grplab_checker::counted;
use grplab_controller::{
    Error, Overwrite,
    real::docker::{self, entry},
};
use grplab_host::{ip, keeper};

use super::{Outcome, run::INTERRUPTED};
use crate::{
    options::{ScenarioArgs, TokenArgs},
    terminal::{block_on, say},
};

#[derive(Args)]
pub(crate) struct Compose {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The directory for the project [default: the scenario's name, then -compose]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace an earlier project in that directory; its results stay
    #[arg(long)]
    force: bool,
    /// Use this image of grplab [default: one that the project builds from this executable]
    #[arg(long, value_name = "NAME")]
    image: Option<String>,
    /// Leave out the scenario's `check` commands, which a project cannot run
    #[arg(long)]
    without_checks: bool,
}

impl Compose {
    pub(crate) fn execute(self) -> Outcome {
        let (source, options) = self.scenario.open()?;
        let scenario = source.resolve(&options).map_err(Error::input)?;
        let default = || format!("{}-compose", self.scenario.stem()).into();
        let dir = self.out.unwrap_or_else(default);
        let overwrite = Overwrite::new(self.force, &source, &scenario);
        let export = docker::Export {
            dir: &dir,
            overwrite: &overwrite,
            image: self.image.as_deref(),
            without_checks: self.without_checks,
        };
        let written = block_on(async |stop| {
            tokio::select! {
                written = export.write(scenario) => written.map(Some),
                () = stop => Ok(None),
            }
        })?;
        let Some(docker::Exported { nodes, notes }) = written else {
            return Ok(INTERRUPTED);
        };
        let notes = String::from_iter(notes.iter().map(|note| format!("\n\n{note}")));
        let dir = dir.to_string_lossy();
        say(format_args!(
            "Wrote a project with {}. To run it (`docker-compose` works too):\n  cd {}\n  \
             docker compose up --exit-code-from controller\n  docker compose down --volumes{notes}",
            counted(nodes, "node"),
            shlex::try_quote(&dir).unwrap_or_default()
        ))
        .map(|()| 0)
    }
}

#[derive(Args)]
pub(crate) struct Image {
    /// The name of the image
    #[arg(default_value = "grplab")]
    name: String,
}

impl Image {
    pub(crate) fn execute(self) -> Outcome {
        block_on(async |_| docker::build_image(&self.name).await)?;
        say(format_args!("Made the image {}.", self.name)).map(|()| 0)
    }
}

#[derive(Args)]
pub(crate) struct Clean {
    /// Also remove the containers of runs that are still going, or that another host started
    #[arg(long)]
    all: bool,
}

impl Clean {
    pub(crate) fn execute(self) -> Outcome {
        let cleaned = block_on(async |_| docker::clean(self.all).await)?;
        say(format_args!(
            "Removed {}, {}, {} and {}.",
            counted(cleaned.containers, "container"),
            counted(cleaned.volumes, "volume"),
            counted(cleaned.networks, "network"),
            counted(cleaned.images, "cached image")
        ))?;
        if cleaned.spared > 0 {
            say(format_args!(
                "Left {} that may still be going; --all removes everything.",
                counted(cleaned.spared, "run")
            ))?;
        }
        Ok(0)
    }
}

#[derive(Subcommand)]
pub(crate) enum Entry {
    /// Make the tokens, unless they exist, and run a command as the owner of the results
    Controller {
        /// The file of the medium's token
        #[arg(long, env = "GRPLAB_TOKEN_FILE", value_name = "FILE")]
        token_file: PathBuf,
        /// Where to put the nodes' token; without this, no token is made
        #[arg(long, value_name = "FILE")]
        node_token_file: Option<PathBuf>,
        /// The directory of the results
        #[arg(long, value_name = "DIR", default_value = "/results")]
        results: PathBuf,
        #[arg(last = true, required = true)]
        command: Vec<OsString>,
    },
    /// Run a command as the owner of the results
    Owner {
        /// The directory of the results
        #[arg(long, value_name = "DIR", default_value = "/results")]
        results: PathBuf,
        #[arg(last = true, required = true)]
        command: Vec<OsString>,
    },
    /// Run a command once its token exists
    Wait {
        #[arg(long, env = "GRPLAB_TOKEN_FILE", value_name = "FILE")]
        token_file: PathBuf,
        #[arg(last = true, required = true)]
        command: Vec<OsString>,
    },
    /// Write the token to a file that only this user can read
    Save {
        file: PathBuf,
        #[command(flatten)]
        token: TokenArgs,
    },
    /// Start, signal and end a command when the controller of an exported project says so
    Keep {
        /// The command is grplab, which passes SIGTERM on
        #[arg(long)]
        own: bool,
        /// The node whose network this container holds
        #[arg(long, default_value_t = 0)]
        id: u32,
        /// A published port to pass on to that node; repeatable
        #[arg(long, value_name = "PORT")]
        forward: Vec<u16>,
        /// A tmpfs to empty before each restart; repeatable
        #[arg(long, value_name = "DIR")]
        tmpfs: Vec<PathBuf>,
        #[arg(last = true, required = true)]
        command: Vec<OsString>,
    },
    /// Succeed if this container listens on a TCP port, or is connected to it
    Probe { port: u16 },
}

impl Entry {
    pub(crate) fn execute(self) -> Outcome {
        match self {
            Self::Controller {
                token_file,
                node_token_file,
                results,
                command,
            } => {
                if let Some(for_nodes) = node_token_file {
                    entry::provide_tokens(&token_file, &for_nodes)?;
                }
                let token = grplab_proto::Token::read(&token_file).map_err(Error::input)?;
                entry::run_as_owner(&results, &token, &command).map(|()| 0)
            }
            Self::Owner { results, command } => entry::become_owner(&results, &command).map(|()| 0),
            Self::Wait {
                token_file,
                command,
            } => block_on(async |stop| {
                tokio::select! {
                    error = entry::run_after(&token_file, &command) => Err(error),
                    () = stop => Ok(0),
                }
            }),
            Self::Save { file, token } => {
                let token = token.read()?.ok_or(Error::input("there is no token"))?;
                entry::write_secret(&file, token.reveal(), 0o600).map(|()| 0)
            }
            Self::Keep {
                own,
                id,
                mut forward,
                tmpfs,
                command,
            } => {
                forward.sort_unstable();
                forward.dedup();
                if !forward.is_empty() {
                    ip::Container::forward(id, &forward).map_err(Error::testbed)?;
                }
                block_on(async |stop| {
                    let kept = keeper::Kept {
                        command,
                        is_own: own,
                        tmpfs,
                    };
                    keeper::serve(&kept, stop)
                        .await
                        .map(|()| 0)
                        .map_err(Error::testbed)
                })
            }
            Self::Probe { port } => {
                if entry::uses_port(port).map_err(Error::testbed)? {
                    return Ok(0);
                }
                say(format_args!("nothing here uses port {port}")).map(|()| 1)
            }
        }
    }
}
