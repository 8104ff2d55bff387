//! Runs the commands of a build in its scratch directory, with progress and a log.

use std::{
    fmt::Display,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    process::Command,
    time::{Duration, Instant},
};

use grplab_host::Job;

use crate::{Error, Halt, progress::Progress};

const POLL: Duration = Duration::from_millis(200);
/// About how many files `kernel/config` has the compiler make.
const FILES: u64 = 850;
/// About how large the source's archive is.
const MEGABYTES: u64 = 150;
const QUOTED_LINES: usize = 8;

/// How a step shows its progress.
#[derive(Clone, Copy)]
pub(super) enum Gauge {
    Seconds,
    /// By the size of the files in the scratch directory.
    Download,
    /// By the lines of `make`.
    Compilation,
}

/// Dropping it removes the scratch directory.
pub(super) struct Steps<'a> {
    dir: PathBuf,
    log: File,
    log_path: PathBuf,
    halt: &'a Halt,
    quiet: bool,
}

impl<'a> Steps<'a> {
    /// The caller must hold the lock of `cache`.
    pub(super) fn new(cache: &Path, halt: &'a Halt, quiet: bool) -> Result<Self, Error> {
        let (dir, log_path) = (cache.join("build"), cache.join("build.log"));
        // A build that was killed leaves one.
        let _ = fs::remove_dir_all(&dir);
        let log = File::create(&log_path).map_err(|error| Error::writing(&log_path, error))?;
        fs::create_dir(&dir).map_err(|error| Error::writing(&dir, error))?;
        Ok(Self {
            dir,
            log,
            log_path,
            halt,
            quiet,
        })
    }

    pub(super) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.join(name)
    }

    pub(super) fn write(&self, name: impl AsRef<Path>, text: &str) -> Result<PathBuf, Error> {
        let path = self.path(name);
        let parent = path.parent().expect("it is in the scratch directory");
        let written = fs::create_dir_all(parent).and_then(|()| fs::write(&path, text));
        written.map_err(|error| Error::writing(&path, error))?;
        Ok(path)
    }

    /// Runs `command` to its end. If it fails, the error has its last words.
    pub(super) fn run(&self, what: &str, gauge: Gauge, mut command: Command) -> Result<(), Error> {
        check_halt(self.halt)?;
        note(self.quiet, what);
        let _ = writeln!(&self.log, "== {what}");
        // The compiler's temporary files go with the directory, even if it is killed.
        command.current_dir(&self.dir).env("TMPDIR", &self.dir);
        let failed = |cause: &dyn Display| Error::Testbed(format!("{what} failed: {cause}"));
        let mut job = Job::start(command).map_err(|error| failed(&error))?;
        let total = match gauge {
            Gauge::Seconds => 60,
            Gauge::Download => MEGABYTES,
            Gauge::Compilation => FILES,
        };
        let (mut progress, start) = (Progress::new(total, self.quiet), Instant::now());
        let (mut output, mut compiled) = (String::new(), 0);
        let status = loop {
            let status = job.status(POLL);
            let news = job.take_output();
            let _ = (&self.log).write_all(news.as_bytes());
            compiled += news.matches("  CC  ").count() as u64;
            output += &news;
            check_halt(self.halt)?;
            if let Some(status) = status {
                break status;
            }
            let (done, unit) = match gauge {
                Gauge::Seconds => (start.elapsed().as_secs(), "s".into()),
                Gauge::Download => (self.megabytes(), format!("of about {total} MB")),
                Gauge::Compilation => (compiled, format!("of about {total} files")),
            };
            progress.show(done, || format!("  {done} {unit}"));
        };
        if status.success() {
            return Ok(());
        }
        let (words, log) = (last_words(&output), self.log_path.display());
        Err(failed(&format_args!("{status}\n{words}\nThe log is {log}")))
    }

    fn megabytes(&self) -> u64 {
        let entries = fs::read_dir(&self.dir).into_iter().flatten().flatten();
        let sizes = entries.filter_map(|entry| Some(entry.metadata().ok()?.len()));
        sizes.sum::<u64>() / 1_000_000
    }
}

impl Drop for Steps<'_> {
    fn drop(&mut self) {
        // A compiler that is just being killed may still add a file.
        let removed = fs::remove_dir_all(&self.dir).or_else(|_| fs::remove_dir_all(&self.dir));
        if let Err(error) = removed {
            tracing::warn!("cannot remove {}: {error}", self.dir.display());
        }
    }
}

/// A parallel `make` goes on after an error, so its last lines need not show it.
fn last_words(output: &str) -> String {
    let lines: Vec<_> = output.lines().collect();
    let error = lines.iter().position(|line| line.contains(": error"));
    let first = error.unwrap_or(lines.len().saturating_sub(QUOTED_LINES));
    lines[first..lines.len().min(first + QUOTED_LINES)].join("\n")
}

pub(super) fn check_halt(halt: &Halt) -> Result<(), Error> {
    match halt.is_set() {
        true => Err(Error::testbed("interrupted")),
        false => Ok(()),
    }
}

pub(super) fn note(quiet: bool, words: impl Display) {
    if !quiet {
        let _ = writeln!(io::stderr(), "{words}");
    }
}
