//! What tells one hunt or sweep from another, so that their runs are never mixed.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use grplab_scenario::{Program, Scenario, Source};
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::RealTime;
use crate::{Error, Simulation, builder::RunBuilder, kernel::Kernel, results::program_files};

/// The name and the digest of each file of a batch's programs.
pub(super) type Code = BTreeSet<(String, String)>;

/// The digest of each data file or folder, by the name that the scenario has for it.
pub(super) type Data = BTreeMap<String, String>;

/// The files of the programs that a batch runs.
#[derive(Default)]
pub(super) struct Programs {
    tried: Vec<Program>,
    checks: Vec<Program>,
    started: Vec<(String, Vec<Program>)>,
    pub files: BTreeSet<PathBuf>,
    /// How they run, if not in virtual time.
    pub real_time: Option<RealTime>,
}

/// Fails, and names the way out, if the scenario can only run in real time.
pub(super) fn check_virtual_time(scenario: &Scenario) -> Result<(), Error> {
    let programs = scenario.programs();
    let what = if programs.has_stack() {
        "a Compose stack"
    } else if (crate::programs::all(scenario).iter()).any(|(_, it)| it.command.is_empty()) {
        "an image"
    } else {
        return Simulation::check(scenario);
    };
    Err(Error::Input(format!(
        "{what} cannot run in virtual time; add --real-time"
    )))
}

/// Users' programs are refused in the words that suit `sim`.
fn suggest_real_time(error: Error) -> Error {
    match error {
        Error::Input(text) => Error::Input(text.replace("use `grplab run`", "add --real-time")),
        error => error,
    }
}

impl Programs {
    pub(super) fn new(real_time: Option<RealTime>) -> Self {
        Self {
            real_time,
            ..Self::default()
        }
    }

    /// Takes in those of a scenario. Fails if it cannot run, or in virtual time if one does not start.
    pub(super) fn add(&mut self, scenario: &Scenario) -> Result<(), Error> {
        let is_virtual = self.real_time.is_none();
        match &self.real_time {
            Some(real_time) => real_time.check(scenario)?,
            None => check_virtual_time(scenario)?,
        }
        let programs = program_files::distinct(scenario);
        let is_users = scenario.needs_this_executable() || !programs.is_empty();
        let code = (scenario.protocol_name().to_owned(), programs.clone());
        if is_virtual && is_users && !self.started.contains(&code) {
            let started = RunBuilder::sim(scenario).simulation();
            started.map_err(suggest_real_time)?;
            self.started.push(code);
        }
        for program in programs {
            if !self.tried.contains(&program) {
                self.files.extend(program_files::reachable(&program));
                let stack = program.compose.iter().map(|it| program.directory.join(it));
                self.files.extend(stack.flat_map(fs::canonicalize));
                if is_virtual && !program.is_ip() {
                    let loaded = loaded(&program, scenario).map_err(suggest_real_time)?;
                    self.files.extend(loaded);
                }
                self.tried.push(program);
            }
        }
        for check in crate::programs::checks(scenario) {
            if !self.checks.contains(&check) {
                self.files.extend(program_files::reachable(&check));
                self.checks.push(check);
            }
        }
        if is_virtual && crate::sim::needs_kernel(scenario) {
            self.files.insert(Kernel::find()?.path().into());
        }
        if scenario.needs_this_executable() {
            self.files.extend(std::env::current_exe());
        }
        Ok(())
    }

    pub(super) fn code(&self) -> Code {
        let name = |file: &Path| file.file_name().unwrap_or_default().display().to_string();
        Code::from_iter(self.files.iter().map(|it| (name(it), of_file(it))))
    }
}

/// The modules that a program says it has loaded. This starts it, in virtual time.
fn loaded(program: &Program, scenario: &Scenario) -> Result<Vec<PathBuf>, Error> {
    let list = tempfile::NamedTempFile::new().map_err(Error::testbed)?;
    let path = list.path().to_string_lossy().into_owned();
    crate::sim::try_program(program, scenario, ("GRPLAB_SOURCES", path))?;
    let loaded = fs::read_to_string(list.path()).map_err(Error::testbed)?;
    let loaded = (loaded.lines()).flat_map(|it| program.directory.join(it).canonicalize());
    Ok(loaded.collect())
}

/// A digest of the version, of `settings` and of the text and data that `source` has read, and one
/// of each data file. Data that depends on the seed has only the latter. They hold nothing that
/// differs between machines.
pub(super) fn digests(
    source: &Source,
    settings: impl Serialize,
    is_by_seed: bool,
) -> (String, Data) {
    let is_data = |it: &&PathBuf| (it.extension()).is_none_or(|it| it != "yaml" && it != "yml");
    let (mut shared, mut data) = (BTreeSet::new(), Data::new());
    for (name, files) in source.named_files() {
        let digests = Vec::from_iter(files.iter().filter(is_data).map(|it| of_file(it)));
        if !digests.is_empty() {
            data.insert(name, hex(digests.concat().as_bytes()));
        }
        if !is_by_seed {
            shared.extend(digests);
        }
    }
    let all = serde_json::json!([env!("CARGO_PKG_VERSION"), source.text(), settings, shared]);
    (hex(all.to_string().as_bytes()), data)
}

fn of_file(file: &Path) -> String {
    hex(&fs::read(file).unwrap_or_default())
}

fn hex(bytes: &[u8]) -> String {
    let digest = Sha256::digest(bytes);
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}
