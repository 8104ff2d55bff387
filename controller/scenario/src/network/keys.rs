//! The top-level keys that make up the network.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    builder::Builder,
    files::{TopologyFile, TraceFile},
    generated::{Model, Shape},
    links::Links,
    nodes::Nodes,
    obstacles::{self, Obstacles},
    spans,
    sumo::{self, SumoKeys},
    traces,
};
use crate::{
    Scenario,
    context::Context,
    document::{At, Form, Value, Verbatim, keys_of, read_by},
    error::{Problem, Result, closest, quoted},
    faults::time_in_run,
    limits::MAX_TIME,
    validate,
    values::{OneOrMore, Polygons, Time, non_empty},
};

#[derive(Default, Deserialize, Serialize, JsonSchema)]
pub(crate) struct NetworkKeys {
    /// A still network: explicit links, a file or a shape.
    topology: Option<Topology>,
    /// Moving nodes: a model, a trace, a list of traces, or SUMO.
    mobility: Option<Mobility>,
    /// When movement begins. Until then the network stays as it is at 0s.
    still_until: Option<Time>,
    /// When a mobility model's paths end; by default with the run.
    moving_until: Option<Time>,
    /// Nodes by name. Beside `topology` or `mobility`, it adjusts and adds nodes.
    nodes: Option<Nodes>,
    /// Links that exist at any distance.
    links: Option<Links>,
    /// Polygons that block line of sight.
    obstacles: Option<Obstacles>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Topology {
    Graph(Graph),
    #[serde(skip_serializing)]
    File(Box<At<TopologyFile>>),
    #[serde(skip_serializing)]
    Shape(At<Shape>),
}

#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "`topology`")]
struct Graph {
    /// The nodes; by default those that the links name.
    nodes: Option<Nodes>,
    /// Who hears whom.
    links: Option<Links>,
}

read_by!(Topology, |value| {
    let is_graph = |(key, _): &(Value, Value)| key.is("nodes") || key.is("links");
    if value.get("file").is_some() {
        return value.read().map(Self::File);
    } else if value.get("shape").is_some() {
        return value.read().map(Self::Shape);
    } else if value.entries("").is_ok_and(|all| all.iter().all(is_graph)) {
        return value.read().map(Self::Graph);
    }
    let keys = [keys_of::<Graph>, keys_of::<Shape>, keys_of::<TopologyFile>].map(|it| it());
    let needs = "`topology` needs `links`, a `shape` or a `file`";
    Err(no_kind(value, needs, &keys.concat()))
});

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Mobility {
    #[serde(skip_serializing)]
    Traces(OneOrMore<At<TraceFile>>),
    #[serde(skip_serializing)]
    Model(At<Model>),
    Sumo(Box<At<SumoKeys>>),
    #[schemars(skip)]
    AsWritten(Verbatim),
}

read_by!(Mobility, |value| {
    if value.get("file").is_some() || value.is_list() {
        value.read().map(Self::Traces)
    } else if value.get("model").is_some() {
        value.read().map(Self::Model)
    } else if value.get("sumo").is_some() {
        value.read().map(Self::Sumo)
    } else {
        let keys = [Model::keys(), keys_of::<TraceFile>(), keys_of::<SumoKeys>()].concat();
        let needs = "`mobility` needs a `model`, a `file` or `sumo`";
        Err(no_kind(value, needs, &keys))
    }
});

/// The complaint about a block that lacks the key which says what kind it is, perhaps by a slip.
fn no_kind(block: &Value, needs: &str, known: &[String]) -> Problem {
    let mut keys = block.entries("").into_iter().flatten().map(|(key, _)| key);
    let Some(key) = keys.find(|key| !known.iter().any(|it| key.is(it))) else {
        return block.problem(needs);
    };
    let word = key.scalar().unwrap_or_default();
    let hint = closest(word, known.iter().map(String::as_str));
    let hint = hint.map_or(needs.to_owned(), |key| format!("did you mean `{key}`?"));
    key.problem(format!("unknown key {}; {hint}", quoted(word)))
}

impl NetworkKeys {
    pub(crate) fn moves(&self) -> bool {
        self.mobility.is_some()
    }

    /// Fills in the network of `scenario`, and the duration if a trace decides it.
    pub(crate) fn resolve(
        self,
        root: &Value,
        scenario: &mut Scenario,
        context: &Context,
    ) -> Result<()> {
        let (mut network, mut graph) = (Builder::default(), Graph::default());
        network.program.clone_from(&scenario.program);
        let wait = self.still_until.map_or(Duration::ZERO, |it| it.0);
        if root.get("duration").is_none() {
            scenario.duration = (scenario.duration + wait).min(MAX_TIME);
        }
        let clears = self.nodes.as_ref().is_some_and(Nodes::clears_a_track);
        let in_run = context.options.paths_in_run && !clears;
        if !matches!(self.mobility, Some(Mobility::Model(_))) {
            root.refuse(&["moving_until"], "without a mobility `model`")?;
        }
        let until = self.moving_until.map_or(scenario.duration, |it| it.0);
        match (self.topology, self.mobility) {
            (Some(Topology::Graph(given)), _) => (graph, network.explicit) = (given, true),
            (Some(Topology::Shape(shape)), _) => shape.add_to(&mut network, scenario)?,
            (Some(Topology::File(it)), _) => traces::add(&mut network, [it.options()], context)?,
            (_, Some(Mobility::Traces(files))) => {
                let blocks = files.0.into_iter().map(At::<TraceFile>::options);
                traces::add(&mut network, blocks, context)?;
            }
            (_, Some(Mobility::Model(model))) => {
                model.add_to(&mut network, scenario, until, in_run)?
            }
            (_, Some(Mobility::Sumo(it))) => it.add_to(&mut network, root, scenario, context)?,
            (None, None | Some(Mobility::AsWritten(_))) => {}
        }
        // A list of names declares nodes that links must keep to; a mapping may adjust what links declare.
        let (listed, adjusted) = match self.nodes {
            names @ Some(Nodes::Names(_)) => (names, None),
            settings => (None, settings),
        };
        for (nodes, links) in [
            (graph.nodes, None),
            (listed, graph.links),
            (adjusted, self.links),
        ] {
            nodes.map_or(Ok(()), |it| it.add_to(&mut network, context))?;
            links.map_or(Ok(()), |it| it.add_to(&mut network))?;
        }
        if let Some(it) = &scenario.sumo {
            sumo::check_vehicles(&network, it, root.at("nodes"))?;
        }
        scenario.obstacles = match self.obstacles {
            Some(Form::Long(file)) => obstacles::read(*file, &network, context)?,
            Some(Form::Short(polygons)) => polygons.0,
            None => Vec::new(),
        };
        if let Some([lon, lat]) = network.origin.filter(|_| network.has_metres) {
            context.notes.borrow_mut().push(format!(
                "The traces in metres are taken to start from longitude {lon}, latitude {lat}; `origin` sets that"
            ));
        }
        if network.trace_length > 0.0 && root.get("duration").is_none() {
            let micros = (network.trace_length * 1e6).round() as u64;
            let length = validate::period(Duration::from_micros(micros) + wait);
            let length =
                length.map_err(|cause| format!("the trace's length {cause}; set `duration`"));
            scenario.duration = root.at("mobility").check(length)?;
        }
        (scenario.links, scenario.by_range) = (network.take_links(), !network.explicit);
        (scenario.nodes, scenario.link_times) = (network.nodes, network.link_times);
        if !wait.is_zero() {
            let place = root.at("still_until");
            place.under("still_until", time_in_run(place, scenario.duration))?;
            scenario.postpone_movement(wait.as_secs_f64());
        }
        Ok(())
    }

    pub(crate) fn of(scenario: &Scenario) -> Self {
        let model = scenario.mobility.as_ref();
        let wait = model.map(|it| it.paths.wait).filter(|&it| it > 0.0);
        let sumo = |it| Mobility::Sumo(Box::new(SumoKeys::of(it, scenario).into()));
        let mut keys = Self {
            still_until: wait.map(|it| Time(spans::nanoseconds(it))),
            moving_until: (model.map(|it| it.paths.duration))
                .filter(|&it| it < scenario.duration.as_secs_f64())
                .map(|it| Time(spans::nanoseconds(it))),
            topology: None,
            mobility: model
                .map(|it| Mobility::AsWritten(Verbatim(it.text.clone())))
                .or(scenario.sumo.as_ref().map(sumo)),
            nodes: Nodes::of(scenario),
            links: Links::of(scenario),
            obstacles: non_empty(scenario.obstacles.iter().cloned())
                .map(Polygons)
                .map(Form::Short),
        };
        if !scenario.by_range {
            let (nodes, links) = (keys.nodes.take(), keys.links.take());
            keys.topology = Some(Topology::Graph(Graph { nodes, links }));
        }
        keys
    }
}
