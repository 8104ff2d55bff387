//! The user's files that travel with a project: build contexts, and what services mount.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, io,
    os::unix::fs::{DirBuilderExt, symlink},
    path::{Path, PathBuf},
};

use grplab_scenario::Scenario;
use serde_json::Value;

use super::super::{
    engine::{ask, docker},
    image::CACHE_LABEL,
    stack::{Stacks, document::entries},
};
use crate::{Error, programs, results::program_files};

const MOUNTED: &str = "grplab-files/mounts";
const BUILDS: &str = "grplab-files/builds";
/// More is taken for a mistake, such as a mount of the whole checkout.
const MAX_BYTES: u64 = 1 << 30;

pub(super) struct Files {
    /// The project's directory.
    dir: PathBuf,
    /// The directories of the scenario and of its Compose files. Only what is in them is copied.
    homes: Vec<PathBuf>,
    /// Where each mounted path goes in the project.
    mounted: BTreeMap<PathBuf, PathBuf>,
    left_out: BTreeSet<String>,
    builds: usize,
}

impl Files {
    pub(super) fn new(scenario: &Scenario, stacks: &Stacks, dir: &Path) -> Result<Self, Error> {
        let (mut homes, mut compose_files) = (Vec::new(), Vec::new());
        for program in program_files::distinct(scenario) {
            let directory = programs::directory(&program);
            if stacks.of(&program).is_some() {
                homes.push(real(directory));
                compose_files.extend(program.compose.iter().map(|it| real(&directory.join(it))));
            }
        }
        homes.extend(
            compose_files
                .iter()
                .flat_map(|it| it.parent().map(PathBuf::from)),
        );
        // The outermost of nested ones comes first, so that a file has one copy.
        homes.sort();
        homes.dedup_by(|inner, outer| inner.starts_with(outer));
        let dir = real(dir);
        if compose_files.iter().any(|it| it.parent() == Some(&dir)) {
            return Err(Error::Input(format!(
                "{} has the stack's Compose file, whose name and `.env` a project would take; choose another --out",
                dir.display()
            )));
        }
        Ok(Self {
            dir,
            homes,
            mounted: BTreeMap::new(),
            left_out: BTreeSet::new(),
            builds: 0,
        })
    }

    /// Makes the mounts of a service lead into the project.
    pub(super) fn take_mounts(&mut self, keys: &mut Value) {
        let mounts = keys.get_mut("volumes").and_then(Value::as_array_mut);
        for mount in mounts.into_iter().flatten() {
            match mount {
                Value::String(line) if line.starts_with('/') => {
                    if let Some((source, rest)) = line.split_once(':') {
                        *line = format!("{}:{rest}", self.take(source));
                    }
                }
                long if long["type"] == "bind" => self.take_key(long, "source"),
                _ => {}
            }
        }
    }

    /// The same for the definition of a volume, a secret or a config.
    pub(super) fn take_definition(&mut self, definition: &mut Value) {
        self.take_key(definition, "file");
        let device = definition["driver_opts"]["device"].as_str();
        let device = device.filter(|_| definition["driver_opts"]["type"] != "tmpfs");
        self.left_out.extend(device.map(String::from));
        if let Some(name) = definition["name"].as_str() {
            self.left_out.insert(format!("{name}, which is external"));
        }
    }

    fn take_key(&mut self, map: &mut Value, key: &str) {
        if let Some(Value::String(path)) = map.get_mut(key) {
            *path = self.take(path);
        }
    }

    fn take(&mut self, source: &str) -> String {
        let path = real(Path::new(source));
        let is_plain = path.is_file() || path.is_dir() || !path.exists();
        let mut homes = self.homes.iter().enumerate();
        let found = homes.find_map(|(index, home)| Some((index, path.strip_prefix(home).ok()?)));
        let Some((index, within)) = found.filter(|_| is_plain && !path.starts_with(&self.dir))
        else {
            self.left_out.insert(source.into());
            return source.into();
        };
        let number = (self.homes.len() > 1).then(|| index.to_string());
        let copy = Path::new(MOUNTED)
            .join(number.unwrap_or_default())
            .join(within);
        let copy = PathBuf::from_iter(&copy);
        self.mounted.insert(path, copy.clone());
        format!("./{}", copy.display())
    }

    /// Copies what a `build` reads, and makes it read the copy.
    pub(super) async fn take_build(&mut self, build: &mut Value) -> Result<(), Error> {
        let context = PathBuf::from(build["context"].as_str().unwrap_or_default());
        let others = entries(&build["additional_contexts"]).filter_map(|(_, it)| it.as_str());
        (self.left_out).extend(others.filter(|it| it.starts_with('/')).map(String::from));
        if !context.is_absolute() {
            // It is an address, such as that of a Git repository.
            return Ok(());
        }
        self.builds += 1;
        let copy = format!("./{BUILDS}/{}", self.builds);
        let (place, failed) = (self.dir.join(&copy), |it| Error::writing(&self.dir, it));
        fs::create_dir_all(&place).map_err(failed)?;
        copy_context(&context, &place.join("context")).await?;
        if let Ok(within) = self.dir.strip_prefix(real(&context)) {
            let _ = fs::remove_dir_all(place.join("context").join(within));
        }
        if build["dockerfile_inline"].is_null() {
            let recipe = context.join(build["dockerfile"].as_str().unwrap_or("Dockerfile"));
            fs::copy(recipe, place.join("Dockerfile")).map_err(failed)?;
            build["dockerfile"] = "../Dockerfile".into();
        }
        build["context"] = format!("{copy}/context").into();
        Ok(())
    }

    /// Copies the mounted files. The engine makes a directory for one that is missing.
    pub(super) fn copy(&self) -> Result<(), Error> {
        let (mut room, mut outer) = (MAX_BYTES, None);
        for (source, copy) in self.mounted.iter().filter(|it| it.0.exists()) {
            if outer.is_some_and(|it| source.starts_with(it)) {
                continue;
            }
            let copy = self.dir.join(copy);
            fs::create_dir_all(copy.parent().unwrap_or(&copy))
                .and_then(|()| self.copy_tree(source, &copy, &mut room))
                .map_err(|it| Error::Input(format!("cannot copy {}: {it}", source.display())))?;
            outer = Some(source);
        }
        Ok(())
    }

    fn copy_tree(&self, from: &Path, to: &Path, room: &mut u64) -> io::Result<()> {
        let found = fs::symlink_metadata(from)?;
        let too_much = || io::Error::other("a project takes at most 1 GiB of mounted files");
        *room = room.checked_sub(found.len()).ok_or_else(too_much)?;
        if found.is_symlink() {
            symlink(fs::read_link(from)?, to)?;
        } else if found.is_file() {
            fs::copy(from, to)?;
        } else if found.is_dir() && from != self.dir {
            fs::DirBuilder::new().mode(0o700).create(to)?;
            for entry in fs::read_dir(from)? {
                let name = entry?.file_name();
                self.copy_tree(&from.join(&name), &to.join(&name), room)?;
            }
            fs::set_permissions(to, found.permissions())?;
        }
        Ok(())
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let copied = self.mounted.keys().filter(|it| it.exists());
        let copied = String::from_iter(copied.map(|it| format!("\n  {}", it.display())));
        let left_out = String::from_iter(self.left_out.iter().map(|it| format!("\n  {it}")));
        let notes = [
            ("It holds copies of these mounted files:", copied),
            (
                "It does not hold these, which the host that runs it must have:",
                left_out,
            ),
        ];
        let notes = notes.into_iter().filter(|(_, list)| !list.is_empty());
        notes.map(|(words, list)| words.to_owned() + &list)
    }
}

fn real(path: &Path) -> PathBuf {
    match (path.canonicalize(), path.parent().zip(path.file_name())) {
        (Ok(real), _) => real,
        (_, Some((parent, name))) => real(parent).join(name),
        _ => path.into(),
    }
}

/// The engine makes the copy, so that it lacks what `.dockerignore` keeps from a build.
async fn copy_context(context: &Path, to: &Path) -> Result<(), Error> {
    let private = tempfile::tempdir().map_err(Error::testbed)?;
    let recipe = private.path().join("Dockerfile");
    let text = format!("FROM scratch\nCOPY . /context\nLABEL {CACHE_LABEL}=context\n");
    fs::write(&recipe, text).map_err(Error::testbed)?;
    let mut build = docker(["build", "--quiet", "--no-cache", "--force-rm", "--file"]);
    let image = ask(build.arg(recipe).arg(context)).await?;
    let copied = async {
        let container = ask(&mut docker(["create", "--network=none", &image, "none"])).await?;
        let copied = ask(docker(["cp", &format!("{container}:/context")]).arg(to)).await;
        copied.and(ask(&mut docker(["rm", &container])).await)
    };
    let copied = copied.await;
    copied
        .and(ask(&mut docker(["rmi", &image])).await)
        .map(drop)
}
