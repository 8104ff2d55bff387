//! Finds the kernel, and makes sure that it is ours and can run here.

use std::{
    env,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    process::Command,
    sync::OnceLock,
    time::Duration,
};

use grplab_host::Job;

use super::{cache, host};
use crate::Error;

/// How the kernel's release ends. It is `CONFIG_LOCALVERSION` in `kernel/config`.
const DRIVER: &str = "-grplab1";
/// The kernel of a release, beside the executable.
const SHIPPED: &str = "grplab-kernel";
const PATIENCE: Duration = Duration::from_secs(30);

/// A kernel that has grplab's driver, on a host that can run it.
#[derive(Debug, Clone)]
pub struct Kernel {
    path: PathBuf,
}

impl Kernel {
    /// The kernel that `GRPLAB_KERNEL` names, or the one beside the executable, or the cached one.
    pub fn find() -> Result<Self, Error> {
        // A failure is not kept, so that a server finds a kernel that is built while it is up.
        static FOUND: OnceLock<Kernel> = OnceLock::new();
        if let Some(kernel) = FOUND.get() {
            return Ok(kernel.clone());
        }
        let kernel = Self::look()?.ok_or_else(|| {
            Error::input(
                "IP nodes need a kernel to run in virtual time, and there is none for this version of grplab; \
                 build it once with `grplab kernel`, or name one in GRPLAB_KERNEL",
            )
        })?;
        Ok(FOUND.get_or_init(|| kernel).clone())
    }

    /// Like [`Self::find`], but having none is no error.
    pub(super) fn look() -> Result<Option<Self>, Error> {
        host::check_platform()?;
        if let Some(named) = env::var_os("GRPLAB_KERNEL").filter(|it| !it.is_empty()) {
            let path = std::path::absolute(named).map_err(Error::input)?;
            let advice = "unset GRPLAB_KERNEL, and run `grplab kernel`";
            return Self::open(path, "GRPLAB_KERNEL names", advice).map(Some);
        }
        let shipped = env::current_exe().map(|it| it.with_file_name(SHIPPED));
        if let Some(path) = shipped.ok().filter(|it| it.is_file()) {
            let advice =
                "replace it from this version's release, or remove it and run `grplab kernel`";
            return Self::open(path, "beside grplab is", advice).map(Some);
        }
        let cached = cache::path().filter(|it| it.is_file());
        cached.map(Self::cached).transpose()
    }

    pub(super) fn cached(path: PathBuf) -> Result<Self, Error> {
        Self::open(path, "the cache has", "remove it, and run `grplab kernel`")
    }

    fn open(path: PathBuf, place: &str, advice: &str) -> Result<Self, Error> {
        if let Err(fault) = check_driver(&path) {
            let path = path.display();
            return Err(Error::Input(format!(
                "{place} {path}, which {fault}; {advice}"
            )));
        }
        let kernel = Self { path };
        host::check_boot(kernel.command())?;
        Ok(kernel)
    }

    /// The kernel's file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A command that starts the kernel. Of the environment, it gets only `TMPDIR`.
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        let temporary = env::var_os("TMPDIR").map(|dir| ("TMPDIR", dir));
        command.env_clear().envs(temporary);
        command
    }
}

/// The error is the rest of a sentence about the file.
pub(super) fn check_driver(path: &Path) -> Result<(), String> {
    const OTHER: &str = "is not a User Mode Linux kernel";
    let unreadable = |error: io::Error| format!("cannot be read: {error}");
    let mut magic = [0; 4];
    let is_file = path.metadata().map_err(unreadable)?.is_file();
    if !is_file
        || (File::open(path).map_err(unreadable)?)
            .read_exact(&mut magic)
            .is_err()
        || magic != *b"\x7fELF"
    {
        return Err(OTHER.into());
    }
    let mut command = Command::new(path);
    command.arg("--version");
    let mut job = Job::start(command).map_err(|error| format!("cannot be started: {error}"))?;
    let status = job.status(PATIENCE).ok_or(OTHER)?;
    let output = job.take_output();
    let release = output.trim();
    if !status.success() {
        let words = release.lines().next().unwrap_or("no message");
        return Err(format!(
            "fails when asked for its version ({status}): {words}"
        ));
    }
    if !release.starts_with(|it: char| it.is_ascii_digit()) || release.contains(char::is_whitespace)
    {
        return Err(OTHER.into());
    }
    // Linux adds a plus to the release when its source is a Git checkout.
    match release.trim_end_matches('+') {
        ours if ours.ends_with(DRIVER) => Ok(()),
        other if other.contains("-grplab") => Err(format!(
            "is Linux {release}, with another version of grplab's driver than {}",
            &DRIVER[1..]
        )),
        _ => Err(format!("is Linux {release} without grplab's driver")),
    }
}
