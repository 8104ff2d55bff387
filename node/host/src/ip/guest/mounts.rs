//! The files of a guest kernel, whose root is the host's and is read-only.

use std::{
    collections::BTreeSet,
    ffi::CString,
    fs::{self, File, Permissions},
    io,
    os::unix::fs::{PermissionsExt, symlink},
    path::{Path, PathBuf},
};

use rustix::mount::{self, MountFlags};

use crate::ip::{
    address::{DIRECTORY, NodeId},
    files,
    scratch::{TEMPORARY, path_of},
};

/// These three are in the first process's own /run, which no node sees.
const HOST: &str = "/run/host";
pub(super) const GROUPS: &str = "/run/groups";
const LAYERS: &str = "/run/layers";
/// What a node has of its own, and starts empty.
const EMPTY: [&str; 2] = ["/dev/shm", "/run"];

/// A directory whose files are saved, with its place among those.
pub(super) type Saved = (PathBuf, File);

fn mount_new(kind: &str, path: &str, options: &str) -> io::Result<()> {
    fs::create_dir_all(path)?;
    let options = CString::new(options)?;
    mount::mount(kind, path, kind, MountFlags::NOSUID, &*options)
        .map_err(|error| io::Error::other(format!("cannot mount {kind} on {path}: {error}")))
}

/// Mounts what all nodes share.
pub(super) fn prepare() -> io::Result<()> {
    mount_new("proc", "/proc", "")?;
    mount_new("tmpfs", "/run", "mode=755")?;
    mount_new("cgroup2", GROUPS, "")?;
    mount_new("devpts", "/dev/pts", "ptmxmode=666")?;
    for path in [HOST, LAYERS, "/dev/shm", "/dev/mqueue"] {
        fs::create_dir(path)?;
    }
    // Without what is mounted on it, so the host's /dev/shm and /run show there.
    mount::mount_bind("/", HOST)?;
    symlink("/proc/self/fd", "/dev/fd")?;
    for (number, name) in ["stdin", "stdout", "stderr"].into_iter().enumerate() {
        symlink(format!("/proc/self/fd/{number}"), format!("/dev/{name}"))?;
    }
    // Or nodes could meet there.
    let flags = MountFlags::BIND | MountFlags::RDONLY;
    Ok(mount::mount_remount("/dev", flags, "")?)
}

/// The node's own directory, which outlasts its lives.
pub fn own_files(node: NodeId) -> PathBuf {
    format!("/run/files/{node}").into()
}

/// What each node's mounts are made from.
pub(super) struct Layout {
    /// The usual temporary directories that the host has.
    temporary: BTreeSet<PathBuf>,
    needed: Vec<PathBuf>,
}

impl Layout {
    pub(super) fn new(needed: Vec<PathBuf>) -> Self {
        let temporary = TEMPORARY.into_iter().flat_map(fs::canonicalize).collect();
        Self { temporary, needed }
    }

    /// Gives this thread's new namespaces the node's mounts. `chosen` is its `$TMPDIR`.
    pub(super) fn mount(
        &self,
        node: NodeId,
        working: &Path,
        chosen: Option<&Path>,
    ) -> io::Result<Vec<Saved>> {
        let host = File::open(HOST)?;
        let on_host = |path: &Path| path_of(&host).join(relative(path));
        let mut temporary = self.temporary.clone();
        let is_covered = |path: &Path| {
            self.temporary.iter().any(|it| path.starts_with(it))
                || EMPTY.iter().any(|it| path.starts_with(it))
        };
        let is_apart = |it: &&Path| it.is_absolute() && !is_covered(it) && !working.starts_with(it);
        temporary.extend(
            chosen
                .filter(is_apart)
                .filter(|it| it.is_dir())
                .map(PathBuf::from),
        );

        mount_new("tmpfs", LAYERS, "")?;
        let mut saved = Vec::new();
        for (number, path) in temporary.iter().enumerate() {
            saved.push((relative(path), overlay(path, &on_host(path), number)?));
        }
        mount_new("tmpfs", "/dev/shm", "mode=1777")?;
        mount_new("mqueue", "/dev/mqueue", "")?;
        mount::mount("sysfs", "/sys", "sysfs", MountFlags::RDONLY, None)?;
        fs::create_dir_all(own_files(node))?;
        files::cover_run(node, Some(File::open(own_files(node))?))?;

        // These stay the host's, so that a write there fails as it does anywhere else.
        let covers = || temporary.iter().map(|it| &**it).chain(EMPTY.map(Path::new));
        let mut shared = BTreeSet::new();
        for path in self.needed.iter().map(|it| &**it).chain([working]) {
            let is_top = |it: &&Path| covers().any(|cover| it.parent() == Some(cover));
            match path.ancestors().find(is_top) {
                Some(top) if top != Path::new(DIRECTORY) => drop(shared.insert(top.to_owned())),
                // A scenario right in /dev/shm finds the files beside it.
                None if path == Path::new(EMPTY[0]) => {
                    let entries = fs::read_dir(on_host(path))?.flatten();
                    let files = entries.filter(|it| it.file_type().is_ok_and(|it| it.is_file()));
                    shared.extend(files.map(|it| path.join(it.file_name())));
                }
                _ => {}
            }
        }
        for place in shared {
            share(&on_host(&place), &place)?;
        }
        // It is the node's own, so whatever it names may be made.
        if let Some(chosen) = chosen.filter(|it| is_covered(it) && !it.exists()) {
            let _ = fs::create_dir_all(chosen);
        }
        Ok(saved)
    }
}

fn relative(path: &Path) -> PathBuf {
    path.components().skip(1).collect()
}

/// Has `path` show the files `below`, and returns the directory that takes all changes to them.
fn overlay(path: &Path, below: &Path, number: usize) -> io::Result<File> {
    let [upper, work] = ["upper", "work"].map(|it| format!("{LAYERS}/{it}{number}"));
    fs::create_dir(&upper)?;
    fs::create_dir(&work)?;
    fs::set_permissions(&upper, Permissions::from_mode(0o1777))?;
    // By descriptor, since options cannot hold every path.
    let below = File::open(below)?;
    let lower = path_of(&below);
    let options = format!(
        "lowerdir={},upperdir={upper},workdir={work}",
        lower.display()
    );
    mount::mount(
        "overlay",
        path,
        "overlay",
        MountFlags::NOSUID,
        &*CString::new(options)?,
    )?;
    File::open(upper)
}

fn share(source: &Path, place: &Path) -> io::Result<()> {
    match source.metadata() {
        Err(_) => return Ok(()),
        Ok(_) if place.exists() => {}
        Ok(it) if it.is_dir() => fs::create_dir(place)?,
        Ok(_) => drop(File::create(place)?),
    }
    Ok(mount::mount_bind(source, place)?)
}

/// Gives `take` each file below `from`, in order of name, with its path below `to`.
pub fn read_files(
    from: &Path,
    to: &Path,
    take: &mut impl FnMut(&Path, File) -> io::Result<()>,
) -> io::Result<()> {
    let mut entries = Vec::from_iter(fs::read_dir(from)?.flatten());
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let target = to.join(entry.file_name());
        match entry.file_type()? {
            kind if kind.is_dir() => read_files(&entry.path(), &target, take)?,
            kind if kind.is_file() => take(&target, File::open(entry.path())?)?,
            _ => {}
        }
    }
    Ok(())
}
