//! The keys of a service that concern networks, which the node's one network replaces.

use serde_json::Value;

use super::{
    document::{entries, items, text},
    model::{Port, Refusal, Stack},
    mounts::is_external,
};

/// What [`take`] has dealt with, and the engine would refuse beside a shared network.
pub(super) const REPLACED: [&str; 13] = [
    "container_name",
    "dns",
    "dns_opt",
    "dns_search",
    "domainname",
    "expose",
    "extra_hosts",
    "hostname",
    "links",
    "mac_address",
    "network_mode",
    "networks",
    "ports",
];

/// Every way in which a service would reach something other than its node.
pub(super) fn refusals(keys: &Value, document: &Value) -> Vec<Refusal> {
    let mut found = Vec::new();
    let mut refuse =
        |key, what: &str| found.push(Refusal(key, format!("{what} gets round the radio")));
    for (key, harmless) in [
        ("network_mode", ["", "none", "bridge", "default"]),
        ("pid", ["", "", "", ""]),
        ("ipc", ["", "none", "private", "shareable"]),
    ] {
        let mode = text(&keys[key]);
        if !harmless.contains(&&*mode) && !mode.starts_with("service:") {
            refuse(key, &format!("`{mode}`"));
        }
    }
    for (name, _) in entries(&keys["networks"]) {
        let network = &document["networks"][name];
        let driver = text(&network["driver"]);
        if is_external(network) {
            refuse("networks", &format!("the external network `{name}`"));
        } else if !["", "bridge", "overlay"].contains(&&*driver) {
            refuse("networks", &format!("the {driver} network `{name}`"));
        }
    }
    for link in items(&keys["external_links"]) {
        refuse("external_links", &format!("`{}`", text(link)));
    }
    for source in items(&keys["volumes_from"]).iter().map(text) {
        if source.starts_with("container:") {
            refuse("volumes_from", &format!("`{source}`"));
        }
    }
    for (name, address) in extra_hosts(keys) {
        if address == "host-gateway" {
            refuse("extra_hosts", &format!("`{name}:{address}`"));
        }
    }
    if keys["use_api_socket"] == true {
        refuse("use_api_socket", "the engine's socket");
    }
    for key in ["provider", "models"] {
        if !keys[key].is_null() {
            refuse(key, "what runs outside the node");
        }
    }
    found
}

/// Notes the names, hosts and ports of a service in its stack.
pub(super) fn take(name: &str, keys: &Value, stack: &mut Stack) -> Result<(), Refusal> {
    let (host, domain) = (text(&keys["hostname"]), text(&keys["domainname"]));
    let mut names = vec![name.to_owned(), text(&keys["container_name"])];
    names.extend((!host.is_empty() && !domain.is_empty()).then(|| format!("{host}.{domain}")));
    names.push(host);
    let links = items(&keys["links"]).iter().map(text);
    names.extend(links.filter_map(|link| Some(link.split_once(':')?.1.to_owned())));
    let mut unused = Vec::from_iter(
        ["dns", "mac_address"]
            .into_iter()
            .filter(|it| !keys[it].is_null()),
    );
    for (_, network) in entries(&keys["networks"]) {
        names.extend(items(&network["aliases"]).iter().map(text));
        let fixed = ["ipv4_address", "ipv6_address", "mac_address"];
        unused.extend(fixed.into_iter().filter(|it| !network[it].is_null()));
    }
    for key in unused {
        let cause = "a node has only the radio's addresses and names";
        (stack.warnings).push(format!(
            "service `{name}`: `{key}` is left out, since {cause}"
        ));
    }
    for name in names {
        if !name.is_empty() && !stack.names.contains(&name) {
            stack.names.push(name);
        }
    }
    for host in extra_hosts(keys) {
        if !stack.hosts.contains(&host) {
            stack.hosts.push(host);
        }
    }
    for entry in items(&keys["ports"]) {
        let port = port(name, entry).map_err(|cause| Refusal("ports", cause))?;
        let is_rival = |it: &&Port| it.target == port.target && it.service != name;
        if let Some(Port {
            service, target, ..
        }) = stack.ports.iter().find(is_rival)
        {
            stack.warnings.push(format!(
                "services `{service}` and `{name}` both publish port {target}, but share one network, where only one can listen on it"
            ));
        }
        stack.ports.push(port);
    }
    Ok(())
}

fn extra_hosts(keys: &Value) -> Vec<(String, String)> {
    let hosts = &keys["extra_hosts"];
    let mapped = entries(hosts).map(|(name, address)| (name.clone(), text(address)));
    let listed = items(hosts).iter().filter_map(|line| {
        let (name, address) = line.as_str()?.split_once(['=', ':'])?;
        Some((name.into(), address.trim_matches(['[', ']', ' ']).into()))
    });
    mapped.chain(listed).collect()
}

fn port(service: &str, entry: &Value) -> Result<Port, String> {
    let [published, target, protocol] = if entry.is_object() {
        ["published", "target", "protocol"].map(|key| text(&entry[key]))
    } else {
        let line = text(entry);
        let (ports, protocol) = line.split_once('/').unwrap_or((&line, ""));
        let mut parts = ports.rsplit(':');
        let (target, published) = (parts.next(), parts.next());
        [published, target, Some(protocol)].map(|it| it.unwrap_or_default().to_owned())
    };
    if !["", "tcp"].contains(&&*protocol.to_lowercase()) {
        return Err(format!(
            "{target}/{protocol} cannot be published; only TCP ports can"
        ));
    }
    let number = |text: &str| {
        text.parse::<u16>()
            .map_err(|_| format!("`{text}` is not a port"))
    };
    // Any port of a range will do.
    let published = published
        .split('-')
        .next()
        .filter(|it| !["", "0"].contains(it));
    Ok(Port {
        service: service.into(),
        target: number(&target)?,
        published: published.map(number).transpose()?,
    })
}
