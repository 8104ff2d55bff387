//! What nodes say, and what the medium makes of it.

use bytes::Bytes;
use grplab_proto::{
    MAX_FRAMES, MESSAGE_ETHER_TYPE, MetricRate, ethernet,
    medium::{Loss, Misconduct, Recorded, Replied, Steered, observation},
    node::{
        Broadcast, Farewell, FromNode, NumberedReply, Packets, Tally, VehicleReply, from_node,
        to_node,
    },
};
use prost::Message;

use super::Switchboard;
use crate::{
    Nanos, NodeId,
    relay::connection::{Clock, Connection, IP_LEAD, LEAD},
};

/// How many members a view may have beyond the nodes that exist. A corrupted one holds ghosts.
const MAX_GHOSTS: usize = 4096;

impl Switchboard {
    pub(crate) fn handle_message(&mut self, now: Nanos, peer: Bytes, body: Bytes) {
        self.advance(now);
        let message = FromNode::decode(body);
        let Some(&node) = self.peers.get(&peer) else {
            if let Ok(FromNode {
                kind: Some(from_node::Kind::Hello(hello)),
                ..
            }) = message
            {
                self.handle_hello(peer, &hello);
            }
            return;
        };
        let Ok(message) = message else {
            return self.reject(
                node,
                Misconduct::BadMessage,
                "sent a message that is not a FromNode",
            );
        };
        let most_members = self.connections.len() + MAX_GHOSTS;
        let Some(connection) = &mut self.connections[node as usize] else {
            return;
        };
        connection.hear(now, message.received);
        let is_doze = matches!(message.kind, Some(from_node::Kind::Doze(_)));
        let is_metrics = matches!(message.kind, Some(from_node::Kind::Metrics(_)));
        // A node may send any of these for each frame that it gets.
        let is_frequent = is_metrics
            || matches!(
                message.kind,
                Some(
                    from_node::Kind::Packets(_)
                        | from_node::Kind::Steer(_)
                        | from_node::Kind::NumberedCommand(_)
                )
            );
        if message.kind.is_some() && !is_doze && !is_metrics {
            connection.note_effect();
        }
        let (admitted, recovered) = (
            // The medium's own wake-ups bring these on, so they do not count against the node.
            is_doze || connection.admit_message(is_frequent),
            !connection.responsive && connection.problem().is_none(),
        );
        match message.kind {
            Some(from_node::Kind::View(view)) if view.members.len() > most_members => {
                self.reject(
                    node,
                    Misconduct::BadMessage,
                    "reported a view far larger than the network",
                );
            }
            Some(from_node::Kind::Goodbye(_)) => {
                self.send(node, Some(to_node::Kind::Farewell(Farewell {})));
                self.close(node);
                self.medium.disconnect(node, Loss::Goodbye, now);
            }
            // Even in a flood, since the node would never wake without it.
            Some(from_node::Kind::Doze(doze)) => self.handle_doze(node, doze),
            // Nothing else shows it that the medium lives until its first timer.
            None if connection.early_welcome.is_some() => self.send(node, None),
            Some(from_node::Kind::View(view)) if !admitted => {
                connection.held_view = Some(view.members)
            }
            // Its application would wait for ever.
            Some(from_node::Kind::NumberedCommand(it)) if !admitted => {
                let reply = Some(VehicleReply::error("the node sends too much to the medium"));
                let number = it.number;
                self.send(
                    node,
                    Some(to_node::Kind::NumberedReply(NumberedReply {
                        number,
                        reply,
                    })),
                );
            }
            _ if !admitted => {
                let text = format!(
                    "sent more than {} messages a second; they are dropped until it slows down",
                    self.rate
                );
                self.reject(node, Misconduct::Flooding, &text);
            }
            Some(from_node::Kind::View(view)) => {
                connection.held_view = None;
                self.medium.handle_view(node, view.members);
            }
            Some(from_node::Kind::Broadcast(broadcast)) => self.broadcast(node, broadcast),
            Some(from_node::Kind::Packets(packets)) => self.enqueue(node, packets),
            Some(from_node::Kind::Unsent(unsent)) => self.medium.handle_unsent(node, unsent),
            Some(from_node::Kind::Notes(it)) if self.medium.settings().messaging.is_some() => {
                self.medium.handle_notes(node, it.notes);
            }
            Some(from_node::Kind::Notes(_)) => self.reject(
                node,
                Misconduct::BadMessage,
                "sent notes, and the run has no messages",
            ),
            Some(from_node::Kind::Metrics(it)) if it.values.len() > MetricRate::PER_MESSAGE => {
                let text = format!(
                    "sent more than {} metrics in one message",
                    MetricRate::PER_MESSAGE
                );
                self.reject(node, Misconduct::BadMessage, &text);
            }
            Some(from_node::Kind::Metrics(it)) => {
                let metrics = Some(it);
                (self.medium).observe(observation::Kind::Recorded(Recorded { node, metrics }));
            }
            Some(from_node::Kind::BadSteering(why)) => {
                self.reject(
                    node,
                    Misconduct::BadMessage,
                    &format!("cannot steer: {why:.1000}"),
                );
            }
            Some(from_node::Kind::Steer(it)) => {
                let steer = Some(it);
                (self.medium).observe(observation::Kind::Steered(Steered { node, steer }));
            }
            Some(from_node::Kind::NumberedCommand(mut it)) => {
                it.command.get_or_insert_default().node = node;
                self.medium.observe(observation::Kind::Asked(it));
            }
            Some(from_node::Kind::ApplicationFailure(failure)) => {
                let text = format!("has an application that {:.5000}", failure.how);
                self.report(node, Misconduct::Application, &text);
            }
            Some(from_node::Kind::Hello(_)) => self.reject(
                node,
                Misconduct::BadMessage,
                "said hello twice on one connection",
            ),
            Some(from_node::Kind::Answer(_) | from_node::Kind::Prompt(_)) => {
                self.reject(node, Misconduct::BadMessage, "answered a turn in real time")
            }
            Some(from_node::Kind::Send(_) | from_node::Kind::VehicleCommand(_)) => {
                self.reject(node, Misconduct::BadMessage, "spoke as an application")
            }
            None => {}
        }
        if let Some(tally) = message.tally {
            self.count(node, tally);
        }
        if recovered {
            self.readmit(node);
        }
    }

    pub(crate) fn handle_reply(&mut self, Replied { node, reply }: Replied) {
        if (node as usize) < self.connections.len() {
            self.send(node, reply.map(to_node::Kind::NumberedReply));
        }
    }

    fn broadcast(&mut self, node: NodeId, Broadcast { frames, due_ns }: Broadcast) {
        if let Some(at) = self.entry_time(node, frames.iter(), (Clock::Protocol, due_ns), LEAD) {
            self.medium.handle_broadcast(at, node, frames);
        }
    }

    fn enqueue(&mut self, node: NodeId, Packets { packets, due_ns }: Packets) {
        if packets.iter().any(|it| it.ether_type > u16::MAX.into()) {
            return self.reject(
                node,
                Misconduct::BadMessage,
                "sent an EtherType above 0xffff",
            );
        }
        let is_ip = packets.iter().any(|it| ethernet::is_ip(it.ether_type));
        let lead = if is_ip { IP_LEAD } else { LEAD };
        let clock = match packets.first() {
            Some(it) if it.ether_type == u32::from(MESSAGE_ETHER_TYPE) => Clock::Messages,
            _ => Clock::Protocol,
        };
        let due = (clock, due_ns);
        if let Some(at) = self.entry_time(node, packets.iter().map(|it| &it.payload), due, lead) {
            for packet in packets {
                self.medium.handle_packet(at, node, packet.into());
            }
        }
    }

    /// When `frames` enter the radio, unless they break the contract.
    fn entry_time<'a>(
        &mut self,
        node: NodeId,
        mut frames: impl ExactSizeIterator<Item = &'a Bytes>,
        (clock, due_ns): (Clock, u64),
        lead: Nanos,
    ) -> Option<Nanos> {
        let mtu = self.medium.settings().mtu as usize;
        if frames.len() > MAX_FRAMES || frames.any(|frame| frame.len() > mtu) {
            let text = format!(
                "sent more than {MAX_FRAMES} frames at once, or one above the MTU of {mtu} bytes"
            );
            self.reject(node, Misconduct::BadMessage, &text);
            return None;
        }
        let connection = self.connections[node as usize].as_mut()?;
        let (enters, late) = connection.pace(self.medium.now(), (clock, due_ns), lead);
        if connection.keeps_time() {
            self.host.timed_sends += u64::from(due_ns != 0);
            self.host.late_sends += u64::from(late >= lead);
            self.note_lag(late);
        }
        Some(enters)
    }

    fn count(&mut self, node: NodeId, tally: Tally) {
        self.medium.count_malformed(tally.malformed);
        self.host.dropped_packets += tally.dropped_packets.min(u32::MAX.into());
        self.host.offline_packets += tally.offline_packets.min(u32::MAX.into());
        if self.connections[node as usize]
            .as_ref()
            .is_some_and(Connection::keeps_time)
        {
            self.host.timed += u64::from(tally.timed);
            self.host.late += u64::from(tally.late);
            self.host.skipped_sends += u64::from(tally.skipped_sends);
            self.host.missed += u64::from(tally.missed);
            self.note_lag(tally.worst_lag_ns);
        }
    }

    fn reject(&mut self, node: NodeId, kind: Misconduct, text: &str) {
        self.host.refused += 1;
        self.report(node, kind, text);
    }
}
