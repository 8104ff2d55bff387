//! The `grplab` command. It parses arguments and prints results; the other crates do the work.
//!
//! A crate with a [`Protocol`] or a [`Check`] of its own registers them, then calls [`main`].
//! `examples/rust-protocol` is one. An [`Application`] is a program whose `main` calls
//! [`run_application`].

mod application;
mod commands;
mod options;
mod terminal;

use std::process::ExitCode;

pub use application::run_application;
use clap::Parser;
pub use grplab_agent::{AppContext, Application, Context, Frame, NodeId, Protocol, Rest, register};
pub use grplab_checker::{Check, Checker, register_check};
pub use grplab_log as log;

/// An emulation testbed for group membership in mobile and vehicular ad hoc networks.
#[derive(Parser)]
#[command(version, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    /// Log more: -v for steps, -vv for details
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
}

const EXIT_STATUS: &str = "Exit status: 0 if every expectation held, 1 if one failed, 2 for bad input, \
3 if the testbed failed, 130 after Ctrl-C, SIGTERM or SIGHUP.";

/// A caller that puts its process id in `GRPLAB_PARENT` is not outlived, even if it is killed.
fn end_with_parent() {
    use rustix::process::{Signal, getppid, set_parent_process_death_signal};
    let parent = getppid().map(|parent| parent.as_raw_nonzero().to_string());
    if parent.is_some() && std::env::var("GRPLAB_PARENT").ok() == parent {
        // It fails only for an invalid signal.
        let _ = set_parent_process_death_signal(Some(Signal::TERM));
    }
}

/// Carries out this process's command line.
///
/// A run in real time starts its nodes as copies of the same executable, so whatever comes before
/// this call happens in each of them too.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    terminal::start_logging(cli.verbose);
    end_with_parent();
    ExitCode::from(cli.command.execute().unwrap_or_else(|error| {
        terminal::complain(&error);
        error.exit_status()
    }))
}
