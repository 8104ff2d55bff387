//! A scenario in the medium's terms.

use grplab_mobility::{Point, Track, Waypoint};
use grplab_proto::{
    medium::{self, Command, Impair, Link, Links, NewNode, Setup, command::Kind},
    node::{Flow, Messaging, Settings},
    radio,
};
use grplab_scenario::{Impairments, Mac, ProtocolName, Reception, Scenario};

impl super::Experiment {
    /// The launcher starts and kills the nodes, so none is told to stand by.
    pub(crate) fn own_nodes(&mut self) {
        self.setup.open = false;
    }
}

/// The world at time zero, but for its scenery. In an `open` one, others start the nodes.
pub(super) fn world(scenario: &Scenario, open: bool) -> Setup {
    let Scenario {
        protocol, radio, ..
    } = scenario;
    let nodes = scenario.nodes.iter();
    let unknown = Track::default();
    let mut history: Vec<_> = nodes
        .map(|node| {
            let track = if scenario.is_vehicle(node) {
                &unknown
            } else {
                &node.track
            };
            new_node(&node.name, node.range.unwrap_or(radio.range), track)
        })
        .collect();
    history.extend(mobility(scenario));
    let links = scenario.links.iter().map(|spec| Link {
        from: spec.from,
        to: spec.to,
    });
    let lasting = links.clone().zip(&scenario.links);
    let lasting = lasting.filter(|(_, spec)| scenario.times_of(spec).is_none());
    history.push(Kind::Wire(Links {
        links: lasting.map(|(link, _)| link).collect(),
    }));
    let opening = super::contacts::changes(scenario).remove(&std::time::Duration::ZERO);
    history.extend(opening.map(Kind::Contacts));
    history.push(impair(Vec::new(), &radio.impairments));
    for (link, spec) in links.zip(&scenario.links) {
        if spec.impairments != Impairments::default() {
            history.push(impair(vec![link], &spec.impairments));
        }
    }
    let mac = match radio.mac {
        Mac::Ideal => medium::Mac::Ideal,
        Mac::Aloha => medium::Mac::Aloha,
        Mac::Csma => medium::Mac::Csma,
    };
    Setup {
        seed: scenario.seed,
        settings: Some(Settings {
            protocol: scenario.protocol_name().into(),
            builtin: if scenario.protocol_is_program() {
                protocol.name.name().into()
            } else {
                String::new()
            },
            params: serde_json::Value::from(scenario.protocol.params.clone()).to_string(),
            dmax: protocol.dmax,
            compute_period_ns: protocol.compute_period.as_nanos() as u64,
            send_period_ns: protocol.send_period.as_nanos() as u64,
            // Beacons keep no neighbours, so there is no silence to watch for.
            hold: if protocol.name == ProtocolName::Beacon {
                0
            } else {
                protocol.hold
            },
            quarantine_ns: protocol.quarantine.as_nanos() as u64,
            auto_quarantine: protocol.auto_quarantine,
            mtu: radio.mtu,
            payload: protocol.payload,
            messaging: scenario.has_messages().then(|| messaging(scenario).into()),
            to: scenario.beacon_addressee(),
            reading: match protocol.name {
                ProtocolName::Grp => protocol.reading.name().into(),
                _ => String::new(),
            },
        }),
        mac: mac.into(),
        sinr: radio.reception == Reception::Sinr,
        bitrate: radio.bitrate,
        step: radio.step.as_nanos() as u64,
        by_range: scenario.by_range,
        open,
        history: history
            .into_iter()
            .map(|kind| Command {
                at: 0,
                kind: Some(kind),
            })
            .collect(),
        ..Setup::default()
    }
}

fn mobility(scenario: &Scenario) -> Option<Kind> {
    let mobility = scenario.mobility.as_ref()?;
    let follower = |(id, node)| Some((id, mobility.path_of(node)? as u32));
    let (nodes, numbers) = (0u32..).zip(&scenario.nodes).filter_map(follower).unzip();
    Some(Kind::Mobility(medium::Mobility {
        paths: serde_json::to_string(mobility.paths()).expect("paths are plain numbers"),
        nodes,
        numbers,
    }))
}

fn messaging(scenario: &Scenario) -> Messaging {
    let flow = |flow: &grplab_scenario::Flow| Flow {
        from: flow
            .from
            .iter()
            .flatten()
            .map(|it| it.to_string())
            .collect(),
        payload: flow.payload,
        period_ns: flow.period.as_nanos() as u64,
        start_ns: flow.start.as_nanos() as u64,
        until_ns: flow.until.map(|until| until.as_nanos() as u64),
    };
    Messaging {
        bitrate: scenario.radio.bitrate,
        traffic: scenario.flows().map(flow).collect(),
        apart: scenario.protocol.own.is_some() || scenario.programs().iter().next().is_some(),
        application_params: (scenario.application.as_ref())
            .map(|_| serde_json::Value::from(scenario.application_params.clone()).to_string())
            .unwrap_or_default(),
    }
}

pub(super) fn new_node(name: &str, range: f64, track: &Track) -> Kind {
    // A vehicle of SUMO stays for a step after its last position, and must not seem to brake in it.
    let leaves = track.presence.iter().flatten().last().map(|span| span.end);
    let last_step = (track.waypoints.last().zip(leaves))
        .filter(|(last, end)| !track.stated.is_empty() && end.is_finite() && last.time < *end)
        .map(|(&last, time)| Waypoint { time, ..last });
    let waypoints = track.waypoints.iter().chain(&last_step);
    Kind::NewNode(NewNode {
        name: name.into(),
        range,
        track: Vec::from_iter(waypoints.flat_map(|w| [w.time, w.point.x, w.point.y, w.point.z])),
        stated: track.stated.iter().map(|it| it.0).collect(),
    })
}

pub(super) fn impair(links: Vec<Link>, change: &Impairments) -> Kind {
    let fading = |f: grplab_scenario::Fading| radio::Fading {
        exponent: f.exponent,
        m: f.m,
    };
    let burst = |b: grplab_scenario::Burst| radio::Burst {
        enter: b.enter,
        leave: b.leave,
        loss: b.loss,
    };
    let change = radio::Impairments {
        loss: change.loss,
        fading: change.fading.map(|on| on.map(fading).unwrap_or_default()),
        burst: change.burst.map(|on| on.map(burst).unwrap_or_default()),
        delay: change.delay.map(|delay| delay.as_secs_f64()),
        jitter: change.jitter.map(|jitter| jitter.as_secs_f64()),
        duplicate: change.duplicate,
    };
    Kind::Impair(Impair {
        links,
        change: Some(change),
    })
}

pub(super) fn obstacles(polygons: &[Vec<Point>]) -> Vec<radio::Obstacle> {
    let obstacle = |corners: &Vec<Point>| radio::Obstacle {
        corners: corners.iter().copied().map(point).collect(),
    };
    polygons.iter().map(obstacle).collect()
}

pub(super) fn point(Point { x, y, z }: Point) -> radio::Point {
    radio::Point { x, y, z }
}
