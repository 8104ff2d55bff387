//! Commands in the IP nodes of a simulation: those of events, of expectations and of callers.

use std::{collections::BTreeMap, time::Duration};

use grplab_log::{Event, Header, seconds};
use grplab_medium::{Nanos, NodeId};
use grplab_proto::guest::{Input, Printed, Run, to_guest::Kind};
use tokio::sync::mpsc::UnboundedSender;

use crate::{
    Error, Simulation,
    exec_socket::Progress,
    experiment::Job,
    probe::{PAUSE, Probe, Ran},
    sim::timers::{NEVER, nanos},
};

/// How much of each output is kept, from its end.
const KEPT_BYTES: usize = 4096;
/// The status of a command that was given up.
const ABANDONED: i32 = -1;
/// What `grplab exec` gives for a node that is down.
const NOT_BEGUN: i32 = 2;

enum Purpose {
    Job(Job),
    /// By its place in [`Commands::attempts`].
    Probe(usize),
    Caller(UnboundedSender<Progress>),
}

struct Running {
    node: NodeId,
    words: Vec<String>,
    since: Duration,
    purpose: Purpose,
    has_input: bool,
    /// Its output and its errors.
    printed: [Vec<u8>; 2],
}

struct Attempts {
    probe: Probe,
    /// When to begin the next, or to give up the one that is `running`.
    due: Nanos,
    running: Option<u64>,
}

pub(in crate::sim) struct Commands {
    running: BTreeMap<u64, Running>,
    last_id: u64,
    attempts: Vec<Attempts>,
}

impl Commands {
    pub(in crate::sim) fn new(header: &Header) -> Self {
        let mut attempts = Vec::from_iter(Probe::all(header).map(|probe| Attempts {
            due: nanos(probe.after),
            probe,
            running: None,
        }));
        // A hunt changes the order of expectations, which must not change the run.
        attempts.sort_by_key(|it| (it.probe.node.clone(), it.probe.command.clone()));
        Self {
            running: BTreeMap::new(),
            last_id: 0,
            attempts,
        }
    }

    pub(in crate::sim) fn poll_timeout(&self) -> Nanos {
        self.attempts.iter().map(|it| it.due).min().unwrap_or(NEVER)
    }

    pub(super) fn handle_printed(&mut self, printed: Printed) {
        let Some(running) = self.running.get_mut(&printed.id) else {
            return;
        };
        if let Purpose::Caller(caller) = &running.purpose {
            let piece = [Progress::Stdout, Progress::Stderr][usize::from(printed.is_error)];
            return drop(caller.send(piece(printed.data)));
        }
        let kept = &mut running.printed[usize::from(printed.is_error)];
        kept.extend_from_slice(&printed.data);
        kept.drain(..kept.len().saturating_sub(KEPT_BYTES));
    }
}

impl Simulation {
    /// Whether the node with this name is an IP node.
    pub(crate) fn is_ip_node(&self, name: &str) -> bool {
        (self.experiment.id(name)).is_some_and(|node| self.nodes.is_ip(node, name))
    }

    /// Whether it is one that is up.
    pub(crate) fn runs_ip_node(&self, name: &str) -> bool {
        (self.experiment.id(name)).is_some_and(|node| self.nodes.ip_life(node).is_some())
    }

    /// Begins a command, which goes on as time passes. Returns its number, if it has begun.
    pub(crate) fn exec(
        &mut self,
        node: NodeId,
        words: Vec<String>,
        has_input: bool,
        caller: UnboundedSender<Progress>,
    ) -> Result<Option<u64>, Error> {
        let id = self.begin_command(node, words, has_input, Purpose::Caller(caller))?;
        self.record().map(|()| id)
    }

    /// Gives a command standard input. No `data` closes that.
    pub(crate) fn feed_command(&mut self, id: u64, data: Vec<u8>) {
        if let (Some(running), Some(ip)) = (self.commands.running.get_mut(&id), &mut self.nodes.ip)
        {
            running.has_input &= !data.is_empty();
            ip.send(running.node, Kind::Stdin(Input { id, data }));
        }
    }

    /// For each command that a caller waits for, whether it may get more input.
    pub(crate) fn callers(&self) -> impl Iterator<Item = bool> {
        let running = self.commands.running.values();
        running.filter_map(|it| matches!(it.purpose, Purpose::Caller(_)).then_some(it.has_input))
    }

    /// Ends the commands whose callers have left.
    pub(crate) fn forget_callers(&mut self) -> Result<(), Error> {
        let has_left = |it: &Running| matches!(&it.purpose, Purpose::Caller(it) if it.is_closed());
        while let Some((&id, _)) = self.commands.running.iter().find(|(_, it)| has_left(it)) {
            self.end_command(id, None)?;
            self.record()?;
        }
        Ok(())
    }

    /// Begins the commands that events have asked for.
    pub(in crate::sim) fn begin_jobs(&mut self) -> Result<(), Error> {
        while let Some(job) = self.experiment.poll_job() {
            if self.is_ip_node(&self.experiment.name(job.node)) {
                self.begin_command(job.node, job.command.clone(), false, Purpose::Job(job))?;
            } else {
                (self.experiment).handle_job_end(self.now(), job, Err("it is no IP node".into()));
            }
            self.record()?;
        }
        Ok(())
    }

    /// Begins or gives up the attempts that are due.
    pub(super) fn fire_probes(&mut self) -> Result<(), Error> {
        let now = self.now();
        for index in 0..self.commands.attempts.len() {
            let attempts = &mut self.commands.attempts[index];
            if attempts.due > self.now {
                continue;
            } else if let Some(id) = attempts.running {
                self.end_command(id, None)?;
                continue;
            }
            let probe = &attempts.probe;
            let limit = probe.limit(now);
            let limit = limit.filter(|_| self.recorder.checker().awaits(probe.place));
            attempts.due = limit.map_or(NEVER, nanos);
            if limit.is_some() {
                let node = self.experiment.id(&probe.node).unwrap_or(NodeId::MAX);
                let words = probe.command.clone();
                let id = self.begin_command(node, words, false, Purpose::Probe(index))?;
                self.commands.attempts[index].running = id;
            }
        }
        self.record()
    }

    /// Gives up the commands that are still running when the run ends.
    pub(super) fn abandon_commands(&mut self) {
        for running in std::mem::take(&mut self.commands.running).into_values() {
            self.log_command(&running, Some(ABANDONED));
        }
    }

    /// `None` if the node is down, and so the command has failed already.
    fn begin_command(
        &mut self,
        node: NodeId,
        words: Vec<String>,
        has_input: bool,
        purpose: Purpose,
    ) -> Result<Option<u64>, Error> {
        self.commands.last_id += 1;
        let id = self.commands.last_id;
        let run = Run {
            id,
            command: words.iter().map(|it| it.clone().into()).collect(),
            has_input,
        };
        let name = match purpose {
            Purpose::Probe(index) => self.commands.attempts[index].probe.node.clone(),
            _ => self.experiment.name(node),
        };
        let running = Running {
            node,
            words,
            since: self.now(),
            purpose,
            has_input,
            printed: Default::default(),
        };
        self.log_command(&running, None);
        self.commands.running.insert(id, running);
        if let Some(ip) = self.nodes.ip.as_mut().filter(|it| it.life(node).is_some()) {
            ip.send(node, Kind::Run(run));
            return Ok(Some(id));
        }
        self.commands.handle_printed(Printed {
            id,
            data: format!("error: no IP node named {name:?} is running\n").into(),
            is_error: true,
        });
        self.end_command(id, Some(NOT_BEGUN)).map(|()| None)
    }

    /// The command has ended with a `status`, or else is given up.
    pub(super) fn end_command(&mut self, id: u64, status: Option<i32>) -> Result<(), Error> {
        let Some(running) = self.commands.running.remove(&id) else {
            return Ok(());
        };
        if let Some(ip) = self.nodes.ip.as_mut().filter(|_| status.is_none()) {
            ip.send(running.node, Kind::Cancel(id));
        }
        self.log_command(&running, status.or(Some(ABANDONED)));
        let ([stdout, stderr], now) = (&running.printed, self.now());
        let ran = status.map(|status| Ran::new(status, stdout, stderr));
        match running.purpose {
            Purpose::Job(job) => {
                let outcome = ran.map_or(Ok(()), |it| it.outcome());
                self.experiment.handle_job_end(now, job, outcome);
            }
            Purpose::Caller(caller) => {
                drop(caller.send(Progress::Ended(status.unwrap_or(ABANDONED))));
            }
            Purpose::Probe(index) => {
                self.record()?;
                let attempts = &mut self.commands.attempts[index];
                (attempts.due, attempts.running) = (nanos(now + PAUSE), None);
                if self.recorder.checker().awaits(attempts.probe.place)
                    && let Some(event) = attempts.probe.handle_end(running.since, ran)
                {
                    self.experiment.handle_command_end(now, event);
                }
            }
        }
        Ok(())
    }

    /// An expected command has a record of its own.
    fn log_command(&mut self, running: &Running, status: Option<i32>) {
        if !matches!(running.purpose, Purpose::Probe(_)) {
            let event = Event::Exec {
                node: self.experiment.name(running.node),
                service: None,
                command: running.words.clone(),
                since: seconds::truncate(running.since),
                status,
            };
            self.experiment.handle_command_end(self.now(), event);
        }
    }
}
