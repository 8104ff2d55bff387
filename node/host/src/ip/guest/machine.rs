//! The guest kernel as a whole, and the namespaces of its nodes.

use std::{
    collections::BTreeMap,
    ffi::{OsStr, OsString},
    fs::{self, File},
    io,
    os::{
        fd::AsFd,
        unix::{fs::MetadataExt, process::CommandExt},
    },
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use rustix::{
    process::{Resource, Rlimit, setrlimit},
    thread::{self, CapabilitySet, UnshareFlags},
};

use super::{
    mounts::{self, Layout, Saved},
    processes::{Group, Groups},
};
use crate::ip::{
    Fifos, Resolver, Tables,
    address::{self, DIRECTORY, NodeId},
    files,
    interface::{self, IFF_UP, RTM_NEWLINK, link},
    netlink::Netlink,
    rights::{self, unshare},
    scratch::path_of,
    settings::set,
};

/// The index of `lo` in every namespace.
const LOOPBACK: u32 = 1;
/// What would let a program leave its node, or change what all nodes share.
const DENIED: [CapabilitySet; 6] = [
    CapabilitySet::SYS_ADMIN,
    CapabilitySet::SYS_PTRACE,
    CapabilitySet::SYS_BOOT,
    CapabilitySet::SYS_TIME,
    CapabilitySet::SYS_RAWIO,
    CapabilitySet::MKNOD,
];
const SETTINGS: [(&str, &str); 8] = [
    // New namespaces start with this one's settings.
    ("core/devconf_inherit_init_net", "1"),
    ("core/fb_tunnels_only_for_init_net", "1"),
    ("core/rmem_max", "4194304"),
    ("core/wmem_max", "4194304"),
    // All nodes share these tables, which must never be full.
    ("ipv4/neigh/default/gc_thresh2", "16777216"),
    ("ipv4/neigh/default/gc_thresh3", "16777216"),
    ("ipv6/neigh/default/gc_thresh2", "16777216"),
    ("ipv6/neigh/default/gc_thresh3", "16777216"),
];

/// A thread's namespaces, with those of its mounts last, since entering them changes its root.
pub struct Namespaces([File; 4]);

impl Namespaces {
    fn of_this_thread() -> io::Result<Self> {
        let open = |kind| File::open(format!("/proc/self/ns/{kind}"));
        Ok(Self([
            open("net")?,
            open("uts")?,
            open("ipc")?,
            open("mnt")?,
        ]))
    }

    fn enter(&self) -> io::Result<()> {
        // A name server's thread shares the root, and that forbids a change of mounts.
        unshare(UnshareFlags::FS)?;
        for namespace in &self.0 {
            thread::move_into_link_name_space(namespace.as_fd(), None)?;
        }
        Ok(())
    }
}

/// One life of a node, as its programs need it.
pub struct Node {
    namespaces: Namespaces,
    directory: PathBuf,
    environment: BTreeMap<String, String>,
    saved: Vec<Saved>,
}

impl Node {
    /// Its temporary directories, each with its place among the saved files.
    pub fn temporary(&self) -> impl Iterator<Item = (PathBuf, &Path)> {
        self.saved.iter().map(|(name, it)| (path_of(it), &**name))
    }

    /// Does what `execvp` would. Left to [`Command`], that would take a copy of this whole process.
    fn locate(&self, program: &OsStr) -> io::Result<PathBuf> {
        if program.as_encoded_bytes().contains(&b'/') {
            return Ok(program.into());
        }
        let all = self
            .environment
            .get("PATH")
            .map_or("/usr/bin:/bin", |it| it);
        let mut paths = all
            .split(':')
            .map(|it| Path::new(".").join(it).join(program));
        let runs = |it: fs::Metadata| it.is_file() && it.mode() & 0o111 != 0;
        let found = paths.find(|it| it.metadata().is_ok_and(runs));
        found.ok_or(rustix::io::Errno::NOENT.into())
    }
}

/// A node's `wlan0`. Dropping it takes that down, so that the node's end sends nothing.
pub struct Radio(Netlink, u32);

impl Drop for Radio {
    fn drop(&mut self) {
        let down = [0, self.1, 0, IFF_UP].map(u32::to_ne_bytes).concat();
        // A program may have deleted its interface.
        let _ = self.0.ask(RTM_NEWLINK, 0, &[&down]);
    }
}

/// The kernel that this process is the first of.
pub struct Machine {
    home: Namespaces,
    groups: Groups,
    layout: Layout,
    mtu: u32,
}

impl Machine {
    /// `needed` are paths of the host that nodes must see wherever they are.
    pub fn new(mtu: u32, needed: Vec<PathBuf>) -> io::Result<Self> {
        mounts::prepare()?;
        interface::make_router()?;
        for (setting, value) in SETTINGS {
            set(setting, value)?;
        }
        // This process keeps them, and what it starts does not get them.
        for right in DENIED {
            thread::remove_capability_from_bounding_set(right)?;
        }
        Ok(Self {
            home: Namespaces::of_this_thread()?,
            groups: Groups::new()?,
            layout: Layout::new(needed),
            mtu,
        })
    }

    /// Allows the open files of so many nodes. No more, since some daemons close each number in turn.
    pub fn make_room(&self, nodes: usize) -> io::Result<()> {
        let maximum = 1 << 20;
        let limit = Rlimit {
            current: Some((2048 + 128 * nodes as u64).min(maximum)),
            maximum: Some(maximum),
        };
        Ok(setrlimit(Resource::Nofile, limit)?)
    }

    /// Makes a node that has only `lo`.
    pub fn create(
        &self,
        id: NodeId,
        name: &str,
        directory: PathBuf,
        environment: BTreeMap<String, String>,
    ) -> io::Result<(Node, Resolver, Fifos)> {
        self.and_return(|| {
            unshare(UnshareFlags::NEWNET)?;
            files::separate(name)?;
            let chosen = environment.get("TMPDIR").map(Path::new);
            let node = Node {
                saved: self.layout.mount(id, &directory, chosen)?,
                namespaces: Namespaces::of_this_thread()?,
                directory,
                environment: environment
                    .into_iter()
                    .chain(address::environment(id))
                    .collect(),
            };
            Netlink::open(None)?.ask(RTM_NEWLINK, 0, &[&link(LOOPBACK, IFF_UP)])?;
            Ok((node, Resolver::new(DIRECTORY.as_ref())?, Fifos::new()?))
        })
    }

    /// Gives the node its `wlan0`, which from now on gets the frames for `id`.
    pub fn add_radio(&self, id: NodeId, node: &Node) -> io::Result<(Radio, Tables)> {
        let enter = |it: &Namespaces| thread::move_into_link_name_space(it.0[0].as_fd(), None);
        enter(&node.namespaces)?;
        let made = interface::create_in_guest(id, self.mtu)
            .and_then(|(tables, index)| Ok((Radio(Netlink::open(None)?, index), tables)));
        enter(&self.home)?;
        made
    }

    /// Does `work` in the node's namespaces.
    pub fn inside<T>(&self, node: &Node, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        self.and_return(|| node.namespaces.enter().and_then(|()| work()))
    }

    /// Starts a command in the node, with these as its standard input, output and error. The inner
    /// error is the command's fault.
    pub fn spawn(
        &self,
        node: &Node,
        words: &[OsString],
        [input, output, error]: [Stdio; 3],
    ) -> io::Result<io::Result<Group>> {
        let start = || {
            let program = words.first().ok_or(io::ErrorKind::InvalidInput)?;
            std::env::set_current_dir(&node.directory)?;
            let mut command = Command::new(node.locate(program)?);
            command.arg0(program).args(&words[1..]);
            rights::set_variables(command.env_clear().envs(&node.environment));
            command.stdin(input).stdout(output).stderr(error).spawn()
        };
        self.groups.add(|| self.inside(node, || Ok(start())))
    }

    fn and_return<T>(&self, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        let done = work();
        self.home.enter()?;
        done
    }
}
