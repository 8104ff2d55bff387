//! Just enough netlink to set up one interface, so that no `ip` or `ethtool` need be installed.

use std::{io, os::fd::OwnedFd};

use rustix::net::{self, AddressFamily, Protocol, RecvFlags, SendFlags, SocketFlags, SocketType};

pub(crate) const HEADER: usize = 16;
const ERROR: u16 = 2;
const DONE: u16 = 3;
/// NLM_F_REQUEST and NLM_F_ACK.
const REQUEST: u16 = 0x5;
/// NLM_F_CREATE and NLM_F_EXCL.
pub(crate) const CREATE: u16 = 0x600;
/// NLM_F_REPLACE.
pub(crate) const REPLACE: u16 = 0x100;
/// NLM_F_DUMP.
pub(crate) const DUMP: u16 = 0x300;
const NESTED: u16 = 0x8000;
pub(crate) const AF_INET: u8 = 2;
pub(crate) const AF_INET6: u8 = 10;

/// Speaks to the network namespace that its thread was in when it was opened.
pub(crate) struct Netlink(pub(super) OwnedFd);

impl Netlink {
    /// `None` is routing.
    pub(crate) fn open(protocol: Option<Protocol>) -> io::Result<Self> {
        let (family, kind) = (AddressFamily::NETLINK, SocketType::RAW);
        let socket = net::socket_with(family, kind, SocketFlags::CLOEXEC, protocol)?;
        Ok(Self(socket))
    }

    pub(crate) fn index_of(&self, interface: &str) -> io::Result<u32> {
        Ok(net::netdevice::name_to_index(&self.0, interface)?)
    }

    /// Sends the message that is made of `parts`, and returns the bodies of the answers.
    pub(crate) fn ask(&self, kind: u16, flags: u16, parts: &[&[u8]]) -> io::Result<Vec<Vec<u8>>> {
        let body = &parts.concat();
        let length = ((HEADER + body.len()) as u32).to_ne_bytes();
        let (kind, flags) = (kind.to_ne_bytes(), (REQUEST | flags).to_ne_bytes());
        let message = [&length[..], &kind, &flags, &[0; 8], body].concat();
        net::send(&self.0, &message, SendFlags::empty())?;
        let (mut buffer, mut answers) = (vec![0; 32 << 10], Vec::new());
        loop {
            let (length, _) = net::recv(&self.0, &mut buffer[..], RecvFlags::empty())?;
            let mut rest = &buffer[..length];
            while let Some(&[a, b, c, d, e, f]) = rest.first_chunk() {
                let length = (u32::from_ne_bytes([a, b, c, d]) as usize).max(HEADER);
                let body = rest.get(HEADER..length).ok_or(io::ErrorKind::InvalidData)?;
                if let ERROR | DONE = u16::from_ne_bytes([e, f]) {
                    return match body.first_chunk().map_or(0, |it| i32::from_ne_bytes(*it)) {
                        0 => Ok(answers),
                        code => Err(io::Error::from_raw_os_error(-code)),
                    };
                }
                answers.push(body.to_vec());
                rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
            }
        }
    }
}

pub(crate) fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let length = 4 + value.len() as u16;
    let mut bytes = [&length.to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

pub(crate) fn number(kind: u16, value: u32) -> Vec<u8> {
    attribute(kind, &value.to_ne_bytes())
}

pub(crate) fn text(kind: u16, value: &str) -> Vec<u8> {
    attribute(kind, &[value.as_bytes(), &[0]].concat())
}

pub(crate) fn nest(kind: u16, parts: &[&[u8]]) -> Vec<u8> {
    attribute(kind | NESTED, &parts.concat())
}

/// The value of the attribute of this `kind`.
pub(crate) fn find(mut attributes: &[u8], kind: u16) -> Option<&[u8]> {
    loop {
        let &[a, b, c, d] = attributes.first_chunk()?;
        let length = usize::from(u16::from_ne_bytes([a, b])).max(4);
        if u16::from_ne_bytes([c, d]) == kind {
            return attributes.get(4..length);
        }
        attributes = attributes.get(length.next_multiple_of(4)..)?;
    }
}
