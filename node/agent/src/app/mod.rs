//! A user's application on one node, without I/O.

mod application;
mod context;
mod life;

pub use application::Application;
pub use context::{AppContext, Sumo};
pub use life::App;
