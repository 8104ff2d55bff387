//! The ways to make a scenario smaller. Whether the failure survives is not their concern.

mod case;
mod contacts;
mod events;
mod explicit;
mod links;
mod nodes;
mod redraw;
mod settings;
mod times;

use std::time::Duration;

pub(crate) use case::{Case, Pass, without_programs};

use grplab_scenario::{Mac, Scenario};
pub(crate) use times::whole_seconds;

/// What makes later runs cheap comes first.
pub(crate) const PASSES: &[Pass] = &[
    explicit::write_out_vehicles,
    times::end_sooner,
    settings::simplify_radio,
    nodes::keep_the_nearest,
    events::drop_some,
    times::end_sooner,
    nodes::drop_some,
    explicit::write_out_links,
    events::start_with_links,
    nodes::merge_neighbours,
    links::drop_some,
    contacts::simplify,
    settings::simplify_nodes,
    times::round,
    times::close_gaps,
];

/// For runs that are dear: the big cuts, and none that only tidies.
pub(crate) const FEW_RUNS: &[Pass] = &[
    settings::expect_less,
    times::end_sooner,
    events::drop_some,
    nodes::keep_the_nearest,
    nodes::drop_some,
    nodes::merge_neighbours,
    links::drop_some,
];

/// For IP nodes in virtual time. Almost any edit gives their programs other random numbers, so
/// those that leave the run as it is up to the failure come first. None only tidies.
pub(crate) const ON_IP: &[Pass] = &[
    times::end_sooner,
    settings::expect_less,
    events::drop_some,
    explicit::write_out_vehicles,
    nodes::keep_the_nearest,
    nodes::drop_some,
    settings::simplify_radio,
    explicit::write_out_links,
    events::start_with_links,
    nodes::merge_neighbours,
    links::drop_some,
];

/// For when no single step helps.
pub(crate) const LAST_RESORTS: &[Pass] = &[nodes::drop_and_rewire, redraw::sparse_networks];

/// What shrinking lowers, most important first. Every step lowers it, so shrinking ends.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cost {
    /// Its vehicles cannot be dropped.
    has_sumo: bool,
    nodes: usize,
    /// Whether links come from positions or contacts, and not from events that can be dropped one by one.
    has_hidden_links: bool,
    events: usize,
    links: usize,
    /// Apart from the text, which `mac: ideal` makes longer.
    has_collisions: bool,
    /// Stands for round numbers and short lists.
    text: usize,
    time: Duration,
}

impl Cost {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        let times = scenario.events.iter().map(|event| event.at);
        Self {
            has_sumo: scenario.sumo.is_some(),
            nodes: scenario.names().len(),
            has_hidden_links: scenario.by_range
                || (scenario.links.iter()).any(|link| scenario.times_of(link).is_some()),
            events: scenario.events.len(),
            links: scenario.links.len(),
            has_collisions: scenario.radio.mac != Mac::Ideal,
            text: scenario.to_yaml().len() - scenario.seed.to_string().len(),
            time: scenario.duration + times.sum::<Duration>(),
        }
    }
}
