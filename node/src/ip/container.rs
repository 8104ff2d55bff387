//! The life of a network container.

use std::io;

use grplab_host::ip::{Container, Ports, Signs};
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::watch,
};

use super::bridge::{Bridge, Stage};
use crate::Config;

/// Joins the container's network to the radio. Returns only on failure.
pub async fn serve(
    container: Container,
    (ports, signs): (Ports, Signs),
    config: Config,
) -> io::Result<()> {
    let mut release = signal(SignalKind::user_defined1())?;
    let (tell_stage, mut stage) = watch::channel(Stage::New);
    let (id, name, mtu) = (container.id, container.name, container.mtu);
    let mut bridge = Bridge::new(id, name, mtu, config, ports, tell_stage)?;
    bridge.learn(0, container.names)?;
    signs.show_ready()?;
    // In a task of its own, so that nothing else is polled again for every frame.
    let bridge = tokio::spawn(async move {
        if container.held
            && let Err(error) = bridge.offline_until(release.recv()).await
        {
            return error;
        }
        bridge.run().await
    });
    while stage.changed().await.is_ok() {
        signs.show_welcome()?;
        if *stage.borrow() == Stage::HasReported {
            signs.show_report()?;
        }
    }
    Err(bridge.await?)
}
