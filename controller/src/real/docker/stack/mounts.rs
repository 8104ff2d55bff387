//! What a service mounts, and which mounts lead out of its node.

use std::{
    os::unix::fs::FileTypeExt,
    path::{Path, PathBuf},
};

use serde_json::Value;

use super::{
    document::{items, text},
    model::{Outside, Refusal},
};

/// Where grplab puts its own files in every container.
const OWN: [&str; 2] = ["/run/grplab", "/.grplab"];
/// Whoever reaches one of these can start a container on any network.
const ENGINES: [&str; 4] = [
    "/run/docker.sock",
    "/var/run/docker.sock",
    "/run/containerd/containerd.sock",
    "/run/podman/podman.sock",
];
/// Each opening of these is on its own.
const PRIVATE_DEVICES: [&str; 7] = [
    "/dev/net/tun",
    "/dev/fuse",
    "/dev/kvm",
    "/dev/null",
    "/dev/zero",
    "/dev/random",
    "/dev/urandom",
];

/// An entry of `volumes`, in the short form of Compose 1 or in the long one.
pub(super) struct Mount {
    pub volume: Option<String>,
    path: Option<String>,
    target: String,
    is_writable: bool,
}

impl Mount {
    pub(super) fn read(entry: &Value) -> Self {
        let (source, target, is_writable) = match entry.as_str() {
            Some(line) => match line.split(':').collect::<Vec<_>>()[..] {
                [source, target, ref mode @ ..] => {
                    let mut options = mode.iter().flat_map(|it| it.split(','));
                    (source.into(), target.into(), !options.any(|it| it == "ro"))
                }
                _ => (String::new(), line.into(), true),
            },
            None if entry["type"] == "image" => (String::new(), text(&entry["target"]), false),
            None => (
                text(&entry["source"]),
                text(&entry["target"]),
                entry["read_only"] != true,
            ),
        };
        let is_path = source.starts_with('/') || entry["type"] == "bind";
        Self {
            volume: (!is_path && !source.is_empty()).then(|| source.clone()),
            path: is_path.then_some(source),
            target,
            is_writable,
        }
    }
}

pub(super) fn is_external(definition: &Value) -> bool {
    definition["external"] == true || definition["external"].is_object()
}

/// The mounts of a service that are not its node's own.
pub(super) fn outside(name: &str, keys: &Value, document: &Value) -> Result<Vec<Outside>, Refusal> {
    let mut found = Vec::new();
    let mut note = |key, source: String, is_writable| {
        let source = if source.starts_with('/') {
            host_path(key, &source)?
        } else {
            source
        };
        // Mounting a socket read-only stops nobody from talking through it.
        let is_socket = (Path::new(&source).metadata()).is_ok_and(|it| it.file_type().is_socket());
        found.push(Outside {
            service: name.into(),
            source,
            is_writable: is_writable || is_socket,
        });
        Ok(())
    };
    for mount in items(&keys["volumes"]).iter().map(Mount::read) {
        if let Some(own) = OWN
            .iter()
            .find(|it| Path::new(&mount.target).starts_with(it))
        {
            return Err(Refusal("volumes", format!("grplab needs {own} for itself")));
        }
        let behind = |volume: String| storage(&volume, &document["volumes"][&volume]);
        if let Some(source) = mount.path.or(mount.volume.and_then(behind)) {
            note("volumes", source, mount.is_writable)?;
        }
    }
    for section in ["secrets", "configs"] {
        for entry in items(&keys[section]) {
            if let Some(file) = document[section][text(&entry["source"])]["file"].as_str() {
                note(section, file.into(), false)?;
            }
        }
    }
    for entry in items(&keys["devices"]) {
        let line = text(entry.get("source").unwrap_or(entry));
        let device = line.split(':').next().unwrap_or_default();
        if device.starts_with('/') && !PRIVATE_DEVICES.contains(&device) {
            note("devices", device.into(), true)?;
        }
    }
    Ok(found)
}

/// What is behind a named volume, if a copy for each node would still be the same storage.
fn storage(volume: &str, definition: &Value) -> Option<String> {
    let (options, driver) = (&definition["driver_opts"], text(&definition["driver"]));
    if is_external(definition) {
        let name = definition["name"].as_str().unwrap_or(volume);
        Some(format!("the external volume {name}"))
    } else if !["", "local"].contains(&&*driver) {
        Some(format!("the {driver} volume {volume}"))
    } else {
        let device = options["device"].as_str();
        device
            .filter(|_| options["type"] != "tmpfs")
            .map(Into::into)
    }
}

/// The path without symbolic links, unless it leads to a container engine.
fn host_path(key: &'static str, source: &str) -> Result<String, Refusal> {
    let real = |path: &str| {
        Path::new(path)
            .canonicalize()
            .unwrap_or(PathBuf::from(path))
    };
    let (path, chosen) = (
        real(source),
        std::env::var("DOCKER_HOST").unwrap_or_default(),
    );
    let mut engines = ENGINES.into_iter().chain(chosen.strip_prefix("unix://"));
    let is_named = ["docker.sock", "podman.sock"]
        .iter()
        .any(|it| path.ends_with(it));
    if is_named || engines.any(|it| real(it).starts_with(&path)) {
        let cause = format!("{source} leads to the engine's socket, which gets round the radio");
        return Err(Refusal(key, cause));
    }
    Ok(path.to_string_lossy().into_owned())
}
