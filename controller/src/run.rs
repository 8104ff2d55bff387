//! A scenario from start to finish, in real or in virtual time.

use std::time::Duration;

use futures::FutureExt;
use grplab_checker::Summary;
use grplab_log::{Ending, Mode};
use grplab_scenario::Scenario;

use crate::{
    Emulation, Error, Experiment, Provenance, Recorder, RunDir, Simulation, launch::Backend,
    progress::Progress,
};

/// How much model time passes between looks at the progress bar and at Ctrl-C.
const STRIDE: Duration = Duration::from_millis(250);

/// What to run, and where its results go.
#[derive(Debug)]
pub struct Plan {
    /// What to run.
    pub scenario: Scenario,
    /// Where the results go.
    pub dir: RunDir,
    /// How the run came about.
    pub provenance: Provenance,
    /// Whether to save every frame as pcapng.
    pub capture: bool,
    /// Whether to show no progress.
    pub quiet: bool,
}

impl Plan {
    fn prepare(&self, mode: Mode) -> Result<(Experiment, Recorder, Progress), Error> {
        self.dir.write_inputs(&self.scenario, &self.provenance)?;
        let experiment = Experiment::new(&self.scenario, mode, false);
        let mut recorder = Recorder::new(experiment.header());
        recorder.write_to(&self.dir, self.capture)?;
        Ok((
            experiment,
            recorder,
            Progress::new(self.scenario.duration.as_millis() as u64, self.quiet),
        ))
    }

    /// Saves what there is. The error that ended the run, if any, comes before later ones.
    fn conclude(
        &self,
        outcome: Result<Ending, Error>,
        summary: Result<Summary, Error>,
    ) -> Result<Summary, Error> {
        let saved = summary.and_then(|summary| self.dir.write_results(&summary).map(|()| summary));
        outcome.and(saved)
    }
}

fn ending(outcome: &Result<Ending, Error>) -> Ending {
    *outcome.as_ref().unwrap_or(&Ending::Failed)
}

/// Runs the plan in virtual time, until its end or until `stop` completes.
pub async fn sim(plan: Plan, stop: impl Future<Output = ()>) -> Result<Summary, Error> {
    let started = plan
        .prepare(Mode::Sim)
        .and_then(|(experiment, recorder, progress)| {
            Ok((
                Simulation::new(&plan.scenario, experiment, recorder)?,
                progress,
            ))
        });
    let (mut simulation, mut progress) = match started {
        Ok(started) => started,
        Err(error) => return abandon(plan, error),
    };
    let mut stop = std::pin::pin!(stop);
    let outcome = async {
        let mut looked = std::time::Instant::now();
        while simulation.now() < plan.scenario.duration {
            simulation.advance(plan.scenario.duration.min(simulation.now() + STRIDE))?;
            if looked.elapsed() > STRIDE / 5 {
                looked = std::time::Instant::now();
                progress.show_run(simulation.now(), simulation.recorder().checker().glance());
                // Lets the runtime notice a signal.
                tokio::task::yield_now().await;
                if stop.as_mut().now_or_never().is_some() {
                    return Ok(Ending::Interrupted);
                }
            }
        }
        Ok(Ending::Finished)
    };
    let outcome = outcome.await;
    drop(progress);
    let summary = simulation.finish(ending(&outcome));
    plan.conclude(outcome, summary)
}

/// Runs the plan in real time, until its end or until `stop` completes.
pub async fn run(
    plan: Plan,
    backend: &Backend,
    stop: impl Future<Output = ()>,
) -> Result<Summary, Error> {
    let started = async {
        let (experiment, recorder, progress) = plan.prepare(backend.mode())?;
        let launcher = backend
            .launch(&plan.scenario, Some(plan.dir.node_logs()))
            .await?;
        Ok((Emulation::new(experiment, recorder, launcher), progress))
    };
    let (mut emulation, mut progress) = match started.await {
        Ok(started) => started,
        Err(error) => return abandon(plan, error),
    };
    let mut stop = std::pin::pin!(stop);
    let mut looks = tokio::time::interval(STRIDE);
    let outcome = async {
        while !emulation.is_over() {
            tokio::select! {
                input = emulation.next_input() => emulation.handle(input)?,
                _ = looks.tick() => progress.show_run(emulation.now(), emulation.recorder().checker().glance()),
                () = &mut stop => return Ok(Ending::Interrupted),
            }
        }
        Ok(Ending::Finished)
    };
    let outcome = outcome.await;
    drop(progress);
    let has_started = emulation.has_started();
    let summary = emulation.finish(ending(&outcome)).await;
    match outcome {
        Err(error) if !has_started => abandon(plan, error),
        outcome => plan.conclude(outcome, summary),
    }
}

fn abandon(plan: Plan, error: Error) -> Result<Summary, Error> {
    plan.dir.discard();
    Err(error)
}
