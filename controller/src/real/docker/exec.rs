//! How `grplab exec` finds the container of an IP node, and enters it.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    io::{self, IsTerminal},
    process::Command,
};

use grplab_scenario::lack_of_service;

use super::guest::{Guest, LABEL};
use crate::{Error, real::executor::Executor};

/// One of the user's containers in an IP node.
struct Listed {
    name: String,
    state: String,
    /// Empty for a single image.
    service: String,
    is_first: bool,
    results: String,
}

/// The containers of a node that is up.
pub(crate) struct Containers(Vec<Listed>);

impl Containers {
    /// Those of each run that has a node of this name, with the run's results directory.
    pub(crate) fn of(node: &str) -> Vec<(Self, String)> {
        let labels =
            ["grplab.service", "grplab.first", LABEL].map(|it| format!("{{{{.Label {it:?}}}}}"));
        let mut list = Command::new("docker");
        list.args(["ps", "--all", &format!("--filter=label={LABEL}")]);
        list.arg(format!("--filter=label=grplab.node={node}"));
        list.arg(format!(
            "--format={{{{.Names}}}} {{{{.State}}}} {}",
            labels.join(" ")
        ));
        let listed = list.output().map(|it| it.stdout).unwrap_or_default();
        let read = |line: &str| {
            let mut fields = line.splitn(5, ' ').map(String::from);
            Some(Listed {
                name: fields.next()?,
                state: fields.next()?,
                service: fields.next()?,
                is_first: !fields.next()?.is_empty(),
                results: fields.next()?,
            })
        };
        let mut runs = BTreeMap::<_, Vec<Listed>>::new();
        for it in String::from_utf8_lossy(&listed).lines().filter_map(read) {
            runs.entry(it.results.clone()).or_default().push(it);
        }
        runs.retain(|_, all| {
            all.iter()
                .any(|it| ["running", "paused"].contains(&&*it.state))
        });
        Vec::from_iter(runs.into_iter().map(|(results, all)| (Self(all), results)))
    }

    /// The name of the container of `service`, or else of the first, which must be running.
    pub(crate) fn choose(self, node: &str, service: Option<&str>) -> Result<String, Error> {
        let mut known = Vec::from_iter(self.0.iter().map(|it| it.service.clone()));
        known.retain(|it| !it.is_empty());
        known.sort();
        if let Some(lack) = service.and_then(|it| lack_of_service(node, it, &known)) {
            return Err(Error::Input(lack));
        }
        let is_meant = |it: &Listed| {
            service.map_or(it.is_first || known.is_empty(), |name| it.service == name)
        };
        match self.0.into_iter().find(is_meant) {
            Some(found) if found.state == "running" => Ok(found.name),
            Some(Listed { service, state, .. }) if !service.is_empty() => Err(Error::Input(
                format!("the service `{service}` of node {node:?} is not running, but {state}"),
            )),
            _ => Err(Error::Input(format!("node {node:?} is not running"))),
        }
    }
}

/// The `docker exec` that runs `grplab exec` in the container, with this `option`. Only a `command`
/// gets the terminal.
pub(crate) fn exec_in(
    container: &str,
    option: String,
    command: Option<&[OsString]>,
) -> Result<Command, Error> {
    let mut words = Executor::in_container(container.into(), &Guest::new()?.words).words;
    if command.is_some() && io::stdin().is_terminal() && io::stdout().is_terminal() {
        words.insert(1, "--tty".into());
    }
    let mut docker = Command::new("docker");
    docker
        .args(words)
        .args([&option, "--"])
        .args(command.unwrap_or_default());
    Ok(docker)
}
