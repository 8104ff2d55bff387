//! Events and chaos. Each of `links`, `nodes`, `radio` and `services` holds one family of faults: their types,
//! checks, effects, undoing and words, and how chaos draws them.

#![allow(missing_docs, reason = "most would repeat a name")]

mod action;
mod chaos;
mod event;
mod family;
mod links;
mod nodes;
mod radio;
mod scenario;
mod schedule;
mod services;
mod table;
mod targets;
mod words;
mod world;

pub(crate) use action::KEYS;
pub use action::{Action, TimedAction};
pub(crate) use chaos::Chaos;
pub(crate) use event::{Event, Events, time_in_run};
pub use links::{Flap, Healing, LinkFault};
pub use nodes::{Add, NodeFault, Run, Skew};
pub use radio::{Impair, Jam, Move, RadioFault, Range};
pub use scenario::Faults;
pub(crate) use schedule::expand;
pub use schedule::parse_event;
pub(crate) use services::Excused;
pub use services::{ServiceFault, ServiceOrder};
pub use targets::{Pair, Targets};
pub use words::{event_from_json, event_from_words, names_in};
pub use world::Role;
