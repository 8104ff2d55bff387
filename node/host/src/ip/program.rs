//! The thread inside the namespaces, which builds them and is the program's parent.

use std::{
    ffi::CString, fs::File, io, path::PathBuf, process::Command, sync::mpsc, time::Duration,
};

use rustix::{process::Pid, thread::UnshareFlags};
use tokio::sync::oneshot;

use super::{
    address::{DIRECTORY, FAULT_FILE, INTERFACE, METRIC_FILE, STEER_FILE, VIEW_FILE},
    files,
    interface::{self, Tap},
    names::Resolver,
    plan::Plan,
    rights::{self, unshare},
    scratch::Scratch,
};
use crate::{Exit, Family};

/// How long to wait after a program has ended well, for what it sent and wrote last to get out.
pub const LINGER: Duration = Duration::from_millis(500);

const ADVICE: &str = "IP nodes need user namespaces. On Ubuntu, allow them with \
    `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`; elsewhere, see that \
    `user.max_user_namespaces` and `kernel.unprivileged_userns_clone` are not 0. \
    Or run as root, or use --backend docker";

/// The ways into a node's namespaces, for a driver that stays outside them.
pub struct Ports {
    pub tap: Tap,
    pub resolver: Resolver,
    pub fifos: Fifos,
}

/// The files through which a program and its node talk.
pub struct Fifos {
    /// The FIFO that the program writes its views to.
    pub views: File,
    /// The FIFO that it writes its metrics to.
    pub metrics: File,
    /// The FIFO that it may read its faults from.
    pub faults: File,
    /// The FIFO that it steers through.
    pub steering: File,
    /// The directory of these files.
    pub directory: File,
}

impl Ports {
    /// Makes the FIFOs.
    pub(super) fn new(tap: Tap, resolver: Resolver) -> io::Result<Self> {
        Ok(Self {
            tap,
            resolver,
            fifos: Fifos::new()?,
        })
    }
}

impl Fifos {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            views: files::fifo(VIEW_FILE)?,
            metrics: files::fifo(METRIC_FILE)?,
            faults: files::fifo(FAULT_FILE)?,
            steering: files::fifo(STEER_FILE)?,
            directory: File::open(DIRECTORY)?,
        })
    }
}

/// The program of an IP node whose network is ready.
pub struct Program {
    start: mpsc::Sender<()>,
    pid: oneshot::Receiver<io::Result<Pid>>,
    was_started: bool,
    scratch: Scratch,
    /// With the lock by which each life of the node shows that it uses that directory.
    saved_files: Option<(PathBuf, File)>,
}

/// Builds a node's namespaces, or says what the host lacks. This process must have only one thread.
pub fn create(plan: &Plan) -> io::Result<(Ports, Program)> {
    let has_own_users = rights::become_root().map_err(failed("namespaces"))?;
    let saved_files = plan.saved_files.clone().map(hold).transpose()?;
    let (tell_built, built) = mpsc::channel();
    let (start, started) = mpsc::channel();
    let (tell_pid, pid) = oneshot::channel();
    let inside = plan.clone();
    std::thread::Builder::new().spawn(move || {
        let _ = tell_built.send(build(&inside, has_own_users));
        if started.recv().is_ok() {
            let _ = tell_pid.send(spawn(&inside));
            // `enter` needs this thread for as long as the node is up.
            let _ = started.recv();
        }
    })?;
    let (ports, scratch) = built.recv().map_err(io::Error::other)??;
    let program = Program {
        start,
        pid,
        was_started: false,
        scratch,
        saved_files,
    };
    Ok((ports, program))
}

fn hold(path: PathBuf) -> io::Result<(PathBuf, File)> {
    std::fs::create_dir_all(&path)?;
    let directory = File::open(&path)?;
    // Where there are no locks, the directory is never removed.
    let _ = directory.lock_shared();
    Ok((path, directory))
}

impl Program {
    /// Starts the program, and [waits](Family::wait) for it.
    pub async fn run(&mut self, family: &mut Family) -> io::Result<Exit> {
        self.was_started = self.start.send(()).is_ok();
        let pid = (&mut self.pid).await.map_err(io::Error::other)??;
        Ok(family.wait(pid).await)
    }

    /// [Ends](Family::end) the program, and saves the files that it has made in /tmp.
    pub async fn end(self, mut family: Family) {
        // A program that is just being started would miss the signal.
        if self.was_started && !self.pid.is_terminated() {
            let _ = self.pid.await;
        }
        family.end().await;
        if let Some((target, lock)) = self.saved_files {
            if let Err(error) = self.scratch.save(&target) {
                tracing::warn!("cannot save the node's files from /tmp: {error}");
            }
            if lock.try_lock().is_ok() {
                // It stays unless it is empty.
                let _ = std::fs::remove_dir(target);
            }
        }
    }
}

fn failed(what: &'static str) -> impl Fn(io::Error) -> io::Error {
    use io::ErrorKind::{PermissionDenied, StorageFull};
    move |error| {
        let mut text = format!("cannot make the {what} of an IP node: {error}");
        // ENOSPC is what a limit of zero namespaces gives.
        if what == "namespaces" || matches!(error.kind(), PermissionDenied | StorageFull) {
            text += &format!(". {ADVICE}");
        }
        io::Error::other(text)
    }
}

fn build(plan: &Plan, has_own_users: bool) -> io::Result<(Ports, Scratch)> {
    let scratch = files::create(plan).map_err(failed("mounts"))?;
    let tap = unshare(UnshareFlags::NEWNET).and_then(|()| interface::create(plan.id, plan.mtu));
    let tap = tap.map_err(failed("interface"))?;
    let ports = Ports::new(tap, Resolver::new(DIRECTORY.as_ref())?)?;
    // Some hosts refuse, and few programs look there.
    if let Err(error) = files::show_interfaces() {
        tracing::info!("/sys/class/net shows the host's interfaces: {error}");
    }
    rights::restrict(has_own_users)?;
    Ok((ports, scratch))
}

fn spawn(plan: &Plan) -> io::Result<Pid> {
    // This is how `enter` finds the thread.
    rustix::thread::set_name(&CString::new(INTERFACE)?)?;
    let program = plan.command.first().ok_or(io::ErrorKind::InvalidInput)?;
    let mut command = Command::new(program);
    rights::set_variables(command.args(&plan.command[1..]));
    let failed = |error| io::Error::other(format!("cannot start {program:?}: {error}"));
    Ok(Pid::from_child(&command.spawn().map_err(failed)?))
}
