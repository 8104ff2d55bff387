//! What the engine's events mean for a node.

use grplab_host::control::{Change, ServiceChange};
use tokio::time::Instant;

use super::{IpNode, Phase};
use crate::{
    Error,
    real::docker::{
        events::{Action, Event},
        ip::{
            status::{JOB_ADVICE, inspect},
            watch::Surprise,
        },
    },
};

impl IpNode {
    pub(super) async fn consider(&mut self, event: &Event) -> Result<(), Error> {
        let spec = self.spec.clone();
        let index = spec.parts.iter().position(|it| it.container == event.name);
        let watch = index.map_or(&mut self.network, |index| &mut self.services[index].watch);
        let surprise = watch.see(event);
        let is_of_this_life = self.lives.last().is_some_and(|(at, _)| event.at >= *at);
        match (&self.phase, index, surprise) {
            // Compose had asked for it just before it was killed.
            (Phase::Down, _, Some(Surprise::Started)) => self.kill().await?,
            (Phase::Crashed, _, Some(Surprise::Started)) if is_of_this_life => {
                self.tell(Change::Back)
            }
            (Phase::Down | Phase::Crashed, ..) => {}
            (_, Some(index), Some(surprise)) if spec.is_stack() => {
                self.report_service(index, surprise).await?
            }
            _ if !is_of_this_life => {}
            (Phase::Up, _, Some(surprise)) => self.report_node(index, surprise).await?,
            (_, None, Some(Surprise::Ended(how, _))) => {
                let node = &spec.name;
                return Err(Error::Input(format!(
                    "the network container of node {node:?} {how}"
                )));
            }
            _ => {}
        }
        let matters = [
            Action::Start,
            Action::Die,
            Action::Healthy,
            Action::Unhealthy,
            Action::Unpause,
        ];
        if index.is_some() && matters.contains(&event.action) {
            self.review().await?;
        }
        Ok(())
    }

    /// Reports on the network container, or on the only other one: the node cannot do without them.
    async fn report_node(&mut self, index: Option<usize>, surprise: Surprise) -> Result<(), Error> {
        match (surprise, index) {
            (Surprise::Ended(how, _), None) => {
                self.crash(format!("lost its network container, which {how}"))
                    .await?
            }
            // The network stays, or `docker start` could not bring the container back.
            (Surprise::Ended(how, _), Some(index)) => {
                self.enter(Phase::Crashed, None);
                self.save_output(&self.spec.parts[index]).await;
                self.tell(Change::Exited(self.spec.parts[index].with_log(how)));
            }
            (Surprise::Paused, _) => self.tell(Change::Stalled("was paused from outside".into())),
            (Surprise::Resumed, _) => self.tell(Change::Back),
            (Surprise::FailedCheck, Some(index)) => self.report_health(index).await?,
            (Surprise::FailedCheck | Surprise::Started, _) => {}
        }
        Ok(())
    }

    async fn report_service(&mut self, index: usize, surprise: Surprise) -> Result<(), Error> {
        let (spec, is_starting) = (self.spec.clone(), self.is_starting());
        let (part, service) = (&spec.parts[index], &mut self.services[index]);
        match surprise {
            Surprise::Ended(_, true) if part.is_job => {}
            Surprise::Ended(mut how, is_well) => {
                let status = inspect(&[&part.container]).await?.into_values().next();
                // The review of a start judges one that stays down.
                if status.is_some_and(|it| spec.is_done(part, &it) || is_starting && !it.is_alive())
                {
                    return Ok(());
                }
                service.due = None;
                how += if is_well { JOB_ADVICE } else { "" };
                self.tell_of(part, ServiceChange::Exited(part.with_log(how)));
                self.save_output(part).await;
            }
            // Its restart policy has brought it back, or someone else has.
            Surprise::Started | Surprise::Resumed if !is_starting => {
                service.due = Some(Instant::now() + spec.startup);
            }
            Surprise::Paused => self.tell_of(
                part,
                ServiceChange::Unwell("was paused from outside".into()),
            ),
            Surprise::FailedCheck if !is_starting => self.report_health(index).await?,
            _ => {}
        }
        Ok(())
    }

    async fn report_health(&mut self, index: usize) -> Result<(), Error> {
        let (part, service) = (&self.spec.parts[index], &mut self.services[index]);
        let Some(status) = inspect(&[&part.container]).await?.into_values().next() else {
            return Ok(());
        };
        // Without a doubt, the engine's word holds even if the container is well again.
        let is_ill = status.was_checked() && (status.is_unhealthy() || !service.watch.is_in_doubt);
        service.watch.is_in_doubt = !is_ill;
        if is_ill {
            service.due = None;
            let how = format!("is unhealthy: {}", status.last_check());
            self.tell_of(part, ServiceChange::Unwell(how));
        }
        Ok(())
    }
}
