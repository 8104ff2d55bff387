//! Where the host reaches the ports that services publish.

use std::{
    fs,
    io::{self, Write},
    path::Path,
    sync::{Arc, Mutex},
};

use grplab_proto::testbed::PublishedPort;
use serde_json::json;

use crate::{Error, results::files::PORTS};

/// The rest are only in the file.
const MOST_PRINTED: usize = 8;

/// A TCP port of a service, published on the host's loopback.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Port {
    pub service: String,
    pub target: u16,
    /// `None` leaves the choice to the engine, at each start.
    pub host: Option<u16>,
}

/// Those of a run so far. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Published(Arc<Mutex<Vec<PublishedPort>>>);

impl Published {
    pub(crate) fn list(&self) -> Vec<PublishedPort> {
        self.0.lock().expect("no holder panics").clone()
    }

    /// Makes a node's ports known. A run with `results` also prints them, and lists them there.
    pub(crate) fn add(
        &self,
        node: &str,
        ports: &[Port],
        results: Option<&Path>,
    ) -> Result<(), Error> {
        let mut all = self.0.lock().expect("no holder panics");
        let known = all.len();
        all.extend(ports.iter().filter_map(|port| {
            Some(PublishedPort {
                node: node.into(),
                service: port.service.clone(),
                port: port.target.into(),
                address: format!("127.0.0.1:{}", port.host?),
            })
        }));
        let Some(path) = results.filter(|_| all.len() > known) else {
            return Ok(());
        };
        let (path, mut rows) = (path.join(PORTS), Vec::new());
        for (index, it) in all.iter().enumerate() {
            let (node, service, port, address) = (&it.node, &it.service, it.port, &it.address);
            rows.push(json!({"node": node, "service": service, "port": port, "address": address}));
            let line = match index {
                _ if index < known => continue,
                ..MOST_PRINTED => format!("Port {port} of {service} in {node:?} is at {address}"),
                MOST_PRINTED => format!("The other ports are in {}", path.display()),
                _ => continue,
            };
            let _ = writeln!(io::stderr(), "{line}");
        }
        // A test may be reading it.
        let draft = path.with_added_extension("new");
        let written = fs::write(&draft, format!("{:#}\n", json!(rows)));
        let written = written.and_then(|()| fs::rename(draft, &path));
        written.map_err(|error| Error::writing(&path, error))
    }
}
