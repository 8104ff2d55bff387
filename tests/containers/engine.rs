//! The tests' own use of Docker.

use std::{
    process::Command,
    sync::atomic::{AtomicU32, Ordering},
};

pub(crate) use crate::common::available;
use crate::common::{Lab, Running, example, wait_for};

pub(crate) fn has_engine() -> bool {
    available("a Docker engine", &["docker", "version"])
}

/// Whether there is an engine, and the Compose that grplab would choose.
pub(crate) fn has_compose() -> bool {
    let probe = "${GRPLAB_COMPOSE:-docker compose} version || docker-compose version";
    has_engine() && available("Docker Compose", &["sh", "-c", probe])
}

/// Runs a command that must succeed, and returns what it printed.
#[track_caller]
pub(crate) fn succeed(command: Command) -> String {
    let finished = Running::start(command).finish().expect_status(0);
    finished.stdout.trim().to_owned()
}

#[track_caller]
pub(crate) fn docker(args: &[&str]) -> String {
    let mut command = Command::new("docker");
    command.args(args);
    succeed(command)
}

#[track_caller]
pub(crate) fn inspect(container: &str, template: &str) -> String {
    docker(&["container", "inspect", "--format", template, container])
}

#[track_caller]
pub(crate) fn await_status(container: &str, status: &str) {
    wait_for(&format!("{container} to be {status}"), || {
        (inspect(container, "{{.State.Status}}") == status).then_some(())
    });
}

/// Checks what the kernel says of the container's process, and returns its user.
#[track_caller]
pub(crate) fn assert_unprivileged(container: &str) -> u32 {
    let pid = inspect(container, "{{.State.Pid}}");
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let field = |name| {
        let line = status.lines().find_map(|line| line.strip_prefix(name));
        line.unwrap().split_whitespace().next().unwrap()
    };
    assert_eq!(field("CapPrm:"), "0000000000000000");
    assert_eq!(field("NoNewPrivs:"), "1");
    assert_ne!(field("Uid:"), "0");
    field("Uid:").parse().unwrap()
}

/// A name that nothing else on the engine has.
pub(crate) fn unique_name() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let count = COUNT.fetch_add(1, Ordering::Relaxed);
    format!("grplab-test-{}-{count}", std::process::id())
}

/// An image of the binary under test, for as long as this lives.
pub(crate) struct Image(pub String);

impl Image {
    pub(crate) fn new(lab: &Lab) -> Self {
        let name = unique_name();
        lab.grplab(&["image", &name]).expect_status(0);
        Self(name)
    }

    /// BusyBox and these other programs of this host, without grplab. `None` skips the test.
    pub(crate) fn busybox(lab: &Lab, programs: &[&str]) -> Option<Self> {
        let probe = r#"PATH=$PATH:/usr/sbin:/sbin; which busybox "$@""#;
        let probe = [&["sh", "-c", probe, "sh"], programs].concat();
        let usable = has_engine() && available(&format!("busybox and {programs:?}"), &probe);
        usable.then(|| {
            let name = unique_name();
            let script = example("robots/base-image.sh");
            succeed(lab.command(&script, &[&[name.as_str()], programs].concat()));
            Self(name)
        })
    }

    /// The same as `new`, with this host's `sh` and `sleep`, and the libraries that they need.
    pub(crate) fn with_shell(lab: &Lab) -> Self {
        let (base, name) = (Self::new(lab), unique_name());
        let script = "mkdir root; cp -L --parents /bin/sh /bin/sleep $(ldd /bin/sh /bin/sleep | grep -o '/[^ ]* ') root
printf 'FROM %s\\nCOPY . /\\n' $0 | docker build --quiet --tag $1 --file - root";
        succeed(lab.command("sh", &["-ec", script, &base.0, &name]));
        Self(name)
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        let _ = Command::new("docker").args(["rmi", &self.0]).output();
    }
}
