//! Self-stabilizing group membership for ad hoc networks, without I/O.
