//! The node process: an agent, a link to the medium and a clock.

use std::{future::pending, os::unix::net::UnixListener, pin::Pin, time::Duration};

use grplab_agent::{Agent, Names, has_own_protocols};
use grplab_proto::{
    Address, NODE_VERSION, Token,
    node::{Goodbye, Hello, Refusal, ToNode, View, Welcome, from_node, to_node},
};
use tokio::time::{Instant, timeout};

use crate::{
    Application, Config,
    alarm::Alarm,
    api::Request,
    application::AppProcess,
    dozer::{Dozer, stamp},
    guest::{Guest, News},
    link::{AFTER_REFUSAL, Link},
    metrics::Backlog,
};

const GOODBYE_TIME: Duration = Duration::from_millis(500);

/// Why a node gave up.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The medium will never serve this node.
    #[error("the medium refused this node: {0}")]
    Refused(String),
    /// The medium asked for something that this node cannot run.
    #[error("cannot run the scenario's protocol: {0}")]
    Settings(String),
    /// The system gave this node no timer.
    #[error("cannot set a timer: {0}")]
    Timer(#[from] std::io::Error),
    /// The user's program cannot connect to this node.
    #[error("cannot serve the node's program: {0}")]
    Program(std::io::Error),
}

enum Connection {
    Dialling(Pin<Box<dyn Future<Output = Link> + Send>>),
    Open(Box<Link>),
}

struct Actor {
    config: Config,
    instance: u64,
    epoch: Instant,
    connection: Connection,
    /// The name that the medium gave, to ask for again after a reconnection.
    given_name: Option<String>,
    last_refusal: String,
    /// The agent, and the life that it was started for.
    agent: Option<(Agent, u64)>,
    /// Drives the agent if it dozes.
    dozer: Option<Dozer>,
    metrics: Backlog,
    names: Names,
    send_period: Duration,
    has_application: bool,
    /// What the user's program said, if the protocol runs in one.
    program_hello: Option<Hello>,
    standing_by: bool,
    welcomed: bool,
}

/// Runs a node until `stop` completes. The protocol goes on while the medium is away.
///
/// An application starts with each life of the node and ends with it. After `stop`, whose caller
/// is to signal it, the application has a moment before it is killed.
pub async fn run(
    config: Config,
    application: Option<Application>,
    stop: impl Future<Output = ()>,
) -> Result<(), Error> {
    serve(config, None, application, stop).await
}

/// Like [`run`], but the protocol is that of the user's program which connects to `listener`.
pub async fn carry(
    config: Config,
    listener: UnixListener,
    application: Option<Application>,
    stop: impl Future<Output = ()>,
) -> Result<(), Error> {
    let guest = Guest::new(listener).map_err(Error::Program)?;
    serve(config, Some(guest), application, stop).await
}

async fn serve(
    config: Config,
    mut guest: Option<Guest>,
    application: Option<Application>,
    stop: impl Future<Output = ()>,
) -> Result<(), Error> {
    let epoch = Instant::now();
    let mut actor = Actor {
        connection: Connection::Dialling(Box::pin(Link::connect(
            config.medium.clone(),
            Duration::ZERO,
        ))),
        config,
        instance: rand::random(),
        epoch,
        given_name: None,
        last_refusal: String::new(),
        agent: None,
        dozer: None,
        metrics: Backlog::default(),
        names: Names::default(),
        send_period: Duration::MAX,
        has_application: application.is_some(),
        program_hello: None,
        standing_by: false,
        welcomed: false,
    };
    let mut app = match application {
        Some(application) => Some(Box::new(
            (AppProcess::new(application, actor.names.clone()).await)
                .map_err(|error| Error::Settings(error.to_string()))?,
        )),
        None => None,
    };
    let mut alarm = Alarm::new()?;
    tokio::pin!(stop);
    loop {
        let due = actor.due().and_then(|due| epoch.checked_add(due));
        let deadline = due.into_iter().chain(actor.next_beat()).min();
        let is_well = guest.as_ref().is_none_or(Guest::is_well);
        tokio::select! {
            // Frames that have arrived count for the round that is about to end.
            biased;
            message = actor.receive(), if is_well => {
                if let (Some(guest), Some(ToNode { kind: Some(input) })) = (&mut guest, &message) {
                    guest.tell(input);
                }
                if let (Some(app), Some(ToNode { kind: Some(input) })) = (&mut app, &message) {
                    app.handle_input(input);
                }
                actor.handle_message(message)?;
            }
            rung = alarm.ring_at(deadline.unwrap_or(epoch)), if is_well && deadline.is_some() => {
                rung?;
                actor.handle_timeout();
                actor.beat();
            }
            () = &mut stop => break,
            Some(news) = async { Some(guest.as_mut()?.next().await) } => {
                if let Some(news) = news.map_err(Error::Program)? {
                    actor.handle_program(news);
                }
            }
            Some(request) = async { Some(app.as_mut()?.next().await) }, if is_well => {
                if let Some((app, request)) = app.as_mut().zip(request) {
                    actor.answer(app, request);
                }
            }
        }
        if let Some(app) = &mut app {
            actor.update_app(app)?;
        }
    }
    actor.say_goodbye().await;
    if let Some(app) = app {
        app.end().await;
    }
    Ok(())
}

impl Actor {
    /// When the protocol's next timer is due, if it runs and the medium will not wake the node.
    fn due(&self) -> Option<Duration> {
        let (agent, _) = self.agent.as_ref().filter(|_| !self.standing_by)?;
        match &self.dozer {
            Some(dozer) => dozer.poll_timeout(agent).filter(|_| !self.welcomed),
            None => Some(agent.poll_timeout()),
        }
    }

    /// A node that dozes acts a round trip after its timer is due, which only one host can afford.
    fn is_near_medium(&self) -> bool {
        matches!(self.config.medium, Address::Ipc(_))
    }

    fn has_begun(&self) -> bool {
        self.agent.is_some() && self.dozer.as_ref().is_none_or(Dozer::has_begun)
    }

    fn answer(&mut self, app: &mut AppProcess, request: Request) {
        if let Some((agent, _)) = &mut self.agent {
            app.answer(self.epoch.elapsed(), agent, request);
        }
        self.flush(Duration::ZERO);
    }

    fn update_app(&mut self, app: &mut AppProcess) -> Result<(), Error> {
        if let Some((agent, life)) = &mut self.agent {
            (app.follow(agent, *life, self.standing_by))
                .map_err(|cause| Error::Settings(cause.into()))?;
        }
        if let Connection::Open(link) = &mut self.connection
            && self.welcomed
        {
            app.report(link);
        }
        Ok(())
    }

    fn next_beat(&self) -> Option<Instant> {
        match &self.connection {
            Connection::Open(link) => Some(link.next_beat()),
            Connection::Dialling(_) => None,
        }
    }

    /// The next message, after connecting if need be. `None` when the connection is lost.
    async fn receive(&mut self) -> Option<ToNode> {
        loop {
            match &mut self.connection {
                Connection::Open(link) => return link.receive().await,
                Connection::Dialling(dialling) => {
                    let mut link = Box::new(dialling.await);
                    link.is_for_program = self.program_hello.is_some();
                    link.send(Some(from_node::Kind::Hello(self.hello())));
                    self.connection = Connection::Open(link);
                }
            }
        }
    }

    fn hello(&self) -> Hello {
        if let Some(hello) = &self.program_hello {
            return Hello {
                surroundings: hello.surroundings || self.has_application,
                early: false,
                ..hello.clone()
            };
        }
        let Config { name, token, .. } = &self.config;
        let name = name.as_ref().or(self.given_name.as_ref());
        Hello {
            version: NODE_VERSION,
            name: name.cloned().unwrap_or_default(),
            token: token.as_ref().map_or("", Token::reveal).to_owned(),
            instance: self.instance,
            surroundings: has_own_protocols() || self.has_application,
            // Every built-in protocol dozes.
            early: self.is_near_medium() && !has_own_protocols() && !self.has_begun(),
            ..Hello::default()
        }
    }

    fn redial(&mut self, delay: Duration) {
        self.welcomed = false;
        self.connection =
            Connection::Dialling(Box::pin(Link::connect(self.config.medium.clone(), delay)));
    }

    fn handle_message(&mut self, message: Option<ToNode>) -> Result<(), Error> {
        let now = self.epoch.elapsed();
        let Some(message) = message else {
            tracing::debug!("lost the medium");
            self.redial(if self.welcomed {
                Duration::ZERO
            } else {
                AFTER_REFUSAL
            });
            return Ok(());
        };
        let Some(kind) = message.kind else {
            return Ok(());
        };
        match (kind, &mut self.agent, &mut self.connection) {
            (to_node::Kind::Welcome(welcome), ..) => self.handle_welcome(now, welcome)?,
            (to_node::Kind::Refusal(refusal), ..) => self.handle_refusal(refusal)?,
            (to_node::Kind::Names(news), ..) => self.names.learn(&news),
            (to_node::Kind::Standby(_), ..) => self.standing_by = true,
            (kind, ..) if self.dozer.is_some() => self.handle_dozing(now, &kind),
            (input, Some((agent, _)), Connection::Open(link)) => {
                if let to_node::Kind::Deliveries(deliveries) = &input {
                    for frame in &deliveries.frames {
                        link.punctuality.record(now, frame.at_ns, &mut link.tally);
                    }
                }
                agent.handle_input(now, &input);
                link.tally.malformed += agent.poll_malformed();
            }
            _ => {}
        }
        self.flush(Duration::ZERO);
        Ok(())
    }

    /// Passes on what the user's program has done, and has the agent follow it.
    fn handle_program(&mut self, news: News) {
        let link = match &mut self.connection {
            Connection::Open(link) if self.welcomed => Some(link),
            _ => None,
        };
        match (news, link) {
            (News::Came(hello), _) => {
                self.program_hello = Some(hello);
                self.redial(Duration::ZERO);
            }
            (News::Left, _) => {
                (self.connection, self.welcomed) =
                    (Connection::Dialling(Box::pin(pending())), false);
            }
            (News::Garbled(body), link) => {
                link.into_iter().for_each(|it| it.send_bytes(body.clone()))
            }
            (
                News::Said {
                    message,
                    is_reading,
                },
                link,
            ) => {
                if let Some(((agent, _), output)) = self.agent.as_mut().zip(message.kind.as_ref()) {
                    agent.handle_program_output(self.epoch.elapsed(), output);
                }
                match link {
                    Some(link) => {
                        if is_reading {
                            link.acknowledge();
                        }
                        link.forward(message.kind, message.tally);
                    }
                    None => drop(message.kind.and_then(|it| self.metrics.keep(it))),
                }
                self.flush(Duration::ZERO);
            }
        }
    }

    fn handle_dozing(&mut self, now: Duration, kind: &to_node::Kind) {
        let (Some(dozer), Some((agent, _)), Connection::Open(link)) =
            (&mut self.dozer, &mut self.agent, &mut self.connection)
        else {
            return;
        };
        let news = match kind {
            to_node::Kind::Wake(wake) => Some((wake.due_ns, &wake.frames[..])),
            // These come until the medium has had the first `Doze`.
            to_node::Kind::Deliveries(it) => Some((0, &it.frames[..])),
            _ => None,
        };
        match news {
            Some(_) if self.standing_by => return,
            Some(news) => {
                dozer.handle_wake(now, agent, news, (&mut link.punctuality, &mut link.tally));
            }
            None => dozer.handle_input(now, agent, kind),
        }
        (dozer
            .drain_outputs(agent)
            .filter_map(|it| self.metrics.keep(it)))
        .for_each(|output| link.send(Some(output)));
    }

    fn handle_welcome(&mut self, now: Duration, welcome: Welcome) -> Result<(), Error> {
        tracing::info!("joined as {:?}", welcome.name);
        let period = welcome.settings.as_ref().map(|it| it.send_period_ns.max(1));
        self.send_period = period.map_or(Duration::MAX, Duration::from_nanos);
        let goes_on = self.has_begun() && (welcome.may_doze || self.dozer.is_none());
        let kept = (self.agent.take()).filter(|(_, life)| goes_on && *life == welcome.life);
        let mut agent = match kept {
            Some((agent, _)) => agent,
            None => {
                let started = match self.program_hello {
                    Some(_) => Agent::carrier(now, &welcome, self.names.clone()),
                    None => Agent::new(now, &welcome, self.names.clone()),
                };
                let mut agent = started.map_err(Error::Settings)?;
                let dozes = welcome.may_doze && self.is_near_medium() && agent.rest().is_some();
                let born = Duration::from_nanos(welcome.now_ns);
                self.dozer = dozes.then(|| Dozer::new(&mut agent, born, self.send_period));
                agent
            }
        };
        let (life, members) = (welcome.life, agent.view().to_vec());
        self.given_name = Some(welcome.name.clone());
        let welcome = to_node::Kind::Welcome(welcome);
        if self.dozer.is_none() {
            agent.handle_input(now, &welcome);
        }
        (self.agent, self.standing_by, self.welcomed) = (Some((agent, life)), false, true);
        self.handle_dozing(now, &welcome);
        if let Connection::Open(link) = &mut self.connection {
            link.send(Some(from_node::Kind::View(View { members })));
        }
        Ok(())
    }

    fn handle_refusal(&mut self, refusal: Refusal) -> Result<(), Error> {
        if !refusal.retry {
            return Err(Error::Refused(refusal.reason));
        }
        if refusal.reason != self.last_refusal {
            tracing::info!("waiting: {}", refusal.reason);
        }
        // A node that is sent away asks for its name once more, since its run may yet go on.
        self.given_name.take_if(|_| !self.welcomed);
        self.last_refusal = refusal.reason;
        self.redial(AFTER_REFUSAL);
        Ok(())
    }

    fn handle_timeout(&mut self) {
        let now = self.epoch.elapsed();
        if let Some(due) = self.due().filter(|&due| due <= now)
            && let Some((agent, _)) = &mut self.agent
        {
            if let Some(dozer) = &mut self.dozer {
                let unheard = dozer.handle_timeout(now, agent);
                return unheard
                    .into_iter()
                    .for_each(|it| drop(self.metrics.keep(it)));
            }
            agent.handle_timeout(now);
            if let Connection::Open(link) = &mut self.connection {
                let skipped = (now - due).div_duration_f64(self.send_period) as u32;
                link.tally.skipped_sends = link.tally.skipped_sends.saturating_add(skipped);
            }
            self.flush(due);
        }
    }

    fn beat(&mut self) {
        if let Connection::Open(link) = &mut self.connection
            && !link.beat()
        {
            self.redial(Duration::ZERO);
        }
    }

    /// Passes on what the agent has to say, or drops all but metrics while there is no one to hear.
    fn flush(&mut self, due: Duration) {
        let Some((agent, _)) = &mut self.agent else {
            return;
        };
        let mut link = match &mut self.connection {
            Connection::Open(link) if self.welcomed => Some(link),
            _ => None,
        };
        while let Some(mut kind) = agent.poll_output() {
            stamp(&mut kind, due);
            if let Some((kind, link)) = self.metrics.keep(kind).zip(link.as_mut()) {
                link.send(Some(kind));
            }
        }
        if let Some(link) = link {
            self.metrics.send(&mut **link);
        }
    }

    /// The socket has no linger, so exiting before the answer would lose the goodbye.
    async fn say_goodbye(&mut self) {
        let Connection::Open(link) = &mut self.connection else {
            return;
        };
        link.send(Some(from_node::Kind::Goodbye(Goodbye {})));
        let farewell = async {
            while link
                .receive()
                .await
                .is_some_and(|m| !matches!(m.kind, Some(to_node::Kind::Farewell(_))))
            {}
        };
        let _ = timeout(GOODBYE_TIME, farewell).await;
    }
}
