//! The record of each finished run of a hunt or a sweep. Resuming and merging both replay it
//! through the code that takes fresh runs, which is why they give the very same result.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{BufRead, BufReader, Read, Write},
    ops::ControlFlow,
    path::{Path, PathBuf},
};

use grplab_scenario::Source;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{
    batch::{Batch, MAX_RUNS},
    identity::{self, Code, Data, Programs},
    real_time::RealTime,
    shard::Shard,
    workers::Workers,
};
use crate::{
    Error, Halt, Overwrite,
    results::{
        claim::{Claim, Contents},
        files::JOURNAL,
    },
};

/// Room for the largest scenario, with its escapes.
const MAX_LINE: u64 = 4 * grplab_scenario::limits::MAX_TEXT_BYTES as u64;

/// The first line. Each later one is a run's index and its outcome.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Head {
    format: u32,
    /// The size of the executable, which differs between most builds.
    build: u64,
    identity: String,
    /// Absent from the first journals, whose `identity` no later version can work out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<Code>,
    #[serde(default)]
    data: Data,
    /// Of all shards together.
    pub runs: u64,
    pub shard: Shard,
    pub command: String,
    /// Absent for virtual time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub real_time: Option<RealTime>,
    #[serde(flatten)]
    pub kind: Kind,
}

/// What it takes to finish a batch from its runs alone.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Kind {
    Sweep {
        scenario: String,
        /// What the intervals cover, in sentences.
        #[serde(default = "unknown_coverage")]
        coverage: String,
        /// Whether each seed may read other files, so that resuming with more seeds reads more.
        #[serde(default)]
        is_by_seed: bool,
    },
    Hunt {
        first_seed: u64,
        keep_going: bool,
        shrink_seconds: f64,
    },
}

fn unknown_coverage() -> String {
    "The intervals cover only what the seeds vary. If every seed has the same trace or topology, they do not cover how another would change the results.".into()
}

impl Head {
    /// A file of the programs that is not as `code` has it.
    fn changed_file<'a>(&'a self, code: &'a Code) -> Option<&'a str> {
        let mut changed = self.code.as_ref()?.symmetric_difference(code);
        changed.next().map(|(name, _)| name.as_str())
    }

    pub(crate) fn contents(&self) -> Contents {
        match self.kind {
            Kind::Sweep { .. } => Contents::Sweep,
            Kind::Hunt { .. } => Contents::Hunt,
        }
    }

    /// Whether the two commands differ at most in how many runs they ask for.
    fn has_command_of(&self, other: &Self) -> bool {
        let words = |head: &Self| {
            let words = shlex::split(&head.command.replace('=', " "));
            let mut words = words.unwrap_or_default();
            let counts = ["--runs", "--seeds", "--shrink-time"];
            while let Some(at) = words.iter().position(|it| counts.contains(&&**it)) {
                words.drain(at..words.len().min(at + 2));
            }
            words
        };
        self.contents() == other.contents() && words(self) == words(other)
    }

    /// Fails unless the runs under `other`, from the file at `path`, can stand beside these.
    pub(super) fn admits(&self, other: &Self, path: &Path, than: &str) -> Result<(), Error> {
        let path = path.display();
        if other.real_time != self.real_time {
            let how = match (&other.real_time, &self.real_time) {
                (None, _) => "in virtual time, but those of {} are in real time",
                (_, None) => "in real time, but those of {} are in virtual time",
                _ => "with another --repeat, --backend or --image than those of {}",
            };
            let how = how.replace("{}", than);
            return Err(Error::Input(format!("{path} holds runs {how}")));
        }
        let differs = |(name, digest): &(&String, &String)| {
            other.data.get(*name).is_some_and(|it| it != *digest)
        };
        let data = self
            .data
            .iter()
            .find(differs)
            .map(|(name, _)| name.as_str());
        if let Some(file) = data.or_else(|| self.changed_file(other.code.as_ref()?)) {
            return Err(Error::Input(format!(
                "{path} comes from another scenario, data, program, options or version than {than}: \
                 {file:?} differs"
            )));
        }
        if other.identity != self.identity {
            return Err(Error::Input(format!(
                "{path} comes from another scenario, data, program, options or version than {than}; \
                 it was written by `{}`",
                other.command.escape_debug()
            )));
        }
        if other.build != self.build {
            tracing::warn!("{path} comes from another build of grplab than {than}");
        }
        Ok(())
    }
}

/// What one run came to.
pub(crate) trait Outcome: Clone + Send + Sync + Serialize + DeserializeOwned {
    /// A crash may have been the host's doing, so resuming tries the run again.
    fn is_crash(&self) -> bool;
}

/// A journal that is being read.
pub(crate) struct Saved {
    pub head: Head,
    lines: Lines,
}

struct Lines {
    path: PathBuf,
    file: BufReader<File>,
    number: u64,
}

impl Lines {
    fn refuse(&self, cause: impl std::fmt::Display) -> Error {
        Error::Input(format!("{}:{}: {cause}", self.path.display(), self.number))
    }

    /// `None` at the end, which for a writer that was killed may come within a line.
    fn next<T: DeserializeOwned>(&mut self) -> Result<Option<T>, Error> {
        let mut line = Vec::new();
        while line.trim_ascii().is_empty() {
            self.number += 1;
            let read = (&mut self.file).take(MAX_LINE).read_until(b'\n', &mut line);
            match read.map_err(|error| self.refuse(error))? as u64 {
                0 => return Ok(None),
                MAX_LINE => return Err(self.refuse("the line is too long")),
                _ => {}
            }
        }
        match serde_json::from_slice(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line)) {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_eof() && !line.ends_with(b"\n") => Ok(None),
            Err(error) => Err(self.refuse(format!("not what a hunt or a sweep wrote: {error}"))),
        }
    }
}

impl Saved {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let file = File::open(path);
        let file = file.map_err(|error| Error::Input(format!("{}: {error}", path.display())))?;
        let mut lines = Lines {
            path: path.to_owned(),
            file: BufReader::new(file),
            number: 0,
        };
        let head: Head = (lines.next()?).ok_or_else(|| lines.refuse("the file is cut short"))?;
        if head.format != grplab_log::FORMAT {
            return Err(lines.refuse(format!("format {} needs a later grplab", head.format)));
        } else if !(1..=MAX_RUNS).contains(&head.runs) {
            return Err(lines.refuse(format!("no hunt or sweep has {} runs", head.runs)));
        }
        Ok(Self { head, lines })
    }

    /// By index. Of two lines for one run, the later counts.
    pub(crate) fn outcomes<T: Outcome>(mut self) -> Result<BTreeMap<u64, T>, Error> {
        std::iter::from_fn(|| self.lines.next().transpose()).collect()
    }

    /// The runs that a batch with this `head` need not do again.
    fn resume<T: Outcome>(
        self,
        head: &Head,
        is_text_only: bool,
    ) -> Result<BTreeMap<u64, T>, Error> {
        let (saved, path) = (&self.head, self.lines.path.display());
        let is_first_release = saved.code.is_none() && head.has_command_of(saved);
        if !is_first_release {
            head.admits(saved, &self.lines.path, "this command")?;
        }
        if saved.shard != head.shard {
            return Err(Error::Input(format!(
                "{path} is of --shard {}",
                saved.shard
            )));
        }
        // Such a journal says what was run only if it is a sweep's, which holds the scenario's text.
        let is_same = matches!(
            (&head.kind, &saved.kind),
            (Kind::Sweep { scenario: new, .. }, Kind::Sweep { scenario: old, .. }) if new == old
        );
        if is_first_release && !(is_same && is_text_only) {
            tracing::warn!("{path} does not say what its runs read, so they are done again");
            return Ok(BTreeMap::new());
        }
        let mut known = self.outcomes::<T>()?;
        known.retain(|_, outcome| !outcome.is_crash());
        tracing::info!("{} runs are done already", known.len());
        Ok(known)
    }
}

/// A journal that is being written, and the directory that it has claimed.
pub(crate) struct Journal<T> {
    pub head: Head,
    pub dir: Claim,
    pub workers: Workers,
    file: File,
    known: BTreeMap<u64, T>,
}

/// What decides the runs of a batch.
pub(crate) struct Work<'a> {
    pub kind: Kind,
    pub runs: u64,
    pub source: &'a Source,
    /// The options that change results, but for the number of runs, which resuming may raise.
    pub settings: serde_json::Value,
    pub programs: Programs,
}

impl<T: Outcome> Journal<T> {
    /// Claims the batch's directory. If it resumes, the runs that are there count.
    pub(crate) fn begin(work: Work, batch: &Batch) -> Result<Self, Error> {
        let executable = std::env::current_exe().and_then(std::fs::metadata);
        let is_by_seed = matches!(
            work.kind,
            Kind::Sweep {
                is_by_seed: true,
                ..
            }
        );
        let (identity, data) = identity::digests(work.source, work.settings, is_by_seed);
        let mut head = Head {
            format: grplab_log::FORMAT,
            build: executable.map_or(0, |meta| meta.len()),
            identity,
            data,
            code: Some(work.programs.code()),
            runs: work.runs,
            shard: batch.shard,
            command: batch.command.clone(),
            real_time: work.programs.real_time.clone(),
            kind: work.kind,
        };
        let mut dir = Claim::new(&batch.out.directory()?, head.contents())?;
        let path = dir.path(JOURNAL);
        let (resumes, mut known) = (batch.resume && path.exists(), BTreeMap::new());
        dir.is_resumed = resumes;
        if resumes {
            let is_text_only = work.programs.files.is_empty() && head.data.is_empty();
            let saved = Saved::open(&path)?;
            let mut data = saved.head.data.clone();
            known = saved.resume(&head, is_text_only)?;
            // Runs of seeds that are not asked for this time stay in the journal.
            data.append(&mut head.data);
            head.data = data;
        }
        let overwrite = Overwrite {
            allowed: batch.replace || resumes,
            inputs: (work.programs.files.into_iter().chain(work.source.files())).collect(),
        };
        Self::holding(dir, &overwrite, head, known, batch)
    }

    /// Starts the journal in `dir` with the runs that are `known`.
    pub(crate) fn holding(
        mut dir: Claim,
        overwrite: &Overwrite,
        head: Head,
        known: BTreeMap<u64, T>,
        batch: &Batch,
    ) -> Result<Self, Error> {
        // Runs in real time would take time from each other.
        let workers = Workers::new(batch.jobs.or(head.real_time.as_ref().map(|_| 1)))?;
        dir.clear(overwrite)?;
        let text: String = [line(&head)]
            .into_iter()
            .chain(known.iter().map(line))
            .collect();
        let path = dir.write(JOURNAL, &text)?;
        dir.commit()?;
        let file = File::options().append(true).open(&path);
        Ok(Self {
            file: file.map_err(|error| Error::writing(&path, error))?,
            head,
            dir,
            workers,
            known,
        })
    }

    /// How many runs it is to have.
    pub(crate) fn share(&self) -> u64 {
        self.head.shard.share(self.head.runs)
    }

    /// Gives `take` the outcome of each of its runs in order, until it breaks. Those that are not
    /// known come from `work`, and are saved as `take` leaves them.
    pub(crate) fn each(
        &self,
        halt: &Halt,
        work: impl Fn(u64, &Halt) -> Option<T> + Sync,
        mut take: impl FnMut(u64, &mut T) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let shard = self.head.shard;
        let find = |nth, halt: &Halt| match self.known.get(&shard.run(nth)) {
            Some(known) => Some(known.clone()),
            // Ctrl-C also reaches users' programs, whose end is then no crash.
            None => work(shard.run(nth), halt).filter(|it| !(it.is_crash() && halt.is_set())),
        };
        let ended = self
            .workers
            .in_order(self.share(), halt, find, |nth, mut outcome| {
                let run = shard.run(nth);
                let flow = take(run, &mut outcome);
                if !self.known.contains_key(&run)
                    && let Err(error) = (&self.file).write_all(line((run, outcome)).as_bytes())
                {
                    return ControlFlow::Break(Err(Error::writing(&self.dir.path(JOURNAL), error)));
                }
                flow.map_break(Ok)
            });
        ended.unwrap_or(Ok(()))
    }
}

fn line(value: impl Serialize) -> String {
    serde_json::to_string(&value).expect("no map has other keys than text") + "\n"
}
