//! What the engine would run in a container, which its keeper must run in its place.

use std::{collections::HashMap, time::Duration};

use serde_json::Value;

use super::super::{
    engine::{ask, docker, is_missing},
    stack::document::{items, text},
};
use crate::{Error, real::kept::roster::Health};

/// Docker's default for both the interval and the timeout of a health check.
const HALF_MINUTE: Duration = Duration::from_secs(30);

/// What the engine has said of images, by their names.
#[derive(Default)]
pub(super) struct Images(HashMap<String, Value>);

impl Images {
    pub(super) async fn inspect(&mut self, image: &str) -> Result<&Value, Error> {
        if !self.0.contains_key(image) {
            let mut inspect = docker(["image", "inspect", "--format={{json .}}", "--", image]);
            let found = ask(&mut inspect).await.map_err(|error| match error {
                _ if is_missing(&error) => Error::Input(format!(
                    "the engine has no image {image:?}; build or pull it first"
                )),
                error => error,
            })?;
            let found = serde_json::from_str(&found).map_err(Error::testbed)?;
            self.0.insert(image.into(), found);
        }
        Ok(&self.0[image])
    }
}

/// The command of a service with these `keys`, whose image has this `config`.
pub(super) fn command(keys: &Value, config: &Value) -> Result<Vec<String>, String> {
    let given = |key| match &keys[key] {
        Value::Null => Ok(None),
        Value::String(line) => {
            (shlex::split(line).map(Some)).ok_or(format!("`{key}` has an open quote"))
        }
        list => Ok(Some(words(list))),
    };
    let (entry, mut command) = (given("entrypoint")?, given("command")?.unwrap_or_default());
    // An entry point of the service's own drops the image's command too.
    if command.is_empty() && entry.as_ref().is_none_or(Vec::is_empty) {
        command = words(&config["Cmd"]);
    }
    let entry = entry.unwrap_or_else(|| words(&config["Entrypoint"]));
    let all = [if entry == [""] { Vec::new() } else { entry }, command].concat();
    if all.is_empty() {
        return Err("it has no command, and neither has its image".into());
    }
    Ok(all)
}

/// Its health check, of which each setting is the service's or else the image's.
pub(super) fn health(keys: &Value, config: &Value) -> Result<Option<Health>, String> {
    let (own, images) = (&keys["healthcheck"], &config["Healthcheck"]);
    let test = match &own["test"] {
        _ if own["disable"] == true => return Ok(None),
        Value::String(line) => vec!["CMD-SHELL".into(), line.clone()],
        list if items(list).is_empty() => words(&images["Test"]),
        list => words(list),
    };
    let mut shell = words(&config["Shell"]);
    if shell.is_empty() {
        shell = vec!["/bin/sh".into(), "-c".into()];
    }
    let command = match test.split_first().map(|(kind, rest)| (&**kind, rest)) {
        None | Some(("NONE", _)) => return Ok(None),
        Some(("CMD", rest)) => rest.into(),
        Some(("CMD-SHELL", rest)) => [&shell, rest].concat(),
        Some((kind, _)) => return Err(format!("`healthcheck`: a test cannot start with {kind:?}")),
    };
    let time = |key, name, default| {
        let own = own.get(key).map(|it| humantime::parse_duration(&text(it)));
        let own = own
            .transpose()
            .map_err(|it| format!("`healthcheck`: `{key}`: {it}"))?;
        let mut all = own
            .into_iter()
            .chain(images[name].as_u64().map(Duration::from_nanos));
        Ok::<_, String>(all.find(|it| !it.is_zero()).unwrap_or(default))
    };
    let retries = [&own["retries"], &images["Retries"]].map(|it| text(it).parse().unwrap_or(0));
    Ok(Some(Health {
        command,
        interval: time("interval", "Interval", HALF_MINUTE)?,
        timeout: time("timeout", "Timeout", HALF_MINUTE)?,
        start_period: time("start_period", "StartPeriod", Duration::ZERO)?,
        retries: retries.into_iter().find(|&it| it > 0).unwrap_or(3),
    }))
}

/// The paths of its tmpfs mounts.
pub(super) fn tmpfs(keys: &Value) -> Vec<String> {
    let mut lines = words(&keys["tmpfs"]);
    lines.extend(keys["tmpfs"].as_str().map(String::from));
    let mounts = items(&keys["volumes"])
        .iter()
        .filter(|it| it["type"] == "tmpfs");
    lines.extend(mounts.map(|it| text(&it["target"])));
    Vec::from_iter(
        lines
            .iter()
            .filter_map(|it| it.split(':').next().map(String::from)),
    )
}

fn words(list: &Value) -> Vec<String> {
    items(list).iter().map(text).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_service_replaces_the_parts_of_its_image_that_the_engine_would() {
        let image = json!({
            "Entrypoint": ["entry"],
            "Cmd": ["cmd"],
            "Healthcheck": { "Test": ["CMD-SHELL", "a | b"], "Interval": 2_000_000_000, "Retries": 5 },
        });
        for (keys, expected) in [
            (json!({}), &["entry", "cmd"][..]),
            (json!({ "command": "a 'b c'" }), &["entry", "a", "b c"]),
            (json!({ "entrypoint": ["own"] }), &["own"]),
            (json!({ "entrypoint": [""], "command": ["a"] }), &["a"]),
        ] {
            assert_eq!(command(&keys, &image).unwrap(), expected);
        }
        let health = |check| health(&json!({ "healthcheck": check }), &image).unwrap();
        let expected = Health {
            command: ["/bin/sh", "-c", "a | b"].map(String::from).into(),
            interval: Duration::from_secs(2),
            timeout: Duration::from_millis(1500),
            start_period: Duration::from_secs(90),
            retries: 5,
        };
        let own = json!({ "timeout": "1.5s", "start_period": "1m30s" });
        assert_eq!(health(own), Some(expected));
        assert_eq!(health(json!({ "disable": true })), None);
        assert_eq!(health(json!({ "test": ["NONE"] })), None);
    }
}
