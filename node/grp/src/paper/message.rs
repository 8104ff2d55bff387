//! A list as frames, and back.

use std::collections::BTreeMap;

use prost::Message;

use super::list::{Entry, List, Mark, Priority};
use crate::{
    DecodeError, MAX_DMAX, NodeId,
    wire::{self, ListPart, TRAILER_LEN, require},
};

/// The most frames that one list may take.
const MAX_PARTS: u32 = 4096;
/// The most bytes that the three numbers which place a part can take.
const PLACING_LEN: usize = 12;

/// `list` in as few equal parts as keep to `mtu`.
pub(super) fn frames(from: NodeId, list: &List, mtu: usize) -> Vec<Vec<u8>> {
    let whole = wire::encode(from, &columns(list.entries()));
    if whole.len() <= mtu {
        return vec![whole];
    }
    // Taken from the content, so that parts of repeated messages complete each other.
    let serial = crc32fast::hash(&whole[..whole.len() - TRAILER_LEN]);
    let fits = |part: &ListPart| part.encoded_len() + PLACING_LEN + TRAILER_LEN <= mtu;
    let mut count = whole.len().div_ceil(mtu);
    let parts = loop {
        let chunks = list.entries().chunks(list.entries().len().div_ceil(count));
        let parts: Vec<ListPart> = chunks.map(columns).collect();
        if parts.iter().all(fits) {
            break parts;
        }
        count += count.div_ceil(8);
    };
    let last = parts.len() as u32 - 1;
    let place = |(index, part)| {
        wire::encode(
            from,
            &ListPart {
                serial,
                index,
                last,
                ..part
            },
        )
    };
    (0..).zip(parts).map(place).collect()
}

fn columns(entries: &[Entry]) -> ListPart {
    let column = |field: fn(&Entry) -> u32| entries.iter().map(field).collect();
    ListPart {
        id: column(|entry| entry.id),
        place: column(|entry| entry.position * 3 + entry.mark as u32),
        oldness: column(|entry| entry.oldness),
        group_oldness: column(|entry| entry.group.oldness),
        group_id: column(|entry| entry.group.id),
        ..ListPart::default()
    }
}

/// A well-formed frame.
pub(super) struct Part {
    serial: u32,
    index: u32,
    last: u32,
    entries: Vec<Entry>,
}

/// The parts of one list that have come so far.
#[derive(Debug, Default)]
pub(super) struct Assembly {
    serial: u32,
    parts: BTreeMap<u32, Vec<Entry>>,
    idle_rounds: u32,
}

impl Assembly {
    /// Counts a round, and says whether the rest is still worth waiting for.
    pub fn survives_round(&mut self, hold: u32) -> bool {
        self.idle_rounds += 1;
        self.idle_rounds <= hold
    }
}

impl Part {
    pub fn read(from: NodeId, part: ListPart) -> Result<Self, DecodeError> {
        let ListPart {
            serial,
            index,
            last,
            ..
        } = part;
        require(index <= last && last < MAX_PARTS, "a part is out of range")?;
        let columns = [
            &part.place,
            &part.oldness,
            &part.group_oldness,
            &part.group_id,
        ];
        let even = columns.iter().all(|column| column.len() == part.id.len());
        require(even, "the columns differ in length")?;
        let entry = |i: usize| Entry {
            id: part.id[i],
            position: part.place[i] / 3,
            mark: Mark::ALL[part.place[i] as usize % 3],
            oldness: part.oldness[i],
            group: Priority {
                oldness: part.group_oldness[i],
                id: part.group_id[i],
            },
        };
        let entries: Vec<Entry> = (0..part.id.len()).map(entry).collect();
        let near = entries.iter().all(|entry| entry.position <= MAX_DMAX + 1);
        require(near, "the list is longer than any Dmax allows")?;
        let headed = entries
            .iter()
            .all(|entry| (entry.id == from) == (entry.position == 0))
            && (last > 0 || part.id.contains(&from));
        require(headed, "the list does not start with its sender")?;
        Ok(Self {
            serial,
            index,
            last,
            entries,
        })
    }

    /// The whole list, if this part completes it.
    pub fn assemble(self, from: NodeId, partial: &mut BTreeMap<NodeId, Assembly>) -> Option<List> {
        if self.last == 0 {
            return Some(self.entries.into_iter().collect());
        }
        let assembly = partial.entry(from).or_default();
        if assembly.serial != self.serial {
            assembly.serial = self.serial;
            assembly.parts.clear();
        }
        assembly.idle_rounds = 0;
        assembly.parts.insert(self.index, self.entries);
        if !assembly.parts.keys().copied().eq(0..=self.last) {
            return None;
        }
        Some(
            partial
                .remove(&from)?
                .parts
                .into_values()
                .flatten()
                .collect(),
        )
    }
}
