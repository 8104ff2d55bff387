//! `kernel`.

use std::path::PathBuf;

use clap::Args;
use grplab_controller::kernel::provide;

use super::{Outcome, batch::interruptible, run::INTERRUPTED};
use crate::terminal::say;

#[derive(Args)]
pub(crate) struct Kernel {
    /// Build from this source of Linux 6.12: a tar archive, or a directory, which is left unchanged
    #[arg(long, value_name = "PATH")]
    source: Option<PathBuf>,
    /// Show no progress
    #[arg(short, long)]
    quiet: bool,
}

impl Kernel {
    pub(crate) fn execute(self) -> Outcome {
        let kernel =
            interruptible(
                move |halt| match provide(self.source.as_deref(), self.quiet, halt) {
                    Err(_) if halt.is_set() => Ok(None),
                    outcome => outcome.map(Some),
                },
            )?;
        match kernel {
            Some(kernel) => say(kernel.path().display()).map(|()| 0),
            None => Ok(INTERRUPTED),
        }
    }
}
