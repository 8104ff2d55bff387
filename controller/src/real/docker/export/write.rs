//! What a project cannot hold, and the files of one that it can.

use std::{
    collections::BTreeSet,
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::Path,
};

use grplab_scenario::{Program, Scenario};

use super::{
    super::{engine, entry::write_secret, image::Image, spec::check_images, stack::Stacks},
    files::Files,
    services::{GUEST, ROSTER, SCENARIO, Services, has_keepers},
};
use crate::{
    Error, Overwrite, programs,
    results::claim::{Claim, Contents},
};

const COMPOSE: &str = "compose.yaml";
const SECRETS: &str = ".env";
const HEADER: &str = "\
# Plays scenario.yaml once, and ends with the exit status of `grplab run`:
#   docker compose up --exit-code-from controller
#   docker compose down --volumes
# The results appear in results/. The tokens are in .env; give that file only to those who run the project.
";

/// How to write a project that plays a scenario once.
#[derive(Debug)]
pub struct Export<'a> {
    /// Where to write it. The results of an earlier project there stay.
    pub dir: &'a Path,
    /// Whether it may replace that project.
    pub overwrite: &'a Overwrite,
    /// An image of grplab. Without one, the project holds the makings of its own.
    pub image: Option<&'a str>,
    /// Whether to leave out the scenario's `check` commands, which are otherwise refused.
    pub without_checks: bool,
}

/// What has been written.
#[derive(Debug)]
pub struct Exported {
    /// The number of nodes.
    pub nodes: usize,
    /// A paragraph for each thing that the project needs or leaves out.
    pub notes: Vec<String>,
}

/// A project that is being written. Nothing stays of one that is dropped.
struct Draft(Option<Claim>);

impl Drop for Draft {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Claim::discard);
    }
}

impl Export<'_> {
    /// Writes the project. It needs an engine only to learn what the user's images run.
    pub async fn write(&self, mut scenario: Scenario) -> Result<Exported, Error> {
        crate::programs::refuse_carrying(&scenario)?;
        check_images(&scenario)?;
        let mut notes = Vec::from_iter(self.take_checks(&mut scenario)?);
        if has_keepers(&scenario) && self.image.is_some() {
            return Err(Error::input(
                "a project with IP nodes, stacks or an application puts this executable into their containers; leave out --image",
            ));
        }
        let stacks = Stacks::load(&scenario).await?;
        let services_of = |program: &Program| {
            let services = stacks.of(program).into_iter().flat_map(|it| &it.services);
            Vec::from_iter(services.map(|it| it.name.clone()))
        };
        (scenario.check_services(services_of)).map_err(Error::Input)?;

        let (dir, failed) = (self.dir, |error| Error::writing(self.dir, error));
        let mut claim = Claim::new(dir, Contents::Project)?;
        let mut files = Files::new(&scenario, &stacks, dir)?;
        claim.clear(self.overwrite)?;
        let mut draft = Draft(Some(claim));
        if scenario.programs().has_stack() {
            engine::check().await?;
            stacks.build().await?;
        }
        let mut services = match self.image {
            Some(image) => Services::new(&scenario, image.into(), None),
            None => {
                let image = Image::of_this_executable()?;
                let context = dir.join("image");
                image.write_context(&context, GUEST).map_err(failed)?;
                // The engine may have an image of the plain name, which lacks the second copy.
                let name = image.name() + "-project";
                Services::new(&scenario, name, Some(image.command_below(GUEST)))
            }
        };
        let nodes = programs::of_all_nodes(&scenario);
        for (id, (name, program)) in (0..).zip(&nodes) {
            match program.as_ref().and_then(|it| stacks.of(it)) {
                Some(stack) => services.add_stack(id, name, stack, &mut files).await?,
                None => services.add_node(id, name, program.as_ref()).await?,
            }
        }
        files.copy()?;
        notes.extend(images_note(&scenario, &stacks));
        notes.extend(files.notes());

        let (project, roster, secrets) = services.finish();
        let results = dir.join("results");
        fs::create_dir_all(&results).map_err(failed)?;
        // Git drops an empty directory, and the engine would then make one that belongs to root.
        fs::write(results.join(".gitignore"), "*\n!.gitignore\n").map_err(failed)?;
        write_secret(&dir.join(SECRETS), &secrets, 0o600)?;
        // A stack's services hold the values of the user's own `.env`.
        let is_private = scenario.programs().has_stack();
        let compose = HEADER.to_owned() + &project.to_yaml();
        write_secret(
            &dir.join(COMPOSE),
            &compose,
            if is_private { 0o600 } else { 0o666 },
        )?;
        let mut public = vec![(SCENARIO, scenario.to_yaml())];
        if !roster.0.is_empty() {
            let text = serde_json::to_string(&roster).map_err(Error::testbed)?;
            public.push((ROSTER, text));
        }
        for (name, text) in public {
            fs::write(dir.join(name), text).map_err(failed)?;
            fs::set_permissions(dir.join(name), Permissions::from_mode(0o644)).map_err(failed)?;
        }
        let nodes = nodes.len();
        (draft.0.take().iter_mut()).try_for_each(Claim::commit)?;
        Ok(Exported { nodes, notes })
    }

    /// The controller's image has nothing but grplab, so no command can judge the run there.
    fn take_checks(&self, scenario: &mut Scenario) -> Result<Option<String>, Error> {
        let line = |it: Program| {
            let words = shlex::try_join(it.command.iter().map(String::as_str));
            format!("\n  {}", words.unwrap_or_default())
        };
        let checks = String::from_iter(programs::checks(scenario).map(line));
        if checks.is_empty() {
            return Ok(None);
        } else if !self.without_checks {
            return Err(Error::Input(format!(
                "a project cannot run these checks; add --without-checks, and run them on its results yourself:{checks}"
            )));
        }
        scenario.expect.retain(|it| it.script().is_none());
        Ok(Some(format!(
            "It does not run these checks. Give each the run's directory in results/ afterwards:{checks}"
        )))
    }
}

fn images_note(scenario: &Scenario, stacks: &Stacks) -> Option<String> {
    let (mut named, mut built) = (BTreeSet::new(), BTreeSet::new());
    for (_, program) in programs::all(scenario) {
        for service in stacks.of(&program).into_iter().flat_map(|it| &it.services) {
            let is_built = service.keys.contains_key("build");
            if is_built { &mut built } else { &mut named }.insert(service.image.clone());
        }
        named.extend(program.image);
    }
    let named = String::from_iter(named.difference(&built).map(|it| format!("\n  {it}")));
    let bases = (!built.is_empty()).then_some("\n  those that its Dockerfiles start from");
    let images = named + bases.unwrap_or_default();
    (!images.is_empty()).then(|| {
        format!("It does not hold these images. Where they cannot be pulled, bring them with `docker save` and `docker load`:{images}")
    })
}
