//! How a controller runs a command inside one of its IP nodes.

use std::{
    io,
    process::{Output, Stdio},
};

use grplab_host::executable;
use grplab_proto::Address;
use tokio::{
    io::{AsyncRead, AsyncReadExt},
    process::Command,
};

/// How much of each output is kept.
const MAX_OUTPUT_BYTES: u64 = 1 << 20;

/// A command line that ends in `grplab exec` for one node.
pub(crate) struct Executor {
    /// Whether the words are for `docker`, and not for grplab itself.
    pub(super) docker: bool,
    pub(super) words: Vec<String>,
}

impl Executor {
    /// For the node with this `name` among the processes that were given this `medium`.
    pub(super) fn of_process(medium: &Address, name: &str) -> Self {
        let (medium, node) = (format!("--medium={medium}"), format!("--node={name}"));
        Self {
            docker: false,
            words: vec!["exec".into(), medium, node],
        }
    }

    /// For the container with this name, in which the words `grplab` start this executable.
    pub(super) fn in_container(container: String, grplab: &[String]) -> Self {
        let engine = ["exec".into(), "--interactive".into(), container];
        Self {
            docker: true,
            words: [&engine, grplab, &["exec".into(), "--here".into()]].concat(),
        }
    }

    /// Dropping the future ends the command, and all that it has started.
    pub(crate) async fn run(&self, words: &[String]) -> io::Result<Output> {
        let docker = self.docker.then(|| Command::new("docker"));
        let mut command = docker.unwrap_or_else(|| executable::command().into());
        command.args(&self.words).args(["--attached", "--"]);
        command.args(words).stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.process_group(0).spawn()?;
        let _lifeline = child.stdin.take();
        let (stdout, stderr) = (read(child.stdout.take()), read(child.stderr.take()));
        let (stdout, stderr, status) = tokio::try_join!(stdout, stderr, child.wait())?;
        Ok(Output {
            status,
            stdout,
            stderr,
        })
    }
}

async fn read(output: Option<impl AsyncRead + Unpin>) -> io::Result<Vec<u8>> {
    let mut start = output.expect("it is piped").take(MAX_OUTPUT_BYTES);
    let mut kept = Vec::new();
    start.read_to_end(&mut kept).await?;
    tokio::io::copy(&mut start.into_inner(), &mut tokio::io::sink()).await?;
    Ok(kept)
}
