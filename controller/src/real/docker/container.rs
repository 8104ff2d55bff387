//! One container, as a task that takes its orders in sequence.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::{Duration, SystemTime},
};

use grplab_host::control::{Change, Part, Report, Signal};
use serde_json::Value;
use tokio::sync::{Semaphore, mpsc};

use super::{
    engine::{ask, docker, is_missing},
    events::{Action, how_it_ended},
    output,
    spec::Spec,
};
use crate::{Error, real::launcher::Reports};

/// Tries at a start, which may cross with what someone else does to the container.
const TRIES: u32 = 3;

/// What all containers of a run use.
pub(crate) struct Shared {
    pub network: String,
    pub reports: Reports,
    /// Turns at starting. It is closed when the run ends.
    pub turns: Semaphore,
    /// Whose container has which id.
    pub ids: Mutex<HashMap<String, Part>>,
}

pub(crate) enum Task {
    /// Starts a node before its time. The medium keeps it waiting.
    Prepare,
    /// Starts this life of a node or of the medium.
    Start(u32),
    Signal(Signal),
    Consider(Action),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Absent,
    Stopped,
    Running,
    Paused,
}

pub(crate) struct Container {
    spec: Spec,
    shared: Arc<Shared>,
    state: State,
    connected: bool,
    /// Zero until the first [`Task::Start`].
    life: u32,
    /// When each life began.
    restarts: Vec<(SystemTime, u32)>,
}

impl Container {
    pub(crate) fn new(spec: Spec, shared: Arc<Shared>) -> Self {
        Self {
            spec,
            shared,
            state: State::Absent,
            connected: false,
            life: 0,
            restarts: Vec::new(),
        }
    }

    /// Works until the run ends, and then finishes only what it has begun.
    pub(crate) async fn serve(mut self, mut tasks: mpsc::UnboundedReceiver<Task>) {
        while let Some(task) = tasks.recv().await
            && !self.shared.turns.is_closed()
        {
            if let Err(error) = self.handle(task).await {
                let _ = self.shared.reports.send(Err(error));
            }
        }
        if let Some(patience) = self.spec.patience
            && let Err(error) = self.end(patience).await
        {
            tracing::warn!("{error}");
        }
        self.save_output().await;
    }

    async fn handle(&mut self, task: Task) -> Result<(), Error> {
        match (task, self.state) {
            (Task::Prepare, _) => self.start().await,
            (Task::Start(life), _) => {
                if self.spec.part == Part::Medium {
                    self.kill().await?;
                }
                self.life = life;
                self.restarts.push((SystemTime::now(), life));
                self.start().await
            }
            (Task::Signal(Signal::End), _) if let Some(patience) = self.spec.patience => {
                self.end(patience).await
            }
            (Task::Signal(Signal::Kill | Signal::End), _) => self.kill().await,
            (Task::Signal(Signal::Pause), State::Running) => {
                self.switch("pause", State::Paused).await
            }
            (Task::Signal(Signal::Resume), State::Paused) => {
                self.switch("unpause", State::Running).await
            }
            (Task::Consider(action), _) if self.is_surprised_by(action) => self.review().await,
            _ => Ok(()),
        }
    }

    async fn order(&self, verb: &str) -> Result<String, Error> {
        ask(&mut docker([verb, &self.spec.name])).await
    }

    fn tell(&self, change: Change) {
        let (part, life) = (self.spec.part, self.life);
        let _ = self.shared.reports.send(Ok(Report { part, life, change }));
    }

    fn is_alive(&self) -> bool {
        matches!(self.state, State::Running | State::Paused)
    }

    fn is_reachable(&self) -> bool {
        self.state == State::Running && self.connected
    }

    async fn start(&mut self) -> Result<(), Error> {
        let shared = self.shared.clone();
        // The medium is never kept waiting, since every node waits for it.
        let _turn = match self.spec.part {
            Part::Node(_) if !self.is_reachable() => Some(shared.turns.acquire().await),
            _ => None,
        };
        let mut tries = 1;
        while !shared.turns.is_closed()
            && let Err(error) = self.try_to_start().await
        {
            if tries == TRIES {
                let text = format!("cannot start {}: {error}", self.spec.name);
                let is_users = self.spec.patience.is_some();
                return Err(if is_users {
                    Error::Input
                } else {
                    Error::Testbed
                }(text));
            }
            tries += 1;
            tokio::time::sleep(Duration::from_millis(500)).await;
            self.inspect().await?;
        }
        self.tell(Change::Started);
        Ok(())
    }

    async fn try_to_start(&mut self) -> Result<(), Error> {
        let Spec { part, name, .. } = &self.spec;
        if self.state == State::Absent {
            let mut create = docker(["create"]);
            create.args(&self.spec.args);
            let id = ask(create.env("GRPLAB_TOKEN", self.spec.token.reveal())).await?;
            let mut ids = self.shared.ids.lock().expect("no holder panics");
            ids.insert(id, *part);
            (self.state, self.connected) = (State::Stopped, *part != Part::Medium);
        }
        if !self.connected {
            let mut connect = docker(["network", "connect"]);
            connect.args((*part == Part::Medium).then_some("--alias=medium"));
            ask(connect.args([&self.shared.network, name])).await?;
            self.connected = true;
        }
        match self.state {
            State::Stopped => drop(self.order("start").await?),
            State::Paused => drop(self.order("unpause").await?),
            State::Absent | State::Running => {}
        }
        self.state = State::Running;
        Ok(())
    }

    async fn kill(&mut self) -> Result<(), Error> {
        if !self.is_alive() {
            return Ok(());
        }
        if self.order("kill").await.is_err() {
            // It had ended already, and someone may even have started it again.
            self.inspect().await?;
            if !self.is_alive() {
                return Ok(());
            }
            self.order("kill").await?;
        }
        self.state = State::Stopped;
        Ok(())
    }

    /// Sends SIGTERM, and SIGKILL if that is not enough.
    async fn end(&mut self, patience: Duration) -> Result<(), Error> {
        if self.state == State::Paused {
            self.switch("unpause", State::Running).await?;
        }
        if self.is_alive() {
            let seconds = patience.as_secs().to_string();
            match ask(&mut docker(["stop", "-t", &seconds, &self.spec.name])).await {
                Ok(_) => self.state = State::Stopped,
                Err(_) => self.kill().await?,
            }
        }
        Ok(())
    }

    async fn switch(&mut self, verb: &str, state: State) -> Result<(), Error> {
        let Err(error) = self.order(verb).await else {
            self.state = state;
            return Ok(());
        };
        self.review().await?;
        if self.is_alive() && self.state != state {
            return Err(error);
        }
        Ok(())
    }

    /// False for the echoes of this task's own orders, unless they come very late.
    fn is_surprised_by(&self, action: Action) -> bool {
        match action {
            Action::Start => !self.is_alive(),
            Action::Die => self.is_alive(),
            Action::Destroy => self.state != State::Absent,
            Action::Pause => self.state == State::Running,
            Action::Unpause => self.state == State::Paused,
            Action::Connect => !self.connected,
            Action::Disconnect => self.connected && self.is_alive(),
            Action::Oom | Action::ExecDie | Action::Healthy | Action::Unhealthy => false,
        }
    }

    /// Learns the container's true state. Returns how it ended, for use if it has.
    async fn inspect(&mut self) -> Result<String, Error> {
        let mut inspect = docker(["container", "inspect", &self.spec.name]);
        let found: Value = match ask(&mut inspect).await {
            Ok(json) => serde_json::from_str(&json).map_err(Error::testbed)?,
            Err(error) if is_missing(&error) => {
                self.state = State::Absent;
                return Ok("lost its container, which was removed from outside".into());
            }
            Err(error) => return Err(error),
        };
        let state = &found[0]["State"];
        self.state = match state["Status"].as_str() {
            Some("running") => State::Running,
            Some("paused") => State::Paused,
            _ => State::Stopped,
        };
        self.connected = found[0]["NetworkSettings"]["Networks"][&self.shared.network].is_object();
        let status = state["ExitCode"].as_i64().unwrap_or_default();
        Ok(how_it_ended(status, state["OOMKilled"] == true))
    }

    /// Reports whatever has happened to the container that this task did not do.
    async fn review(&mut self) -> Result<(), Error> {
        let (was_alive, was_reachable) = (self.is_alive(), self.is_reachable());
        let mut how = self.inspect().await?;
        if was_alive && !self.is_alive() {
            self.save_output().await;
            if let Some(log) = &self.spec.log {
                how += &format!("; its output is in {}", log.display());
            }
            self.tell(Change::Exited(how));
        } else if was_reachable && self.state == State::Paused {
            self.tell(Change::Stalled("was paused from outside".into()));
        } else if was_reachable && !self.is_reachable() {
            self.tell(Change::Stalled("was disconnected from its network".into()));
        } else if !was_reachable && self.is_reachable() {
            self.tell(Change::Back);
        }
        Ok(())
    }

    /// Copies what a user's program has printed in all its lives.
    async fn save_output(&self) {
        let exists = self.state != State::Absent;
        if let Some(path) = self.spec.log.as_ref().filter(|_| exists) {
            output::save(
                &self.spec.name,
                &self.spec.node,
                path,
                self.restarts.clone(),
            )
            .await;
        }
    }
}
