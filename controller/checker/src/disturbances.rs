//! What upset a run without showing in its links: faults, corruption, crowding and lag.

use std::collections::VecDeque;

use grplab_log::Frames;

use crate::{
    jams::Jams,
    time::{Micros, OPEN, SECOND},
};

/// A channel is crowded when more than one reception in this many collides.
const CROWD_PARTS: u64 = 4;
/// Lag of this length or more is a stall: views may have been stale throughout.
const STALL: Micros = SECOND / 2;

/// Something that was done to the network, and that views need time to follow.
#[derive(Debug, Clone, Copy)]
pub struct Disruption {
    pub(crate) at: Micros,
    /// The links do not show what it did.
    pub(crate) is_hidden: bool,
    /// It, or an earlier one, may keep frames off a link that exists.
    pub(crate) may_silence: bool,
}

/// Disjoint stretches of time, ends included, in order.
#[derive(Debug, Default)]
pub(crate) struct Stretches(VecDeque<(Micros, Micros)>);

impl Stretches {
    pub(crate) fn overlap(&self, from: Micros, to: Micros) -> bool {
        (self.0.iter()).any(|&(start, end)| start <= to && end >= from)
    }

    /// Adds a stretch that ends no earlier than the others. Returns how much of it is new.
    fn add(&mut self, mut from: Micros, to: Micros) -> Micros {
        let mut covered = 0;
        while let Some((start, end)) = self.0.pop_back_if(|last| last.1 >= from) {
            from = from.min(start);
            covered += end - start;
        }
        self.0.push_back((from, to));
        (to - from).saturating_sub(covered)
    }

    fn forget_before(&mut self, time: Micros) {
        self.0.retain(|&(_, end)| end >= time);
    }
}

#[derive(Debug, Default)]
pub(crate) struct Disturbances {
    pub last_fault: Option<Disruption>,
    /// Corruption, with the time allowed for recovering from it.
    corruption: Stretches,
    pub crowding: Stretches,
    pub lag: Stretches,
    /// Followed only while view changes are explained.
    pub jams: Jams,
    /// Never forgotten, since expectations are concluded at the end.
    stalls: Stretches,
    pub longest_lag: Micros,
    /// The length of all lag so far.
    pub lag_time: Micros,
    /// The times of the last two samples that were not simultaneous, the later last.
    samples: [Option<Micros>; 2],
}

impl Disturbances {
    /// `kind` is the fault's scenario key.
    pub(crate) fn disrupted(&mut self, at: Micros, kind: &str) {
        let may_silence = matches!(kind, "jam" | "impair");
        let is_hidden =
            may_silence || matches!(kind, "corrupt" | "corrupt_frames" | "skew" | "service");
        let last = self.last_fault;
        self.last_fault = Some(Disruption {
            at,
            is_hidden: is_hidden || last.is_some_and(|last| last.is_hidden && last.at == at),
            may_silence: may_silence || last.is_some_and(|last| last.may_silence),
        });
    }

    /// Whether the run was corrupted, or recovering from that, at this instant.
    pub(crate) fn is_corrupted(&self, at: Micros) -> bool {
        self.corruption.overlap(at, at)
    }

    pub(crate) fn corrupted(&mut self, now: Micros, ongoing: bool, recovery: Micros) {
        let until = if ongoing { OPEN } else { now + recovery };
        self.corruption.add(now, until);
    }

    pub(crate) fn stalled(&self, from: Micros, to: Micros) -> bool {
        self.stalls.overlap(from, to)
    }

    pub(crate) fn sampled(&mut self, now: Micros, before: &Frames, after: &Frames) {
        let collided = after.collided.saturating_sub(before.collided);
        if collided > after.in_range.saturating_sub(before.in_range) / CROWD_PARTS {
            self.crowding.add(self.samples[1].unwrap_or(0), now);
        }
        if self.samples[1] != Some(now) {
            self.samples = [self.samples[1], Some(now)];
        }
    }

    /// Returns when the lag may have begun: at the previous sample, or earlier if it was longer.
    pub(crate) fn lagged(&mut self, now: Micros, by: Micros) -> Micros {
        let previous = self.samples.into_iter().flatten().rfind(|&t| t < now);
        let from = previous
            .unwrap_or(now.saturating_sub(SECOND))
            .min(now.saturating_sub(by));
        self.longest_lag = self.longest_lag.max(by);
        if by >= STALL {
            self.stalls.add(from, now);
        }
        self.lag_time = (self.lag_time + self.lag.add(from, now)).min(now);
        from
    }

    pub(crate) fn forget_before(&mut self, time: Micros) {
        self.corruption.forget_before(time);
        self.crowding.forget_before(time);
        self.lag.forget_before(time);
    }
}
