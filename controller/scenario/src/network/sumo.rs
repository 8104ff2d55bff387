//! SUMO in the loop: `mobility: { sumo: FILE }`.

use std::{path::PathBuf, time::Duration};

use grplab_log::Name;
use grplab_readers::{limits::MAX_POSITIONS, sumo_inputs};
use grplab_sumo::{Launch, Preview};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{builder::Builder, files};
use crate::{
    Program, Scenario, Sumo,
    context::Context,
    document::{At, Value},
    error::{Result, quoted, unknown_node},
    limits::MAX_TIME,
    values::{Chance, Names, OneOrMore, Period, Text, Whole, non_empty},
};

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "SUMO's settings")]
pub(super) struct SumoKeys {
    /// The .sumocfg file, relative to the scenario.
    sumo: Text,
    /// The share of the vehicles that are nodes; by default all.
    equipped: Option<Chance>,
    /// Vehicles that are nodes at any share.
    always_equipped: Option<Names>,
    /// More words for SUMO's command line.
    options: Option<OneOrMore<Text>>,
    /// What paths in `options` are relative to, if not the scenario's directory.
    directory: Option<Text>,
    /// The seed of the traffic and of who is equipped, if not the run's.
    seed: Option<Whole<0, { u64::MAX }>>,
    /// How far SUMO first runs alone to learn its vehicles; by default the whole run, if the scenario needs them.
    preview: Option<Period>,
}

impl At<SumoKeys> {
    pub(super) fn add_to(
        self,
        network: &mut Builder,
        root: &Value,
        scenario: &mut Scenario,
        context: &Context,
    ) -> Result<()> {
        root.refuse(
            &["still_until", "moving_until"],
            "to SUMO, whose vehicles do not wait",
        )?;
        let mut sumo = Sumo {
            launch: self.launch(scenario, context)?,
            equipped: self.equipped.as_ref().map_or(1.0, |it| it.0),
            always_equipped: (self.always_equipped.clone()).map_or(Vec::new(), |it| it.0),
            preview: self.preview.as_ref().map(|it| it.0),
            vehicles: Default::default(),
        };
        let has_duration = root.get("duration").is_some();
        if !has_duration {
            sumo.preview = Some(MAX_TIME);
        } else if names_nodes(root) || !sumo.always_equipped.is_empty() {
            sumo.preview.get_or_insert(scenario.duration);
        }
        if let Some(until) = sumo.preview {
            let file = self.place.at("sumo");
            let preview = context.cache.preview(&sumo.launch, until, || {
                let (startup, patience) = (scenario.startup, scenario.patience);
                let running = grplab_sumo::Sumo::start(&sumo.launch, false, startup, patience)?;
                Preview::of(running, until, MAX_POSITIONS)
            });
            let preview = preview.map_err(|error| file.problem(error.to_string()))?;
            self.check_names(&sumo.always_equipped, &preview)?;
            for (name, track) in &preview.vehicles {
                if sumo.equips(name) {
                    network.add(name.clone(), track.clone(), file)?;
                    sumo.vehicles.insert(name.clone());
                }
            }
            if !has_duration {
                network.trace_length = preview.length.as_secs_f64();
                sumo.preview = Some(preview.length.max(Duration::from_millis(1)));
            }
            network.vehicles = Some(preview);
        }
        network.has_metres = true;
        scenario.sumo = Some(sumo);
        Ok(())
    }

    fn launch(&self, scenario: &Scenario, context: &Context) -> Result<Launch> {
        let (file, place) = (self.place.at("sumo"), self.place.at("options"));
        let mut options = Vec::from_iter(
            self.options
                .iter()
                .flat_map(|it| &it.0)
                .map(|it| it.0.clone()),
        );
        if let [line] = &options[..]
            && !place.is_list()
        {
            options = shlex::split(line).ok_or_else(|| place.problem("a quote is not closed"))?;
        }
        let mut names = options.iter().flat_map(|it| it.split('=').next());
        if let Some(name) = names.find(|it| Launch::RESERVED_OPTIONS.contains(it)) {
            return Err(place.problem(format!("grplab sets SUMO's {name} itself")));
        }
        let program = Program {
            command: [&["sumo".to_owned()], &options[..]].concat(),
            ..Program::default()
        };
        context.options.access.program(&program, &self.place)?;
        let config = context.file(file)?;
        if !config.exists() {
            let written = file.scalar().unwrap_or_default();
            return Err(file.problem(files::missing(&config, written)));
        }
        let mut directory = context.directory.to_owned();
        directory.extend(self.directory.as_ref().map(|it| &it.0));
        context.note_files(sumo_inputs(&config, &options, &directory));
        // Without options it makes no difference, and is not saved.
        if options.is_empty() {
            directory = config.parent().map_or(directory, PathBuf::from);
        }
        Ok(Launch {
            config,
            options,
            directory,
            seed: self.seed.map_or(scenario.seed, Whole::get),
        })
    }

    fn check_names(&self, names: &[Name], preview: &Preview) -> Result<()> {
        let known = || preview.vehicles.iter().map(|(name, _)| &**name);
        let unknown = names.iter().find(|&name| known().all(|it| it != &**name));
        let place = self.place.at("always_equipped");
        unknown.map_or(Ok(()), |it| Err(place.problem(unknown_node(it, known()))))
    }
}

/// Whether anything in the scenario names nodes, or chooses among them.
fn names_nodes(root: &Value) -> bool {
    let has = |block: &Value, keys: &[&str]| keys.iter().any(|key| block.get(key).is_some());
    let any = |block, keys| {
        let mut entries = root.get(block).into_iter().flat_map(Value::one_or_more);
        entries.any(|it| has(it, keys))
    };
    has(root, &["nodes", "links", "events", "steering"])
        || root.get("chaos").is_some_and(|it| !it.is_off())
        || any("expect", &["group", "apart", "in"])
        || any("traffic", &["from"])
        || any("protocol", &["to"])
}

/// Refuses what `nodes` has done to the movement of a vehicle.
pub(super) fn check_vehicles(network: &Builder, sumo: &Sumo, place: &Value) -> Result<()> {
    for (name, track) in network.vehicles.iter().flat_map(|it| &it.vehicles) {
        let node = network
            .index
            .get(name)
            .map(|&it| &network.nodes[it as usize]);
        if node.is_some_and(|it| it.track != *track || !sumo.vehicles.contains(name)) {
            let cause = "is a vehicle, so SUMO decides where and when it is";
            let place = place.find(name).unwrap_or(place);
            return Err(place.problem(format!("{} {cause}", quoted(name))));
        }
    }
    Ok(())
}

impl SumoKeys {
    pub(super) fn of(sumo: &Sumo, scenario: &Scenario) -> Self {
        let launch = &sumo.launch;
        let text = |path: &PathBuf| Text(path.display().to_string());
        let options = non_empty(launch.options.iter().cloned().map(Text));
        Self {
            sumo: text(&launch.config),
            equipped: (sumo.equipped < 1.0).then_some(Chance(sumo.equipped)),
            always_equipped: non_empty(sumo.always_equipped.iter().cloned()).map(Names),
            directory: options.as_ref().map(|_| text(&launch.directory)),
            options: options.map(OneOrMore),
            seed: (launch.seed != scenario.seed).then_some(Whole(launch.seed)),
            preview: sumo.preview.map(Period),
        }
    }
}
