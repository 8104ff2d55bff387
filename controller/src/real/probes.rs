//! Runs the commands that a scenario expects to succeed.

use std::{io, process::Output};

use grplab_log::Event;
use tokio::{
    sync::mpsc,
    task::{AbortHandle, JoinSet},
    time::{Instant, sleep, sleep_until, timeout_at},
};

use super::launcher::Launcher;
use crate::{
    Experiment, Recorder,
    probe::{PAUSE, Probe, Ran},
};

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
        for mut probe in Probe::all(experiment.header()) {
            let (node, service) = (&probe.node, probe.service.as_deref());
            let executor =
                (experiment.id(node)).and_then(|id| launcher.executor(id, node, service));
            let Some(executor) = executor else { continue };
            let (place, results) = (probe.place, self.results.clone());
            let attempts = async move {
                sleep_until(epoch + probe.after).await;
                while let since = epoch.elapsed()
                    && let Some(limit) = probe.limit(since)
                {
                    let ran = timeout_at(epoch + limit, executor.run(&probe.command)).await;
                    if let Some(event) = probe.handle_end(since, ran.ok().map(ending)) {
                        let _ = results.send(event);
                    }
                    sleep(PAUSE).await;
                }
            };
            self.places.push((place, self.tasks.spawn(attempts)));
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

pub(super) fn ending(ran: io::Result<Output>) -> Ran {
    match ran {
        Ok(it) => Ran::new(it.status.code().unwrap_or(-1), &it.stdout, &it.stderr),
        Err(error) => Ran::new(-1, &[], error.to_string().as_bytes()),
    }
}
