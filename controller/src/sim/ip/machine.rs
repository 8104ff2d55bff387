//! The kernel as a party in lockstep: it runs up to a time, or until it has output.

use std::{
    io::{self, ErrorKind},
    time::{Duration, Instant},
};

use grplab_log::TroubleKind;
use grplab_medium::{Nanos, NodeId};
use grplab_proto::guest::{Setup, from_guest, to_guest};

use super::{
    process::{Process, UPTIME},
    spinning::{LOOK, Spinning},
    wire::{Output, Record, Wire},
};
use crate::{Error, sim::crash::Stop};

/// Far more than a busy host needs.
const BOOT_TIME: Duration = Duration::from_secs(60);

/// Its times are model times.
pub(super) struct Machine {
    pub wire: Wire,
    process: Process,
    /// How far it has come.
    pub now: Nanos,
    /// While it is idle it is not told that time passes, so its clock may be behind `now`.
    is_behind: bool,
    /// Without input, it does nothing before this.
    wake: Nanos,
    /// The time that it is running towards.
    pub goal: Option<Nanos>,
    /// All that it has put out at `now`, once it has stopped.
    pub outputs: Vec<(NodeId, Output)>,
    busy_since: Nanos,
    spinning: Spinning,
    patience: Option<Duration>,
}

impl Machine {
    /// Returns when the agent is ready for nodes.
    pub(super) fn boot(
        seed: u64,
        memory: u64,
        setup: Setup,
        patience: Option<Duration>,
    ) -> Result<Self, Error> {
        let (process, socket) = Process::start(seed, memory)?;
        let mut machine = Self {
            wire: Wire::new(socket, LOOK).map_err(Error::testbed)?,
            process,
            now: 0,
            is_behind: false,
            wake: 0,
            goal: None,
            outputs: Vec::new(),
            busy_since: 0,
            spinning: Spinning::default(),
            patience,
        };
        (machine.wire).queue_message(0, to_guest::Kind::Setup(setup));
        let (began, mut is_ready) = (Instant::now(), false);
        while began.elapsed() < BOOT_TIME {
            match machine.receive()? {
                Some(Record::Output(_, Output::Message(from_guest::Kind::Ready(_)))) => {
                    is_ready = true;
                }
                Some(Record::Stop { now, .. }) if now < UPTIME => machine.send_run(UPTIME)?,
                Some(Record::Stop { .. }) if is_ready => return Ok(machine),
                Some(Record::Stop { .. }) => break,
                _ => {}
            }
        }
        Err((machine.process).explain("did not start in time"))
    }

    /// Lets the kernel run towards `until`, unless it is running already. Returns whether it has
    /// stopped, or else after a short wait.
    pub(super) fn run(&mut self, until: Nanos) -> Result<bool, Stop> {
        if self.goal.is_none() && until <= self.wake && !self.wire.has_queued() {
            (self.now, self.is_behind) = (until, true);
            return Ok(true);
        }
        let began = Instant::now();
        let goal = match self.goal {
            Some(goal) => goal,
            None => {
                self.is_behind &= self.wire.has_queued();
                if self.is_behind {
                    self.wire.delay_queued(UPTIME + self.now);
                }
                self.send_run(UPTIME.saturating_add(until))?;
                *self.goal.insert(until)
            }
        };
        while let Some(record) = self.receive()? {
            match record {
                Record::Output(node, output) => {
                    if matches!(output, Output::Frame(_)) {
                        self.spinning.handle_frame(node);
                    }
                    self.outputs.push((node, output));
                }
                Record::Busy(node, program) => self.spinning.handle_answer(node, program),
                Record::Stop { .. } if self.is_behind => self.is_behind = false,
                Record::Stop {
                    now,
                    busy_since,
                    wake,
                } => {
                    self.wake = wake.saturating_sub(UPTIME);
                    (self.now, self.goal) = ((now - UPTIME).min(goal), None);
                    if std::mem::replace(&mut self.busy_since, busy_since) != busy_since {
                        self.spinning = Spinning::default();
                        return Ok(true);
                    }
                    break;
                }
            }
        }
        if self.spinning.handle_wait(began.elapsed()) {
            self.process.ask_who_works();
            self.check_patience()?;
        }
        Ok(self.goal.is_none())
    }

    fn check_patience(&mut self) -> Result<(), Stop> {
        match self.patience.and_then(|it| self.spinning.culprit(it)) {
            None => Ok(()),
            Some((NodeId::MAX, _)) => {
                let failure = "has been busy for far longer than the scenario's `patience`";
                Err(self.process.explain(failure).into())
            }
            Some((node, program)) => {
                let text = format!(
                    "hangs: its program {program:?} ran for longer than the scenario's `patience` without waiting or sending"
                );
                let kind = TroubleKind::Unresponsive;
                Err(Stop::node(node, kind, text, String::new()))
            }
        }
    }

    fn send_run(&mut self, until: Nanos) -> Result<(), Error> {
        self.wire.run(until).map_err(|it| self.explain(&it))
    }

    fn receive(&mut self) -> Result<Option<Record>, Error> {
        match self.wire.receive().map_err(|it| self.explain(&it))? {
            Some(Record::Output(_, Output::Message(from_guest::Kind::Failure(cause)))) => {
                Err(self.process.explain(&format!("cannot go on: {cause}")))
            }
            record => Ok(record),
        }
    }

    fn explain(&mut self, error: &io::Error) -> Error {
        self.process.explain(&match error.kind() {
            ErrorKind::InvalidData => format!("sent {error}"),
            _ => "has died".into(),
        })
    }
}
