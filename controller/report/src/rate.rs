//! How often a case fails in real time.

use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

/// The normal quantile for a confidence of 95%.
const Z: f64 = 1.959_964;

/// The counts behind a failure rate. It displays as a phrase.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "Written")]
pub struct Rate {
    /// The runs that failed.
    pub failed: u64,
    /// The runs that were judged, those included.
    pub runs: u64,
    /// Further runs, which the host could not keep up with.
    pub untrusted: u64,
}

#[derive(Serialize)]
struct Written {
    failed: u64,
    runs: u64,
    untrusted: u64,
    rate: Option<f64>,
    interval: Option<[f64; 2]>,
}

impl From<Rate> for Written {
    fn from(it: Rate) -> Self {
        Self {
            failed: it.failed,
            runs: it.runs,
            untrusted: it.untrusted,
            rate: it.share(),
            interval: it.interval(),
        }
    }
}

impl Rate {
    /// Counts a run; `None` is an untrusted one.
    pub fn count(&mut self, has_failed: Option<bool>) {
        self.failed += u64::from(has_failed == Some(true));
        self.runs += u64::from(has_failed.is_some());
        self.untrusted += u64::from(has_failed.is_none());
    }

    /// The share of the judged runs that failed, if there are any.
    pub fn share(self) -> Option<f64> {
        (self.runs > 0).then(|| self.failed as f64 / self.runs as f64)
    }

    /// Wilson's 95% interval, which stays honest for few runs and for a share of 0 or 1.
    pub fn interval(self) -> Option<[f64; 2]> {
        let (share, n) = (self.share()?, self.runs as f64);
        let pull = Z * Z / n;
        let margin = (pull * share * (1.0 - share) + pull * pull / 4.0).sqrt();
        let end = |margin: f64| (share + pull / 2.0 + margin) / (1.0 + pull);
        let low = if self.failed == 0 { 0.0 } else { end(-margin) };
        let all = self.failed == self.runs;
        Some([low, if all { 1.0 } else { end(margin) }])
    }
}

impl Display for Rate {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self.share().zip(self.interval()) {
            Some((share, [low, high])) => write!(
                f,
                "{} of {} failed ({:.0}%; 95% interval {} to {}%)",
                self.failed,
                grplab_checker::counted(self.runs, "run"),
                share * 100.0,
                (low * 100.0).floor(),
                (high * 100.0).ceil(),
            )?,
            None => f.write_str("no run was judged")?,
        }
        match self.untrusted {
            0 => Ok(()),
            count => write!(f, "; {count} untrusted, as the host fell behind"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Rate;

    #[test]
    fn intervals_are_wilsons_and_leave_out_untrusted_runs() {
        for (failed, runs, expected) in [
            (0, 10, [0.0, 0.2775]),
            (3, 10, [0.1078, 0.6032]),
            (81, 263, [0.2553, 0.3662]),
            (1, 1, [0.2065, 1.0]),
        ] {
            let untrusted = 7;
            let rate = Rate {
                failed,
                runs,
                untrusted,
            };
            let rounded = rate.interval().unwrap().map(|it| (it * 1e4).round() / 1e4);
            assert_eq!(rounded, expected);
        }
        let mut rate = Rate::default();
        rate.count(None);
        assert_eq!((rate.share(), rate.untrusted), (None, 1));
    }
}
