//! The driver for virtual time: the same cores as a real run, fed from an event queue.

mod applications;
mod crash;
mod deferred;
mod determinism;
mod exchange;
mod ip;
mod logs;
mod lookahead;
mod nodes;
mod options;
mod probe;
mod process;
mod reaction;
mod remote;
mod slot;
mod stagger;
mod timers;
mod watch;

use std::time::{Duration, Instant};

use grplab_checker::Summary;
use grplab_log::{Ending, Mode};
use grplab_medium::{Medium, Nanos, NodeId};
use grplab_proto::{
    guest::Order,
    medium::Standing,
    node::{Failure, Position, to_node},
};
use grplab_scenario::{Action, Program, Scenario};

use self::{
    applications::Applications,
    crash::Stop,
    ip::{Commands, Turn},
    lookahead::Lookahead,
    nodes::Nodes,
    process::{Layer, Process},
    reaction::Reaction,
    slot::Slot,
    stagger::Stagger,
    timers::{NEVER, Timers, nanos},
};
pub use self::{crash::Crash, determinism::find_divergence};
pub(crate) use self::{options::Options, probe::needs_kernel, process::keep_processes};
use crate::{
    Error, Experiment, Recorder, Rejection,
    experiment::Step,
    kernel::Kernel,
    panics::{self, Panic},
    programs,
    sumo::Coupling,
};

/// How much of the host's time [`Simulation::advance_awhile`] gives to IP nodes.
const AWHILE: Duration = Duration::from_millis(50);

/// Runs `scenario` to its end in virtual time, without writing any file.
pub fn simulate(scenario: &Scenario) -> Result<Summary, Error> {
    let mut simulation = Simulation::unrecorded(scenario, Options::default())?;
    simulation.advance(scenario.duration)?;
    simulation.finish(Ending::Finished)
}

/// A run in virtual time.
pub struct Simulation {
    experiment: Experiment,
    recorder: Recorder,
    now: Nanos,
    /// `None` while the medium is down.
    medium: Option<Medium>,
    nodes: Nodes,
    slots: Vec<Slot>,
    applications: Option<Box<Applications>>,
    longest_stagger: Nanos,
    crash: Option<Crash>,
    transcript: Option<Vec<Reaction>>,
    timers: Timers,
    lookahead: Option<Lookahead>,
    sumo: Coupling,
    commands: Commands,
    /// When IP nodes are next told where they are.
    next_tick: Nanos,
}

/// Fails unless `program` starts, with one more `variable`, and offers to run in virtual time.
pub(crate) fn try_program(
    program: &Program,
    scenario: &Scenario,
    variable: (&str, String),
) -> Result<(), Error> {
    if scenario.application.as_ref() == Some(program) && needs_kernel(scenario) {
        return Ok(());
    }
    let listed = scenario.nodes.iter().map(|it| (&it.name, &it.program));
    let mut all = listed.chain(&scenario.added_programs);
    let name = all.find_map(|(name, it)| (it.as_ref() == Some(program)).then_some(name));
    let startup = scenario.startup.unwrap_or(programs::PROGRAM_HELLO_TIME);
    let layer = match &scenario.application {
        Some(application) if application == program => Layer::Application,
        _ => Layer::Protocol,
    };
    let mut program = program.clone();
    program.env.insert(variable.0.into(), variable.1);
    Process::obtain(&program, layer, name.map_or("added", |it| it), startup).map(drop)
}

impl Simulation {
    /// Fails if `scenario` has a stack, or needs a program or a kernel that this host does not have.
    pub fn check(scenario: &Scenario) -> Result<(), Error> {
        if let Some((node, _)) = scenario.programs().iter().find(|(_, it)| it.is_stack()) {
            return Err(Error::Input(format!(
                "{node} is a Compose stack, which cannot run in virtual time; use `grplab run`"
            )));
        }
        let programs = scenario.programs();
        if let Some((node, _)) = programs.iter().find(|(_, it)| it.command.is_empty()) {
            return Err(Error::Input(format!(
                "{node} has an image but no command, and containers cannot run in virtual time; \
                 add one, or use `grplab run --backend docker`"
            )));
        }
        programs::check_programs(scenario)?;
        if programs.has_ip() {
            Kernel::find()?;
        }
        Ok(())
    }

    /// Fails unless the users' protocols on the first nodes start, and can run in virtual time.
    pub fn try_programs(scenario: &Scenario) -> Result<(), Error> {
        // It may be one for real time only.
        let mut scenario = scenario.clone();
        scenario.application = None;
        let scenario = &scenario;
        Self::check(scenario)?;
        if scenario.protocol.own.is_some() || scenario.programs().iter().next().is_some() {
            Self::unrecorded(scenario, Options::default())?;
        }
        Ok(())
    }

    /// A run that is only judged.
    fn unrecorded(scenario: &Scenario, options: Options) -> Result<Self, Error> {
        let experiment = Experiment::new(scenario, Mode::Sim, false);
        let recorder = Recorder::new(experiment.header());
        Self::new(scenario, experiment, recorder, &options)
    }

    /// The run at time zero, with its first nodes started. One of them may have [crashed](Self::crash).
    pub(crate) fn new(
        scenario: &Scenario,
        experiment: Experiment,
        recorder: Recorder,
        options: &Options,
    ) -> Result<Self, Error> {
        Self::check(scenario)?;
        let mut nodes = Nodes::new(scenario, options)?;
        let may_defer = nodes.is_built_in && !options.transcribed;
        let lookahead = may_defer.then(|| Lookahead::start(scenario)).flatten();
        nodes.are_deferred = lookahead.is_some();
        let applications = (scenario.application.clone())
            .filter(|_| nodes.ip.is_none())
            .map(|program| Applications::new(program, nodes.remote.for_applications()).into());
        let mut simulation = Self {
            commands: Commands::new(experiment.header()),
            next_tick: 0,
            experiment,
            recorder,
            now: 0,
            medium: None,
            nodes,
            slots: Vec::new(),
            applications,
            longest_stagger: Stagger::longest(scenario),
            crash: None,
            transcript: options.transcribed.then(Vec::new),
            timers: Timers::default(),
            lookahead,
            sumo: Coupling::default(),
        };
        let started =
            simulation.attempt(|this| this.start_medium().and_then(|()| this.run(0, None)));
        match started {
            Err(error) if simulation.crash.is_none() => Err(error),
            _ => Ok(simulation),
        }
    }

    /// The failure of a user's node, if that has ended the run. Only [`Self::finish`] works then.
    pub fn crash(&self) -> Option<&Crash> {
        self.crash.as_ref()
    }

    /// The virtual time.
    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.now)
    }

    /// The script, which knows the nodes' names.
    pub fn experiment(&self) -> &Experiment {
        &self.experiment
    }

    /// Where `node` is now and how it moves, if it has a position.
    pub(crate) fn position(&mut self, node: NodeId) -> Option<Position> {
        self.experiment.position(self.now(), node)
    }

    /// The record so far.
    pub fn recorder(&mut self) -> &mut Recorder {
        &mut self.recorder
    }

    /// Lets everything happen up to and including `until`.
    ///
    /// Within an instant, frames arrive first, then the script acts, then timers fire in order of node.
    pub fn advance(&mut self, until: Duration) -> Result<(), Error> {
        self.attempt(|this| this.run(nanos(until), None))
    }

    /// Like [`Self::advance`], but may return before `until`: when IP nodes have said something, or
    /// have taken long. Unless a [goal](Self::kernel_goal) remains, the run can be acted on then.
    pub(crate) fn advance_awhile(&mut self, until: Duration) -> Result<(), Error> {
        self.attempt(|this| this.run(nanos(until), Some(Instant::now() + AWHILE)))
    }

    fn run(&mut self, until: Nanos, leave_at: Option<Instant>) -> Result<(), Stop> {
        let until = until.max(self.kernel_goal().map_or(self.now, nanos));
        let mut scripted = self.experiment.poll_timeout().map_or(NEVER, nanos);
        loop {
            let timer = self.timers.next_time();
            let medium = self.medium.as_ref().map_or(NEVER, Medium::poll_timeout);
            let ip_timer = self.next_ip_timer();
            let next = timer.min(scripted).min(medium).min(ip_timer);
            // It comes last in its instant, as when a harness steers.
            let steering = self.experiment.next_steering().map_or(NEVER, nanos);
            if self.nodes.ip.is_some() {
                match (self.run_kernel(next.min(steering).min(until))?, leave_at) {
                    (Turn::Idle, _) => {}
                    (Turn::Spoke, Some(_)) => return self.run(self.now, None),
                    (_, Some(at)) if at <= Instant::now() => {
                        return match self.kernel_goal() {
                            Some(_) => Ok(()),
                            None => self.run(self.now, None),
                        };
                    }
                    _ => {
                        scripted = self.experiment.poll_timeout().map_or(NEVER, nanos);
                        continue;
                    }
                }
            }
            if steering < next && steering <= until {
                self.now = steering;
                self.run_medium()?;
                if let Some(node) = self.experiment.take_steering(self.now()) {
                    self.slots[node as usize].position = None;
                }
                self.take_steps()?;
                continue;
            }
            self.now = next.min(until);
            self.run_medium()?;
            if next > until {
                return Ok(());
            } else if next == scripted {
                while scripted == next {
                    self.experiment.handle_timeout(self.now());
                    self.take_steps()?;
                    scripted = self.experiment.poll_timeout().map_or(NEVER, nanos);
                }
            } else if next == timer {
                self.lookahead.take_if(|_| !self.nodes.are_deferred);
                if let Some((lookahead, medium)) = self.lookahead.as_mut().zip(self.medium.as_ref())
                {
                    lookahead.plan(
                        self.now,
                        until.min(scripted).min(steering),
                        medium,
                        &mut self.nodes,
                    );
                }
                self.fire_timer()?;
            } else if next == ip_timer {
                self.fire_ip_timers()?;
            }
        }
    }

    /// Carries out `action` now. The outer error ends the run; the inner one changed nothing.
    pub fn inject(&mut self, action: &Action) -> Result<Result<(), Rejection>, Error> {
        let outcome = self.experiment.handle_action(self.now(), action);
        self.attempt(Self::take_steps)?;
        self.advance(self.now())?;
        Ok(outcome)
    }

    /// Carries out `action` at the later time `at`.
    pub(crate) fn schedule(&mut self, at: Duration, action: Action) {
        self.experiment.schedule(at, action);
    }

    /// The next instant at which anything may happen.
    pub(crate) fn next_instant(&self) -> Duration {
        let timer = self.timers.next_time();
        let medium = self.medium.as_ref().map_or(NEVER, Medium::poll_timeout);
        let scripted = self.experiment.poll_timeout().map_or(NEVER, nanos);
        let steering = self.experiment.next_steering().map_or(NEVER, nanos);
        let others = medium.min(scripted).min(steering);
        Duration::from_nanos(timer.min(others).min(self.next_ip_timer()))
    }

    /// Records the counters as they are now, which otherwise happens once a second.
    pub fn sample(&mut self) -> Result<(), Error> {
        if let Some(medium) = &mut self.medium {
            medium.sample();
        }
        self.record()
    }

    /// Ends the run and its log.
    pub fn finish(self, ending: Ending) -> Result<Summary, Error> {
        Ok(self.close(ending)?.checker().summary())
    }

    /// Like [`Self::finish`], but gives the whole record.
    pub(crate) fn close(mut self, ending: Ending) -> Result<Recorder, Error> {
        let counted = self.end_ip_nodes(ending);
        let ending = counted.as_ref().map_or(Ending::Failed, |_| ending);
        if matches!(counted, Ok(true))
            || self.now == 0
            || !self.now.is_multiple_of(grplab_medium::SECOND)
        {
            self.sample()?;
        }
        self.experiment.finish(self.now(), ending);
        self.record()?;
        self.recorder.flush()?;
        counted.map(|_| self.recorder)
    }

    /// Does `work`, and records the crash if a node fails in it.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Stop>) -> Result<(), Error> {
        if let Some(crash) = &self.crash {
            return Err(Error::testbed(crash));
        }
        let outcome = if self.nodes.watch.is_on {
            panics::catch(|| work(self)).unwrap_or_else(|panic| Err(self.blame(panic)))
        } else {
            work(self)
        };
        let (node, kind, mut crash) = match outcome {
            Ok(()) => return Ok(()),
            Err(Stop::Error(error)) => return Err(error),
            Err(Stop::Node(node, kind, crash)) => (node, kind, *crash),
        };
        (crash.node, crash.time) = (self.experiment.name(node), self.now());
        self.crash = Some(crash.clone());
        let trace = format!("{}\n", crash.trace.trim_end());
        let applications = self.applications.as_mut().map(|it| &mut it.remote);
        let remote = applications.unwrap_or(&mut self.nodes.remote);
        remote.log(self.now, node, trace.trim_start_matches('\n'))?;
        self.record_last_metrics()?;
        self.record()?;
        (self.experiment).handle_crash(crash.time, node, kind, crash.text.clone());
        self.record().and(Err(Error::testbed(crash)))
    }

    fn blame(&self, panic: Panic) -> Stop {
        let Some(node) = self.nodes.watch.at_work() else {
            return Error::testbed(panic).into();
        };
        let failure = Failure {
            cause: format!("panic: {}", panic.words),
            place: panic.place,
            ..Failure::default()
        };
        Stop::reported(node, failure)
    }

    fn run_medium(&mut self) -> Result<(), Stop> {
        let Some(medium) = &mut self.medium else {
            return Ok(());
        };
        medium.advance(self.now);
        self.dispatch()?;
        if self.medium.as_ref().is_some_and(Medium::has_observations) {
            self.record()?;
        }
        Ok(())
    }

    fn take_steps(&mut self) -> Result<(), Stop> {
        self.add_nodes();
        while let Some(step) = self.experiment.poll_step() {
            match step {
                Step::Command(command) => match &mut self.medium {
                    Some(medium) => medium.handle_command(command),
                    None => self.experiment.handle_unheard(&command),
                },
                Step::Start(node) => self.connect(node)?,
                Step::Kill(node) => self.stop_node(node),
                Step::Pause(node) => self.set_paused(node, true),
                Step::Resume(node) => {
                    self.set_paused(node, false);
                    self.connect(node)?;
                    self.poll_node(node, "a fault")?;
                }
                Step::KillMedium => {
                    self.sample()?;
                    self.medium = None;
                    self.experiment.handle_medium(self.now(), false);
                }
                Step::StartMedium => self.start_medium()?,
                Step::Sumo => self.sumo.step(&mut self.experiment)?,
                Step::Refuse(cause) => return Err(Error::Input(cause).into()),
                // Only containers are services.
                Step::Service(..) => {}
            }
            self.dispatch()?;
            self.run_applications()?;
            self.record()?;
        }
        self.record()?;
        self.locate_ip_nodes();
        Ok(self.begin_jobs()?)
    }

    fn stop_node(&mut self, node: NodeId) {
        let has_left = self.experiment.has_left(node);
        self.order_ip_node(node, if has_left { Order::End } else { Order::Kill });
        self.slots[node as usize] = Slot::default();
        self.nodes.stop(node);
        self.applications.iter_mut().for_each(|it| it.stop(node));
    }

    fn set_paused(&mut self, node: NodeId, paused: bool) {
        self.order_ip_node(node, if paused { Order::Pause } else { Order::Resume });
        let slot = &mut self.slots[node as usize];
        (slot.paused, slot.wake) = (paused, None);
        if let Some(applications) = &mut self.applications {
            applications.handle_pause_or_resume(node);
        }
        if let Some(deferred) = self.nodes.deferred(node) {
            deferred.set_paused(self.now, paused);
        }
    }

    /// Makes room for the nodes that the script has added.
    fn add_nodes(&mut self) {
        let count = self.experiment.node_count();
        self.slots.resize_with(count, Slot::default);
        self.nodes.grow(count, |node| self.experiment.name(node));
        self.applications.iter_mut().for_each(|it| it.grow(count));
    }

    fn start_medium(&mut self) -> Result<(), Stop> {
        self.add_nodes();
        self.experiment.handle_medium(self.now(), true);
        let mut medium = Medium::new(self.experiment.setup(self.recorder.captures(), 0));
        medium.start(self.now);
        let nodes = 0..medium.names().len() as NodeId;
        let admitted: Vec<_> = nodes
            .filter(|&node| medium.standing(node) == Standing::Admitted)
            .collect();
        self.medium = Some(medium);
        admitted.into_iter().try_for_each(|node| self.connect(node))
    }

    /// The hello and the welcome, if there is a medium.
    fn connect(&mut self, node: NodeId) -> Result<(), Stop> {
        let Some(medium) = &mut self.medium else {
            return Ok(());
        };
        medium.connect(node, 0);
        let welcome = medium.welcome(node);
        if let Some(view) = self.nodes.view(node) {
            if self.nodes.ip_life(node).is_none_or(|it| it.view.is_some()) {
                medium.handle_view(node, view);
            }
            (self.nodes).handle_input(self.now, node, to_node::Kind::Welcome(welcome))?;
        } else {
            let (slot, seed) = (&mut self.slots[node as usize], welcome.seed);
            slot.position = welcome.position;
            self.nodes.start(self.now, welcome)?;
            let is_ip = self.nodes.ip_life(node).is_some();
            slot.is_own =
                !is_ip && self.nodes.watch.is_on || self.nodes.remote.node(node).is_some();
            slot.stagger =
                (slot.is_own || is_ip).then(|| Stagger::new(self.longest_stagger, seed).into());
        }
        medium.set_listening(self.nodes.has_listeners);
        self.poll_node(node, "its start")?;
        self.welcome_application(node)
    }

    fn record(&mut self) -> Result<(), Error> {
        let observations = self.medium.as_mut().map(Medium::take_observations);
        self.recorder
            .take(&mut self.experiment, observations.unwrap_or_default())
    }
}
