//! Nodes written out one by one.

use std::collections::HashSet;

use grplab_mobility::{Stated, Track, Waypoint};
use schemars::{JsonSchema, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    builder::Builder,
    degrees::{self, Latitude, Longitude},
    spans::Presence,
};
use crate::{
    NodeSpec, Scenario,
    context::Context,
    document::{At, Form, Value, Verbatim, read_by, to_line},
    error::{Result, quoted},
    program::AnyProgram,
    spelling::number_text,
    values::{Coordinate, Entries, Metres, NodeName, Position, Seconds, schema, values},
};

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum Nodes {
    Names(Vec<At<NodeName>>),
    Settings(Entries<At<NodeName>, At<Entry>>),
}

read_by!(Nodes, |value| {
    if value.is_map() {
        return value.read().map(Self::Settings);
    }
    let what = "nodes such as { a: [0, 0], b: [200, 0] } or [a, b]; \
                for a number of them use `topology: { shape: …, nodes: … }`";
    value.list_of(what, Value::read).map(Self::Names)
});

type Entry = Form<Position, Node>;

#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "a node")]
pub(super) struct Node {
    /// Where it stands.
    position: Option<Position>,
    /// Degrees east.
    lon: Option<Longitude>,
    /// Degrees north.
    lat: Option<Latitude>,
    /// [time, x, y], in time order. Each may go on with z, and with speed@heading.
    waypoints: Option<Waypoints>,
    /// When it exists: one span [from, to], or several.
    present: Option<Presence>,
    /// How far its frames carry.
    range: Option<Metres>,
    /// What it runs.
    program: Option<At<AnyProgram>>,
}

values! {
    Waypoints(Track): waypoints, |it| Verbatim(to_line(&Vec::from_iter(it.samples().map(waypoint)))), |g| {
        let (coordinate, motion) = (schema::<Coordinate>(g), json!({ "type": "string", "pattern": "^[0-9.]*@[0-9.]*$" }));
        let items = json!([schema::<Seconds>(g), coordinate, coordinate, { "anyOf": [coordinate, motion] }, motion]);
        json_schema!({ "type": "array", "items": { "type": "array", "items": items, "minItems": 3, "maxItems": 5 } })
    };
}

fn waypoints(value: &Value) -> Result<Track> {
    const WHAT: &str = "a waypoint such as [10s, 200, 0]";
    let mut latest = f64::NEG_INFINITY;
    let all = value.list_of("a list of waypoints", |item| {
        let (time, place) = (item.list(WHAT)?.split_first()).ok_or_else(|| item.expected(WHAT))?;
        let (stated, place) = match place.split_last() {
            Some((last, place))
                if let Some(parts) = last.scalar().and_then(|it| it.split_once('@')) =>
            {
                (last.check(stated(parts))?, place)
            }
            _ => (Stated::default(), place),
        };
        let point = item.coordinates(place, WHAT)?;
        let time = time.seconds()?;
        if time < latest {
            let cause = format!("waypoints go in time order, but {time}s comes after {latest}s");
            return Err(item.problem(cause));
        }
        latest = time;
        Ok((Waypoint { time, point }, stated))
    });
    all.map(Track::through)
}

/// The two sides of `13.9@90`, which is one value so that a long trace stays within a scenario's limit.
fn stated((speed, heading): (&str, &str)) -> Result<Stated, String> {
    const MOST: f64 = Stated::MAX_SPEED;
    let part = |text: &str, most: f64| match text.parse() {
        _ if text.is_empty() => Ok(None),
        Ok(number) if (0.0..=most).contains(&number) => Ok(Some(number)),
        _ => Err(format!(
            "expected a speed from 0 to {MOST} and a heading from 0 to 360, as in 13.9@90"
        )),
    };
    Ok(Stated::new(part(speed, MOST)?, part(heading, 360.0)?))
}

/// A trace has millions, so each is made a line at once.
fn waypoint((Waypoint { time, point }, stated): (Waypoint, Stated)) -> Verbatim {
    let [time, x, y] = [time, point.x, point.y].map(number_text);
    let text = |it: Option<f64>| it.map(number_text).unwrap_or_default();
    let motion = match [stated.speed(), stated.heading()] {
        [None, None] => String::new(),
        [None, heading] => format!(", '@{}'", text(heading)),
        [speed, heading] => format!(", {}@{}", text(speed), text(heading)),
    };
    Verbatim(match point.z {
        0.0 => format!("[{time}s, {x}, {y}{motion}]"),
        z => format!("[{time}s, {x}, {y}, {}{motion}]", number_text(z)),
    })
}

impl Nodes {
    /// Adds the nodes, or adjusts those that the network has already.
    pub(super) fn add_to(self, network: &mut Builder, context: &Context) -> Result<()> {
        let entries: Vec<_> = match self {
            Self::Names(names) => names.into_iter().map(|name| (name, None)).collect(),
            Self::Settings(all) => all.0.into_iter().map(|(k, v)| (k, Some(v))).collect(),
        };
        let (adjusts, mut seen) = (!network.nodes.is_empty(), HashSet::new());
        for (At { it, place }, entry) in entries {
            let NodeName(name) = it;
            if !seen.insert(name.clone()) {
                return Err(place.problem(format!("the node {} is given twice", quoted(&name))));
            }
            let known = network.index.get(&name).copied();
            let index =
                known.map_or_else(|| network.add(name.clone(), Track::default(), &place), Ok)?;
            let Some(entry) = entry else { continue };
            entry.update(index as usize, network, context)?;
            // Settings for a name that is nowhere else, and no place for it, are a slip in the name.
            let is_placed = !network.nodes[index as usize].track.waypoints.is_empty();
            if adjusts && known.is_none() && !is_placed {
                network.nodes.pop();
                return Err(place.problem(network.unknown(&name)));
            }
        }
        Ok(())
    }

    /// Whether a node is given an empty list of waypoints, which would look like a path not yet drawn.
    pub(super) fn clears_a_track(&self) -> bool {
        let clears = |entry: &Entry| matches!(entry, Entry::Long(it) if it.waypoints == Some(Waypoints(Track::default())));
        matches!(self, Self::Settings(all) if all.0.iter().any(|(_, entry)| clears(entry)))
    }

    pub(super) fn of(scenario: &Scenario) -> Option<Self> {
        let is_plain = |node: &NodeSpec| {
            (node.track == Track::default() || scenario.is_vehicle(node))
                && node.range.is_none()
                && node.program == scenario.program
        };
        let name = |node: &NodeSpec| At::from(NodeName(node.name.clone()));
        let has_model = scenario.mobility.is_some() || scenario.sumo.is_some();
        let nodes = scenario.nodes.iter();
        if nodes.clone().all(is_plain) {
            return (!has_model).then(|| Self::Names(nodes.map(name).collect()));
        }
        let nodes = nodes.filter(|node| !(has_model && is_plain(node)));
        let entries = nodes.map(|node| (name(node), Entry::of(node, scenario).into()));
        Some(Self::Settings(Entries(entries.collect())))
    }
}

impl At<Entry> {
    fn update(self, index: usize, network: &mut Builder, context: &Context) -> Result<()> {
        let (place, node) = (&self.place, &mut network.nodes[index]);
        let keys = match self.it {
            Entry::Long(keys) => *keys,
            Entry::Short(Position(point)) => {
                let presence = node.track.presence.take();
                node.track = Track {
                    presence,
                    ..Track::still(point)
                };
                return degrees::check_is_metres(place, point, network.origin);
            }
        };
        place.one_of("a node", &["position", "waypoints", "lon"])?;
        if keys.lon.is_some() && network.has_metres && network.origin.is_none() {
            let cause = "the trace is in metres; give it an `origin`, or the node a `position`";
            return Err(place.at("lon").problem(cause));
        }
        let point = match (keys.lon, keys.lat) {
            (Some(lon), Some(lat)) => degrees::position([lon.0, lat.0], &mut network.origin),
            (Some(_), None) => return Err(place.problem("a node needs `lat`")),
            (None, Some(_)) => return Err(place.problem("a node needs `lon`")),
            (None, None) => keys.position.map(|it| it.0),
        };
        if let Some(track) = point.map(Track::still).or(keys.waypoints.map(|it| it.0)) {
            (node.track.waypoints, node.track.stated) = (track.waypoints, track.stated);
        }
        node.track.presence = keys.present.map(|it| it.0).or(node.track.presence.take());
        node.range = keys.range.map(|it| it.0).or(node.range);
        if let Some(program) = &keys.program {
            node.program = context.program(program)?;
        }
        Ok(())
    }
}

impl Entry {
    fn of(node: &NodeSpec, scenario: &Scenario) -> Self {
        let program = (node.program != scenario.program).then(|| node.program.clone());
        let mut keys = Node {
            present: node.track.presence.clone().map(Presence),
            range: node.range.map(Metres),
            program: program.map(|it| AnyProgram(it).into()),
            ..Node::default()
        };
        if scenario.is_vehicle(node) {
            keys.present = None;
            return Self::Long(Box::new(keys));
        }
        let only_a_place = keys.present.is_none() && keys.range.is_none() && keys.program.is_none();
        let is_plain = node.track.stated.is_empty();
        match node.track.waypoints[..] {
            [] => {}
            [Waypoint { time: 0.0, point }] if is_plain && only_a_place => {
                return Self::Short(Position(point));
            }
            [Waypoint { time: 0.0, point }] if is_plain => keys.position = Some(Position(point)),
            _ => keys.waypoints = Some(Waypoints(Track::through(node.track.samples()))),
        }
        Self::Long(Box::new(keys))
    }
}
