//! The controller of grplab.
//!
//! An `Experiment` decides what happens and a `Recorder` writes it down and judges it. A
//! [`Simulation`] drives the two in virtual time and an `Emulation` across real processes.

mod builder;
mod checks;
mod error;
mod exec_socket;
mod experiment;
mod halt;
pub mod kernel;
mod loading;
mod probe;
mod programs;
mod progress;
pub mod real;
mod results;
mod run;
mod search;
mod serve;
mod sim;
mod sumo;

pub use error::Error;
use experiment::{Experiment, Rejection};
use grplab_node::panics;
pub use halt::Halt;
pub use loading::load_options;
use real::Emulation;
use results::recorder::Recorder;
pub use results::{
    claim::Overwrite,
    files::Out,
    run_dir::{Provenance, RunDir},
};
pub use run::{Plan, run, sim};
pub use search::{Batch, Merged, RealTime, Shard, hunt, merge, sweep};
pub use serve::{api, live::Live};
pub use sim::{Crash, Simulation, find_divergence, simulate};
