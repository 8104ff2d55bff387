//! Getting the images of a stack, and removing what a build leaves that did not finish.

use std::{
    collections::BTreeMap,
    fs,
    path::Path,
    process::{Command, Stdio},
};

use serde_json::{Map, Value, json};

use super::{
    super::engine::{ask, docker, has_image},
    document::entries,
    model::{Service, Stack},
    project::Project,
    tool::{Compose, finish, last_lines, private_file},
};
use crate::Error;

const NAMELESS: [&str; 3] = ["images", "--quiet", "--filter=dangling=true"];

/// The images that are there for this run, each with the `build` that made it.
pub(super) type Obtained = BTreeMap<String, Value>;

/// Builds the images of `stack` that no other stack has built.
pub(super) async fn build(
    compose: &Compose,
    stack: &Stack,
    directory: &Path,
    obtained: &mut Obtained,
) -> Result<(), Error> {
    let mut wanted = Vec::new();
    for Service {
        name, image, keys, ..
    } in &stack.services
    {
        let Some(build) = keys.get("build") else {
            continue;
        };
        match obtained.insert(image.clone(), build.clone()) {
            None => wanted.push(&**name),
            Some(earlier) if earlier == *build => {}
            Some(_) => {
                return Err(Error::Input(format!(
                    "service `{name}`: `image`: two different builds are both named {image}"
                )));
            }
        }
    }
    if wanted.is_empty() {
        return Ok(());
    }
    tracing::info!("building {}", wanted.join(", "));
    let (private, file) = private_file(&images(stack))?;
    let path = private.path().join("build.log");
    let failed = |error| Error::writing(&path, error);
    let log = fs::File::create(&path).map_err(failed)?;
    let mut command = compose.command("grplab", directory, &[file]);
    command.args(["build", "--force-rm", "--"]).args(wanted);
    command.stdout(log.try_clone().map_err(failed)?).stderr(log);
    let mut remains = Remains {
        log: Some(&path),
        earlier: ask(&mut docker(NAMELESS)).await?,
    };
    if !finish(&mut command).await?.status.success() {
        let words = last_lines(&fs::read(&path).unwrap_or_default());
        return Err(Error::Input(format!("`compose build` failed:\n{words}")));
    }
    remains.log = None;
    Ok(())
}

/// Pulls the images of `stack` that the engine lacks.
pub(super) async fn pull(
    compose: &Compose,
    stack: &Stack,
    obtained: &mut Obtained,
) -> Result<(), Error> {
    for Service { name, image, .. } in &stack.services {
        if obtained.insert(image.clone(), Value::Null).is_none() && !has_image(image).await? {
            tracing::info!("pulling {image}");
            let pulled = compose
                .run(&images(stack), &["pull", "--quiet", "--", name])
                .await;
            pulled.map_err(|error| {
                Error::Input(format!(
                    "service `{name}`: the engine has no image {image:?}, and {error}"
                ))
            })?;
        }
    }
    Ok(())
}

/// A project with just what it takes to build and pull.
fn images(stack: &Stack) -> Project {
    let mut project = Project::new("grplab");
    for service in &stack.services {
        let is_needed = |it: &(String, _)| ["image", "build", "platform"].contains(&&*it.0);
        let mut keys: Value =
            Map::from_iter(service.keys.clone().into_iter().filter(is_needed)).into();
        // Compose 1 builds in this order, and one image may start from another.
        for (other, _) in &service.depends_on {
            keys["depends_on"][other] = json!({ "condition": "service_started" });
        }
        project.add("services", &service.name, keys);
    }
    for (name, secret) in entries(&stack.document["secrets"]) {
        project.add("secrets", name, secret.clone());
    }
    project
}

/// The container and the nameless images that the classic builder leaves if it does not finish.
struct Remains<'a> {
    /// The build's output, which names them.
    log: Option<&'a Path>,
    /// The nameless images that were there before.
    earlier: String,
}

impl Drop for Remains<'_> {
    // It blocks, since an interrupted run no longer polls the build.
    fn drop(&mut self) {
        let Some(Ok(log)) = self.log.map(fs::read) else {
            return;
        };
        let log = String::from_utf8_lossy(&log);
        let ask = |args: &[&str]| {
            let output = Command::new("docker")
                .args(args)
                .stdin(Stdio::null())
                .output();
            output.map_or(String::new(), |it| {
                String::from_utf8_lossy(&it.stdout).into()
            })
        };
        let steps = Vec::from_iter(log.lines().filter_map(|it| it.strip_prefix(" ---> ")));
        if let Some(container) = steps.last().and_then(|it| it.strip_prefix("Running in ")) {
            ask(&["rm", "--force", "--", container]);
        }
        for image in ask(&NAMELESS).lines() {
            if steps.contains(&image) && !self.earlier.contains(image) {
                ask(&["rmi", image]);
            }
        }
    }
}
