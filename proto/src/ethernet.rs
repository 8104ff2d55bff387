//! Between the Ethernet frames of an interface and the packets of the radio.

use std::{
    io,
    net::IpAddr,
    path::{Path, PathBuf},
};

use prost::bytes::Bytes;

use crate::{
    MESSAGE_ETHER_TYPE, OWN_ETHER_TYPE, hardware_address,
    node::{Delivery, Packet},
};

/// The bytes before a frame's payload.
pub const HEADER: usize = 14;
const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;

/// Whether a packet is an IP node's, and neither a protocol's frame nor a group message's.
pub fn is_ip(ether_type: u32) -> bool {
    ether_type != 0 && ether_type != u32::from(MESSAGE_ETHER_TYPE)
}

/// `None` for a frame that is too short to be one.
pub fn to_packet(frame: &[u8]) -> Option<Packet> {
    let (header, payload) = frame.split_first_chunk::<HEADER>()?;
    let to = match *header {
        [first, ..] if first & 1 == 1 => None,
        [0x02, 0, a, b, c, d, ..] => Some(u32::from_be_bytes([a, b, c, d])),
        // No node has this address, so the frame goes unanswered.
        _ => Some(u32::MAX),
    };
    let ether_type = u16::from_be_bytes([header[12], header[13]]);
    Some(Packet {
        payload: Bytes::copy_from_slice(payload),
        to,
        ether_type: if ether_type == OWN_ETHER_TYPE {
            0
        } else {
            ether_type.into()
        },
    })
}

/// The radio knows only broadcast, so a multicast address is worked out again from the packet.
pub fn to_frame(delivery: &Delivery, own: u32) -> Vec<u8> {
    let (payload, ether_type) = match delivery.ether_type as u16 {
        0 => (&delivery.payload[..], OWN_ETHER_TYPE),
        given => (&delivery.payload[..], given),
    };
    let to = match (ether_type, payload.get(16..20), payload.get(24..40)) {
        _ if delivery.unicast => hardware_address(own),
        (IPV4, Some(&[224..240, a, b, c]), _) => [0x01, 0, 0x5e, a & 0x7f, b, c],
        (IPV6, _, Some(&[0xff, .., a, b, c, d])) => [0x33, 0x33, a, b, c, d],
        _ => [0xff; 6],
    };
    let from = hardware_address(delivery.sender);
    [&to[..], &from, &ether_type.to_be_bytes(), payload].concat()
}

/// The id of the node that grplab gives this address.
pub fn owner(address: IpAddr) -> Option<u32> {
    match address {
        IpAddr::V4(address) => match address.octets() {
            [10, a, b, c] => u32::from_be_bytes([0, a, b, c]).checked_sub(1),
            _ => None,
        },
        IpAddr::V6(address) => match address.segments() {
            [0xfd00, 0, 0, 0, 0, 0, ..] => (address.to_bits() as u32).checked_sub(1),
            [0xfe80, 0, 0, 0, 0, 0xff, 0xfe00..=0xfeff, _] => {
                Some(address.to_bits() as u32 & 0xff_ffff)
            }
            _ => None,
        },
    }
}

/// Whether a frame did not get into an interface for want of room, and not because that is down or gone.
pub fn is_overflow(error: &io::Error) -> bool {
    const ENOBUFS: i32 = 105;
    error.raw_os_error() == Some(ENOBUFS)
        || matches!(
            error.kind(),
            io::ErrorKind::WouldBlock | io::ErrorKind::OutOfMemory
        )
}

/// Where an IP node may lend the medium a socket into its interface, given the medium's own socket.
pub fn tap_socket_beside(router: &Path) -> PathBuf {
    router.with_added_extension("taps")
}
