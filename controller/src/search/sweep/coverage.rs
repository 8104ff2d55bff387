//! What the seeds of a sweep vary, which is all that its intervals cover.

use std::collections::BTreeSet;

use grplab_scenario::Scenario;

/// Found by comparing each combination's scenarios under several seeds.
#[derive(Default)]
pub(crate) struct Coverage {
    combinations: usize,
    /// What differs between the seeds of some combination.
    varied: BTreeSet<&'static str>,
    /// What does not, and in which combinations.
    fixed: Vec<(&'static str, String)>,
    /// Whether some nodes follow one trace while the rest of the network differs.
    is_partly_fixed: bool,
}

impl Coverage {
    pub(crate) fn add(&mut self, combination: String, first: &Scenario, others: &[Scenario]) {
        self.combinations += 1;
        let moving = first.nodes.iter().filter(|it| it.track.waypoints.len() > 1);
        let moves = moving.clone().next().is_some()
            || first.mobility.is_some()
            || first.sumo.is_some()
            || !first.link_times.is_empty();
        let network = if moves { "movement" } else { "topology" };
        let has_same_network = |other: &Scenario| {
            (first.nodes.iter().map(|it| &it.track)).eq(other.nodes.iter().map(|it| &it.track))
                && (
                    &first.mobility,
                    &first.sumo,
                    &first.links,
                    &first.link_times,
                    &first.obstacles,
                ) == (
                    &other.mobility,
                    &other.sumo,
                    &other.links,
                    &other.link_times,
                    &other.obstacles,
                )
        };
        if others.iter().all(has_same_network) {
            self.fixed.push((network, combination));
        } else {
            self.varied.insert(network);
            let is_in = |other: &Scenario, node| other.nodes.contains(node);
            self.is_partly_fixed |= moving
                .into_iter()
                .any(|node| others.iter().all(|it| is_in(it, node)));
        }
        if others.iter().any(|other| other.events != first.events) {
            self.varied.insert("faults");
        }
    }

    /// Two sentences or three.
    pub(crate) fn describe(&self) -> String {
        const NAMED: usize = 3;
        let varied = String::from_iter(self.varied.iter().map(|it| format!("the {it}, ")));
        let mut text = format!(
            "The intervals cover only what the seeds vary: {varied}the nodes' timers and the random choices of nodes and radio."
        );
        for (network, other) in [("movement", "trace"), ("topology", "topology")] {
            let fixed = self.fixed.iter().filter(|it| it.0 == network);
            let fixed = Vec::from_iter(fixed.map(|it| it.1.as_str()));
            let place = match fixed.len() {
                0 => continue,
                count if count == self.combinations => String::new(),
                1..=NAMED => format!(" with {}", fixed.join("; ")),
                count => format!(
                    " in {count} of {} settings, such as {}",
                    self.combinations, fixed[0]
                ),
            };
            text += &format!(
                " Every seed has the same {network}{place}, so they do not cover how another {other} would change the results."
            );
        }
        if self.is_partly_fixed {
            text += " Some nodes move in the same way for every seed, so they do not cover other paths for those.";
        } else if self.fixed.is_empty() {
            text +=
                " They do not cover other settings, or how far the model is from a real network.";
        }
        text.replace(char::is_control, " ")
    }
}
