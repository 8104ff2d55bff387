//! A user's application beside a node of the testbed. It is the node's child, so faults reach both.

use std::{
    fs::{self, File},
    io,
    path::PathBuf,
    process::{Command, Stdio},
    time::Duration,
};

use grplab_agent::application_welcome;
use grplab_host::Family;
use grplab_proto::{
    Address, GROUP_API_VARIABLE, METRICS_VARIABLE,
    group::Status,
    node::{ApplicationFailure, NumberedCommand, VehicleReply, Welcome, from_node::Kind, to_node},
};
use rustix::{
    fs::{CWD, Mode, mkfifoat},
    process::{Pid, getpriority_process, setpriority_process},
};
use tokio::sync::oneshot;

use crate::{
    Agent, Names, NodeId,
    api::{Acts, Api, NO_POSITION, Request, TESTBED_MOVES, describe},
    link::Link,
    metrics::MetricFile,
};

/// By how much an application yields to nodes, whose lateness would disturb the protocol.
const NICENESS: i32 = 5;
const NO_MESSAGES: &str = "an application needs a scenario with `application` or `traffic`";

/// What to run beside a node.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Application {
    /// The program and its arguments.
    pub command: Vec<String>,
    /// Where to serve it the group API.
    pub api: Address,
}

impl Application {
    /// The application with these values.
    pub fn new(command: Vec<String>, api: Address) -> Self {
        Self { command, api }
    }
}

/// An application, and the API that it is served.
pub(crate) struct AppProcess {
    application: Application,
    api: Api,
    metrics: MetricFile,
    metrics_path: PathBuf,
    names: Names,
    family: Family,
    program: Option<Pid>,
    /// The life of the node that the program was started for.
    life: Option<u64>,
    stopped: bool,
    shown: Vec<NodeId>,
    /// What the log has yet to be told.
    failure: Option<String>,
    /// The program has said why it ends, so its exit is no news.
    has_raised: bool,
    /// What an application that attaches is told, but for the time.
    welcome: Option<Welcome>,
    /// The command for the vehicle that awaits its reply.
    asked: Option<(NumberedCommand, oneshot::Sender<VehicleReply>)>,
    /// The present medium has yet to get that command.
    must_ask: bool,
}

impl AppProcess {
    pub(crate) async fn new(application: Application, names: Names) -> io::Result<Self> {
        let api = Api::serve(&application.api, "").await?;
        let metrics_path = std::path::absolute(match &application.api {
            Address::Ipc(socket) => format!("{}.metrics", socket.display()).into(),
            Address::Tcp(_) => {
                std::env::temp_dir().join(format!("grplab-{:x}.metrics", rand::random::<u64>()))
            }
        })?;
        // A node that was killed has left its own.
        let _ = fs::remove_file(&metrics_path);
        mkfifoat(CWD, &metrics_path, Mode::RUSR | Mode::WUSR)?;
        let fifo = File::options().read(true).write(true).open(&metrics_path)?;
        Ok(Self {
            api,
            metrics: MetricFile::new(fifo)?,
            metrics_path,
            application,
            names,
            family: Family::adopt()?,
            program: None,
            life: None,
            stopped: false,
            shown: Vec::new(),
            failure: None,
            has_raised: false,
            welcome: None,
            asked: None,
            must_ask: false,
        })
    }

    /// The next call to answer, or `None` when the application has ended or written metrics. Safe
    /// to cancel.
    pub(crate) async fn next(&mut self) -> Option<Request> {
        let program = self.program;
        tokio::select! {
            request = self.api.request() => return Some(request),
            Some(exit) = async { Some(self.family.wait_only(program?).await) } => {
                if exit.code() != 0 && !self.has_raised {
                    self.failure = Some(exit.to_string());
                }
            }
            read = self.metrics.read() => if let Err(error) = read {
                self.failure = Some(format!("has metrics that cannot be read: {error}"));
            },
        }
        None
    }

    /// A caller that has gone away needs no answer.
    pub(crate) fn answer(&mut self, now: Duration, agent: &mut Agent, request: Request) {
        match request {
            Request::Send(payload, reply) => _ = reply.send(agent.handle_send(now, payload)),
            Request::Status(reply) => drop(reply.send(Status {
                name: self.names.shown(agent.id()),
                id: agent.id(),
                max_payload: agent.max_payload(),
                ..Status::default()
            })),
            Request::SetPosition(_, reply) => _ = reply.send(Err(TESTBED_MOVES.into())),
            Request::Welcome(_, reply) => {
                let now_ns = agent.local_time(now).as_nanos() as u64;
                let welcome = self.welcome.clone().map(|it| Welcome { now_ns, ..it });
                let _ = reply.send(welcome.ok_or("the scenario has no `application`".into()));
            }
            Request::Act(acts, reply) => _ = reply.send(self.act(now, agent, acts)),
            Request::CommandVehicle(command, reply) => {
                let (number, command) = (rand::random(), Some(command));
                self.asked = Some((NumberedCommand { number, command }, reply));
                self.must_ask = true;
            }
        }
    }

    fn act(&mut self, now: Duration, agent: &mut Agent, acts: Acts) -> Result<(), String> {
        if !acts.steers.is_empty() && !self.api.has_position() {
            return Err(NO_POSITION.into());
        }
        (acts.sends.into_iter()).for_each(|payload| agent.queue_send(now, payload));
        for steer in acts.steers {
            self.api.publish_steer(steer);
            self.metrics.backlog.keep(Kind::Steer(steer));
        }
        if let Some(failure) = acts.failure {
            self.has_raised |= !failure.place.is_empty();
            self.failure = Some(describe(failure));
        }
        Ok(())
    }

    /// Takes what the medium says of the node's place, clock and vehicle.
    pub(crate) fn handle_input(&mut self, input: &to_node::Kind) {
        let rate = match input {
            to_node::Kind::Position(position) => return self.api.publish_position(*position),
            to_node::Kind::NumberedReply(it) => {
                if let Some((_, reply)) = self.asked.take_if(|asked| asked.0.number == it.number) {
                    let _ = reply.send(it.reply.clone().unwrap_or_default());
                }
                return;
            }
            to_node::Kind::Skew(skew) => skew.clock_rate,
            to_node::Kind::Welcome(welcome) => {
                if let Some(position) = welcome.position {
                    self.api.publish_position(position);
                }
                (self.welcome, self.must_ask) = (application_welcome(welcome), true);
                welcome.clock_rate
            }
            _ => return,
        };
        self.api.publish_skew(rate);
        if let Some(welcome) = &mut self.welcome {
            welcome.clock_rate = rate;
        }
    }

    /// Shows the application what has happened at its node, and has it run exactly while that does.
    /// Fails if the node carries no messages.
    pub(crate) fn follow(
        &mut self,
        agent: &mut Agent,
        life: u64,
        standing_by: bool,
    ) -> Result<(), &'static str> {
        if !agent.keep_messages() {
            return Err(NO_MESSAGES);
        }
        // A message comes before a view that lacks its sender, and after one that brings it.
        let is_known = |from: &NodeId| self.shown.binary_search(from).is_ok();
        let messages = std::iter::from_fn(|| agent.poll_message());
        let (before, after): (Vec<_>, Vec<_>) = messages.partition(|(id, _)| is_known(&id.from));
        for (id, payload) in before {
            self.api
                .publish_message(self.names.shown(id.from), id, payload);
        }
        if self.shown != agent.view() {
            self.shown = agent.view().to_vec();
            let names = self.shown.iter().map(|&member| self.names.shown(member));
            self.api.publish_view(names.collect());
        }
        for (id, payload) in after {
            self.api
                .publish_message(self.names.shown(id.from), id, payload);
        }

        if self.life.replace(life) != Some(life) {
            self.family.kill();
            self.api.await_application();
            (self.has_raised, self.asked) = (false, None);
            let started = self.start(agent.id());
            let failed = |error| self.failure = Some(format!("could not be started: {error}"));
            (self.program, self.stopped) = (started.map_err(failed).ok(), false);
        }
        match (
            std::mem::replace(&mut self.stopped, standing_by),
            standing_by,
        ) {
            (false, true) => self.family.pause(),
            (true, false) => self.family.resume(),
            _ => {}
        }
        Ok(())
    }

    /// Gives the application its grace to write its results. Its calls fail meanwhile, and never hang.
    pub(crate) async fn end(mut self) {
        self.api.refuse_requests();
        self.asked = None;
        let drain = async { while self.metrics.read().await.is_ok() {} };
        tokio::select! {
            () = self.family.end() => {}
            () = drain => {}
        }
        let _ = fs::remove_file(&self.metrics_path);
    }

    /// Tells the medium what it has yet to hear.
    pub(crate) fn report(&mut self, link: &mut Link) {
        self.metrics.backlog.send(link);
        if std::mem::take(&mut self.must_ask)
            && let Some((command, _)) = &self.asked
        {
            link.send(Some(Kind::NumberedCommand(command.clone())));
        }
        if let Some(how) = self.failure.take() {
            tracing::warn!("the application {}", how.lines().next().unwrap_or_default());
            link.send(Some(Kind::ApplicationFailure(ApplicationFailure { how })));
        }
    }

    fn start(&self, node: NodeId) -> io::Result<Pid> {
        let command = self.application.command.split_first();
        let (program, args) = command.ok_or(io::Error::other("there is no command"))?;
        let child = Command::new(program)
            .args(args)
            .env(GROUP_API_VARIABLE, self.application.api.to_string())
            .env(METRICS_VARIABLE, &self.metrics_path)
            .env("GRPLAB_NAME", self.names.shown(node))
            .env_remove("GRPLAB_MEDIUM")
            .env_remove("GRPLAB_TOKEN")
            .env_remove("GRPLAB_TOKEN_FILE")
            .stdin(Stdio::null())
            .spawn()
            .map_err(|error| io::Error::new(error.kind(), format!("{program}: {error}")))?;
        let pid = Pid::from_child(&child);
        if let Ok(own) = getpriority_process(None) {
            let _ = setpriority_process(Some(pid), own + NICENESS);
        }
        Ok(pid)
    }
}
