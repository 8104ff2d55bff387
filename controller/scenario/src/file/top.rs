//! The top level of a scenario.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    application::{self, Application},
    expect::{self, Entry},
    protocol::{ProtocolBlock, Protocols, Settings},
    traffic::{self, Traffic},
};
use crate::{
    Radio, Scenario, TimedAction,
    context::Context,
    document::{At, Value, keys_of, to_page, without_defaults},
    error::{Problem, Result, quoted},
    faults::{self, Chaos, Event, Events},
    limits::MAX_TIME,
    network::NetworkKeys,
    node_index::NodeIndex,
    program::AnyProgram,
    radio,
    spelling::time_text,
    steering::{Steering, SteeringKey},
    values::{OneOrMore, OrOff, Period, Time, Whole, non_empty},
};

/// The nodes, who hears whom, what they run, and what happens to them.
#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, expecting = "the top level")]
#[schemars(title = "grplab scenario", extend("patternProperties" = { "^x-": {} }))]
pub(super) struct File {
    /// A note for readers.
    #[schemars(with = "serde_json::Value")]
    #[serde(skip_serializing)]
    description: Option<Value>,
    /// The seed of everything random; by default 1.
    seed: Option<Whole<0, { u64::MAX }>>,
    /// How long the run lasts; by default 30s, or the trace's length.
    duration: Option<Period>,
    /// The first part of the run, which measures leave out; by default none.
    warmup: Option<Time>,
    /// Your own protocols, by name.
    protocols: Option<Protocols>,
    /// What every node runs, if not the built-in node.
    program: Option<At<AnyProgram>>,
    /// The protocol that the nodes run, and its settings.
    protocol: At<ProtocolBlock>,
    /// The rules of the air.
    #[serde(serialize_with = "without_defaults")]
    radio: At<Radio>,
    /// How long a node may take to start.
    startup: Option<Period>,
    /// How long a program may take over one step of virtual time; by default 10s.
    patience: Option<OrOff<Period>>,
    /// What runs beside every node.
    application: Option<OrOff<At<Application>>>,
    /// Group messages that nodes send regularly.
    traffic: Option<Traffic>,
    #[serde(rename = "..network")]
    #[schemars(flatten)]
    network: NetworkKeys,
    /// What happens, and when.
    events: Option<Events>,
    /// Changes of speed and goal, which are movement and not faults.
    steering: Option<At<SteeringKey>>,
    /// Seeded faults, then a quiet period.
    #[serde(skip_serializing)]
    chaos: Chaos,
    /// What must hold for the run to pass.
    expect: Option<At<OneOrMore<At<Entry>>>>,
}

/// Reads the document at `root`, and decides everything that it leaves open.
pub(crate) fn resolve(root: &Value, context: &Context) -> Result<Scenario> {
    root.entries("a scenario, with keys such as `nodes` and `duration`")?;
    root.one_of("the top level", &["topology", "mobility"])?;
    let holds_anchors = |key: &str| key.starts_with("x-");
    let file: File = root.without(holds_anchors).read().map_err(point_home)?;
    file.resolve(root, context)
}

/// These blocks' keys end up in one another when the indentation slips.
fn point_home(mut problem: Problem) -> Problem {
    let Some((key, advice_at)) = &problem.stray else {
        return problem;
    };
    let homes = [
        ("the top level", keys_of::<File>()),
        ("`protocol`", keys_of::<Settings>()),
        ("`radio`", keys_of::<Radio>()),
    ];
    if let Some((home, _)) = homes.iter().find(|(_, keys)| keys.contains(key)) {
        problem.cause = format!("{}; it belongs in {home}", &problem.cause[..*advice_at]);
    }
    problem
}

impl File {
    fn resolve(self, root: &Value, context: &Context) -> Result<Scenario> {
        let mut scenario = Scenario::new();
        let seed = context.options.seed.or(self.seed.map(Whole::get));
        scenario.seed = seed.unwrap_or(scenario.seed);
        let (declared, moves) = (
            self.protocols.as_ref(),
            self.network.moves() || self.steering.is_some(),
        );
        (scenario.protocol, scenario.program) = self.protocol.resolve(declared, moves, context)?;
        match (&self.program, &scenario.program) {
            (Some(other), Some(_)) => {
                return Err(other.place.problem(format!(
                    "the protocol {} has its own program; leave out the top-level `program`",
                    quoted(scenario.protocol_name())
                )));
            }
            (Some(program), None) => scenario.program = context.program(program)?,
            (None, _) => {}
        }
        scenario.radio = radio::resolve(&self.radio, &scenario.protocol, &self.protocol.place)?;
        scenario.startup = self.startup.map(|it| it.0);
        if let Some(patience) = self.patience {
            scenario.patience = patience.on().map(|it| it.0);
        }

        let margins = self.chaos.margins(&scenario.protocol);
        if let Some(Period(duration)) = self.duration {
            scenario.duration = duration;
        } else if let Some((start, quiet)) = margins {
            scenario.duration = (start + scenario.duration + quiet).min(MAX_TIME);
        }
        self.network.resolve(root, &mut scenario, context)?;
        scenario.warmup = self.warmup.map(|it| it.0).unwrap_or_default();
        if scenario.warmup >= scenario.duration {
            let [warmup, end] = [scenario.warmup, scenario.duration].map(time_text);
            return Err(root.at("warmup").problem(format!(
                "a warm-up of {warmup} leaves nothing to measure in a run of {end}; raise `duration` or lower `warmup`"
            )));
        }
        let events = self.events.unwrap_or_default();
        scenario.events = faults::expand(&events, &self.chaos, &scenario)?;
        resolve_added_programs(root, &mut scenario, context)?;
        let nodes = NodeIndex::of(&scenario);
        events.check_stacks(&nodes)?;
        events.check_commands(&nodes, &context.options.access)?;
        if let Some(spared) = self.chaos.spared() {
            nodes.check(&spared.0, &spared.place)?;
            if HashSet::<_>::from_iter(&spared.0).len() == nodes.names.len() {
                let cause = "every node is spared; for faults of the whole network, list `kinds`";
                return Err(spared.place.problem(cause));
            }
        }
        self.protocol.finish(&mut scenario)?;
        if scenario.names().is_empty() && scenario.sumo.is_none() {
            let cause = "the scenario has no nodes; give `nodes`, `topology` or `mobility`";
            return Err(root.at("nodes").problem(cause));
        }

        if let Some(key) = &self.steering {
            scenario.steering = key.place.under(
                "steering",
                Steering::resolve(&key.place, &scenario, context),
            )?;
        }
        if let Some(traffic) = self.traffic {
            scenario.traffic = (root.at("traffic")).under("traffic", traffic.resolve(&scenario))?;
        }
        if let Some(OrOff::On(application)) = &self.application {
            application::resolve(application, &mut scenario, context)?;
        }
        traffic::check_carriers(&scenario, root)?;
        if let Some(expect) = &self.expect {
            let calm = margins.map(|(_, quiet)| scenario.duration - quiet);
            let resolved = expect::resolve(expect, &scenario, calm, context);
            scenario.expect = expect.place.under("expect", resolved)?;
        }
        Ok(scenario)
    }

    fn of(scenario: &Scenario) -> Self {
        let protocols = Protocols::of(scenario);
        let program = |it: &Option<_>| it.clone().map(|it| AnyProgram(Some(it)).into());
        let patience = OrOff::new(scenario.patience.map(Period));
        let event = |it: &TimedAction| {
            let added = it.action.added();
            let program = added.and_then(|node| scenario.added_programs.get(node));
            Event::new(it.clone(), program.cloned()).into()
        };
        let expect = scenario.expect.iter().map(|it| Entry::of(it).into());
        Self {
            description: None,
            seed: Some(Whole(scenario.seed)),
            duration: Some(Period(scenario.duration)),
            warmup: (!scenario.warmup.is_zero()).then_some(Time(scenario.warmup)),
            program: program(&scenario.program).filter(|_| protocols.is_none()),
            protocols,
            protocol: ProtocolBlock::of(scenario).into(),
            radio: scenario.radio.into(),
            startup: scenario.startup.map(Period),
            patience: (scenario.patience != Scenario::new().patience).then_some(patience),
            application: Application::of(scenario).map(|it| OrOff::On(it.into())),
            traffic: Traffic::of(scenario),
            network: NetworkKeys::of(scenario),
            events: non_empty(scenario.events.iter().map(event)).map(Events),
            steering: None,
            chaos: Chaos::default(),
            expect: non_empty(expect).map(|it| OneOrMore(it).into()),
        }
    }
}

/// Notes the programs that `add` events name for new nodes.
fn resolve_added_programs(root: &Value, scenario: &mut Scenario, context: &Context) -> Result<()> {
    let events = root.get("events").into_iter().flat_map(Value::one_or_more);
    for add in events.filter_map(|event| event.get("add")) {
        let Some((node, value)) = add.get("node").zip(add.get("program")) else {
            continue;
        };
        let (name, program) = (node.name()?, context.program(&value.read()?)?);
        let earlier = match scenario.nodes.iter().find(|node| node.name == name) {
            Some(listed) => &listed.program,
            None => (scenario.added_programs.entry(name.clone())).or_insert(program.clone()),
        };
        if *earlier != program {
            return Err(value.problem(format!(
                "the node {} has another program already, and keeps one for the whole run",
                quoted(&name)
            )));
        }
    }
    Ok(())
}

impl Scenario {
    /// A short scenario that needs no other file, and leaves out what is default.
    ///
    /// Loading it gives back a scenario that was itself loaded, exactly.
    pub fn to_yaml(&self) -> String {
        self.to_yaml_with(None)
    }

    /// Likewise, but it may name a `file` that holds [its steering](Steering::to_file).
    pub fn to_yaml_with(&self, file: Option<&str>) -> String {
        if !self.mobility_is_as_written() {
            return self.with_paths_drawn().to_yaml_with(file);
        }
        let steering = match file {
            Some(file) => Some(SteeringKey(file.into())),
            None => SteeringKey::of(&self.steering),
        };
        to_page(&File {
            steering: steering.map(Into::into),
            ..File::of(self)
        })
        .replace("\nsteering: \n", "\nsteering:\n")
    }
}
