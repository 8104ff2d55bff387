//! The driver for real time: a medium over gRPC, and nodes from a launcher.

use std::time::{Duration, SystemTime};

use grplab_checker::Summary;
use grplab_host::{
    control::{Change, Part, Report, Signal},
    ip::neighbour_overflows,
};
use grplab_log::{Ending, Event};
use grplab_medium::NodeId;
use grplab_proto::{
    medium::{Observation, Replied, instruction::Kind, observation},
    node::{NumberedCommand, NumberedReply},
    node::{Position, Steer},
    testbed::PublishedPort,
};
use grplab_scenario::Action;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::{
    exec_log::{Calls, LoggedExecutor},
    launcher::{Launcher, Order},
    medium_link::{MediumLink, News},
    probes::{Probes, ending},
};
use crate::{
    Error, Experiment, Recorder, Rejection,
    experiment::{Job, Step},
    sumo::Coupling,
};

/// How long the medium gets to report its last counts.
const LAST_WORDS: Duration = Duration::from_secs(5);
/// A medium that dies this often in a row, each time within a second, will not get better.
const MAX_CRASHES: u32 = 5;
/// How often to look for calls of `grplab exec`.
const LOOK: Duration = Duration::from_millis(50);

enum Phase {
    /// Waiting for the first medium.
    Dialling,
    /// The first nodes were launched `at` then; the clock starts when they are ready, or at `deadline`.
    Gathering { at: Instant, deadline: Instant },
    /// Model time zero.
    Running(Instant),
}

/// Something for [`Emulation::handle`].
pub struct Input(Source);

enum Source {
    Medium(News),
    Launcher(Option<Result<Report, Error>>),
    Command(Box<Event>),
    Job(Job, Result<(), String>),
    Timer,
}

/// A run in real time. Drive it by passing each [`Self::next_input`] to [`Self::handle`].
pub struct Emulation {
    experiment: Experiment,
    recorder: Recorder,
    launcher: Launcher,
    medium: MediumLink,
    sumo: Coupling,
    probes: Probes,
    /// Those of `grplab exec`, if the run has IP nodes and a directory.
    calls: Option<Calls>,
    /// The commands of events that are running.
    jobs: JoinSet<Source>,
    phase: Phase,
    /// When the clock started, by the wall clock.
    zero: Option<SystemTime>,
    run: u64,
    /// Counts starts and kills of the medium, to tell news of the present one from stale news.
    generation: u32,
    /// When the medium last died by itself, and how many quick deaths that made.
    crashes: Option<(Instant, u32)>,
    /// An event killed the medium, so it is not on its way back.
    medium_killed: bool,
    /// The latest barrier asked for, and the latest that the present medium was sent.
    barriers: (u64, u64),
    /// The host's count of them before the run, if that has IP nodes.
    overflows: Option<u64>,
}

impl Emulation {
    /// Starts the medium. The nodes and then the clock follow as inputs are handled.
    pub fn new(mut experiment: Experiment, recorder: Recorder, launcher: Launcher) -> Self {
        experiment.expect_hellos_within(launcher.hello_time);
        experiment.expects_all = launcher.expects_all;
        let has_ip = (launcher.nodes.as_ref()).is_some_and(|it| it.programs.has_ip());
        if let Some(nodes) = &launcher.nodes {
            experiment.own_nodes();
            experiment.learn_services(&nodes.programs, &*launcher.services_of);
        }
        let logs = launcher.nodes.as_ref().and_then(|it| it.logs.as_deref());
        let calls = logs.filter(|_| has_ip).and_then(|logs| {
            let warn = |error: &_| tracing::warn!("`grplab exec` will not be logged: {error}");
            Calls::create(logs.parent()?).inspect_err(warn).ok()
        });
        let mut emulation = Self {
            calls,
            zero: None,
            overflows: neighbour_overflows().ok().filter(|_| has_ip),
            experiment,
            recorder,
            launcher,
            medium: MediumLink::Down,
            sumo: Coupling::default(),
            probes: Probes::new(),
            jobs: JoinSet::new(),
            phase: Phase::Dialling,
            run: rand::random(),
            generation: 0,
            crashes: None,
            medium_killed: false,
            barriers: (0, 0),
        };
        emulation.start_medium();
        emulation
    }

    /// Model time, which is zero until the first nodes are ready.
    pub fn now(&self) -> Duration {
        match self.phase {
            Phase::Running(epoch) => epoch.elapsed(),
            _ => Duration::ZERO,
        }
    }

    /// Whether the clock runs.
    pub fn has_started(&self) -> bool {
        matches!(self.phase, Phase::Running(_))
    }

    /// Whether the scenario's duration has passed, and its events are done.
    pub fn is_over(&self) -> bool {
        self.end().is_some_and(|end| {
            self.now() >= end && self.experiment.poll_timeout().is_none_or(|due| due > end)
        })
    }

    /// The script, which knows the nodes' names.
    pub fn experiment(&self) -> &Experiment {
        &self.experiment
    }

    /// Where the host reaches what services publish.
    pub(crate) fn ports(&self) -> Vec<PublishedPort> {
        self.launcher.ports.list()
    }

    /// The record so far.
    pub fn recorder(&mut self) -> &mut Recorder {
        &mut self.recorder
    }

    /// Waits for something to happen. Safe to cancel.
    pub async fn next_input(&mut self) -> Input {
        let deadline = match self.phase {
            Phase::Dialling => None,
            Phase::Gathering { deadline, .. } => Some(deadline),
            Phase::Running(epoch) => {
                let due = self.experiment.poll_timeout();
                let due = due
                    .into_iter()
                    .chain(self.experiment.next_steering())
                    .chain(self.end())
                    .min();
                due.and_then(|due| epoch.checked_add(due))
            }
        };
        Input(tokio::select! {
            news = self.medium.news() => Source::Medium(news),
            report = self.launcher.reports.recv() => Source::Launcher(report),
            Some(Ok(ended)) = self.jobs.join_next() => ended,
            Some(event) = self.probes.events.recv() => Source::Command(event.into()),
            () = sleep(LOOK), if self.calls.is_some() => Source::Timer,
            () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => Source::Timer,
        })
    }

    /// Acts on an input. After an error, only [`Self::finish`] is of use.
    pub fn handle(&mut self, Input(source): Input) -> Result<(), Error> {
        match source {
            Source::Medium(News::Connected) => self.brief_medium()?,
            Source::Medium(News::Observed(observations)) => self.handle_observed(observations)?,
            Source::Medium(News::Lost) => self.replace_medium("the connection to it broke")?,
            Source::Medium(News::Unreachable(error)) => return Err(error),
            Source::Launcher(report) => {
                let dead = || Error::testbed("the process that supervises the nodes has died");
                self.handle_report(report.ok_or_else(dead)??)?
            }
            Source::Command(event) => self.experiment.handle_command_end(self.now(), *event),
            Source::Job(job, outcome) => self.experiment.handle_job_end(self.now(), job, outcome),
            Source::Timer => {}
        }
        self.log_calls();
        self.take_steps()?;
        self.probes.stop_decided(&mut self.recorder);
        if let Phase::Gathering { at, deadline } = self.phase {
            self.gather(at, deadline)?;
        }
        let now = self.now().min(self.end().unwrap_or(Duration::MAX));
        while self.has_started() && self.experiment.poll_timeout().is_some_and(|due| due <= now) {
            self.experiment.handle_timeout(now);
            self.take_steps()?;
        }
        while self.has_started()
            && self
                .experiment
                .next_steering()
                .is_some_and(|due| due <= now)
        {
            self.experiment.take_steering(now);
            self.take_steps()?;
        }
        self.send_barrier();
        self.record()
    }

    /// Carries out `action` now, once the run [has started](Self::has_started). The outer error
    /// ends the run; the inner one changed nothing.
    pub fn inject(&mut self, action: &Action) -> Result<Result<(), Rejection>, Error> {
        let outcome = self.experiment.handle_action(self.now(), action);
        self.take_steps()?;
        self.record().map(|()| outcome)
    }

    /// Carries out `action` at the later time `at`.
    pub(crate) fn schedule(&mut self, at: Duration, action: Action) {
        self.experiment.schedule(at, action);
    }

    /// Steers `node` as of `now`.
    pub(crate) fn steer(
        &mut self,
        now: Duration,
        node: NodeId,
        steer: &Steer,
    ) -> Result<Result<(), Rejection>, Error> {
        let outcome = self.experiment.order(now, node, steer);
        self.take_steps().map(|()| outcome)
    }

    /// Where `node` is and how it moves, if it has a position.
    pub(crate) fn position(&mut self, now: Duration, node: NodeId) -> Option<Position> {
        self.experiment.position(now, node)
    }

    /// What runs commands in the node with this name, if it is an IP node.
    pub(crate) fn executor(&self, node: &str, service: Option<&str>) -> Option<LoggedExecutor> {
        Some(LoggedExecutor {
            executor: self
                .launcher
                .executor(self.experiment.id(node)?, node, service)?,
            node: node.into(),
            service: service.map(String::from),
            epoch: Instant::now() - self.now(),
            events: self.probes.results.clone(),
        })
    }

    fn log_calls(&mut self) {
        while let Some(event) = self.zero.and_then(|zero| self.calls.as_mut()?.poll(zero)) {
            self.experiment.handle_command_end(self.now(), event);
        }
    }

    /// Marks the present. Once the mark [has passed](Self::has_passed), the record shows the
    /// effects of everything injected before it.
    pub(crate) fn barrier(&mut self) -> u64 {
        self.barriers.0 += 1;
        self.send_barrier();
        self.barriers.0
    }

    /// Without a medium, effects are recorded at once.
    pub(crate) fn has_passed(&self, barrier: u64) -> bool {
        self.medium_killed || self.experiment.barrier >= barrier
    }

    /// A node that is starting must be in the record first, and a service must have obeyed.
    fn send_barrier(&mut self) {
        let (wanted, sent) = self.barriers;
        let is_open = wanted > sent.max(self.experiment.barrier);
        let is_early = || self.experiment.awaits_hello() || self.experiment.awaits_service();
        if is_open && self.medium.is_up() && !is_early() {
            self.medium.send(Kind::Barrier(wanted));
            self.barriers.1 = wanted;
        }
    }

    /// Ends the run and its log, and waits until everything that it started is gone.
    pub async fn finish(mut self, ending: Ending) -> Result<Summary, Error> {
        while let Some(Ok(Source::Job(job, outcome))) = self.jobs.try_join_next() {
            self.experiment.handle_job_end(self.now(), job, outcome);
        }
        self.jobs.shutdown().await;
        self.probes.stop().await;
        while let Ok(event) = self.probes.events.try_recv() {
            if matches!(event, Event::Exec { .. }) {
                self.experiment.handle_command_end(self.now(), event);
            }
        }
        self.log_calls();
        let since = |before| neighbour_overflows().ok()?.checked_sub(before);
        let overflows = self.overflows.and_then(since).unwrap_or(0);
        self.experiment.set_neighbour_overflows(overflows);
        self.medium.send(Kind::Stop(true));
        let last_words = async {
            while self.medium.is_up()
                && let News::Observed(observations) = self.medium.news().await
            {
                self.recorder.take(&mut self.experiment, observations)?;
            }
            Ok(())
        };
        let heard = timeout(LAST_WORDS, last_words).await.unwrap_or(Ok(()));
        self.experiment.finish(self.now(), ending);
        let recorded = heard.and(self.record());
        self.launcher.shut_down().await;
        recorded.map(|()| self.recorder.checker().summary())
    }

    fn end(&self) -> Option<Duration> {
        Some(self.experiment.header().duration).filter(|end| !end.is_zero())
    }

    /// Applications' commands for their vehicles come last, after the steering that they follow.
    fn handle_observed(&mut self, mut observations: Vec<Observation>) -> Result<(), Error> {
        let is_asked = |it: &mut Observation| matches!(it.kind, Some(observation::Kind::Asked(_)));
        let asked = Vec::from_iter(observations.extract_if(.., is_asked));
        self.recorder.take(&mut self.experiment, observations)?;
        for observation in asked {
            if let Some(observation::Kind::Asked(NumberedCommand {
                number,
                command: Some(command),
            })) = observation.kind
            {
                let reply = Some(self.sumo.command(&mut self.experiment, &command)?);
                let node = command.node;
                let reply = Some(NumberedReply { number, reply });
                self.medium.send(Kind::Replied(Replied { node, reply }));
            }
        }
        Ok(())
    }

    /// News of an earlier life is stale.
    fn handle_report(&mut self, Report { part, life, change }: Report) -> Result<(), Error> {
        let (now, launcher) = (self.now(), &self.launcher);
        match (part, change) {
            (Part::Medium, _) if life != self.generation => {}
            (Part::Medium, Change::Started) => {
                self.medium = MediumLink::dial(launcher.control.clone(), launcher.token.clone());
            }
            (Part::Medium, Change::Exited(how) | Change::Stalled(how)) => {
                self.replace_medium(&how)?
            }
            (Part::Medium, Change::Back | Change::Service(..)) => {}
            // A launcher that is slow is still getting on.
            (Part::Node(_), Change::Started) => {
                if let Phase::Gathering { deadline, .. } = &mut self.phase {
                    *deadline = (*deadline).max(Instant::now() + launcher.hello_time);
                }
            }
            (Part::Node(node), _) if life != self.experiment.life(node) => {}
            (Part::Node(node), Change::Exited(how)) => self.experiment.handle_exit(now, node, &how),
            (Part::Node(node), Change::Stalled(how)) => {
                self.experiment.handle_stall(now, node, &how)
            }
            (Part::Node(node), Change::Service(name, change)) => {
                self.experiment.handle_service(now, node, name, change)
            }
            (Part::Node(node), Change::Back) => self.experiment.handle_return(now, node),
        }
        Ok(())
    }

    fn start_medium(&mut self) {
        self.generation += 1;
        self.medium = MediumLink::Down;
        (self.medium_killed, self.barriers.1) = (false, 0);
        self.launcher.order(Order::StartMedium(self.generation));
    }

    /// The medium died, and no event asked for that.
    fn replace_medium(&mut self, how: &str) -> Result<(), Error> {
        let recent = self
            .crashes
            .filter(|(at, _)| at.elapsed() < Duration::from_secs(1));
        let crashes = recent.map_or(1, |(_, count)| count + 1);
        self.crashes = Some((Instant::now(), crashes));
        if !self.has_started() || crashes > MAX_CRASHES {
            return Err(Error::Testbed(format!(
                "the medium does not stay up: {how}"
            )));
        }
        tracing::warn!("lost the medium ({how}); the run goes on when it is back");
        self.experiment.handle_medium(self.now(), false);
        self.start_medium();
        Ok(())
    }

    fn brief_medium(&mut self) -> Result<(), Error> {
        self.experiment.handle_medium(self.now(), true);
        self.medium.send(Kind::Setup(
            self.experiment.setup(self.recorder.captures(), self.run),
        ));
        if self.has_started() {
            self.medium.send(Kind::Start(self.now().as_nanos() as u64));
            return Ok(());
        }
        while self.experiment.is_opening() {
            self.experiment.handle_timeout(Duration::ZERO);
            self.take_steps()?;
        }
        let at = Instant::now();
        self.launcher.order(Order::FirstNodesNamed);
        // Many nodes take longer to start than one.
        let deadline = at
            + self.launcher.hello_time
            + self.launcher.hello_time / 200 * self.experiment.hellos().1 as u32;
        self.phase = Phase::Gathering { at, deadline };
        Ok(())
    }

    fn gather(&mut self, since: Instant, deadline: Instant) -> Result<(), Error> {
        let (greeted, missing) = self.experiment.hellos();
        if self.experiment.expects_all {
            if missing > 0 && Instant::now() < deadline {
                return Ok(());
            }
            self.experiment.check_first_hellos();
            if greeted == 0 && self.experiment.has_started_nodes() {
                return Err(Error::Testbed(format!(
                    "no node said hello to the medium within {:?}, so there is nothing to judge; \
                     give slow nodes longer with `startup` in the scenario, or with --wait",
                    self.launcher.hello_time
                )));
            }
        } else if missing > 0 && self.experiment.connected() < self.experiment.returning {
            if Instant::now() < deadline {
                return Ok(());
            }
            let (back, before) = (self.experiment.connected(), self.experiment.returning);
            tracing::warn!("only {back} of the {before} nodes of the run before have joined");
        }
        self.experiment.set_startup_time(since.elapsed());
        self.medium.send(Kind::Start(0));
        let (epoch, zero) = (Instant::now(), *self.zero.insert(SystemTime::now()));
        let time_zero = humantime::format_rfc3339_micros(zero).to_string();
        (self.experiment).handle_command_end(Duration::ZERO, Event::Clock { time_zero });
        self.phase = Phase::Running(epoch);
        self.probes.start(epoch, &self.experiment, &self.launcher);
        Ok(())
    }

    fn take_steps(&mut self) -> Result<(), Error> {
        while let Some(step) = self.experiment.poll_step() {
            let signal = |node, it| self.launcher.order(Order::Signal(Part::Node(node), it));
            match step {
                Step::Command(command) if self.medium.is_up() => {
                    self.medium.send(Kind::Command(command))
                }
                Step::Command(command) => self.experiment.handle_unheard(&command),
                Step::Start(node) => {
                    let (name, life) = (self.experiment.name(node), self.experiment.life(node));
                    let log = (self.launcher.nodes.as_ref()).and_then(|it| it.log(node, &name));
                    self.experiment.set_output(node, log);
                    self.launcher.order(Order::StartNode(node, name, life));
                }
                Step::Kill(node) if self.experiment.has_left(node) => signal(node, Signal::End),
                Step::Kill(node) => signal(node, Signal::Kill),
                Step::Pause(node) => signal(node, Signal::Pause),
                Step::Resume(node) => signal(node, Signal::Resume),
                Step::Service(node, name, order) => {
                    self.launcher.order(Order::Service(node, name, order))
                }
                Step::StartMedium => self.start_medium(),
                Step::Sumo => self.sumo.step(&mut self.experiment)?,
                Step::Refuse(cause) => return Err(Error::Input(cause)),
                Step::KillMedium => {
                    self.generation += 1;
                    self.medium_killed = true;
                    self.launcher
                        .order(Order::Signal(Part::Medium, Signal::Kill));
                    self.medium = MediumLink::Down;
                    self.experiment.handle_medium(self.now(), false);
                }
            }
        }
        while let Some(job) = self.experiment.poll_job() {
            let executor = self.executor(&self.experiment.name(job.node), job.service.as_deref());
            self.jobs.spawn(async move {
                let outcome = match executor {
                    Some(executor) => ending(executor.run(&job.command).await).outcome(),
                    None => Err("it is no IP node".into()),
                };
                Source::Job(job, outcome)
            });
        }
        Ok(())
    }

    fn record(&mut self) -> Result<(), Error> {
        self.recorder.take(&mut self.experiment, [])?;
        self.recorder.flush()
    }
}
