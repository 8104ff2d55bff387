//! The directories in which programs on one host find each other. A node has its own of each, so
//! that no shared memory, socket or lock file leads round the radio.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io,
    os::{fd::AsRawFd, unix::fs::MetadataExt},
    path::{Path, PathBuf},
};

use rustix::mount::{self, MountFlags};

/// Users keep their own files in these too, so a node still sees those.
pub(super) const TEMPORARY: [&str; 2] = ["/tmp", "/var/tmp"];
/// How the names start of what middleware leaves there, which an earlier use on the host must not
/// make a meeting place.
const LEFTOVERS: [&str; 10] = [
    "aeron-",
    "boost_interprocess",
    "dbus-",
    "ecal",
    "iceoryx",
    "iox-",
    "iox1_",
    "iox2_",
    "roudi",
    "vsomeip",
];

/// The node's temporary directories, which a thread outside its mounts can read through this.
pub(crate) struct Scratch(Vec<(PathBuf, File)>);

impl Scratch {
    /// Replaces the directories in this thread's mounts, but not the working directory or `results`.
    pub(crate) fn create(results: Option<&Path>) -> io::Result<Self> {
        let working = std::env::current_dir()?;
        let chosen = fs::canonicalize(std::env::temp_dir()).ok();
        let chosen = chosen.filter(|it| *it != working && it.parent().is_some());
        let needed = [Some(&*working), results, chosen.as_deref()];
        let is_needed = |entry: &Path| needed.iter().flatten().any(|it| it.starts_with(entry));
        let memory = fs::canonicalize("/dev/shm").ok();
        if let Some(memory) = &memory {
            cover(memory, is_needed)?;
        }
        let usual = TEMPORARY.into_iter().flat_map(fs::canonicalize);
        // Each comes before those inside it.
        let paths: BTreeSet<_> = usual.chain(chosen.clone()).collect();
        let mut own = Vec::new();
        for path in paths {
            if Some(&path) != memory.as_ref() {
                cover(&path, |entry| is_needed(entry) || !is_leftover(entry))?;
            }
            own.push((path.components().skip(1).collect(), File::open(path)?));
        }
        if is_mount_point("/dev/mqueue") {
            mount::mount("mqueue", "/dev/mqueue", "mqueue", MountFlags::NOSUID, None)?;
        }
        Ok(Self(own))
    }

    /// Copies the files that the node has made there to below `target`, since they may be results.
    pub(crate) fn save(&self, target: &Path) -> io::Result<()> {
        self.0.iter().try_for_each(|(name, directory)| {
            let device = directory.metadata()?.dev();
            copy_files(&path_of(directory), device, &target.join(name))
        })
    }
}

/// Puts an empty directory over `path`, with those of its files and directories that are `shared`.
fn cover(path: &Path, shared: impl Fn(&Path) -> bool) -> io::Result<()> {
    let below = File::open(path)?;
    mount::mount("tmpfs", path, "tmpfs", MountFlags::NOSUID, c"mode=1777")?;
    for entry in fs::read_dir(path_of(&below))?.flatten() {
        let place = path.join(entry.file_name());
        if shared(&place) {
            match share(&entry.path(), &place) {
                // It has gone since, or is not for this user.
                Err(_) if entry.metadata().is_err() => remove(&place),
                outcome => outcome?,
            }
        }
    }
    Ok(())
}

/// Sockets and FIFOs are left out.
fn share(source: &Path, place: &Path) -> io::Result<()> {
    match source.symlink_metadata()?.file_type() {
        kind if kind.is_symlink() => return std::os::unix::fs::symlink(source.read_link()?, place),
        kind if kind.is_dir() => fs::create_dir(place)?,
        kind if kind.is_file() => drop(File::create(place)?),
        _ => return Ok(()),
    }
    Ok(mount::mount_bind_recursive(source, place)?)
}

fn remove(place: &Path) {
    let _ = fs::remove_file(place).or_else(|_| fs::remove_dir(place));
}

fn is_leftover(entry: &Path) -> bool {
    let name = entry.file_name().unwrap_or_default().to_string_lossy();
    LEFTOVERS.iter().any(|start| name.starts_with(start))
}

fn is_mount_point(path: &str) -> bool {
    let device = |path: &Path| path.metadata().map(|it| it.dev()).ok();
    device(path.as_ref()) != device(&Path::new(path).join(".."))
}

/// Leads to the directory even when it is covered, or in the mounts of another thread.
pub(super) fn path_of(directory: &File) -> PathBuf {
    format!("/proc/self/fd/{}", directory.as_raw_fd()).into()
}

/// What is on another `device` is the host's.
fn copy_files(from: &Path, device: u64, to: &Path) -> io::Result<()> {
    for entry in fs::read_dir(from)?.flatten() {
        let (source, target) = (entry.path(), to.join(entry.file_name()));
        match entry.metadata().ok().filter(|it| it.dev() == device) {
            Some(it) if it.is_dir() => copy_files(&source, device, &target)?,
            Some(it) if it.is_file() && it.len() > 0 => {
                fs::create_dir_all(to)?;
                fs::copy(source, target)?;
            }
            _ => {}
        }
    }
    Ok(())
}
