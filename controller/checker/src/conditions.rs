//! Whether a condition is true at present, and why not.

use grplab_log::{Condition, Name};

use crate::{
    names::{Id, has},
    time::OPEN,
    violations,
    world::World,
};

/// What keeps a condition from holding.
enum Obstacle<'a> {
    NotRunning(&'a Name),
    Unshared(Id),
    Outside(Id, &'a Name),
    Sees(Id, Id),
    Empty,
    Unsettled,
    Command(&'a Name, &'a Option<String>, &'a Vec<String>),
}

fn obstacle<'a>(world: &mut World, condition: &'a Condition) -> Option<Obstacle<'a>> {
    let running = |name: &Name| {
        let node = world.names.find(name);
        node.filter(|&node| world.topology.is_running(node))
    };
    match condition {
        // Nodes that never came, or are all gone, are apart by no merit of the protocol.
        Condition::Settled | Condition::Apart(_) if world.groups.counts.running == 0 => {
            Some(Obstacle::Empty)
        }
        Condition::Group(names) => {
            if let Some(name) = names.iter().find(|name| running(name).is_none()) {
                return Some(Obstacle::NotRunning(name));
            }
            let first = running(names.first()?)?;
            let Some(group) = world.groups.shared_view(first) else {
                return Some(Obstacle::Unshared(first));
            };
            let inside = |name: &Name| running(name).is_some_and(|node| has(group, node));
            let outsider = names.iter().find(|name| !inside(name))?;
            Some(Obstacle::Outside(first, outsider))
        }
        Condition::Apart(names) => {
            let mut named: Vec<Id> = names.iter().filter_map(|n| world.names.find(n)).collect();
            named.sort_unstable();
            names.iter().filter_map(running).find_map(|node| {
                let mut view = world.view(node).iter();
                let seen = view.find(|&&other| other != node && has(&named, other))?;
                Some(Obstacle::Sees(node, *seen))
            })
        }
        Condition::Settled => (!world.state().is_settled()).then_some(Obstacle::Unsettled),
        // No state of the world meets it; only the record of a success does.
        Condition::Succeeds {
            node,
            service,
            command,
        } => Some(Obstacle::Command(node, service, command)),
    }
}

pub(crate) fn holds(world: &mut World, condition: &Condition) -> bool {
    obstacle(world, condition).is_none()
}

/// Why the condition does not hold now, if it does not.
pub(crate) fn why_not(world: &mut World, condition: &Condition) -> Option<String> {
    let obstacle = obstacle(world, condition)?;
    let state = world.state();
    let name = |node| world.names.of(node);
    Some(match obstacle {
        Obstacle::NotRunning(node) => format!("{node} is not running"),
        Obstacle::Command(node, service, command) => {
            let failure = world
                .failures
                .get(&(node.clone(), service.clone(), command.clone()));
            failure.map_or("it had not ended".into(), String::clone)
        }
        Obstacle::Unshared(node) => violations::disagreement(world, node)?.text,
        Obstacle::Outside(node, other) => {
            let group = world.set(world.view(node));
            format!("{} is in {group}, without {other}", name(node))
        }
        Obstacle::Sees(node, other) => format!("{} has {} in its view", name(node), name(other)),
        Obstacle::Empty => "no node is running".into(),
        Obstacle::Unsettled => violations::present(world, &state, 1, OPEN)
            .first()?
            .text
            .clone(),
    })
}
