//! The directory that holds the results of one run.

use std::{
    fs::File,
    path::{Path, PathBuf},
};

use grplab_checker::Summary;
use grplab_log::{Record, Writer};
use grplab_report::Builder;
use grplab_scenario::{Scenario, Source};

use super::{
    claim::{Claim, Contents, Overwrite},
    files::{CAPTURE, JUNIT, NODE_LOGS, Out, PROVENANCE, REPLAY, REPORT, STEERING, SUMMARY},
    replay::{one_line, replay_command, replay_texts},
};
use crate::{Error, Halt, checks};

/// How a run came about, which the log leaves out so that equal runs have equal logs.
#[derive(Debug, Clone, Default)]
pub struct Provenance {
    /// The scenario's name, for the report's title.
    pub(crate) name: String,
    pub(crate) command: String,
    /// The scenario as its user wrote it.
    pub(crate) scenario: String,
    /// The verb and the options of the command that repeats the run.
    pub(crate) replay: Vec<String>,
    /// Where the results will be moved, if they are.
    pub(crate) kept_at: Option<PathBuf>,
}

impl Provenance {
    /// That of a run which this command line started from `source`.
    pub fn new(command: String, source: &Source) -> Self {
        Self {
            name: source.name(),
            scenario: source.text().to_owned(),
            replay: vec!["sim".into()],
            kept_at: None,
            command,
        }
    }
}

/// A directory of results, locked for as long as this value lives.
#[derive(Debug)]
pub struct RunDir {
    pub(crate) claim: Claim,
    pub(crate) provenance: Provenance,
    log: File,
}

impl RunDir {
    /// Claims a directory. Earlier results there come back unless the run starts.
    pub fn new(out: &Out, overwrite: &Overwrite, provenance: Provenance) -> Result<Self, Error> {
        let mut claim = Claim::new(&out.directory()?, Contents::Run)?;
        claim.clear(overwrite)?;
        let path = claim.path(grplab_log::FILE_NAME);
        let log = File::options().append(true).create_new(true).open(&path);
        Ok(Self {
            log: log.map_err(|error| Error::writing(&path, error))?,
            claim,
            provenance,
        })
    }

    pub(crate) fn path(&self) -> &Path {
        self.claim.directory()
    }

    /// Where the report goes.
    pub fn report(&self) -> PathBuf {
        self.claim.path(REPORT)
    }

    /// Saves what is needed to run the same again, drawn faults included.
    pub(crate) fn write_inputs(&self, scenario: &Scenario) -> Result<(), Error> {
        let it = &self.provenance;
        let file = it.kept_at.as_deref().unwrap_or(self.path()).join(REPLAY);
        let replay = replay_command(scenario, &it.replay, &file);
        let (text, steering) = replay_texts(scenario, STEERING);
        if let Some(steering) = steering {
            self.claim.write(STEERING, &steering)?;
        }
        let text = format!("# Replay: {}\n{text}", one_line(&replay));
        self.claim.write(REPLAY, &text)?;
        let run = serde_json::json!({
            "name": it.name,
            "command": it.command,
            "replay": replay,
            "scenario": it.scenario,
        });
        self.claim
            .write(PROVENANCE, &format!("{run:#}\n"))
            .map(drop)
    }

    /// Has the scenario's checks judge the run, unless `halt` stops them, and gives the summary with
    /// their answers. The inputs must be written, and the log flushed.
    pub(crate) fn check(&self, summary: Summary, halt: &Halt) -> Result<Summary, Error> {
        if !checks::are_due(&summary) {
            return Ok(summary);
        }
        self.write_summary(&summary)?;
        self.add_answers(&checks::run(&summary, self.path(), halt, false), None)
    }

    /// Like [`Self::check`], for a task that must not block. The `report` gets the answers too.
    pub(crate) async fn check_until(
        &self,
        summary: Summary,
        report: Option<&mut Builder>,
        stop: impl Future<Output = ()>,
    ) -> Result<Summary, Error> {
        if !checks::are_due(&summary) {
            return Ok(summary);
        }
        self.write_summary(&summary)?;
        let halt = Halt::new();
        let (dir, signal) = (self.path().to_owned(), halt.clone());
        let mut work =
            tokio::task::spawn_blocking(move || checks::run(&summary, &dir, &signal, true));
        let answers = tokio::select! {
            answers = &mut work => answers,
            () = stop => {
                halt.set();
                work.await
            }
        };
        self.add_answers(&answers.map_err(Error::testbed)?, report)
    }

    /// The log takes them, so that the run can be judged again without running anything.
    fn add_answers(
        &self,
        answers: &[Record],
        report: Option<&mut Builder>,
    ) -> Result<Summary, Error> {
        let (path, file) = self.log()?;
        let mut log = Writer::new(file);
        let written = answers.iter().try_for_each(|it| log.write(it));
        (written.and_then(|()| log.flush())).map_err(|error| Error::writing(&path, error))?;
        let Some(report) = report else {
            return grplab_checker::judge_log(path).map_err(Error::testbed);
        };
        answers.iter().for_each(|it| report.observe(it));
        Ok(report.checker().summary())
    }

    fn write_summary(&self, summary: &Summary) -> Result<(), Error> {
        let json = summary.json().map_err(Error::testbed)?;
        self.claim.write(SUMMARY, &(json + "\n")).map(drop)
    }

    /// Saves the summary, the JUnit file and the report. The log must be flushed, and is read
    /// again unless there is a `report` that has seen every record.
    pub(crate) fn write_results(
        &self,
        summary: &Summary,
        report: Option<Builder>,
    ) -> Result<(), Error> {
        self.write_summary(summary)?;
        self.claim.write(JUNIT, &summary.junit())?;
        match report {
            Some(report) => report.finish(self.path())?,
            None => grplab_report::write_report(self.path())?,
        };
        Ok(())
    }

    /// Where the output of users' node programs goes.
    pub(crate) fn node_logs(&self) -> PathBuf {
        self.claim.path(NODE_LOGS)
    }

    pub(crate) fn log(&self) -> Result<(PathBuf, File), Error> {
        let path = self.claim.path(grplab_log::FILE_NAME);
        let file = self.log.try_clone();
        Ok((path.clone(), file.map_err(|it| Error::writing(&path, it))?))
    }

    pub(crate) fn capture_path(&self) -> PathBuf {
        self.claim.path(CAPTURE)
    }
}
