//! The `beacon` workload: fixed-size broadcasts, for measuring the radio.

use std::time::Duration;

use bytes::Bytes;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

#[derive(Debug)]
pub struct Beacon {
    period: Duration,
    payload: Bytes,
    next: Duration,
    rng: Pcg64Mcg,
}

impl Beacon {
    pub fn new(period: Duration, payload: usize, seed: u64) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        Self {
            period,
            payload: vec![0; payload].into(),
            next: period.mul_f64(rng.random()),
            rng,
        }
    }

    pub fn poll_timeout(&self) -> Duration {
        self.next
    }

    /// The frame to send, if one is due.
    pub fn handle_timeout(&mut self, now: Duration) -> Option<Bytes> {
        if now < self.next {
            return None;
        }
        let interval = self.period.mul_f64(self.rng.random_range(0.5..1.5));
        // Counting from the due time keeps the rate exact under lag, but a freeze is not made up for.
        self.next = Some(self.next + interval)
            .filter(|&next| next > now)
            .unwrap_or(now + interval);
        Some(self.payload.clone())
    }
}
