//! What is claimed for `grp-plus`. Settings that a claim does not name are the defaults.

use grplab_checker::Summary;

use crate::{
    networks::{churn, connected_graphs, shapes},
    trial::{Claim, Test},
};

/// The default round, in milliseconds.
const ROUND: u32 = 200;
const IDEAL: &str = "radio: { mac: ideal }";
const LOSSY: &str = "radio: { mac: csma, loss: 0.1 }";

/// How many runs a claim gets.
#[derive(Clone, Copy)]
pub struct Effort {
    /// Seeds for each small network.
    pub seeds: u64,
    /// One in this many of the networks of a long list is used.
    pub stride: usize,
    /// The sizes of the generated shapes.
    pub sizes: &'static [usize],
}

impl Effort {
    /// What the tests run. The stride shares no factor with the five values of Dmax.
    pub const SAMPLE: Self = Self {
        seeds: 1,
        stride: 7,
        sizes: &[10, 30],
    };

    #[allow(dead_code, reason = "the tests run only the sample")]
    pub const FULL: Self = Self {
        seeds: 5,
        stride: 1,
        sizes: &[10, 30, 75, 200],
    };

    fn thin(self, scenarios: impl Iterator<Item = String>) -> Vec<String> {
        scenarios.step_by(self.stride).collect()
    }

    /// `scenario(seed, dmax)` for `per_seed` times our seeds, with Dmax going round from 1 to 5.
    fn seeded(self, per_seed: u64, scenario: impl Fn(u64, u32) -> String) -> Vec<String> {
        self.thin((0..self.seeds * per_seed).map(|seed| scenario(seed, 1 + seed as u32 % 5)))
    }

    /// `scenario(seed, dmax, graph)` for Dmax 1 to 5 and every connected graph of 2 to 6 nodes.
    fn on_small_graphs(self, scenario: fn(u64, u32, &str) -> String) -> Vec<String> {
        let graphs: Vec<String> = (2..=6).flat_map(connected_graphs).collect();
        self.on(&graphs, self.seeds, scenario)
    }

    fn on_shapes(self, scenario: fn(u64, u32, &str) -> String) -> Vec<String> {
        let graphs: Vec<String> = self.sizes.iter().copied().flat_map(shapes).collect();
        self.on(&graphs, self.seeds.div_ceil(3), scenario)
    }

    fn on(
        self,
        graphs: &[String],
        seeds: u64,
        scenario: fn(u64, u32, &str) -> String,
    ) -> Vec<String> {
        let runs = graphs
            .iter()
            .flat_map(|graph| (0..5 * seeds).map(move |_| graph));
        self.thin(
            (0..)
                .zip(runs)
                .map(|(seed, graph)| scenario(seed, 1 + seed as u32 % 5, graph)),
        )
    }
}

/// Every claim, in the order of the table.
#[allow(dead_code, reason = "the tests name the claims one by one")]
pub const ALL: &[fn(Effort) -> Claim] = &[
    small_graphs_settle,
    shapes_settle,
    small_graphs_recover,
    shapes_recover,
    churn_costs_nobody,
    mobility,
    one_way_links,
    lossy_mobility,
    any_death,
    chaos,
    still_and_lossy,
    highway_quality,
    highway_bytes,
    settled_bytes,
    large_clique,
];

/// The rounds allowed for settling from a clean start.
fn bound(dmax: u32) -> u32 {
    10 * dmax + 10
}

fn scenario(seed: u64, dmax: u32, rounds: u32, radio: &str, rest: &str) -> String {
    let duration = rounds * ROUND;
    format!(
        "seed: {seed}\nduration: {duration}ms\nprotocol: {{ dmax: {dmax}, quarantine: 0s }}\n{radio}\n{rest}\n"
    )
}

fn clean_start(seed: u64, dmax: u32, graph: &str) -> String {
    scenario(seed, dmax, bound(dmax) + 10, IDEAL, graph)
}

/// Corruption strikes at the start, while groups form, or once they have settled.
fn corrupted(seed: u64, dmax: u32, graph: &str) -> String {
    let at = [0, 5, bound(dmax)][seed as usize % 3];
    let rest = format!(
        "{graph}\nevents: [{{ at: {}ms, corrupt: all }}]",
        at * ROUND
    );
    scenario(seed, dmax, at + 2 * bound(dmax) + 10, IDEAL, &rest)
}

fn is_proper(run: &Summary) -> bool {
    run.verdicts.agreement && run.verdicts.safety && run.verdicts.maximality
}

fn is_continuous(run: &Summary) -> bool {
    run.verdicts.continuity
}

/// From the last fault, or else the start, to the last view change.
fn rounds_to_settle(run: &Summary) -> f64 {
    let start = run
        .faults
        .last()
        .map(|fault| fault.time)
        .unwrap_or_default();
    run.last_view_change
        .saturating_sub(start)
        .div_duration_f64(run.rules.round)
}

fn mean(runs: &[Summary], value: fn(&Summary) -> f64) -> f64 {
    runs.iter().map(value).sum::<f64>() / runs.len() as f64
}

/// Among the runs that end well, the one that comes nearest to its bound.
fn slowest(runs: &[Summary]) -> String {
    let share = |run: &Summary| rounds_to_settle(run) / f64::from(bound(run.rules.dmax));
    let proper = runs.iter().filter(|run| is_proper(run));
    let slowest = proper.clone().max_by(|a, b| share(a).total_cmp(&share(b)));
    slowest.map_or("none ends well".into(), |run| {
        let (count, rounds, dmax) = (proper.count(), rounds_to_settle(run), run.rules.dmax);
        format!("{count} end well; slowest {rounds:.0} rounds, at Dmax {dmax}")
    })
}

fn removals(runs: &[Summary]) -> String {
    let unforced: u64 = runs.iter().map(|run| run.removals.unforced).sum();
    let all: u64 = runs.iter().map(|run| run.removals.total()).sum();
    format!("{all} removals, {unforced} unforced")
}

fn settles(title: &'static str, scenarios: Vec<String>) -> Claim {
    let test = Test::Alone(|run| {
        let in_time = rounds_to_settle(run) <= f64::from(bound(run.rules.dmax));
        is_proper(run) && in_time && run.removals.total() == 0
    });
    Claim {
        title,
        scenarios,
        test,
        figure: slowest,
    }
}

fn recovers(title: &'static str, scenarios: Vec<String>) -> Claim {
    let test = Test::Alone(|run| {
        is_proper(run) && rounds_to_settle(run) <= f64::from(2 * bound(run.rules.dmax))
    });
    Claim {
        title,
        scenarios,
        test,
        figure: slowest,
    }
}

fn continuous(title: &'static str, scenarios: Vec<String>, test: fn(&Summary) -> bool) -> Claim {
    Claim {
        title,
        scenarios,
        test: Test::Alone(test),
        figure: removals,
    }
}

pub fn small_graphs_settle(effort: Effort) -> Claim {
    settles(
        "Settles in time, no removal: small graphs",
        effort.on_small_graphs(clean_start),
    )
}

pub fn shapes_settle(effort: Effort) -> Claim {
    settles(
        "Settles in time, no removal: shapes",
        effort.on_shapes(clean_start),
    )
}

pub fn small_graphs_recover(effort: Effort) -> Claim {
    recovers(
        "Recovers from corruption in time: small graphs",
        effort.on_small_graphs(corrupted),
    )
}

pub fn shapes_recover(effort: Effort) -> Claim {
    recovers(
        "Recovers from corruption in time: shapes",
        effort.on_shapes(corrupted),
    )
}

pub fn churn_costs_nobody(effort: Effort) -> Claim {
    let scenarios = effort.seeded(40, |seed, dmax| {
        let (size, dmax) = (4 + seed as usize % 9, dmax.max(2));
        scenario(
            seed,
            dmax,
            200,
            IDEAL,
            &churn(size, dmax, seed, 30 * ROUND, 180 * ROUND),
        )
    });
    continuous(
        "No removal: links come and go in a group that fits",
        scenarios,
        |run| run.removals.total() == 0 && run.groups.len() == 1,
    )
}

fn moving(effort: Effort, radio: &str) -> Vec<String> {
    let models = [
        "random-waypoint, width: 1000, height: 1000, min_speed: 5, max_speed: 30",
        "gauss-markov, width: 1000, height: 1000, mean_speed: 15",
        "manhattan",
        "highway",
    ];
    effort.seeded(20, |seed, dmax| {
        let model = models[seed as usize % models.len()];
        scenario(
            seed,
            dmax,
            300,
            radio,
            &format!("mobility: {{ model: {model}, nodes: 30 }}"),
        )
    })
}

pub fn mobility(effort: Effort) -> Claim {
    continuous(
        "No unforced removal: mobility",
        moving(effort, IDEAL),
        is_continuous,
    )
}

pub fn lossy_mobility(effort: Effort) -> Claim {
    continuous(
        "No unforced removal: mobility, CSMA, 10% loss",
        moving(effort, LOSSY),
        is_continuous,
    )
}

pub fn one_way_links(effort: Effort) -> Claim {
    let rest = "topology: { shape: random-disk, nodes: 20 }
events:
  - { at: 0s, range: { nodes: { random: 6 }, metres: 350 } }
  - { at: 5s, every: 1s, times: 10, range: { nodes: random, metres: 150 } }";
    let scenarios = effort.seeded(20, |seed, dmax| {
        scenario(seed, dmax, 80 + bound(dmax), IDEAL, rest)
    });
    continuous(
        "No unforced removal, ends well: one-way links",
        scenarios,
        |run| is_continuous(run) && is_proper(run),
    )
}

/// Each node of each network dies in a run of its own, so every senior does.
pub fn any_death(effort: Effort) -> Claim {
    const SIZE: usize = 12;
    let graphs = shapes(SIZE);
    let deaths = graphs
        .iter()
        .flat_map(|graph| (0..SIZE).map(move |node| (graph, node)));
    let runs = deaths.flat_map(|(graph, node)| {
        (1..=5).map(move |dmax| {
            let rest = format!(
                "{graph}\nevents: [{{ at: {}ms, kill: {node} }}]",
                bound(dmax) * ROUND
            );
            scenario(dmax.into(), dmax, 2 * bound(dmax) + 10, IDEAL, &rest)
        })
    });
    continuous(
        "No unforced removal, ends well: any node dies",
        effort.thin(runs),
        |run| is_continuous(run) && is_proper(run),
    )
}

pub fn chaos(effort: Effort) -> Claim {
    let rest = "topology: { shape: random-disk, nodes: 16 }\nchaos: true";
    let scenarios = effort.seeded(60, |seed, dmax| {
        scenario(
            seed,
            dmax,
            200 + 3 * bound(dmax),
            "radio: { mac: csma }",
            rest,
        )
    });
    continuous(
        "No unforced removal, ends well: chaos of every kind",
        scenarios,
        |run| is_continuous(run) && is_proper(run),
    )
}

/// `rest` with default settings, once for each of `seeds`.
fn by_default(seeds: u64, rest: &str) -> Vec<String> {
    (0..seeds)
        .map(|seed| format!("seed: {seed}\n{rest}\n"))
        .collect()
}

pub fn still_and_lossy(effort: Effort) -> Claim {
    let rest = format!("duration: 600s\n{LOSSY}\ntopology: {{ shape: random-disk, nodes: 30 }}");
    let scenarios = by_default(effort.seeds.pow(2), &rest);
    continuous(
        "No removal in 10 minutes: 30 still nodes, CSMA, 10% loss",
        scenarios,
        |run| run.removals.total() == 0 && is_proper(run),
    )
}

fn highway(effort: Effort, quarantine: &str) -> Vec<String> {
    let rest = format!("protocol: {{ {quarantine} }}\nmobility: {{ file: highway.xml.gz }}");
    by_default(effort.seeds, &rest)
}

pub fn highway_quality(effort: Effort) -> Claim {
    Claim {
        title: "Highway, quarantine 10 s: valid share 90%, mean size 6",
        scenarios: highway(effort, "quarantine: 10s"),
        test: Test::Alone(|run| {
            is_continuous(run)
                && run.quality.valid_share >= 0.9
                && run.quality.mean_group_size >= 6.0
        }),
        figure: |runs| {
            format!(
                "valid {:.1}%, size {:.1}, {:.1} s between removals",
                mean(runs, |run| run.quality.valid_share * 100.0),
                mean(runs, |run| run.quality.mean_group_size),
                mean(runs, |run| run
                    .quality
                    .time_between_removals
                    .unwrap_or(run.quality.node_time)),
            )
        },
    }
}

fn frugal(title: &'static str, scenarios: Vec<String>) -> Claim {
    Claim {
        title,
        scenarios,
        test: Test::AgainstGrp(|run, grp| run.frames.bytes <= 2 * grp.frames.bytes),
        figure: |runs| {
            let rate = mean(runs, |run| run.frames.bytes as f64 / run.quality.node_time);
            format!("{rate:.0} bytes a second a node")
        },
    }
}

pub fn highway_bytes(effort: Effort) -> Claim {
    frugal(
        "At most twice the bytes of `grp`: highway",
        highway(effort, "quarantine: 10s"),
    )
}

pub fn settled_bytes(effort: Effort) -> Claim {
    let rest = "duration: 30s\ntopology: { shape: random-disk, nodes: 50 }";
    frugal(
        "At most twice the bytes of `grp`: 50 still nodes",
        by_default(effort.seeds, rest),
    )
}

pub fn large_clique(effort: Effort) -> Claim {
    Claim {
        title: "One group, no removal: clique of 100, CSMA",
        scenarios: by_default(
            effort.seeds,
            "duration: 10s\ntopology: { shape: clique, nodes: 100 }",
        ),
        test: Test::Alone(|run| {
            is_proper(run) && run.groups.len() == 1 && run.removals.total() == 0
        }),
        figure: slowest,
    }
}
