//! A scenario as it is written. Each type derives its reading, writing and schema, and resolves
//! into its part of a [`Scenario`](crate::Scenario).

mod application;
mod expect;
mod protocol;
mod schema;
mod top;
mod traffic;

pub use schema::schema;
pub(crate) use top::resolve;
