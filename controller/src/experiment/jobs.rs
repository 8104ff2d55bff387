//! The commands that events run in nodes.

use std::time::Duration;

use grplab_log::TroubleKind;
use grplab_medium::NodeId;
use grplab_scenario::{Run, Targets};

use super::{Experiment, members::ServiceState};

/// The most that one node has at a time, so that a repeat which hangs cannot fill the host.
const MAX_JOBS: u32 = 32;

/// A command for one life of a node.
#[derive(Debug)]
pub(crate) struct Job {
    pub node: NodeId,
    life: u32,
    pub service: Option<String>,
    /// How often faults had ended that service.
    stops: u32,
    pub command: Vec<String>,
}

impl Experiment {
    pub(super) fn add_jobs(&mut self, run: &Run, nodes: Vec<NodeId>) {
        for node in nodes {
            let service = self.service(node, run.service.as_deref());
            let is_down = matches!(service.state, ServiceState::Killed | ServiceState::Exited);
            let member = &mut self.members[node];
            let (life, command) = (member.life, run.command.clone());
            let job = Job {
                node,
                life,
                service: run.service.clone(),
                stops: service.stops,
                command,
            };
            if !member.is_started() {
                if run.nodes != Targets::All {
                    self.fail_job(job, "the node is down");
                }
            } else if is_down {
                if run.nodes != Targets::All {
                    self.fail_job(job, "the service is down");
                }
            } else if member.jobs == MAX_JOBS {
                self.fail_job(job, &format!("{MAX_JOBS} others have yet to end there"));
            } else {
                member.jobs += 1;
                self.jobs.push(job);
            }
        }
    }

    /// The next command to start. One for a node that is starting waits for its hello, and one for
    /// a service that is starting or paused waits until that runs.
    pub(crate) fn poll_job(&mut self) -> Option<Job> {
        loop {
            let is_due = |job: &Job| {
                let service = self.service(job.node, job.service.as_deref());
                let waits = service.unanswered > 0
                    || matches!(service.state, ServiceState::Starting | ServiceState::Paused);
                self.members[job.node].greeted && !waits || !self.lives(job)
            };
            let job = self.jobs.remove(self.jobs.iter().position(is_due)?);
            if self.lives(&job) {
                return Some(job);
            }
            self.members[job.node].jobs -= 1;
        }
    }

    /// A command that was ended with its node or its service has not failed.
    pub(crate) fn handle_job_end(&mut self, now: Duration, job: Job, outcome: Result<(), String>) {
        self.reach(now);
        self.members[job.node].jobs -= 1;
        if let (Err(cause), true) = (outcome, self.lives(&job)) {
            self.fail_job(job, &cause);
        }
    }

    fn lives(&self, job: &Job) -> bool {
        let member = &self.members[job.node];
        member.is_started()
            && member.life == job.life
            && self.service(job.node, job.service.as_deref()).stops == job.stops
    }

    fn fail_job(
        &mut self,
        Job {
            node,
            service,
            command,
            ..
        }: Job,
        cause: &str,
    ) {
        let line = shlex::try_join(command.iter().map(String::as_str)).unwrap_or_default();
        let place = service
            .as_ref()
            .map_or(String::new(), |it| format!(" in service {it:?}"));
        let text = format!("failed to run `{line}`{place}: {cause}");
        self.trouble_in(node, service, TroubleKind::CommandFailed, text);
    }
}
