//! The few files in which a node differs from its host.

use std::{
    fs::{self, File},
    io,
    path::Path,
};

use rustix::{
    fs::{CWD, Mode, mkfifoat},
    mount::{self, MountFlags, MountPropagationFlags, UnmountFlags},
    thread::UnshareFlags,
};

use super::{
    address::{DIRECTORY, NodeId, OWN_FILES},
    names,
    plan::Plan,
    rights::unshare,
    scratch::{Scratch, path_of},
};

const MAX_HOST_NAME: usize = 64;
/// Names come from the node's list alone, and IPv4 goes first, as most programs assume.
const REPLACED: [(&str, &str); 4] = [
    ("hosts", names::LOCAL_HOSTS),
    ("nsswitch.conf", names::SOURCES),
    ("resolv.conf", ""),
    ("gai.conf", "precedence ::ffff:0:0/96 100\n"),
];

/// Gives this thread mounts, shared memory and a host name of its own.
pub(crate) fn create(plan: &Plan) -> io::Result<Scratch> {
    separate(&plan.name)?;
    let scratch = Scratch::create(plan.saved_files.as_deref())?;
    let own = plan.saved_files.as_ref().map(File::open);
    cover_run(plan.id, own.transpose()?)?;
    Ok(scratch)
}

/// Gives this thread namespaces of its own, but for the network.
pub(super) fn separate(name: &str) -> io::Result<()> {
    unshare(UnshareFlags::NEWNS | UnshareFlags::NEWUTS | UnshareFlags::NEWIPC)?;
    mount::mount_change(
        "/",
        MountPropagationFlags::DOWNSTREAM | MountPropagationFlags::REC,
    )?;
    let name = &name.as_bytes()[..name.floor_char_boundary(MAX_HOST_NAME)];
    Ok(rustix::system::sethostname(name)?)
}

/// Makes the node's /run, with its files for /etc and its `own` directory.
pub(super) fn cover_run(node: NodeId, own: Option<File>) -> io::Result<()> {
    // Daemons keep their locks in /run, and through the host's a name lookup could get out.
    fs::create_dir_all("/run")?;
    mount::mount("tmpfs", "/run", "tmpfs", MountFlags::NOSUID, c"mode=755")?;
    fs::create_dir(DIRECTORY)?;
    fs::create_dir(OWN_FILES.1)?;
    if let Some(own) = own {
        mount::mount_bind(path_of(&own), OWN_FILES.1)?;
    }
    // Middleware that finds its own id at a peer takes to shared memory, where nobody listens.
    let machine = format!("677270{node:026x}\n");
    for (file, text) in REPLACED.into_iter().chain([("machine-id", &*machine)]) {
        let (own, hosts) = (
            Path::new(DIRECTORY).join(file),
            Path::new("/etc").join(file),
        );
        fs::write(&own, text)?;
        if hosts.exists() {
            mount::mount_bind(&own, &hosts)?;
        }
    }
    Ok(())
}

/// Holds both ends, so that the program can open and close either whenever it likes.
pub(crate) fn fifo(path: &str) -> io::Result<File> {
    mkfifoat(CWD, path, Mode::empty())?;
    // Any user of the node may use it, whatever the umask.
    rustix::fs::chmod(path, Mode::from_raw_mode(0o666))?;
    File::options().read(true).write(true).open(path)
}

/// Has /sys list this thread's interfaces. Only those parts of it are replaced, so that what a
/// container hides stays hidden.
pub(crate) fn show_interfaces() -> io::Result<()> {
    let flags = MountFlags::RDONLY | MountFlags::NOSUID | MountFlags::NODEV | MountFlags::NOEXEC;
    let fresh = Path::new(DIRECTORY).join("sys");
    fs::create_dir(&fresh)?;
    mount::mount("sysfs", &fresh, "sysfs", flags, None)?;
    let bound = ["class/net", "devices/virtual/net"]
        .into_iter()
        .try_for_each(|part| mount::mount_bind(fresh.join(part), Path::new("/sys").join(part)));
    mount::unmount(&fresh, UnmountFlags::DETACH)?;
    fs::remove_dir(fresh)?;
    Ok(bound?)
}
