//! The life of an IP node, from its welcome to the end of its program.

use std::io;

use grplab_host::{
    Family,
    ip::{LINGER, Plan, Ports, Program},
};
use tokio::sync::watch;

use super::bridge::{Bridge, Stage};
use crate::Config;

/// What a shell gives for a program that SIGTERM has ended.
const TERMINATED: u8 = 143;

/// Starts the program once the medium welcomes the node, and returns its exit status.
///
/// A host whose job is done still answers and forwards, so a success does not end the node.
/// It does if the program has reported a view, which would otherwise stand for ever.
pub async fn run(
    plan: Plan,
    (ports, mut program): (Ports, Program),
    config: Config,
    stop: impl Future,
) -> io::Result<u8> {
    let mut family = Family::adopt()?;
    let (tell_stage, mut stage) = watch::channel(Stage::New);
    // In a task of its own, so that nothing else is polled again for every frame.
    let bridge = Bridge::new(plan.id, plan.name, plan.mtu, config, ports, tell_stage)?;
    let bridge = tokio::spawn(bridge.run());
    let ended = async {
        stage.changed().await.map_err(io::Error::other)?;
        let status = program.run(&mut family).await?.code();
        if status == 0 {
            tokio::time::sleep(LINGER).await;
            if *stage.borrow() != Stage::HasReported {
                return std::future::pending().await;
            }
        }
        Ok(status)
    };
    let outcome = tokio::select! {
        biased;
        failure = bridge => Err(failure?),
        status = ended => status,
        _ = stop => Ok(TERMINATED),
    };
    program.end(family).await;
    outcome
}
