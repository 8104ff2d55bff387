//! The entry point of a container whose controller has no engine to ask, as in an exported project.
//!
//! It starts the container's own command, signals it and runs others beside it, with no right that
//! the container lacks. It reads an [`Order`] from each line of a socket, and writes [`News`].

use std::{
    collections::HashMap,
    ffi::OsString,
    fs,
    io::{self, Write},
    mem::ManuallyDrop,
    os::unix::{fs::MetadataExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::Duration,
};

use grplab_proto::Token;
use rustix::process::{self as os, Pid};
use serde::{Deserialize, Serialize};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{UnixStream, unix::pipe::Receiver},
    sync::{mpsc, oneshot},
};

use crate::{Exit, Family, control::Signal, signals};

/// Where keepers and the controller mount a volume, and where they meet in it.
pub const SOCKETS: &str = "/.grplab-keepers";
pub const SOCKET: &str = "/.grplab-keepers/socket";
/// Holds what the keeper first says, by which the controller knows it.
pub const KEY_VARIABLE: &str = "GRPLAB_KEEPER";
const TOKEN_VARIABLE: &str = "GRPLAB_TOKEN";
/// How much of a command's output is kept, from its end.
const KEPT_BYTES: usize = 8 << 10;
const CHUNK: usize = 16 << 10;
/// More than a pipe holds.
const PIPE_CHUNKS: usize = 128;
/// What a shell gives for a command that it cannot find, and for one that was killed.
const NOT_FOUND: u8 = 127;
const KILLED: u8 = 137;

#[derive(Debug, Serialize, Deserialize)]
pub enum Order {
    /// Kills whatever runs, and starts the command. News of it bears this number. With a life, the
    /// command's token holds for that life of its node alone.
    Start(usize, Option<u32>),
    Signal(Signal),
    /// Sends SIGUSR1 to the command alone, upon which a node's network says hello.
    Release,
    /// Runs these words beside the command.
    Run(u64, Vec<String>),
    /// Kills what `Run` has started.
    Cancel(u64),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum News {
    Output(usize, Vec<u8>),
    /// The command has ended by itself, with this status and in this way.
    Exited(usize, u8, String),
    /// The status and the output of a `Run`, or why it did not start.
    Ran(u64, Result<(u8, Vec<u8>), String>),
    /// An order cannot be carried out, for this reason.
    Unable(String),
}

/// What a keeper keeps.
pub struct Kept {
    pub command: Vec<OsString>,
    /// Whether the command is grplab, which passes SIGTERM on by itself.
    pub is_own: bool,
    /// The container's tmpfs mounts, which the engine would empty at a restart.
    pub tmpfs: Vec<PathBuf>,
}

struct Keeper<'a> {
    kept: &'a Kept,
    family: &'a mut Family,
    program: Option<Pid>,
    start: usize,
    is_paused: bool,
    runs: HashMap<Pid, (u64, oneshot::Sender<u8>)>,
    news: mpsc::Sender<News>,
    /// Tells the task that copies the command's output to finish, and waits for that.
    output: Option<(oneshot::Sender<()>, tokio::task::JoinHandle<()>)>,
}

/// Serves one controller after another, until `stop` completes.
///
/// It returns only then, since Compose takes the end of any container for the end of the run.
pub async fn serve(kept: &Kept, stop: impl Future<Output = ()>) -> io::Result<()> {
    let key = std::env::var(KEY_VARIABLE).map_err(io::Error::other)? + "\n";
    // The container's end kills what is left, even where this process may not.
    let family = &mut *ManuallyDrop::new(Family::adopt()?);
    let mut stop = std::pin::pin!(stop);
    loop {
        tokio::select! {
            () = tokio::time::sleep(Duration::from_millis(200)) => {}
            () = &mut stop => return Ok(()),
        }
        let Ok(stream) = UnixStream::connect(SOCKET).await else {
            continue;
        };
        let (orders, mut answers) = stream.into_split();
        let ((news, mut outbox), key) = (mpsc::channel(16), key.clone());
        let telling = tokio::spawn(async move {
            answers.write_all(key.as_bytes()).await?;
            while let Some(news) = outbox.recv().await {
                let line = serde_json::to_string(&news)? + "\n";
                answers.write_all(line.as_bytes()).await?;
            }
            io::Result::Ok(())
        });
        let mut keeper = Keeper {
            kept,
            family,
            program: None,
            start: 0,
            is_paused: false,
            runs: HashMap::new(),
            news,
            output: None,
        };
        let mut orders = BufReader::new(orders).lines();
        let is_stopped = loop {
            tokio::select! {
                line = orders.next_line() => match line {
                    Ok(Some(line)) => keeper.handle(serde_json::from_str(&line)?).await,
                    _ => break false,
                },
                Some((pid, exit)) = keeper.family.next_exit() => keeper.handle_exit(pid, exit).await,
                () = &mut stop => break true,
            }
        };
        if keeper.may_signal() {
            keeper.handle(Order::Signal(Signal::End)).await;
        }
        drop(keeper);
        let _ = telling.await;
        if is_stopped {
            return Ok(());
        }
    }
}

impl Keeper<'_> {
    async fn tell(&self, news: News) {
        let _ = self.news.send(news).await;
    }

    /// Root without CAP_KILL cannot signal what has changed to another user.
    fn may_signal(&self) -> bool {
        let mut all = signals::descendants(&[os::getpid()]).into_iter();
        all.all(|pid| os::test_kill_process(pid) != Err(rustix::io::Errno::PERM))
    }

    async fn handle(&mut self, order: Order) {
        match order {
            Order::Start(..) | Order::Signal(_) if !self.may_signal() => {
                let cause = "has a process of another user, which only `cap_add: [KILL]` would let grplab signal";
                self.tell(News::Unable(cause.into())).await;
            }
            Order::Start(start, life) => {
                self.clear().await;
                self.start = start;
                for directory in self.kept.tmpfs.iter().filter(|_| start > 0) {
                    if let Err(error) = empty_tmpfs(directory) {
                        let cause = format!(
                            "cannot start with an empty {}: {error}",
                            directory.display()
                        );
                        return self.tell(News::Unable(cause)).await;
                    }
                }
                if let Err(error) = self.start(life) {
                    let how = format!("could not start {:?}: {error}", self.kept.command[0]);
                    self.tell(News::Exited(start, NOT_FOUND, how)).await;
                }
            }
            Order::Signal(Signal::Kill) => self.clear().await,
            Order::Signal(Signal::End) => {
                match self.program.filter(|_| self.kept.is_own) {
                    Some(program) => self.family.end_through(program).await,
                    None => self.family.end().await,
                }
                self.clear().await;
            }
            Order::Signal(Signal::Pause) => {
                self.is_paused = true;
                self.family.pause();
            }
            Order::Signal(Signal::Resume) => {
                self.is_paused = false;
                self.family.resume();
            }
            Order::Release => signals::send(self.program.as_slice(), os::Signal::USR1),
            Order::Run(id, words) => {
                if let Err(error) = self.run(id, &words) {
                    self.tell(News::Ran(id, Err(error.to_string()))).await;
                }
            }
            Order::Cancel(id) => {
                for (&pid, _) in self.runs.iter().filter(|(_, run)| run.0 == id) {
                    signals::halt(&[pid], os::Signal::KILL);
                    let _ = os::kill_process_group(pid, os::Signal::KILL);
                }
            }
        }
    }

    async fn handle_exit(&mut self, pid: Pid, exit: Exit) {
        if let Some((_, status)) = self.runs.remove(&pid) {
            let _ = os::kill_process_group(pid, os::Signal::KILL);
            let _ = status.send(exit.code());
        } else if self.program.take_if(|it| *it == pid).is_some() {
            if self.may_signal() {
                self.clear().await;
            }
            let news = News::Exited(self.start, exit.code(), exit.to_string());
            self.tell(news).await;
        }
    }

    /// Leaves no process, as the end of a container would.
    async fn clear(&mut self) {
        self.family.kill();
        (self.program, self.is_paused) = (None, false);
        self.runs.clear();
        if let Some((finish, copying)) = self.output.take() {
            drop(finish);
            let _ = copying.await;
        }
    }

    fn start(&mut self, life: Option<u32>) -> io::Result<()> {
        let mut command = Command::new(&self.kept.command[0]);
        if let Some((life, token)) = life.zip(std::env::var(TOKEN_VARIABLE).ok()) {
            let token: Token = token.parse().map_err(io::Error::other)?;
            command.env(TOKEN_VARIABLE, token.for_life(life).reveal());
        }
        command.args(&self.kept.command[1..]);
        let (pid, mut output) = spawn(command)?;
        let (finish, mut finished) = oneshot::channel();
        let (news, start) = (self.news.clone(), self.start);
        let copying = tokio::spawn(async move {
            while let Some(bytes) = output.next(&mut finished).await {
                // For `docker compose logs`.
                let _ = (io::stdout().write_all(&bytes), io::stdout().flush());
                let _ = news.send(News::Output(start, bytes)).await;
            }
        });
        (self.program, self.output) = (Some(pid), Some((finish, copying)));
        Ok(())
    }

    fn run(&mut self, id: u64, words: &[String]) -> io::Result<()> {
        let (program, args) = match words.split_first() {
            _ if self.is_paused => return Err(io::Error::other("it is paused")),
            Some(words) if self.program.is_some() => words,
            _ => return Err(io::Error::other("it is not running")),
        };
        let mut command = Command::new(program);
        command.args(args).stdin(Stdio::null());
        let failed = |error| io::Error::other(format!("cannot run {program:?}: {error}"));
        let (pid, mut output) = spawn(command).map_err(failed)?;
        let ((ended, mut status), news) = (oneshot::channel(), self.news.clone());
        self.runs.insert(pid, (id, ended));
        tokio::spawn(async move {
            let mut kept = Vec::new();
            while let Some(bytes) = output.next(&mut status).await {
                kept.extend(bytes);
                kept.drain(..kept.len().saturating_sub(KEPT_BYTES));
            }
            let status = output.end.and_then(|it| it.1).unwrap_or(KILLED);
            let _ = news.send(News::Ran(id, Ok((status, kept)))).await;
        });
        Ok(())
    }
}

/// Spares what is mounted below it, and the way there.
fn empty_tmpfs(directory: &Path) -> io::Result<()> {
    if rustix::fs::statfs(directory)?.f_type != libc::TMPFS_MAGIC as rustix::fs::FsWord {
        return Err(io::Error::other("it is no tmpfs"));
    }
    let device = directory.metadata()?.dev();
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        match path.symlink_metadata()? {
            found if found.dev() != device => {}
            found if found.is_dir() => {
                empty_tmpfs(&path)?;
                let _ = fs::remove_dir(path);
            }
            _ => fs::remove_file(path)?,
        }
    }
    Ok(())
}

fn spawn<T>(mut command: Command) -> io::Result<(Pid, Output<T>)> {
    let (reader, writer) = io::pipe()?;
    let pipe = Receiver::from_owned_fd(reader.into())?;
    command.env_remove(KEY_VARIABLE).process_group(0);
    command.stdout(writer.try_clone()?).stderr(writer);
    let pid = Pid::from_child(&command.spawn()?);
    Ok((pid, Output { pipe, end: None }))
}

/// What a process prints until it has ended. Its orphans may hold the pipe for longer.
struct Output<T> {
    pipe: Receiver,
    /// How many more reads it gets, and the word of its end.
    end: Option<(usize, Option<T>)>,
}

impl<T> Output<T> {
    async fn next(&mut self, ended: &mut oneshot::Receiver<T>) -> Option<Vec<u8>> {
        let mut buffer = vec![0; CHUNK];
        let mut is_open = true;
        let length = loop {
            if let Some((reads, _)) = &mut self.end {
                *reads = reads.checked_sub(1)?;
                let read = rustix::io::read(&self.pipe, &mut buffer[..]);
                break read.ok().filter(|&length| length > 0)?;
            }
            tokio::select! {
                word = &mut *ended => self.end = Some((PIPE_CHUNKS, word.ok())),
                _ = self.pipe.readable(), if is_open => match self.pipe.try_read(&mut buffer) {
                    Ok(length @ 1..) => break length,
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                    _ => is_open = false,
                },
            }
        };
        buffer.truncate(length);
        Some(buffer)
    }
}
