//! What the kernel needs of its host, and the words for a host that lacks it.

use std::{env::consts, fs, os::unix::process::ExitStatusExt, process::Command, time::Duration};

use grplab_host::Job;
use rustix::process::Signal;

use crate::Error;

const PATIENCE: Duration = Duration::from_secs(30);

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

/// Boots the kernel with no program to start, so that it tries what it needs of the host and then ends.
pub(super) fn check_boot(mut kernel: Command) -> Result<(), Error> {
    kernel.args([
        "mem=32M",
        "con=null",
        "init=/dev/null",
        "time-travel=inf-cpu",
    ]);
    let mut job = Job::start(kernel).map_err(Error::testbed)?;
    let signal = job.status(PATIENCE).and_then(|status| status.signal());
    let output = job.take_output();
    let complaints = ["ptrace: ", "check_ptrace", "check_sysemu"];
    if signal == Some(Signal::SYS.as_raw()) || complaints.iter().any(|it| output.contains(it)) {
        let read = |path| fs::read_to_string(path).unwrap_or_default();
        let scope = read("/proc/sys/kernel/yama/ptrace_scope");
        let cause = who_forbids(scope.trim(), &read("/proc/self/status"));
        return Err(unfit(&format!("their kernel needs ptrace, {cause}")));
    }
    for line in output.lines() {
        if let Some((_, cause)) = line.split_once("grplab: cannot ") {
            return Err(unfit(&format!("their kernel cannot {cause}")));
        } else if line.starts_with("Checking PROT_EXEC") && !line.ends_with("OK") {
            return Err(unfit(
                "their kernel may not execute its own memory, perhaps because of SELinux",
            ));
        }
    }
    Ok(())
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
