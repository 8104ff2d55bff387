//! Starting a node's containers, and finding out when they are ready.

use std::time::SystemTime;

use grplab_host::control::{Change, ServiceChange};
use tokio::{process::Command, time::Instant};

use super::{IpNode, Phase};
use crate::{
    Error,
    real::docker::{
        engine::{ask, docker, first_line},
        ip::{
            batch::Batch,
            status::{Status, inspect, order},
        },
    },
};

impl IpNode {
    pub(super) async fn start(&mut self, life: u32, batch: Batch) -> Result<(), Error> {
        if !matches!(self.phase, Phase::Down) {
            self.kill().await?;
        }
        self.is_first = batch.is_first;
        self.lives.push((SystemTime::now(), life));
        self.enter(Phase::Settling, None);
        let spec = self.spec.clone();
        self.network.will_start(SystemTime::now());
        let shared = self.shared.clone();
        let Ok(turn) = shared.turns.acquire().await else {
            return Ok(());
        };
        self.tell(Change::Started);
        let mut network = self
            .starter(&spec.network, &spec.network_args, true)
            .await?;
        // By its token the medium knows an earlier life that the engine has yet to kill.
        let network = first_line(&mut network, spec.token.for_life(life).reveal()).await;
        network.map_err(|error| {
            Error::Testbed(format!(
                "the network of node {:?} did not come up: {error}",
                spec.name
            ))
        })?;
        let now = SystemTime::now();
        (self.services.iter_mut()).for_each(|it| it.watch.will_start(now));
        let Some(args) = &spec.image_args else {
            self.enter(Phase::Composing(batch.join(spec)), None);
            return Ok(());
        };
        drop(batch);
        let started = ask(&mut self.starter(&spec.parts[0].container, args, false).await?).await;
        started.map_err(|error| spec.blame(&spec.parts[0], &format!("cannot start: {error}")))?;
        drop(turn);
        self.settle(Ok(Instant::now() + spec.startup)).await
    }

    /// The command that starts a container, and first makes it of `args` if need be.
    async fn starter(&self, name: &str, args: &[String], attach: bool) -> Result<Command, Error> {
        let exists = self.lives.len() > 1 && !inspect(&[name]).await?.is_empty();
        let mut command = docker([if exists { "start" } else { "run" }]);
        if exists {
            command.args(attach.then_some("--interactive")).arg(name);
        } else {
            command
                .args([if attach { "--interactive" } else { "--detach" }])
                .args(args);
        }
        Ok(command)
    }

    pub(super) async fn settle(&mut self, started: Result<Instant, Error>) -> Result<(), Error> {
        self.phase = Phase::Settling;
        self.deadline = Some(started?);
        self.review().await
    }

    /// Asks the engine about whatever is being waited for.
    pub(super) async fn review(&mut self) -> Result<(), Error> {
        let is_late = self.deadline.is_some_and(|it| it <= Instant::now());
        match self.phase {
            Phase::Settling => self.review_start(is_late).await,
            Phase::Up => self.review_restarts().await,
            _ => Ok(()),
        }
    }

    async fn review_start(&mut self, is_late: bool) -> Result<(), Error> {
        let spec = self.spec.clone();
        let found = inspect(&spec.users_containers()).await?;
        let mut is_ready = true;
        for part in &spec.parts {
            let Some(status) = found.get(&part.container) else {
                return Err(spec.blame(part, "has no container"));
            };
            if status.is_well() || spec.is_done(part, status) {
                continue;
            } else if is_late || !status.is_alive() || status.is_unhealthy() {
                return Err(spec.blame(part, &status.complaint_with_output().await));
            }
            is_ready = false;
        }
        if is_ready {
            order(
                &["kill", "--signal=USR1"],
                &[&spec.network],
                Status::is_alive,
            )
            .await?;
            self.tell(Change::Started);
            self.enter(Phase::Up, None);
        }
        Ok(())
    }

    async fn review_restarts(&mut self) -> Result<(), Error> {
        let spec = self.spec.clone();
        for (index, part) in spec.parts.iter().enumerate() {
            let Some(due) = self.services[index].due else {
                continue;
            };
            let change = match inspect(&[&part.container]).await?.values().next() {
                Some(it) if it.is_well() => ServiceChange::Ready,
                Some(it) if spec.is_done(part, it) => ServiceChange::Ready,
                _ if Instant::now() < due => continue,
                Some(it) => ServiceChange::Unwell(it.complaint()),
                None => ServiceChange::Exited("lost its container, which was removed".into()),
            };
            self.services[index].due = None;
            self.tell_of(part, change);
        }
        Ok(())
    }
}
