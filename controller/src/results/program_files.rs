//! The files that make up a user's program.

use std::{
    collections::BTreeSet,
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use grplab_scenario::{Program, Scenario};

use crate::programs;

/// The endings of files that a script may load by name.
const CODE: [&str; 12] = [
    "py", "sh", "bash", "js", "mjs", "cjs", "ts", "rb", "lua", "pl", "so", "jar",
];
/// The endings of files that a script may take its settings from.
const SETTINGS: [&str; 7] = ["json", "yaml", "yml", "toml", "ini", "cfg", "conf"];
/// The variables that say where interpreters look for modules.
const SEARCH_PATHS: [&str; 4] = ["PYTHONPATH", "NODE_PATH", "RUBYLIB", "PERL5LIB"];
/// A larger file is not a script.
const MAX_SCRIPT: u64 = 1 << 20;

/// Each program of the scenario, once.
pub(crate) fn distinct(scenario: &Scenario) -> Vec<Program> {
    let (all, mut programs) = (scenario.programs(), Vec::new());
    for program in all.iter().map(|(_, it)| it).chain(&scenario.application) {
        if !programs.contains(program) {
            programs.push(program.clone());
        }
    }
    programs
}

fn words(program: &Program) -> impl Iterator<Item = &str> {
    let words = program.command.iter().chain(program.env.values());
    words.map(String::as_str)
}

/// The files that its command and its variables name, and a stack's Compose files.
pub(crate) fn named(program: &Program) -> Vec<PathBuf> {
    let parts = words(program).flat_map(|word| word.split(['=', ':']).chain([word]));
    let mut files: Vec<_> = parts.map(|it| program.directory.join(it)).collect();
    let compose = program.compose.iter().map(|it| program.directory.join(it));
    files.extend(compose.flat_map(|file| [file.with_file_name(".env"), file]));
    files.push(programs::command(program).get_program().into());
    files.retain(|file| file.is_file());
    files
}

/// Those, and what they name in turn.
pub(crate) fn reachable(program: &Program) -> BTreeSet<PathBuf> {
    let mut pending = named(program);
    let mut folders = vec![program.directory.clone()];
    for name in SEARCH_PATHS {
        let value = program.env.get(name).map(Into::into);
        let value = value.or(std::env::var_os(name)).unwrap_or_default();
        folders.extend(std::env::split_paths(&value).map(|it| program.directory.join(it)));
    }
    folders.extend(
        pending
            .iter()
            .flat_map(|it| it.parent())
            .filter(|it| !is_system(it))
            .map(Into::into),
    );
    folders.sort();
    folders.dedup();
    pending.extend(words(program).flat_map(|word| mentioned(word, &folders)));

    let mut files = BTreeSet::new();
    while let Some(file) = pending.pop() {
        let Ok(file) = file.canonicalize() else {
            continue;
        };
        if is_environment(&file) || !files.insert(file.clone()) {
            continue;
        }
        let is_script = is_code(&file) && file.metadata().is_ok_and(|it| it.len() <= MAX_SCRIPT);
        if is_script && let Ok(text) = fs::read_to_string(&file) {
            let beside = Vec::from_iter(file.parent().map(Path::to_owned));
            pending.extend(mentioned(&text, &[&beside[..], &folders].concat()));
        }
    }
    files
}

/// The code and settings under `folders` that a word of `text` may name, as a path or as a module.
fn mentioned(text: &str, folders: &[PathBuf]) -> Vec<PathBuf> {
    let words = text.split(|it: char| !it.is_alphanumeric() && !"_-./".contains(it));
    let words: BTreeSet<_> = words
        .filter(|it| it.contains(char::is_alphabetic))
        .collect();
    let mut files = Vec::new();
    for folder in folders {
        for word in &words {
            // What is left of "$HERE/lib.sh" starts with a slash.
            let tail = word.split_once('/').map_or(*word, |(_, tail)| tail);
            let module = word.trim_start_matches('.').replace('.', "/");
            files.extend([folder.join(word), folder.join(tail)]);
            for stem in [folder.join(word), folder.join(module)] {
                files.extend(CODE.map(|ending| stem.with_added_extension(ending)));
                files.extend(["__init__.py", "__main__.py", "index.js"].map(|it| stem.join(it)));
            }
        }
    }
    let is_settings = |file: &Path| {
        SETTINGS
            .iter()
            .any(|it| file.extension() == Some(it.as_ref()))
    };
    files.retain(|file| file.is_file() && (is_code(file) || is_settings(file)));
    files
}

fn is_code(file: &Path) -> bool {
    match file.extension() {
        Some(ending) => CODE.iter().any(|it| ending == *it),
        None => (file.metadata()).is_ok_and(|it| it.permissions().mode() & 0o111 != 0),
    }
}

fn is_system(path: &Path) -> bool {
    let system = ["/bin", "/sbin", "/usr/bin", "/usr/sbin", "/proc", "/sys"];
    system.iter().any(|it| path.starts_with(it))
}

/// Interpreters and grplab's own package are built differently for each machine.
fn is_environment(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let name = name.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.');
    let is_package = file.with_file_name("_lockstep.py").exists();
    is_system(file) || is_package || ["python", "pypy", "grplab"].contains(&name)
}
