//! The nodes that commands name. Without such a node, a command would fail for another reason.

use std::{collections::BTreeSet, net::IpAddr};

use grplab_log::{Condition, Expectation, Name};
use grplab_scenario::Scenario;

/// The command that an expectation runs in a node.
pub(crate) fn command_of(expectation: &Expectation) -> Option<&[String]> {
    match expectation {
        Expectation::Timed {
            condition: Condition::Succeeds { command, .. },
            ..
        } => Some(command),
        _ => None,
    }
}

/// The nodes that the scenario's first expectation is about, those in its command included.
pub(crate) fn named(scenario: &Scenario) -> Vec<Name> {
    let Some(expectation) = scenario.expect.first() else {
        return Vec::new();
    };
    let mut nodes = expectation.nodes().to_vec();
    if let Some(command) = command_of(expectation) {
        let names = scenario.names();
        for place in Mentions::of(command, &names).places {
            if !nodes.contains(&names[place]) {
                nodes.push(names[place].clone());
            }
        }
    }
    nodes
}

/// The nodes that must stay. A node's address follows from its place, so those before it stay too.
pub(crate) fn needed(scenario: &Scenario) -> BTreeSet<Name> {
    let (names, programs) = (scenario.names(), scenario.programs());
    let on_ip = programs.iter().map(|it| it.1).filter(|it| it.is_ip());
    let programs = on_ip.chain(&scenario.application);
    let of_programs = programs.flat_map(|it| it.command.iter().chain(it.env.values()));
    let events = scenario.events.iter().filter_map(|it| it.action.command());
    let expected = scenario.expect.iter().filter_map(command_of).flatten();
    let texts = BTreeSet::from_iter(
        of_programs
            .chain(events.flat_map(|it| &it.command))
            .chain(expected),
    );
    let found = Mentions::of(texts, &names);
    let places = found.places.into_iter().chain(0..found.highest_address);
    let mentioned = places.map(|place| names[place].clone());
    mentioned.chain(named(scenario)).collect()
}

#[derive(Default)]
struct Mentions {
    /// In the scenario's list of names.
    places: BTreeSet<usize>,
    /// Counted from 1.
    highest_address: usize,
}

impl Mentions {
    fn of<'a>(texts: impl IntoIterator<Item = &'a String>, names: &[Name]) -> Self {
        let mut found = Self::default();
        let is_break = |c: char| !c.is_alphanumeric() && !"-_.:".contains(c);
        let words = texts.into_iter().flat_map(|it| it.split(is_break));
        for word in words.flat_map(|it| it.split(':').chain([it])) {
            if let Some(number) = number_of(word).filter(|it| (1..=names.len()).contains(it)) {
                found.places.insert(number - 1);
                found.highest_address = found.highest_address.max(number);
            }
            // A bare number is no name to a resolver.
            let is_number = word.chars().all(|it| it.is_ascii_digit());
            let name = (word.strip_suffix(".node")).or((!is_number).then_some(word));
            let place = names.iter().position(|it| Some(&**it) == name);
            found.places.extend(place);
        }
        found
    }
}

/// Which node has this address, counted from 1.
fn number_of(address: &str) -> Option<usize> {
    let number = match address.parse().ok()? {
        IpAddr::V4(it) => it.to_bits().checked_sub(10 << 24)?.into(),
        IpAddr::V6(it) => it.to_bits().checked_sub(0xfd00 << 112)?,
    };
    number.try_into().ok()
}

#[cfg(test)]
mod tests {
    use grplab_scenario::Source;

    use super::*;

    #[test]
    fn commands_hold_on_to_the_nodes_that_they_name() {
        for (command, about, staying) in [
            ("ping -c 1 -W 1 b-2", "a b-2", "a b-2"),
            ("wget -q -O- http://c:8080/", "a c", "a c"),
            ("ping -c 1 1.node | grep ms", "a 1", "1 a"),
            ("nc 10.0.0.3:80", "a c", "a b-2 c"),
            ("wget http://[fd00::2]/", "a b-2", "a b-2"),
            ("ping -b 10.255.255.255", "a", "a"),
        ] {
            let text = format!(
                "program: {{ command: sleep 9, network: ip }}\n\
                 topology: {{ nodes: [a, b-2, c, 1], links: [[a, c]] }}\n\
                 expect: [{{ in: a, run: '{command}' }}]"
            );
            let scenario = Source::from_text("", text, ".").resolve(&crate::load_options());
            let scenario = scenario.unwrap();
            assert_eq!(named(&scenario).join(" "), about);
            assert_eq!(Vec::from_iter(needed(&scenario)).join(" "), staying);
        }
    }
}
