//! What links do to the frames that survive collisions.

use bytes::Bytes;
use grplab_proto::{medium::Impair, radio::Impairments};
use rand::RngExt;
use rand_distr::Gamma;
use rand_pcg::Pcg64Mcg;
use rustc_hash::FxHashMap;

use super::{links::LinkState, vicinity::Vicinity};
use crate::{Nanos, NodeId};

/// How a frame that was not lost arrives.
#[derive(Debug, Default)]
pub struct Passage {
    pub delay: Nanos,
    /// The delay of a second copy.
    pub duplicate: Option<Nanos>,
    /// What arrives in place of the frame.
    pub damaged: Option<Bytes>,
}

#[derive(Debug)]
pub struct Impairer {
    everywhere: Impairments,
    by_link: FxHashMap<(NodeId, NodeId), Impairments>,
    corrupt_share: f64,
    rng: Pcg64Mcg,
}

impl Impairer {
    pub fn new(rng: Pcg64Mcg) -> Self {
        Self {
            everywhere: Impairments::default(),
            by_link: FxHashMap::default(),
            corrupt_share: 0.0,
            rng,
        }
    }

    pub fn change(&mut self, order: &Impair) {
        let change = order.change.unwrap_or_default();
        if order.links.is_empty() {
            self.everywhere = overlay(&self.everywhere, &change);
        }
        for link in &order.links {
            let own = self.by_link.entry((link.from, link.to)).or_default();
            *own = overlay(own, &change);
        }
    }

    pub fn set_corrupt_share(&mut self, share: f64) {
        self.corrupt_share = share;
    }

    /// Whether every frame passes untouched, so that [`Self::pass`] need not be asked.
    pub fn is_perfect(&self) -> bool {
        let Impairments {
            loss,
            fading,
            burst,
            delay,
            jitter,
            duplicate,
        } = self.everywhere;
        let amounts = [
            loss,
            fading.map(|f| f.m),
            burst.map(|b| b.enter),
            delay,
            jitter,
            duplicate,
        ];
        self.by_link.is_empty()
            && self.corrupt_share == 0.0
            && amounts.iter().flatten().all(|&x| x == 0.0)
    }

    /// Sends one frame through a link. `None` if it is lost.
    pub fn pass(
        &mut self,
        from: NodeId,
        link: &mut LinkState,
        payload: &Bytes,
        vicinity: &Vicinity,
    ) -> Option<Passage> {
        let rules = match self.by_link.get(&(from, link.to)) {
            Some(own) => overlay(&self.everywhere, own),
            None => self.everywhere,
        };
        if let Some(burst) = rules.burst.filter(|burst| burst.enter > 0.0) {
            link.in_burst ^= self.chance(if link.in_burst {
                burst.leave
            } else {
                burst.enter
            });
            if link.in_burst && self.chance(burst.loss) {
                return None;
            }
        }
        if let Some(fading) = rules.fading
            && let Ok(power) = Gamma::new(fading.m, 1.0 / fading.m)
            && let Some(stretch) = vicinity.stretch(from, link.to)
            && self.rng.sample(power) < stretch.powf(fading.exponent)
        {
            return None;
        }
        if self.chance(rules.loss()) {
            return None;
        }
        Some(Passage {
            delay: self.delay(&rules),
            duplicate: self.chance(rules.duplicate()).then(|| self.delay(&rules)),
            damaged: self
                .chance(self.corrupt_share)
                .then(|| self.damage(payload)),
        })
    }

    fn chance(&mut self, probability: f64) -> bool {
        probability > 0.0 && self.rng.random::<f64>() < probability
    }

    fn delay(&mut self, rules: &Impairments) -> Nanos {
        let share = if rules.jitter() > 0.0 {
            self.rng.random()
        } else {
            0.0
        };
        ((rules.delay() + share * rules.jitter()) * 1e9).round() as Nanos
    }

    /// Cuts the frame short one time in four, and otherwise changes up to three bytes.
    fn damage(&mut self, payload: &Bytes) -> Bytes {
        if payload.is_empty() {
            return Bytes::from(vec![self.rng.random()]);
        }
        if self.chance(0.25) {
            return payload.slice(..self.rng.random_range(0..payload.len()));
        }
        let mut damaged = payload.to_vec();
        for _ in 0..self.rng.random_range(1..=3) {
            let index = self.rng.random_range(0..payload.len());
            damaged[index] = payload[index] ^ self.rng.random_range(1..=u8::MAX);
        }
        damaged.into()
    }
}

fn overlay(base: &Impairments, change: &Impairments) -> Impairments {
    Impairments {
        loss: change.loss.or(base.loss),
        fading: change.fading.or(base.fading),
        burst: change.burst.or(base.burst),
        delay: change.delay.or(base.delay),
        jitter: change.jitter.or(base.jitter),
        duplicate: change.duplicate.or(base.duplicate),
    }
}
