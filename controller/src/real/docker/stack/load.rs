//! Having Compose read the files of a scenario's stacks.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use futures::{StreamExt, TryStreamExt, stream};
use grplab_scenario::{Program, Scenario};
use serde_json::{Map, Value, json};
use tokio::time::timeout;

use super::{
    build::{self, Obtained},
    document,
    model::{NODE_NAME, Stack},
    project::Project,
    resolve::{self, Choice},
    sharing,
    tool::{Compose, finish, last_lines, messages, private_file},
};
use crate::{Error, programs, results::program_files};

/// How long Compose may take to read the files.
const READING_TIME: Duration = Duration::from_secs(60);
/// Of one Compose file.
const MAX_BYTES: u64 = 16 << 20;
/// How variables start that are meant for a service, and would upset Compose itself.
const NOT_FOR_COMPOSE: [&str; 4] = ["DOCKER_", "LD_", "PYTHON", "XDG_"];

/// The stacks of a scenario.
#[derive(Debug, Clone, Default)]
pub(crate) struct Stacks {
    compose: Compose,
    stacks: Vec<(Program, Stack)>,
}

impl Stacks {
    /// Reads and checks them, and logs the warnings. It needs no engine.
    pub(crate) async fn load(scenario: &Scenario) -> Result<Self, Error> {
        let mut programs = program_files::distinct(scenario);
        programs.retain(Program::is_stack);
        if programs.is_empty() {
            return Ok(Self::default());
        }
        let compose = Compose::find().await?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let reads = Vec::from_iter(programs.iter().map(|it| read(&compose, it)));
        let stacks: Vec<_> = stream::iter(reads).buffered(cores).try_collect().await?;
        let stacks = programs.into_iter().zip(stacks).collect();
        let loaded = Self { compose, stacks };
        for warning in loaded.warnings(scenario) {
            tracing::warn!("{warning}");
        }
        Ok(loaded)
    }

    pub(crate) fn of(&self, program: &Program) -> Option<&Stack> {
        let found = self.stacks.iter().find(|(it, _)| it == program);
        found.map(|(_, stack)| stack)
    }

    pub(crate) fn compose(&self) -> &Compose {
        &self.compose
    }

    /// Builds each image once, and pulls those that the engine lacks.
    pub(crate) async fn build(&self) -> Result<(), Error> {
        let mut obtained = Obtained::new();
        for (program, stack) in &self.stacks {
            let files = files(program)?;
            let built = build::build(&self.compose, stack, home(&files), &mut obtained).await;
            built.map_err(|error| about(program, error))?;
        }
        for (program, stack) in &self.stacks {
            let pulled = build::pull(&self.compose, stack, &mut obtained).await;
            pulled.map_err(|error| about(program, error))?;
        }
        Ok(())
    }

    fn warnings(&self, scenario: &Scenario) -> BTreeSet<String> {
        let (programs, names) = (scenario.programs(), scenario.names());
        let nodes = Vec::from_iter(names.iter().map(|name| &**name));
        let with_nodes = self.stacks.iter().map(|(program, stack)| {
            let runs_it = |(id, name): &(u32, &&str)| programs.of(*id, name) == Some(program);
            (
                stack,
                (0..).zip(&nodes).filter(runs_it).map(|it| *it.1).collect(),
            )
        });
        let mut all = sharing::warnings(&Vec::from_iter(with_nodes), &nodes);
        for (program, stack) in &self.stacks {
            all.extend(
                stack
                    .warnings
                    .iter()
                    .map(|it| format!("{}: {it}", label(program))),
            );
        }
        all
    }
}

async fn read(compose: &Compose, program: &Program) -> Result<Stack, Error> {
    let files = files(program)?;
    let config = async |files_to_read: &[PathBuf], options: &[&str]| {
        let printed = config(compose, program, home(&files), files_to_read, options).await;
        printed.map_err(|error| about(program, error))
    };
    let (mut document, mut warnings) = config(&files, &[]).await?;
    if (program.services.iter()).any(|it| document["services"].get(it).is_none()) {
        (document, warnings) = config(&files, &["--profile", "*"]).await?;
    }

    let (names, mut variables) = (resolve::variables(&document), Value::Null);
    if !names.is_empty() {
        // Only Compose knows what `.env` and its environment come to.
        let asked = Map::from_iter(
            names
                .into_iter()
                .map(|it| (it.clone(), json!(format!("${{{it}:-}}")))),
        );
        let mut probe = Project::new("grplab");
        probe.add_raw(
            "services",
            "probe",
            json!({ "image": "probe", "labels": asked }),
        );
        let (_private, file) = private_file(&probe)?;
        variables = config(&[file], &[]).await?.0["services"]["probe"]["labels"].take();
    }

    let texts = files.iter().flat_map(fs::read);
    let order = texts.flat_map(|it| document::service_order(&encoding_rs::UTF_8.decode(&it).0));
    let choice = Choice {
        services: &program.services,
        order: order.collect(),
        env: &program.env,
        variables,
    };
    let mut stack = resolve::resolve(document, &choice).map_err(|faults| {
        let lines = faults.iter().map(|it| format!("{}: {it}", label(program)));
        Error::Input(Vec::from_iter(lines).join("\n"))
    })?;
    stack.warnings.extend(warnings);
    Ok(stack)
}

/// What `compose config` prints, and its warnings.
async fn config(
    compose: &Compose,
    program: &Program,
    directory: &Path,
    files: &[PathBuf],
    options: &[&str],
) -> Result<(Value, Vec<String>), Error> {
    let mut command = compose.command("grplab", directory, files);
    let is_harmless = |(name, _): &(&String, _)| {
        !["PATH", "HOME"].contains(&name.as_str())
            && !NOT_FOR_COMPOSE.iter().any(|it| name.starts_with(it))
    };
    command.envs(program.env.iter().filter(is_harmless));
    command
        .env("GRPLAB_NAME", NODE_NAME)
        .args(options)
        .arg("config");
    let output = timeout(READING_TIME, finish(&mut command)).await;
    let output = output.map_err(|_| Error::input("Compose takes over a minute to read it"))??;
    if !output.status.success() {
        let words = last_lines(&output.stderr);
        return Err(Error::Input(format!("Compose cannot read it:\n{words}")));
    }
    let document = document::read(&String::from_utf8_lossy(&output.stdout));
    let document = (document.ok().filter(Value::is_object))
        .ok_or_else(|| Error::testbed("`compose config` did not print a Compose file"))?;
    let mut warnings = messages(&output.stderr);
    // Compose 1 needs that key in an old file.
    warnings.retain(|it| !it.contains("`version` is obsolete"));
    Ok((document, warnings))
}

fn files(program: &Program) -> Result<Vec<PathBuf>, Error> {
    let find = |name: &String| {
        let path = programs::directory(program).join(name);
        let cause = match path
            .metadata()
            .and_then(|it| Ok((it, std::path::absolute(&path)?)))
        {
            Ok((file, _)) if !file.is_file() => "it is not a file".into(),
            Ok((file, _)) if file.len() > MAX_BYTES => format!("it has over {MAX_BYTES} bytes"),
            Ok((_, path)) => return Ok(path),
            Err(error) => error.to_string(),
        };
        Err(Error::Input(format!(
            "cannot read the Compose file {}: {cause}",
            path.display()
        )))
    };
    program.compose.iter().map(find).collect()
}

/// Where Compose looks for `.env` and for relative paths.
fn home(files: &[PathBuf]) -> &Path {
    files[0].parent().unwrap_or(&files[0])
}

fn label(program: &Program) -> String {
    program.compose.join(" + ")
}

fn about(program: &Program, error: Error) -> Error {
    match error {
        Error::Input(cause) => Error::Input(format!("{}: {cause}", label(program))),
        other => other,
    }
}
