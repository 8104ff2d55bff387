//! Writing a scenario and loading it again.

use std::time::Duration;

use grplab_log::{Bound, Condition, Expectation, Measure, Name, Verdict};
use grplab_mobility::{Point, Waypoint};
use grplab_scenario::{
    Action, Add, Burst, Fading, Flap, Healing, Impair, Impairments, Jam, LinkFault, LinkSpec, Mac,
    Move, Network, NodeFault, NodeSpec, Pair, Program, Protocol, ProtocolName, Radio, RadioFault,
    Range, Scenario, Skew, Targets, TimedAction,
};
use proptest::{prelude::*, test_runner::RngSeed};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_pcg::Pcg64Mcg;

use crate::{load, ms};

pub(crate) fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Makes arbitrary valid scenarios.
struct Maker {
    rng: Pcg64Mcg,
    names: Vec<Name>,
}

impl Maker {
    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.rng.random_bool(0.4).then(|| make(self))
    }

    fn some<T>(&mut self, least: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.rng.random_range(least..least + 4))
            .map(|_| make(self))
            .collect()
    }

    fn pick<T: Clone>(&mut self, among: &[T]) -> T {
        among.choose(&mut self.rng).unwrap().clone()
    }

    fn chance(&mut self) -> f64 {
        self.rng.random()
    }

    fn metres(&mut self) -> f64 {
        (1.0 - self.chance()) * 10f64.powi(self.rng.random_range(-20..9))
    }

    /// From 1 ms to 60 s, to the nanosecond.
    fn time(&mut self) -> Duration {
        let most = 10u64.pow(self.rng.random_range(0..10)) * 59;
        ms(1) + Duration::from_nanos(self.rng.random_range(0..most))
    }

    fn point(&mut self) -> Point {
        let (x, y) = (self.metres(), -self.metres());
        let z = self.maybe(Self::metres).unwrap_or(0.0);
        Point { x, y, z }
    }

    fn nodes(&mut self, least: usize) -> Vec<Name> {
        let count = self.rng.random_range(least..=self.names.len());
        self.names.sample(&mut self.rng, count).cloned().collect()
    }

    fn pair(&mut self) -> Pair {
        let nodes = self.nodes(2);
        let (from, to, one_way) = (nodes[0].clone(), nodes[1].clone(), self.rng.random());
        Pair { from, to, one_way }
    }

    fn targets(&mut self) -> Targets {
        self.maybe(|_| Targets::All)
            .unwrap_or(Targets::Named(self.nodes(1)))
    }

    fn obstacles(&mut self) -> Vec<Vec<Point>> {
        self.some(0, |m| m.some(2, Self::point))
    }

    fn impairments(&mut self) -> Impairments {
        let fading = |m: &mut Self| Fading {
            exponent: 1.0 + m.chance(),
            m: 0.5 + m.chance(),
        };
        let burst = |m: &mut Self| Burst {
            enter: m.chance(),
            leave: m.chance(),
            loss: m.chance(),
        };
        Impairments {
            loss: self.maybe(Self::chance),
            fading: self.maybe(|m| m.maybe(fading)),
            burst: self.maybe(|m| m.maybe(burst)),
            delay: self.maybe(Self::time),
            jitter: self.maybe(Self::time),
            duplicate: self.maybe(Self::chance),
        }
    }

    fn program(&mut self) -> Program {
        let variable = |name: &Name| (name.replace('=', "_"), name.to_string());
        Program {
            command: self.nodes(1).iter().map(Name::to_string).collect(),
            image: self.maybe(|_| "example/node:1.10".into()),
            env: self.nodes(0).iter().map(variable).collect(),
            directory: format!("/{}", self.nodes(1)[0]).into(),
            network: self.pick(&[Network::Ip, Network::default()]),
            ..Program::default()
        }
    }

    fn node(&mut self, name: Name) -> NodeSpec {
        let mut time = self.maybe(|m| -m.metres()).unwrap_or(0.0);
        let waypoints = self.some(0, |m| {
            time += m.maybe(Self::metres).unwrap_or(0.0);
            let point = m.point();
            let [speed, heading] = [(); 2].map(|()| m.maybe(|m| 360.0 * m.chance()));
            (
                Waypoint { time, point },
                grplab_mobility::Stated::new(speed, heading),
            )
        });
        let spans = [self.chance()..1.0 + self.chance(), 3.0..f64::INFINITY];
        let mut node = NodeSpec::new(name);
        node.track = grplab_mobility::Track::through(waypoints);
        node.track.presence = self.maybe(|m| spans[..m.rng.random_range(0..=2)].to_vec());
        (node.range, node.program) = (self.maybe(Self::metres), self.maybe(Self::program));
        node
    }

    fn action(&mut self) -> Action {
        let mut others = self.nodes(1);
        let node = others.remove(0);
        let mut change = self.impairments();
        change.loss = Some(self.chance());
        let flap = Flap {
            pair: self.pair(),
            period: self.time(),
            duration: self.time(),
        };
        let sides = self.nodes(1).chunks(2).map(<[Name]>::to_vec).collect();
        let links = [
            LinkFault::Link(self.pair()),
            LinkFault::Cut(self.pair()),
            LinkFault::Flap(flap),
            LinkFault::Partition(sides),
            LinkFault::Heal(self.maybe(Self::pair).map_or(Healing::All, Healing::Pair)),
            LinkFault::Heal(Healing::Partition),
        ];
        let mut add = Add::new(node.clone());
        (add.position, add.links) = (self.maybe(Self::point), others);
        let (nodes, rate) = (self.targets(), 0.5 + self.chance());
        let nodes = [
            NodeFault::Add(add),
            NodeFault::Remove(self.targets()),
            NodeFault::Kill(self.maybe(Self::targets).unwrap_or(Targets::Medium)),
            NodeFault::Restart(self.maybe(Self::targets).unwrap_or(Targets::Medium)),
            NodeFault::Pause(self.targets()),
            NodeFault::Resume(self.targets()),
            NodeFault::Corrupt(self.targets()),
            NodeFault::Skew(Skew { nodes, rate }),
        ];
        let (node, to, speed) = (Some(node), Some(self.point()), self.maybe(Self::metres));
        let (pair, metres) = (self.maybe(Self::pair), self.metres());
        let radio = [
            RadioFault::Move(Move { node, to, speed }),
            RadioFault::CorruptFrames(self.chance()),
            RadioFault::Range(Range {
                nodes: self.targets(),
                metres,
            }),
            RadioFault::Impair(Impair { pair, change }),
            RadioFault::Obstacles(self.obstacles()),
            RadioFault::Jam(Jam {
                position: Some(Point::new(-self.metres(), metres)),
                radius: self.metres(),
                duration: self.maybe(Self::time),
            }),
        ];
        let mut actions = Vec::from(links.map(Action::Links));
        actions.extend(nodes.map(Action::Nodes));
        actions.extend(radio.map(Action::Radio));
        self.pick(&actions)
    }

    fn expectation(&mut self) -> Expectation {
        let (group, apart) = (
            Condition::Group(self.nodes(1)),
            Condition::Apart(self.nodes(2)),
        );
        let condition = self.pick(&[group, apart, Condition::Settled]);
        match self.rng.random_range(0..11) {
            index @ 0..4 => Expectation::Verdict(Verdict::ALL[index]),
            8 => Expectation::NoTroubles,
            9 | 10 => Expectation::Bound(Bound {
                measure: self.pick(Measure::ALL).into(),
                at_least: self.maybe(|m| m.rng.random_range(0.0..0.5)),
                at_most: Some(self.rng.random_range(0.5..1.0)),
            }),
            4 | 5 => Expectation::AtEnd(condition),
            _ => Expectation::Timed {
                condition,
                after: self.time(),
                within: self.time(),
                lasting: self.maybe(Self::time),
            },
        }
    }

    fn protocol(&mut self) -> Protocol {
        use ProtocolName::{Beacon, Grp, GrpPlus};
        let mut protocol = Protocol::named(self.pick(&[Grp, GrpPlus, Beacon]));
        protocol.send_period = self.time();
        if protocol.name == Beacon {
            protocol.payload = self.rng.random_range(1..3000);
            protocol.to = Some(self.names[0].clone());
            return protocol;
        }
        protocol.compute_period = protocol.send_period * self.rng.random_range(1..4);
        (protocol.dmax, protocol.hold) = (self.rng.random_range(1..6), self.rng.random_range(1..6));
        if protocol.name == GrpPlus {
            protocol.auto_quarantine = self.rng.random();
            if !protocol.auto_quarantine {
                protocol.quarantine = self.maybe(Self::time).unwrap_or_default();
            }
        } else {
            protocol.reading = self.pick(grplab_scenario::Reading::ALL);
        }
        protocol
    }

    fn scenario(&mut self) -> Scenario {
        let protocol = self.protocol();
        let radio = self.maybe(|m| Radio {
            range: m.metres(),
            mac: m.pick(&[Mac::Ideal, Mac::Aloha]),
            bitrate: m.rng.random_range(1000..1_000_000) * 10u64.pow(m.rng.random_range(0..7)),
            reception: grplab_scenario::Reception::Sinr,
            mtu: 3000,
            step: m.time(),
            impairments: m.impairments(),
        });
        let mut nodes = Vec::from_iter(self.names.clone().into_iter().map(|it| self.node(it)));
        if let Some(common) = self.maybe(|m| m.maybe(Self::program)) {
            nodes.iter_mut().for_each(|it| it.program = common.clone());
        }
        let (count, shared) = (nodes.len() as u32, self.impairments());
        let pairs = (0..count).flat_map(|from| (0..count).map(move |to| (from, to)));
        let link = |(from, to)| {
            let impairments = self.maybe(|m| m.pick(&[shared, Impairments::default()]))?;
            (from != to).then_some(LinkSpec {
                from,
                to,
                impairments,
            })
        };
        let links = pairs.filter_map(link).collect();
        let mut events = self.some(6, |m| TimedAction {
            at: m.maybe(Self::time).unwrap_or_default(),
            action: m.action(),
        });
        events.sort_by_key(|event| event.at);
        let mtu = protocol.payload.max(1400);
        Scenario {
            seed: self.rng.random(),
            duration: ms(60_000) + self.time(),
            warmup: ms(self.pick(&[0, 2500, 59_999])),
            protocol,
            radio: radio.unwrap_or(Radio {
                mtu,
                ..Radio::default()
            }),
            nodes,
            by_range: self.rng.random(),
            links,
            obstacles: self.obstacles(),
            events,
            expect: self.some(0, Self::expectation),
            program: self.maybe(Self::program),
            startup: self.maybe(Self::time),
            ..Scenario::new()
        }
    }
}

fn name() -> impl Strategy<Value = String> {
    let keywords = "all medium random builtin partition off null ~ << 007 1.10";
    let punctuation = "-|a: b| a |#|&a &a *a|```|,\u{a0}|\u{feff}|\u{2028}|'|\"|\\";
    let awkward = Vec::from_iter(keywords.split(' ').chain(punctuation.split('|')));
    prop_oneof![
        prop::sample::select(awkward).prop_map(str::to_owned),
        "[ -~]{1,6}",
        "[^\\x00]{1,8}",
        "\\[{200}|\\x01{255}",
    ]
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn any_scenario_loads_back_exactly(seed: u64, names in prop::collection::btree_set(name(), 2..6)) {
        let names = names.iter().map(|name| name.as_str().into()).collect();
        let scenario = Maker { rng: Pcg64Mcg::seed_from_u64(seed), names }.scenario();
        prop_assert_eq!(load(&scenario.to_yaml()), scenario);
    }
}

#[test]
fn a_small_scenario_is_written_as_a_person_would() {
    let text = "seed: 3
duration: 2.5s
protocol: { name: grp, dmax: 2 }
radio: { mac: ideal }
topology:
  nodes: [a, 7, \"007\"]
  links: [[a, 7], { from: \"007\", to: a }]
events:
  - { at: 250ms, cut: [a, 7] }
  - { at: 1s, kill: a }
expect: [agreement, continuity]
";
    assert_eq!(load(text).to_yaml(), text);
}
