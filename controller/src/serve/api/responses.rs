//! The state of a run in the API's terms.

use std::{collections::BTreeMap, time::Duration};

use grplab_checker::Summary;
use grplab_log::{Jam, Name};
use grplab_proto::{
    node::Position,
    radio::{Disc, Frames, Host, Obstacle, Point, Queues},
    testbed::{
        self, Counters, Expectation, InjectResponse, Link, Node, Nodes, Removals, State, Step,
        Topology, Verdicts, Views, Violation,
    },
};

use crate::serve::session::{self, Injected, Picture};

pub(crate) fn texts(names: &[Name]) -> Vec<String> {
    names.iter().map(Name::to_string).collect()
}

pub(crate) fn injected(Injected { at, actions }: Injected) -> InjectResponse {
    let steps = actions.iter().map(|timed| Step {
        time: timed.at.as_secs_f64(),
        kind: timed.action.kind().into(),
        nodes: texts(&timed.action.nodes()),
        text: timed.action.to_string(),
    });
    InjectResponse {
        time: at.as_secs_f64(),
        steps: steps.collect(),
    }
}

pub(crate) fn topology(now: Duration, picture: Picture, links: Vec<(Name, Name)>) -> Topology {
    let point = |(x, y)| Point { x, y, z: 0.0 };
    let nodes = picture
        .nodes
        .iter()
        .filter(|(_, figure)| figure.state != State::Unspecified);
    let nodes = nodes.map(|(name, figure)| Node {
        name: name.to_string(),
        state: figure.state.into(),
        position: figure.position.map(point),
    });
    let links = links.iter().map(|(sender, receiver)| Link {
        sender: sender.to_string(),
        receiver: receiver.to_string(),
    });
    let obstacles = picture.obstacles.iter().map(|corners| Obstacle {
        corners: corners.iter().copied().map(point).collect(),
    });
    let jams = picture
        .jams
        .iter()
        .map(|&Jam { x, y, radius }| Disc { x, y, radius });
    Topology {
        time: now.as_secs_f64(),
        nodes: nodes.collect(),
        links: links.collect(),
        medium_up: !picture.medium_down,
        obstacles: obstacles.collect(),
        jams: jams.collect(),
    }
}

pub(crate) fn views(
    now: Duration,
    views: BTreeMap<Name, Vec<Name>>,
    groups: Vec<Vec<Name>>,
) -> Views {
    let nodes = |names: &Vec<Name>| Nodes {
        names: texts(names),
    };
    Views {
        time: now.as_secs_f64(),
        views: views
            .iter()
            .map(|(node, view)| (node.to_string(), nodes(view)))
            .collect(),
        groups: groups.iter().map(nodes).collect(),
    }
}

pub(crate) fn verdicts(now: Duration, mut summary: Summary) -> Verdicts {
    // A run under way has no ending, which would read as a log that was cut short.
    summary.ending.get_or_insert(grplab_log::Ending::Finished);
    let measures = summary.measures().collect();
    let violations = summary.violations.iter().map(|violation| Violation {
        verdict: violation.verdict.name().into(),
        time: violation.time.as_secs_f64(),
        nodes: texts(&violation.nodes),
        text: violation.text.clone(),
    });
    let expectations = summary.expectations.iter().map(|outcome| Expectation {
        text: outcome.text.clone(),
        held: outcome.held,
        reason: outcome.reason.clone(),
    });
    Verdicts {
        time: now.as_secs_f64(),
        agreement: summary.verdicts.agreement,
        safety: summary.verdicts.safety,
        maximality: summary.verdicts.maximality,
        continuity: summary.verdicts.continuity,
        violations: violations.collect(),
        expectations: expectations.collect(),
        passed: summary.passed(),
        removals: Some(Removals {
            forced: summary.removals.forced,
            excused: summary.removals.excused,
            unforced: summary.removals.unforced,
        }),
        valid_share: summary.quality.valid_share,
        mean_group_size: summary.quality.mean_group_size,
        lagged: summary.lagged,
        text: summary.to_string(),
        measures,
        not_due: summary.not_due.iter().map(|it| it.name().into()).collect(),
        warnings: summary.warnings(),
        troubles: summary.trouble_count,
    }
}

pub(crate) fn counters(
    Picture {
        sampled,
        frames,
        host,
        ..
    }: Picture,
) -> Counters {
    Counters {
        time: sampled.as_secs_f64(),
        frames: Some(Frames {
            sent: frames.sent,
            bytes: frames.bytes,
            in_range: frames.in_range,
            delivered: frames.delivered,
            collided: frames.collided,
            lost: frames.lost,
            half_duplex: frames.half_duplex,
            jammed: frames.jammed,
            cut_off: frames.cut_off,
            corrupted: frames.corrupted,
            duplicated: frames.duplicated,
            replaced: frames.replaced,
            malformed: frames.malformed,
            airtime: frames.airtime,
            busy: frames.busy,
            queues: frames.queues.map(|queues| Queues {
                queue_drops: queues.queue_drops,
                unicast_sent: queues.unicast_sent,
                unicast_delivered: queues.unicast_delivered,
                unicast_retries: queues.unicast_retries,
                unicast_duplicates: queues.unicast_duplicates,
                unicast_given_up: queues.unicast_given_up,
            }),
        }),
        host: host.map(|host| Host {
            timed: host.timed,
            late: host.late,
            worst_lag: host.worst_lag,
            backpressure_drops: host.backpressure_drops,
            refused: host.refused,
            skipped_sends: host.skipped_sends,
            timed_sends: host.timed_sends,
            late_sends: host.late_sends,
            missed: host.missed,
            dropped_packets: host.dropped_packets,
            neighbour_overflows: host.neighbour_overflows,
            offline_packets: host.offline_packets,
        }),
    }
}

pub(super) fn motions((time, nodes): session::Motions) -> testbed::Motions {
    let motion = |(node, it): (Name, Position)| testbed::Motion {
        node: node.to_string(),
        position: Some(Point {
            x: it.x,
            y: it.y,
            z: it.z,
        }),
        speed: it.speed,
        heading: it.heading(),
    };
    testbed::Motions {
        time: time.as_secs_f64(),
        nodes: nodes.into_iter().map(motion).collect(),
    }
}
