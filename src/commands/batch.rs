//! What `hunt` and `sweep` share.

use std::path::{Path, PathBuf};

use clap::Args;
use grplab_controller::{Error, Halt, RunDir};

use crate::{options::OutArgs, terminal::block_on};

#[derive(Args)]
pub struct BatchArgs {
    #[command(flatten)]
    pub out: OutArgs,
    /// How many runs at a time; the results are the same [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
}

impl BatchArgs {
    pub fn jobs(&self) -> Option<usize> {
        self.jobs.map(usize::from)
    }

    pub fn directory(&self, stem: &str) -> Result<PathBuf, Error> {
        let numbered = || RunDir::numbered(Path::new("results"), stem);
        self.out.out.clone().map_or_else(numbered, Ok)
    }
}

/// Runs `work` to its end. Ctrl-C and SIGTERM set the signal that it is given.
pub fn interruptible<T: Send + 'static>(
    work: impl FnOnce(&Halt) -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    block_on(async |stop| {
        let halt = Halt::new();
        let signal = halt.clone();
        tokio::spawn(async move {
            stop.await;
            signal.set();
        });
        let outcome = tokio::task::spawn_blocking(move || work(&halt)).await;
        outcome.map_err(Error::testbed)?
    })
}
