//! The labels that tie containers and networks to a run, and the removal of all that it has made.

use std::{collections::BTreeMap, env, fs};

use rustix::{io::Errno, process::Pid};

use super::{
    engine::{self, ask, docker},
    image::{CACHE, CACHE_LABEL},
};
use crate::Error;

/// What [`clean`] did.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Cleaned {
    /// Containers removed.
    pub containers: usize,
    /// Volumes removed.
    pub volumes: usize,
    /// Networks removed.
    pub networks: usize,
    /// Cached images removed.
    pub images: usize,
    /// Runs left alone, because their controller lives or is out of sight.
    pub spared: usize,
}

/// What marks a container or a network as part of `run`, which this process owns.
pub(crate) fn labels(run: &str) -> [(String, String); 2] {
    let pid = std::process::id() as i32;
    let birth = birth(pid).unwrap_or_default();
    [
        ("grplab.run".into(), run.into()),
        ("grplab.owner".into(), format!("{pid}/{birth}/{}", place())),
    ]
}

/// The same, as options.
pub(crate) fn label_options(run: &str) -> [String; 2] {
    labels(run).map(|(name, value)| format!("--label={name}={value}"))
}

/// Removes what runs left whose controller is dead or, with `all`, what any run has. Cached images
/// go too, unless a run that is spared may need them.
pub async fn clean(all: bool) -> Result<Cleaned, Error> {
    engine::check().await?;
    let mut owners = BTreeMap::new();
    for list in [["ps", "--all"], ["network", "ls"]] {
        let format = r#"--format={{.Label "grplab.run"}} {{.Label "grplab.owner"}}"#;
        let found = ask(docker(list).args(["--filter=label=grplab.run", format])).await?;
        let found = found.lines().filter_map(|line| line.split_once(' '));
        owners.extend(found.map(|(run, owner)| (run.to_owned(), owner.to_owned())));
    }
    let mut cleaned = Cleaned::default();
    for (run, owner) in owners {
        if all || is_dead(&owner) {
            remove_run(&run, &mut cleaned).await?;
        } else {
            cleaned.spared += 1;
        }
    }
    if cleaned.spared == 0 {
        let mut named = docker(["images", "--format={{.Repository}}:{{.Tag}}", CACHE]);
        let mut nameless = docker(["images", "--quiet", "--filter=dangling=true"]);
        nameless.arg(format!("--filter=label={CACHE_LABEL}"));
        let images = [ask(&mut named).await?, ask(&mut nameless).await?];
        for image in images.iter().flat_map(|list| list.lines()) {
            // The engine keeps one that a compose project still uses.
            cleaned.images += usize::from(ask(&mut docker(["rmi", image])).await.is_ok());
        }
    }
    Ok(cleaned)
}

/// Removes all that a run has, and counts it. The network goes last, since `clean` finds the run by it.
pub(crate) async fn remove_run(run: &str, cleaned: &mut Cleaned) -> Result<(), Error> {
    let (label, prefix) = (format!("label=grplab.run={run}"), format!("grplab-{run}"));
    let containers = || remove(&label, &["ps", "--all"], &["rm", "--force", "--volumes"]);
    // The engine makes some volumes as a container needs them, and those have no label.
    let name = format!("name=^{prefix}[-_.]");
    let volumes = || remove(&name, &["volume", "ls"], &["volume", "rm"]);
    cleaned.containers += containers().await?;
    // Compose's files, if the controller was killed while it ran.
    let mut files = fs::read_dir(env::temp_dir())
        .into_iter()
        .flatten()
        .flatten();
    while let Some(file) = files.find(|it| it.file_name().to_string_lossy().starts_with(&prefix)) {
        let _ = fs::remove_dir_all(file.path());
    }
    // The engine may still be making containers for a Compose that was killed.
    loop {
        let removed = volumes().await;
        cleaned.volumes += removed.as_ref().unwrap_or(&0);
        match (containers().await?, removed) {
            (0, Err(error)) => return Err(error),
            (0, Ok(0)) => break,
            (more, _) => cleaned.containers += more,
        }
    }
    cleaned.networks += remove(&label, &["network", "ls"], &["network", "rm"]).await?;
    Ok(())
}

async fn remove(filter: &str, list: &[&str], remove: &[&str]) -> Result<usize, Error> {
    let (mut count, mut tries) = (0, 0);
    loop {
        let ids = ask(docker(list).args(["--quiet", "--filter", filter])).await?;
        count = ids.lines().count().max(count);
        if ids.is_empty() {
            return Ok(count);
        }
        tries += 1;
        match ask(docker(remove).args(ids.lines())).await {
            Ok(_) => return Ok(count),
            Err(error) if tries == 5 => return Err(error),
            // Someone else may be removing some of them.
            Err(_) => tokio::time::sleep(std::time::Duration::from_secs(1)).await,
        }
    }
}

/// Where process ids mean what they mean here. Several hosts and containers may share an engine.
fn place() -> String {
    let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
    let namespace = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
    format!("{}/{}", host.trim(), namespace.display())
}

/// When a process started, which tells it from a later one with its id. `None` for a zombie.
fn birth(pid: i32) -> Option<String> {
    let Ok(stat) = fs::read(format!("/proc/{pid}/stat")) else {
        let gone = rustix::process::test_kill_process(Pid::from_raw(pid)?) == Err(Errno::SRCH);
        return (!gone).then(String::new);
    };
    let stat = String::from_utf8_lossy(&stat);
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    (fields.next()? != "Z").then(|| fields.nth(18).unwrap_or_default().to_owned())
}

fn is_dead(owner: &str) -> bool {
    let [pid, born, at] = owner.splitn(3, '/').collect::<Vec<_>>()[..] else {
        return false;
    };
    let Ok(pid @ 1..) = pid.parse() else {
        return false;
    };
    // A process that is hidden from this user has an empty birth.
    at == place() && birth(pid).is_none_or(|birth| !birth.is_empty() && birth != born)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_owner_is_dead_only_if_this_host_can_tell() {
        let [_, (_, owner)] = labels("run");
        assert!(!is_dead(&owner));
        let pid = std::process::id();
        assert!(is_dead(&format!("{pid}/1/{}", place())), "a reused id");
        assert!(is_dead(&format!("{}/1/{}", i32::MAX, place())));
        assert!(!is_dead(&format!("{}/1/another/host", i32::MAX)));
        assert!(!is_dead("nonsense"));
    }
}
