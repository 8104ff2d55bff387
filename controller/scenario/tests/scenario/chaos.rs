//! Drawn schedules.

use std::collections::{BTreeMap, BTreeSet};

use grplab_log::Expectation;
use grplab_scenario::{Action, Scenario};

use crate::{ABC, load, ms, resolve, seeded};

const DISK: &str = "topology: { shape: random-disk, nodes: 8, mean_degree: 4 }\n";

fn kinds(scenario: &Scenario) -> BTreeSet<&'static str> {
    scenario
        .events
        .iter()
        .map(|event| event.action.kind())
        .collect()
}

/// What is still out of the ordinary after all events, worked out without the crate's own undoing.
fn disturbances(scenario: &Scenario) -> Vec<String> {
    let mut disturbed = BTreeMap::new();
    for event in &scenario.events {
        let action = &event.action;
        let (what, is) = match action {
            Action::Kill(_) | Action::Restart(_) => ("dead", action.kind() == "kill"),
            Action::Pause(_) | Action::Resume(_) => ("paused", action.kind() == "pause"),
            Action::Remove(_) | Action::Add { .. } => ("away", action.kind() == "remove"),
            Action::Cut(_) | Action::Heal(Some(_)) => ("cut", action.kind() == "cut"),
            Action::KillMedium | Action::RestartMedium => ("medium", action.kind() == "kill"),
            Action::Partition(sides) => ("partition", !sides.is_empty()),
            Action::CorruptFrames(share) => ("frames", *share > 0.0),
            Action::Skew { rate, .. } => ("skew", *rate != 1.0),
            Action::Range { metres, .. } => ("range", *metres != scenario.radio.range),
            Action::Impair { change, .. } => match change.delay {
                Some(delay) => ("delay", !delay.is_zero()),
                None => ("loss", change.loss != scenario.radio.impairments.loss),
            },
            Action::Move { node, to, .. } => {
                let spec = scenario
                    .nodes
                    .iter()
                    .find(|spec| spec.name == *node)
                    .unwrap();
                ("moved", spec.track.position(0.0) != Some(*to))
            }
            Action::Flap { .. } | Action::Jam { .. } | Action::Corrupt(_) => continue,
            other => panic!("chaos drew {other}"),
        };
        let nodes = if what == "partition" {
            Vec::new()
        } else {
            action.nodes()
        };
        disturbed.insert(format!("{what} {nodes:?}"), is);
    }
    disturbed
        .into_iter()
        .filter_map(|(what, is)| is.then_some(what))
        .collect()
}

#[test]
fn chaos_undoes_everything_before_the_quiet_period() {
    let text = format!(
        "{DISK}duration: 20s\nradio: {{ loss: 0.01 }}\nchaos: {{ rate: 5/s, start: 2s, quiet: 8s }}"
    );
    let mut seen = BTreeSet::new();
    for seed in 0..200 {
        let scenario = resolve(&text, &seeded(seed)).unwrap();
        assert_eq!(disturbances(&scenario), [""; 0], "seed {seed}");
        for event in &scenario.events {
            let lasts = match event.action {
                Action::Flap { duration, .. } => duration,
                Action::Jam { duration, .. } => duration.unwrap(),
                _ => ms(0),
            };
            assert!(
                event.at >= ms(2000) && event.at + lasts <= ms(12_000),
                "{event:?}"
            );
            assert_eq!(event.action.validate(), Ok(()));
        }
        seen.extend(kinds(&scenario));
    }
    let all = "add corrupt corrupt_frames cut flap heal impair jam kill move partition pause range \
               remove restart resume skew";
    assert_eq!(seen.into_iter().collect::<Vec<_>>().join(" "), all);
}

#[test]
fn a_schedule_depends_on_the_seed_alone_and_can_be_saved() {
    let draw = |seed| resolve(&format!("{DISK}chaos: on"), &seeded(seed)).unwrap();
    assert_eq!(draw(4), draw(4));
    assert_ne!(draw(4).events, draw(5).events);
    assert_eq!(load(&draw(4).to_yaml()), draw(4));
}

#[test]
fn kinds_come_at_their_rates() {
    let text = "duration: 1000s\nchaos: { kinds: { corrupt: 30/min, restart: , medium: }, rate: 2/s, quiet: 0s }";
    let scenario = load(&format!("{ABC}{text}"));
    let count =
        |wanted: fn(&Action) -> bool| scenario.events.iter().filter(|e| wanted(&e.action)).count();
    // Each within four standard deviations.
    assert!((410..590).contains(&count(|action| matches!(action, Action::Corrupt(_)))));
    assert!((870..1130).contains(&count(|action| matches!(action, Action::Restart(_)))));
    assert!((870..1130).contains(&count(|action| matches!(action, Action::KillMedium))));
    assert_eq!(kinds(&scenario), ["corrupt", "kill", "restart"].into());
}

#[test]
fn kinds_that_could_have_no_effect_are_left_out() {
    let scenario =
        load("protocol: beacon\ntopology: { shape: ring, nodes: 9 }\nchaos: { rate: 20/s }");
    let useless = ["corrupt", "jam", "move", "range"].into();
    assert!(kinds(&scenario).is_disjoint(&useless) && kinds(&scenario).contains("cut"));
}

#[test]
fn the_default_quiet_period_outlasts_recovery_from_corruption() {
    let scenario = load(&format!(
        "{ABC}protocol: {{ dmax: 2, hold: 4, compute_period: 500ms, quarantine: 4s }}
chaos:
expect: [{{ settled: true, after: chaos }}]"
    ));
    let Expectation::Timed { after, within, .. } = scenario.expect[0] else {
        panic!("{:?}", scenario.expect);
    };
    // 72 rounds and the quarantine make 40 s.
    assert_eq!(
        (after, within, scenario.duration),
        (ms(30_000), ms(60_000), ms(90_000))
    );
}
