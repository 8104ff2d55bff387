//! The names of the files that commands write, and the directory that takes them.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use crate::Error;

pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const JUNIT: &str = "junit.xml";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const PROVENANCE: &str = "run.json";
pub(crate) const REPLAY: &str = "replay.yaml";
/// The steering of a [`REPLAY`], if that is too much for a scenario.
pub(crate) const STEERING: &str = "replay-steering.txt";
pub(crate) const CAPTURE: &str = "frames.pcapng";
pub(crate) const PORTS: &str = "ports.json";
pub(crate) const NODE_LOGS: &str = "nodes";
/// What `grplab exec` tells a live run.
pub(crate) const EXEC_CALLS: &str = ".exec.jsonl";
pub(crate) const OF_RUN: [&str; 13] = [
    grplab_log::FILE_NAME,
    SUMMARY,
    JUNIT,
    REPORT,
    "messages.csv",
    "traffic.csv",
    "distance.csv",
    PROVENANCE,
    REPLAY,
    STEERING,
    CAPTURE,
    PORTS,
    EXEC_CALLS,
];

/// Each finished run of a hunt or a sweep.
pub(crate) const JOURNAL: &str = "runs.jsonl";
pub(crate) const FINDINGS: &str = "hunt.json";
pub(crate) const ORIGINAL: &str = "original.yaml";
pub(crate) const MINIMAL: &str = "minimal.yaml";
/// The results of a run of [`MINIMAL`].
pub(crate) const MINIMAL_RUN: &str = "minimal";
pub(crate) const OF_HUNT: [&str; 3] = [MINIMAL, ORIGINAL, FINDINGS];

/// The folder of the runs in real time that failed, each under a number.
pub(crate) const FAILED_RUNS: &str = "failed";

pub(crate) fn failed_run(number: u64) -> PathBuf {
    Path::new(FAILED_RUNS).join(number.to_string())
}

/// Where a command's results go.
#[derive(Debug, Clone)]
pub enum Out {
    /// Into this directory.
    At(PathBuf),
    /// Into a new one, named by this path and the lowest number that is free.
    Numbered(PathBuf),
}

impl Out {
    /// The directory. Each call makes another numbered one.
    pub(crate) fn directory(&self) -> Result<PathBuf, Error> {
        let stem = match self {
            Self::At(path) => return Ok(path.clone()),
            Self::Numbered(stem) => stem,
        };
        let parent = stem.parent().unwrap_or(Path::new(""));
        fs::create_dir_all(parent).map_err(|error| Error::writing(parent, error))?;
        let mut number = 0;
        loop {
            number += 1;
            let mut path = stem.clone();
            path.as_mut_os_string().push(format!("-{number}"));
            match fs::create_dir(&path) {
                Ok(()) => return Ok(path),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(Error::writing(&path, error)),
            }
        }
    }
}
