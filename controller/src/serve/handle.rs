//! How other threads reach a session.

use tokio::sync::{mpsc, oneshot};

use super::session::{CallError, Commands, Injected, Job, Reply, Session};

/// Jobs that may wait for the session. Past this, callers wait.
const BACKLOG: usize = 64;

#[derive(Clone)]
pub(crate) struct Handle {
    sender: mpsc::Sender<Job>,
    commands: Commands,
}

impl Handle {
    pub(crate) fn new(commands: Commands) -> (Self, mpsc::Receiver<Job>) {
        let (sender, jobs) = mpsc::channel(BACKLOG);
        (Self { sender, commands }, jobs)
    }

    /// Has `work` done with the session, which may keep the reply for later.
    pub(crate) async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Session, Reply<T>) + Send + 'static,
    ) -> Result<T, CallError> {
        let (reply, answer) = oneshot::channel();
        let job: Job = Box::new(|session| match session {
            // A caller who has given up must not be surprised by a late fault.
            _ if reply.is_closed() => {}
            Ok(session) => work(session, reply),
            Err(error) => drop(reply.send(Err(error))),
        });
        let sent = self.sender.send(job).await;
        sent.map_err(|_| CallError::Stopping)?;
        answer.await.unwrap_or(Err(CallError::Interrupted))
    }

    /// Has `read` done with the session, and returns what it does.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&mut Session) -> Result<T, CallError> + Send + 'static,
    ) -> Result<T, CallError> {
        self.call(|session, reply| drop(reply.send(read(session))))
            .await
    }

    /// Returns once the record shows the fault's effects.
    pub(crate) async fn inject(&self, fault: String) -> Result<Injected, CallError> {
        let commands = self.commands;
        self.call(move |session, reply| session.inject(&fault, commands, reply))
            .await
    }
}
