//! A list as a message, and back.

use super::list::{Entry, List, Mark, Priority};
use crate::{
    DecodeError, MAX_DMAX, NodeId,
    wire::{self, AncestorList, require},
};

pub(super) fn encode(list: &List) -> Vec<u8> {
    let column = |field: fn(&Entry) -> u32| list.entries().iter().map(field).collect();
    wire::encode(&AncestorList {
        id: column(|entry| entry.id),
        place: column(|entry| entry.position * 3 + entry.mark as u32),
        oldness: column(|entry| entry.oldness),
        group_oldness: column(|entry| entry.group.oldness),
        group_id: column(|entry| entry.group.id),
    })
}

pub(crate) fn decode(from: NodeId, body: &[u8]) -> Result<List, DecodeError> {
    let sent: AncestorList = wire::decode(body)?;
    let columns = [
        &sent.place,
        &sent.oldness,
        &sent.group_oldness,
        &sent.group_id,
    ];
    let even = columns.iter().all(|column| column.len() == sent.id.len());
    require(even, "the columns differ in length")?;
    let entry = |i: usize| Entry {
        id: sent.id[i],
        position: sent.place[i] / 3,
        mark: Mark::ALL[sent.place[i] as usize % 3],
        oldness: sent.oldness[i],
        group: Priority {
            oldness: sent.group_oldness[i],
            id: sent.group_id[i],
        },
    };
    let list: List = (0..sent.id.len()).map(entry).collect();
    require(
        list.size() <= MAX_DMAX + 2,
        "the list is longer than any Dmax allows",
    )?;
    let headed = list.set(0).map(|entry| entry.id).eq([from]);
    require(headed, "the list does not start with its sender")?;
    Ok(list)
}
