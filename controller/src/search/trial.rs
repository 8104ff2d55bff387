//! One run among many: it keeps no file, can be stopped, and cannot take the others down.

use std::time::Duration;

use grplab_checker::{Checker, Summary};
use grplab_log::Ending;
use grplab_scenario::Scenario;
use tempfile::TempDir;

use crate::{
    Crash, Error, Halt, Out, Overwrite, Provenance, RunDir, Simulation, builder::RunBuilder,
    checks, programs,
};

/// How much model time passes between looks at the signal to stop.
const STRIDE: Duration = Duration::from_millis(500);

/// Why a run has no result.
#[derive(Debug, Clone)]
pub(crate) enum Abort {
    /// It was told to stop.
    Halted,
    /// Its scenario or its host is at fault, so it says nothing of the protocol.
    Failed(Error),
    /// It panicked or a node failed: where, with what words, and whether a user's node is to blame.
    Crashed {
        place: String,
        message: String,
        crash: Option<Box<Crash>>,
    },
}

impl From<Error> for Abort {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl std::fmt::Display for Abort {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Halted => f.write_str("it was stopped"),
            Self::Failed(error) => error.fmt(f),
            Self::Crashed { message, .. } => f.write_str(message),
        }
    }
}

/// A run that can be looked at as its time passes.
pub(crate) trait Playback {
    /// Goes on up to `until` or the end, and gives the judge as it is then.
    fn advance(&mut self, until: Duration) -> Result<&mut Checker, Abort>;

    fn finish(self) -> Result<Summary, Abort>;
}

pub(crate) struct Trial<'a> {
    simulation: Simulation,
    end: Duration,
    halt: &'a Halt,
    /// The results that the scenario's checks are given, if it has any.
    results: Option<(RunDir, TempDir)>,
}

impl<'a> Trial<'a> {
    pub(crate) fn new(scenario: &Scenario, halt: &'a Halt) -> Result<Self, Abort> {
        Self::checked(RunBuilder::sim(scenario), scenario, halt)
    }

    /// Like [`Self::new`], for a failure that the user has heard of.
    pub(crate) fn again(scenario: &Scenario, halt: &'a Halt) -> Result<Self, Abort> {
        let mut run = RunBuilder::sim(scenario);
        run.experiment.is_rerun = true;
        Self::checked(run, scenario, halt)
    }

    fn checked(run: RunBuilder, scenario: &Scenario, halt: &'a Halt) -> Result<Self, Abort> {
        if programs::checks(scenario).next().is_none() {
            return Self::of(run, halt);
        }
        let temporary = TempDir::with_prefix("grplab-check-").map_err(Error::testbed)?;
        let provenance = Provenance {
            replay: vec!["sim".into()],
            ..Provenance::default()
        };
        let out = Out::At(temporary.path().into());
        let dir = RunDir::new(&out, &Overwrite::default(), provenance)?;
        dir.write_inputs(scenario)?;
        let mut trial = Self::of(run.write_to(&dir, false)?, halt)?;
        trial.results = Some((dir, temporary));
        Ok(trial)
    }

    /// A trial that leaves the scenario's checks to the caller.
    pub(crate) fn of(run: RunBuilder, halt: &'a Halt) -> Result<Self, Abort> {
        let simulation = run.simulation()?;
        Ok(Self {
            end: simulation.experiment().header().duration,
            simulation,
            halt,
            results: None,
        })
    }

    fn abort(&self, error: Error) -> Abort {
        self.simulation
            .crash()
            .map_or(error.into(), |crash| Abort::Crashed {
                place: crash.place.clone(),
                message: crash.sentence(),
                crash: Some(crash.clone().into()),
            })
    }
}

impl Playback for Trial<'_> {
    fn advance(&mut self, until: Duration) -> Result<&mut Checker, Abort> {
        let until = until.min(self.end);
        while self.simulation.now() < until {
            if self.halt.is_set() {
                return Err(Abort::Halted);
            }
            let next = until.min(self.simulation.now() + STRIDE);
            while self.simulation.now() < next && !self.halt.is_set() {
                (self.simulation.advance_awhile(next)).map_err(|error| self.abort(error))?;
            }
        }
        Ok(self.simulation.recorder().checker())
    }

    fn finish(mut self) -> Result<Summary, Abort> {
        self.advance(self.end)?;
        let summary = self.simulation.finish(Ending::Finished)?;
        let Some((dir, _)) = &self.results else {
            return Ok(summary);
        };
        let summary = dir.check(summary, self.halt)?;
        match checks::answered(&summary) {
            Err(_) if self.halt.is_set() => Err(Abort::Halted),
            answered => Ok(answered.map(|()| summary)?),
        }
    }
}

/// Turns a panic in `work` into an error, and keeps it off the terminal.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T, Abort>) -> Result<T, Abort> {
    crate::panics::catch(work).unwrap_or_else(|panic| {
        Err(Abort::Crashed {
            message: panic.to_string(),
            place: panic.place,
            crash: None,
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_with_its_place_and_words() {
        let outcome = guarded::<()>(|| panic!("epoch {} overflowed", 7));
        let Err(Abort::Crashed { place, message, .. }) = outcome else {
            panic!("{outcome:?}");
        };
        assert!(place.starts_with(file!()), "{place}");
        assert_eq!(message, format!("panic at {place}: epoch 7 overflowed"));
    }
}
