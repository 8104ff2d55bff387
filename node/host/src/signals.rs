//! Signals for all the descendants of a process, whatever groups and sessions they have made.

use std::{
    collections::{HashMap, HashSet},
    fs,
};

use rustix::process::{self as os, Pid, Signal};

/// Sends SIGKILL or SIGSTOP to the descendants of `roots`, and returns them.
///
/// Parents come first, so that none sees what becomes of its child. A process cannot fork once it
/// has been signalled, so a search that finds no one new has found them all.
pub(crate) fn halt(roots: &[Pid], signal: Signal) -> Vec<Pid> {
    let (mut signalled, mut all) = (HashSet::new(), Vec::new());
    loop {
        let mut found = descendants(roots);
        found.retain(|&pid| signalled.insert(pid));
        if found.is_empty() {
            return all;
        }
        send(&found, signal);
        all.extend(found);
    }
}

/// Lets `family`, in which parents come first, go on. No shell may find its child stopped.
pub(crate) fn resume(mut family: Vec<Pid>) {
    family.reverse();
    send(&family, Signal::CONT);
}

/// A process that is already gone needs no signal.
pub(crate) fn send(pids: &[Pid], signal: Signal) {
    for &pid in pids {
        let _ = os::kill_process(pid, signal);
    }
}

/// Each comes after its parent.
pub(crate) fn descendants(roots: &[Pid]) -> Vec<Pid> {
    descendants_down_to(roots, None)
}

/// Likewise, but without those of `last`.
pub(crate) fn descendants_down_to(roots: &[Pid], last: Option<Pid>) -> Vec<Pid> {
    if roots.is_empty() {
        return Vec::new();
    }
    let mut children = HashMap::<Pid, Vec<Pid>>::new();
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    for (pid, parent) in entries.filter_map(|entry| pid_and_parent(&entry)) {
        if Some(parent) != last {
            children.entry(parent).or_default().push(pid);
        }
    }
    let (mut family, mut next) = (roots.to_vec(), 0);
    while let Some(pid) = family.get(next) {
        family.extend(children.remove(pid).unwrap_or_default());
        next += 1;
    }
    family.split_off(roots.len())
}

fn pid_and_parent(entry: &fs::DirEntry) -> Option<(Pid, Pid)> {
    let pid = |text: &str| Pid::from_raw(text.parse().ok()?);
    let own = pid(entry.file_name().to_str()?)?;
    let stat = fs::read(entry.path().join("stat")).ok()?;
    // The name, in parentheses, may hold anything; the state and the parent follow it.
    let stat = String::from_utf8_lossy(&stat);
    let parent = stat.rsplit_once(')')?.1.split_whitespace().nth(1)?;
    Some((own, pid(parent)?))
}
