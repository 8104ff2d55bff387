//! How a controller runs a command inside one of its IP nodes.

use std::{
    io,
    os::unix::process::ExitStatusExt,
    process::{ExitStatus, Output, Stdio},
};

use grplab_host::executable;
use grplab_proto::Address;
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, BufReader},
    process::Command,
};

use super::{entering, kept::Link};

/// How much of each output is kept.
const MAX_OUTPUT_BYTES: usize = 1 << 20;
/// What `grplab exec --here --attached` prints first, on its standard output.
pub(super) const HAS_BEGUN: &[u8] = b"\0";
/// What it prints last, among its errors. Without it, a status is that of `docker exec`.
pub(super) const HAS_ENDED: &str = "\0grplab: the command has ended\0";
/// What a shell gives for a command that was killed, and grplab for one that could not begin.
pub(super) const KILLED: u8 = 137;
const NOT_BEGUN: i32 = 2;

/// A command line that ends in `grplab exec` for one node.
pub(crate) struct Executor {
    /// Whether the words are for `docker`, and not for grplab itself.
    pub(super) docker: bool,
    pub(super) words: Vec<String>,
    /// What runs commands in their place, in an exported project.
    keeper: Option<Link>,
}

impl Executor {
    /// For the node with this `name` among the processes that were given this `medium`.
    pub(super) fn of_process(medium: &Address, name: &str) -> Self {
        let (medium, node) = (format!("--medium={medium}"), format!("--node={name}"));
        Self {
            docker: false,
            keeper: None,
            words: vec!["exec".into(), medium, node],
        }
    }

    /// For the container with this name, in which the words `grplab` start this executable.
    pub(super) fn in_container(container: String, grplab: &[String]) -> Self {
        let engine = ["exec".into(), "--interactive".into(), container];
        Self {
            docker: true,
            keeper: None,
            words: [&engine, grplab, &["exec".into(), "--here".into()]].concat(),
        }
    }

    /// For the container whose keeper is at the other end of `link`.
    pub(super) fn of_keeper(link: Link) -> Self {
        Self {
            docker: false,
            words: Vec::new(),
            keeper: Some(link),
        }
    }

    /// Dropping the future ends the command, and all that it has started.
    pub(crate) async fn run(&self, words: &[String]) -> io::Result<Output> {
        if let Some(keeper) = &self.keeper {
            return keeper.run(words).await;
        }
        let docker = self.docker.then(|| Command::new("docker"));
        let mut command = docker.unwrap_or_else(|| executable::command().into());
        command.args(&self.words).args(["--attached", "--"]);
        command.args(words).stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let container = match &self.words[..] {
            [_, _, container, ..] if self.docker => Some(container),
            _ => None,
        };
        let entering = match container {
            Some(name) => Some(entering::lock_of(name).read_owned().await),
            None => None,
        };
        let mut child = command.process_group(0).spawn()?;
        let _lifeline = child.stdin.take();
        let mut stdout = BufReader::new(child.stdout.take().expect("it is piped"));
        // This is a task, so that it outlasts a caller who gives up meanwhile.
        let begun = tokio::spawn(async move {
            if entering.is_some() && stdout.fill_buf().await?.starts_with(HAS_BEGUN) {
                stdout.consume(HAS_BEGUN.len());
            }
            drop(entering);
            io::Result::Ok(stdout)
        });
        let stdout = async { read(Some(begun.await??)).await };
        let stderr = read(child.stderr.take());
        let ((stdout, _), (mut stderr, has_ended), mut status) =
            tokio::try_join!(stdout, stderr, child.wait())?;
        if container.is_some() && !has_ended && status.code() != Some(KILLED.into()) {
            status = ExitStatus::from_raw(NOT_BEGUN << 8);
            stderr = [b"the command could not be run: ", &stderr[..]].concat();
        }
        Ok(Output {
            status,
            stdout,
            stderr,
        })
    }
}

/// The start of the output, and whether its end was [`HAS_ENDED`], which is left out.
async fn read(output: Option<impl AsyncRead + Unpin>) -> io::Result<(Vec<u8>, bool)> {
    let (mut output, mut kept) = (output.expect("it is piped"), Vec::new());
    while output.read_buf(&mut kept).await? > 0 {
        let last = kept.len().saturating_sub(HAS_ENDED.len());
        kept.drain(MAX_OUTPUT_BYTES.min(last)..last);
    }
    let rest = kept.strip_suffix(HAS_ENDED.as_bytes()).map(<[u8]>::len);
    kept.truncate(rest.unwrap_or(usize::MAX).min(MAX_OUTPUT_BYTES));
    Ok((kept, rest.is_some()))
}
