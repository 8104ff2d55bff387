//! Frames: a mark, the length of an [`Envelope`] in two bytes, the envelope, a membership frame or
//! nothing, and the CRC-32 of all that, started from the sender's id. Numbers are little-endian.

use bytes::Bytes;
use prost::Message;

use crate::{MessageId, NodeId};

/// No protobuf message starts with this byte.
const MARK: u8 = 0xff;
/// The bytes around an envelope.
pub(crate) const FRAMING: usize = 1 + 2 + 4;
/// The most that a frame with one packet holds besides its payload and its audience.
pub(crate) const PACKET_OVERHEAD: usize = FRAMING + 45;
/// The most that a member of the audience takes: a step, and a bit of `reached`.
pub(crate) const MEMBER_BITS: usize = 5 * 8 + 1;
/// The most that an [`Ask`] takes in an envelope.
pub(crate) const ASK_BYTES: usize = 13;
/// The most that an offer takes with its origin.
pub(crate) const TRACED_OFFER_BYTES: usize = 4 + 5;

/// A hash that stands for a packet in offers and asks.
pub(crate) type Tag = u32;

#[derive(Message)]
pub(crate) struct Envelope {
    #[prost(message, optional, tag = "1")]
    pub packet: Option<Packet>,
    /// Packets that the sender has received lately.
    #[prost(fixed32, repeated, tag = "2")]
    pub offers: Vec<Tag>,
    #[prost(message, repeated, tag = "3")]
    pub asks: Vec<Ask>,
    /// Who sent each offered packet first. Only in frames that are sent to offer.
    #[prost(uint32, repeated, tag = "4")]
    pub origins: Vec<NodeId>,
}

/// A message, on its way to some or all of its sender's view.
#[derive(Clone, Message)]
pub(crate) struct Packet {
    #[prost(uint32, tag = "1")]
    pub from: NodeId,
    #[prost(fixed32, tag = "2")]
    pub life: u32,
    #[prost(uint64, tag = "3")]
    pub number: u64,
    /// 0 if the audience is the whole view. If that does not fit a frame, its shares count from 1.
    #[prost(uint32, tag = "4")]
    pub share: u32,
    /// For how long nodes have held it, in all.
    #[prost(uint32, tag = "5")]
    pub age_ms: u32,
    /// Whom it is for: ascending ids, each as the step from the one before.
    #[prost(uint32, repeated, tag = "6")]
    pub audience: Vec<u32>,
    /// A bit for each of those, least significant first: set if it is next to a node that has sent this.
    #[prost(bytes = "vec", tag = "7")]
    pub reached: Vec<u8>,
    #[prost(bytes = "bytes", tag = "8")]
    pub payload: Bytes,
    /// When it was sent, if the nodes have a clock in common.
    #[prost(uint64, optional, tag = "9")]
    pub sent_ms: Option<u64>,
}

/// A request to one neighbour for a packet that it has offered.
#[derive(Message)]
pub(crate) struct Ask {
    #[prost(fixed32, tag = "1")]
    pub tag: Tag,
    #[prost(uint32, tag = "2")]
    pub of: NodeId,
}

impl Packet {
    pub(crate) fn id(&self) -> MessageId {
        MessageId {
            from: self.from,
            life: self.life,
            number: self.number,
        }
    }

    pub(crate) fn tag(&self) -> Tag {
        let mut hasher = crc32fast::Hasher::new();
        for word in [self.from, self.life, self.share] {
            hasher.update(&word.to_le_bytes());
        }
        hasher.update(&self.number.to_le_bytes());
        hasher.finalize()
    }

    /// The audience's ids, in order.
    pub(crate) fn members(&self) -> impl Iterator<Item = NodeId> {
        self.audience.iter().scan(0, |id: &mut NodeId, step| {
            *id = id.wrapping_add(*step);
            Some(*id)
        })
    }

    pub(crate) fn is_for(&self, node: NodeId) -> bool {
        self.members().any(|member| member == node)
    }
}

/// The steps between ascending `ids`.
pub(crate) fn steps(ids: &[NodeId]) -> Vec<u32> {
    let before = [0].iter().chain(ids);
    ids.iter().zip(before).map(|(id, last)| id - last).collect()
}

fn checksum(from: NodeId, bytes: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new_with_initial(from);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

pub(crate) fn seal(from: NodeId, envelope: &Envelope, membership: &[u8]) -> Bytes {
    let length = envelope.encoded_len();
    let mut frame = Vec::with_capacity(FRAMING + length + membership.len());
    frame.push(MARK);
    frame.extend((length as u16).to_le_bytes());
    envelope.encode_raw(&mut frame);
    frame.extend(membership);
    frame.extend(checksum(from, &frame));
    frame.into()
}

/// The envelope and the membership frame, if `frame` is an intact one of this layer.
pub(crate) fn open(from: NodeId, frame: &[u8]) -> Option<(Envelope, &[u8])> {
    let (body, sum) = frame.split_last_chunk()?;
    let [MARK, low, high, rest @ ..] = body else {
        return None;
    };
    if *sum != checksum(from, body) {
        return None;
    }
    let (envelope, membership) = rest.split_at_checked(u16::from_le_bytes([*low, *high]).into())?;
    Some((Envelope::decode(envelope).ok()?, membership))
}
