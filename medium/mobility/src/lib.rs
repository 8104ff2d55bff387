//! Tracks, mobility models and network shapes for grplab.
//!
//! Every generator is a pure function of its parameters and a seed. Lengths are metres, times are
//! seconds and speeds are metres a second. A rectangle spans 0 to `width` in x and 0 to `height` in y.
//!
//! ```
//! use grplab_mobility::{Model, RandomWaypoint};
//!
//! let model = RandomWaypoint { width: 500.0, ..Default::default() };
//! let tracks = model.tracks(20, 60.0, 7)?;
//! assert!(tracks[0].position(30.0).is_some_and(|point| point.x <= 500.0));
//! # Ok::<(), grplab_mobility::GenerateError>(())
//! ```

#![allow(missing_docs, reason = "no user's code calls this crate")]

mod components;
mod contact;
mod course;
mod error;
mod gauss_markov;
mod highway;
mod layout;
mod manhattan;
mod model;
mod motion;
mod random_disk;
mod random_waypoint;
mod shape;
mod track;
mod walk;

pub use components::components;
pub use contact::{Contact, NEGLIGIBLE_DBM, Quality, SENSITIVITY_DBM};
pub use course::{Aim, Course, Steered};
pub use error::{GenerateError, MAX_LINKS, MAX_NODES, MAX_WAYPOINTS};
pub use gauss_markov::GaussMarkov;
pub use highway::Highway;
pub use layout::Layout;
pub use manhattan::Manhattan;
pub use model::{AnyModel, Model, Paths, Walker};
pub use motion::{Motion, Stated};
pub use random_disk::{Extent, RandomDisk};
pub use random_waypoint::RandomWaypoint;
pub use shape::Shape;
pub use track::{Leg, Point, Track, Waypoint, postpone};
pub use walk::Walk;
