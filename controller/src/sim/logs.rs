//! What users' programs print in virtual time: a file for each node, with the model time on each line.

use std::{
    collections::HashMap,
    fs::{self, File},
    io::Write,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use grplab_host::{LOG_IS_FULL, MAX_LOG_BYTES, Stamp, Times};

use crate::Error;

/// Whether a file ends within a line, its length, and the life that wrote last.
type Progress = (bool, u64, u32);

/// The node logs of one run. Clones write to the same files, as a protocol and an application do.
#[derive(Default, Clone)]
pub(super) struct Logs {
    pub directory: Option<PathBuf>,
    begun: Arc<Mutex<HashMap<String, Progress>>>,
}

impl Logs {
    pub(super) fn new(directory: Option<PathBuf>) -> Self {
        Self {
            directory,
            ..Self::default()
        }
    }

    /// Opens the file anew each time, since a run may have more nodes than a process has files.
    pub(super) fn write(
        &mut self,
        stem: String,
        node: Option<(&str, u32)>,
        now: Duration,
        text: &str,
    ) -> Result<(), Error> {
        let Some(directory) = self.directory.as_ref().filter(|_| !text.is_empty()) else {
            return Ok(());
        };
        let path = directory.join(format!("{stem}.log"));
        let mut begun = self.begun.lock().unwrap_or_else(PoisonError::into_inner);
        let file = match begun.get(&stem) {
            Some((_, length, _)) if *length > MAX_LOG_BYTES => return Ok(()),
            Some(_) => File::options().append(true).open(&path),
            None => fs::create_dir_all(directory).and_then(|()| File::create(&path)),
        };
        let (midline, length, latest_life) = begun.entry(stem).or_default();
        // The lines have their times, so only the start of a life needs a mark.
        if let Some((name, life)) =
            node.filter(|(_, life)| std::mem::replace(latest_life, *life) != *life)
        {
            let marked = Times::append(&path, name)
                .and_then(|mut it| it.mark(*length, Stamp { time: now, life }));
            marked.map_err(|error| Error::writing(&Times::path(&path), error))?;
        }
        let mut stamped = String::new();
        for line in text.split_inclusive('\n') {
            if !std::mem::replace(midline, !line.ends_with('\n')) {
                stamped += &format!("[{:.6}] ", now.as_secs_f64());
            }
            stamped += line;
        }
        let room = (MAX_LOG_BYTES - *length) as usize;
        *length += stamped.len() as u64;
        if stamped.len() > room {
            stamped.truncate(stamped.floor_char_boundary(room));
            stamped += LOG_IS_FULL;
        }
        let written = file.and_then(|mut file| file.write_all(stamped.as_bytes()));
        written.map_err(|error| Error::writing(&path, error))
    }
}
