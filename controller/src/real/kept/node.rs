//! The containers of one node, as a task that takes its orders in sequence.

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, SystemTime},
};

use futures::{StreamExt, stream::BoxStream};
use grplab_host::{
    LogFile, Stamp,
    control::{Change, Part, Report, ServiceChange, Signal},
    keeper::{News, Order as Deed},
};
use grplab_medium::NodeId;
use tokio::{
    sync::mpsc,
    time::{Instant, sleep_until},
};
use tokio_stream::StreamMap;

use super::{
    health,
    link::Link,
    roster::{Member, Need, Role},
};
use crate::{
    Error,
    real::{
        launcher::{Order, Orders, Reports, ServiceOrder},
        nodes::Nodes,
    },
};

/// How long a stack must stay ready, so that a service which ends at once has ended.
const SETTLING_TIME: Duration = Duration::from_millis(500);

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Off,
    /// For what it depends on.
    Waiting,
    /// Its health check has yet to pass.
    Starting,
    Ready,
    Unwell,
    /// It has ended well, as it may.
    Done,
}

struct Container {
    member: Member,
    link: Link,
    state: State,
    is_gone: bool,
    /// The life of the node at each start.
    lives: Vec<u32>,
    log: Option<(PathBuf, LogFile)>,
}

/// What all nodes use.
pub(super) struct Shared {
    pub nodes: Nodes,
    pub reports: Reports,
}

pub(super) struct Node {
    shared: Arc<Shared>,
    id: NodeId,
    name: String,
    containers: Vec<Container>,
    checks: StreamMap<usize, BoxStream<'static, Result<(), String>>>,
    life: u32,
    /// Whether this life has yet to say hello, and whether the clock waits for that.
    is_held: bool,
    is_first: bool,
    /// Whether the nodes that the clock waits for have all been named.
    has_opened: bool,
    is_paused: bool,
    release_at: Option<Instant>,
}

impl Node {
    pub(super) fn new(shared: Arc<Shared>, name: String, members: Vec<(Member, Link)>) -> Self {
        let container = |(member, link)| Container {
            member,
            link,
            state: State::Off,
            is_gone: false,
            lives: Vec::new(),
            log: None,
        };
        Self {
            shared,
            id: 0,
            name,
            containers: members.into_iter().map(container).collect(),
            checks: StreamMap::new(),
            life: 0,
            is_held: false,
            is_first: false,
            has_opened: false,
            is_paused: false,
            release_at: None,
        }
    }

    /// Works until the run ends, and then until the output of all containers is saved.
    pub(super) async fn serve(
        mut self,
        mut orders: Orders,
        mut inbox: mpsc::Receiver<(usize, Option<News>)>,
    ) {
        loop {
            tokio::select! {
                biased;
                order = orders.recv() => match order {
                    Some(order) => self.handle(order),
                    None => break,
                },
                Some((place, verdict)) = self.checks.next() => self.handle_verdict(place, verdict),
                Some((place, news)) = inbox.recv() => self.handle_news(place, news),
                () = sleep_until(self.release_at.unwrap_or_else(Instant::now)), if self.release_at.is_some() => self.release(),
            }
            self.advance();
        }
        self.checks.clear();
        self.containers.iter().for_each(|it| it.link.close());
        while let Some((place, news)) = inbox.recv().await {
            if let Some(News::Output(..)) = news {
                self.handle_news(place, news);
            }
        }
    }

    fn handle(&mut self, order: Order) {
        match order {
            Order::StartNode(id, _, life) => {
                self.signal_all(Signal::Kill);
                (self.id, self.life, self.is_held) = (id, life, true);
                self.is_first = !self.has_opened;
                for container in &mut self.containers {
                    container.state = State::Waiting;
                }
            }
            Order::Signal(_, signal) => self.signal_all(signal),
            Order::Service(_, name, order) => {
                let is_named = |it: &Container| it.member.service() == Some(&name);
                let place = self.containers.iter().position(is_named);
                // Whatever is asked of its keeper later is done later.
                self.tell(Change::Service(name, ServiceChange::Obeyed));
                match (place, order) {
                    (None, _) => {}
                    (Some(place), ServiceOrder::Restart) => self.start(place),
                    (Some(place), ServiceOrder::Kill) => self.signal(place, Signal::Kill),
                    (Some(place), ServiceOrder::Pause) => self.signal(place, Signal::Pause),
                    (Some(place), ServiceOrder::Resume) => self.signal(place, Signal::Resume),
                }
            }
            Order::FirstNodesNamed => self.has_opened = true,
            Order::StartMedium(_) => {}
        }
    }

    fn signal_all(&mut self, signal: Signal) {
        self.is_paused = signal == Signal::Pause;
        self.is_held &= matches!(signal, Signal::Pause | Signal::Resume);
        (0..self.containers.len()).for_each(|place| self.signal(place, signal));
    }

    fn signal(&mut self, place: usize, signal: Signal) {
        let container = &mut self.containers[place];
        container.link.order(Deed::Signal(signal));
        self.checks.remove(&place);
        match (signal, container.state) {
            (Signal::Kill | Signal::End, _) => container.state = State::Off,
            (Signal::Resume, State::Starting | State::Ready | State::Unwell) => self.watch(place),
            _ => {}
        }
    }

    fn watch(&mut self, place: usize) {
        let container = &self.containers[place];
        if let Some(check) = container.member.health.clone() {
            let is_new = container.state == State::Starting;
            let verdicts = health::verdicts(check, container.link.clone(), is_new);
            self.checks.insert(place, Box::pin(verdicts));
        }
    }

    fn start(&mut self, place: usize) {
        let container = &mut self.containers[place];
        if container.is_gone {
            return self.fail(
                place,
                "cannot start, since its container was stopped",
                Error::Testbed,
            );
        }
        if container.log.is_none()
            && container.member.role != Role::Network
            && let Some(mut path) = self.shared.nodes.log(self.id, &self.name)
        {
            if let Some(service) = container.member.service() {
                let stem = (self.shared.nodes.log_stem)(self.id, &self.name);
                path.set_file_name(format!("{stem}+{service}.log"));
            }
            match LogFile::append(&path, &self.name) {
                Ok(log) => container.log = Some((path, log)),
                Err(error) => _ = self.shared.reports.send(Err(Error::writing(&path, error))),
            }
        }
        let life = container.member.service().is_none().then_some(self.life);
        container
            .link
            .order(Deed::Start(container.lives.len(), life));
        container.lives.push(self.life);
        container.state = State::Starting;
        if container.member.health.is_some() {
            self.watch(place);
        } else if container.member.role != Role::Network {
            self.handle_verdict(place, Ok(()));
        }
    }

    /// Starts what has waited long enough, and finds when the node may say hello.
    fn advance(&mut self) {
        let is_due = |all: &[Container], it: &Container| {
            let is_met = |&(other, need): &(usize, Need)| match all[other].state {
                State::Off | State::Waiting => false,
                State::Starting | State::Unwell => need == Need::Started,
                State::Ready => need != Need::Completed,
                State::Done => true,
            };
            it.state == State::Waiting && it.member.needs.iter().all(is_met)
        };
        while !self.is_paused
            && let Some(place) =
                (self.containers.iter()).position(|it| is_due(&self.containers, it))
        {
            self.containers[place].state = State::Off;
            self.start(place);
        }
        let is_ready = |it: &Container| matches!(it.state, State::Ready | State::Done);
        let is_ready = self.is_held && !self.is_paused && self.containers.iter().all(is_ready);
        let has_services = self
            .containers
            .iter()
            .any(|it| it.member.service().is_some());
        let later = Instant::now() + SETTLING_TIME * u32::from(has_services);
        self.release_at = is_ready.then(|| self.release_at.unwrap_or(later));
    }

    fn release(&mut self) {
        self.is_held = false;
        let is_network = |it: &&Container| it.member.role == Role::Network;
        if let Some(network) = self.containers.iter().find(is_network) {
            network.link.order(Deed::Release);
        }
        self.tell(Change::Started);
    }

    fn handle_verdict(&mut self, place: usize, verdict: Result<(), String>) {
        let container = &mut self.containers[place];
        match (container.state, verdict) {
            (State::Starting | State::Unwell, Ok(())) => {
                container.state = State::Ready;
                if let Some(name) = container.member.service().filter(|_| !self.is_held) {
                    let change = Change::Service(name.into(), ServiceChange::Ready);
                    self.tell(change);
                }
            }
            (State::Starting | State::Ready, Err(cause)) => {
                container.state = State::Unwell;
                let how = format!("is unhealthy: {cause}");
                self.complain(place, how, ServiceChange::Unwell);
            }
            _ => {}
        }
    }

    fn handle_news(&mut self, place: usize, news: Option<News>) {
        let container = &mut self.containers[place];
        let is_running = !matches!(container.state, State::Off | State::Waiting | State::Done);
        let starts = container.lives.len();
        let how = match news {
            Some(News::Output(start, bytes)) => {
                let life = container.lives.get(start).copied().unwrap_or(self.life);
                if let Some((path, log)) = &mut container.log
                    && let Err(error) = log.write(&bytes, Stamp::at(SystemTime::now(), life))
                {
                    let _ = self.shared.reports.send(Err(Error::writing(path, error)));
                }
                let is_network = container.member.role == Role::Network;
                let says_ready = bytes.split(|&it| it == b'\n').any(|it| it == b"ready");
                if is_network && says_ready && starts.checked_sub(1) == Some(start) {
                    self.handle_verdict(place, Ok(()));
                }
                return;
            }
            Some(News::Unable(cause)) => return self.fail(place, &cause, Error::Testbed),
            Some(News::Exited(start, status, how)) if starts.checked_sub(1) == Some(start) => {
                // What ends well before the node is up is a job, unless it has a check to stay well by.
                let member = &mut container.member;
                let is_early =
                    self.is_held && member.health.is_none() && member.service().is_some();
                if is_running && status == 0 && (member.may_end || is_early) {
                    member.may_end = true;
                    self.checks.remove(&place);
                    self.handle_verdict(place, Ok(()));
                    self.containers[place].state = State::Done;
                    return;
                }
                how
            }
            Some(News::Exited(..) | News::Ran(..)) => return,
            None => {
                container.is_gone = true;
                "lost its container, which was stopped from outside".into()
            }
        };
        if is_running {
            container.state = State::Off;
            let is_whole = container.member.service().is_none();
            self.checks.remove(&place);
            self.complain(place, how, ServiceChange::Exited);
            if is_whole {
                self.signal_all(Signal::Kill);
            }
        }
    }

    fn complain(&self, place: usize, mut how: String, kind: fn(String) -> ServiceChange) {
        let container = &self.containers[place];
        if let Some((path, _)) = &container.log {
            how += &format!("; its output is in {}", path.display());
        }
        if self.is_held && self.is_first {
            return self.fail(place, &how, Error::Input);
        }
        self.tell(match (container.member.service(), kind(how)) {
            (None, ServiceChange::Exited(how)) => Change::Exited(how),
            (name, change) => Change::Service(name.unwrap_or_default().into(), change),
        });
    }

    /// Ends the run.
    fn fail(&self, place: usize, how: &str, kind: fn(String) -> Error) {
        let service = self.containers[place].member.service();
        let service = service.map_or(String::new(), |it| format!("service {it:?} of "));
        let error = kind(format!("{service}node {:?} {how}", self.name));
        let _ = self.shared.reports.send(Err(error));
    }

    fn tell(&self, change: Change) {
        let (part, life) = (Part::Node(self.id), self.life);
        let _ = self.shared.reports.send(Ok(Report { part, life, change }));
    }
}
