//! What an IP node is called on its network.

use std::net::{Ipv4Addr, Ipv6Addr};

pub(crate) type NodeId = u32;

/// The name of the node's interface.
pub(crate) const INTERFACE: &str = "wlan0";
/// Holds the node's own files.
pub const DIRECTORY: &str = "/run/grplab";
/// Where a program writes its views.
pub(crate) const VIEW_FILE: &str = "/run/grplab/view";
/// Where it writes its metrics.
pub(crate) const METRIC_FILE: &str = "/run/grplab/metrics";
/// Where it writes how its node is to move.
pub(crate) const STEER_FILE: &str = "/run/grplab/steer";
/// The file in [`DIRECTORY`] where it reads its position.
pub const POSITION_NAME: &str = "position";
/// The variable that names the node's own directory, whose files are results, and that directory.
pub(crate) const OWN_FILES: (&str, &str) = ("GRPLAB_FILES", "/run/grplab/files");
/// Where it may read its faults.
pub(crate) const FAULT_FILE: &str = "/run/grplab/faults";

/// In 10.0.0.0/8, from 10.0.0.1 on.
pub fn ipv4(node: NodeId) -> Ipv4Addr {
    Ipv4Addr::from_bits(10 << 24 | (node + 1))
}

/// In fd00::/64, from fd00::1 on.
pub fn ipv6(node: NodeId) -> Ipv6Addr {
    Ipv6Addr::from_bits(0xfd00 << 112 | u128::from(node + 1))
}

/// The variables that the program of an IP node has beside those of any node.
pub fn environment(node: NodeId) -> [(String, String); 8] {
    [
        ("GRPLAB_IPV4".into(), ipv4(node).to_string()),
        ("GRPLAB_IPV6".into(), ipv6(node).to_string()),
        ("GRPLAB_VIEW".into(), VIEW_FILE.into()),
        ("GRPLAB_METRICS".into(), METRIC_FILE.into()),
        ("GRPLAB_FAULTS".into(), FAULT_FILE.into()),
        ("GRPLAB_STEER".into(), STEER_FILE.into()),
        (
            "GRPLAB_POSITION".into(),
            format!("{DIRECTORY}/{POSITION_NAME}"),
        ),
        // Without this or an /etc/host.conf, glibc stops at a name's first address.
        ("RESOLV_MULTI".into(), "on".into()),
    ]
}
