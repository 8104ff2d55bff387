//! `exec`, and the processes that are IP nodes.

use std::{ffi::OsString, path::PathBuf};

use clap::Args;
use grplab_controller::{Error, real};
use grplab_host::{executable::name_this_process, ip};
use grplab_proto::Address;

use super::Outcome;
use crate::{options::TokenArgs, terminal::block_on};

#[derive(Args)]
#[command(after_help = "The exit status is the command's own. What it leaves running is ended.")]
pub(crate) struct Exec {
    /// The node's name
    #[arg(required_unless_present_any = ["named", "here"])]
    node: Option<String>,
    /// The command and its arguments [default: a shell]
    #[arg(trailing_var_arg = true)]
    command: Vec<OsString>,
    /// The service of the node's Compose stack [default: its first]
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// The results directory of the node's run, if several runs have such a node
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// In place of NODE, for a name that starts with a dash
    #[arg(long = "node", value_name = "NAME")]
    named: Option<String>,
    #[arg(long, hide = true)]
    medium: Option<String>,
    #[arg(long, hide = true)]
    attached: bool,
    #[arg(long, hide = true)]
    here: bool,
    /// Only marks this process for --end
    #[arg(long, hide = true)]
    tag: Option<String>,
    #[arg(long, hide = true)]
    end: Option<String>,
}

impl Exec {
    pub(crate) fn execute(self) -> Outcome {
        name_this_process();
        // With --node, the first word is already the command's.
        let (node, first_word) = match self.named {
            Some(named) => (named, self.node.map(OsString::from)),
            None if self.here => (String::new(), self.node.map(OsString::from)),
            None => (self.node.unwrap_or_default(), None),
        };
        let exec = real::Exec {
            node,
            command: first_word.into_iter().chain(self.command).collect(),
            service: self.service,
            results: self.out,
            medium: self.medium,
            here: self.here,
            end: self.end,
            attached: self.attached,
        };
        exec.run()
    }
}

#[derive(Args)]
pub(crate) struct IpNode {
    #[arg(long, env = "GRPLAB_MEDIUM", default_value = "127.0.0.1:7702")]
    medium: Address,
    #[arg(long, env = "GRPLAB_NAME", default_value = "node")]
    name: String,
    #[arg(long, default_value_t = 0)]
    id: u32,
    #[arg(long, default_value_t = 1400)]
    mtu: u32,
    #[arg(long)]
    saved_files: Option<PathBuf>,
    /// Only give the parent's namespace its users
    #[arg(long)]
    map_users: bool,
    /// Only build the namespaces
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    token: TokenArgs,
    #[arg(last = true, required_unless_present_any = ["check", "map_users"])]
    command: Vec<OsString>,
}

impl IpNode {
    pub(crate) fn execute(self) -> Outcome {
        name_this_process();
        if self.map_users {
            return ip::map_users_of_parent()
                .map(|()| 0)
                .map_err(Error::testbed);
        }
        let plan = ip::Plan {
            id: self.id,
            name: self.name,
            mtu: self.mtu,
            command: self.command,
            saved_files: self.saved_files,
        };
        let node = ip::create(&plan).map_err(Error::testbed)?;
        if self.check {
            return Ok(0);
        }
        let config = grplab_node::Config {
            medium: self.medium,
            name: None,
            token: self.token.read()?,
        };
        block_on(async |stop| {
            let status = grplab_node::ip::run(plan, node, config, stop);
            status.await.map_err(Error::testbed)
        })
    }
}

#[derive(Args)]
pub(crate) struct IpNetwork {
    #[arg(long, default_value = "127.0.0.1:7702")]
    medium: Address,
    /// Be the container's health check
    #[arg(long)]
    health: bool,
    #[command(flatten)]
    token: TokenArgs,
    /// The node, as JSON
    #[arg(required_unless_present = "health")]
    settings: Option<String>,
}

impl IpNetwork {
    pub(crate) fn execute(self) -> Outcome {
        let Some(settings) = self.settings else {
            return ip::check_health().map(|()| 0).map_err(Error::testbed);
        };
        let container: ip::Container = serde_json::from_str(&settings).map_err(Error::input)?;
        real::raise_open_file_limit();
        let network = container.create().map_err(|error| {
            Error::Testbed(format!("cannot make the network of an IP node: {error}"))
        })?;
        let config = grplab_node::Config {
            medium: self.medium,
            name: None,
            token: self.token.read()?,
        };
        block_on(async |stop| {
            tokio::select! {
                failure = grplab_node::ip::serve(container, network, config) => {
                    failure.map(|()| 0).map_err(Error::testbed)
                }
                () = stop => Ok(0),
            }
        })
    }
}

/// The first process of the kernel that holds IP nodes in virtual time.
#[derive(Args)]
pub(crate) struct Guest {
    /// What the kernel adds to its own command line
    _options: Vec<OsString>,
}

impl Guest {
    pub(crate) fn execute(self) -> Outcome {
        let outcome = grplab_node::ip::guest::run();
        outcome.map(|()| 0).map_err(Error::testbed)
    }
}
