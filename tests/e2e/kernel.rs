//! `grplab kernel`. A small program stands in for Linux wherever the test is not about Linux.

use std::{fs, os::unix::fs::PermissionsExt, path::Path, process::Command};

use rustix::process::Signal;

use crate::common::{Finished, GRPLAB, Lab, Running, available, has_kernel, wait_for};

const OURS: &str = "6.12.0-grplab1";

fn can_build() -> bool {
    let tools =
        "for t in gcc flex bison bc xz; do command -v $t || exit; done; [ $(uname -m) = x86_64 ]";
    available("x86-64, gcc, flex, bison, bc and xz", &["sh", "-c", tools])
}

/// Compiles a program that prints `release` as its version, and otherwise does `otherwise`.
fn imitate(lab: &Lab, name: &str, release: &str, otherwise: &str) {
    let text = format!(
        "#include <signal.h>\n#include <stdio.h>\n\
         int main(int n, char **a) {{ if (n == 2) return puts(\"{release}\") < 0; {otherwise}; return 1; }}"
    );
    lab.write("imitation.c", text);
    Running::start(lab.command("gcc", &["imitation.c", "-o", name]))
        .finish()
        .expect_status(0);
}

/// `grplab kernel`, with a cache of its own, and the lab's `bin` first on the path.
fn kernel(lab: &Lab, args: &[&str]) -> Command {
    let mut command = lab.command(GRPLAB, &[&["kernel"], args].concat());
    let path = std::env::var("PATH").unwrap();
    command.env("PATH", format!("{}:{path}", lab.path("bin").display()));
    command.env("XDG_CACHE_HOME", lab.path("cache"));
    command.env_remove("GRPLAB_KERNEL");
    command
}

fn named(lab: &Lab, name: &str) -> Finished {
    let mut command = kernel(lab, &[]);
    command.env("GRPLAB_KERNEL", name);
    Running::start(command).finish()
}

/// A lab with `linux.tar`, whose `make` notes that it has started, waits for the file `go`, and
/// then runs `ending`.
fn lab_with_source(ending: &str) -> Lab {
    let lab = Lab::new();
    imitate(&lab, "imitation", OURS, "");
    fs::create_dir_all(lab.path("linux/arch/um")).unwrap();
    lab.write("linux/arch/um/Kconfig", "");
    let packed = lab.command("tar", &["-cf", "linux.tar", "linux"]).status();
    assert!(packed.unwrap().success());
    let make = format!(
        "LAB='{}'; case $* in *linux) ;; *) exit;; esac; echo $$ >>$LAB/makes
        until [ -e $LAB/go ]; do sleep 0.02; done; {ending}",
        lab.path("").display()
    );
    fs::create_dir(lab.path("bin")).unwrap();
    let without_hooks = r#"case $1 in *apply.sh) exit;; esac; exec /bin/sh "$@""#;
    for (name, text) in [("make", make.as_str()), ("sh", without_hooks)] {
        let name = format!("bin/{name}");
        lab.write(&name, format!("#!/bin/sh\n{text}\n"));
        fs::set_permissions(lab.path(name), fs::Permissions::from_mode(0o755)).unwrap();
    }
    lab
}

const SUCCEED: &str = "cp $LAB/imitation linux";
const SOURCE: &[&str] = &["--source", "linux.tar"];

/// Waits until `make` has compiled `count` times, and gives the last one's process id.
fn await_make(lab: &Lab, count: usize) -> String {
    wait_for("make", || {
        let makes = fs::read_to_string(lab.path("makes")).ok()?;
        makes.lines().nth(count - 1).map(str::to_owned)
    })
}

fn await_end(pid: &str) {
    wait_for("make to end", || {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        (status.is_empty() || status.contains("State:\tZ")).then_some(())
    });
}

fn cached(lab: &Lab) -> Vec<String> {
    let entries = fs::read_dir(lab.path("cache/grplab/kernels")).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names
        .filter(|it| it != "lock" && it != "build.log")
        .collect()
}

#[test]
fn the_real_kernel_is_found_and_only_its_path_is_printed() {
    if !has_kernel() {
        return;
    }
    let found = Lab::new().grplab(&["kernel"]).expect_status(0);
    let version = Command::new(found.stdout.trim_end())
        .arg("--version")
        .output();
    assert!(String::from_utf8_lossy(&version.unwrap().stdout).contains("-grplab"));
    assert_eq!(found.stderr, "");
}

#[test]
fn two_builds_at_once_compile_once_and_leave_only_the_kernel() {
    if !can_build() {
        return;
    }
    let lab = lab_with_source(SUCCEED);
    let first = Running::start(kernel(&lab, SOURCE));
    await_make(&lab, 1);
    let second = Running::start(kernel(&lab, &[]));
    wait_for("the wait", || second.stderr().find("Waiting for another"));
    lab.write("go", "");
    let path = first.finish().expect_status(0).stdout;
    assert_eq!(second.finish().expect_status(0).stdout, path);
    assert!(Path::new(path.trim_end()).is_file());
    for args in [SOURCE, &[]] {
        let again = Running::start(kernel(&lab, args)).finish().expect_status(0);
        assert_eq!((&again.stdout, again.stderr.as_str()), (&path, ""));
    }
    assert_eq!(lab.read("makes").lines().count(), 1);
    assert!(cached(&lab).iter().all(|it| it.starts_with("linux-")));

    let from_directory = Running::start(kernel(&lab, &["--source", "linux"]));
    assert_eq!(from_directory.finish().expect_status(0).stdout, path);
    assert_eq!(lab.read("makes").lines().count(), 2);
    assert_eq!(fs::read_dir(lab.path("linux")).unwrap().count(), 1);
}

#[test]
fn a_build_that_is_stopped_leaves_nothing_in_the_way_of_the_next() {
    if !can_build() {
        return;
    }
    let lab = lab_with_source(SUCCEED);
    let build = Running::start(kernel(&lab, SOURCE));
    let make = await_make(&lab, 1);
    assert_eq!(build.interrupt().expect_status(130).stdout, "");
    await_end(&make);
    assert_eq!(cached(&lab), [""; 0]);

    let build = Running::start(kernel(&lab, SOURCE));
    let make = await_make(&lab, 2);
    build.signal(Signal::KILL);
    await_end(&make);
    lab.write("go", "");
    Running::start(kernel(&lab, SOURCE))
        .finish()
        .expect_status(0);
    assert!(cached(&lab).iter().all(|it| it.starts_with("linux-")));
}

#[test]
fn a_failed_build_says_why_and_caches_nothing() {
    if !can_build() {
        return;
    }
    let lab = lab_with_source("echo 'a.c:1: error: no luck'; seq 100; exit 2");
    lab.write("go", "");
    for (source, status, words) in [
        ("linux.tar", 3, "a.c:1: error: no luck"),
        ("absent.tar", 2, "cannot read absent.tar"),
        ("imitation.c", 2, "imitation.c failed"),
        ("bin", 2, "bin is not the source of Linux"),
    ] {
        let build = Running::start(kernel(&lab, &["--source", source]));
        build.finish().expect_error(status, words);
        assert_eq!(cached(&lab), [""; 0]);
    }
    let mut command = kernel(&lab, &[]);
    command.env("PATH", lab.path("bin"));
    let advice = "apt-get install gcc flex bison bc tar xz-utils libc6-dev";
    Running::start(command).finish().expect_error(3, advice);
}

#[test]
fn a_kernel_that_is_not_ours_is_refused() {
    if !can_build() {
        return;
    }
    let lab = Lab::new();
    imitate(&lab, "stock", "6.1.0", "");
    imitate(&lab, "newer", "6.12.0-grplab11", "");
    for (name, words) in [
        ("stock", "is Linux 6.1.0 without grplab's driver"),
        ("newer", "another version of grplab's driver"),
        ("absent", "cannot be read"),
        ("tmp", "is not a User Mode Linux kernel"),
        ("imitation.c", "is not a User Mode Linux kernel"),
        (GRPLAB, "is not a User Mode Linux kernel"),
    ] {
        let refusal = named(&lab, name);
        assert!(refusal.stderr.contains("`grplab kernel`"), "{name}");
        refusal.expect_error(2, words);
    }
}

#[test]
fn a_kernel_beside_the_executable_is_used_unless_another_is_named() {
    if !can_build() {
        return;
    }
    let lab = Lab::new();
    imitate(&lab, "grplab-kernel", OURS, "");
    imitate(&lab, "other", OURS, "");
    // Another process copies it, since a thread that forks meanwhile would keep the file busy.
    let copied = lab.command("cp", &[GRPLAB, "grplab"]).status();
    assert!(copied.unwrap().success());
    for (name, expected) in [("", "grplab-kernel"), ("other", "other")] {
        let mut command = lab.command(lab.path("grplab").to_str().unwrap(), &["kernel"]);
        command.env("GRPLAB_KERNEL", name);
        let printed = Running::start(command).finish().expect_status(0).stdout;
        let expected = lab.path(expected).canonicalize().unwrap();
        assert_eq!(Path::new(printed.trim_end()), expected);
    }
}

#[test]
fn a_host_that_cannot_run_the_kernel_is_told_why() {
    if !can_build() {
        return;
    }
    let lab = Lab::new();
    imitate(&lab, "refused", OURS, r#"perror("ptrace")"#);
    imitate(&lab, "killed", OURS, "raise(SIGSYS)");
    for name in ["refused", "killed"] {
        named(&lab, name).expect_error(3, "their kernel needs ptrace");
    }
    imitate(
        &lab,
        "unable",
        OURS,
        r#"puts("grplab: cannot fly: no wings")"#,
    );
    named(&lab, "unable").expect_error(3, "their kernel cannot fly: no wings");
}
