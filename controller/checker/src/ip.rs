//! The traffic of IP nodes from end to end.

use std::collections::BTreeMap;

use grplab_log::{Flow, Name, Packets};
use serde::{Deserialize, Serialize};

use crate::{
    time::{Micros, SECOND, secs},
    wording::counted,
};

/// The most pairs that have figures of their own. Later ones count only in the totals.
pub const MAX_PAIRS: usize = 10_000;
/// The most pairs that the terminal shows.
const SHOWN_PAIRS: usize = 4;

/// Delivery, latency and throughput of some IP packets.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct IpFigures {
    /// Packets that their source sent, or tried to.
    pub sent: u64,
    /// Those that reached the node with their destination address.
    pub delivered: u64,
    /// `delivered / sent`.
    pub delivery: Option<f64>,
    /// The mean time that they took.
    pub latency: Option<f64>,
    /// The longest.
    pub longest_latency: Option<f64>,
    /// Bytes delivered a second, with their IP headers.
    pub throughput: f64,
}

impl IpFigures {
    /// For packets that were sent within so many `seconds`.
    pub fn new(packets: Packets, seconds: f64) -> Self {
        let (sent, delivered) = (packets.sent, packets.delivered);
        Self {
            sent,
            delivered,
            delivery: (sent > 0).then(|| delivered as f64 / sent as f64),
            latency: (delivered > 0).then(|| packets.latency_sum / delivered as f64),
            longest_latency: (delivered > 0).then_some(packets.latency_max),
            throughput: packets.bytes as f64 / seconds.max(1e-6),
        }
    }

    fn text(&self) -> String {
        let mut text = format!("{} of {} arrived", self.delivered, self.sent);
        if let (Some(share), Some(latency)) = (self.delivery, self.latency) {
            // Rounded down, so that 100% means all.
            let (percent, latency) = ((share * 1e3).floor() / 10.0, 1e3 * latency);
            let rate = self.throughput;
            text += &format!(" ({percent}%), in {latency:.1} ms on average; {rate:.0} B/s");
        }
        text
    }
}

/// The packets from one node to another.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct IpPair {
    /// Their source.
    pub from: Name,
    /// Their destination.
    pub to: Name,
    /// What became of them.
    #[serde(flatten)]
    pub figures: IpFigures,
}

/// What became of IP packets.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct IpTraffic {
    /// Over all pairs.
    #[serde(flatten)]
    pub all: IpFigures,
    /// Packets to addresses that grplab gave to no node, which no other figure counts.
    pub unknown: u64,
    /// The first [`MAX_PAIRS`] pairs, those with the most packets first.
    pub pairs: Vec<IpPair>,
}

impl IpTraffic {
    pub(crate) fn rows(&self) -> Vec<String> {
        let mut rows = vec![format!("from end to end, {}", self.all.text())];
        let pair = |it: &IpPair| format!("{} to {}: {}", it.from, it.to, it.figures.text());
        rows.extend(self.pairs.iter().take(SHOWN_PAIRS).map(pair));
        if self.pairs.len() > SHOWN_PAIRS {
            rows.push("traffic.csv has the other pairs".into());
        }
        if self.unknown > 0 {
            let count = counted(self.unknown, "packet");
            rows.push(format!(
                "left out: {count} to addresses that grplab gave to no node"
            ));
        }
        rows
    }
}

#[derive(Debug, Default)]
pub(crate) struct IpTally {
    all: Packets,
    unknown: u64,
    pairs: BTreeMap<(Name, Name), Packets>,
}

impl IpTally {
    /// Leaves out the packets of seconds that began during the `warmup`.
    pub(crate) fn observe(&mut self, flows: &[Flow], unknown: u64, warmup: Micros) {
        self.unknown = self.unknown.saturating_add(unknown);
        for flow in flows
            .iter()
            .filter(|it| it.second >= warmup.div_ceil(SECOND))
        {
            self.all += flow.packets;
            let pair = (flow.from.clone(), flow.to.clone());
            let has_room = self.pairs.len() < MAX_PAIRS || self.pairs.contains_key(&pair);
            if has_room && !flow.to.is_empty() {
                *self.pairs.entry(pair).or_default() += flow.packets;
            }
        }
    }

    /// For the time from the `warmup` until `now`; `None` if it had no packet.
    pub(crate) fn conclude(&self, warmup: Micros, now: Micros) -> Option<IpTraffic> {
        let seconds = secs(now.saturating_sub(warmup.next_multiple_of(SECOND)));
        let pair = |((from, to), &packets): (&(Name, Name), &Packets)| IpPair {
            from: from.clone(),
            to: to.clone(),
            figures: IpFigures::new(packets, seconds),
        };
        let mut pairs = Vec::from_iter(self.pairs.iter().map(pair));
        pairs.sort_by_key(|it| std::cmp::Reverse(it.figures.sent));
        (self.all.sent > 0 || self.unknown > 0).then(|| IpTraffic {
            all: IpFigures::new(self.all, seconds),
            unknown: self.unknown,
            pairs,
        })
    }
}
