//! What `hunt`, `sweep` and `merge` share.

use clap::{Args, ValueEnum};
use grplab_controller::{Batch, Error, Halt, RealTime, Shard};

use crate::{
    options::{OutArgs, arguments, command_with},
    terminal::block_on,
};

#[derive(Args)]
pub(crate) struct BatchArgs {
    #[command(flatten)]
    out: OutArgs,
    /// How many runs at a time [default: one for each core, or 1 in real time]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
}

#[derive(Args, Default)]
pub(crate) struct SplitArgs {
    /// Do only this part of the runs, such as 2/8; `grplab merge` joins the parts
    #[arg(long, value_name = "I/N", default_value_t, hide_default_value = true)]
    shard: Shard,
    /// Keep the runs that this command has already left in --out, and do the rest
    #[arg(long, requires = "out", conflicts_with = "force")]
    resume: bool,
}

#[derive(Args)]
pub(crate) struct RealTimeArgs {
    /// Run as `grplab run` does, which takes stacks, IP nodes and applications, and give failure rates
    #[arg(long)]
    real_time: bool,
    /// How many runs give a case its failure rate [default: 10]
    #[arg(long, value_name = "N", requires = "real_time")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=10_000))]
    repeat: Option<u64>,
    /// Where the nodes run [default: process, or docker for a Compose stack]
    #[arg(long, value_enum, requires = "real_time")]
    backend: Option<BackendName>,
    /// An image of grplab, for --backend docker [default: one made of this executable]
    #[arg(long, value_name = "NAME", requires = "real_time")]
    image: Option<String>,
}

/// Each run needs nodes of its own, so others cannot start them.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum BackendName {
    /// A process each, on this host
    Process,
    /// A container each, on this host
    Docker,
}

impl RealTimeArgs {
    pub(crate) fn settings(&self) -> Result<Option<RealTime>, Error> {
        let docker = self.backend.map(|it| it == BackendName::Docker);
        if self.image.is_some() && docker != Some(true) {
            return Err(Error::input("--image goes with --backend docker"));
        }
        Ok(self.real_time.then(|| RealTime {
            repeat: self.repeat.unwrap_or(10),
            docker,
            image: self.image.clone(),
        }))
    }
}

/// This process's command line without the options that change no result, so that shards, a
/// resumed batch and an unsplit one all record the same.
fn command_line() -> String {
    let (mut args, mut kept) = (arguments(), Vec::new());
    while let Some(arg) = args.next() {
        let short = arg
            .strip_prefix('-')
            .map(|it| it.trim_start_matches(['q', 'v']));
        match (arg.split('=').next().unwrap_or_default(), short) {
            (name @ ("--shard" | "--out" | "--jobs"), _) if name == arg => drop(args.next()),
            (_, Some("j")) => drop(args.next()),
            (
                "--shard" | "--out" | "--jobs" | "--resume" | "--force" | "--quiet" | "--verbose",
                _,
            ) => {}
            (_, Some(rest)) if rest.is_empty() || rest.starts_with('j') => {}
            _ => kept.push(arg),
        }
    }
    command_with(kept)
}

impl BatchArgs {
    /// Runs `work` to its end. Ctrl-C and SIGTERM halt the batch that it is given.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        stem: &str,
        split: SplitArgs,
        work: impl FnOnce(&Batch) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let batch = Batch {
            out: self.out.place(stem),
            replace: self.out.force,
            resume: split.resume,
            shard: split.shard,
            jobs: self.jobs.map(usize::from),
            quiet: self.out.quiet,
            command: command_line(),
            halt: Halt::default(),
        };
        interruptible(move |halt| {
            let halt = halt.clone();
            work(&Batch { halt, ..batch })
        })
    }
}

/// Runs `work` to its end. Ctrl-C and SIGTERM set the signal that it is given.
pub(crate) fn interruptible<T: Send + 'static>(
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
