//! The task that owns the present run, and replaces it with the next.

use std::{path::PathBuf, pin::pin, sync::Arc};

use futures::FutureExt;
use grplab_checker::Summary;
use grplab_log::{Ending, Mode};
use grplab_proto::testbed::{Clock, Run};
use tokio::{sync::mpsc, task::JoinSet};

use super::{Recipe, subscribers::Subscribers};
use crate::{
    Error, Out, Overwrite, Provenance, RunDir,
    builder::RunBuilder,
    checks,
    real::{Backend, Backends, Launcher, canonical},
    run::replay_words,
    serve::session::{CallError, Input, Job, Reply, Session},
    serve::{exec, handle::Handle, live::Screen},
};

/// A call about runs as a whole.
pub(crate) enum RunCall {
    Load(Arc<Recipe>, Reply<Run>),
    Latest(Reply<Arc<Recipe>>),
    Describe(Reply<Run>),
    Finish(Reply<Summary>),
}

struct Present {
    session: Session,
    recipe: Arc<Recipe>,
    dir: RunDir,
    /// What answers `grplab exec`, if the run has IP nodes in virtual time.
    _exec: Option<JoinSet<()>>,
}

pub(crate) struct Runs {
    backends: Backends,
    out: PathBuf,
    command: String,
    subscribers: Subscribers,
    screen: Option<Screen>,
    handle: Handle,
    runs: u64,
    present: Option<Present>,
    latest: Option<Arc<Recipe>>,
    /// Why the latest run ended by itself.
    failure: Option<Error>,
    /// How many nodes were connected when the latest real-time run ended.
    connected: usize,
}

impl Runs {
    pub(crate) fn new(
        backends: Backends,
        out: PathBuf,
        command: String,
        subscribers: Subscribers,
        screen: Option<Screen>,
        handle: Handle,
    ) -> Self {
        Self {
            backends,
            out,
            command,
            subscribers,
            screen,
            handle,
            runs: 0,
            present: None,
            latest: None,
            failure: None,
            connected: 0,
        }
    }

    /// Fails if the `first` run does not start, or if the last one does not end well.
    pub(crate) async fn run(
        mut self,
        first: Option<Recipe>,
        mut calls: mpsc::Receiver<RunCall>,
        mut jobs: mpsc::Receiver<Job>,
        stop: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        let stop = stop.shared();
        if let Some(recipe) = first {
            self.load(Arc::new(recipe), stop.clone()).await?;
        }
        let mut stopped = pin!(stop.clone());
        while stop.clone().now_or_never().is_none() {
            tokio::select! {
                () = &mut stopped => break,
                Some(call) = calls.recv() => self.answer(call, stop.clone()).await,
                Some(job) = jobs.recv() => match &mut self.present {
                    Some(present) => {
                        let outcome = present.session.work(job);
                        self.survive(outcome).await;
                    }
                    None => job(Err(self.absence())),
                },
                input = self.next_input() => self.handle(input).await,
            }
        }
        self.finish(Ending::Finished).await.transpose()?;
        self.failure.map_or(Ok(()), Err)
    }

    async fn answer(&mut self, call: RunCall, stop: impl Future<Output = ()>) {
        match call {
            RunCall::Load(_, reply) if reply.is_closed() => {}
            RunCall::Load(recipe, reply) => {
                let loaded = self.load(recipe, stop).await.map_err(CallError::from);
                let _ = reply.send(loaded.and_then(|()| self.describe()));
            }
            RunCall::Latest(reply) => {
                drop(reply.send(self.latest.clone().ok_or_else(|| self.absence())))
            }
            RunCall::Describe(reply) => drop(reply.send(self.describe())),
            RunCall::Finish(reply) => {
                let finished = self
                    .finish(Ending::Finished)
                    .await
                    .ok_or_else(|| self.absence());
                let _ = reply.send(finished.and_then(|summary| Ok(summary?)));
            }
        }
    }

    async fn next_input(&mut self) -> Input {
        match &mut self.present {
            Some(present) => present.session.next_input().await,
            None => std::future::pending().await,
        }
    }

    async fn handle(&mut self, input: Input) {
        if let Some(present) = &mut self.present {
            let outcome = present.session.handle(input);
            self.survive(outcome).await;
        }
    }

    /// A run that fails leaves its results so far, and the testbed ready for the next.
    async fn survive(&mut self, outcome: Result<(), Error>) {
        if let Err(error) = outcome {
            let cause = CallError::Failed(error.clone());
            tracing::error!("{cause}");
            if let Some(present) = &mut self.present {
                present.session.turn_away(&cause);
            }
            self.finish(Ending::Failed).await;
            self.failure = Some(error);
        }
    }

    /// Replaces the present run, but only once the next has a directory and a launcher.
    /// Returns when its clock runs, or early with no run if `stop` completes.
    async fn load(
        &mut self,
        recipe: Arc<Recipe>,
        stop: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        let mut stop = pin!(stop);
        let provenance = Provenance {
            replay: replay_words(
                (!recipe.virtual_clock).then_some(self.backends.of(&recipe.scenario)),
                false,
            ),
            ..Provenance::new(self.command.clone(), &recipe.source)
        };
        let out = Out::Numbered(self.out.join("run"));
        let dir = RunDir::new(&out, &Overwrite::default(), provenance)?;
        let started = async {
            dir.write_inputs(&recipe.scenario)?;
            let mut launcher = None;
            if !recipe.virtual_clock {
                launcher = self.launch(&recipe, &dir, &mut stop).await?;
                if launcher.is_none() {
                    return Ok(None);
                }
            }
            if let Some(Err(error)) = self.finish(Ending::Finished).await {
                tracing::error!("the results of the previous run are incomplete: {error}");
            }
            (self.runs, self.failure) = (self.runs + 1, None);
            self.begin(&recipe, &dir, launcher)?
                .get_ready(&mut stop)
                .await
        };
        match started.await {
            Ok(Some(session)) => {
                tracing::info!("run {} writes to {}", self.runs, dir.path().display());
                self.latest = Some(recipe.clone());
                let has_ip = session.is_virtual() && recipe.scenario.programs().has_ip();
                let listen = || exec::listen(self.handle.clone(), canonical(dir.path()));
                let warn = |error: &_| tracing::warn!("`grplab exec` will not work: {error}");
                self.present = Some(Present {
                    _exec: has_ip.then(listen).and_then(|it| it.inspect_err(warn).ok()),
                    session,
                    recipe,
                    dir,
                });
                Ok(())
            }
            outcome => {
                dir.claim.discard();
                outcome.map(drop)
            }
        }
    }

    /// The present run goes on meanwhile, since building an image can take long.
    async fn launch(
        &mut self,
        recipe: &Recipe,
        dir: &RunDir,
        mut stop: impl Future<Output = ()> + Unpin,
    ) -> Result<Option<Launcher>, Error> {
        let backend = self.backends.of(&recipe.scenario).clone();
        let launch = || backend.launch(&recipe.scenario, Some(dir.node_logs()));
        let mut launching = pin!(launch());
        let launched = loop {
            tokio::select! {
                launched = &mut launching => break launched,
                input = self.next_input() => self.handle(input).await,
                () = &mut stop => return Ok(None),
            }
        };
        let has_port = matches!(backend, Backend::Process { listen: Some(_) });
        let may_hold_it = self
            .present
            .as_ref()
            .is_some_and(|present| !present.session.is_virtual());
        match launched {
            Err(Error::Testbed(_)) if has_port && may_hold_it => {
                self.finish(Ending::Finished).await.transpose()?;
                launch().await.map(Some)
            }
            launched => launched.map(Some),
        }
    }

    /// Without a launcher, the clock is virtual.
    fn begin(
        &self,
        recipe: &Recipe,
        dir: &RunDir,
        launcher: Option<Launcher>,
    ) -> Result<Session, Error> {
        let mode = launcher
            .as_ref()
            .map_or(Mode::Sim, |_| self.backends.of(&recipe.scenario).mode());
        let run = RunBuilder::new(&recipe.scenario, mode, true).write_to(dir, false)?;
        let mut run = run.listen(self.subscribers.listener(self.runs));
        // The clock waits for the nodes that others run, which the run before sent away.
        run.experiment.returning = self.connected;
        if let Some(screen) = &self.screen {
            screen.show(&mut run, &dir.provenance);
        }
        Session::start(run, launcher)
    }

    /// Ends the present run, if there is one, and writes its results.
    async fn finish(&mut self, ending: Ending) -> Option<Result<Summary, Error>> {
        let Present {
            session,
            recipe,
            dir,
            ..
        } = self.present.take()?;
        if !session.is_virtual() {
            self.connected = session.experiment().connected();
        }
        let mut scenario = recipe.scenario.clone();
        session.rewrite(&mut scenario);
        let finished = async {
            let summary = session.finish(ending).await?;
            let inputs = dir.write_inputs(&scenario);
            // The signal that ends the server asks for these results, so it stops no check.
            let summary = dir
                .check_until(summary, None, std::future::pending())
                .await?;
            dir.write_results(&summary, None).and(inputs)?;
            checks::answered(&summary).map(|()| summary)
        };
        Some(finished.await)
    }

    fn describe(&mut self) -> Result<Run, CallError> {
        let Some(Present {
            session,
            recipe,
            dir,
            ..
        }) = &mut self.present
        else {
            return Err(self.absence());
        };
        let clock = if recipe.virtual_clock {
            Clock::Virtual
        } else {
            Clock::Real
        };
        let directory = std::path::absolute(dir.path()).map_err(Error::testbed)?;
        Ok(Run {
            number: self.runs,
            time: session.now().as_secs_f64(),
            clock: clock.into(),
            seed: recipe.scenario.seed,
            protocol: recipe.scenario.protocol.name.name().into(),
            dmax: recipe.scenario.protocol.dmax,
            running: session.checker().glance().running as u32,
            directory: directory.to_string_lossy().into_owned(),
            ports: session.ports(),
        })
    }

    fn absence(&self) -> CallError {
        match (&self.failure, &self.latest) {
            (Some(error), _) => CallError::FailedEarlier(error.clone()),
            (None, Some(_)) => CallError::Finished,
            (None, None) => CallError::NotLoaded,
        }
    }
}
