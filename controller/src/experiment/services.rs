//! The services of nodes that are Compose stacks: faults on one, and what becomes of it.

/// What a fault does to one service.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum ServiceOrder {
    Kill,
    /// Kills it if it runs, and starts it.
    Restart,
    Pause,
    Resume,
}
