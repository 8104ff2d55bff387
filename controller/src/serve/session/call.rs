//! The answers to calls on a run. The gRPC API and the live view each map the errors to their codes.

use std::time::Duration;

use grplab_scenario::{ScenarioError, TimedAction};
use tokio::sync::oneshot;

use crate::{Error, Rejection};

pub(crate) type Reply<T> = oneshot::Sender<Result<T, CallError>>;

/// When a fault was injected, and the actions that it came to.
pub(crate) struct Injected {
    pub at: Duration,
    pub actions: Vec<TimedAction>,
}

/// Only [`Self::Failed`] may have changed the run.
#[derive(Debug, Clone, thiserror::Error)]
pub enum CallError {
    #[error(transparent)]
    Rejected(#[from] Rejection),
    #[error(transparent)]
    Scenario(#[from] ScenarioError),
    #[error("the path is not a file that this testbed's operator allows")]
    PathNotAllowed,
    #[error("this testbed's operator does not allow commands; that takes `serve --allow-exec`")]
    ExecNotAllowed,
    #[error("the run has no IP node named {0:?}")]
    NoIpNode(String),
    #[error("the command was not run: {0}")]
    Outage(&'static str),
    #[error("a run takes at most {most} {what}")]
    TooMany { most: usize, what: &'static str },
    #[error("no run can last that long")]
    BeyondTime,
    #[error("the real clock cannot be advanced; wait for `elapsed` instead")]
    RealClock,
    #[error("still not true after {} s: {obstacle}", limit.as_secs_f64())]
    TimedOut { limit: Duration, obstacle: String },
    #[error("no scenario is loaded")]
    NotLoaded,
    #[error("the run has ended; reset it or load a scenario")]
    Finished,
    #[error("the run failed: {0}")]
    FailedEarlier(Error),
    #[error("the run ended during the call")]
    Interrupted,
    #[error("the run failed: {0}")]
    Failed(Error),
    /// A run could not be started, or its results not be written.
    #[error(transparent)]
    Testbed(#[from] Error),
    #[error("the testbed is stopping")]
    Stopping,
}
