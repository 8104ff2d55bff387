//! The programs that a build needs.

use std::{path::Path, process::Command};

use crate::Error;

/// Each program, and its package under apt and elsewhere.
const TOOLS: [(&str, &str, &str); 7] = [
    ("gcc", "gcc", "gcc"),
    ("make", "make", "make"),
    ("flex", "flex", "flex"),
    ("bison", "bison", "bison"),
    ("bc", "bc", "bc"),
    ("tar", "tar", "tar"),
    ("xz", "xz-utils", "xz"),
];

pub(super) fn has(program: &str) -> bool {
    which::which(program).is_ok()
}

/// Names all that is missing at once, with the command that installs it.
pub(super) fn check() -> Result<(), Error> {
    let mut missing: Vec<_> = TOOLS.into_iter().filter(|tool| !has(tool.0)).collect();
    let (with_apt, with_pacman) = (has("apt-get"), has("pacman"));
    if !has_static_libc() {
        let package = if with_pacman { "glibc" } else { "glibc-static" };
        missing.push(("the static C library", "libc6-dev", package));
    }
    if missing.is_empty() {
        return Ok(());
    }
    let (command, with_apt) = match () {
        () if with_apt => ("apt-get install", true),
        () if with_pacman => ("pacman -S", false),
        () if has("dnf") => ("dnf install", false),
        () => ("apt-get install", true),
    };
    let (names, packages): (Vec<_>, Vec<_>) = (missing.into_iter())
        .map(|(name, apt, other)| (name, if with_apt { apt } else { other }))
        .unzip();
    Err(Error::Testbed(format!(
        "building the kernel needs {}; run: sudo {command} {}",
        names.join(", "),
        packages.join(" ")
    )))
}

fn has_static_libc() -> bool {
    let answer = Command::new("gcc").arg("-print-file-name=libc.a").output();
    // It answers with the bare name if it has none.
    answer.is_ok_and(|it| Path::new(String::from_utf8_lossy(&it.stdout).trim()).is_absolute())
}
