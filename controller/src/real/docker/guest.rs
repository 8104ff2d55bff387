//! grplab inside the user's image, as an IP node or as the node beside an application.

use std::collections::HashMap;

use grplab_scenario::{Program, Programs};
use serde_json::Value;

use super::{
    engine::{ask, docker},
    image::{Image, command_below, files_of_this_executable},
};
use crate::Error;

/// Marks the container of an IP node, and holds its run's results directory.
pub(crate) const LABEL: &str = "grplab.ip";
const ROOT: &str = "/.grplab";
/// In the one place that any container may write to.
pub(super) const API: &str = "ipc:///dev/shm/group.sock";

/// This executable, mounted into the user's containers in an IP node.
#[derive(Debug, Clone, Default)]
pub(crate) struct Guest {
    /// Each file's path on this host, and in a container.
    pub mounts: Vec<(String, String)>,
    /// What starts it there.
    pub words: Vec<String>,
    /// Of the IP nodes that are a single image.
    pub images: HashMap<String, Facts>,
}

/// What an image says of its program.
#[derive(Debug, Clone)]
pub(crate) struct Facts {
    pub command: Vec<String>,
    pub is_root: bool,
    pub has_check: bool,
}

impl Guest {
    pub(crate) fn new() -> Result<Self, Error> {
        let files = files_of_this_executable()?;
        let mut guest = Self {
            words: command_below(ROOT, files.iter().map(|(inside, _)| inside)),
            ..Self::default()
        };
        for (inside, outside) in files {
            let outside = outside.canonicalize().map_err(Error::testbed)?;
            let target = format!("{ROOT}/{}", inside.display());
            guest
                .mounts
                .push((outside.to_string_lossy().into(), target));
        }
        Ok(guest)
    }

    /// One that is ready for these programs, and empty if none of them has IP.
    pub(crate) async fn for_programs(programs: &Programs) -> Result<Self, Error> {
        if !programs.has_ip() {
            return Ok(Self::default());
        }
        let mut guest = Self::new()?;
        for (_, program) in programs.iter().filter(|(_, it)| it.is_ip()) {
            let Some(image) = &program.image else {
                continue;
            };
            if !guest.images.contains_key(image) {
                guest
                    .images
                    .insert(image.clone(), Facts::of(&inspect(image).await?));
            }
            if program.command.is_empty() && guest.images[image].command.is_empty() {
                let cause = format!("the image {image:?} has no command; give its program one");
                return Err(Error::Input(cause));
            }
        }
        Ok(guest)
    }
}

impl Facts {
    fn of(image: &Value) -> Self {
        let user = image["Config"]["User"].as_str().unwrap_or_default();
        let check = image["Config"]["Healthcheck"]["Test"][0].as_str();
        Self {
            command: command_of(image),
            is_root: matches!(user.split(':').next(), Some("" | "0" | "root")),
            has_check: check.is_some_and(|kind| kind != "NONE"),
        }
    }
}

/// The program that is a node with `application` beside it, so that faults reach both. Its image is
/// the application's with this executable added, and is made if need be.
pub(crate) async fn node_with(application: &Program) -> Result<Program, Error> {
    let base = application.image.as_deref().unwrap_or_default();
    let (found, mut own) = (inspect(base).await?, application.command.clone());
    if own.is_empty() {
        own = command_of(&found);
    }
    if own.is_empty() {
        let cause = format!("the application has no command, and neither has the image {base:?}");
        return Err(Error::Input(cause));
    }
    let grplab = tokio::task::spawn_blocking(Image::of_this_executable);
    let grplab = grplab.await.map_err(Error::testbed)??;
    let id = found["Id"].as_str().unwrap_or(base);
    let (image, grplab) = grplab.added_to(base, id).await?;
    let node = vec!["node".into(), format!("--api={API}"), "--".into()];
    let mut program = application.clone();
    (program.command, program.image) = ([grplab, node, own].concat(), Some(image));
    Ok(program)
}

async fn inspect(image: &str) -> Result<Value, Error> {
    let found = ask(&mut docker(["image", "inspect", "--", image])).await?;
    let mut found: Value = serde_json::from_str(&found).map_err(Error::testbed)?;
    Ok(found.get_mut(0).map(Value::take).unwrap_or_default())
}

/// What the image runs unless told otherwise.
fn command_of(image: &Value) -> Vec<String> {
    let lists = ["Entrypoint", "Cmd"].map(|key| image["Config"][key].as_array());
    let words = lists.into_iter().flatten().flatten();
    words.filter_map(Value::as_str).map(String::from).collect()
}
