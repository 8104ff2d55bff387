//! A scenario from start to finish, in real or in virtual time.

use std::time::Duration;

use futures::FutureExt;
use grplab_checker::Summary;
use grplab_log::{Ending, Mode};
use grplab_report::Builder;
use grplab_scenario::Scenario;

use crate::{
    Error, Live, RunDir,
    builder::RunBuilder,
    programs,
    progress::Progress,
    real::Backend,
    serve::{
        handle::Handle,
        session::{Commands, Session},
    },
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
    /// Whether to save every frame as pcapng.
    pub capture: bool,
    /// Whether to show no progress.
    pub quiet: bool,
}

impl Plan {
    fn prepare(&self, mode: Mode) -> Result<RunBuilder<'_>, Error> {
        self.dir.write_inputs(&self.scenario)?;
        let mut run = RunBuilder::new(&self.scenario, mode, false);
        if let Some(sumo) = run.experiment.sumo_start() {
            // A run that is moved when it ends is one of a batch.
            sumo.keeps_outputs = self.dir.provenance.kept_at.is_none();
        }
        run.write_to(&self.dir, self.capture)
    }

    fn progress(&self) -> Progress {
        Progress::new(self.scenario.duration.as_millis() as u64, self.quiet)
    }

    /// Saves what there is. The error that ended the run, if any, comes before later ones.
    async fn conclude(
        &self,
        outcome: Result<Ending, Error>,
        results: Result<(Summary, Option<Builder>), Error>,
        stop: impl Future<Output = ()>,
    ) -> Result<Summary, Error> {
        let saved = async {
            let (summary, mut report) = results?;
            let summary = self.dir.check_until(summary, report.as_mut(), stop).await?;
            self.dir.write_results(&summary, report)?;
            Ok(summary)
        };
        outcome.and(saved.await)
    }
}

/// The verb and the options that repeat a run. Without a backend, its clock is virtual.
pub(crate) fn replay_words(backend: Option<&Backend>, capture: bool) -> Vec<String> {
    let mut words = vec![backend.map_or("sim", |_| "run").to_owned()];
    match backend {
        None => {}
        Some(Backend::Process { listen }) => {
            words.extend(listen.iter().map(|it| format!("--tcp {it}")));
        }
        Some(Backend::Docker { image }) => {
            words.push("--backend docker".into());
            words.extend(image.iter().map(|it| format!("--image {it}")));
        }
        Some(Backend::External { medium, wait, .. }) => {
            words.extend(["--backend external".into(), format!("--medium {medium}")]);
            words.extend(wait.map(|it| format!("--wait {}ms", it.as_millis())));
        }
    }
    words.extend(capture.then(|| "--pcap".into()));
    let split = words.iter().flat_map(|it| it.splitn(2, ' '));
    split.map(String::from).collect()
}

fn ending(outcome: &Result<Ending, Error>) -> Ending {
    *outcome.as_ref().unwrap_or(&Ending::Failed)
}

/// Runs the plan in virtual time, until its end or until `stop` completes.
pub async fn sim(mut plan: Plan, stop: impl Future<Output = ()>) -> Result<Summary, Error> {
    plan.dir.provenance.replay = replay_words(None, plan.capture);
    programs::warn_of_inner_faults(&plan.scenario);
    let run = plan.prepare(Mode::Sim).map(RunBuilder::attended);
    let run = run.map(RunBuilder::judged_alongside);
    let mut simulation = match run.and_then(RunBuilder::simulation) {
        Ok(simulation) => simulation,
        Err(error) => return abandon(plan, error),
    };
    plan.dir.claim.commit()?;
    let mut progress = plan.progress();
    let mut stop = std::pin::pin!(stop);
    let outcome = async {
        let mut looked = std::time::Instant::now();
        let mut next = Duration::ZERO;
        while simulation.now() < plan.scenario.duration {
            if simulation.now() >= next {
                next = plan.scenario.duration.min(next + STRIDE);
            }
            simulation.advance_awhile(next)?;
            let glance = simulation.recorder().hand_off()?;
            if looked.elapsed() > STRIDE / 5 {
                looked = std::time::Instant::now();
                progress.show_run(simulation.now(), glance);
                // Lets the runtime notice a signal.
                tokio::task::yield_now().await;
                if stop.as_mut().now_or_never().is_some() {
                    return Ok(Ending::Interrupted);
                }
            }
        }
        Ok(Ending::Finished)
    };
    let mut outcome = outcome.await;
    drop(progress);
    // A node's failure is a result, and the summary names it.
    if let Some(crash) = simulation.crash() {
        tracing::error!("{crash}");
        outcome = Ok(Ending::Failed);
    }
    let record = simulation.close(ending(&outcome));
    let results = record.map(|mut it| (it.checker().summary(), it.into_report()));
    plan.conclude(outcome, results, stop).await
}

/// Runs the plan in real time, until its end or until `stop` completes.
pub async fn run(
    mut plan: Plan,
    backend: &Backend,
    live: Option<Live>,
    stop: impl Future<Output = ()>,
) -> Result<Summary, Error> {
    let (handle, mut jobs) = Handle::new(Commands::Nowhere);
    let is_live = live.is_some();
    plan.dir.provenance.replay = replay_words(Some(backend), plan.capture);
    let started = async {
        let screen = live.map(|live| live.open(handle)).transpose()?;
        let mut run = plan.prepare(backend.mode())?;
        if let Some(screen) = screen {
            screen.show(&mut run, &plan.dir.provenance);
        }
        let launcher = backend
            .launch(&plan.scenario, Some(plan.dir.node_logs()))
            .await?;
        Session::start(run, Some(launcher))
    };
    let mut session = match started.await {
        Ok(session) => session,
        Err(error) => return abandon(plan, error),
    };
    let mut progress = plan.progress();
    let mut stop = std::pin::pin!(stop);
    let mut looks = tokio::time::interval(STRIDE);
    let outcome = async {
        while !session.is_over() {
            if session.has_started() {
                plan.dir.claim.commit()?;
            }
            let takes_jobs = is_live && session.is_ready();
            tokio::select! {
                input = session.next_input() => session.handle(input)?,
                Some(job) = jobs.recv(), if takes_jobs => session.work(job)?,
                _ = looks.tick() => if session.has_started() {
                    progress.show_run(session.now(), session.checker().glance());
                } else {
                    progress.show(0, || "waiting for the nodes to start".into());
                },
                () = &mut stop => return Ok(Ending::Interrupted),
            }
        }
        Ok(Ending::Finished)
    };
    let outcome = outcome.await;
    drop((progress, jobs));
    let has_started = session.has_started();
    session.rewrite(&mut plan.scenario);
    let summary = session.finish(ending(&outcome)).await;
    let summary = summary.map(|summary| (summary, None));
    if !has_started && let Err(error) = outcome {
        return abandon(plan, error);
    } else if !has_started && plan.dir.claim.is_replacing() {
        tracing::warn!("the run had not started, so the earlier results stay");
        return summary.map(|(summary, _)| summary);
    }
    plan.dir.claim.commit()?;
    match outcome {
        outcome if is_live || backend.mode() == Mode::External => {
            let rewritten = plan.dir.write_inputs(&plan.scenario);
            let outcome = outcome.and_then(|ending| rewritten.map(|()| ending));
            plan.conclude(outcome, summary, stop).await
        }
        outcome => plan.conclude(outcome, summary, stop).await,
    }
}

fn abandon(plan: Plan, error: Error) -> Result<Summary, Error> {
    plan.dir.claim.discard();
    Err(error)
}
