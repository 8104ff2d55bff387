//! Starting and stopping nodes, and logging what became of them.

use std::{path::PathBuf, time::Duration};

use grplab_log::{Cause, Event, TroubleKind, seconds};
use grplab_medium::NodeId;
use grplab_proto::medium::{Standing, command};

use super::{Experiment, Step, members::Logged, timeline::Item};

impl Experiment {
    /// Starts a node that is not in the world.
    pub(super) fn enter(&mut self, node: NodeId) {
        if self.members[node].standing == Standing::Left {
            self.start(node);
        }
    }

    pub(super) fn start(&mut self, node: NodeId) {
        let member = &mut self.members[node];
        (member.life, member.vanished) = (member.life + 1, false);
        member.services.clear();
        member.service_orders.clear();
        self.admit(node, Standing::Admitted);
        self.steps.push_back(Step::Start(node));
        self.await_hello(node);
    }

    /// Kills a node, leaving it `Down` to be restarted or `Left` to enter again.
    pub(super) fn stop(&mut self, node: NodeId, standing: Standing) {
        let was_started = self.members[node].is_started();
        if was_started || standing == Standing::Left {
            self.admit(node, standing);
        }
        if was_started {
            self.members[node].dying = Some(standing);
            self.steps.push_back(Step::Kill(node));
        }
    }

    /// Whether the node is out of the network, and not merely down.
    pub(crate) fn has_left(&self, node: NodeId) -> bool {
        self.members[node].standing == Standing::Left
    }

    pub(super) fn pause(&mut self, node: NodeId) {
        if self.members[node].standing == Standing::Admitted {
            self.members[node].stalled = false;
            self.admit(node, Standing::Paused);
            self.steps.push_back(Step::Pause(node));
        }
    }

    pub(super) fn resume(&mut self, node: NodeId) {
        if self.members[node].standing == Standing::Paused {
            self.admit(node, Standing::Admitted);
            self.steps.push_back(Step::Resume(node));
            self.resume_services(node);
            if !self.members[node].greeted {
                self.await_hello(node);
            }
        }
    }

    pub(super) fn admit(&mut self, node: NodeId, standing: Standing) {
        self.members[node].standing = standing;
        self.command(command::Kind::Admission(self.members.admission(node)));
    }

    pub(super) fn await_hello(&mut self, node: NodeId) {
        let member = &mut self.members[node];
        (member.greeted, member.waits) = (false, member.waits + 1);
        member.overdue = false;
        if let Some(time) = self.hello_time {
            self.timeline.add(
                self.now + time,
                Item::HelloDue {
                    node,
                    wait: member.waits,
                },
            );
        }
    }

    /// Gives up waiting for the nodes that were started before the clock.
    pub(crate) fn check_first_hellos(&mut self) {
        for node in self.members.ids() {
            self.check_hello(node, self.members[node].waits);
        }
    }

    pub(super) fn check_hello(&mut self, node: NodeId, wait: u32) {
        let member = &mut self.members[node];
        if member.greeted
            || member.waits != wait
            || member.standing != Standing::Admitted
            || !self.medium_up
        {
            return;
        }
        member.waits += 1;
        (member.overdue, member.connected) = (true, false);
        if self.expects_all || member.logged != Logged::Absent {
            let mut text = "did not say hello to the medium in the time of `startup`".to_owned();
            if let Some(file) = &member.output {
                text += &format!("; its output is in {}", file.display());
            }
            self.trouble(node, TroubleKind::NoHello, text);
            self.log_pause(node, Cause::Unresponsive, self.now);
        }
    }

    /// Whether a node that should run has yet to say hello, and still has time to.
    pub(crate) fn awaits_hello(&self) -> bool {
        self.members.iter().any(|member| {
            let is_expected = self.expects_all || member.logged != Logged::Absent;
            is_expected
                && member.standing == Standing::Admitted
                && !member.greeted
                && !member.overdue
        })
    }

    /// Says where to look if the node does not start.
    pub(crate) fn set_output(&mut self, node: NodeId, file: Option<PathBuf>) {
        self.members[node].output = file;
    }

    /// How often the node has been started.
    pub(crate) fn life(&self, node: NodeId) -> u32 {
        self.members[node].life
    }

    pub(crate) fn has_started_nodes(&self) -> bool {
        self.members.iter().any(|member| member.life > 0)
    }

    pub(crate) fn connected(&self) -> usize {
        let members = self.members.iter();
        members.filter(|member| member.connected).count()
    }

    /// How many started nodes have said hello, and how many have not.
    pub(crate) fn hellos(&self) -> (usize, usize) {
        let started = || self.members.iter().filter(|member| member.is_started());
        let greeted = started().filter(|member| member.greeted).count();
        (greeted, started().count() - greeted)
    }

    pub(super) fn log_standing(&mut self, node: NodeId, standing: Standing) {
        match standing {
            Standing::Admitted => {}
            Standing::Paused if self.members[node].stalled => {
                self.log_pause(node, Cause::Unresponsive, self.now)
            }
            Standing::Paused => self.log_pause(node, Cause::Fault, self.now),
            Standing::Left => self.log_down(node, Cause::Left, self.now),
            Standing::Down if self.members[node].vanished => {
                self.log_down(node, Cause::Vanished, self.now)
            }
            Standing::Down => self.log_down(node, Cause::Fault, self.now),
        }
    }

    /// A kill can close the node's socket before the medium has been told why.
    pub(super) fn log_closed(&mut self, node: NodeId, since: Duration) {
        match self.members[node].dying {
            Some(standing) => self.log_standing(node, standing),
            None => self.log_down(node, Cause::Vanished, since),
        }
    }

    pub(super) fn log_active(&mut self, node: NodeId, instance: u64) {
        // A node that stood by comes back on the connection it has, without another hello.
        (self.members[node].greeted, self.members[node].connected) = (true, true);
        let before = std::mem::replace(&mut self.members[node].logged, Logged::Running(instance));
        let node = self.name(node);
        if before == Logged::Paused(instance) {
            self.record(Event::Resume { node });
        } else if before != Logged::Running(instance) {
            self.record(Event::Up { node });
        }
    }

    pub(super) fn log_pause(&mut self, node: NodeId, cause: Cause, since: Duration) {
        if let Logged::Running(instance) = self.members[node].logged {
            self.members[node].logged = Logged::Paused(instance);
            let since = seconds::truncate(since.min(self.now));
            self.record(Event::Pause {
                node: self.name(node),
                cause,
                since,
            });
        }
    }

    pub(super) fn log_down(&mut self, node: NodeId, cause: Cause, since: Duration) {
        self.members[node].dying = None;
        if std::mem::replace(&mut self.members[node].logged, Logged::Absent) != Logged::Absent {
            let since = seconds::truncate(since.min(self.now));
            self.record(Event::Down {
                node: self.name(node),
                cause,
                since,
            });
        }
    }
}
