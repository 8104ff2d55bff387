//! The shards of a hunt or a sweep, made into the result that it would have had unsplit.

use std::{path::PathBuf, time::Duration};

use super::{batch::Batch, hunt, journal::Kind, parts::Parts, sweep};
use crate::Error;

/// What the shards came to.
#[derive(Debug)]
pub enum Merged {
    /// They were of a sweep.
    Sweep(sweep::Results),
    /// They were of a hunt, whose find has now been shrunk.
    Hunt(Box<hunt::Findings>),
}

/// Merges the shards in or directly under `places`.
pub fn merge(places: &[PathBuf], batch: &Batch) -> Result<Merged, Error> {
    let parts = Parts::find(places, &batch.out)?;
    let Kind::Hunt {
        first_seed,
        keep_going,
        shrink_seconds,
    } = parts.head.kind
    else {
        return sweep::merge(parts, batch).map(Merged::Sweep);
    };
    let settings = hunt::Settings {
        runs: parts.head.runs,
        keep_going,
        shrink_time: Some(Duration::try_from_secs_f64(shrink_seconds).map_err(Error::input)?),
    };
    hunt::merge(parts, first_seed, settings, batch).map(|it| Merged::Hunt(it.into()))
}
