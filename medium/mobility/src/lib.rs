//! Tracks, mobility models and network shapes for grplab.

mod track;

pub use track::{Point, Track, Waypoint};
