//! `wlan0`: one end of a veth pair, whose other end has a namespace to itself and a packet socket.
//!
//! A TAP device would be simpler, but many hosts keep /dev/net/tun for root.

use std::{
    fs::{self, File},
    io::{self, Read, Seek},
    net::{Ipv4Addr, UdpSocket},
    os::fd::{AsFd, AsRawFd, OwnedFd},
    time::Duration,
};

use grplab_proto::hardware_address;
use rustix::{
    net::{self, AddressFamily, RecvFlags, SocketAddrAny, SocketFlags, SocketType, sockopt},
    thread::UnshareFlags,
};
use socket2::{SockFilter, SockRef};

use super::{
    address::{self, INTERFACE, NodeId},
    neighbours::Neighbours,
    netlink::{AF_INET, AF_INET6, CREATE, Netlink, attribute, find, nest, number, text},
    rights::unshare,
    settings::set,
    unanswered::Unanswered,
    unrouted::Unrouted,
};

const PEER: &str = "air";
/// Room for a burst while the bridge waits for a core. The kernel cuts it to `net.core.rmem_max`.
const BUFFER_BYTES: usize = 4 << 20;
/// What the kernel charges a socket for a frame, at least.
const LEAST_FRAME_COST: usize = 256;
const MIN_IPV6_MTU: u32 = 1280;

/// A router in an ad hoc network forwards out of the interface that a packet came in by.
const SETTINGS: [(&str, &str, &str); 9] = [
    ("ipv4", "forwarding", "1"),
    ("ipv4", "send_redirects", "0"),
    ("ipv4", "accept_redirects", "0"),
    ("ipv4", "secure_redirects", "0"),
    ("ipv4", "rp_filter", "0"),
    // A container engine turns it off.
    ("ipv6", "disable_ipv6", "0"),
    ("ipv6", "forwarding", "1"),
    ("ipv6", "accept_redirects", "0"),
    // Addresses are unique by construction, and programs can bind them at once.
    ("ipv6", "accept_dad", "0"),
];

// From linux/rtnetlink.h, if_link.h, if_addr.h and veth.h.
pub(super) const RTM_NEWLINK: u16 = 16;
pub(super) const RTM_NEWADDR: u16 = 20;
const RTM_NEWROUTE: u16 = 24;
pub(super) const IFF_UP: u32 = 1;
const IFLA_ADDRESS: u16 = 1;
const IFLA_IFNAME: u16 = 3;
const IFLA_MTU: u16 = 4;
const IFLA_LINKINFO: u16 = 18;
pub(super) const IFLA_NET_NS_FD: u16 = 28;
const IFLA_INFO_KIND: u16 = 1;
const IFLA_INFO_DATA: u16 = 2;
const VETH_INFO_PEER: u16 = 1;
pub(super) const IFA_LOCAL: u16 = 2;
const IFA_BROADCAST: u16 = 4;
const RTA_DST: u16 = 1;
const RTA_OIF: u16 = 4;
/// From the driver in kernel/.
const GRPLAB_INFO_NODE: u16 = 1;

// Classic BPF, from linux/filter.h.
const DROP: SockFilter = SockFilter::new(0x06, 0, 0, 0);
/// Leaves out what the inlet sends: loads the packet's type, and drops `PACKET_OUTGOING`.
const ONLY_INCOMING: [SockFilter; 4] = [
    SockFilter::new(0x20, 0, 0, 0xffff_f004),
    SockFilter::new(0x15, 0, 1, 4),
    DROP,
    SockFilter::new(0x06, 0, 0, u32::MAX),
];

/// The far end of the interface.
pub struct Tap {
    /// Reads what the node sends.
    pub socket: OwnedFd,
    /// Sends what the node is to receive.
    pub inlet: OwnedFd,
    /// The most frames that can wait in `socket`.
    pub capacity: u64,
    pub counters: Counters,
    pub tables: Tables,
}

/// What a node's kernel knows of other nodes, and of the packets that it could not send them.
pub struct Tables {
    pub neighbours: Neighbours,
    pub unanswered: Unanswered,
    /// With the socket that tells of changes to the routes.
    pub unrouted: (Unrouted, OwnedFd),
}

/// The far end's /proc/net/dev.
pub struct Counters(File);

impl Counters {
    /// How many frames the node has sent.
    pub fn sent(&mut self) -> io::Result<u64> {
        let mut table = String::new();
        self.0.rewind()?;
        self.0.read_to_string(&mut table)?;
        let row = (table.lines()).find_map(|it| it.trim().strip_prefix(PEER)?.strip_prefix(':'));
        // A program may delete its interface.
        let packets = row.and_then(|row| row.split_whitespace().nth(1)?.parse().ok());
        Ok(packets.unwrap_or(0))
    }
}

/// Gives this thread's network namespace its interface.
pub(crate) fn create(node: NodeId, mtu: u32) -> io::Result<Tap> {
    let (socket, inlet, outside, counters) = in_new_namespace(|| {
        set("ipv6/conf/default/disable_ipv6", "1")?;
        let open = |protocol| {
            let (family, flags) = (AddressFamily::PACKET, SocketFlags::CLOEXEC);
            net::socket_with(family, SocketType::RAW, flags, protocol)
        };
        let (socket, inlet) = (open(Some(net::eth::ALL))?, open(None)?);
        let counters = Counters(File::open("/proc/thread-self/net/dev")?);
        Ok((socket, inlet, Netlink::open(None)?, counters))
    })?;
    sockopt::set_socket_recv_buffer_size(&socket, BUFFER_BYTES)?;
    sockopt::set_socket_send_buffer_size(&inlet, BUFFER_BYTES)?;

    make_router()?;
    let inside = Netlink::open(None)?;
    add_pair(&outside, node, mtu)?;
    let index = inside.index_of(INTERFACE)?;
    stop_offloading(index)?;
    for (netlink, name) in [(&outside, PEER), (&inside, "lo"), (&inside, INTERFACE)] {
        netlink.ask(RTM_NEWLINK, 0, &[&link(netlink.index_of(name)?, IFF_UP)])?;
    }
    let tables = configure(inside, index, node, mtu)?;
    SockRef::from(&socket).attach_filter(&ONLY_INCOMING)?;
    SockRef::from(&inlet).attach_filter(&[DROP])?;
    net::bind(&inlet, &learn_address(&socket)?)?;
    Ok(Tap {
        capacity: (sockopt::socket_recv_buffer_size(&socket)? / LEAST_FRAME_COST) as u64,
        socket,
        inlet,
        counters,
        tables,
    })
}

/// Applies the [`SETTINGS`] to this thread's network namespace.
pub(super) fn make_router() -> io::Result<()> {
    for (version, key, value) in SETTINGS {
        set(&format!("{version}/conf/all/{key}"), value)?;
        set(&format!("{version}/conf/default/{key}"), value)?;
    }
    Ok(())
}

/// Like [`create`], in a guest kernel, whose driver joins the interface to the radio by itself.
/// Returns its index too.
pub(super) fn create_in_guest(node: NodeId, mtu: u32) -> io::Result<(Tables, u32)> {
    let data = nest(IFLA_INFO_DATA, &[&number(GRPLAB_INFO_NODE, node)]);
    let own: [&[u8]; 5] = [
        &link(0, IFF_UP),
        &text(IFLA_IFNAME, INTERFACE),
        &attribute(IFLA_ADDRESS, &hardware_address(node)),
        &number(IFLA_MTU, mtu),
        &nest(IFLA_LINKINFO, &[&text(IFLA_INFO_KIND, "grplab"), &data]),
    ];
    let inside = Netlink::open(None)?;
    inside.ask(RTM_NEWLINK, CREATE, &own)?;
    let index = inside.index_of(INTERFACE)?;
    let tables = configure(inside, index, node, mtu)?;
    await_addresses()?;
    Ok((tables, index))
}

/// IPv6 addresses cannot be bound until a thread of the kernel has had its turn.
fn await_addresses() -> io::Result<()> {
    const IFA_F_TENTATIVE: u8 = 0x40;
    let is_tentative = |row: &str| {
        let flags = row.split_whitespace().nth(4).unwrap_or_default();
        u8::from_str_radix(flags, 16).is_ok_and(|it| it & IFA_F_TENTATIVE != 0)
    };
    for attempt in 0..100 {
        // Sleeping is surer, but moves the clock.
        match attempt {
            ..8 => std::thread::yield_now(),
            _ => std::thread::sleep(Duration::from_micros(1)),
        }
        let table = fs::read_to_string("/proc/thread-self/net/if_inet6")?;
        if !table.lines().any(is_tentative) {
            return Ok(());
        }
    }
    Err(io::Error::other("its IPv6 addresses stay tentative"))
}

/// Gives the interface with this `index`, which is up, its addresses.
fn configure(inside: Netlink, index: u32, node: NodeId, mtu: u32) -> io::Result<Tables> {
    let has_ipv6 = add_addresses(&inside, index, node, mtu)?;
    Ok(Tables {
        neighbours: Neighbours::new(inside, index, node),
        unanswered: Unanswered::new()?,
        unrouted: Unrouted::new(node, has_ipv6)?,
    })
}

/// Does `work` in a new network namespace, which lasts as long as the sockets that it opens.
pub(super) fn in_new_namespace<T>(work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let here = File::open("/proc/thread-self/ns/net")?;
    unshare(UnshareFlags::NEWNET)?;
    let done = work();
    rustix::thread::move_into_link_name_space(here.as_fd(), None)?;
    done
}

/// A `struct ifinfomsg` that sets `flags`.
pub(super) fn link(index: u32, flags: u32) -> Vec<u8> {
    [0, index, flags, flags].map(u32::to_ne_bytes).concat()
}

fn add_pair(outside: &Netlink, node: NodeId, mtu: u32) -> io::Result<()> {
    let here = File::open("/proc/thread-self/ns/net")?;
    let mtu = number(IFLA_MTU, mtu);
    let own: [&[u8]; 5] = [
        &link(0, 0),
        &text(IFLA_IFNAME, INTERFACE),
        &attribute(IFLA_ADDRESS, &hardware_address(node)),
        &number(IFLA_NET_NS_FD, here.as_raw_fd() as u32),
        &mtu,
    ];
    let data = nest(IFLA_INFO_DATA, &[&attribute(VETH_INFO_PEER, &own.concat())]);
    let kind = nest(IFLA_LINKINFO, &[&text(IFLA_INFO_KIND, "veth"), &data]);
    // The node's end gets the first index that is free, which depends on what a new namespace
    // holds. If this end got the same, the kernel would take up to a second to see their carrier.
    let last = link(i32::MAX as u32, 0);
    let peer: [&[u8]; 4] = [&last, &text(IFLA_IFNAME, PEER), &mtu, &kind];
    outside.ask(RTM_NEWLINK, CREATE, &peer).map(drop)
}

/// A veth leaves checksums and the cutting of segments to a device that never comes. Without
/// checksum offload the kernel does both itself.
fn stop_offloading(index: u32) -> io::Result<()> {
    // From linux/genetlink.h and ethtool_netlink.h.
    const CONTROL: u16 = 16;
    const GET_FAMILY: [u8; 4] = [3, 1, 0, 0];
    const FAMILY_ID: u16 = 1;
    const FAMILY_NAME: u16 = 2;
    const FEATURES_SET: [u8; 4] = [12, 1, 0, 0];
    const FEATURES_HEADER: u16 = 1;
    const FEATURES_WANTED: u16 = 3;
    const HEADER_DEV_INDEX: u16 = 1;
    const BITSET_BITS: u16 = 3;
    const BITS_BIT: u16 = 1;
    const BIT_NAME: u16 = 2;

    let netlink = Netlink::open(Some(net::netlink::GENERIC))?;
    let family = netlink.ask(CONTROL, 0, &[&GET_FAMILY, &text(FAMILY_NAME, "ethtool")]);
    let id = family
        .ok()
        .and_then(|it| find(it.last()?.get(4..)?, FAMILY_ID)?.try_into().ok());
    let id = id.ok_or_else(|| {
        io::Error::other("this kernel has no netlink for ethtool, which came with Linux 5.7")
    })?;
    let [ip, sctp] = ["tx-checksum-ip-generic", "tx-checksum-sctp"]
        .map(|feature| nest(BITS_BIT, &[&text(BIT_NAME, feature)]));
    let device = nest(FEATURES_HEADER, &[&number(HEADER_DEV_INDEX, index)]);
    let off = nest(FEATURES_WANTED, &[&nest(BITSET_BITS, &[&ip, &sctp])]);
    (netlink.ask(u16::from_ne_bytes(id), 0, &[&FEATURES_SET, &device, &off])).map(drop)
}

/// Returns whether the node has IPv6.
fn add_addresses(inside: &Netlink, interface: u32, node: NodeId, mtu: u32) -> io::Result<bool> {
    let index = interface.to_ne_bytes();
    let local = attribute(IFA_LOCAL, &address::ipv4(node).octets());
    let broadcast = attribute(IFA_BROADCAST, &[10, 255, 255, 255]);
    let add = |header: [u8; 4], attributes: &[u8]| {
        inside.ask(RTM_NEWADDR, CREATE, &[&header, &index, attributes])
    };
    add([AF_INET, 8, 0, 0], &[local, broadcast].concat())?;
    // 224.0.0.0/3 holds multicast and 255.255.255.255: in the main table, unicast, of link scope.
    let route = [AF_INET, 3, 0, 0, 254, 3, 253, 1, 0, 0, 0, 0];
    let groups = attribute(RTA_DST, &[224, 0, 0, 0]);
    let device = number(RTA_OIF, interface);
    inside.ask(RTM_NEWROUTE, CREATE, &[&route, &groups, &device])?;

    let disabled = fs::read_to_string(format!("/proc/sys/net/ipv6/conf/{INTERFACE}/disable_ipv6"));
    let has_ipv6 = mtu >= MIN_IPV6_MTU && disabled.is_ok_and(|it| it.trim() == "0");
    if has_ipv6 {
        let local = attribute(IFA_LOCAL, &address::ipv6(node).octets());
        add([AF_INET6, 64, 0, 0], &local)?;
    }
    Ok(has_ipv6)
}

/// Safe Rust cannot build the address of a packet socket's interface, but can be told it: so this
/// sends one datagram, which the bridge discards like all that comes before its welcome.
fn learn_address(socket: &OwnedFd) -> io::Result<SocketAddrAny> {
    let probe = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?;
    probe.set_broadcast(true)?;
    probe.send_to(&[], (Ipv4Addr::BROADCAST, 9))?;
    sockopt::set_socket_timeout(socket, sockopt::Timeout::Recv, Some(Duration::from_secs(5)))?;
    let (.., address) = net::recvfrom(socket, &mut [0; 1], RecvFlags::PEEK)?;
    rustix::io::ioctl_fionbio(socket, true)?;
    address.ok_or_else(|| io::Error::other("a frame came from nowhere"))
}
