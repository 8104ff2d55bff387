//! The one Compose project that holds the stacks of all nodes.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    document::{self, items, replace, text},
    model::{NODE_NAME, Service, Stack},
    mounts::{Mount, is_external},
};

const SECTIONS: [&str; 5] = ["services", "networks", "volumes", "secrets", "configs"];

/// A Compose project in the making.
#[derive(Debug, Clone)]
pub(crate) struct Project {
    name: String,
    /// Sections, keys and values, as Compose is to read them.
    entries: Vec<(&'static str, String, Value)>,
}

/// Where a copy of a stack goes.
#[derive(Debug, Clone, Default)]
pub(crate) struct Place {
    /// Tells this copy from others: services are `STEM-SERVICE`, and volumes `STEM_VOLUME`.
    pub stem: String,
    pub node: String,
    /// The network that the services join, as `container:NAME` or `service:NAME`.
    pub network_mode: String,
    /// Names the containers `PREFIX-SERVICE`.
    pub container_prefix: Option<String>,
    pub env: BTreeMap<String, String>,
    /// For containers and named volumes.
    pub labels: BTreeMap<String, String>,
    /// Keys for every service. Lists are appended, and mappings are merged.
    pub extra: Value,
    /// Whether the project builds the images.
    pub keep_build: bool,
}

impl Project {
    pub(crate) fn new(name: impl Into<String>) -> Self {
        let (name, entries) = (name.into(), Vec::new());
        Self { name, entries }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Adds an entry to a section such as `services`, unless it has that key. Text stays text.
    pub(crate) fn add(&mut self, section: &'static str, key: impl Into<String>, mut value: Value) {
        replace(&mut value, "$", "$$");
        self.add_raw(section, key, value);
    }

    /// The same, but Compose replaces the variables in it.
    pub(crate) fn add_raw(&mut self, section: &'static str, key: impl Into<String>, value: Value) {
        let key = key.into();
        if !self.entries.iter().any(|it| it.0 == section && it.1 == key) {
            self.entries.push((section, key, value));
        }
    }

    /// An entry as Compose is to read it, with `$$` for `$`.
    pub(crate) fn entry_mut(&mut self, section: &str, key: &str) -> Option<&mut Value> {
        let found = (self.entries.iter_mut()).find(|it| it.0 == section && it.1 == key);
        found.map(|it| &mut it.2)
    }

    /// Each entry with its section and its key, as it was given to [`Self::add`].
    pub(crate) fn into_entries(mut self) -> Vec<(&'static str, String, Value)> {
        (self.entries.iter_mut()).for_each(|it| replace(&mut it.2, "$$", "$"));
        self.entries
    }

    /// It holds the values of the user's `.env`, so it is not for others to read.
    pub(crate) fn to_yaml(&self) -> String {
        let mut yaml = String::new();
        for section in SECTIONS {
            let entries = self.entries.iter().filter(|it| it.0 == section);
            for (index, (_, key, value)) in entries.enumerate() {
                if index == 0 {
                    yaml += &format!("{section}:\n");
                }
                document::write(&mut yaml, 1, key, value);
            }
        }
        yaml
    }

    /// Adds a copy of `stack`, and returns the keys of its services, in their order.
    pub(crate) fn add_stack(&mut self, stack: &Stack, place: &Place) -> Vec<String> {
        let mut added = Vec::new();
        for service in &stack.services {
            let mut keys = place.service(service);
            self.add_volumes(&mut keys, stack, place);
            self.add_files("secrets", &mut keys, stack, place);
            self.add_files("configs", &mut keys, stack, place);
            place.name_node(&mut keys);

            let mut labels = place.labels.clone();
            labels.insert("grplab.node".into(), place.node.clone());
            labels.insert("grplab.service".into(), service.name.clone());
            labels.extend(
                added
                    .is_empty()
                    .then(|| ("grplab.first".into(), "true".into())),
            );
            merge(
                &mut keys,
                &json!({ "labels": labels, "environment": place.env }),
            );
            merge(&mut keys, &place.extra);
            self.add("services", place.key(&service.name), keys);
            added.push(place.key(&service.name));
        }
        added
    }

    fn add_volumes(&mut self, keys: &mut Value, stack: &Stack, place: &Place) {
        for entry in list_mut(keys, "volumes") {
            let Some(volume) = Mount::read(entry).volume else {
                continue;
            };
            let (key, mut definition) = place.own(stack, "volumes", &volume);
            if !is_external(&definition) {
                merge(&mut definition, &json!({ "labels": place.labels }));
            }
            match entry {
                Value::String(line) => line.replace_range(..volume.len(), &key),
                long => long["source"] = key.clone().into(),
            }
            self.add("volumes", key, definition);
        }
    }

    fn add_files(&mut self, section: &'static str, keys: &mut Value, stack: &Stack, place: &Place) {
        for entry in list_mut(keys, section) {
            let (key, definition) = place.own(stack, section, &text(&entry["source"]));
            entry["source"] = key.clone().into();
            self.add(section, key, definition);
        }
    }
}

impl Place {
    fn key(&self, service: &str) -> String {
        format!("{}-{service}", self.stem)
    }

    /// The keys of `service`, with this copy's names for other services.
    fn service(&self, service: &Service) -> Value {
        let mut keys = service.keys.clone();
        if !self.keep_build {
            keys.remove("build");
        }
        keys.entry("network_mode")
            .or_insert(json!(self.network_mode));
        if let Some(prefix) = &self.container_prefix {
            keys.insert(
                "container_name".into(),
                json!(format!("{prefix}-{}", service.name)),
            );
        }
        let mut keys = Value::from(keys);
        for (other, condition) in &service.depends_on {
            let condition: &str = condition.into();
            keys["depends_on"][self.key(other)] = json!({ "condition": condition });
        }
        for key in ["pid", "ipc"] {
            if let Some(other) = text(&keys[key]).strip_prefix("service:") {
                keys[key] = format!("service:{}", self.key(other)).into();
            }
        }
        for entry in list_mut(&mut keys, "volumes_from") {
            *entry = self.key(&text(entry)).into();
        }
        keys
    }

    /// The key and the definition of this copy's volume, secret or config.
    fn own(&self, stack: &Stack, section: &str, name: &str) -> (String, Value) {
        let given = &stack.document[section][name];
        let mut definition = given.as_object().cloned().unwrap_or_default();
        if !is_external(given) {
            // A fixed name would be one volume for all nodes, and the user's own at that.
            definition.remove("name");
        }
        let mut definition = Value::from(definition);
        replace(&mut definition["content"], NODE_NAME, &self.node);
        (definition.as_object_mut().into_iter()).for_each(|it| it.retain(|_, it| !it.is_null()));
        replace(&mut definition, NODE_NAME, &self.path_name());
        (format!("{}_{name}", self.stem), definition)
    }

    fn name_node(&self, keys: &mut Value) {
        for entry in list_mut(keys, "volumes") {
            replace(entry, NODE_NAME, &self.path_name());
        }
        replace(keys, NODE_NAME, &self.node);
    }

    /// The node's name as one part of a path.
    fn path_name(&self) -> String {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if self.node.chars().all(is_plain) {
            self.node.clone()
        } else {
            self.stem.clone()
        }
    }
}

fn list_mut<'a>(keys: &'a mut Value, key: &str) -> impl Iterator<Item = &'a mut Value> + use<'a> {
    keys.get_mut(key)
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten()
}

/// Lists are appended, and mappings are merged.
pub(crate) fn merge(into: &mut Value, more: &Value) {
    match (into, more) {
        (_, Value::Null) => {}
        (Value::Array(into), _) => into.extend_from_slice(items(more)),
        (Value::Object(into), Value::Object(more)) => {
            for (key, value) in more {
                merge(into.entry(key).or_insert(Value::Null), value);
            }
        }
        (into, _) => *into = more.clone(),
    }
}
