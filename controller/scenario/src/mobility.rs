//! A mobility model whose paths are drawn during the run.

use grplab_mobility::{Paths, postpone};

use crate::{Mobility, NodeSpec, Scenario};

impl Mobility {
    /// The model, and all that decides what it draws.
    pub fn paths(&self) -> &Paths {
        &self.paths
    }

    /// The number of the path that `node` follows, if it follows one.
    pub fn path_of(&self, node: &NodeSpec) -> Option<usize> {
        self.number(node)
            .filter(|_| node.track.waypoints.is_empty())
    }

    fn number(&self, node: &NodeSpec) -> Option<usize> {
        let number: usize = node.name.parse().ok()?;
        (number < self.paths.nodes && number.to_string() == *node.name).then_some(number)
    }
}

impl Scenario {
    /// Keeps the network as it is at time 0 for `wait` seconds.
    pub(crate) fn postpone_movement(&mut self, wait: f64) {
        self.nodes.iter_mut().for_each(|it| it.track.postpone(wait));
        let contacts = self.link_times.values_mut().flatten();
        contacts.for_each(|it| postpone(&mut it.during, wait));
        if let Some(mobility) = &mut self.mobility {
            mobility.paths.wait = wait;
        }
    }

    /// Whether the `mobility` block, if any, would give the same nodes and paths again.
    pub(crate) fn mobility_is_as_written(&self) -> bool {
        let Some(mobility @ Mobility { paths, .. }) = &self.mobility else {
            return true;
        };
        let Some((own, others)) = self.nodes.split_at_checked(paths.nodes) else {
            return false;
        };
        // Beside `still_until`, times that are written out would be put off a second time.
        let is_timeless =
            |it: &NodeSpec| it.track.waypoints.len() < 2 && it.track.presence.is_none();
        let can_wait = paths.wait <= self.duration.as_secs_f64()
            && self.link_times.is_empty()
            && self.nodes.iter().all(is_timeless);
        self.by_range
            && (paths.wait == 0.0 || can_wait)
            && self.seed == paths.seed
            && (self.duration.as_secs_f64() <= paths.duration || self.may_be_steered())
            && (0..)
                .zip(own)
                .all(|(n, node)| mobility.number(node) == Some(n))
            && others.iter().all(|node| !node.track.waypoints.is_empty())
    }

    pub(crate) fn path_of(&self, node: &NodeSpec) -> Option<(&Paths, usize)> {
        let mobility = self.mobility.as_ref()?;
        Some((&mobility.paths, mobility.path_of(node)?))
    }

    /// The same scenario, with the paths of [`Self::mobility`] in the nodes' tracks.
    pub fn with_paths_drawn(&self) -> Self {
        let mut drawn = self.clone();
        drawn.mobility = None;
        for node in &mut drawn.nodes {
            if let Some((&paths, number)) = self.path_of(node) {
                let duration = paths.duration.min(self.duration.as_secs_f64());
                node.track.waypoints = Paths { duration, ..paths }.walk(number).collect();
            }
        }
        drawn
    }
}
