//! `grplab exec`: finding a live IP node, and running a command in it.
//!
//! Nodes are found among the user's processes and containers, so a run in real time needs no socket
//! for it.

use std::{
    ffi::OsString,
    fs,
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use grplab_host::Family;
use rustix::process::{Pid, Signal, kill_process};
use tokio::signal::unix::{SignalKind, signal};

use super::{
    docker,
    exec_log::Call,
    executor::{HAS_BEGUN, HAS_ENDED, KILLED},
    nodes::{RESULTS, canonical},
};
use crate::{Error, exec_socket};

/// How long a node that has been launched may take to start its program.
const STARTING_TIME: Duration = Duration::from_secs(20);
/// How often to look whether the node has started, or is still there.
const LOOK: Duration = Duration::from_millis(20);
/// What a shell gives for a command that it cannot find.
const NOT_FOUND: u8 = 127;

/// A command to run inside a live IP node.
#[derive(Debug, Default)]
pub struct Exec {
    /// The node's name.
    pub node: String,
    /// The service of its Compose stack, if not the first.
    pub service: Option<String>,
    /// The program and its arguments; if there are none, a shell.
    pub command: Vec<OsString>,
    /// The results directory of the node's run, where several runs have such a node.
    pub results: Option<PathBuf>,
    /// The medium of the node's run, which is how a controller knows its own.
    pub medium: Option<String>,
    /// Whether this process is in the node already.
    pub here: bool,
    /// In place of a command: ends the one here that was started with this `--tag`.
    pub end: Option<String>,
    /// Whether standard input only keeps the command alive, and ends it by closing.
    pub attached: bool,
}

enum Place {
    Here,
    Process(u32),
    Containers(docker::Containers),
    Virtual(exec_socket::Node),
}

impl Exec {
    /// Returns the command's exit status. This process must have only one thread.
    pub fn run(self) -> Result<u8, Error> {
        if let Some(tag) = &self.end {
            return Ok(end_tagged(tag));
        } else if self.here {
            let attached = self.attached;
            if attached {
                let mut out = io::stdout();
                out.write_all(HAS_BEGUN)
                    .and_then(|()| out.flush())
                    .map_err(Error::testbed)?;
            }
            let status = self.run_in(Place::Here)?;
            if attached {
                eprint!("{HAS_ENDED}");
            }
            return Ok(status);
        }
        let (place, results) = self.find()?;
        // A controller logs its own commands.
        if self.attached || results.is_empty() || matches!(place, Place::Virtual(_)) {
            return self.run_in(place);
        }
        let words = self.command.iter().map(|it| it.to_string_lossy().into());
        let log_end = Call::begin(&self.node, self.service.clone(), words.collect())
            .announce(results.as_ref());
        let log_end = log_end.inspect_err(|it| tracing::warn!("the command is not logged: {it}"));
        let status = self.run_in(place);
        if let Ok(log_end) = log_end {
            log_end(*status.as_ref().unwrap_or(&NOT_FOUND));
        }
        status
    }

    fn run_in(mut self, place: Place) -> Result<u8, Error> {
        let pid = match place {
            Place::Here => None,
            Place::Process(_) | Place::Virtual(_) if let Some(lack) = self.lack_of_service() => {
                return Err(Error::Input(lack));
            }
            Place::Process(pid) => Some(pid),
            Place::Virtual(node) => return self.run_in_virtual_time(node),
            Place::Containers(all) => {
                return self.run_in_container(&all.choose(&self.node, self.service.as_deref())?);
            }
        };
        if self.command.is_empty() {
            let shell = std::env::var_os("SHELL").filter(|shell| Path::new(shell).exists());
            self.command.push(shell.unwrap_or("/bin/sh".into()));
        }
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]);
        if self.attached {
            command.stdin(Stdio::null());
        }
        let node = pid.map(|pid| self.enter(pid, &mut command)).transpose()?;
        self.wait(command, node.as_deref())
    }

    fn run_in_virtual_time(&self, node: exec_socket::Node) -> Result<u8, Error> {
        let words = self.command.iter().map(|it| it.to_str().map(String::from));
        let words: Option<Vec<_>> = words.collect();
        let mut words = words.ok_or_else(|| Error::input("the command is not in UTF-8"))?;
        if words.is_empty() {
            words.push("/bin/sh".into());
            // It has no terminal, by which it would know to prompt.
            words.extend(io::stdin().is_terminal().then(|| "-i".into()));
        }
        let status = node.run(&words).map_err(Error::testbed)?;
        Ok(status.and_then(|it| it.try_into().ok()).unwrap_or(KILLED))
    }

    fn lack_of_service(&self) -> Option<String> {
        grplab_scenario::lack_of_service(&self.node, self.service.as_ref()?, &[])
    }

    /// The engine lets a command go on when `docker exec` is ended, so a second call ends it.
    fn run_in_container(&self, name: &str) -> Result<u8, Error> {
        let tag = format!("{:016x}", rand::random::<u64>());
        let status = self.wait(
            docker::exec_in(name, format!("--tag={tag}"), Some(&self.command))?,
            None,
        )?;
        if status != 0 {
            let mut end = docker::exec_in(name, format!("--end={tag}"), None)?;
            // It fails if the container has stopped, which has ended the command too.
            let _ = end.stdin(Stdio::null()).output();
        }
        Ok(status)
    }

    /// `node` is a path that lasts as long as the node, unless the command ends with that anyway.
    fn wait(&self, command: Command, node: Option<&Path>) -> Result<u8, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        let status = runtime.and_then(|runtime| runtime.block_on(self.watch(command, node)));
        status.map_err(Error::testbed)
    }

    /// With the place comes the results directory of its run.
    fn find(&self) -> Result<(Place, String), Error> {
        let mut found: Vec<_> = pids()
            .filter_map(|pid| Some((Place::Process(pid), self.run_of(pid)?)))
            .collect();
        if self.medium.is_none() {
            let all = exec_socket::Node::all(&self.node).into_iter();
            found.extend(all.map(|(node, results)| (Place::Virtual(node), results)));
        }
        let wanted = self.results.as_deref().map(canonical);
        let is_wanted =
            |(_, results): &(Place, String)| wanted.as_ref().is_none_or(|it| it == results);
        found.retain(is_wanted);
        if found.is_empty() && self.medium.is_none() {
            let containers = docker::Containers::of(&self.node).into_iter();
            found.extend(containers.map(|(all, results)| (Place::Containers(all), results)));
            found.retain(is_wanted);
        }
        // For an instant, a node's child looks like the node. Its parent comes first.
        found.dedup_by(|a, b| a.1 == b.1);
        if found.len() > 1 {
            let runs: Vec<_> = found.into_iter().map(|(_, results)| results).collect();
            return Err(Error::Input(format!(
                "several runs have a node {:?}; choose one with --out: {}",
                self.node,
                runs.join(", ")
            )));
        }
        found.pop().ok_or_else(|| self.absent())
    }

    /// The results directory of the process, if it is the node.
    fn run_of(&self, pid: u32) -> Option<String> {
        let read = |file| fs::read(format!("/proc/{pid}/{file}")).ok();
        let words = read("cmdline")?;
        if words.split(|&byte| byte == 0).nth(1)? != b"ip-node" {
            return None;
        }
        let environment = read("environ")?;
        let environment = String::from_utf8_lossy(&environment);
        let value =
            |key| (environment.split('\0')).find_map(|it| it.strip_prefix(key)?.strip_prefix('='));
        let is_own = self.medium.is_none() || self.medium.as_deref() == value("GRPLAB_MEDIUM");
        value(RESULTS)
            .filter(|_| is_own && value("GRPLAB_NAME") == Some(&self.node))
            .map(String::from)
    }

    fn absent(&self) -> Error {
        Error::Input(format!("no IP node named {:?} is running", self.node))
    }

    fn enter(&self, pid: u32, command: &mut Command) -> Result<PathBuf, Error> {
        let (start, node) = (Instant::now(), &self.node);
        while start.elapsed() < STARTING_TIME && Path::new(&format!("/proc/{pid}")).exists() {
            match grplab_host::ip::enter(pid, command) {
                Ok(entered) => return Ok(entered),
                Err(error) if error.kind() == io::ErrorKind::NotFound => std::thread::sleep(LOOK),
                Err(error) => {
                    return Err(Error::Testbed(format!(
                        "cannot enter node {node:?}: {error}"
                    )));
                }
            }
        }
        Err(self.absent())
    }

    /// Waits until the command, the node or the caller ends.
    async fn watch(&self, mut command: Command, node: Option<&Path>) -> io::Result<u8> {
        // The terminal gives these to the command too, whose business they are.
        let _caught = [SignalKind::interrupt(), SignalKind::quit()].map(signal);
        let mut terminate = signal(SignalKind::terminate())?;
        let mut hangup = signal(SignalKind::hangup())?;
        let mut family = Family::adopt()?;
        let program = match command.spawn() {
            Ok(child) => Pid::from_child(&child),
            Err(error) => {
                eprintln!("cannot run {:?}: {error}", command.get_program());
                return Ok(NOT_FOUND);
            }
        };
        let lifeline = self
            .attached
            .then(|| std::thread::spawn(|| io::copy(&mut io::stdin(), &mut io::sink())));
        let abandoned = async {
            while node.is_none_or(Path::exists)
                && !lifeline.as_ref().is_some_and(|it| it.is_finished())
            {
                tokio::time::sleep(LOOK).await;
            }
        };
        tokio::select! {
            exit = family.wait_only(program) => return Ok(exit.code()),
            () = abandoned => {}
            _ = terminate.recv() => {}
            _ = hangup.recv() => {}
        }
        Ok(KILLED)
    }
}

fn pids() -> impl Iterator<Item = u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

fn end_tagged(tag: &str) -> u8 {
    let option = format!("--tag={tag}");
    for pid in pids() {
        let words = fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        if words
            .split(|&byte| byte == 0)
            .any(|it| it == option.as_bytes())
            && let Some(pid) = Pid::from_raw(pid as i32)
        {
            let _ = kill_process(pid, Signal::TERM);
        }
    }
    0
}
