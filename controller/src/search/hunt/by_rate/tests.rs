//! Shrinking against a seeded stand-in for real runs.

use grplab_scenario::Source;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;

const REPEAT: u64 = 10;
const TRIALS: u64 = 30;

/// Eight nodes and 18 events. The command needs `b` and `c` to get from `a` to `d`.
fn scenario(culprit: u64) -> Scenario {
    let others = ["e", "f", "g", "h", "b", "d"].into_iter().cycle();
    let event = |(at, node)| match at == culprit {
        true => format!("{{ at: {at}s, restart: c }}"),
        false => format!("{{ at: {at}s, restart: {node} }}"),
    };
    let text = format!(
        "duration: 20s
program: {{ command: sleep 99, network: ip }}
nodes: {{ a: [0, 0], b: [200, 0], c: [400, 0], d: [600, 0], e: [0, 200], f: [200, 200], g: [400, 200], h: [600, 200] }}
events: [{}]
expect: [{{ in: a, run: ping -c 1 d, after: 19s }}]",
        Vec::from_iter((1..=18).zip(others).map(event)).join(", ")
    );
    let source = Source::from_text("", text, ".");
    source.resolve(&crate::load_options()).unwrap()
}

fn has_path(scenario: &Scenario) -> bool {
    let names = scenario.names();
    ["a", "b", "c", "d"].map(|it| names.contains(&it.into())) == [true; 4]
}

fn has_culprit(scenario: &Scenario) -> bool {
    (scenario.events.iter()).any(|it| it.action.nodes() == ["c".into()])
}

struct Flaky {
    rng: Pcg64Mcg,
    /// The chances of a failure with the culprit and without it, and of an untrusted run.
    chances: [f64; 3],
    runs: u64,
    budget: u64,
}

impl Runner for Flaky {
    type Results = Scenario;

    fn run(&mut self, scenario: &Scenario) -> Option<Seen<Scenario>> {
        if self.runs == self.budget {
            return None;
        }
        self.runs += 1;
        let [with, without, untrusted] = self.chances;
        let chance = if has_culprit(scenario) { with } else { without };
        Some(if self.rng.random_bool(untrusted) {
            Seen::Untrusted
        } else if !has_path(scenario) || self.rng.random_bool(chance) {
            // Nothing in the failure tells the two causes apart.
            let mut failure = Failure::default();
            failure.time = scenario.duration;
            Seen::Failed(failure, scenario.clone())
        } else {
            Seen::Passed
        })
    }

    fn is_late(&mut self, _: &Scenario) -> bool {
        self.runs + REPEAT >= self.budget
    }
}

/// What each seed shrinks to, and in how many runs.
fn trials(chances: [f64; 3], budget: u64) -> Vec<(Shrunk<Scenario>, u64)> {
    let trial = |seed| {
        let mut runner = Flaky {
            rng: Pcg64Mcg::seed_from_u64(seed),
            chances,
            runs: 0,
            budget,
        };
        let original = Step {
            scenario: scenario(1 + seed * 7 % 18),
            failure: Failure::default(),
            results: None,
        };
        let rate = Rate {
            failed: (chances[0] * REPEAT as f64) as u64,
            runs: REPEAT,
            untrusted: 0,
        };
        let shrunk = shrink(original, rate, chances[0] < 1.0, REPEAT, &mut runner);
        let Step {
            scenario, results, ..
        } = &shrunk.step;
        assert!(has_path(scenario), "{}", scenario.to_yaml());
        assert!(results.as_ref().is_none_or(|it| it == scenario));
        (shrunk, runner.runs)
    };
    (0..TRIALS).map(trial).collect()
}

fn is_minimal(shrunk: &Shrunk<Scenario>) -> bool {
    let scenario = &shrunk.step.scenario;
    has_culprit(scenario) && (scenario.nodes.len(), scenario.events.len()) == (4, 1)
}

#[test]
fn eight_nodes_and_eighteen_events_come_down_to_four_and_one_in_few_runs() {
    let all = trials([0.6, 0.0, 0.0], u64::MAX);
    let minimal = all.iter().filter(|it| is_minimal(&it.0)).count();
    let mut runs = Vec::from_iter(all.iter().map(|it| it.1 - REPEAT));
    runs.sort_unstable();
    assert!(minimal >= 24, "{minimal}");
    assert!(runs[runs.len() / 2] <= 50, "{runs:?}");
    assert!(all.iter().all(|it| it.0.rate.runs == REPEAT));
    let failed: u64 = all.iter().map(|it| it.0.rate.failed).sum();
    let share = failed as f64 / (TRIALS * REPEAT) as f64;
    assert!((0.52..0.68).contains(&share), "{share}");
}

#[test]
fn a_rare_failure_with_another_cause_does_not_take_the_place_of_the_frequent_one() {
    let all = trials([0.7, 0.07, 0.0], u64::MAX);
    assert!(all.iter().all(|it| has_culprit(&it.0.step.scenario)));
}

#[test]
fn a_certain_failure_shrinks_whole_though_runs_are_untrusted() {
    let all = trials([1.0, 0.0, 0.2], u64::MAX);
    for (shrunk, _) in &all {
        assert!(is_minimal(shrunk) && !shrunk.cut_short);
        assert_eq!((shrunk.rate.failed, shrunk.rate.runs), (REPEAT, REPEAT));
    }
    assert!(all.iter().any(|it| it.0.rate.untrusted > 0));
}

#[test]
fn shrinking_ends_when_time_is_up_or_no_run_is_trusted() {
    for (shrunk, _) in trials([1.0, 0.0, 0.0], 20) {
        assert!(shrunk.cut_short && shrunk.step.scenario.events.len() < 18);
        assert!(shrunk.rate.runs >= REPEAT / 2);
    }
    for (shrunk, _) in trials([1.0, 0.0, 1.0], u64::MAX) {
        assert!(shrunk.cut_short && shrunk.step.results.is_none());
        assert_eq!(shrunk.rate.share(), None);
    }
}
