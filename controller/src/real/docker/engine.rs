//! The container engine, reached through the `docker` command so that its user's settings apply.

use std::{ffi::OsStr, fmt::Display, io, process::Stdio, time::Duration};

use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Command,
    time::timeout,
};

use crate::Error;

/// How long an engine may take to say that it is there.
const GREETING_TIME: Duration = Duration::from_secs(20);
/// How long it may take over anything else, such as removing hundreds of containers.
const PATIENCE: Duration = Duration::from_secs(300);

/// `docker` with these arguments.
pub(crate) fn docker(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new("docker");
    command
        .args(args)
        .stdin(Stdio::null())
        // Ctrl-C must not cut a request short: the engine would finish it after the clean-up.
        .process_group(0)
        .kill_on_drop(true);
    command
}

/// Runs the command, and returns what it printed.
pub(crate) async fn ask(command: &mut Command) -> Result<String, Error> {
    answer(command, |_| false).await
}

/// The same for a command about several things, of which some may not exist.
pub(crate) async fn ask_of_some(command: &mut Command) -> Result<String, Error> {
    answer(command, |errors| errors.lines().all(is_missing)).await
}

/// Gives `input` to a command that attaches to a container, and lets go once it has printed a line.
pub(crate) async fn first_line(command: &mut Command, input: &str) -> io::Result<()> {
    let (reader, mut writer) = io::pipe()?;
    io::Write::write_all(&mut writer, input.as_bytes())?;
    drop(writer);
    let mut child = command
        .stdin(reader)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let mut lines = BufReader::new(child.stdout.take().expect("it is piped")).lines();
    if timeout(PATIENCE, lines.next_line()).await??.is_some() {
        return child.kill().await;
    }
    let errors = child.wait_with_output().await?.stderr;
    Err(io::Error::other(String::from_utf8_lossy(&errors).trim()))
}

async fn answer(command: &mut Command, is_harmless: fn(&str) -> bool) -> Result<String, Error> {
    let verb = command.as_std().get_args().next().unwrap_or_default();
    let verb = verb.to_string_lossy().into_owned();
    let failed = |cause: &str| Error::Testbed(format!("`docker {verb}` failed: {}", cause.trim()));
    match timeout(PATIENCE, command.output()).await {
        Ok(Ok(output))
            if output.status.success() || is_harmless(&String::from_utf8_lossy(&output.stderr)) =>
        {
            Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
        }
        Ok(Ok(output)) => Err(failed(&String::from_utf8_lossy(&output.stderr))),
        Ok(Err(error)) if error.kind() == io::ErrorKind::NotFound => {
            Err(failed("there is no `docker` command in PATH"))
        }
        Ok(Err(error)) => Err(failed(&error.to_string())),
        Err(_) => Err(failed("the engine does not answer")),
    }
}

/// Whether the engine failed because the thing it was asked about does not exist.
pub(crate) fn is_missing(error: impl Display) -> bool {
    let text = error.to_string().to_lowercase();
    // The last is podman's, as in "image not known".
    let phrases = ["no such", "not found", "not known"];
    phrases.iter().any(|phrase| text.contains(phrase))
}

/// Fails, with advice, unless there is an engine to talk to.
pub(crate) async fn check() -> Result<(), Error> {
    let mut version = docker(["version", "--format={{.Server.Version}}"]);
    let cause = match timeout(GREETING_TIME, ask(&mut version)).await {
        Ok(Ok(_)) => return Ok(()),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "it does not answer".into(),
    };
    Err(Error::Testbed(format!(
        "cannot reach a Docker engine; install or start one, or run without containers \
         (--backend process needs nothing)\n{cause}"
    )))
}

/// Whether the engine holds this image.
pub(crate) async fn has_image(image: &str) -> Result<bool, Error> {
    let mut inspect = docker(["image", "inspect", "--format={{.Id}}", "--", image]);
    match ask(&mut inspect).await {
        Ok(_) => Ok(true),
        Err(error) if is_missing(&error) => Ok(false),
        Err(error) => Err(error),
    }
}
