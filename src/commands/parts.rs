//! The processes that make up a testbed, for the controller or a user to start.

use std::{io, os::fd::AsFd, path::PathBuf};

use clap::Args;
use grplab_controller::{Error, real};
use grplab_host::{executable::name_this_process, reaper, supervisor};
use grplab_medium::relay;
use grplab_proto::Address;

use super::Outcome;
use crate::{
    options::TokenArgs,
    terminal::{Stop, block_on, say},
};

#[derive(Args)]
struct Supervision {
    /// Die with the parent process
    #[arg(long, hide = true)]
    supervised: bool,
}

impl Supervision {
    /// The supervisor ends its children; this covers a SIGKILL for the supervisor itself.
    fn apply(&self) -> Result<(), Error> {
        if self.supervised {
            use rustix::process::{Signal, set_parent_process_death_signal};
            name_this_process();
            set_parent_process_death_signal(Some(Signal::KILL)).map_err(Error::testbed)?;
        }
        Ok(())
    }
}

#[derive(Args)]
pub(crate) struct Node {
    /// Where the medium listens for nodes
    #[arg(
        long,
        env = "GRPLAB_MEDIUM",
        value_name = "ADDRESS",
        default_value = "127.0.0.1:7702"
    )]
    medium: Address,
    /// The node's name in the scenario [default: any free one]
    #[arg(long, env = "GRPLAB_NAME")]
    name: Option<String>,
    /// Where to serve the group API to the application
    #[arg(long, value_name = "ipc://PATH", requires = "application")]
    api: Option<Address>,
    /// An application to run beside the node
    #[arg(last = true, value_name = "COMMAND", requires = "api")]
    application: Vec<String>,
    /// Carry the messages of the program that connects to the socket on standard input
    #[arg(long, hide = true)]
    carry: bool,
    #[command(flatten)]
    token: TokenArgs,
    #[command(flatten)]
    supervision: Supervision,
}

impl Node {
    pub(crate) fn execute(self) -> Outcome {
        self.supervision.apply()?;
        let listener = self.carry.then(|| io::stdin().as_fd().try_clone_to_owned());
        let listener = listener.transpose().map_err(Error::testbed)?;
        if let Address::Ipc(socket) = &self.medium
            && std::env::var_os("GRPLAB_CLOCK").is_some_and(|clock| clock == "virtual")
        {
            return (grplab_node::lockstep::serve(socket).map(|()| 0)).map_err(Error::testbed);
        }
        let config = grplab_node::Config {
            medium: self.medium,
            name: self.name,
            token: self.token.read()?,
        };
        block_on(async |stop| {
            let has_application = self.api.is_some();
            let stop = async {
                if !has_application {
                    // In a task of its own, so that the signals are not polled again for every frame.
                    return drop(tokio::spawn(stop).await);
                }
                // Directly, or an application that the same signal ends would seem to have failed.
                stop.await;
            };
            let application = self
                .api
                .map(|api| grplab_node::Application::new(self.application, api));
            match listener {
                Some(it) => grplab_node::carry(config, it.into(), application, stop).await,
                None => grplab_node::run(config, application, stop).await,
            }
            .map_err(Error::input)
        })
        .map(|()| 0)
    }
}

#[derive(Args)]
pub(crate) struct Medium {
    /// Where to listen for a controller
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7701")]
    control: Address,
    /// Where to listen for nodes; repeatable
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7702")]
    listen: Vec<Address>,
    /// The path of the unscreened ROUTER socket
    #[arg(long, hide = true)]
    router: Option<PathBuf>,
    #[command(flatten)]
    token: TokenArgs,
    #[command(flatten)]
    supervision: Supervision,
}

impl Medium {
    pub(crate) fn execute(self) -> Outcome {
        self.supervision.apply()?;
        real::raise_open_file_limit();
        let config = relay::Config {
            control: self.control,
            listen: self.listen,
            router: self.router,
            token: self.token.read()?,
        };
        block_on(async |stop| {
            tokio::select! {
                result = relay::serve(config) => result.map(|()| 0).map_err(Error::listening),
                () = stop => Ok(0),
            }
        })
    }
}

#[derive(Args)]
pub(crate) struct Token {
    /// Derive, from the medium's token, the one that lets a node use this name
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// Derive the one that lets a node use any free name
    #[arg(long, conflicts_with = "node")]
    any_node: bool,
    #[command(flatten)]
    token: TokenArgs,
}

impl Token {
    pub(crate) fn execute(self) -> Outcome {
        let token = match self.node.or(self.any_node.then(String::new)) {
            Some(name) => {
                let missing =
                    || Error::input("give the medium's token with --token-file or GRPLAB_TOKEN");
                self.token.read()?.ok_or_else(missing)?.for_node(&name)
            }
            None => grplab_proto::Token::generate(),
        };
        make_output_private()
            .map_err(|error| Error::Testbed(format!("cannot keep the token private: {error}")))?;
        say(token.reveal()).map(|()| 0)
    }
}

/// A shell's `>` makes a file that everyone can read.
fn make_output_private() -> rustix::io::Result<()> {
    use rustix::fs::{FileType, Mode, fchmod, fstat};
    let file = fstat(std::io::stdout())?;
    let is_new = FileType::from_raw_mode(file.st_mode).is_file() && file.st_size == 0;
    if is_new && file.st_uid == rustix::process::geteuid().as_raw() {
        fchmod(std::io::stdout(), Mode::RUSR | Mode::WUSR)?;
    }
    Ok(())
}

#[derive(Args)]
pub(crate) struct Supervisor {
    sockets: PathBuf,
}

impl Supervisor {
    pub(crate) fn execute(self) -> Outcome {
        serve_parent(async |_| supervisor::serve(&self.sockets).await)
    }
}

#[derive(Args)]
pub(crate) struct Reaper;

impl Reaper {
    pub(crate) fn execute(self) -> Outcome {
        serve_parent(reaper::serve)
    }
}

/// That the parent has stopped listening is no error.
fn serve_parent(serve: impl AsyncFnOnce(Stop) -> std::io::Result<()>) -> Outcome {
    name_this_process();
    block_on(async |stop| match serve(stop).await {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::testbed(error)),
        _ => Ok(0),
    })
}
