//! A sequential test of whether a case fails about as often as another did.

use grplab_report::Rate;

/// A case that fails this many times less often has lost the failure.
const RARER: f64 = 4.0;
/// The odds at which a candidate is taken. One failure in its first run is enough, since a mistake
/// shows when the last candidate is measured.
const TAKE: f64 = 3.5;
/// The odds against at which it is given up.
const GIVE_UP: f64 = 6.0;
/// The odds against at which a case that was taken is given back.
const GIVE_BACK: f64 = 20.0;

/// Weighs "as often as the original" against "far less often".
#[derive(Clone, Copy)]
pub(crate) struct Odds {
    usual: f64,
    /// How many times the odds of [`TAKE`] are asked for.
    caution: i32,
}

impl Odds {
    pub(crate) fn new(original: Rate) -> Self {
        Self {
            // Never 1, which a single pass would refute.
            usual: (original.failed as f64 + 0.5) / (original.runs as f64 + 1.0),
            caution: 1,
        }
    }

    /// Asks for more evidence from now on.
    pub(crate) fn grow_cautious(&mut self) {
        self.caution += 1;
    }

    /// The logarithm of the likelihood ratio.
    fn weight(self, rate: Rate) -> f64 {
        let of_pass = (1.0 - self.usual) / (1.0 - self.usual / RARER);
        rate.failed as f64 * RARER.ln() + (rate.runs - rate.failed) as f64 * of_pass.ln()
    }

    /// Whether to take a candidate with these runs; `None` if more are needed.
    pub(crate) fn decide(self, rate: Rate) -> Option<bool> {
        let weight = self.weight(rate);
        let is_taken = weight >= TAKE.powi(self.caution).ln();
        (is_taken || weight <= -GIVE_UP.ln()).then_some(is_taken)
    }

    /// Whether these runs show that a case should not have been taken.
    pub(crate) fn refute(self, rate: Rate) -> bool {
        self.weight(rate) <= -GIVE_BACK.ln()
    }
}
