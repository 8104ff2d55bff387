//! Runs the commands that a scenario expects to succeed.

use std::{io, process::Output, time::Duration};

use grplab_log::{Condition, Event, Expectation};
use tokio::{
    sync::mpsc,
    task::{AbortHandle, JoinSet},
    time::{Instant, sleep, sleep_until, timeout_at},
};

use super::launcher::Launcher;
use crate::{Experiment, Recorder};

/// The pause between attempts.
const PAUSE: Duration = Duration::from_millis(500);
/// How much of a command's output the log keeps, from its end.
const KEPT_BYTES: usize = 2000;

/// Dropping it ends the commands.
pub(crate) struct Probes {
    tasks: JoinSet<()>,
    /// Each task, by the place of its expectation.
    places: Vec<(usize, AbortHandle)>,
    pub results: mpsc::UnboundedSender<Event>,
    /// One for each attempt that has ended.
    pub events: mpsc::UnboundedReceiver<Event>,
}

impl Probes {
    pub(crate) fn new() -> Self {
        let (results, events) = mpsc::unbounded_channel();
        Self {
            tasks: JoinSet::new(),
            places: Vec::new(),
            results,
            events,
        }
    }

    /// Tries each command from its time on, until its expectation is decided.
    pub(crate) fn start(&mut self, epoch: Instant, experiment: &Experiment, launcher: &Launcher) {
        for (place, expectation) in experiment.header().expect.iter().enumerate() {
            if let Expectation::Timed {
                condition,
                after,
                within,
                lasting,
            } = expectation.clone()
                && let Condition::Succeeds {
                    node,
                    service,
                    command,
                } = condition
                && let Some(executor) = experiment
                    .id(&node)
                    .and_then(|id| launcher.executor(id, &node, service.as_deref()))
            {
                let (results, start) = (self.results.clone(), epoch + after);
                let attempts = async move {
                    sleep_until(start).await;
                    let mut has_succeeded = false;
                    while has_succeeded || start.elapsed() < within {
                        let since = grplab_log::seconds::truncate(epoch.elapsed());
                        // A repeat gets as long as the first attempt had.
                        let limit = if has_succeeded { Instant::now() } else { start } + within;
                        let (status, output) = match timeout_at(limit, executor.run(&command)).await
                        {
                            Ok(ran) => ending(ran),
                            Err(_) if has_succeeded => (-1, "it hung, and was ended".into()),
                            Err(_) => return,
                        };
                        let (node, command) = (node.clone(), command.clone());
                        let _ = results.send(Event::Command {
                            node,
                            service: service.clone(),
                            command,
                            since,
                            status,
                            output,
                        });
                        has_succeeded = status == 0;
                        if has_succeeded && lasting == Some(Duration::ZERO) {
                            return;
                        }
                        sleep(PAUSE).await;
                    }
                };
                self.places.push((place, self.tasks.spawn(attempts)));
            }
        }
    }

    /// Ends the commands that nothing depends on any longer.
    pub(crate) fn stop_decided(&mut self, recorder: &mut Recorder) {
        let decided = self
            .places
            .extract_if(.., |(place, _)| !recorder.checker().awaits(*place));
        decided.for_each(|(_, task)| task.abort());
    }

    pub(crate) async fn stop(&mut self) {
        self.tasks.shutdown().await;
    }
}

/// Fails with the status and the last line of a command that did.
pub(super) fn outcome(ran: io::Result<Output>) -> Result<(), String> {
    let (status, output) = ending(ran);
    match (status, output.lines().next_back()) {
        (0, _) => Ok(()),
        (_, None) => Err(format!("status {status}")),
        (_, Some(line)) => Err(format!("status {status}: {line}")),
    }
}

fn ending(ran: io::Result<Output>) -> (i32, String) {
    match ran {
        Ok(ended) => {
            let status = ended.status.code().unwrap_or(-1);
            let output = [ended.stdout, ended.stderr].concat();
            let end = &output[output.len().saturating_sub(KEPT_BYTES)..];
            (status, String::from_utf8_lossy(end).trim().to_owned())
        }
        Err(error) => (-1, error.to_string()),
    }
}
