//! Runs that others act on while they go: through the gRPC API, or in the live view.

pub mod api;
mod exec;
pub(crate) mod handle;
pub(crate) mod live;
pub(crate) mod session;
