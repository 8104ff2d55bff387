//! A directory that a command writes to, and what becomes of the results that were there.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use grplab_host::Times;
use grplab_scenario::{Scenario, Source};

use super::{
    files::{self, JOURNAL},
    program_files,
};
use crate::Error;

/// The folder of a project that holds copies of the user's files.
const COPIES: &str = "grplab-files";
const PROJECT_FILES: [&str; 7] = [
    "compose.yaml",
    "keepers.json",
    "scenario.yaml",
    ".env",
    "image/root.tar",
    "image/Dockerfile",
    COPIES,
];
/// How much of a program's output is shown when its log cannot stay.
const LAST_LINES: usize = 20;

/// What a command does about the files that it would overwrite.
#[derive(Debug, Clone, Default)]
pub struct Overwrite {
    /// Whether it may replace earlier results.
    pub(crate) allowed: bool,
    /// What it reads, and so never replaces.
    pub(crate) inputs: Vec<PathBuf>,
}

impl Overwrite {
    /// Spares the files that `source` has read, and those that its `scenario` runs.
    pub fn new(allowed: bool, source: &Source, scenario: &Scenario) -> Self {
        let mut inputs = source.files();
        let mut programs = program_files::distinct(scenario);
        programs.extend(crate::programs::checks(scenario));
        inputs.extend(programs.iter().flat_map(program_files::named));
        Self { allowed, inputs }
    }
}

/// What a command writes. Other files in its directory are the user's, and stay.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Contents {
    Run,
    Hunt,
    Sweep,
    Project,
}

impl Contents {
    /// Those of its files that `dir` has, but for a journal and node logs.
    fn files(self, dir: &Path) -> Vec<PathBuf> {
        let paths = |names: &[&str]| names.iter().map(PathBuf::from).collect::<Vec<_>>();
        let mut files = match self {
            Self::Run => Vec::new(),
            Self::Hunt => paths(&files::OF_HUNT),
            Self::Sweep => (grplab_report::sweep::file_names(dir).iter().map(Into::into)).collect(),
            Self::Project => paths(&PROJECT_FILES),
        };
        let runs = self.runs(dir).into_iter();
        files.extend(runs.flat_map(|run| files::OF_RUN.map(|it| run.join(it))));
        let is_own = |file: &Path, found: fs::Metadata| !found.is_dir() || file == COPIES;
        files.retain(|file| fs::symlink_metadata(dir.join(file)).is_ok_and(|it| is_own(file, it)));
        files
    }

    /// The folders of `dir` in which it keeps the results of a run.
    fn runs(self, dir: &Path) -> Vec<PathBuf> {
        let entries = fs::read_dir(dir.join(files::FAILED_RUNS)).into_iter();
        let number = |it: fs::DirEntry| it.file_name().to_str()?.parse().ok();
        let failed = (entries.flatten().flatten().filter_map(number)).map(files::failed_run);
        match self {
            Self::Run => vec![PathBuf::new()],
            Self::Hunt => failed.chain([files::MINIMAL_RUN.into()]).collect(),
            Self::Sweep => failed.collect(),
            Self::Project => Vec::new(),
        }
    }

    /// The nodes' logs, times and saved files that `dir` has. Their folders may also hold the user's files.
    fn logs(self, dir: &Path) -> Vec<PathBuf> {
        let runs = self.runs(dir).into_iter();
        runs.flat_map(|run| Self::logs_of(&run, dir)).collect()
    }

    fn logs_of(run: &Path, dir: &Path) -> Vec<PathBuf> {
        let mut logs = Vec::new();
        for (folder, ending) in [
            (files::NODE_LOGS, ".log"),
            (files::NODE_LOGS, ".files"),
            (Times::FOLDER, ".jsonl"),
        ] {
            let is_log = |name: &String| {
                let stem = name.strip_suffix(ending).unwrap_or_default();
                let index = stem.split('-').next().unwrap_or_default();
                index.parse::<u32>().is_ok() || (stem, ending) == ("shared", ".log")
            };
            let folder = run.join(folder);
            let entries = fs::read_dir(dir.join(&folder)).into_iter().flatten();
            let names = entries
                .flatten()
                .flat_map(|it| it.file_name().into_string());
            logs.extend(names.filter(is_log).map(|it| folder.join(it)));
        }
        logs.sort();
        logs
    }

    /// This kind, and any other whose results in `dir` would be taken for part of the new ones.
    fn with_others_in(self, dir: &Path) -> Vec<Self> {
        let signs = [
            (Self::Run, grplab_log::FILE_NAME),
            (Self::Hunt, files::FINDINGS),
            (Self::Sweep, "sweep.csv"),
        ];
        let mut kinds = vec![self];
        for (other, sign) in signs {
            if ![other, Self::Project].contains(&self) && dir.join(sign).is_file() {
                kinds.push(other);
            }
        }
        kinds
    }
}

/// A directory, locked for as long as this value lives. Earlier results that it has set aside come
/// back when it is dropped, unless it was [committed](Self::commit).
#[derive(Debug)]
pub(crate) struct Claim {
    path: PathBuf,
    contents: Contents,
    /// The folder that holds earlier results meanwhile, and those files.
    aside: Option<(PathBuf, Vec<PathBuf>)>,
    /// Whether any result outside that folder is a new one.
    is_cleared: bool,
    /// Whether the failed runs that are there belong to the new results too.
    pub is_resumed: bool,
    _lock: File,
}

impl Claim {
    pub(crate) fn new(path: &Path, contents: Contents) -> Result<Self, Error> {
        let shown = path.display();
        if path.exists() && !path.is_dir() {
            return Err(Error::Input(format!("{shown} is not a directory")));
        }
        let lock = fs::create_dir_all(path).and_then(|()| File::open(path));
        let lock = lock.map_err(|error| Error::writing(path, error))?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::Input(format!("another run is writing to {shown}")));
        }
        Ok(Self {
            path: path.to_owned(),
            contents,
            aside: None,
            is_cleared: false,
            is_resumed: false,
            _lock: lock,
        })
    }

    /// Sets earlier results aside, if `overwrite` allows that.
    pub(crate) fn clear(&mut self, overwrite: &Overwrite) -> Result<(), Error> {
        let (dir, shown) = (&self.path, self.path.display());
        let kinds = self.contents.with_others_in(dir);
        let mut old: Vec<_> = kinds.iter().flat_map(|it| it.files(dir)).collect();
        if self.contents != Contents::Project && dir.join(JOURNAL).is_file() {
            old.push(JOURNAL.into());
        }
        // Logs alone are what a run left that did not start, and it may be tried again.
        let result = old.first().cloned();
        old.extend(kinds.iter().flat_map(|it| it.logs(dir)));
        let inputs: Vec<_> = overwrite.inputs.iter().flat_map(fs::canonicalize).collect();
        let holds_input = |path: PathBuf| inputs.iter().any(|it| it.starts_with(&path));
        let is_input = |file: &PathBuf| file.canonicalize().is_ok_and(holds_input);
        if let Some(input) = old.iter().map(|file| dir.join(file)).find(is_input) {
            return Err(Error::Input(format!(
                "{} is an input of this command, and its results would replace it; choose another --out",
                input.display()
            )));
        } else if let Some(file) = result.filter(|_| !overwrite.allowed) {
            return Err(Error::Input(format!(
                "{shown} already holds results ({}); choose another --out, or add --force to replace them",
                file.display()
            )));
        }
        // A batch replaces its journal in one step, so that no kill can lose it.
        old.retain(|file| self.contents == Contents::Run || file != Path::new(JOURNAL));
        old.retain(|file| !self.spares(file));
        let moved = self.set_aside(old);
        self.is_cleared = moved.is_ok();
        moved.map_err(|error| Error::writing(&self.path, error))
    }

    fn spares(&self, file: &Path) -> bool {
        self.is_resumed && file.starts_with(files::FAILED_RUNS)
    }

    fn set_aside(&mut self, files: Vec<PathBuf>) -> io::Result<()> {
        if files.is_empty() {
            return Ok(());
        }
        let folder = tempfile::TempDir::with_prefix_in("earlier-", &self.path)?;
        let (folder, files) = self.aside.insert((folder.keep(), files));
        (files.iter()).try_for_each(|file| transfer(file, &self.path, folder))
    }

    /// Whether earlier results would come back.
    pub(crate) fn is_replacing(&self) -> bool {
        let has_results = |(folder, files): &(PathBuf, Vec<PathBuf>)| {
            folder.exists() && files.len() > self.contents.logs(folder).len()
        };
        self.aside.as_ref().is_some_and(has_results)
    }

    /// Deletes the earlier results, now that the new ones are under way.
    pub(crate) fn commit(&mut self) -> Result<(), Error> {
        let Some((folder, _)) = self.aside.take() else {
            return Ok(());
        };
        fs::remove_dir_all(&folder).map_err(|error| Error::writing(&folder, error))
    }

    /// Removes what a command wrote that did not start. Its node logs stay, if they replace nothing.
    pub(crate) fn discard(mut self) {
        if !self.is_replacing() {
            // Whatever cannot be removed does no harm; the directory stays if it holds other files.
            let _ = self.commit();
            self.remove(self.contents.files(&self.path));
            let _ = fs::remove_dir(&self.path);
        }
    }

    fn remove(&self, files: Vec<PathBuf>) {
        for file in files.into_iter().filter(|it| !self.spares(it)) {
            let path = self.path.join(&file);
            let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
            remove_empty_folders(&file, &self.path);
        }
    }

    pub(crate) fn directory(&self) -> &Path {
        &self.path
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) -> Result<PathBuf, Error> {
        Ok(grplab_report::replace_file(self.path(name), text)?)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let Some((folder, files)) = self.aside.take() else {
            return;
        };
        if self.is_cleared {
            let logs = self.contents.logs(&self.path);
            let mut texts = logs
                .iter()
                .filter(|it| it.extension() == Some("log".as_ref()));
            if let Some((log, lines)) = texts.find_map(|it| last_lines(&self.path.join(it))) {
                tracing::warn!(
                    "{log} is not kept, since the earlier results stay. It ended:\n{lines}"
                );
            }
            self.remove([self.contents.files(&self.path), logs].concat());
        }
        for file in files {
            let _ = transfer(&file, &folder, &self.path);
        }
        if fs::remove_dir(&folder).is_err() {
            tracing::error!("earlier results are in {}", folder.display());
        }
    }
}

fn transfer(file: &Path, from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to.join(file.parent().unwrap_or(file)))?;
    let moved = fs::rename(from.join(file), to.join(file));
    remove_empty_folders(file, from);
    remove_empty_folders(file, to);
    moved
}

fn remove_empty_folders(above: &Path, within: &Path) {
    for folder in above.ancestors().skip(1) {
        if !folder.as_os_str().is_empty() {
            let _ = fs::remove_dir(within.join(folder));
        }
    }
}

/// The name and the end of a log, unless it is empty.
fn last_lines(log: &Path) -> Option<(String, String)> {
    let text = String::from_utf8_lossy(&fs::read(log).ok()?).into_owned();
    let lines: Vec<_> = text.lines().collect();
    let last = lines.rchunks(LAST_LINES).next()?;
    Some((log.display().to_string(), last.join("\n")))
}
