//! Scenario files for grplab.
//!
//! A [`Source`] is a scenario's YAML. Resolving it reads its data files, builds its shapes and
//! expands its repeats, seeded targets and chaos, giving a [`Scenario`] with nothing left to decide.
//!
//! ```
//! use grplab_scenario::{LoadOptions, Source};
//!
//! let text = "
//! topology: { shape: ring, nodes: 200 }
//! events: [{ at: 5s, kill: random, for: 2s }]
//! ";
//! let scenario = Source::from_text("ring.yaml", text, ".").resolve(&LoadOptions::default())?;
//! assert_eq!(scenario.nodes.len(), 200);
//! assert_eq!(scenario.events[1].action.kind(), "restart");
//! # Ok::<(), grplab_scenario::ScenarioError>(())
//! ```

mod access;
mod command_line;
mod context;
mod document;
mod error;
mod faults;
mod file;
mod flow;
mod impairments;
pub mod limits;
mod mobility;
mod model;
mod network;
mod node_index;
mod program;
mod programs;
mod protocol;
mod radio;
mod services;
mod source;
mod spelling;
mod steering;
mod sumo;
mod sweep;
mod validate;
mod values;

pub use access::Access;
pub use context::{LoadOptions, Registry};
pub use error::ScenarioError;
pub use faults::{
    Action, Add, Faults, Flap, Healing, Impair, Jam, LinkFault, Move, NodeFault, Pair, RadioFault,
    Range, Role, Run, ServiceFault, ServiceOrder, Skew, Targets, TimedAction, event_from_json,
    event_from_words, names_in, parse_event,
};
pub use file::schema;
pub use flow::Flow;
pub use grplab_grp::Reading;
pub use impairments::{Burst, Fading, Impairments};
pub use model::{LinkSpec, Mobility, NodeSpec, Scenario};
pub use program::{Network, Program};
pub use programs::Programs;
pub use protocol::{OwnProtocol, Params, Protocol, ProtocolName};
pub use radio::{Mac, Radio, Reception};
pub use services::lack_of_service;
pub use source::Source;
pub use steering::Steering;
pub use sumo::Sumo;
pub use sweep::{Level, Parameter, Sweep};
pub use validate::name as check_name;

/// A small commented scenario to start from.
pub const STARTER: &str = include_str!("../starter.yaml");
