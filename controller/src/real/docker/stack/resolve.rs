//! From the document that Compose prints to a stack, or to the reasons why a node cannot be it.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{
    super::image::{CACHE, CACHE_LABEL},
    document::{entries, items, text},
    model::{Condition, NODE_NAME, Refusal, Service, Stack},
    mounts, network,
};

/// Of one service in one node.
const MAX_REPLICAS: u64 = 64;
/// What has been applied already, or has no meaning in a run.
const SPENT: [&str; 7] = [
    "depends_on",
    "develop",
    "env_file",
    "logging",
    "profiles",
    "pull_policy",
    "scale",
];

/// What decides a stack besides its document.
pub(super) struct Choice<'a> {
    /// The services to run, or none for all that are active.
    pub services: &'a [String],
    /// The services as the files list them.
    pub order: Vec<String>,
    pub env: &'a BTreeMap<String, String>,
    /// The values of the document's [`variables`].
    pub variables: Value,
}

/// The variables that Compose's document names and does not replace.
pub(super) fn variables(document: &Value) -> Vec<String> {
    let files = entries(&document["secrets"]).chain(entries(&document["configs"]));
    let mut names = Vec::from_iter(files.filter_map(|(_, it)| it.get("environment").map(text)));
    // Compose 1 prints the services of every profile.
    if entries(&document["services"]).any(|(_, it)| !it["profiles"].is_null()) {
        names.push("COMPOSE_PROFILES".into());
    }
    names
}

/// Fails with a line for each fault.
pub(super) fn resolve(mut document: Value, choice: &Choice) -> Result<Stack, Vec<String>> {
    let chosen = choose(&document["services"], choice).map_err(|cause| vec![cause])?;
    for name in &chosen {
        place_files(name, &mut document, &choice.variables);
    }
    let (mut stack, mut faults) = (Stack::default(), Vec::new());
    for name in &chosen {
        let mut refusals = network::refusals(&document["services"][name], &document);
        refusals.extend(add(name, &document, &chosen, choice, &mut stack).err());
        let line = |Refusal(key, cause)| format!("service `{name}`: `{key}`: {cause}");
        faults.extend(refusals.into_iter().map(line));
    }
    if stack.services.is_empty() && faults.is_empty() {
        faults.push("there is no service to run".into());
    }
    let waits = stack.services.iter().flat_map(|it| it.depends_on.clone());
    for (job, _) in Vec::from_iter(waits.filter(|it| it.1 == Condition::Completed)) {
        (stack.services.iter_mut()).for_each(|it| it.is_job |= it.name == job);
    }
    stack.document = document;
    if faults.is_empty() {
        Ok(stack)
    } else {
        Err(faults)
    }
}

/// The services to run: those that were asked for, then the rest in the order of the files.
fn choose(services: &Value, choice: &Choice) -> Result<Vec<String>, String> {
    let all = Vec::from_iter(entries(services).map(|(name, _)| name.clone()));
    if let Some(name) = choice.services.iter().find(|it| !all.contains(it)) {
        return Err(format!(
            "there is no service `{name}`; there are {}",
            all.join(", ")
        ));
    }
    let active = text(&choice.variables["COMPOSE_PROFILES"]);
    let is_active = |name: &String| {
        let profiles = items(&services[name]["profiles"]);
        let is_on = |on: &str| on == "*" || profiles.contains(&on.into());
        profiles.is_empty() || active.split(',').map(str::trim).any(is_on)
    };
    let mut pending = match choice.services {
        [] => all.iter().filter(|it| is_active(it)).cloned().collect(),
        named => named.to_vec(),
    };
    let mut chosen = Vec::new();
    while let Some(name) = pending.pop() {
        if all.contains(&name) && !chosen.contains(&name) {
            pending.extend(needs(&services[&name]).into_keys());
            chosen.push(name);
        }
    }
    let order = || choice.services.iter().chain(&choice.order).chain(&all);
    chosen.sort_by_key(|name| order().position(|it| it == name));
    Ok(chosen)
}

/// The services that must start first, whichever key says so.
fn needs(keys: &Value) -> BTreeMap<String, Condition> {
    let modes = ["network_mode", "pid", "ipc"].map(|key| text(&keys[key]));
    let modes = modes.iter().filter_map(|it| it.strip_prefix("service:"));
    let lists = ["links", "volumes_from", "depends_on"].map(|key| items(&keys[key]));
    let listed = lists.into_iter().flatten().filter_map(Value::as_str);
    let listed = listed.filter_map(|it| it.trim_start_matches("service:").split(':').next());
    let implied = modes
        .chain(listed)
        .map(|it| (it.into(), Condition::Started));
    let stated = entries(&keys["depends_on"]).map(|(name, it)| {
        let condition = text(&it["condition"]).parse();
        (name.clone(), condition.unwrap_or(Condition::Started))
    });
    implied.chain(stated).collect()
}

/// Gives each secret and config of a service its target, which would change with its name, and its
/// content if that is a variable's, since `.env` is not read again.
fn place_files(service: &str, document: &mut Value, variables: &Value) {
    let mut placed = BTreeMap::<_, Vec<_>>::new();
    for (section, folder) in [("secrets", "/run/secrets"), ("configs", "")] {
        for mut entry in items(&document["services"][service][section]).to_vec() {
            if entry.is_string() {
                entry = json!({ "source": entry });
            }
            let source = text(&entry["source"]);
            let target = entry["target"].as_str().unwrap_or(&source);
            if !target.starts_with('/') {
                entry["target"] = format!("{folder}/{target}").into();
            } else {
                entry["target"] = target.into();
            }
            let Some(variable) = document[section][&source].get("environment").map(text) else {
                placed.entry(section).or_default().push(entry);
                continue;
            };
            // Only a config can have its content in the project.
            let key = format!("{section}.{source}");
            document["configs"][&key] = json!({ "content": variables[variable] });
            entry["source"] = key.into();
            placed.entry("configs").or_default().push(entry);
        }
    }
    if let Some(keys) = document["services"][service].as_object_mut() {
        keys.retain(|key, _| key != "secrets" && key != "configs");
        keys.extend(placed.into_iter().map(|(key, it)| (key.into(), it.into())));
    }
}

/// Adds the service to the stack, once for each replica.
fn add(
    name: &str,
    document: &Value,
    chosen: &[String],
    choice: &Choice,
    stack: &mut Stack,
) -> Result<(), Refusal> {
    let (services, given) = (&document["services"], &document["services"][name]);
    let copies = replicas(name, services)?;
    if copies.is_empty() {
        return Ok(());
    }
    stack
        .outside
        .extend(mounts::outside(name, given, document)?);
    network::take(name, given, stack)?;
    if given["privileged"] == true {
        let cause = "so nothing stops it from getting round the radio through the host";
        (stack.warnings).push(format!("service `{name}` is privileged, {cause}"));
    }

    let mut keys = given.clone();
    let image = name_image(&mut keys)?;
    for (name, value) in choice.env {
        keys["environment"][name] = value.clone().into();
    }
    let first = |other: &str| Ok(replicas(other, services)?.into_iter().next());
    for key in ["pid", "ipc"] {
        if let Some(other) = text(&given[key]).strip_prefix("service:") {
            keys[key] = format!("service:{}", first(other)?.unwrap_or(other.into())).into();
        }
    }
    for (index, line) in items(&given["volumes_from"]).iter().map(text).enumerate() {
        let line = line.trim_start_matches("service:");
        let (other, mode) = line.split_at(line.find(':').unwrap_or(line.len()));
        keys["volumes_from"][index] = (first(other)?.unwrap_or(other.into()) + mode).into();
    }
    let mut keys = keys.as_object().cloned().unwrap_or_default();
    keys.retain(|key, _| !SPENT.contains(&&**key) && !network::REPLACED.contains(&&**key));
    if let Some(Value::Object(deploy)) = keys.get_mut("deploy") {
        deploy.remove("replicas");
    }
    if has_no_network(name, services) {
        keys.insert("network_mode".into(), "none".into());
    }

    let mut depends_on = Vec::new();
    for (other, condition) in needs(given).into_iter().filter(|it| chosen.contains(&it.0)) {
        depends_on.extend(
            replicas(&other, services)?
                .into_iter()
                .map(|it| (it, condition)),
        );
    }
    stack
        .services
        .extend(copies.into_iter().map(|name| Service {
            name,
            image: image.clone(),
            is_job: false,
            may_end: given["restart"] == "no" || text(&given["restart"]).starts_with("on-failure"),
            depends_on: depends_on.clone(),
            keys: keys.clone(),
        }));
    Ok(())
}

/// The names of a service's containers.
fn replicas(name: &str, services: &Value) -> Result<Vec<String>, Refusal> {
    let keys = &services[name];
    let count = text(keys.get("scale").unwrap_or(&keys["deploy"]["replicas"]));
    let names: Vec<_> = match count.parse().unwrap_or(1) {
        1 => return Ok(vec![name.into()]),
        count @ ..=MAX_REPLICAS => (1..=count).map(|it| format!("{name}-{it}")).collect(),
        _ => {
            return Err(Refusal(
                "replicas",
                format!("a node takes at most {MAX_REPLICAS}"),
            ));
        }
    };
    match names.iter().find(|it| services.get(it).is_some()) {
        Some(taken) => Err(Refusal(
            "replicas",
            format!("`{taken}` names another service"),
        )),
        None => Ok(names),
    }
}

/// Whether it asks for no network at all, itself or through the service whose network it takes.
fn has_no_network(name: &str, services: &Value) -> bool {
    let mode = |name: &str| services[name]["network_mode"].as_str();
    let modes = std::iter::successors(mode(name), |it| mode(it.strip_prefix("service:")?));
    modes.take(entries(services).count()).any(|it| it == "none")
}

/// The service's image. One that is built without a name gets the same in every run and node.
fn name_image(keys: &mut Value) -> Result<String, Refusal> {
    for key in ["image", "build"] {
        if keys[key].to_string().contains(NODE_NAME) {
            let cause = "all nodes share an image, so it cannot depend on GRPLAB_NAME";
            return Err(Refusal(key, cause.into()));
        }
    }
    if keys["image"].is_null() && keys["build"].is_object() {
        let digest = Sha256::digest(json!([keys["build"], keys["platform"]]).to_string());
        let tag = String::from_iter(digest[..8].iter().map(|byte| format!("{byte:02x}")));
        keys["image"] = format!("{CACHE}:stack-{tag}").into();
        keys["build"]["labels"][CACHE_LABEL] = "stack".into();
    }
    Ok(text(&keys["image"]))
}
