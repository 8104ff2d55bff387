//! The network container of an IP node, whose own namespace the user's containers join.

use std::{
    fs::{self, File, Permissions},
    io,
    net::IpAddr,
    os::unix::fs::PermissionsExt,
    path::Path,
    time::Duration,
};

use rustix::{
    io::Errno,
    mount::{UnmountFlags, unmount},
};
use serde::{Deserialize, Serialize};

use super::{
    address::{self, NodeId},
    interface,
    names::Resolver,
    netlink::Netlink,
    program::Ports,
    published,
};

/// Locked until the node is first welcomed, for a program that is to start with the clock.
pub const START_FILE: &str = "/run/grplab/start";
/// Exists once the node has reported a view.
pub const REPORTED_FILE: &str = "/run/grplab/reported";
/// The engine empties /dev/shm at each start of the container.
const READY_FILE: &str = "/dev/shm/ready";
const CHECKED_FILE: &str = "/dev/shm/checked";
/// From linux/rtnetlink.h.
const RTM_DELLINK: u16 = 17;

/// What a network container is told.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Container {
    pub id: NodeId,
    pub name: String,
    pub mtu: u32,
    /// Of the nodes that are known so far, by id. Services look them up before the clock starts.
    pub names: Vec<String>,
    /// Further names of this node, which only it knows.
    pub aliases: Vec<String>,
    /// Names of other addresses.
    pub hosts: Vec<(String, IpAddr)>,
    /// The TCP ports that the engine publishes.
    pub ports: Vec<u16>,
    /// Whether it says hello only after SIGUSR1.
    pub held: bool,
}

/// How a network container shows the node's other containers how far it has come.
pub struct Signs {
    start: File,
}

impl Container {
    /// Passes published `ports` on for as long as this process lasts, through all lives of the node.
    pub fn forward(node: NodeId, ports: &[u16]) -> io::Result<()> {
        check_place()?;
        published::forward(node, ports)
    }

    /// Turns this container's network into the node's.
    pub fn create(&self) -> io::Result<(Ports, Signs)> {
        check_place()?;
        // The engine covers the settings with a read-only copy.
        match unmount("/proc/sys", UnmountFlags::DETACH) {
            // Under a keeper, the container outlasts the node's lives.
            Err(Errno::INVAL) => remove_interface()?,
            unmounted => unmounted?,
        }
        if !self.ports.is_empty() {
            published::forward(self.id, &self.ports)?;
        }
        // The volume may hold what an earlier life has left.
        for entry in fs::read_dir(address::DIRECTORY)? {
            fs::remove_file(entry?.path())?;
        }
        let own = IpAddr::from(address::ipv4(self.id));
        let aliases = self.aliases.iter().filter(|it| **it != self.name);
        let local = aliases.map(|alias| (alias.clone(), own));
        let mut resolver = Resolver::of_container(local.chain(self.hosts.clone()).collect())?;
        let tap = interface::create(self.id, self.mtu)?;
        resolver.update(&self.names)?;
        let start = File::create(START_FILE)?;
        start.set_permissions(Permissions::from_mode(0o644))?;
        start.lock()?;
        Ok((Ports::new(tap, resolver)?, Signs { start }))
    }
}

fn check_place() -> io::Result<()> {
    // On a host, a network container would take over its network and its /etc/hosts.
    if rustix::process::getppid().is_some_and(|parent| !parent.is_init())
        || !Path::new(address::DIRECTORY).is_dir()
    {
        return Err(io::Error::other("this is not a network container"));
    }
    Ok(())
}

/// Removes that of an earlier life, unless it has gone with its far end.
fn remove_interface() -> io::Result<()> {
    let netlink = Netlink::open(None)?;
    if let Ok(index) = netlink.index_of(address::INTERFACE) {
        let _ = netlink.ask(RTM_DELLINK, 0, &[&interface::link(index, 0)]);
    }
    Ok(())
}

impl Signs {
    /// The node's other containers may start.
    pub fn show_ready(&self) -> io::Result<()> {
        println!("ready");
        fs::write(READY_FILE, "")
    }

    pub fn show_welcome(&self) -> io::Result<()> {
        self.start.unlock()
    }

    pub fn show_report(&self) -> io::Result<()> {
        fs::write(REPORTED_FILE, "")
    }
}

/// The health check of a network container. The first call returns once it is ready. The next never
/// does, since the engine would else start a process in every node at every interval.
pub fn check_health() -> io::Result<()> {
    while Path::new(CHECKED_FILE).exists() {
        std::thread::park();
    }
    while !Path::new(READY_FILE).exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    fs::write(CHECKED_FILE, "")
}
