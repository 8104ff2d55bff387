//! A network while it is put together.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use grplab_log::Name;
use grplab_mobility::{Contact, Track};

use crate::{
    Impairments, LinkSpec, NodeSpec, Program,
    document::Value,
    error::{Result, unknown_node},
    limits::{MAX_LINKS, MAX_NODES},
    validate,
};

#[derive(Default)]
pub(super) struct Builder {
    pub nodes: Vec<NodeSpec>,
    pub index: HashMap<Name, u32>,
    /// What a node runs unless it says otherwise.
    pub program: Option<Program>,
    links: Vec<LinkSpec>,
    pub link_times: BTreeMap<(Name, Name), Vec<Contact>>,
    /// Whether only `links` count, so that positions are for drawing.
    pub explicit: bool,
    /// How long the trace is, or zero.
    pub trace_length: f64,
    /// The longitude and latitude at x 0, y 0, once something is placed in degrees.
    pub origin: Option<[f64; 2]>,
    /// Whether a trace is in metres.
    pub has_metres: bool,
    /// Those of SUMO, equipped or not.
    pub vehicles: Option<Arc<grplab_sumo::Preview>>,
}

impl Builder {
    /// Adds a node that `place` brings, under a name not yet taken.
    pub(super) fn add(&mut self, name: Name, track: Track, place: &Value) -> Result<u32> {
        place.check(validate::name(&name))?;
        if self.nodes.len() == MAX_NODES {
            return Err(place.problem(format!("more than {MAX_NODES} nodes")));
        }
        let (index, mut node) = (self.nodes.len() as u32, NodeSpec::new(name.clone()));
        (node.track, node.program) = (track, self.program.clone());
        self.index.insert(name, index);
        self.nodes.push(node);
        Ok(index)
    }

    /// Adds nodes named 0, 1, 2 and so on.
    pub(super) fn add_numbered(&mut self, tracks: Vec<Track>, place: &Value) -> Result<()> {
        let mut numbered = tracks.into_iter().enumerate();
        numbered.try_for_each(|(n, track)| self.add(n.to_string().into(), track, place).map(drop))
    }

    /// Adds one direction of a link, which exists only at `times` if there are any.
    pub(super) fn link(
        &mut self,
        [from, to]: [u32; 2],
        impairments: Impairments,
        times: Option<Vec<Contact>>,
        place: &Value,
    ) -> Result<()> {
        if self.links.len() == MAX_LINKS {
            let cause = format!("more than {MAX_LINKS} links, counting each direction");
            return Err(place.problem(cause));
        }
        self.links.push(LinkSpec {
            from,
            to,
            impairments,
        });
        let name = |node: u32| self.nodes[node as usize].name.clone();
        (self.link_times).extend(times.map(|times| ((name(from), name(to)), times)));
        Ok(())
    }

    /// The links in order. Where one is given again, the later settings go on top of the earlier.
    pub(super) fn take_links(&mut self) -> Vec<LinkSpec> {
        let mut links = std::mem::take(&mut self.links);
        links.sort_by_key(|link| (link.from, link.to));
        links.dedup_by(|later, earlier| {
            let same = (later.from, later.to) == (earlier.from, earlier.to);
            if same {
                earlier.impairments = earlier.impairments.updated(later.impairments);
            }
            same
        });
        links
    }

    pub(super) fn unknown(&self, name: &str) -> String {
        unknown_node(name, self.nodes.iter().map(|node| &*node.name))
    }
}
