//! What one run has made on the engine.

use std::{
    process::Command,
    sync::{Mutex, MutexGuard, PoisonError},
};

use crate::{
    common::{Running, wait_for},
    engine::docker,
};

/// The containers, volumes and network of one run. They are removed if the test fails.
pub(crate) struct Fleet(pub String);

impl Fleet {
    /// Learns the run's id from a command that was started with `-v`.
    pub(crate) fn of(running: &Running) -> Self {
        Self(wait_for("the run's id", || {
            let stderr = running.stderr();
            let (_, rest) = stderr.split_once("containers named grplab-")?;
            Some(rest.split_once("-*")?.0.to_owned())
        }))
    }

    pub(crate) fn network(&self) -> String {
        format!("grplab-{}", self.0)
    }

    pub(crate) fn container(&self, suffix: &str) -> String {
        format!("{}-{suffix}", self.network())
    }

    pub(crate) fn list(&self, kind: [&str; 2]) -> Vec<String> {
        let filter = format!("--filter=name={}", self.network());
        let ids = docker(&[kind[0], kind[1], "--quiet", &filter]);
        ids.lines().map(str::to_owned).collect()
    }

    /// The numbers of containers and networks.
    pub(crate) fn size(&self) -> (usize, usize) {
        let count = |kind| self.list(kind).len();
        (count(["ps", "--all"]), count(["network", "ls"]))
    }

    #[track_caller]
    pub(crate) fn assert_gone(&self) {
        assert_eq!(self.size(), (0, 0));
        assert_eq!(self.list(["volume", "ls"]), [""; 0]);
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        for (list, remove) in [
            (["ps", "--all"], ["rm", "--force"]),
            (["volume", "ls"], ["volume", "rm"]),
            (["network", "ls"], ["network", "rm"]),
        ] {
            let ids = self.list(list);
            let _ = Command::new("docker").args(remove).args(ids).output();
        }
    }
}

/// `grplab clean` would also remove what another test's killed run has left.
pub(crate) fn turn_at_cleaning() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}
