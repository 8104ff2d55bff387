//! Builds the kernel into the cache, once.

use std::{
    env,
    fs::{self, File, TryLockError},
    os::unix::fs::MetadataExt,
    path::Path,
    process::Command,
    time::Duration,
};

use super::{
    cache,
    find::{Kernel, check_driver},
    host, source,
    steps::{Gauge, Steps, check_halt, note},
    tools,
};
use crate::{Error, Halt};

const ROOM: u64 = 2_200_000_000;

/// The kernel that runs would use, which is built if there is none. With a `source`, the cached
/// kernel, which is built unless it came from that very archive.
pub fn provide(source: Option<&Path>, quiet: bool, halt: &Halt) -> Result<Kernel, Error> {
    if source.is_none()
        && let Some(kernel) = Kernel::look()?
    {
        return Ok(kernel);
    }
    host::check_platform()?;
    let source = source.map(|path| {
        let unreadable = |error| Error::Input(format!("cannot read {}: {error}", path.display()));
        path.canonicalize().map_err(unreadable)
    });
    let source = source.transpose()?;
    let path = cache::path()
        .ok_or_else(|| Error::input("there is no place for the kernel; set XDG_CACHE_HOME"))?;
    let dir = path.parent().expect("it is in the cache");
    let _lock = lock(dir, quiet, halt)?;

    let record = path.with_extension("source");
    let is_built = match &source {
        Some(source) => {
            stamp(source).is_some_and(|it| fs::read(&record).is_ok_and(|was| was == it))
        }
        None => true,
    };
    if !(is_built && path.is_file()) {
        tools::check()?;
        let steps = Steps::new(dir, halt, quiet)?;
        check_room(dir)?;
        let source = source.map_or_else(|| source::fetch(&steps), Ok)?;
        build(&steps, &source, &path)?;
        fs::write(&record, stamp(&source).unwrap_or_default())
            .map_err(|error| Error::writing(&record, error))?;
    }
    let kernel = Kernel::cached(path)?;
    if Kernel::look().ok().flatten().as_ref().map(Kernel::path) != Some(kernel.path()) {
        tracing::warn!("another kernel comes first, so name this one in GRPLAB_KERNEL to use it");
    }
    Ok(kernel)
}

fn build(steps: &Steps, source: &Path, path: &Path) -> Result<(), Error> {
    let tree = source::unpack(steps, source)?;
    for (name, text) in grplab_kernel::FILES {
        steps.write(Path::new("driver").join(name), text)?;
    }
    let mut command = Command::new("sh");
    command.arg("driver/build.sh").arg(&tree);
    // Variables such as CROSS_COMPILE, KBUILD_OUTPUT and LOCALVERSION would change the result.
    let search_path = env::var_os("PATH").map(|value| ("PATH", value));
    command.env_clear().envs(search_path);
    steps.run("Compiling the kernel", Gauge::Compilation, command)?;
    let built = tree.join("linux");
    check_driver(&built).map_err(|fault| Error::Testbed(format!("the new kernel {fault}")))?;
    // No run may find half a kernel, even after a loss of power.
    let synced = File::open(&built).and_then(|file| file.sync_all());
    let moved = synced.and_then(|()| fs::rename(&built, path));
    moved.map_err(|error| Error::writing(path, error))
}

/// Tells an archive from another, or from its own update. A directory has no such mark.
fn stamp(source: &Path) -> Option<Vec<u8>> {
    let file = source.metadata().ok().filter(|it| it.is_file())?;
    Some(format!("{} {} {}\n", source.display(), file.len(), file.mtime()).into())
}

/// Waits until no other build uses `dir`. The lock ends with its process, however that ends.
fn lock(dir: &Path, quiet: bool, halt: &Halt) -> Result<File, Error> {
    let path = dir.join("lock");
    let unwritable = |error| Error::writing(&path, error);
    fs::create_dir_all(dir).map_err(unwritable)?;
    let file = File::create(&path).map_err(unwritable)?;
    let mut has_waited = false;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(unwritable(error)),
            Err(TryLockError::WouldBlock) => check_halt(halt)?,
        }
        if !std::mem::replace(&mut has_waited, true) {
            note(quiet, "Waiting for another `grplab kernel`");
        }
        std::thread::sleep(Duration::from_millis(100));
    }
}

fn check_room(dir: &Path) -> Result<(), Error> {
    let mount = rustix::fs::statvfs(dir).ok().filter(|it| it.f_blocks > 0);
    match mount.map(|it| it.f_bavail.saturating_mul(it.f_frsize)) {
        Some(free) if free < ROOM => Err(Error::Testbed(format!(
            "building the kernel needs {} MB for a few minutes, and {} has {} MB free; \
             make room, or set XDG_CACHE_HOME",
            ROOM / 1_000_000,
            dir.display(),
            free / 1_000_000
        ))),
        _ => Ok(()),
    }
}
