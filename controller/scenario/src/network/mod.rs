//! Who is there and who hears whom: `nodes`, `links`, `topology`, `mobility` and `obstacles`.

mod builder;
mod degrees;
mod files;
mod generated;
mod keys;
mod links;
mod nodes;
mod obstacles;
mod spans;
mod sumo;
mod traces;

pub(crate) use keys::NetworkKeys;
