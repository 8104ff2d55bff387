//! What all nodes of a guest have in common.

use std::{cell::RefCell, io};

use grplab_host::ip::guest::Machine;
use grplab_proto::guest::from_guest::Kind;
use tokio::task::JoinHandle;

use super::{device::Outbox, processes::Children};

pub(super) struct Shared {
    pub machine: Machine,
    pub children: Children,
    pub outbox: Outbox,
    /// Of all nodes, by id.
    pub names: RefCell<Vec<String>>,
}

impl Shared {
    /// Does `work` beside the rest. Its failure is the testbed's.
    pub(super) fn spawn(
        &self,
        work: impl Future<Output = io::Result<()>> + 'static,
    ) -> JoinHandle<()> {
        let outbox = self.outbox.clone();
        tokio::task::spawn_local(async move {
            if let Err(error) = work.await {
                outbox.send(Kind::Failure(error.to_string()));
            }
        })
    }
}
