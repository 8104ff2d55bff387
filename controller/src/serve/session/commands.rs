//! Callers' commands under the virtual clock.

use tokio::sync::mpsc::UnboundedSender;

use super::{CallError, Driver, Session};
use crate::exec_socket::Progress;

impl Session {
    /// Whether the clock is virtual, and the IP node with this name is up.
    pub(crate) fn runs_virtual_ip_node(&self, node: &str) -> bool {
        matches!(&self.driver, Driver::Virtual(it) if it.runs_ip_node(node))
    }

    /// Fails unless commands can be given to the node with this name.
    pub(crate) fn check_ip_node(&self, node: &str, service: Option<&str>) -> Result<(), CallError> {
        match (self.executor(node, service), &self.driver) {
            (Err(CallError::NoIpNode(_)), Driver::Virtual(it)) if it.is_ip_node(node) => Ok(()),
            (executor, _) => executor.map(drop),
        }
    }

    /// Begins a command, and lets time pass until it ends or the `caller` leaves. Returns its number,
    /// if it has begun.
    pub(crate) fn exec(
        &mut self,
        node: &str,
        command: Vec<String>,
        has_input: bool,
        caller: UnboundedSender<Progress>,
    ) -> Result<Option<u64>, CallError> {
        let (Some(id), Driver::Virtual(simulation)) =
            (self.experiment().id(node), &mut self.driver)
        else {
            return Err(CallError::NoIpNode(node.into()));
        };
        (simulation.exec(id, command, has_input, caller)).map_err(|error| self.fail(error))
    }

    /// Gives a command standard input. No `data` closes that.
    pub(crate) fn feed_command(&mut self, id: u64, data: Vec<u8>) {
        if let Driver::Virtual(simulation) = &mut self.driver {
            simulation.feed_command(id, data);
        }
    }
}
