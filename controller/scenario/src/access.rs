//! Which files a scenario may read and which programs it may start.

use std::path::{Component, Path, PathBuf};

use crate::{Program, command_line, document::Value, error::Result, error::quoted};

const IMAGE: &str = "image:";
const COMPOSE: &str = "compose:";

/// What a scenario may reach outside itself.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Access {
    /// Whatever its user could.
    #[default]
    Full,
    /// Only what the operator allowed, for scenarios sent by API callers.
    Restricted {
        /// Directories whose regular files may be read, once symbolic links are resolved.
        files_under: Vec<PathBuf>,
        /// Whole command lines, arguments included, images as `image:NAME` and Compose files as
        /// `compose:FILE`. The prefix keeps an image called `python` from allowing the host's
        /// command of that name, and the reverse.
        programs: Vec<String>,
        /// The names of the environment variables that a program may be given.
        variables: Vec<String>,
        /// Whether events may run commands in IP nodes.
        commands: bool,
        /// Whether any Compose file among the files may be used, and any command in its nodes.
        stacks: bool,
    },
}

impl Access {
    /// The path to open for the file or folder that `value` names.
    pub(crate) fn file(&self, directory: &Path, value: &Value) -> Result<PathBuf> {
        self.find(directory, value.text("a file name")?, value)
    }

    fn find(&self, directory: &Path, written: &str, value: &Value) -> Result<PathBuf> {
        let Self::Restricted { files_under, .. } = self else {
            let path = directory.join(written);
            let from_windows = directory.join(written.replace('\\', "/"));
            let use_windows = !path.exists() && from_windows.exists();
            return Ok(if use_windows { from_windows } else { path });
        };
        let roots: Vec<_> = files_under.iter().flat_map(|r| r.canonicalize()).collect();
        let allowed = |path: &PathBuf| roots.iter().any(|root| path.starts_with(root));
        // `/x/../allowed/file` resolves only if `/x` exists, which the caller must not learn.
        let is_allowed_file = |path: &PathBuf| {
            path.canonicalize()
                .is_ok_and(|it| allowed(&it) && it.is_file())
        };
        // A folder may hold links to files elsewhere.
        let holds_allowed_files = |path: &Path| {
            grplab_readers::members(path).is_ok_and(|(files, _)| files.iter().all(is_allowed_file))
        };
        without_detours(directory, Path::new(written))
            .canonicalize()
            .ok()
            .filter(|path| allowed(path) && holds_allowed_files(path))
            .ok_or_else(|| {
                let file = quoted(written);
                let cause = format!("{file} is not a file that this testbed's operator allows");
                value.problem(cause).forbidden()
            })
    }

    pub(crate) fn allows_stacks(&self) -> bool {
        !matches!(self, Self::Restricted { stacks: false, .. })
    }

    /// Whether `program` is a stack that is allowed for where its files lie, and not by their names.
    pub fn finds(&self, program: &Program) -> bool {
        let Self::Restricted {
            programs,
            stacks: true,
            ..
        } = self
        else {
            return false;
        };
        (program.compose.iter()).any(|file| !programs.contains(&format!("{COMPOSE}{file}")))
    }

    /// Checks the files of a stack that it [finds](Self::finds).
    pub(crate) fn stack(&self, program: &Program, value: &Value) -> Result<()> {
        for file in program.compose.iter().filter(|_| self.finds(program)) {
            // Compose follows links before `..`, so the file that it opens must be the one checked.
            let opened = program.directory.join(file).canonicalize().ok();
            if Some(self.find(&program.directory, file, value)?) != opened {
                return Err(value
                    .problem(format!("{} leads through a link", quoted(file)))
                    .forbidden());
            }
        }
        Ok(())
    }

    /// Checks the command of an event.
    pub(crate) fn command(&self, value: &Value) -> Result<()> {
        if let Self::Restricted {
            commands: false, ..
        } = self
        {
            let cause = "this testbed's operator does not allow commands; that takes --allow-exec";
            return Err(value.problem(cause).forbidden());
        }
        Ok(())
    }

    /// Checks the program that `value` describes.
    pub(crate) fn program(&self, program: &Program, value: &Value) -> Result<()> {
        let Self::Restricted {
            programs,
            variables,
            ..
        } = self
        else {
            return Ok(());
        };
        let is_command = |line: &String| {
            ![IMAGE, COMPOSE].iter().any(|it| line.starts_with(it))
                && command_line::words(line).as_ref() == Ok(&program.command)
        };
        let is_unlisted = |image: &&String| !programs.contains(&format!("{IMAGE}{image}"));
        let is_unlisted_file = |file: &&String| {
            !self.finds(program) && !programs.contains(&format!("{COMPOSE}{file}"))
        };
        let refused = if !program.command.is_empty() && !programs.iter().any(is_command) {
            format!("the command {}", quoted(&program.command.join(" ")))
        } else if let Some(image) = program.image.as_ref().filter(is_unlisted) {
            format!("the image {}", quoted(image))
        } else if let Some(file) = program.compose.iter().find(is_unlisted_file) {
            format!("the Compose file {}", quoted(file))
        } else if let Some(name) = program.env.keys().find(|it| !variables.contains(it)) {
            format!("the variable {} in a program's `env`", quoted(name))
        } else if value.get("directory").is_some() {
            "a program's `directory`".to_owned()
        } else {
            return Ok(());
        };
        let cause = format!("{refused} is not allowed by this testbed's operator");
        Err(value.problem(cause).forbidden())
    }
}

/// Joins the two, cancelling each `..` of `path` against the name before it without asking the disk.
fn without_detours(directory: &Path, path: &Path) -> PathBuf {
    let mut joined = directory.canonicalize().unwrap_or(directory.into());
    for component in path.components() {
        match component {
            Component::ParentDir => drop(joined.pop()),
            other => joined.push(other),
        }
    }
    joined
}
