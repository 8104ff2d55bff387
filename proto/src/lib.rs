//! The protobuf messages and gRPC services of grplab. The `.proto` files are the reference.

mod address;
mod contract;
#[doc(hidden)]
pub mod ethernet;
mod metric_rate;
mod names;
mod owner;
mod steering;
mod token;
#[doc(hidden)]
pub mod zmtp;

pub use address::{Address, Listener};
pub use contract::*;
#[doc(hidden)]
pub use generated::guest::v1 as guest;
pub use generated::{
    group::v1 as group, medium::v1 as medium, node::v1 as node, radio::v1 as radio,
    testbed::v1 as testbed,
};
pub use metric_rate::MetricRate;
pub use owner::require_owner;
pub use token::{Bearer, Token};

/// The variable that tells an application where its group service is.
pub const GROUP_API_VARIABLE: &str = "GRPLAB_API";
/// The variable that names the FIFO to which a program writes its metrics.
pub const METRICS_VARIABLE: &str = "GRPLAB_METRICS";
/// The variable that holds an application's params beside a daemon, as a JSON object.
pub const PARAMS_VARIABLE: &str = "GRPLAB_PARAMS";
/// Where the group service is if [`GROUP_API_VARIABLE`] is not set.
pub const DEFAULT_GROUP_API: &str = "ipc:///run/grplab/group.sock";

/// The testbed API and what it imports, as an encoded `FileDescriptorSet`.
pub const TESTBED_DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/testbed.bin"));

#[allow(missing_docs, unreachable_pub, clippy::large_enum_variant)]
mod generated {
    pub mod group {
        pub mod v1 {
            tonic::include_proto!("grplab.group.v1");
        }
    }
    pub mod guest {
        pub mod v1 {
            tonic::include_proto!("grplab.guest.v1");
        }
    }
    pub mod medium {
        pub mod v1 {
            tonic::include_proto!("grplab.medium.v1");
        }
    }
    pub mod node {
        pub mod v1 {
            tonic::include_proto!("grplab.node.v1");
        }
    }
    pub mod radio {
        pub mod v1 {
            tonic::include_proto!("grplab.radio.v1");
        }
    }
    pub mod testbed {
        pub mod v1 {
            tonic::include_proto!("grplab.testbed.v1");
        }
    }
}
