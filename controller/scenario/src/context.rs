//! What resolving needs from outside the scenario's text.

use std::{
    cell::RefCell,
    collections::{BTreeSet, VecDeque},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use grplab_readers::{Loaded, Options, ReadError};
use grplab_sumo::{Launch, Preview, SumoError};

use crate::{
    Access, Program,
    document::{At, Value},
    error::Result,
    program::AnyProgram,
};

/// What the caller adds to a scenario's text.
#[derive(Debug, Clone, Default)]
pub struct LoadOptions {
    /// Replaces the scenario's seed.
    pub seed: Option<u64>,
    /// Dotted paths and the YAML to put there, such as `protocol.dmax` and `2`, applied in order.
    pub overrides: Vec<(String, String)>,
    /// The files and programs that the scenario may use.
    pub access: Access,
    /// What the scenario may name beyond what is built in.
    pub registry: Registry,
    /// Leaves a mobility model's paths in [`Scenario::mobility`](crate::Scenario::mobility), to be
    /// drawn during the run. They then take the same memory at any duration.
    pub paths_in_run: bool,
}

/// The names of what a user has compiled into this executable.
#[derive(Debug, Clone, Default)]
pub struct Registry {
    /// For `protocol`.
    pub protocols: Vec<&'static str>,
    /// For `expect`.
    pub checks: Vec<&'static str>,
}

pub(crate) struct Context<'a> {
    pub directory: &'a Path,
    pub options: &'a LoadOptions,
    pub cache: &'a Cache,
    /// Lines that say how each data file was read.
    pub notes: RefCell<Vec<String>>,
}

impl Context<'_> {
    /// The path to open for the file or folder that `value` names.
    pub(crate) fn file(&self, value: &Value) -> Result<PathBuf> {
        let path = self.options.access.file(self.directory, value)?;
        lock(&self.cache.paths).insert(path.clone());
        Ok(path)
    }

    /// Counts these among the scenario's files, though another program reads them.
    pub(crate) fn note_files(&self, paths: Vec<PathBuf>) {
        lock(&self.cache.paths).extend(paths);
    }

    /// The program, if it is allowed, with its directory in full; `None` is the built-in node.
    pub(crate) fn program(&self, written: &At<AnyProgram>) -> Result<Option<Program>> {
        let Some(mut program) = written.0.clone() else {
            return Ok(None);
        };
        self.options.access.program(&program, &written.place)?;
        program.directory = if written.place.get("directory").is_some() {
            self.directory.join(program.directory)
        } else {
            self.directory.to_owned()
        };
        self.options.access.stack(&program, &written.place)?;
        Ok(Some(program))
    }
}

/// What one scenario's resolutions share, so that it can be resolved again without its files.
#[derive(Debug, Default)]
pub(crate) struct Cache {
    /// The files read most recently.
    entries: Mutex<VecDeque<Entry>>,
    /// The latest of SUMO's, with how far it was to go.
    preview: Mutex<Option<(Launch, Duration, Arc<Preview>)>>,
    /// Every file and folder that was ever read.
    pub paths: Mutex<BTreeSet<PathBuf>>,
    /// Those of the latest resolution.
    pub notes: Mutex<Vec<String>>,
}

type Entry = (Vec<PathBuf>, Options, Arc<Loaded>);

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cache {
    const ENTRIES: usize = 16;

    /// Unlike a file, it differs by seed, so threads make theirs side by side.
    pub(crate) fn preview(
        &self,
        launch: &Launch,
        until: Duration,
        make: impl FnOnce() -> Result<Preview, SumoError>,
    ) -> Result<Arc<Preview>, SumoError> {
        let latest = lock(&self.preview).clone();
        if let Some((.., preview)) = latest.filter(|it| (&it.0, it.1) == (launch, until)) {
            return Ok(preview);
        }
        let preview = Arc::new(make()?);
        *lock(&self.preview) = Some((launch.clone(), until, preview.clone()));
        Ok(preview)
    }

    pub(crate) fn read(
        &self,
        paths: &[PathBuf],
        options: Options,
    ) -> Result<Arc<Loaded>, ReadError> {
        // Held while reading, so that threads that start together read a large file once.
        let mut entries = lock(&self.entries);
        if let Some((.., data)) = entries.iter().find(|(p, o, _)| p == paths && *o == options) {
            return Ok(data.clone());
        }
        let loaded = Arc::new(grplab_readers::load(paths, &options)?);
        for warning in &loaded.reading.warnings {
            tracing::warn!("{}: {warning}", paths[0].display());
        }
        entries.truncate(Self::ENTRIES - 1);
        entries.push_front((paths.to_vec(), options, loaded.clone()));
        Ok(loaded)
    }
}
