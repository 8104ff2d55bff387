//! From a caller's request to a scenario, within what the operator allows.

use std::path::{Component, Path, PathBuf};

use grplab_proto::testbed::{LoadRequest, load_request};
use grplab_scenario::{Access, LoadOptions, Scenario, Source};

use crate::{
    Error, Simulation,
    serve::session::{CallError, Commands},
};

/// What the scenarios of API callers may use.
#[derive(Debug, Clone, Default)]
pub struct Allowed {
    directories: Vec<PathBuf>,
    programs: Vec<String>,
    /// Whether callers may run any command inside IP nodes.
    pub exec: bool,
    /// Whether they may use any Compose file in the directories, and run commands in its nodes.
    pub stacks: bool,
    /// The names of the environment variables that they may give to programs.
    pub variables: Vec<String>,
}

/// A scenario that is ready to run, and what it takes to resolve it again.
#[derive(Debug, Clone)]
pub struct Recipe {
    pub(super) source: Source,
    pub(super) options: LoadOptions,
    pub(super) virtual_clock: bool,
    pub(super) scenario: Scenario,
}

impl Recipe {
    /// The operator's own scenario.
    pub fn new(source: Source, options: LoadOptions, virtual_clock: bool) -> Result<Self, Error> {
        Self::resolve(source, options, |_| virtual_clock).map_err(Error::input)
    }

    pub(super) fn resolve(
        source: Source,
        mut options: LoadOptions,
        is_virtual: impl FnOnce(&Scenario) -> bool,
    ) -> Result<Self, CallError> {
        options.paths_in_run = true;
        let mut scenario = source.resolve(&options)?;
        let virtual_clock = is_virtual(&scenario);
        if virtual_clock {
            Simulation::check(&scenario)?;
        }
        if options.access != Access::Full {
            // `python3 node.py` must mean the file that it meant to the operator who allowed it.
            let here = std::env::current_dir().map_err(Error::testbed)?;
            let programs = scenario
                .programs_mut()
                .filter(|it| !options.access.finds(it));
            programs.for_each(|program| program.directory = here.clone());
            for expectation in &mut scenario.expect {
                if let grplab_log::Expectation::Script(script) = expectation {
                    script.directory = here.clone();
                }
            }
        }
        Ok(Self {
            source,
            options,
            virtual_clock,
            scenario,
        })
    }
}

impl Allowed {
    /// The files under `directories`, and `programs`: whole command lines, and `image:NAME`.
    pub fn new(directories: &[PathBuf], programs: Vec<String>) -> Result<Self, Error> {
        let resolve = |directory: &PathBuf| match directory.canonicalize() {
            Ok(path) if path.is_dir() => Ok(path),
            Ok(_) => Err(Error::Input(format!(
                "{} is not a directory",
                directory.display()
            ))),
            Err(error) => Err(Error::Input(format!("{}: {error}", directory.display()))),
        };
        let directories = directories.iter().map(resolve).collect::<Result<_, _>>()?;
        Ok(Self {
            directories,
            programs,
            ..Self::default()
        })
    }

    pub(super) fn commands(&self) -> Commands {
        match (self.exec, self.stacks) {
            (true, _) => Commands::Anywhere,
            (_, true) => Commands::InStacks,
            _ => Commands::Nowhere,
        }
    }

    /// Reads files, and may take long.
    pub(super) fn load(
        &self,
        request: LoadRequest,
        is_virtual: impl FnOnce(&Scenario) -> bool,
    ) -> Result<Recipe, CallError> {
        let base = self
            .directories
            .first()
            .map_or(Path::new("."), PathBuf::as_path);
        let source = match request.scenario {
            Some(load_request::Scenario::Yaml(text)) => Source::from_text("scenario", text, base),
            Some(load_request::Scenario::Path(path)) => Source::open(self.file(&base.join(path))?)?,
            None => return Err(Error::input("give the scenario as `yaml` or `path`").into()),
        };
        let options = LoadOptions {
            seed: request.seed,
            overrides: request
                .overrides
                .into_iter()
                .map(|o| (o.key, o.value))
                .collect(),
            access: Access::Restricted {
                files_under: self.directories.clone(),
                programs: self.programs.clone(),
                variables: self.variables.clone(),
                commands: self.exec,
                stacks: self.stacks,
            },
            ..crate::load_options()
        };
        Recipe::resolve(source, options, is_virtual)
    }

    /// One answer for all refusals, and no `..`, so that a caller cannot learn what exists.
    fn file(&self, path: &Path) -> Result<PathBuf, CallError> {
        let is_direct = !path.components().any(|part| part == Component::ParentDir);
        let is_inside = |path: &PathBuf| self.directories.iter().any(|root| path.starts_with(root));
        let found = path.canonicalize().ok();
        found
            .filter(|path| is_direct && is_inside(path) && path.is_file())
            .ok_or(CallError::PathNotAllowed)
    }
}
