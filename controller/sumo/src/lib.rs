//! The user's SUMO, one step at a time.
//!
//! SUMO's client libraries are for Python, so a small program, `bridge.py`, stands between.

mod bridge;
mod launch;
mod preview;
mod step;
mod sumo;

pub use launch::{Launch, SumoError};
pub use preview::Preview;
pub use step::{Collision, RoadStep, Vehicle};
pub use sumo::{Reply, Sumo};
