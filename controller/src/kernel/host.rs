//! What the kernel needs of its host, and the words for a host that lacks it.

use std::{
    env::{self, consts},
    fs,
    os::unix::process::ExitStatusExt,
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use grplab_host::Job;
use rustix::{
    fs::{Access, StatVfsMountFlags, access, statvfs},
    process::Signal,
};

use crate::Error;

const PATIENCE: Duration = Duration::from_secs(30);
/// A container's `/dev/shm` is often so small that the kernel would die of SIGBUS in mid-run.
const LEAST_ROOM: u64 = 256 << 20;

fn unfit(cause: &str) -> Error {
    Error::Testbed(format!(
        "this host cannot run IP nodes in virtual time: {cause}"
    ))
}

pub(super) fn check_platform() -> Result<(), Error> {
    match (consts::OS, consts::ARCH) {
        ("linux", "x86_64") => Ok(()),
        (os, arch) => Err(unfit(&format!(
            "their kernel, User Mode Linux, needs Linux on x86_64, and this is {os} on {arch}; \
             `grplab run` plays them in real time"
        ))),
    }
}

/// Has the kernel try `ptrace`, which is the first thing that it does.
pub(super) fn check_tracing(kernel: &Path) -> Result<(), Error> {
    let mut command = Command::new(kernel);
    // With no place for its memory, it exits straight after that.
    command.env_clear().env("TMPDIR", "/dev/null");
    let mut job = Job::start(command).map_err(Error::testbed)?;
    let signal = job.status(PATIENCE).and_then(|status| status.signal());
    if signal != Some(Signal::SYS.as_raw()) && !is_refused(&job.take_output()) {
        return Ok(());
    }
    let read = |path| fs::read_to_string(path).unwrap_or_default();
    let scope = read("/proc/sys/kernel/yama/ptrace_scope");
    let cause = who_forbids(scope.trim(), &read("/proc/self/status"));
    Err(unfit(&format!("their kernel needs ptrace, {cause}")))
}

fn is_refused(output: &str) -> bool {
    let complaints = ["ptrace: ", "check_ptrace", "check_sysemu"];
    complaints.iter().any(|it| output.contains(it))
}

fn who_forbids(yama_scope: &str, status: &str) -> &'static str {
    let is_set = |field: &str| {
        let value = status.lines().find_map(|line| line.strip_prefix(field));
        value.is_some_and(|it| it.trim() != "0")
    };
    match yama_scope {
        "3" => "which kernel.yama.ptrace_scope=3 forbids; set it to 1 in /etc/sysctl.d, and reboot",
        "2" => {
            "which kernel.yama.ptrace_scope=2 keeps for administrators; \
             run `sudo sysctl kernel.yama.ptrace_scope=1`"
        }
        _ if is_set("TracerPid:") => "which a debugger or strace is already using on grplab",
        _ if is_set("Seccomp:") => {
            "and grplab runs under a seccomp filter, which seems to forbid it; \
             allow ptrace in the profile of the container or service"
        }
        _ => "which is refused here, perhaps by AppArmor, SELinux or an emulator of the processor",
    }
}

/// A directory for the file that the kernel maps as its memory, and runs programs from.
pub(super) fn memory_dir() -> Result<PathBuf, Error> {
    let chosen = env::var_os("TMPDIR").and_then(|it| std::path::absolute(it).ok());
    let usual = ["/dev/shm", "/tmp", "/var/tmp"].map(PathBuf::from);
    let mut faults = Vec::new();
    for dir in chosen.into_iter().chain(usual) {
        match check_memory_dir(&dir) {
            Ok(()) => return Ok(dir),
            Err(fault) => faults.push(format!("{} {fault}", dir.display())),
        }
    }
    Err(unfit(&format!(
        "their kernel keeps its memory in a temporary file that it can execute, but {}; \
         set TMPDIR to another directory",
        faults.join(", ")
    )))
}

fn check_memory_dir(dir: &Path) -> Result<(), &'static str> {
    let mount = statvfs(dir).map_err(|_| "is missing")?;
    if mount.f_flag.contains(StatVfsMountFlags::NOEXEC) {
        Err("is mounted noexec")
    } else if !dir.is_dir() || access(dir, Access::WRITE_OK).is_err() {
        Err("cannot be written")
    } else if room(dir).is_some_and(|free| free < LEAST_ROOM) {
        Err("has less than 256 MB free")
    } else {
        Ok(())
    }
}

/// The free bytes of a file system that has a size.
pub(super) fn room(dir: &Path) -> Option<u64> {
    let mount = statvfs(dir).ok().filter(|it| it.f_blocks > 0)?;
    Some(mount.f_bavail.saturating_mul(mount.f_frsize))
}

#[cfg(test)]
mod tests {
    use super::who_forbids;

    #[test]
    fn a_refusal_of_ptrace_is_put_down_to_its_cause() {
        let status = |tracer, filter| format!("TracerPid:\t{tracer}\nSeccomp:\t{filter}\n");
        for (scope, status, words) in [
            ("3", status(0, 2), "reboot"),
            ("2", status(0, 0), "sysctl kernel.yama.ptrace_scope=1"),
            ("1", status(70, 2), "debugger"),
            ("", status(0, 2), "seccomp"),
            ("1", status(0, 0), "AppArmor"),
        ] {
            assert!(who_forbids(scope, &status).contains(words), "{words}");
        }
    }
}
