//! Compares what the programs in the kernels of two runs printed, and the files that they left.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use grplab_scenario::Scenario;

use super::difference::{Difference, excerpts, first_unequal};
use crate::programs;

/// The earliest in two folders of node logs. What has no time of its own counts as of the `end`.
pub(super) fn difference(
    folders: &[PathBuf; 2],
    scenario: &Scenario,
    end: Duration,
) -> Option<Difference> {
    let mut differences = Vec::new();
    for (id, (name, program)) in (0..).zip(programs::of_all_nodes(scenario)) {
        // A node without a program may have an application in the kernel.
        if program.is_some_and(|it| !it.is_ip()) {
            continue;
        }
        let stem = programs::log_stem(id, &name);
        let read = |file: &Path| folders.each_ref().map(|it| fs::read(it.join(file)).ok());
        let mut note = |time, place, sides| {
            differences.push(Difference {
                time,
                node: Some(name.clone()),
                place,
                sides,
            });
        };
        let logs = read(format!("{stem}.log").as_ref()).map(Option::unwrap_or_default);
        if let Some((time, sides)) = first_line(&logs) {
            note(time.unwrap_or(end), "in its output".into(), sides);
        }
        let (saved, mut files) = (PathBuf::from(format!("{stem}.files")), BTreeSet::new());
        folders.iter().for_each(|it| list(it, &saved, &mut files));
        let mut contents = files.iter().map(|file| (file, read(file)));
        if let Some((file, pair)) = contents.find(|(_, [one, other])| one != other) {
            let shown = excerpts(pair.each_ref().map(|it| it.as_deref().unwrap_or_default()));
            let words = |run: usize| match pair[run] {
                Some(_) => format!("wrote {}", shown[run]),
                None => "left no such file".into(),
            };
            note(end, format!("in its file {file:?}"), [0, 1].map(words));
        }
    }
    differences.into_iter().min_by_key(|it| it.time)
}

/// The time of the first line that differs, and what each run printed then.
fn first_line(logs: &[Vec<u8>; 2]) -> Option<(Option<Duration>, [String; 2])> {
    let lines = (logs.each_ref()).map(|log| Vec::from_iter(log.split_inclusive(|&it| it == b'\n')));
    let pair = first_unequal(&lines)?;
    let times = pair.map(|line| time_of(line?));
    let time = times.into_iter().flatten().min();
    let shown = excerpts(pair.map(|it| it.copied().unwrap_or_default()));
    let words = |run: usize| match pair[run] {
        Some(_) => format!("printed {}", shown[run]),
        None => "printed nothing more".into(),
    };
    Some((time, [0, 1].map(words)))
}

fn time_of(line: &[u8]) -> Option<Duration> {
    let stamp = line.strip_prefix(b"[")?.split(|&it| it == b']').next()?;
    Duration::try_from_secs_f64(str::from_utf8(stamp).ok()?.parse().ok()?).ok()
}

/// Adds the files under `root/folder`, without `root`.
fn list(root: &Path, folder: &Path, files: &mut BTreeSet<PathBuf>) {
    for entry in fs::read_dir(root.join(folder))
        .into_iter()
        .flatten()
        .flatten()
    {
        let path = folder.join(entry.file_name());
        match entry.file_type() {
            Ok(kind) if kind.is_dir() => list(root, &path, files),
            Ok(kind) if kind.is_file() => _ = files.insert(path),
            _ => {}
        }
    }
}
