//! The network container of an IP node, for `docker create` and for a Compose project.
//!
//! It makes `wlan0` in its own namespace, which the user's containers join. Only it has the rights
//! for that, and only it can reach the medium.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::{IpAddr, Ipv4Addr, TcpListener},
};

use grplab_host::ip;
use grplab_medium::NodeId;
use serde_json::{Value, json};

use crate::Error;
pub(crate) use crate::real::ports::Port;

/// Where all of a node's containers mount its volume; the user's do so read-only.
pub(crate) const NODE_DIRECTORY: &str = ip::DIRECTORY;
/// Where the medium and the network containers mount the volume that holds the medium's sockets.
pub(crate) const MEDIUM_DIRECTORY: &str = "/run/medium";
pub(crate) const MEDIUM_ARGUMENT: &str = "--router=/run/medium/router";
const MEDIUM_ADDRESS: &str = "--medium=ipc:///run/medium/router";
/// That volume's driver options, which let a medium that is not root write there.
pub(crate) const MEDIUM_VOLUME_OPTIONS: [(&str, &str); 3] =
    [("type", "tmpfs"), ("device", "tmpfs"), ("o", "mode=1777")];

/// For namespaces, interfaces, packet sockets, the name server's port and the medium's sockets.
const RIGHTS: [&str; 5] = [
    "SYS_ADMIN",
    "NET_ADMIN",
    "NET_RAW",
    "NET_BIND_SERVICE",
    "DAC_OVERRIDE",
];
/// The engine's AppArmor profile forbids unmounting.
const SECURITY: [&str; 2] = ["apparmor=unconfined", "no-new-privileges"];
const MAX_HOST_NAME: usize = 64;

/// One node's. Whoever makes it adds a name, labels and `GRPLAB_TOKEN`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Network {
    pub node: NodeId,
    pub name: String,
    pub mtu: u32,
    /// grplab's own.
    pub image: String,
    /// Of the nodes that are known so far, by id.
    pub names: Vec<String>,
    /// Names that lead to the node itself, such as those of its services.
    pub aliases: Vec<String>,
    pub hosts: Vec<(String, IpAddr)>,
    pub ports: Vec<Port>,
    /// Whether it says hello only after SIGUSR1.
    pub held: bool,
    pub medium_volume: String,
    pub node_volume: String,
}

impl Network {
    /// For `docker create`, up to the end. The container prints `ready` when others may join it.
    pub(crate) fn create_args(&self) -> Vec<String> {
        let mut args = vec![
            format!("--network={}", self.mode()),
            format!("--hostname={}", self.host_name()),
            "--user=0:0".into(),
            "--cap-drop=ALL".into(),
        ];
        args.extend(RIGHTS.map(|right| format!("--cap-add={right}")));
        args.extend(SECURITY.map(|option| format!("--security-opt={option}")));
        args.extend(self.volumes().map(|volume| format!("--volume={volume}")));
        args.extend(self.published().map(|port| format!("--publish={port}")));
        args.extend(["--".into(), self.image.clone()]);
        [args, self.command()].concat()
    }

    /// A Compose service, with no `$` escaped. It is healthy when others may join it.
    pub(crate) fn service(&self) -> Value {
        json!({
            "image": self.image,
            "command": self.command(),
            "network_mode": self.mode(),
            "hostname": self.host_name(),
            "user": "0:0",
            "cap_drop": ["ALL"],
            "cap_add": RIGHTS,
            "security_opt": SECURITY,
            "volumes": self.volumes(),
            "ports": Vec::from_iter(self.published()),
            "environment": {},
            "healthcheck": {
                "test": ["CMD", "/grplab", "ip-network", "--health"],
                "interval": "200ms",
                "timeout": "87600h",
            },
        })
    }

    /// The engine publishes ports only from a bridge. The container then hides that interface.
    fn mode(&self) -> &str {
        if self.ports.is_empty() {
            "none"
        } else {
            "bridge"
        }
    }

    fn host_name(&self) -> &str {
        &self.name[..self.name.floor_char_boundary(MAX_HOST_NAME)]
    }

    fn volumes(&self) -> [String; 2] {
        [
            format!("{}:{MEDIUM_DIRECTORY}", self.medium_volume),
            format!("{}:{NODE_DIRECTORY}", self.node_volume),
        ]
    }

    fn published(&self) -> impl Iterator<Item = String> {
        self.ports.iter().map(|port| {
            let host = port.host.map(|it| it.to_string()).unwrap_or_default();
            format!("127.0.0.1:{host}:{}", port.target)
        })
    }

    fn command(&self) -> Vec<String> {
        let targets: BTreeSet<_> = self.ports.iter().map(|port| port.target).collect();
        let container = ip::Container {
            id: self.node,
            name: self.name.clone(),
            mtu: self.mtu,
            names: self.names.clone(),
            aliases: self.aliases.clone(),
            hosts: self.hosts.clone(),
            ports: Vec::from_iter(targets),
            held: self.held,
        };
        let settings = json!(container).to_string();
        vec!["ip-network".into(), MEDIUM_ADDRESS.into(), settings]
    }
}

/// The variables of the user's containers in the node.
pub(crate) fn variables(node: NodeId, name: &str) -> BTreeMap<String, String> {
    let mut variables = BTreeMap::from(ip::environment(node));
    variables.insert("GRPLAB_NAME".into(), name.into());
    // Given both of a node's addresses, glibc would put IPv6 first, where few services listen.
    variables.insert("RESOLV_MULTI".into(), "off".into());
    variables
}

/// Gives each of a run's ports the host port that it asks for, if it alone does, or else a free
/// one. They are fixed now, so that a restarted node is found where it was.
pub(crate) fn choose_host_ports(ports: &mut [&mut Port]) -> Result<(), Error> {
    let asked: Vec<_> = ports.iter().filter_map(|port| port.host).collect();
    let is_alone = |host: &u16| asked.iter().filter(|it| *it == host).count() == 1;
    // All are held to the end, and those asked for come first, so that none is given twice.
    let mut held = Vec::new();
    for port in ports.iter_mut() {
        port.host = port.host.filter(|host| *host != 0 && is_alone(host));
        let Some(host) = port.host else { continue };
        match TcpListener::bind((Ipv4Addr::LOCALHOST, host)) {
            Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => {
                let service = &port.service;
                tracing::warn!("port {host} is in use, so service {service:?} gets another");
                port.host = None;
            }
            // The engine may bind a low port that this user may not.
            bound => held.extend(bound),
        }
    }
    for port in ports.iter_mut().filter(|port| port.host.is_none()) {
        let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map_err(Error::listening)?;
        port.host = Some(free.local_addr().map_err(Error::listening)?.port());
        held.push(free);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_port_goes_to_the_one_that_alone_asks_for_it() {
        let listen = || TcpListener::bind("127.0.0.1:0").unwrap();
        let number = |listener: &TcpListener| listener.local_addr().unwrap().port();
        let (taken, free) = (listen(), number(&listen()));
        let asked = [Some(free), Some(number(&taken)), Some(80), Some(80), None];
        let mut ports = asked.map(|host| Port {
            service: "web".into(),
            target: 80,
            host,
        });
        choose_host_ports(&mut ports.each_mut()).unwrap();
        let given = BTreeSet::from(ports.each_ref().map(|port| port.host.unwrap()));
        assert_eq!((ports[0].host, given.len()), (Some(free), 5));
        assert!(!given.contains(&80) && !given.contains(&number(&taken)));
    }
}
