//! A plainer radio, and plainer nodes. The protocol's settings are what is on trial, so they stay.

use grplab_mobility::{Point, Track};
use grplab_scenario::{Impairments, Mac, Radio, Scenario};

use super::case::{Case, Edit, chunks, edit};

const SIMPLIFICATIONS: [fn(&mut Scenario); 13] = [
    |it| it.radio.reception = Radio::default().reception,
    |it| it.radio.mac = Mac::Ideal,
    |it| it.radio.impairments.loss = None,
    |it| it.radio.impairments.fading = None,
    |it| it.radio.impairments.burst = None,
    |it| it.radio.impairments.delay = None,
    |it| it.radio.impairments.jitter = None,
    |it| it.radio.impairments.duplicate = None,
    |it| it.radio.bitrate = Radio::default().bitrate,
    |it| it.radio.mtu = Radio::default().mtu,
    |it| it.radio.step = Radio::default().step,
    |it| (it.links.iter_mut()).for_each(|link| link.impairments = Impairments::default()),
    |it| {
        if !it.by_range {
            it.radio.range = Radio::default().range;
        }
    },
];

pub(crate) fn simplify_radio(_: Case) -> Vec<Edit> {
    let all = edit(|scenario| SIMPLIFICATIONS.iter().for_each(|change| change(scenario)));
    let others = [
        edit(|scenario| scenario.obstacles.clear()),
        edit(|scenario| scenario.traffic.clear()),
    ];
    let edits = [all].into_iter().chain(SIMPLIFICATIONS.map(edit));
    edits.chain(others).collect()
}

/// Drops the commands that were expected beside the expectation that fails.
pub(crate) fn expect_less(
    Case {
        scenario, failure, ..
    }: Case,
) -> Vec<Edit> {
    let kept = usize::from(!failure.is_crash());
    let dropping = |chunk: std::ops::Range<usize>| {
        edit(move |it| drop(it.expect.drain(chunk.start + kept..chunk.end + kept)))
    };
    let others = scenario.expect.len().saturating_sub(kept);
    chunks(others).map(dropping).collect()
}

/// For nodes that could not do without their tracks.
pub(crate) fn simplify_nodes(Case { scenario, .. }: Case) -> Vec<Edit> {
    let changes: [fn(&mut Track); 4] = [
        |track| track.presence = None,
        |track| track.truncate(1),
        |track| round_points(track, 10.0),
        |track| round_points(track, 1.0),
    ];
    let mut edits = vec![edit(trim_tracks)];
    for node in (0..scenario.nodes.len()).filter(|&it| !scenario.is_vehicle(&scenario.nodes[it])) {
        edits.push(edit(move |it| it.nodes[node].range = None));
        edits.extend(changes.map(|change| edit(move |it| change(&mut it.nodes[node].track))));
    }
    edits
}

/// Drops the waypoints that the run does not reach.
fn trim_tracks(scenario: &mut Scenario) {
    let end = scenario.duration.as_secs_f64();
    for node in &mut scenario.nodes {
        let track = &mut node.track;
        track.truncate(track.waypoints.partition_point(|it| it.time < end) + 1);
    }
}

fn round_points(track: &mut Track, metres: f64) {
    for waypoint in &mut track.waypoints {
        let Point { x, y, z } = waypoint.point;
        let [x, y, z] = [x, y, z].map(|value| (value / metres).round() * metres);
        waypoint.point = Point { x, y, z };
    }
}
