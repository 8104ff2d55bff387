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
const MEMORY: &str = "/dev/shm";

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
    for path in [HOST, MEMORY, "/dev/mqueue"] {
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
    pub(super) fn new(mut needed: Vec<PathBuf>) -> Self {
        // For `grplab daemon` and `grplab group`.
        needed.extend(std::env::current_exe());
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
        mount_new("tmpfs", LAYERS, "")?;
        // By descriptor, since the node's /run will cover them.
        let [host, layers] = [File::open(HOST)?, File::open(LAYERS)?];
        let on_host = |path: &Path| path_of(&host).join(relative(path));
        mount_new("mqueue", "/dev/mqueue", "")?;
        mount::mount("sysfs", "/sys", "sysfs", MountFlags::RDONLY, None)?;
        mount_new("tmpfs", MEMORY, "mode=1777")?;
        fs::create_dir_all(own_files(node))?;
        files::cover_run(node, Some(File::open(own_files(node))?))?;

        // What is needed below a `cover` stays the host's, so a write there fails as anywhere else.
        let share_below = |cover: &Path| {
            let needed = self.needed.iter().map(|it| &**it).chain([working]);
            let tops = needed.filter_map(|it| it.ancestors().find(|it| it.parent() == Some(cover)));
            let mut tops = BTreeSet::from_iter(tops.map(PathBuf::from));
            tops.remove(Path::new(DIRECTORY));
            // A scenario right in /dev/shm finds the files beside it.
            if cover == working && cover == Path::new(MEMORY) {
                let entries = fs::read_dir(on_host(cover))?.flatten();
                let files = entries.filter(|it| it.file_type().is_ok_and(|it| it.is_file()));
                tops.extend(files.map(|it| cover.join(it.file_name())));
            }
            tops.iter().try_for_each(|it| share(&on_host(it), it))
        };
        share_below(MEMORY.as_ref())?;
        share_below("/run".as_ref())?;

        let is_special = |it: &Path| ["/", "/run", MEMORY].map(Path::new).contains(&it);
        let chosen = chosen.filter(|&it| it.is_absolute() && it != working && !is_special(it));
        let mut temporary = self.temporary.clone();
        temporary.extend(chosen.filter(|it| on_host(it).is_dir()).map(PathBuf::from));
        let mut saved = Vec::new();
        // Each comes before those inside it.
        for (number, path) in temporary.iter().enumerate() {
            let layer = path_of(&layers).join(number.to_string());
            saved.push((relative(path), overlay(path, &on_host(path), &layer)?));
            share_below(path)?;
        }
        Ok(saved)
    }
}

fn relative(path: &Path) -> PathBuf {
    path.components().skip(1).collect()
}

/// Has `path` show the files `below`, and returns the directory that takes all changes to them.
fn overlay(path: &Path, below: &Path, layer: &Path) -> io::Result<File> {
    let [upper, work] = ["upper", "work"].map(|it| format!("{}.{it}", layer.display()));
    // It may lie in a directory that is the node's own.
    fs::create_dir_all(path)?;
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
