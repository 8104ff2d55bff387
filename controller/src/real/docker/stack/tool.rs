//! The Compose command, of either generation.

use std::{
    env,
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::{Output, Stdio},
};

use rustix::process::{Pid, Signal, kill_process_group};
use tempfile::TempDir;
use tokio::process::Command;

use super::{
    super::engine::{ask, docker},
    project::Project,
};
use crate::Error;

/// Names the command, as in `docker-compose` or `docker compose`.
const VARIABLE: &str = "GRPLAB_COMPOSE";
/// How many of Compose's last lines an error shows.
const LINES_SHOWN: usize = 30;

/// The words that start Compose.
#[derive(Debug, Clone, Default)]
pub(crate) struct Compose {
    program: PathBuf,
    args: Vec<String>,
}

impl Compose {
    pub(crate) async fn find() -> Result<Self, Error> {
        let line = match env::var(VARIABLE) {
            Ok(line) if !line.is_empty() => line,
            _ if ask(&mut docker(["compose", "version"])).await.is_ok() => "docker compose".into(),
            _ => "docker-compose".into(),
        };
        let mut words = shlex::split(&line).unwrap_or_default().into_iter();
        let program = words.next().and_then(|it| which::which(it).ok());
        let program = program.and_then(|it| std::path::absolute(it).ok());
        let program = program.ok_or_else(|| {
            Error::Testbed(format!(
                "a stack needs Compose, and there is no `{line}`; install it, or name it in {VARIABLE}"
            ))
        })?;
        let args = words.collect();
        Ok(Self { program, args })
    }

    /// Compose for a project, with relative paths and `.env` in `directory`. It lacks its verb.
    pub(super) fn command(&self, name: &str, directory: &Path, files: &[PathBuf]) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.args);
        command.args(["--ansi", "never", "--project-name", name]);
        command.arg("--project-directory").arg(directory);
        for file in files {
            command.arg("--file").arg(file);
        }
        command.current_dir(directory).env("PWD", directory);
        // Compose 1 gives a busy engine only a minute.
        command.env("COMPOSE_HTTP_TIMEOUT", "600");
        // A project's file may hold only some of a run's nodes.
        command.env_remove("COMPOSE_REMOVE_ORPHANS");
        command.env("COMPOSE_IGNORE_ORPHANS", "true");
        command.stdin(Stdio::null()).process_group(0);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs a verb such as `up` on a project, and returns what it printed.
    pub(crate) async fn run(&self, project: &Project, args: &[&str]) -> Result<String, Error> {
        let (directory, file) = private_file(project)?;
        let mut command = self.command(project.name(), directory.path(), &[file]);
        let output = finish(command.args(args)).await?;
        if !output.status.success() {
            let (verb, words) = (args.first().unwrap_or(&""), last_lines(&output.stderr));
            return Err(Error::Input(format!("`compose {verb}` failed:\n{words}")));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
}

/// Writes the project where no other user can read it, since it holds the values of `.env`.
pub(super) fn private_file(project: &Project) -> Result<(TempDir, PathBuf), Error> {
    // By this, `clean` knows whose it is.
    let prefix = format!("{}-", project.name());
    let mut builder = tempfile::Builder::new();
    let builder = (builder.prefix(&prefix)).permissions(Permissions::from_mode(0o700));
    let directory = builder.tempdir().map_err(Error::testbed)?;
    let file = directory.path().join("compose.yaml");
    fs::write(&file, project.to_yaml()).map_err(|error| Error::writing(&file, error))?;
    Ok((directory, file))
}

/// Runs Compose to its end. If the caller stops waiting, it is killed with all that it started.
pub(super) async fn finish(command: &mut Command) -> Result<Output, Error> {
    struct Group(Option<Pid>);
    impl Drop for Group {
        fn drop(&mut self) {
            let _ = self.0.map(|pid| kill_process_group(pid, Signal::KILL));
        }
    }
    let failed = |error| Error::Testbed(format!("cannot run Compose: {error}"));
    let child = command.spawn().map_err(failed)?;
    let mut group = Group(child.id().and_then(|id| Pid::from_raw(id as i32)));
    let output = child.wait_with_output().await;
    group.0 = None;
    output.map_err(failed)
}

/// The lines that Compose printed, without the time and level of its log.
pub(super) fn messages(output: &[u8]) -> Vec<String> {
    let plain = |line: &str| {
        let logged = line
            .strip_prefix("time=")
            .and_then(|it| it.split_once(" msg="));
        let logged = logged.and_then(|(_, it)| serde_json::from_str(it).ok());
        logged.unwrap_or_else(|| line.trim_end().to_owned())
    };
    let output = String::from_utf8_lossy(output);
    let lines = output.lines().map(plain);
    lines.filter(|line| !line.is_empty()).collect()
}

/// The end of what Compose printed, which is where it says what went wrong.
pub(super) fn last_lines(output: &[u8]) -> String {
    let is_progress = |line: &String| {
        let is_step = [
            " Container ",
            " Volume ",
            " Image ",
            "Creating ",
            "Starting ",
        ];
        is_step.iter().any(|it| line.starts_with(it)) && !line.to_lowercase().contains("error")
    };
    let mut lines = messages(output);
    lines.retain(|line| !is_progress(line));
    let last = &lines[lines.len().saturating_sub(LINES_SHOWN)..];
    Vec::from_iter(last.iter().map(|line| format!("  {line}"))).join("\n")
}
