//! The parent of one user's program in a real run. It adopts the program's orphans, so that the
//! supervisor can tell them from those of other nodes, and it writes the program's log.
//!
//! It reads a [`Spawn`] as a line of JSON. It answers with one line that is empty or says why the
//! program did not start, and at its end with another that says how the program ended.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    os::{
        fd::OwnedFd,
        unix::{net::UnixListener, process::CommandExt},
    },
    process::{ChildStdout, Command, Stdio},
    time::SystemTime,
};

use rustix::process::{self as os, Pid, Signal};
use tokio::{sync::oneshot, time::timeout};

use crate::{Family, GRACE, LogFile, Stamp, control::Spawn, executable};

/// The supervisor's end of a reaper.
pub(crate) struct Reaper(BufReader<ChildStdout>);

impl Reaper {
    /// Returns the reaper's pid once the program runs, so that a signal cannot come too early.
    pub(crate) fn start(spawn: &Spawn) -> io::Result<(Pid, Self)> {
        let mut command = executable::command();
        command.arg("reaper").process_group(0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn()?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (mut request, answers) = pipes.expect("both are piped");
        // Not in its environment or arguments: they would pass it off as the node, or show a token.
        writeln!(request, "{}", serde_json::to_string(spawn)?)?;
        let mut reaper = Self(BufReader::new(answers));
        match reaper.answer() {
            Some(cause) if cause.is_empty() => Ok((Pid::from_child(&child), reaper)),
            cause => Err(io::Error::other(cause.unwrap_or("its parent died".into()))),
        }
    }

    /// The reaper's next line, unless it died first.
    pub(crate) fn answer(&mut self) -> Option<String> {
        (&mut self.0).lines().next()?.ok()
    }
}

/// Runs one program to its end. If the supervisor dies or `stop` completes, the program is ended.
pub async fn serve(stop: impl Future<Output = ()>) -> io::Result<()> {
    let mut family = Family::adopt()?;
    os::set_parent_process_death_signal(Some(Signal::TERM))?;
    let request = io::stdin().lines().next().transpose()?.unwrap_or_default();
    let spawn: Spawn = serde_json::from_str(&request)?;
    let (program, carrier, copied) = match start(&spawn) {
        Ok(started) => started,
        Err(error) => return writeln!(io::stdout(), "{error}"),
    };
    writeln!(io::stdout())?;
    let ended = async {
        let Some(carrier) = carrier else {
            return family.wait(program).await.to_string();
        };
        match family.wait_beside(program, carrier).await {
            Ok(exit) => exit.to_string(),
            Err(exit) => format!("lost the process that carries its messages, which {exit}"),
        }
    };
    let how = tokio::select! {
        biased;
        how = ended => how,
        () = stop => {
            if let Some(carrier) = carrier {
                family.end_beside(carrier).await;
            } else if spawn.program.is_some() {
                family.end().await;
            } else {
                // Our own nodes pass SIGTERM on, and a second one could cut a program's answer short.
                family.end_through(program).await;
            }
            "was ended from outside".into()
        }
    };
    // The output is complete before anyone is told to look at it. A process that is no descendant
    // could hold the pipe for ever.
    let _ = timeout(GRACE, copied).await;
    writeln!(io::stdout(), "{how}")
}

/// Returns the program, its carrier, and what completes once all of their output is in the log.
fn start(spawn: &Spawn) -> io::Result<(Pid, Option<Pid>, oneshot::Receiver<()>)> {
    let (mut command, (done, copied)) = (spawn.command(), oneshot::channel());
    let mut carrier = None;
    if let Some((spawn, socket)) = &spawn.carrier {
        // Bound here, so that it is there however soon the program connects.
        let listener = OwnedFd::from(UnixListener::bind(socket)?);
        carrier.insert(spawn.command()).stdin(listener);
    }
    if let Some(path) = &spawn.log {
        let (name, life) = spawn.node.clone();
        let (mut log, (mut output, writer)) = (LogFile::append(path, &name)?, io::pipe()?);
        for command in carrier.iter_mut().chain([&mut command]) {
            command
                .stdout(writer.try_clone()?)
                .stderr(writer.try_clone()?);
        }
        std::thread::Builder::new().spawn(move || {
            if let Err(error) = copy(&mut output, &mut log, life) {
                tracing::warn!("cannot save a program's output: {error}");
                let _ = io::copy(&mut output, &mut io::sink());
            }
            drop((log, done));
        })?;
    }
    let pid = |mut command: Command| command.spawn().map(|child| Pid::from_child(&child));
    let carrier = carrier.map(pid).transpose()?;
    Ok((pid(command)?, carrier, copied))
}

fn copy(output: &mut impl Read, log: &mut LogFile, life: u32) -> io::Result<()> {
    let mut buffer = [0; 8192];
    loop {
        match output.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(length) => log.write(&buffer[..length], Stamp::at(SystemTime::now(), life))?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
