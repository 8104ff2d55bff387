//! The containers of one IP node, as a task that takes its orders in sequence.

mod news;
mod start;

use std::{
    collections::VecDeque,
    future::pending,
    sync::Arc,
    time::{Duration, SystemTime},
};

use futures::future::join_all;
use grplab_host::{
    GRACE,
    control::{self, Change, Report, ServiceChange, Signal},
};
use tokio::{
    sync::mpsc,
    time::{Instant, interval, sleep_until},
};

use super::{
    batch::{Batch, Outcome},
    spec::{IpSpec, Part},
    status::{State, Status, inspect, order},
    watch::Watch,
};
use crate::{
    Error,
    real::{
        docker::{
            container::Shared,
            engine::{ask, docker},
            events::Event,
            output,
        },
        entering,
        launcher::ServiceOrder,
    },
};

/// How often a node that is starting says so, which keeps the clock waiting.
const PROGRESS: Duration = Duration::from_millis(500);

pub(crate) enum Task {
    /// Starts this life of the node.
    Start(u32, Batch),
    Signal(Signal),
    Service(String, ServiceOrder),
    Consider(Event),
}

enum Phase {
    /// Killed, or not yet started.
    Down,
    /// A container that the node cannot do without has ended by itself.
    Crashed,
    /// Compose is at work.
    Composing(Outcome),
    /// All containers have been started, and some are not yet healthy.
    Settling,
    Up,
}

/// What is known of one of the user's containers.
#[derive(Default)]
struct Service {
    watch: Watch,
    /// After a restart of its own, the time by which it must be ready.
    due: Option<Instant>,
}

pub(crate) struct IpNode {
    spec: Arc<IpSpec>,
    shared: Arc<Shared>,
    phase: Phase,
    /// The end of the present phase, if the node is starting.
    deadline: Option<Instant>,
    /// Whether the clock waits for this start.
    is_first: bool,
    network: Watch,
    /// In the order of the spec's parts.
    services: Vec<Service>,
    /// Orders that wait for the start to be done.
    deferred: VecDeque<Task>,
    /// When each life began.
    lives: Vec<(SystemTime, u32)>,
}

impl IpNode {
    pub(crate) fn new(spec: IpSpec, shared: Arc<Shared>) -> Self {
        Self {
            services: spec.parts.iter().map(|_| Service::default()).collect(),
            spec: Arc::new(spec),
            shared,
            phase: Phase::Down,
            deadline: None,
            is_first: false,
            network: Watch::default(),
            deferred: VecDeque::new(),
            lives: Vec::new(),
        }
    }

    /// Works until the run ends, and then finishes only the request that it has begun.
    pub(crate) async fn serve(mut self, mut tasks: mpsc::UnboundedReceiver<Task>) {
        let mut progress = interval(PROGRESS);
        while !self.shared.turns.is_closed() {
            let is_starting = self.is_starting();
            let dues = self.services.iter().filter_map(|it| it.due);
            let deadline = dues.chain(self.deadline).min();
            let outcome = if !is_starting && let Some(task) = self.deferred.pop_front() {
                self.handle(task).await
            } else {
                tokio::select! {
                    biased;
                    task = tasks.recv() => match task {
                        Some(task) => self.handle(task).await,
                        None => break,
                    },
                    composed = self.phase.composed() => self.settle(composed).await,
                    () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => {
                        self.review().await
                    }
                    _ = progress.tick(), if is_starting => {
                        self.tell(Change::Started);
                        Ok(())
                    }
                }
            };
            if let Err(error) = outcome {
                self.give_up(error).await;
            }
        }
        if let Err(error) = self.end().await {
            tracing::warn!("{error}");
        }
        join_all(self.spec.parts.iter().map(|part| self.save_output(part))).await;
    }

    fn is_starting(&self) -> bool {
        !matches!(self.phase, Phase::Down | Phase::Crashed | Phase::Up)
    }

    fn tell(&self, change: Change) {
        let part = control::Part::Node(self.spec.id);
        let life = self.lives.last().map_or(0, |(_, life)| *life);
        let _ = self.shared.reports.send(Ok(Report { part, life, change }));
    }

    fn tell_of(&self, part: &Part, change: ServiceChange) {
        self.tell(Change::Service(part.service.clone(), change));
    }

    /// A start that the user's containers spoil ends the run only if the clock is waiting for it.
    async fn give_up(&mut self, mut error: Error) {
        let is_trouble = self.is_starting() && !self.is_first && matches!(error, Error::Input(_));
        if is_trouble {
            let text = error.to_string();
            let how = format!("did not start: {}", text.lines().next().unwrap_or_default());
            match self.crash(how).await {
                Ok(()) => return,
                Err(next) => error = next,
            }
        }
        self.enter(Phase::Down, None);
        let _ = self.shared.reports.send(Err(error));
    }

    /// Leaving [`Phase::Composing`] kills Compose.
    fn enter(&mut self, phase: Phase, deadline: Option<Instant>) {
        (self.phase, self.deadline) = (phase, deadline);
        self.services.iter_mut().for_each(|it| it.due = None);
    }

    async fn handle(&mut self, task: Task) -> Result<(), Error> {
        // Other nodes share the first batch, so nothing may cut that short.
        let interrupts = matches!(
            task,
            Task::Start(..) | Task::Signal(Signal::Kill | Signal::End)
        );
        match task {
            Task::Consider(event) => self.consider(&event).await,
            task if self.is_starting() && (self.is_first || !interrupts) => {
                self.deferred.push_back(task);
                Ok(())
            }
            Task::Start(life, batch) => self.start(life, batch).await,
            Task::Signal(Signal::Kill) => self.kill().await,
            Task::Signal(Signal::End) => self.end().await,
            Task::Signal(signal) if matches!(self.phase, Phase::Up) => {
                let switched = switch(&self.spec.containers(), signal == Signal::Pause).await;
                let now = SystemTime::now();
                self.watches().for_each(|it| it.has_switched(now));
                switched
            }
            Task::Signal(_) => Ok(()),
            Task::Service(name, order) => {
                let index = self.spec.parts.iter().position(|it| it.service == name);
                if let (Some(index), Phase::Up) = (index, &self.phase) {
                    self.order_service(index, order).await?;
                }
                self.tell(Change::Service(name, ServiceChange::Obeyed));
                self.review().await
            }
        }
    }

    fn watches(&mut self) -> impl Iterator<Item = &mut Watch> {
        let services = self.services.iter_mut().map(|it| &mut it.watch);
        services.chain([&mut self.network])
    }

    async fn order_service(&mut self, index: usize, what: ServiceOrder) -> Result<(), Error> {
        let (service, part) = (&mut self.services[index], &self.spec.parts[index]);
        let container = [&*part.container];
        if let ServiceOrder::Pause | ServiceOrder::Resume = what {
            switch(&container, matches!(what, ServiceOrder::Pause)).await?;
            service.watch.has_switched(SystemTime::now());
            return Ok(());
        }
        service.watch.will_end(SystemTime::now());
        service.due = None;
        order(&["kill"], &container, Status::is_alive).await?;
        if let ServiceOrder::Restart = what {
            service.watch.will_start(SystemTime::now());
            // If it cannot start, the review says why.
            let is_started = ask(docker(["start"]).args(container)).await.is_ok();
            service.due = Some(Instant::now() + self.spec.startup * u32::from(is_started));
        }
        Ok(())
    }

    async fn crash(&mut self, how: String) -> Result<(), Error> {
        self.tell(Change::Exited(how));
        self.kill().await?;
        self.phase = Phase::Crashed;
        Ok(())
    }

    fn expect_end(&mut self) {
        self.enter(Phase::Down, None);
        let now = SystemTime::now();
        self.watches().for_each(|it| it.will_end(now));
        // Whoever ordered these still waits for an answer.
        let is_answered = |task: &Task| matches!(task, Task::Service(..));
        if !self.is_first {
            self.deferred.retain(is_answered);
        }
    }

    async fn kill(&mut self) -> Result<(), Error> {
        self.expect_end();
        order(&["kill"], &self.spec.containers(), Status::is_alive).await
    }

    /// Sends the user's containers SIGTERM, and SIGKILL if that is not enough.
    async fn end(&mut self) -> Result<(), Error> {
        let was_down = matches!(self.phase, Phase::Down);
        self.expect_end();
        if was_down {
            return Ok(());
        }
        let mut names = self.spec.users_containers();
        let found = inspect(&names).await?;
        names.retain(|name| found.get(*name).is_some_and(Status::is_alive));
        let paused = names
            .iter()
            .filter(|name| found[**name].state() == State::Paused);
        switch(&Vec::from_iter(paused.copied()), false).await?;
        let grace = found.values().map(|it| it.grace().unwrap_or(GRACE)).max();
        let seconds = grace.unwrap_or(GRACE).as_secs().to_string();
        order(&["stop", "-t", &seconds], &names, Status::is_alive).await?;
        order(&["kill"], &[&self.spec.network], Status::is_alive).await
    }

    /// Copies what the container has printed in all its lives.
    fn save_output<'a>(&self, part: &'a Part) -> impl Future<Output = ()> + use<'a> {
        let (spec, lives) = (self.spec.clone(), self.lives.clone());
        async move {
            if let Some(path) = &part.log {
                output::save(&part.container, &spec.name, path, lives).await;
            }
        }
    }
}

impl Phase {
    /// Waits for Compose, if it is at work. Safe to cancel.
    async fn composed(&mut self) -> Result<Instant, Error> {
        match self {
            Self::Composing(outcome) => outcome.await,
            _ => pending().await,
        }
    }
}

async fn switch(containers: &[&str], pause: bool) -> Result<(), Error> {
    if pause {
        let locks = containers
            .iter()
            .map(|it| entering::lock_of(it).write_owned());
        let _no_command_enters = join_all(locks).await;
        order(&["pause"], containers, |it| it.state() == State::Running).await
    } else {
        order(&["unpause"], containers, |it| it.state() == State::Paused).await
    }
}
