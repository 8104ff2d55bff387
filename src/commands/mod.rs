//! The subcommands, one module for each family.

mod batch;
mod completions;
mod containers;
mod ctl;
mod daemon;
mod determinism;
mod explain;
mod export;
mod files;
mod group;
mod hunt;
mod ip;
mod ip_program;
mod kernel;
mod logs;
mod merge;
mod parts;
mod results;
mod run;
mod serve;
mod sweep;

use clap::Subcommand;
use grplab_controller::Error;

/// An exit status, or why there is no result.
type Outcome = Result<u8, Error>;

/// Declares each subcommand once: its help, its name, and the arguments that `execute` it.
macro_rules! commands {
    ($($(#[$($help:tt)*])* $name:ident($arguments:path),)*) => {
        #[derive(Subcommand)]
        pub(crate) enum Command {
            $($(#[$($help)*])* $name($arguments),)*
        }

        impl Command {
            pub(crate) fn execute(self) -> Outcome {
                match self { $(Self::$name(command) => command.execute(),)* }
            }
        }
    };
}

commands! {
    /// Write a commented starter scenario
    Init(files::Init),
    /// Run a scenario in real time, with a process or container for each node
    Run(run::Run),
    /// Run a scenario in virtual time; the same seed gives the same log
    Sim(run::Sim),
    /// Search many seeds for a violation, and shrink it to a minimal scenario
    Hunt(hunt::Hunt),
    /// Run a scenario over seeds and parameter values, for a CSV and a page of plots
    Sweep(sweep::Sweep),
    /// Run a scenario twice in virtual time, and name the first thing that a node did differently
    Determinism(determinism::Determinism),
    /// Build the kernel that IP nodes need in virtual time, once, and print its path
    Kernel(kernel::Kernel),
    /// Join the shards of a sweep or a hunt into the result that it would have had unsplit
    Merge(merge::Merge),
    /// Judge the log in a results directory, even one that was cut short
    Check(results::Check),
    /// List a node's view changes in a run, each with its cause
    Explain(explain::Explain),
    /// Print all nodes' output and the faults of a run, in order of model time
    Logs(logs::Logs),
    /// Rebuild report.html from the log in a results directory
    Report(results::Report),
    /// Write an instant of a run as GraphML, or its groups through time as CSV
    Export(export::Export),
    /// Say what a mobility trace or a topology file holds
    Inspect(files::Inspect),
    /// Keep a testbed up for a harness to drive over gRPC
    Serve(serve::Serve),
    /// Drive a served testbed from a shell
    Ctl(ctl::Ctl),
    /// Run the group service on a real network
    Daemon(daemon::Daemon),
    /// Use the group service from a shell
    Group(group::Group),
    /// Run a command or a shell inside a live IP node
    Exec(ip::Exec),
    #[command(hide = true)]
    IpNode(ip::IpNode),
    #[command(hide = true)]
    IpProgram(ip_program::IpProgram),
    #[command(hide = true)]
    IpNetwork(ip::IpNetwork),
    #[command(hide = true)]
    Guest(ip::Guest),
    /// Write a Docker Compose project that plays a scenario
    Compose(containers::Compose),
    /// Make a container image of this executable, with nothing pulled
    Image(containers::Image),
    /// Remove the containers, volumes and networks that killed runs left, and cached images
    Clean(containers::Clean),
    #[command(hide = true, subcommand)]
    Entry(containers::Entry),
    /// Be one node
    Node(parts::Node),
    /// Be the medium
    Medium(parts::Medium),
    /// Print a new token, or the one for a node
    Token(parts::Token),
    /// Print a script that makes a shell complete grplab's commands and options
    Completions(completions::Completions),
    #[command(hide = true)]
    Supervisor(parts::Supervisor),
    #[command(hide = true)]
    Reaper(parts::Reaper),
}
