//! How lossy a link has been, and so how much silence means that it is gone.

/// A run of losses less likely than this is taken for a break. Thirty nodes exchange a million
/// messages in ten minutes.
const IMPLAUSIBLE: f32 = 1e-9;

/// Counts of a neighbour's recent messages.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Losses {
    pub heard: u8,
    pub missed: u8,
}

impl Losses {
    /// Counts the gap between two frames, given in send periods.
    pub fn count_gap(&mut self, periods: f32) {
        // Jitter stays within a quarter of a period. A shorter gap lies inside one message.
        if periods < 0.5 {
            return;
        }
        if self.heard.max(self.missed) == u8::MAX {
            self.heard /= 2;
            self.missed /= 2;
        }
        self.heard += 1;
        self.missed = self.missed.saturating_add((periods - 0.45) as u8);
    }

    /// The most messages in a row that chance may take. A new link is presumed to lose one in ten.
    pub fn plausible_run(self) -> f32 {
        let missed = f32::from(self.missed) + 1.0;
        let loss = missed / (missed + f32::from(self.heard) + 9.0);
        IMPLAUSIBLE.ln() / loss.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run_after(gaps: &[f32]) -> f32 {
        let mut losses = Losses::default();
        gaps.iter()
            .cycle()
            .take(1000)
            .for_each(|&gap| losses.count_gap(gap));
        losses.plausible_run()
    }

    #[test]
    fn a_lossier_link_is_allowed_a_longer_silence() {
        assert!(run_after(&[0.75, 1.25, 0.01]) < 5.0);
        assert!((8.0..11.0).contains(&run_after(&[1., 1., 1., 1., 1., 1., 1., 1., 2.])));
        assert!(run_after(&[1.0, 3.0]) > 25.0);
    }
}
