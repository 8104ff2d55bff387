//! One call of Compose that starts the services of several nodes, since a call for each is slow.

use std::{sync::Arc, time::Duration};

use futures::future::{BoxFuture, FutureExt, Shared};
use tokio::{
    sync::mpsc,
    time::{Instant, timeout_at},
};

use super::{
    spec::{IpSpec, IpSpecs},
    status::{State, Status, inspect},
};
use crate::Error;

/// What the engine gets for starting each container, beside the time that they have to get healthy.
const TIME_FOR_EACH: Duration = Duration::from_secs(1);

/// The time by which the services must be ready, once they have been started.
pub(super) type Outcome = Shared<BoxFuture<'static, Result<Instant, Error>>>;

/// A place in a batch. Compose is called once every copy has been used or dropped, and is killed if
/// nobody waits for it any more.
#[derive(Clone)]
pub(crate) struct Batch {
    /// Whether the clock waits for it.
    pub(super) is_first: bool,
    members: mpsc::UnboundedSender<Arc<IpSpec>>,
    outcome: Outcome,
}

impl Batch {
    pub(crate) fn new(specs: Arc<IpSpecs>, is_first: bool) -> Self {
        let (members, mut joined) = mpsc::unbounded_channel();
        let outcome = async move {
            let mut nodes = Vec::new();
            while let Some(node) = joined.recv().await {
                nodes.push(node);
            }
            start(&specs, &nodes).await
        };
        Self {
            is_first,
            members,
            outcome: outcome.boxed().shared(),
        }
    }

    pub(super) fn join(self, node: Arc<IpSpec>) -> Outcome {
        let _ = self.members.send(node);
        self.outcome
    }
}

async fn start(specs: &IpSpecs, nodes: &[Arc<IpSpec>]) -> Result<Instant, Error> {
    let count: usize = nodes.iter().map(|node| node.parts.len()).sum();
    let deadline = Instant::now() + specs.startup + TIME_FOR_EACH * count as u32;
    let (error, is_late) = match timeout_at(deadline, specs.compose_up(nodes)).await {
        Ok(Ok(())) => return Ok(deadline),
        Ok(Err(error)) => (error, false),
        Err(_) => (
            Error::testbed("Compose did not start the services in time"),
            true,
        ),
    };
    // Compose names a container at best, and does not say what went wrong in it.
    let names = Vec::from_iter(nodes.iter().flat_map(|node| node.users_containers()));
    let found = inspect(&names).await?;
    let is_at_fault = |it: &Status| match it.state() {
        State::Running => it.is_unhealthy() || is_late && !it.is_well(),
        State::Created => false,
        _ => !it.has_ended_well(),
    };
    for node in nodes {
        for part in &node.parts {
            if let Some(status) = found.get(&part.container).filter(|it| is_at_fault(it)) {
                return Err(node.blame(part, &status.complaint_with_output().await));
            }
        }
    }
    Err(error)
}
