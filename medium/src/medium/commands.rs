//! The controller's changes to the world.

use grplab_mobility::{Point, Quality};
use grplab_proto::{
    medium::{Command, Link, Links, command::Kind, observation},
    node::{Corrupt, Skew, to_node},
    radio,
};

use super::{
    Medium,
    convert::{self, point, track},
};
use crate::{
    NodeId,
    air::{Burst, Dispatch, Fading, Impairments},
    mix,
    registry::Entry,
    seconds,
};

/// How many nearby ids a corrupted node is given to build its false state from.
const KNOWN_NODES: usize = 32;

impl Medium {
    /// Changes the world now.
    pub fn handle_command(&mut self, command: Command) {
        let Some(kind) = command.kind else { return };
        if let Kind::Course(it) = kind {
            return self
                .air
                .steer(it.node, convert::course(seconds(command.at), it));
        }
        if let Kind::Legs(legs) = &kind {
            let ways = legs.track.chunks(8).zip(legs.stated.chunks(2));
            let tracks = ways.map(|(numbers, stated)| track(numbers, stated.into()));
            return self.air.lead(legs.nodes.iter().copied().zip(tracks));
        }
        let vicinity = self.air.vicinity_mut();
        let each = |list: Links| list.links.into_iter().map(ends);
        match kind {
            Kind::Course(_) => {}
            Kind::Legs(_) => {}
            Kind::Sample(_) => self.sample(),
            Kind::NewNode(node) => {
                self.air
                    .add_node(track(&node.track, node.stated), node.range);
                self.registry.nodes.push(Entry {
                    name: node.name,
                    ..Entry::default()
                });
            }
            Kind::Mobility(mobility) => {
                let paths = convert::paths(&mobility);
                for (node, number) in mobility.nodes.into_iter().zip(mobility.numbers) {
                    vicinity.follow(node, &paths, number as usize);
                }
            }
            Kind::Admission(admission) => {
                self.registry.nodes[admission.node as usize].admit(admission);
                self.observe(observation::Kind::Admission(admission));
                self.switch_radio(admission.node);
            }
            Kind::Wire(list) => each(list).for_each(|link| vicinity.wire(link)),
            Kind::Contacts(changes) => {
                for link in changes.down {
                    vicinity.set_contact(ends(link), None);
                }
                for it in changes.up {
                    let quality = Quality {
                        loss: it.loss,
                        delay: it.delay,
                        signal_dbm: it.signal_dbm,
                    };
                    vicinity.set_contact((it.from, it.to), Some(quality));
                }
            }
            Kind::Cut(list) => vicinity.cuts.extend(each(list)),
            Kind::Mend(list) => each(list).for_each(|link| _ = vicinity.cuts.remove(&link)),
            Kind::Partition(order) => vicinity.partition(order.sides.into_iter().map(|s| s.ids)),
            Kind::Heal(_) => vicinity.heal(),
            Kind::Move(order) => {
                let to = point(order.to.unwrap_or_default());
                vicinity.redirect(seconds(command.at), order.node, to, order.speed);
            }
            Kind::Range(setting) => {
                for node in setting.nodes {
                    vicinity.set_range(node, setting.value);
                }
            }
            Kind::Skew(setting) => {
                let clock_rate = setting.value;
                for node in setting.nodes {
                    self.registry.nodes[node as usize].clock_rate = Some(clock_rate);
                    self.order(node, to_node::Kind::Skew(Skew { clock_rate }));
                }
            }
            Kind::Impair(order) => {
                let links: Vec<_> = order.links.into_iter().map(ends).collect();
                let change = impairments(order.change.unwrap_or_default());
                self.air.impairer.change(&links, change);
            }
            Kind::Scenery(scenery) => {
                let corners = |it: radio::Obstacle| it.corners.into_iter().map(point).collect();
                vicinity.obstacles = scenery.obstacles.into_iter().map(corners).collect();
                let disc = |jam: radio::Disc| (Point::new(jam.x, jam.y), jam.radius);
                vicinity.jams = scenery.jams.into_iter().map(disc).collect();
            }
            Kind::CorruptFrames(share) => self.air.impairer.corrupt_share = share,
            Kind::Corrupt(nodes) => {
                self.air.update_links();
                self.take_events();
                for node in nodes.ids {
                    let seed = mix(mix(self.registry.seed, command.at), node.into());
                    let known = self.air.nearest(node, KNOWN_NODES);
                    self.order(node, to_node::Kind::Corrupt(Corrupt { seed, known }));
                }
            }
        }
    }

    fn order(&mut self, node: NodeId, order: to_node::Kind) {
        if self.registry.nodes[node as usize].instance.is_some() {
            self.air
                .dispatches
                .push_back(Dispatch::Order(node, order.into()));
        }
    }
}

fn ends(link: Link) -> crate::Link {
    (link.from, link.to)
}

fn impairments(change: radio::Impairments) -> Impairments {
    let fading = |radio::Fading { exponent, m }| Fading { exponent, m };
    let burst = |radio::Burst { enter, leave, loss }| Burst { enter, leave, loss };
    Impairments {
        loss: change.loss,
        fading: change.fading.map(fading),
        burst: change.burst.map(burst),
        delay: change.delay,
        jitter: change.jitter,
        duplicate: change.duplicate,
    }
}
