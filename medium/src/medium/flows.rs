//! Follows IP packets from their source, over any relays, to the node with their destination address.

use std::{
    collections::{BTreeMap, VecDeque},
    hash::BuildHasher,
    net::IpAddr,
};

use etherparse::{EtherType, IpNumber, IpSlice};
use grplab_proto::{ethernet, medium::Flow, node::Dropped};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::{Nanos, NodeId, SECOND, air::Packet};

/// A packet that takes longer than this counts as lost.
const PATIENCE: Nanos = 60 * SECOND;
/// The most packets that are followed at once. Beyond that, the oldest are given up.
const MAX_PACKETS: usize = 1 << 20;

/// What no relay changes in a packet.
struct Identity {
    source: IpAddr,
    destination: IpAddr,
    digest: u64,
}

impl Identity {
    /// `None` for all but sound IP packets to one address. Neighbour discovery is left out, like ARP.
    /// So is word that a destination is unreachable, whose arrival would make an outage look better.
    fn of(packet: &Packet) -> Option<Self> {
        if packet.to.is_none()
            || ![EtherType::IPV4, EtherType::IPV6].contains(&EtherType(packet.ether_type))
        {
            return None;
        }
        let ip = IpSlice::from_slice(&packet.payload).ok()?;
        let (source, destination, body) = (ip.source_addr(), ip.destination_addr(), ip.payload());
        let header = ip.ipv4().map(|it| it.header().to_header());
        let is_damaged =
            (header.as_ref()).is_some_and(|it| it.calc_header_checksum() != it.header_checksum);
        let is_left_out = !body.fragmented
            && matches!(
                (body.ip_number, body.payload),
                (IpNumber::IPV6_ICMP, [133..=137, ..] | [1, 0 | 3, ..])
                    | (IpNumber::ICMP, [3, 0 | 1, ..])
            );
        let part = header.map(|it| (it.identification, it.fragment_offset.value()));
        let lasting = (source, destination, part, body.ip_number.0, body.payload);
        (!is_damaged && !is_left_out && !destination.is_multicast()).then(|| Self {
            source,
            destination,
            digest: FxBuildHasher.hash_one(lasting),
        })
    }
}

/// The node that has this address, among so many `nodes`.
fn owner(address: IpAddr, nodes: usize) -> Option<NodeId> {
    ethernet::owner(address).filter(|&node| (node as usize) < nodes)
}

#[derive(Debug)]
struct Sent {
    at: Nanos,
    digest: u64,
    from: NodeId,
    /// `None` if no node is known to have its address.
    to: Option<NodeId>,
    has_arrived: bool,
}

#[derive(Debug, Default)]
pub(super) struct Flows {
    /// In order of tag, from `first_tag` on.
    sent: VecDeque<Sent>,
    first_tag: u32,
    /// The tags of the packets that each relay has yet to pass on, by their digest.
    held: FxHashMap<(NodeId, u64), Vec<u32>>,
    /// By second of sending, source and destination.
    news: BTreeMap<(u64, NodeId, Option<NodeId>), Flow>,
    /// The pairs that have had a packet to a routed address.
    pairs: FxHashSet<(NodeId, NodeId)>,
    unknown: u64,
}

impl Flows {
    /// Tags a packet that `node` hands to its radio, and counts it unless `node` is only its relay.
    pub(super) fn handle_send(
        &mut self,
        at: Nanos,
        node: NodeId,
        packet: &mut Packet,
        nodes: usize,
    ) {
        let Some(identity) = Identity::of(packet) else {
            return;
        };
        let digest = identity.digest;
        // Of packets that are alike, the latest, since the relay may have dropped earlier ones.
        if let Some(tag) = self.held.get_mut(&(node, digest)).and_then(Vec::pop) {
            packet.tag = tag;
        } else if owner(identity.source, nodes).is_none_or(|source| source == node) {
            if self.sent.len() == MAX_PACKETS {
                self.forget(1);
            }
            packet.tag = self.first_tag.wrapping_add(self.sent.len() as u32);
            let to = owner(identity.destination, nodes);
            match to {
                Some(_) => self.flow(at, node, to).sent += 1,
                None => self.unknown += 1,
            }
            if !matches!(identity.destination, IpAddr::V6(it) if it.is_unicast_link_local()) {
                self.pairs.extend(to.map(|to| (node, to)));
            }
            self.sent.push_back(Sent {
                at,
                digest,
                from: node,
                to,
                has_arrived: false,
            });
        }
    }

    /// Counts packets that never left `node` as lost, each in the second in which it was sent.
    pub(super) fn handle_dropped(
        &mut self,
        now: Nanos,
        node: NodeId,
        dropped: Dropped,
        nodes: usize,
    ) {
        let (count, mut suspects) = (u64::from(dropped.count), dropped.to);
        suspects.retain(|&to| (to as usize) < nodes);
        if suspects.is_empty() {
            self.unknown += count;
            return;
        }
        if suspects.len() > 1 {
            suspects.retain(|&to| self.pairs.contains(&(node, to)));
        }
        let to = (suspects.len() == 1).then(|| suspects[0]);
        let within = dropped.within_ns.clamp(1, PATIENCE);
        let sent_before = |time: Nanos| {
            let elapsed = (time + within).saturating_sub(now).min(within);
            (u128::from(count) * u128::from(elapsed)).div_ceil(within.into()) as u64
        };
        // What was sent before the clock started is in no second.
        for second in now.saturating_sub(within) / SECOND..=now / SECOND {
            let start = second * SECOND;
            let sent = sent_before(start + SECOND) - sent_before(start);
            if sent > 0 {
                self.flow(start, node, to).sent += sent;
            }
        }
    }

    #[inline(never)]
    pub(super) fn handle_arrival(&mut self, at: Nanos, node: NodeId, packet: &Packet) {
        let Some(Identity { digest, .. }) = Identity::of(packet) else {
            return;
        };
        let place = packet.tag.wrapping_sub(self.first_tag) as usize;
        let Some(sent) = self.sent.get_mut(place).filter(|it| it.digest == digest) else {
            return;
        };
        if sent.to != Some(node) {
            (self.held.entry((node, digest)).or_default()).push(packet.tag);
        } else if !std::mem::replace(&mut sent.has_arrived, true) {
            let (since, from) = (sent.at, sent.from);
            let flow = self.flow(since, from, Some(node));
            flow.delivered += 1;
            flow.bytes += packet.payload.len() as u64;
            flow.latency += at - since;
            flow.longest = flow.longest.max(at - since);
        }
    }

    /// What has happened since the last call, and how many packets had an unknown address.
    pub(super) fn take(&mut self, now: Nanos) -> (Vec<Flow>, u64) {
        self.forget(self.sent.partition_point(|it| it.at + PATIENCE < now));
        self.held.retain(|_, tags| {
            tags.retain(|tag| (tag.wrapping_sub(self.first_tag) as usize) < self.sent.len());
            !tags.is_empty()
        });
        let flows = std::mem::take(&mut self.news).into_values().collect();
        (flows, std::mem::take(&mut self.unknown))
    }

    fn forget(&mut self, count: usize) {
        self.sent.drain(..count);
        self.first_tag = self.first_tag.wrapping_add(count as u32);
    }

    fn flow(&mut self, sent_at: Nanos, from: NodeId, to: Option<NodeId>) -> &mut Flow {
        let second = sent_at / SECOND;
        self.news.entry((second, from, to)).or_insert(Flow {
            second,
            from,
            to,
            ..Flow::default()
        })
    }
}

#[cfg(test)]
mod tests {
    use etherparse::PacketBuilder;

    use super::*;

    /// From the first of three nodes to 10.0.0.`host`. All such packets are alike.
    fn udp(host: u8, ttl: u8) -> Packet {
        let mut bytes = Vec::new();
        let builder = PacketBuilder::ipv4([10, 0, 0, 1], [10, 0, 0, host], ttl).udp(1, 2);
        builder.write(&mut bytes, b"same").unwrap();
        Packet {
            payload: bytes.into(),
            to: Some(1),
            ether_type: EtherType::IPV4.0,
            tag: 0,
        }
    }

    fn send(flows: &mut Flows, at: Nanos, node: NodeId, mut packet: Packet) -> Packet {
        flows.handle_send(at, node, &mut packet, 3);
        packet
    }

    #[test]
    fn packets_that_are_alike_keep_their_own_times_and_count_once() {
        let flows = &mut Flows::default();
        // One is lost on the air, and one in the relay.
        send(flows, 0, 0, udp(3, 64));
        let dropped = send(flows, 10, 0, udp(3, 64));
        flows.handle_arrival(11, 1, &dropped);
        let first_hop = send(flows, 100, 0, udp(3, 64));
        flows.handle_arrival(101, 1, &first_hop);
        let second_hop = send(flows, 102, 1, udp(3, 63));
        flows.handle_arrival(SECOND, 2, &second_hop);
        flows.handle_arrival(SECOND + 1, 2, &second_hop);
        let flow = Flow {
            second: 0,
            from: 0,
            to: Some(2),
            sent: 3,
            delivered: 1,
            bytes: 32,
            latency: SECOND - 100,
            longest: SECOND - 100,
        };
        assert_eq!(flows.take(2 * SECOND), (vec![flow], 0));
        flows.take(2 * PATIENCE);
        assert!(flows.sent.is_empty() && flows.held.is_empty());
    }

    #[test]
    fn dropped_packets_count_when_they_were_sent_and_for_a_pair_only_if_that_is_clear() {
        let count = |flows: &mut Flows, now, to: &[NodeId], within_ns| {
            let to = to.to_vec();
            flows.handle_dropped(
                now,
                0,
                Dropped {
                    count: 30,
                    to,
                    within_ns,
                },
                3,
            );
            Vec::from_iter(
                flows
                    .take(now)
                    .0
                    .iter()
                    .map(|it| (it.second, it.to, it.sent)),
            )
        };
        let (flows, b) = (&mut Flows::default(), Some(1));
        let spread = count(flows, 5 * SECOND + SECOND / 2, &[1], 3 * SECOND);
        assert_eq!(spread, [(2, b, 5), (3, b, 10), (4, b, 10), (5, b, 5)]);
        assert_eq!(count(flows, SECOND, &[1], 3 * SECOND), [(0, b, 10)]);
        assert_eq!(count(flows, 9, &[1, 2], 0), [(0, None, 30)]);
        send(flows, 9, 0, udp(2, 64));
        assert_eq!(count(flows, 9, &[1, 2], 0), [(0, b, 31)]);
        assert_eq!(count(flows, 9, &[3], 0), []);
    }

    #[test]
    fn a_damaged_packet_has_not_arrived() {
        let flows = &mut Flows::default();
        let packet = send(flows, 0, 0, udp(2, 64));
        for place in 0..packet.payload.len() {
            let mut bytes = packet.payload.to_vec();
            bytes[place] ^= 1;
            let mut damaged = packet.clone();
            damaged.payload = bytes.into();
            flows.handle_arrival(1, 1, &damaged);
        }
        assert_eq!(flows.take(2).0[0].delivered, 0);
    }

    #[test]
    fn a_packet_to_an_unknown_address_is_counted_apart_and_once() {
        let flows = &mut Flows::default();
        let packet = send(flows, 0, 0, udp(4, 64));
        flows.handle_arrival(1, 1, &packet);
        send(flows, 2, 1, udp(4, 63));
        assert_eq!(flows.take(3), (Vec::new(), 1));
    }
}
