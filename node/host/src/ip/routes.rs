//! A copy of a node's main routing table, kept from the kernel's notices.
//!
//! Reading the whole table at each change would cost more than a routing daemon's own work.

use std::{io, net::IpAddr};

use super::netlink::{DUMP, HEADER, Netlink, REPLACE, find};

// From linux/rtnetlink.h.
pub(super) const MAIN_TABLE: u8 = 254;
const RTM_NEWROUTE: u16 = 24;
const RTM_DELROUTE: u16 = 25;
const RTM_GETROUTE: u16 = 26;
/// RTN_BLACKHOLE, RTN_UNREACHABLE and RTN_PROHIBIT.
const REFUSING: [u8; 3] = [6, 7, 8];
const RTA_DST: u16 = 1;
const RTA_GATEWAY: u16 = 5;
const RTA_PRIORITY: u16 = 6;
const RTA_MULTIPATH: u16 = 9;

/// What keeps a node's packets from an address.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Obstacle {
    NoRoute,
    RefusingRoute,
}

#[derive(Clone, Copy, PartialEq)]
struct Route {
    /// From the highest bit on.
    prefix: u128,
    length: u32,
    metric: u32,
    gateway: u128,
    refuses: bool,
}

/// The routes of one version of IP.
pub(super) struct Routes {
    family: u8,
    all: Vec<Route>,
    /// Those added or deleted since the last refresh. `None` if the table has to be read anew.
    changed: Option<Vec<Route>>,
}

impl Routes {
    pub(super) fn new(family: u8) -> Self {
        Self {
            family,
            all: Vec::new(),
            changed: None,
        }
    }

    /// Takes a netlink message. Any but a plain addition or deletion may hide other changes.
    pub(super) fn handle_notice(&mut self, message: &[u8]) {
        if self.apply(message).is_none() {
            self.changed = None;
        }
    }

    fn apply(&mut self, message: &[u8]) -> Option<()> {
        let (&[_, _, _, _, a, b, c, d, ..], body) = message.split_first_chunk::<HEADER>()?;
        let (kind, flags) = (u16::from_ne_bytes([a, b]), u16::from_ne_bytes([c, d]));
        matches!(kind, RTM_NEWROUTE | RTM_DELROUTE).then_some(())?;
        let Some(route) = Route::parse(body).filter(|_| body[0] == self.family) else {
            return Some(());
        };
        let rivals = self.all.iter().filter(|it| it.has_the_key_of(&route));
        let is_plain = match rivals.collect::<Vec<_>>()[..] {
            [] => kind == RTM_NEWROUTE,
            [only] => kind == RTM_DELROUTE && *only == route,
            _ => false,
        };
        (is_plain && flags & REPLACE == 0 && find(&body[12..], RTA_MULTIPATH).is_none())
            .then_some(())?;
        self.changed.as_mut()?.push(route);
        self.all.retain(|it| *it != route);
        self.all.extend((kind == RTM_NEWROUTE).then_some(route));
        Some(())
    }

    pub(super) fn has_changed(&self) -> bool {
        self.changed.as_ref().is_none_or(|it| !it.is_empty())
    }

    /// Brings the copy up to date, and tells for which addresses it may have changed.
    pub(super) fn refresh(
        &mut self,
        kernel: &Netlink,
    ) -> io::Result<impl Fn(IpAddr) -> bool + use<>> {
        let changed = self.changed.replace(Vec::new());
        if changed.is_none() {
            let request = [self.family, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
            let routes = kernel.ask(RTM_GETROUTE, DUMP, &[&request])?;
            self.all = routes.iter().filter_map(|it| Route::parse(it)).collect();
        }
        Ok(move |address| {
            let address = address_bits(address);
            (changed.as_ref()).is_none_or(|routes| routes.iter().any(|it| it.covers(address)))
        })
    }

    pub(super) fn obstacle(&self, address: IpAddr) -> Option<Obstacle> {
        let address = address_bits(address);
        let fitting = self.all.iter().filter(|it| it.covers(address));
        match fitting.min_by_key(|it| (std::cmp::Reverse(it.length), it.metric)) {
            None => Some(Obstacle::NoRoute),
            Some(route) => route.refuses.then_some(Obstacle::RefusingRoute),
        }
    }
}

impl Route {
    /// `None` unless it is in the main table.
    fn parse(message: &[u8]) -> Option<Self> {
        let (&[_, length, 0, 0, MAIN_TABLE, _, _, kind, ..], attributes) =
            message.split_first_chunk::<12>()?
        else {
            return None;
        };
        let address = |kind| bits(find(attributes, kind).unwrap_or_default());
        let metric = find(attributes, RTA_PRIORITY).and_then(<[u8]>::first_chunk);
        Some(Self {
            prefix: address(RTA_DST),
            length: length.into(),
            metric: metric.map_or(0, |it| u32::from_ne_bytes(*it)),
            gateway: address(RTA_GATEWAY),
            refuses: REFUSING.contains(&kind),
        })
    }

    fn has_the_key_of(&self, other: &Self) -> bool {
        (self.prefix, self.length, self.metric) == (other.prefix, other.length, other.metric)
    }

    fn covers(&self, address: u128) -> bool {
        (self.prefix ^ address).leading_zeros() >= self.length
    }
}

fn bits(octets: &[u8]) -> u128 {
    u128::from_be_bytes(std::array::from_fn(|it| *octets.get(it).unwrap_or(&0)))
}

fn address_bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => bits(&address.octets()),
        IpAddr::V6(address) => address.to_bits(),
    }
}
