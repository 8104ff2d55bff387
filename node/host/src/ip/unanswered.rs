//! The packets that a node's kernel drops because ARP or neighbour discovery got no answer. It tells
//! their sender, which is the node itself, with one ICMP error each.

use std::{collections::BTreeMap, io, net::IpAddr, os::fd::OwnedFd};

use rustix::net::{self, AddressFamily, RecvFlags, SocketFlags, SocketType, ipproto, sockopt};
use socket2::{SockFilter, SockRef};

use super::{address::NodeId, settings::set};

/// Room for the errors of a few neighbours' queues. The kernel cuts it to `net.core.rmem_max`.
const BUFFER_BYTES: usize = 1 << 20;
/// The type and code of "host unreachable" and "address unreachable".
const IPV4_ERROR: u32 = 0x0301;
const IPV6_ERROR: u32 = 0x0103;
const ICMPV6: u8 = 58;

/// Raw sockets that get a copy of those errors, one for each version of IP that the kernel has.
pub struct Unanswered(Vec<OwnedFd>);

impl Unanswered {
    /// For the network namespace of this thread.
    pub(super) fn new() -> io::Result<Self> {
        // The limit on all errors together would hide most of a queue. That for each sender stays.
        set("ipv4/icmp_msgs_per_sec", "10000")?;
        set("ipv4/icmp_msgs_burst", "10000")?;
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let mut sockets = Vec::new();
        // Only IPv4 gives its own header first.
        for (family, protocol, start, error) in [
            (AddressFamily::INET, ipproto::ICMP, 20, IPV4_ERROR),
            (AddressFamily::INET6, ipproto::ICMPV6, 0, IPV6_ERROR),
        ] {
            let socket = match net::socket_with(family, SocketType::RAW, flags, Some(protocol)) {
                Err(rustix::io::Errno::AFNOSUPPORT) => continue,
                socket => socket?,
            };
            // Classic BPF: loads two bytes, and keeps the packet if they are `error`.
            SockRef::from(&socket).attach_filter(&[
                SockFilter::new(0x28, 0, 0, start),
                SockFilter::new(0x15, 0, 1, error),
                SockFilter::new(0x06, 0, 0, u32::MAX),
                SockFilter::new(0x06, 0, 0, 0),
            ])?;
            sockopt::set_socket_recv_buffer_size(&socket, BUFFER_BYTES)?;
            sockets.push(socket);
        }
        Ok(Self(sockets))
    }

    /// One is readable when there is something to [take](Self::take).
    pub fn sockets(&self) -> &[OwnedFd] {
        &self.0
    }

    /// How many packets to each node were dropped since the last call.
    pub fn take(&self) -> BTreeMap<NodeId, u32> {
        let (mut counts, mut buffer) = (BTreeMap::new(), [0; 64]);
        for socket in &self.0 {
            while let Ok((length, _, Some(from))) =
                net::recvfrom(socket, &mut buffer, RecvFlags::empty())
            {
                let reporter = std::net::SocketAddr::try_from(from).ok();
                let to = reporter.and_then(|it| destination(it.ip(), &buffer[..length]));
                if let Some(node) = to.and_then(grplab_proto::ethernet::owner) {
                    *counts.entry(node).or_default() += 1;
                }
            }
        }
        counts
    }
}

/// Where the packet that `error` quotes was going. `None` if a relay dropped it, since the medium has
/// then counted it, and for neighbour discovery.
fn destination(reporter: IpAddr, error: &[u8]) -> Option<IpAddr> {
    fn at<const N: usize>(bytes: &[u8], place: usize) -> Option<[u8; N]> {
        bytes.get(place..)?.first_chunk().copied()
    }
    let (source, destination): (IpAddr, IpAddr) = if reporter.is_ipv4() {
        (at::<4>(error, 40)?.into(), at::<4>(error, 44)?.into())
    } else if at(error, 14) == Some([ICMPV6]) && matches!(at(error, 48), Some([133..=137])) {
        return None;
    } else {
        (at::<16>(error, 16)?.into(), at::<16>(error, 32)?.into())
    };
    (source == reporter).then_some(destination)
}
