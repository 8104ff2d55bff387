//! The parent of every process in a run, which outlives the controller just long enough to clean up.
//!
//! It takes JSON requests on standard input. However the controller ends, that pipe closes, and the
//! warden kills all its descendants and removes the run's sockets. Each child leads a process group,
//! so signals reach whatever a wrapper script started.

use std::{
    collections::{BTreeMap, HashMap},
    fs::{self, File},
    io::{self, Write},
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use grplab_medium::NodeId;
use rustix::process::{self as os, Pid, WaitOptions, WaitStatus};
use serde::{Deserialize, Serialize};
use tokio::signal::unix::{SignalKind, signal};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Who {
    Medium,
    Node(NodeId),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Request {
    /// Kills the predecessor, if it runs.
    Spawn(Spawn),
    Signal(Who, Signal),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Spawn {
    pub who: Who,
    pub life: u32,
    pub program: PathBuf,
    pub args: Vec<String>,
    pub env: BTreeMap<String, String>,
    pub directory: Option<PathBuf>,
    /// Where its output goes; without this, its errors go to the terminal.
    pub log: Option<PathBuf>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Signal {
    Kill,
    Stop,
    Continue,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Reply {
    Started {
        who: Who,
        life: u32,
    },
    /// Only for children that were not told to.
    Exited {
        who: Who,
        life: u32,
        how: String,
    },
    Failed(String),
}

struct Ward {
    pid: Pid,
    life: u32,
    log: Option<PathBuf>,
}

#[derive(Default)]
struct Wards(HashMap<Who, Ward>);

/// Serves the controller until it is gone, then removes all descendants and the directory `sockets`.
pub async fn serve(sockets: &Path) -> io::Result<()> {
    // Orphans then become the warden's children, even those that left their process group.
    #[cfg(target_os = "linux")]
    os::set_child_subreaper(Some(os::getpid()))?;
    let mut wards = Wards::default();
    let outcome = wards.attend().await;
    wards.end_all();
    // By name, so that a mistaken argument cannot take anything but sockets.
    for name in ["control", "nodes", "router"] {
        let _ = fs::remove_file(sockets.join(name));
    }
    let _ = fs::remove_dir(sockets);
    outcome.or_else(|error| {
        if error.kind() == io::ErrorKind::BrokenPipe {
            Ok(())
        } else {
            Err(error)
        }
    })
}

impl Wards {
    async fn attend(&mut self) -> io::Result<()> {
        let (mut exits, mut terminate) = (
            signal(SignalKind::child())?,
            signal(SignalKind::terminate())?,
        );
        // The kernel hangs up on an orphaned group, and a service manager may interrupt them all.
        let _caught = (
            signal(SignalKind::hangup())?,
            signal(SignalKind::interrupt())?,
        );
        let (sender, mut requests) = tokio::sync::mpsc::unbounded_channel();
        std::thread::spawn(move || {
            io::stdin()
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        loop {
            tokio::select! {
                // Requests that a dead controller left behind are of no use to anyone.
                line = requests.recv() => match line.filter(|_| !requests.is_closed()) {
                    Some(line) => self.handle(serde_json::from_str(&line)?)?,
                    None => return Ok(()),
                },
                _ = exits.recv() => self.reap()?,
                _ = terminate.recv() => return Ok(()),
            }
        }
    }

    fn handle(&mut self, request: Request) -> io::Result<()> {
        match request {
            Request::Signal(who, Signal::Kill) => self.kill(who),
            Request::Signal(who, Signal::Stop) => self.signal(who, os::Signal::STOP),
            Request::Signal(who, Signal::Continue) => self.signal(who, os::Signal::CONT),
            Request::Spawn(spawn) => {
                let Spawn { who, life, .. } = spawn;
                self.kill(who);
                return reply(&match start(&spawn) {
                    Ok(pid) => {
                        self.0.insert(
                            who,
                            Ward {
                                pid,
                                life,
                                log: spawn.log,
                            },
                        );
                        Reply::Started { who, life }
                    }
                    Err(error) => {
                        Reply::Failed(format!("cannot start {}: {error}", spawn.program.display()))
                    }
                });
            }
        }
        Ok(())
    }

    /// A group that is already gone needs no signal.
    fn signal(&self, who: Who, signal: os::Signal) {
        if let Some(ward) = self.0.get(&who) {
            let _ = os::kill_process_group(ward.pid, signal);
        }
    }

    fn kill(&mut self, who: Who) {
        self.signal(who, os::Signal::KILL);
        if let Some(ward) = self.0.remove(&who).filter(|_| who == Who::Medium) {
            // Its successor needs its addresses.
            let _ = os::waitpid(Some(ward.pid), WaitOptions::empty());
        }
    }

    fn reap(&mut self) -> io::Result<()> {
        while let Ok(Some((pid, status))) = os::wait(WaitOptions::NOHANG) {
            let Some((who, ward)) = self.0.extract_if(|_, ward| ward.pid == pid).next() else {
                continue;
            };
            let _ = os::kill_process_group(pid, os::Signal::KILL);
            let output = ward
                .log
                .map(|log| format!("; its output is in {}", log.display()));
            reply(&Reply::Exited {
                who,
                life: ward.life,
                how: describe(status) + &output.unwrap_or_default(),
            })?;
        }
        Ok(())
    }

    fn end_all(&mut self) {
        self.0
            .keys()
            .for_each(|&who| self.signal(who, os::Signal::KILL));
        // Each death may hand the warden new orphans.
        loop {
            for child in children() {
                let _ = os::kill_process(child, os::Signal::KILL);
            }
            if os::wait(WaitOptions::empty()).is_err_and(|error| error != rustix::io::Errno::INTR) {
                return;
            }
            while let Ok(Some(_)) = os::wait(WaitOptions::NOHANG) {}
        }
    }
}

fn start(spawn: &Spawn) -> io::Result<Pid> {
    let mut command = Command::new(&spawn.program);
    command
        .args(&spawn.args)
        .env_remove("GRPLAB_TOKEN_FILE")
        .envs(&spawn.env);
    command
        .process_group(0)
        .stdin(Stdio::null())
        .stdout(Stdio::null());
    if let Some(directory) = &spawn.directory {
        command.current_dir(directory);
    }
    if let Some(path) = &spawn.log {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let log = File::options().create(true).append(true).open(path)?;
        command.stdout(log.try_clone()?).stderr(log);
    }
    Ok(Pid::from_child(&command.spawn()?))
}

fn reply(reply: &Reply) -> io::Result<()> {
    writeln!(io::stdout(), "{}", serde_json::to_string(reply)?)
}

fn describe(status: WaitStatus) -> String {
    match (status.exit_status(), status.terminating_signal()) {
        (Some(code), _) => format!("exited with status {code}"),
        (_, signal) => format!("was ended by signal {}", signal.unwrap_or_default()),
    }
}

/// The processes whose parent is this one, where the system has a /proc.
fn children() -> impl Iterator<Item = Pid> {
    let own = std::process::id().to_string();
    fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(move |entry| {
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            let stat = fs::read(entry.path().join("stat")).ok()?;
            // The name, in parentheses, may hold anything; the state and the parent follow it.
            let stat = String::from_utf8_lossy(&stat);
            (stat.rsplit_once(')')?.1.split_whitespace().nth(1)? == own).then_some(pid)
        })
}
