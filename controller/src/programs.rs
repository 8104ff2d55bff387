//! Finding users' programs on this host, and the variables that they get anywhere.

use std::{
    collections::BTreeMap,
    env,
    ffi::OsString,
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use grplab_log::Name;
use grplab_medium::NodeId;
use grplab_scenario::{Action, Program, Scenario};

use crate::Error;

/// Enough for a JVM.
pub(crate) const PROGRAM_HELLO_TIME: Duration = Duration::from_secs(15);
/// A program is root in its IP node, so it should find what root would.
const ROOTS_PATH: [&str; 3] = ["/usr/local/sbin", "/usr/sbin", "/sbin"];

/// The scenario's programs and its application, each with words for the first node that runs it.
pub(crate) fn all(scenario: &Scenario) -> Vec<(String, Program)> {
    let programs = scenario.programs();
    let mut all: Vec<_> = programs.iter().collect();
    all.extend((scenario.application.as_ref()).map(|it| ("the application".into(), it)));
    all.dedup_by_key(|(_, program)| *program);
    Vec::from_iter(all.into_iter().map(|(node, it)| (node, it.clone())))
}

/// Every node that the run will have, by its id, with what it runs.
pub(crate) fn of_all_nodes(scenario: &Scenario) -> Vec<(Name, Option<Program>)> {
    let programs = scenario.programs();
    let with_program = |(id, name): (_, Name)| (name.clone(), programs.of(id, &name).cloned());
    (0..).zip(scenario.names()).map(with_program).collect()
}

/// Fails if a user's program cannot be started on this host.
pub(crate) fn check_programs(scenario: &Scenario) -> Result<(), Error> {
    for (node, program) in all(scenario) {
        let cause = match program.command.first() {
            None if program.is_stack() => {
                "is a Compose stack, which needs --backend docker".to_owned()
            }
            None => "has an image but no command; add one, or use --backend docker".to_owned(),
            Some(_) if locate(&program).is_some() => continue,
            Some(name) => format!("cannot run {name:?}: there is no such program"),
        };
        return Err(Error::Input(format!("{node} {cause}")));
    }
    find_checks(scenario)
}

/// The programs of the scenario's `check` expectations.
pub(crate) fn checks(scenario: &Scenario) -> impl Iterator<Item = Program> {
    (scenario.expect.iter()).filter_map(|it| it.script().map(Program::from))
}

/// Fails if a check cannot be started, which would otherwise show only after the run.
pub(crate) fn find_checks(scenario: &Scenario) -> Result<(), Error> {
    let missing = checks(scenario).find(|it| locate(it).is_none());
    missing.map_or(Ok(()), |Program { command, .. }| {
        let cause = "there is no such program";
        Err(Error::Input(format!(
            "a check cannot run {:?}: {cause}",
            command[0]
        )))
    })
}

/// A pass must not seem to show that a program survives a fault which it never had.
pub(crate) fn warn_of_inner_faults(scenario: &Scenario) {
    let is_inner = |action: &Action| matches!(action.kind(), "corrupt" | "skew");
    if scenario.events.iter().any(|it| is_inner(&it.action)) && scenario.programs().has_ip() {
        tracing::warn!(
            "`corrupt` and `skew` change the program of an IP node only if it reads $GRPLAB_FAULTS, as `grplab daemon` does"
        );
    }
}

/// For the places where grplab does not start the nodes, and so cannot give them namespaces.
pub(crate) fn refuse_ip(scenario: &Scenario) -> Result<(), Error> {
    if scenario.programs().has_ip() {
        let text = "IP nodes need `grplab run` or `serve`, with --backend process or docker, or else `grplab compose`";
        return Err(Error::input(text));
    }
    Ok(())
}

/// For the places where grplab cannot put a process of its own between a program and the medium.
pub(crate) fn refuse_carrying(scenario: &Scenario) -> Result<(), Error> {
    match scenario.programs().iter().next() {
        Some((node, _)) if scenario.has_messages() => Err(Error::Input(format!(
            "{node} has its own program, and `traffic` or an application over a program needs `grplab sim`, or `run` with --backend process"
        ))),
        _ => Ok(()),
    }
}

/// What starts a program that [`check_programs`] has passed.
pub(crate) fn command(program: &Program) -> Command {
    let name = || program.command.first().map_or("", String::as_str).into();
    let mut command = Command::new(locate(program).unwrap_or_else(name));
    command.args(program.command.iter().skip(1));
    command.envs(environment(Some(program)));
    command.current_dir(directory(program));
    command
}

/// The variables that a node gets from its `program`, if it has one.
pub(crate) fn environment(program: Option<&Program>) -> BTreeMap<String, String> {
    let mut env = BTreeMap::new();
    if let Some(program) = program {
        // Python holds back what it prints to a file, and a kill would lose all of that.
        env.insert("PYTHONUNBUFFERED".into(), "1".into());
        // And it orders sets of text differently in each process.
        env.insert("PYTHONHASHSEED".into(), "0".into());
        env.extend(program.env.clone());
    }
    env
}

pub(crate) fn directory(program: &Program) -> &Path {
    let given = Some(&*program.directory).filter(|it| !it.as_os_str().is_empty());
    given.unwrap_or(Path::new("."))
}

/// A name with a slash is relative to the scenario; others are looked up in PATH.
fn locate(program: &Program) -> Option<PathBuf> {
    let directory = std::path::absolute(directory(program)).ok()?;
    which::which_in(program.command.first()?, search_path(program), directory).ok()
}

/// Where a program's command is looked for. Last comes the folder of this executable, for `grplab
/// daemon` and for an application that a user's crate has built with it.
pub(crate) fn search_path(program: &Program) -> Option<OsString> {
    let given = program.env.get("PATH").map(OsString::from);
    if given.is_some() {
        return given;
    }
    let inherited = env::var_os("PATH").unwrap_or("/usr/bin:/bin".into());
    let own = env::current_exe().ok();
    let own = own.as_deref().and_then(Path::parent).map(PathBuf::from);
    let roots = ROOTS_PATH.iter().filter(|_| program.is_ip());
    let more = roots.map(PathBuf::from).chain(own);
    env::join_paths(env::split_paths(&inherited).chain(more)).ok()
}

/// A name for the node that is safe in a path, and unique.
pub(crate) fn log_stem(node: NodeId, name: &str) -> String {
    let name: String = name.chars().take(40).collect();
    let is_odd = |c: char| !c.is_alphanumeric() && !"-_.".contains(c);
    format!("{node}-{}", name.replace(is_odd, "_"))
}
