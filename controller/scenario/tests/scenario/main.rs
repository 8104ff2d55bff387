//! Scenarios as users write them, through the crate's public API.

mod access;
mod chaos;
mod event_refusals;
mod events;
mod files;
mod networks;
mod paths;
mod protocols;
mod refusals;
mod round_trip;
mod schema;
mod services;
mod set_up;
mod settings;
mod traffic;
mod yaml;

use std::{fmt::Debug, time::Duration};

use grplab_scenario::{LoadOptions, Scenario, ScenarioError, Source, TimedAction};

/// Three nodes in a row, each in range of the next.
const ABC: &str = "nodes: { a: [0, 0], b: [200, 0], c: [400, 0] }\n";

fn resolve(text: &str, options: &LoadOptions) -> Result<Scenario, ScenarioError> {
    Source::from_text("s.yaml", text, ".").resolve(options)
}

#[track_caller]
fn load(text: &str) -> Scenario {
    resolve(text, &LoadOptions::default()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// `text` after three nodes.
#[track_caller]
fn abc(text: &str) -> Scenario {
    load(&format!("{ABC}{text}"))
}

#[track_caller]
fn refusal(text: &str) -> String {
    let outcome = resolve(text, &LoadOptions::default());
    outcome.expect_err(text).to_string()
}

#[track_caller]
fn assert_refused<T: Debug>(outcome: Result<T, ScenarioError>, cause: &str) {
    let error = outcome.expect_err(cause).to_string();
    assert!(error.contains(cause), "{error}");
}

#[track_caller]
fn assert_loads_back(scenario: &Scenario) {
    assert_eq!(&load(&scenario.to_yaml()), scenario);
}

fn seeded(seed: u64) -> LoadOptions {
    LoadOptions {
        seed: Some(seed),
        ..LoadOptions::default()
    }
}

fn overriding(overrides: &[(&str, &str)]) -> LoadOptions {
    let overrides = overrides.iter().map(|it| (it.0.into(), it.1.into()));
    LoadOptions {
        overrides: overrides.collect(),
        ..LoadOptions::default()
    }
}

fn names(scenario: &Scenario) -> Vec<&str> {
    scenario.nodes.iter().map(|node| &*node.name).collect()
}

fn links(scenario: &Scenario) -> Vec<(u32, u32)> {
    scenario.links.iter().map(|it| (it.from, it.to)).collect()
}

/// Each event as its time in seconds and its sentence.
fn story(events: &[TimedAction]) -> Vec<String> {
    let tell = |it: &TimedAction| format!("{} {}", it.at.as_secs_f64(), it.action);
    events.iter().map(tell).collect()
}

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}
