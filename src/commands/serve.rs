//! `serve`.

use std::path::PathBuf;

use clap::Args;
use grplab_controller::{
    Error,
    api::{Allowed, Config, Recipe, Server},
};
use grplab_proto::Address;

use super::{
    Outcome,
    run::{BackendArgs, LiveArgs, invitation},
};
use crate::{
    options::{ChangeArgs, command_line},
    terminal::{block_on, say},
};

#[derive(Args)]
pub(crate) struct Serve {
    /// A scenario to start with; it runs until a caller replaces it
    scenario: Option<PathBuf>,
    #[command(flatten)]
    changes: ChangeArgs,
    /// Where to listen; beyond loopback that needs a token
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7700")]
    listen: Address,
    /// Use the virtual clock, unless a caller asks for the real one
    #[arg(long = "virtual")]
    virtual_clock: bool,
    /// The directory in which each run gets one of its own: run-1, run-2, ...
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    /// Let callers' scenarios read the files under this directory; repeatable
    #[arg(long, value_name = "DIR")]
    allow_dir: Vec<PathBuf>,
    /// Let callers' scenarios use this whole command line, image:NAME or compose:FILE; repeatable
    #[arg(long, value_name = "COMMAND")]
    allow_program: Vec<String>,
    /// Let callers' scenarios set this variable in a program's `env`, to any value; repeatable
    #[arg(long, value_name = "NAME", value_parser = variable)]
    allow_env: Vec<String>,
    /// Let callers run any command inside IP nodes, with this user's access to files
    #[arg(long)]
    allow_exec: bool,
    /// Let callers use any Compose file under an --allow-dir, and run any command in its services
    #[arg(long)]
    allow_stacks: bool,
    #[command(flatten)]
    backend: BackendArgs,
    #[command(flatten)]
    live: LiveArgs,
}

fn variable(name: &str) -> Result<String, &'static str> {
    if name.is_empty() || name.contains(['=', ',', '*', ' ']) {
        return Err("give the whole name of one variable, without a value");
    }
    Ok(name.into())
}

impl Serve {
    pub(crate) fn execute(self) -> Outcome {
        let mut options = self.changes.options();
        options.overrides.extend(self.backend.overrides());
        let first = match &self.scenario {
            Some(path) => {
                let source = grplab_scenario::Source::open(path).map_err(Error::input)?;
                Some(Recipe::new(source, options, self.virtual_clock)?)
            }
            None if options.seed.is_none() && options.overrides.is_empty() => None,
            None => {
                return Err(Error::input(
                    "--seed, --protocol, --set and --wait need a scenario",
                ));
            }
        };
        let mut allowed = Allowed::new(&self.allow_dir, self.allow_program)?;
        (allowed.exec, allowed.variables) = (self.allow_exec, self.allow_env);
        allowed.stacks = self.allow_stacks;
        let config = Config {
            listen: self.listen,
            token: self.backend.token.read()?,
            backends: self.backend.backends()?,
            virtual_clock: self.virtual_clock,
            allowed,
            out: self.out,
            command: command_line(),
            first,
            live: self.live.bind()?,
        };
        let invitation = invitation(&config.live);
        block_on(async |stop| {
            let server = Server::bind(config).await?;
            // Without its scheme, a TCP address is a target for any gRPC client.
            say(server.address()?.to_string().trim_start_matches("tcp://"))?;
            invitation.map(say).transpose()?;
            server.run(stop).await.map(|()| 0)
        })
    }
}
