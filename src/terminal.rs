//! Output, logging and signals.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
};

use grplab_controller::Error;
use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;

pub fn start_logging(verbosity: u8) {
    let level = [Level::WARN, Level::INFO]
        .get(usize::from(verbosity))
        .copied();
    tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(Level::DEBUG))
        .with_writer(io::stderr)
        .log_internal_errors(false)
        .with_target(false)
        .without_time()
        .init();
}

/// Prints a result. A reader that has stopped reading, such as `head`, is not an error.
pub fn say(text: impl Display) -> Result<(), Error> {
    match writeln!(io::stdout(), "{}", text.to_string().trim_end_matches('\n')) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::Testbed(format!(
            "cannot write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}

pub fn complain(error: &Error) {
    let label = if io::stderr().is_terminal() {
        "\x1b[1;31merror:\x1b[0m"
    } else {
        "error:"
    };
    let _ = writeln!(io::stderr(), "{label} {error}");
}

/// Runs `work` on this thread. It gets a future that completes on Ctrl-C or SIGTERM.
pub fn block_on<T>(work: impl AsyncFnOnce(Stop) -> Result<T, Error>) -> Result<T, Error> {
    let failed = |error| Error::Testbed(format!("cannot set up the process: {error}"));
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(failed)?;
    let outcome = runtime.block_on(async {
        let mut interrupt = signal(SignalKind::interrupt()).map_err(failed)?;
        let mut terminate = signal(SignalKind::terminate()).map_err(failed)?;
        // Caught, so that a file size limit gives an error to report and not a core dump.
        let _too_large =
            signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw())).map_err(failed)?;
        work(Box::pin(async move {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        }))
        .await
    });
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

pub type Stop = std::pin::Pin<Box<dyn Future<Output = ()> + Send>>;
