//! The first process in the container of an IP node that is a single image.

use std::{ffi::OsString, fs::File, io, path::Path, process::Command};

use clap::Args;
use grplab_controller::Error;
use grplab_host::{
    Family,
    executable::name_this_process,
    ip::{LINGER, REPORTED_FILE, START_FILE},
};
use rustix::process::Pid;

use super::Outcome;
use crate::terminal::block_on;

/// What a shell gives for a program that SIGTERM has ended.
const TERMINATED: u8 = 143;

#[derive(Args)]
pub(crate) struct IpProgram {
    /// Do not wait for the clock
    #[arg(long)]
    at_once: bool,
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

impl IpProgram {
    pub(crate) fn execute(self) -> Outcome {
        name_this_process();
        block_on(async |stop| {
            let mut family = Family::adopt().map_err(Error::testbed)?;
            let status = tokio::select! {
                status = self.run(&mut family) => status.map_err(Error::input),
                _ = stop => Ok(TERMINATED),
            };
            family.end().await;
            status
        })
    }

    /// As on a host, a success ends the node only if its view would otherwise stand for ever.
    async fn run(&self, family: &mut Family) -> io::Result<u8> {
        if !self.at_once {
            // Not one of the runtime's threads, which it would wait for at its end.
            let (tell, started) = tokio::sync::oneshot::channel();
            std::thread::spawn(|| {
                tell.send(File::open(START_FILE).and_then(|it| it.lock_shared()))
            });
            started.await.map_err(io::Error::other)??;
        }
        let program = &self.command[0];
        let failed = |error| io::Error::other(format!("cannot start {program:?}: {error}"));
        let child = Command::new(program).args(&self.command[1..]).spawn();
        let status = family
            .wait(Pid::from_child(&child.map_err(failed)?))
            .await
            .code();
        if status == 0 {
            tokio::time::sleep(LINGER).await;
            if !Path::new(REPORTED_FILE).exists() {
                std::future::pending().await
            }
        }
        Ok(status)
    }
}
