//! One run among many in real time. It cannot be repeated exactly, so its results are at hand until
//! the caller has decided whether to keep them.

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::Duration,
};

use grplab_checker::{Checker, Summary};
use grplab_log::{Ending, Reader};
use grplab_scenario::Scenario;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::trial::{Abort, Playback, guarded};
use crate::{
    Error, Halt, Out, Overwrite, Plan, Provenance, RunDir, Simulation, checks, real::Backend,
    run::replay_words,
};

/// How long a run goes on between looks at the signal to stop.
const LOOK: Duration = Duration::from_millis(20);

/// How a hunt or a sweep runs its cases in real time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RealTime {
    /// How many runs give a case its failure rate.
    pub repeat: u64,
    /// Whether the nodes run in containers. By default, they do if one is a Compose stack.
    pub docker: Option<bool>,
    /// An image of grplab for them, in place of one made of this executable.
    pub image: Option<String>,
}

impl RealTime {
    fn backend(&self, scenario: &Scenario) -> Backend {
        if self.docker.unwrap_or(scenario.programs().has_stack()) {
            let image = self.image.clone();
            return Backend::Docker { image };
        }
        Backend::Process { listen: None }
    }

    /// The verb and the options that run `scenario` in the same way.
    pub(crate) fn replay_words(&self, scenario: &Scenario) -> Vec<String> {
        replay_words(Some(&self.backend(scenario)), false)
    }

    /// Fails where `grplab run` would refuse `scenario`.
    pub(crate) fn check(&self, scenario: &Scenario) -> Result<(), Error> {
        if scenario.protocol.own.is_some() && scenario.programs().iter().next().is_none() {
            Simulation::try_programs(scenario)?;
        }
        block_on(self.backend(scenario).check(scenario))
    }

    /// Runs `scenario` in a temporary folder of `out`. If it is kept, it goes to `out/place`.
    pub(crate) fn run(
        &self,
        scenario: &Scenario,
        (out, place): (&Path, &Path),
        command: &str,
        halt: &Halt,
    ) -> Result<RealRun, Abort> {
        if halt.is_set() {
            return Err(Abort::Halted);
        }
        let folder = TempDir::with_prefix_in("running-", out);
        let folder = folder.map_err(|error| Error::writing(out, error))?;
        let provenance = Provenance {
            name: place.display().to_string(),
            command: command.into(),
            scenario: scenario.to_yaml(),
            kept_at: Some(out.join(place)),
            ..Provenance::default()
        };
        let at = Out::At(folder.path().into());
        let plan = Plan {
            scenario: scenario.clone(),
            dir: RunDir::new(&at, &Overwrite::default(), provenance)?,
            capture: false,
            quiet: true,
        };
        let stop = async {
            while !halt.is_set() {
                tokio::time::sleep(LOOK).await;
            }
        };
        let backend = self.backend(scenario);
        let ran = guarded(|| Ok(block_on(crate::run(plan, &backend, None, stop))?));
        let is_whole = |it: &Summary| it.ending == Some(Ending::Finished) && !it.lacks_answer();
        if halt.is_set() && !ran.as_ref().is_ok_and(is_whole) {
            return Err(Abort::Halted);
        }
        let summary = ran?;
        if summary.lacks_answer() && !summary.lagged {
            checks::answered(&summary)?;
        }
        Ok(RealRun {
            summary,
            folder,
            place: out.join(place),
        })
    }
}

fn block_on<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().build().map_err(Error::testbed)?;
    runtime.block_on(work)
}

/// A run that has ended. Dropping it deletes its results.
pub(crate) struct RealRun {
    pub summary: Summary,
    folder: TempDir,
    place: PathBuf,
}

impl RealRun {
    /// Moves the results to their place.
    pub(crate) fn keep(self) -> Result<PathBuf, Error> {
        match move_into(self.folder.path(), &self.place) {
            Ok(()) => Ok(self.place),
            Err(error) => Err(Error::writing(&self.place, error)),
        }
    }

    /// The run from its start, as if the expectation at `place` were its first.
    pub(crate) fn playback(&self, place: usize) -> Result<impl Playback + use<>, Error> {
        let log = self.folder.path().join(grplab_log::FILE_NAME);
        let (header, records) = Reader::with_header(log).map_err(Error::testbed)?;
        let mut summary = self.summary.clone();
        summary.expectations.drain(..place);
        Ok(Logged {
            checker: Checker::new(&header),
            records: records.peekable(),
            summary,
        })
    }
}

/// File by file, since `to` may hold files of the user's.
fn move_into(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() && target.is_dir() {
            move_into(&entry.path(), &target)?;
        } else {
            fs::rename(entry.path(), target)?;
        }
    }
    Ok(())
}

struct Logged {
    checker: Checker,
    records: std::iter::Peekable<Reader>,
    summary: Summary,
}

impl Playback for Logged {
    fn advance(&mut self, until: Duration) -> Result<&mut Checker, Abort> {
        let is_due = |it: &Result<grplab_log::Record, _>| !it.as_ref().is_ok_and(|it| it.t > until);
        while let Some(record) = self.records.next_if(is_due) {
            self.checker.observe(&record.map_err(Error::testbed)?);
        }
        Ok(&mut self.checker)
    }

    fn finish(self) -> Result<Summary, Abort> {
        Ok(self.summary)
    }
}
