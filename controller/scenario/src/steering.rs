//! The `steering` key: what a harness did to nodes' movement, or what a user wants done.

use std::{collections::BTreeMap, fmt::Write, sync::Arc, time::Duration};

use grplab_log::Name;
use grplab_proto::node::Steer;
use schemars::json_schema;

use crate::{
    Scenario,
    context::Context,
    document::{Value, Verbatim, to_line},
    error::{Result, quoted},
    limits::{MAX_STEERING_BYTES, MAX_TIME},
    node_index::NodeIndex,
    values::{NodeName, schema, values},
};

/// For each node, its orders in time order.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Steering(pub BTreeMap<Name, Arc<[(Duration, Steer)]>>);

values! {
    /// For each node, its orders, such as `5 speed 0; 9 goal 100 0 5; 30 release`; or a file of them.
    SteeringKey(String): |_| Ok(String::new()), Verbatim,
        |g| json_schema!({
            "type": ["string", "object"],
            "propertyNames": schema::<NodeName>(g),
            "additionalProperties": { "type": "string" },
        });
}

impl SteeringKey {
    pub(crate) fn of(steering: &Steering) -> Option<Self> {
        let entry = |(node, orders): (&Name, &Arc<[_]>)| {
            format!("\n  {}: {}", to_line(&NodeName(node.clone())), text(orders))
        };
        (!steering.0.is_empty()).then(|| Self(steering.0.iter().map(entry).collect()))
    }
}

impl Steering {
    /// How many orders there are.
    pub fn count(&self) -> usize {
        self.0.values().map(|it| it.len()).sum()
    }

    /// As a file for the key to name: a line for each node, with its name in JSON.
    pub fn to_file(&self) -> String {
        let line = |(node, orders): (&Name, &Arc<[_]>)| {
            format!("{}: {}\n", serde_json::Value::from(&**node), text(orders))
        };
        self.0.iter().map(line).collect()
    }

    pub(crate) fn resolve(key: &Value, scenario: &Scenario, context: &Context) -> Result<Self> {
        let (nodes, mut steering) = (NodeIndex::of(scenario), Self::default());
        let mut add = |node: Name, text: &str, place: &Value, at: &str| {
            // Steering itself can decide which of SUMO's vehicles get on the road.
            let may_come = scenario.sumo.is_some() && nodes.id(&node).is_none();
            nodes.check([&node].into_iter().filter(|_| !may_come), place)?;
            let refuse = |why| place.problem(format!("{at}cannot steer {}: {why}", quoted(&node)));
            if !may_come && !has_position(scenario, nodes.id(&node), &node) {
                return Err(refuse("it has no position".into()));
            }
            match steering
                .0
                .insert(node.clone(), orders(text).map_err(refuse)?)
            {
                Some(_) => Err(refuse("it is listed twice".into())),
                None => Ok(()),
            }
        };
        if key.scalar().is_none() {
            for (node, text) in key.entries("each node's orders, or the name of a file")? {
                add(
                    node.name()?,
                    text.text("orders such as `5 speed 0; 9 release`")?,
                    text,
                    "",
                )?;
            }
            return Ok(steering);
        }
        let path = context.file(key)?;
        let file = grplab_readers::read_text(&path, MAX_STEERING_BYTES as u64);
        let file = file.map_err(|error| key.problem(error.to_string()))?;
        for (number, line) in (1..).zip(file.lines()).filter(|it| !it.1.trim().is_empty()) {
            let at = format!("{}:{number}: ", path.display());
            let expected = || key.problem(format!("{at}expected a line such as \"a\": 5 speed 0"));
            let (node, text) = line.rsplit_once(':').ok_or_else(expected)?;
            let node: String = serde_json::from_str(node).map_err(|_| expected())?;
            add(node.into(), text, key, &at)?;
        }
        if steering.0.is_empty() {
            return Err(key.problem(format!("{} has no orders", path.display())));
        }
        Ok(steering)
    }
}

impl Scenario {
    /// Whether it has `steering`, or a user's code that may steer. A node may then need more of a
    /// mobility model's path than the run's duration.
    pub fn may_be_steered(&self) -> bool {
        !self.steering.0.is_empty()
            || self.application.is_some()
            || self.protocol.own.is_some()
            || self.programs().iter().next().is_some()
    }
}

/// Whether the node has one at any time.
fn has_position(scenario: &Scenario, id: Option<u32>, name: &Name) -> bool {
    let listed = id.and_then(|id| scenario.nodes.get(id as usize));
    let is_placed = |it: &crate::TimedAction| it.action.placed().contains(name);
    listed.is_some_and(|it| !it.track.waypoints.is_empty() || scenario.path_of(it).is_some())
        || scenario.events.iter().any(is_placed)
}

impl crate::Action {
    /// The nodes that it gives a new way, which ends their steering.
    pub fn placed(&self) -> Vec<Name> {
        match self {
            Self::Radio(crate::RadioFault::Move(_)) => self.nodes(),
            Self::Nodes(crate::NodeFault::Add(it)) if it.position.is_some() => {
                vec![it.node.clone()]
            }
            _ => Vec::new(),
        }
    }
}

fn text(orders: &[(Duration, Steer)]) -> String {
    let mut text = String::new();
    for (at, steer) in orders {
        let part = format!(".{:09}", at.subsec_nanos());
        let part = part.trim_end_matches('0').trim_end_matches('.');
        let gap = if text.is_empty() { "" } else { "; " };
        let _ = write!(text, "{gap}{}{part} {steer}", at.as_secs());
    }
    text
}

fn orders(text: &str) -> Result<Arc<[(Duration, Steer)]>, String> {
    let mut last = Duration::ZERO;
    let order = |order: &str| {
        let refuse = |why: &str| format!("in {}, {why}", quoted(order));
        let (at, steer) = order.split_once(char::is_whitespace).unwrap_or((order, ""));
        let at = at.strip_suffix('s').unwrap_or(at).parse().ok();
        let at = at.and_then(|it| Duration::try_from_secs_f64(it).ok());
        let at = at.filter(|&at| at <= MAX_TIME);
        let at = at.ok_or_else(|| refuse("expected a time in seconds first"))?;
        if at < std::mem::replace(&mut last, at) {
            return Err(refuse("the time is earlier than the one before"));
        }
        Ok((at, steer.parse().map_err(|why: String| refuse(&why))?))
    };
    let parts = text
        .split([';', '\n'])
        .map(str::trim)
        .filter(|it| !it.is_empty());
    let orders: Arc<[_]> = parts.map(order).collect::<Result<_, _>>()?;
    if orders.is_empty() {
        return Err("it has no orders".into());
    }
    Ok(orders)
}
