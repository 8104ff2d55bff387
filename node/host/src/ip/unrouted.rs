//! The packets that a node's kernel refuses because it has no route to another node.
//!
//! Linux counts them as `OutNoRoutes`, but not where a route says "unreachable", which is what routing
//! daemons leave behind. While such a route stands, a rule refuses the same packets in a way that counts.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io,
    net::IpAddr,
    os::{fd::OwnedFd, unix::fs::FileExt},
};

use rustix::net::{self, RecvFlags, netlink::SocketAddrNetlink};

use super::{
    address::{self, INTERFACE, NodeId},
    netlink::{AF_INET, AF_INET6, CREATE, Netlink, attribute, number, text},
    routes::{MAIN_TABLE, Obstacle, Routes},
    settings::set,
};

// From linux/rtnetlink.h and fib_rules.h.
const RTM_NEWRULE: u16 = 32;
const RTM_DELRULE: u16 = 33;
/// Changes to links, and to the addresses and routes of IPv4 and IPv6.
const GROUPS: u32 = 0x551;
const FRA_DST: u16 = 1;
const FRA_IIFNAME: u16 = 3;
const FRA_PRIORITY: u16 = 6;
const FRA_OIFNAME: u16 = 17;
const FR_ACT_TO_TBL: u8 = 1;
const FR_ACT_UNREACHABLE: u8 = 7;
/// The priority of the main table's rule. Ours come just before, so a program's own rules go first.
const MAIN_RULE: u32 = 32766;

/// One node's routes and counters.
pub struct Unrouted {
    kernel: Netlink,
    own: NodeId,
    /// How many nodes the obstacles are known for.
    nodes: NodeId,
    versions: Vec<Version>,
}

/// One version of IP.
struct Version {
    family: u8,
    address_of: fn(NodeId) -> IpAddr,
    /// Its file in /proc/net, and its `OutNoRoutes` when last read.
    counters: (File, u64),
    routes: Routes,
    obstacles: BTreeMap<NodeId, Obstacle>,
}

impl Unrouted {
    /// For the network namespace of this thread. The socket is readable when the routes have changed.
    pub(super) fn new(own: NodeId, has_ipv6: bool) -> io::Result<(Self, OwnedFd)> {
        // Where it may, `ping` does without a raw socket, whose refused packets Linux does not count.
        if fs::read_to_string("/proc/sys/net/ipv4/ping_group_range")?
            .split_whitespace()
            .ne(["0", "2147483647"])
        {
            set("ipv4/ping_group_range", "0 0")?;
        }
        let version = |family, file, address_of| {
            io::Result::Ok(Version {
                family,
                address_of,
                counters: (File::open(format!("/proc/thread-self/net/{file}"))?, 0),
                routes: Routes::new(family),
                obstacles: BTreeMap::new(),
            })
        };
        let mut versions = vec![version(AF_INET, "snmp", |it| address::ipv4(it).into())?];
        if has_ipv6 {
            versions.push(version(AF_INET6, "snmp6", |it| address::ipv6(it).into())?);
        }
        let (Netlink(changes), kernel) = (Netlink::open(None)?, Netlink::open(None)?);
        net::bind(&changes, &SocketAddrNetlink::new(0, GROUPS))?;
        rustix::io::ioctl_fionbio(&changes, true)?;
        let unrouted = Self {
            kernel,
            own,
            nodes: 0,
            versions,
        };
        Ok((unrouted, changes))
    }

    /// Whether some node is out of reach.
    pub fn has_obstacles(&self) -> bool {
        self.versions.iter().any(|it| !it.obstacles.is_empty())
    }

    /// Empties the socket of `changes`, and says whether they call for an [update](Self::update).
    pub fn is_outdated(&mut self, changes: impl std::os::fd::AsFd) -> bool {
        let mut buffer = [0; 512];
        loop {
            let message = match net::recv(&changes, &mut buffer, RecvFlags::empty()) {
                Ok((length, _)) => &buffer[..length],
                Err(rustix::io::Errno::NOBUFS) => &[],
                Err(_) => return self.versions.iter().any(|it| it.routes.has_changed()),
            };
            for version in &mut self.versions {
                version.routes.handle_notice(message);
            }
        }
    }

    /// Looks which of so many `nodes` are now out of reach.
    pub fn update(&mut self, nodes: NodeId) -> io::Result<()> {
        let known = std::mem::replace(&mut self.nodes, nodes);
        for version in &mut self.versions {
            let is_affected = version.routes.refresh(&self.kernel)?;
            for node in (0..nodes).filter(|&node| node != self.own) {
                let address = (version.address_of)(node);
                if node < known && !is_affected(address) {
                    continue;
                }
                let now = version.routes.obstacle(address);
                let before = match now {
                    Some(obstacle) => version.obstacles.insert(node, obstacle),
                    None => version.obstacles.remove(&node),
                };
                let [was, is] = [before, now].map(|it| it == Some(Obstacle::RefusingRoute));
                if was != is {
                    set_rules(&self.kernel, version.family, address, is);
                }
            }
        }
        Ok(())
    }

    /// For each version of IP, how many packets were refused since the last call, and which nodes were
    /// out of reach. While none is, refused packets were for some other address, and do not count.
    pub fn take(&mut self) -> io::Result<Vec<(u32, Vec<NodeId>)>> {
        let mut refused = Vec::new();
        for version in &mut self.versions {
            // The counter is near the start, and in virtual time each system call is dear.
            let ((file, before), mut start) = (&mut version.counters, [0; 1024]);
            let length = file.read_at(&mut start, 0)?;
            let table = String::from_utf8_lossy(&start[..length]);
            let now = out_no_routes(&table).ok_or(io::ErrorKind::InvalidData)?;
            let count = now.saturating_sub(std::mem::replace(before, now)) as u32;
            if count > 0 && !version.obstacles.is_empty() {
                refused.push((count, version.obstacles.keys().copied().collect()));
            }
        }
        Ok(refused)
    }
}

/// From /proc/net/snmp, which has a row of names above a row of values, or snmp6, which has pairs.
fn out_no_routes(table: &str) -> Option<u64> {
    let mut rows = table.lines().map(str::split_whitespace);
    let value = match table.split_once("Ip6OutNoRoutes") {
        Some((_, rest)) => rest.split_whitespace().next()?,
        None => {
            (rows
                .next()?
                .zip(rows.next()?)
                .find(|it| it.0 == "OutNoRoutes"))?
            .1
        }
    };
    value.parse().ok()
}

fn set_rules(kernel: &Netlink, family: u8, address: IpAddr, is_on: bool) {
    let (kind, flags) = [(RTM_DELRULE, 0), (RTM_NEWRULE, CREATE)][usize::from(is_on)];
    let (to, length) = match address {
        IpAddr::V4(address) => (attribute(FRA_DST, &address.octets()), 32),
        IpAddr::V6(address) => (attribute(FRA_DST, &address.octets()), 128),
    };
    // A socket that is bound to the interface passes over such a route, and must go on doing so.
    let bound = (2, MAIN_TABLE, FR_ACT_TO_TBL, text(FRA_OIFNAME, INTERFACE));
    let own = (1, 0, FR_ACT_UNREACHABLE, text(FRA_IIFNAME, "lo"));
    for (lead, table, action, interface) in [bound, own] {
        let header = [family, length, 0, 0, table, 0, 0, action, 0, 0, 0, 0];
        let priority = number(FRA_PRIORITY, MAIN_RULE - lead);
        if let Err(error) = kernel.ask(kind, flags, &[&header, &to, &priority, &interface]) {
            tracing::warn!("cannot change the rule that counts packets to {address}: {error}");
        }
    }
}
