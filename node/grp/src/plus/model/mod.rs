//! Exhaustive checks of `grp-plus` on small networks. `docs/model-checking.md` says what they show.

mod bugs;
mod network;
mod nodes;
mod topology;

use stateright::{Checker, HasDiscoveries, Model, Path};

use self::{
    bugs::Bug,
    network::{
        Action, Bounds, CONTINUITY, CONVERGENCE,
        Faults::{self, AtAnyStep, Never, OnceSettled},
        Network, SAFETY, State,
    },
    topology::Topology,
};

/// A run that breaks a property.
struct Find {
    property: &'static str,
    story: String,
}

fn bounds(reorderings: Option<u8>, losses: u8, faults: Faults) -> Bounds {
    Bounds {
        reorderings,
        losses,
        faults,
    }
}

/// Explores every connected graph of `size` nodes at each Dmax up to the one at which all of them
/// fit, and gives the number of states, or the first find.
fn explore(size: u8, bounds: Bounds, bug: Option<Bug>) -> Result<usize, Find> {
    let mut states = 0;
    for dmax in 1..size.into() {
        for graph in Topology::connected(size) {
            let checker = Network::new(graph, dmax, bounds, bug).checker();
            let checker = checker.finish_when(HasDiscoveries::AnyFailures);
            let checker = checker.spawn_dfs().join();
            let finds = checker.discoveries().into_iter();
            if let Some((property, path)) = finds.min_by_key(|(property, _)| *property) {
                let story = format!("links {graph:?}, Dmax {dmax}\n{}", tell(path));
                return Err(Find { property, story });
            }
            states += checker.unique_state_count();
        }
    }
    Ok(states)
}

/// A line for each state, with the action taken in it.
fn tell(path: Path<State, Action>) -> String {
    let line = |(state, action): (State, Option<Action>)| match action {
        Some(action) => format!("{state}: {action:?}\n"),
        None => state.to_string(),
    };
    path.into_vec().into_iter().map(line).collect()
}

fn holds(size: u8, bounds: Bounds) {
    match explore(size, bounds, None) {
        Ok(states) => println!("{size} nodes, {bounds:?}: {states} states"),
        Err(Find { property, story }) => panic!("not so that {property}, on {story}"),
    }
}

/// The property that `bug` breaks on three nodes.
fn broken_by(bug: Bug, bounds: Bounds) -> Option<&'static str> {
    let find = explore(3, bounds, Some(bug)).err()?;
    println!("{bug:?}: not so that {}, on {}", find.property, find.story);
    Some(find.property)
}

#[test]
fn three_nodes_with_a_fault() {
    holds(3, bounds(Some(0), 0, AtAnyStep));
}

#[test]
fn three_nodes_with_a_loss() {
    holds(3, bounds(Some(0), 1, Never));
}

#[test]
fn it_finds_a_group_that_is_too_wide() {
    let found = broken_by(Bug::Greedy, bounds(Some(0), 0, Never));
    assert_eq!(found, Some(SAFETY));
}

#[test]
fn it_finds_a_removal_that_takes_lost_messages() {
    let found = [0, 2].map(|losses| broken_by(Bug::Jumpy, bounds(Some(0), losses, Never)));
    assert_eq!(found, [None, Some(CONTINUITY)]);
}

#[test]
fn it_finds_a_split_that_goes_too_far() {
    let found = [Never, OnceSettled].map(|it| broken_by(Bug::Sulky, bounds(Some(0), 0, it)));
    assert_eq!(found, [None, Some(CONTINUITY)]);
}

#[test]
fn it_finds_groups_that_never_merge() {
    let found = broken_by(Bug::Shy, bounds(Some(0), 0, Never));
    assert_eq!(found, Some(CONVERGENCE));
}

/// The rest of the published table.
mod full {
    use super::*;

    #[test]
    #[ignore = "slow"]
    fn three_nodes_in_any_order() {
        holds(3, bounds(None, 0, Never));
    }

    #[test]
    #[ignore = "slow"]
    fn three_nodes_with_a_reordering_and_a_loss() {
        holds(3, bounds(Some(1), 1, Never));
    }

    #[test]
    #[ignore = "slow"]
    fn three_nodes_with_a_reordering_and_a_fault() {
        holds(3, bounds(Some(1), 0, AtAnyStep));
    }

    #[test]
    #[ignore = "slow"]
    fn three_nodes_with_a_loss_and_a_fault() {
        holds(3, bounds(Some(0), 1, AtAnyStep));
    }

    #[test]
    #[ignore = "slow"]
    fn four_nodes_with_a_loss() {
        holds(4, bounds(Some(0), 1, Never));
    }

    #[test]
    #[ignore = "slow"]
    fn four_nodes_with_a_late_fault() {
        holds(4, bounds(Some(0), 0, OnceSettled));
    }
}
