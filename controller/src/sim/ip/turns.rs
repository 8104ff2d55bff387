//! The kernel's turns in a simulation, and what comes of its output.

use std::time::{Duration, Instant};

use grplab_log::Ending;
use grplab_medium::{Nanos, NodeId, SECOND};
use grplab_proto::{
    ethernet,
    guest::{Order, from_guest::Kind, to_guest},
    medium::{Misconduct, Observation, Steered, Trouble, observation},
    node::{Packets, from_node, to_node},
};

use super::{nodes::IpNodes, wire::Output};
use crate::{
    Error, Simulation,
    sim::{
        crash::Stop,
        reaction::FRAME,
        timers::{NEVER, nanos},
    },
};

/// How often a node that moves is told where it is, as in real time.
const TICK: Nanos = SECOND / 4;
/// What a node sends within this time of getting a frame is taken for an answer.
const ANSWER_TIME: Nanos = 1_000_000;
/// How much of the host's time the nodes get to end in, when the run is cut short.
const HASTE: Duration = Duration::from_millis(500);

/// How a turn of the kernel ended.
pub(in crate::sim) enum Turn {
    /// Its clock shows the time that was asked for, and it has done nothing.
    Idle,
    /// It has sent frames or is still at work, so the next instant may be another.
    Busy,
    /// It has said something that a caller may be waiting for.
    Spoke,
}

impl Simulation {
    /// Lets the kernel run towards `until`, before which nothing else is due.
    pub(in crate::sim) fn run_kernel(&mut self, until: Nanos) -> Result<Turn, Stop> {
        let Some(IpNodes { machine, .. }) = &mut self.nodes.ip else {
            return Ok(Turn::Idle);
        };
        if machine.goal.is_none() && machine.now >= until {
            return Ok(Turn::Idle);
        } else if !machine.run(until)? {
            return Ok(Turn::Busy);
        } else if machine.outputs.is_empty() && machine.now == until {
            return Ok(Turn::Idle);
        }
        let (outputs, mut turn) = (std::mem::take(&mut machine.outputs), Turn::Busy);
        self.now = machine.now;
        self.run_medium()?;
        for (node, output) in outputs {
            match output {
                Output::Frame(frame) => self.send_frame(node, &frame)?,
                Output::Message(message) => {
                    self.handle_guest(node, message)?;
                    turn = Turn::Spoke;
                }
            }
        }
        self.run_applications()?;
        self.run_medium()?;
        Ok(turn)
    }

    /// The time that the kernel is still running towards. It takes no input until it is there.
    pub(crate) fn kernel_goal(&self) -> Option<Duration> {
        let goal = self.nodes.ip.as_ref()?.machine.goal;
        goal.map(Duration::from_nanos)
    }

    /// When [`Self::fire_ip_timers`] is due.
    #[inline]
    pub(in crate::sim) fn next_ip_timer(&self) -> Nanos {
        match self.nodes.ip {
            Some(_) => self.commands.poll_timeout().min(self.next_tick),
            None => NEVER,
        }
    }

    pub(in crate::sim) fn fire_ip_timers(&mut self) -> Result<(), Stop> {
        if self.next_tick <= self.now {
            self.next_tick += TICK;
            self.locate_ip_nodes();
        }
        Ok(self.fire_probes()?)
    }

    /// Tells those that have moved.
    pub(in crate::sim) fn locate_ip_nodes(&mut self) {
        let (Some(ip), Some(medium)) = (&mut self.nodes.ip, &self.medium) else {
            return;
        };
        for node in 0..medium.names().len() as NodeId {
            let is_told = ip.life(node).is_some() || ip.applications.is_some();
            if let Some(position) = is_told.then(|| medium.position(node)).flatten() {
                ip.queue_input(node, to_node::Kind::Position(position));
                ip.give_application(node, to_node::Kind::Position(position));
            }
        }
    }

    pub(in crate::sim) fn order_ip_node(&mut self, node: NodeId, order: Order) {
        if let Some(ip) = &mut self.nodes.ip {
            ip.order(node, order);
        }
    }

    /// Gives the programs their SIGTERM and their grace, saves what they leave, and ends the kernel.
    /// Returns whether the counters have changed.
    pub(in crate::sim) fn end_ip_nodes(&mut self, ending: Ending) -> Result<bool, Error> {
        self.abandon_commands();
        let Some(mut ip) = self.nodes.ip.take() else {
            return Ok(false);
        };
        let (began, mut has_counted) = (Instant::now(), false);
        let is_patient = ending == Ending::Finished && ip.machine.goal.is_none();
        ip.send(0, to_guest::Kind::Finish(true));
        let limit = self.now + nanos(grplab_host::LONGEST_END);
        while ip.machine.now < limit && (is_patient || began.elapsed() < HASTE) {
            match ip.machine.run(limit) {
                Ok(true) => {}
                Ok(false) => continue,
                Err(Stop::Error(error)) if ending == Ending::Finished => return Err(error),
                Err(Stop::Error(_)) => return Ok(has_counted),
                Err(Stop::Node(..)) if self.crash.is_some() => break,
                Err(Stop::Node(node, _, crash)) => {
                    let name = self.experiment.name(node);
                    tracing::warn!("after the end of the run, node {name:?} {}", crash.text);
                    break;
                }
            }
            for (node, output) in std::mem::take(&mut ip.machine.outputs) {
                match output {
                    Output::Message(Kind::Done(_)) => return Ok(has_counted),
                    Output::Message(Kind::Output(printed)) => ip.log(node, &printed)?,
                    Output::Message(Kind::File(piece)) => ip.save(node, &piece)?,
                    Output::Message(Kind::Report(report)) => {
                        // Later ones are of packets that were sent after the end.
                        if let Some(from_node::Kind::Unsent(unsent)) = report.kind
                            && let Some(medium) = &mut self.medium
                            && ip.life(node).is_some()
                            && ip.machine.now < self.now + TICK
                        {
                            medium.handle_unsent(node, unsent);
                            has_counted = true;
                        }
                    }
                    _ => {}
                }
            }
        }
        tracing::warn!("the IP nodes were killed, so their last output and files may be missing");
        Ok(has_counted)
    }

    fn send_frame(&mut self, node: NodeId, frame: &[u8]) -> Result<(), Stop> {
        let Some(ip) = &mut self.nodes.ip else {
            return Ok(());
        };
        let fits = frame.len() <= ethernet::HEADER + ip.mtu;
        let life = ip.life_mut(node);
        let life = life.filter(|_| fits && !self.slots[node as usize].paused);
        let (Some(life), Some(packet)) = (life, ethernet::to_packet(frame)) else {
            return Ok(());
        };
        life.outputs.push_back(from_node::Kind::Packets(Packets {
            packets: vec![packet],
            due_ns: 0,
        }));
        let is_answer = life.heard.is_some_and(|at| self.now < at + ANSWER_TIME);
        self.poll_node(node, if is_answer { FRAME } else { "its timer" })
    }

    fn handle_guest(&mut self, node: NodeId, message: Kind) -> Result<(), Stop> {
        let Some(ip) = &mut self.nodes.ip else {
            return Ok(());
        };
        match message {
            Kind::Output(printed) => ip.log(node, &printed)?,
            Kind::File(piece) => ip.save(node, &piece)?,
            Kind::Printed(printed) => self.commands.handle_printed(printed),
            Kind::Finished(it) => {
                self.end_command(it.id, Some(it.status as i32))?;
                self.record()?;
            }
            message if ip.applications.is_some() => self.handle_application(node, message)?,
            Kind::Report(report) => report
                .kind
                .map_or(Ok(()), |it| self.handle_report(node, it))?,
            Kind::Exit(exit) if ip.life(node).is_some() => {
                let how = format!("exited with status {}", exit.status);
                self.experiment.handle_exit(self.now(), node, &how);
                self.stop_node(node);
                self.take_steps()?;
            }
            _ => {}
        }
        Ok(())
    }

    /// A mistake in a report is a trouble, and the run goes on, as in real time.
    fn handle_report(&mut self, node: NodeId, report: from_node::Kind) -> Result<(), Stop> {
        let Some(life) = self.nodes.ip.as_mut().and_then(|it| it.life_mut(node)) else {
            return Ok(());
        };
        let observed = match report {
            from_node::Kind::Unsent(unsent) => {
                (self.medium.iter_mut()).for_each(|it| it.handle_unsent(node, unsent.clone()));
                return Ok(());
            }
            from_node::Kind::Steer(steer) => observation::Kind::Steered(Steered {
                node,
                steer: Some(steer),
            }),
            from_node::Kind::BadSteering(_) if life.has_steered_badly => return Ok(()),
            from_node::Kind::BadSteering(why) => {
                life.has_steered_badly = true;
                observation::Kind::Trouble(Trouble {
                    node,
                    kind: Misconduct::BadMessage.into(),
                    text: format!("cannot steer: {why:.1000}"),
                })
            }
            report => {
                if let from_node::Kind::View(view) = &report {
                    life.view = Some(view.members.clone());
                }
                life.outputs.push_back(report);
                return self.poll_node(node, "its program's report");
            }
        };
        self.observe(observed)
    }

    /// Takes what a medium in real time would have passed on.
    pub(super) fn observe(&mut self, observed: observation::Kind) -> Result<(), Stop> {
        self.record()?;
        let (at, kind) = (self.now, Some(observed));
        (self.recorder).take(&mut self.experiment, [Observation { at, kind }])?;
        self.take_steps()
    }
}
