//! A run that others act on while it goes, under either clock.

mod attendance;
mod call;
mod commands;
mod follower;
mod inject;
mod picture;
mod steering;
mod waits;

use std::time::{Duration, Instant};

use grplab_checker::{Checker, Summary};
use grplab_log::Ending;
use grplab_scenario::TimedAction;

pub(crate) use self::{
    call::{CallError, Injected, Reply},
    picture::Picture,
    steering::Motions,
    waits::{Goal, Waited},
};
use self::{follower::Follower, waits::Waits};
use crate::{Emulation, Error, Experiment, Recorder, Simulation, builder::RunBuilder, real};

/// How long virtual time may keep the thread before calls and Ctrl-C get their turn.
const SLICE: Duration = Duration::from_millis(5);
/// The step of virtual time while no condition needs to see every instant.
const STRIDE: Duration = Duration::from_millis(10);

enum Driver {
    Virtual(Box<Simulation>),
    Real(Box<Emulation>),
}

/// Something for [`Session::handle`].
pub(crate) enum Input {
    Real(real::Input),
    /// Time has passed, or a caller wants it to.
    Time,
}

/// Where a caller may run commands.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Commands {
    Nowhere,
    InStacks,
    Anywhere,
}

/// Work for the thread that owns the session. It is told if there is none.
pub(crate) type Job = Box<dyn FnOnce(Result<&mut Session, CallError>) + Send>;

/// Drive it by passing each [`Self::next_input`] to [`Self::handle`], and do jobs in between.
pub(crate) struct Session {
    driver: Driver,
    follower: Follower,
    /// The barrier behind the start of the clock.
    opening: Option<u64>,
    injected: Vec<TimedAction>,
    steered: steering::Steered,
    /// Injections that wait for their barrier.
    unconfirmed: Vec<(u64, Injected, Reply<Injected>)>,
    /// What ended the run during a job.
    failure: Option<Error>,
}

impl Session {
    /// Without a launcher, its clock is virtual.
    pub(crate) fn start(
        mut run: RunBuilder,
        launcher: Option<real::Launcher>,
    ) -> Result<Self, Error> {
        let follower = Follower::attach(&mut run.recorder, run.experiment.header().mode);
        let driver = match launcher {
            Some(launcher) => {
                Driver::Real(Emulation::new(run.experiment, run.recorder, launcher).into())
            }
            None => Driver::Virtual(run.simulation()?.into()),
        };
        Ok(Self {
            driver,
            follower,
            opening: None,
            injected: Vec::new(),
            steered: Default::default(),
            unconfirmed: Vec::new(),
            failure: None,
        })
    }

    pub(crate) fn now(&self) -> Duration {
        match &self.driver {
            Driver::Virtual(simulation) => simulation.now(),
            Driver::Real(emulation) => emulation.now(),
        }
    }

    pub(crate) fn is_virtual(&self) -> bool {
        matches!(self.driver, Driver::Virtual(_))
    }

    /// What runs commands in the IP node with this name.
    pub(crate) fn executor(
        &self,
        node: &str,
        service: Option<&str>,
    ) -> Result<real::LoggedExecutor, CallError> {
        let experiment = self.experiment();
        if let Some(lack) = experiment
            .id(node)
            .zip(service)
            .and_then(|(id, it)| experiment.lack_of_service(id, it))
        {
            return Err(crate::Rejection::UnknownService(lack).into());
        }
        let executor = match &self.driver {
            Driver::Virtual(_) => None,
            Driver::Real(emulation) => emulation.executor(node, service),
        };
        executor.ok_or_else(|| CallError::NoIpNode(node.into()))
    }

    pub(crate) fn ports(&self) -> Vec<grplab_proto::testbed::PublishedPort> {
        match &self.driver {
            Driver::Virtual(_) => Vec::new(),
            Driver::Real(emulation) => emulation.ports(),
        }
    }

    /// Fails unless a caller may run commands in this node.
    pub(crate) fn check_commands(&self, node: &str, allowed: Commands) -> Result<(), CallError> {
        let experiment = self.experiment();
        let is_stack = experiment
            .id(node)
            .is_some_and(|id| !experiment.services(id).is_empty());
        match allowed {
            Commands::Anywhere => Ok(()),
            Commands::InStacks if is_stack => Ok(()),
            _ => Err(CallError::ExecNotAllowed),
        }
    }

    /// Whether the clock runs.
    pub(crate) fn has_started(&self) -> bool {
        !matches!(&self.driver, Driver::Real(emulation) if !emulation.has_started())
    }

    /// Whether a real-time run has reached its duration, which an endless one never does.
    pub(crate) fn is_over(&self) -> bool {
        matches!(&self.driver, Driver::Real(emulation) if emulation.is_over())
    }

    /// Whether the clock runs and the first nodes are in the record. Jobs must wait until then.
    pub(crate) fn is_ready(&mut self) -> bool {
        match &mut self.driver {
            Driver::Virtual(_) => true,
            Driver::Real(emulation) if !emulation.has_started() => false,
            Driver::Real(emulation) => {
                let opening = *self.opening.get_or_insert_with(|| emulation.barrier());
                emulation.has_passed(opening)
            }
        }
    }

    pub(crate) fn experiment(&self) -> &Experiment {
        match &self.driver {
            Driver::Virtual(simulation) => simulation.experiment(),
            Driver::Real(emulation) => emulation.experiment(),
        }
    }

    pub(crate) fn checker(&mut self) -> &mut Checker {
        self.driver.recorder().checker()
    }

    /// Under the virtual clock, brings the recorded positions and counters up to date.
    pub(crate) fn sample(&mut self) -> Result<(), CallError> {
        let sampled = self.follower.lock().picture.sampled;
        if let Driver::Virtual(simulation) = &mut self.driver
            && sampled < grplab_log::seconds::truncate(simulation.now())
        {
            simulation.sample().map_err(|error| self.fail(error))?;
        }
        Ok(())
    }

    pub(crate) fn picture(&mut self) -> Result<Picture, CallError> {
        self.sample().map(|()| self.follower.lock().picture.clone())
    }

    /// Replies when `goal` is reached or `limit` has passed. Without one, that is no error.
    pub(crate) fn wait(&mut self, goal: Option<Goal>, limit: Duration, reply: Reply<Waited>) {
        if let Some(goal) = &goal
            && let Some(name) = goal
                .nodes()
                .iter()
                .find(|name| self.experiment().id(name).is_none())
        {
            return drop(reply.send(Err(crate::Rejection::UnknownNode(name.clone()).into())));
        }
        let now = self.now();
        if now + limit > grplab_log::seconds::MAX {
            return drop(reply.send(Err(CallError::BeyondTime)));
        }
        self.follower.lock().waits.add(goal, now, limit, reply);
    }

    /// Waits for something to happen. Safe to cancel.
    pub(crate) async fn next_input(&mut self) -> Input {
        let deadline = self.follower.lock().waits.deadline();
        match (&mut self.driver, deadline) {
            (Driver::Virtual(it), None) if it.callers().count() == 0 => {
                std::future::pending().await
            }
            (Driver::Virtual(it), None) if awaits_input(it) => tokio::time::sleep(STRIDE).await,
            (Driver::Virtual(_), _) => tokio::task::yield_now().await,
            (Driver::Real(emulation), None) => return Input::Real(emulation.next_input().await),
            (Driver::Real(emulation), Some(deadline)) => tokio::select! {
                () = tokio::time::sleep(deadline.saturating_sub(emulation.now())) => {}
                input = emulation.next_input() => return Input::Real(input),
            },
        }
        Input::Time
    }

    /// Acts on an input. After an error, only [`Self::finish`] is of use.
    pub(crate) fn handle(&mut self, input: Input) -> Result<(), Error> {
        match (&mut self.driver, input) {
            (Driver::Real(emulation), Input::Real(input)) => emulation.handle(input)?,
            (Driver::Real(_), Input::Time) => {}
            (Driver::Virtual(simulation), _) => pass_time(simulation, &self.follower)?,
        }
        self.answer()
    }

    /// Drives the session until it [is ready](Self::is_ready), or ends it if `stop` comes first.
    pub(crate) async fn get_ready(
        mut self,
        mut stop: impl Future<Output = ()> + Unpin,
    ) -> Result<Option<Self>, Error> {
        let outcome = loop {
            if self.is_ready() {
                return Ok(Some(self));
            }
            tokio::select! {
                input = self.next_input() => if let Err(error) = self.handle(input) {
                    break Err(error);
                },
                () = &mut stop => break Ok(None),
            }
        };
        // Its log is of no use; this only waits for its processes to go.
        let _ = self.finish(Ending::Failed).await;
        outcome
    }

    /// Gives `error` to every caller who waits.
    pub(crate) fn turn_away(&mut self, error: &CallError) {
        for (.., reply) in self.unconfirmed.drain(..) {
            let _ = reply.send(Err(error.clone()));
        }
        self.follower.lock().waits.turn_away(error);
    }

    /// Does a caller's job. After an error, only [`Self::finish`] is of use.
    pub(crate) fn work(&mut self, job: Job) -> Result<(), Error> {
        if let Driver::Virtual(simulation) = &mut self.driver {
            while let Some(goal) = simulation.kernel_goal() {
                if let Err(error) = simulation.advance_awhile(goal) {
                    job(Err(CallError::Failed(error.clone())));
                    return Err(error);
                }
            }
        }
        job(Ok(self));
        self.failure.take().map_or_else(|| self.answer(), Err)
    }

    /// Ends the run and its log. Callers who still wait are told.
    pub(crate) async fn finish(self, ending: Ending) -> Result<Summary, Error> {
        self.follower.lock().waits = Waits::default();
        match self.driver {
            Driver::Virtual(simulation) => simulation.finish(ending),
            Driver::Real(emulation) => emulation.finish(ending).await,
        }
    }

    /// Replies to the callers whose time has come, with the log on disk for them to read.
    fn answer(&mut self) -> Result<(), Error> {
        self.driver.recorder().flush()?;
        let driver = &self.driver;
        let confirmed = self
            .unconfirmed
            .extract_if(.., |(barrier, ..)| match driver {
                Driver::Virtual(_) => true,
                Driver::Real(emulation) => emulation.has_passed(*barrier),
            });
        confirmed.for_each(|(_, injected, reply)| drop(reply.send(Ok(injected))));
        let (now, checker) = (self.now(), self.driver.recorder().checker());
        let waits = &mut self.follower.lock().waits;
        waits.judge(checker, now);
        waits.answer();
        Ok(())
    }

    fn fail(&mut self, error: Error) -> CallError {
        CallError::Failed(self.failure.insert(error).clone())
    }
}

impl Driver {
    fn recorder(&mut self) -> &mut Recorder {
        match self {
            Self::Virtual(simulation) => simulation.recorder(),
            Self::Real(emulation) => emulation.recorder(),
        }
    }
}

/// Whether all callers' commands may be waiting for a person, who must not see the clock race.
fn awaits_input(simulation: &Simulation) -> bool {
    simulation.callers().all(|has_input| has_input)
}

/// Lets virtual time pass for one slice, or up to the instant that ends a wait or a command.
fn pass_time(simulation: &mut Simulation, follower: &Follower) -> Result<(), Error> {
    let began = Instant::now();
    let (deadline, stride) = {
        let waits = &follower.lock().waits;
        let stride = if waits.has_conditions() {
            Duration::ZERO
        } else {
            STRIDE
        };
        (waits.deadline(), stride)
    };
    if simulation.kernel_goal().is_none() {
        simulation.forget_callers()?;
    }
    let callers = simulation.callers().count();
    let deadline = match deadline {
        Some(deadline) => deadline,
        None if callers == 0 => return Ok(()),
        None if awaits_input(simulation) => simulation.now() + STRIDE,
        None => grplab_log::seconds::MAX,
    };
    while began.elapsed() < SLICE && simulation.callers().count() == callers {
        let next = simulation.next_instant().max(simulation.now() + stride);
        simulation.advance_awhile(next.min(deadline))?;
        let now = simulation.now();
        if follower
            .lock()
            .waits
            .judge(simulation.recorder().checker(), now)
            || now >= deadline
        {
            break;
        }
    }
    Ok(())
}
