//! The definitions, transcribed with no regard for speed: a full picture of every tick of the log.

use std::collections::{BTreeMap, BTreeSet};

use grplab_log::{Event, Name, Record, Rules};

/// Random logs keep to whole ticks, so looking at each tick is looking at every instant.
pub const TICK_MS: u64 = 500;

type Set = BTreeSet<Name>;
type Links = BTreeSet<(Name, Name)>;

#[derive(Clone, Default)]
pub struct Picture {
    pub running: Set,
    views: BTreeMap<Name, Set>,
    links: Links,
    /// These hold for this tick only.
    absent: Set,
    silent: Links,
    held: Vec<(Name, Set)>,
    lagging: bool,
    recovering: bool,
}

pub struct BruteForce {
    pub pictures: Vec<Picture>,
    removals: Vec<(usize, Name, Set)>,
    rules: Rules,
}

fn tick(time: std::time::Duration) -> usize {
    (time.as_millis() as u64 / TICK_MS) as usize
}

impl BruteForce {
    pub fn new(rules: Rules, records: &[Record]) -> Self {
        let mut this = Self {
            pictures: Vec::new(),
            removals: Vec::new(),
            rules,
        };
        let recovery = tick(rules.round * 2 * (10 * rules.dmax + 10) + rules.quarantine);
        let (mut now, mut seen, mut recovered) = (Picture::default(), Set::new(), None);
        for t in 0..=tick(records.last().unwrap().t) {
            (now.absent, now.lagging) = (Set::new(), false);
            now.held = now.views.clone().into_iter().collect();
            for record in records.iter().filter(|record| tick(record.t) == t) {
                match &record.event {
                    Event::Up { node } if !seen.insert(node.clone()) => {
                        now.absent.insert(node.clone());
                    }
                    Event::Corruption { ongoing } => {
                        recovered = Some(if *ongoing { usize::MAX } else { t + recovery });
                    }
                    _ => {}
                }
                this.apply(&mut now, &record.event, t);
            }
            now.recovering = Some(t) <= recovered;
            this.pictures.push(now.clone());
        }
        this
    }

    fn apply(&mut self, now: &mut Picture, event: &Event, t: usize) {
        match event {
            Event::Up { node } => {
                now.running.insert(node.clone());
                now.hold(node, Set::from([node.clone()]));
            }
            Event::Down { node, since, .. } | Event::Pause { node, since, .. }
                if now.views.contains_key(node) =>
            {
                now.running.remove(node);
                if matches!(event, Event::Down { .. }) {
                    now.views.remove(node);
                }
                if tick(*since) < t {
                    for picture in self.pictures[tick(*since)..].iter_mut().chain([now]) {
                        picture.absent.insert(node.clone());
                    }
                }
            }
            Event::Resume { node } if now.views.contains_key(node) => {
                now.running.insert(node.clone());
            }
            Event::Links { up, down } => {
                now.links.retain(|link| !down.contains(link));
                now.silent.retain(|link| !down.contains(link));
                now.links.extend(up.iter().filter(|(a, b)| a != b).cloned());
            }
            Event::Medium { up: false } => (now.links, now.silent) = Default::default(),
            Event::Silent { from, to } => {
                let link = (from.clone(), to.clone());
                if now.links.contains(&link) && now.silent.insert(link.clone()) {
                    let since = t.saturating_sub(tick(self.rules.round * self.rules.hold));
                    for picture in &mut self.pictures[since..] {
                        picture.silent.insert(link.clone());
                    }
                }
            }
            Event::Heard { from, to } => {
                now.silent.remove(&(from.clone(), to.clone()));
            }
            Event::View { node, members } if now.views.contains_key(node) => {
                let (old, new) = (now.views[node].clone(), Set::from_iter(members.clone()));
                if !old.is_subset(&new) {
                    self.removals.push((t, node.clone(), old));
                }
                now.hold(node, new);
            }
            Event::Lag { by } => {
                for picture in self.pictures[t.saturating_sub(tick(*by))..]
                    .iter_mut()
                    .chain([now])
                {
                    picture.lagging = true;
                }
            }
            _ => {}
        }
    }

    /// Forced; excused by silence, corruption and lag; unforced.
    pub fn classes(&self) -> [u64; 5] {
        let Rules {
            dmax, hold, round, ..
        } = self.rules;
        let mut counts = [0; 5];
        for (t, node, old) in &self.removals {
            let window = &self.pictures[t.saturating_sub(tick(round * (4 * dmax + 5 + hold)))..=*t];
            let views: BTreeSet<&Set> = (window.iter().flat_map(|picture| &picture.held))
                .filter(|(holder, view)| {
                    (holder == node || old.contains(holder)) && view.contains(node)
                })
                .map(|(_, view)| view)
                .collect();
            let misfit = |silence: bool| {
                window.iter().any(|p| {
                    let usable = |a: &Name, b: &Name| {
                        let silent = silence && p.silent.contains(&(a.clone(), b.clone()));
                        p.sends(a, b) && !p.absent.contains(a) && !silent
                    };
                    views.iter().any(|view| !fits(view, dmax, usable))
                })
            };
            let class = match () {
                _ if misfit(false) => 0,
                _ if misfit(true) => 1,
                _ if self.pictures[*t].recovering => 2,
                _ if window.iter().any(|picture| picture.lagging) => 3,
                _ => 4,
            };
            counts[class] += 1;
        }
        counts
    }
}

impl Picture {
    fn hold(&mut self, node: &Name, view: Set) {
        self.held.push((node.clone(), view.clone()));
        self.views.insert(node.clone(), view);
    }

    fn sends(&self, a: &Name, b: &Name) -> bool {
        self.running.contains(a) && self.links.contains(&(a.clone(), b.clone()))
    }

    fn is_shared(&self, node: &Name) -> bool {
        let view = &self.views[node];
        let shares = |member| self.running.contains(member) && self.views[member] == *view;
        view.contains(node) && view.iter().all(shares)
    }

    pub fn omega(&self, node: &Name) -> Set {
        match self.is_shared(node) {
            true => self.views[node].clone(),
            false => Set::from([node.clone()]),
        }
    }

    pub fn is_valid(&self, node: &Name, dmax: u32) -> bool {
        self.is_shared(node) && fits(&self.views[node], dmax, |a, b| self.sends(a, b))
    }

    /// Agreement, safety and maximality.
    pub fn verdicts(&self, dmax: u32) -> [bool; 3] {
        let fit = |set: &Set| fits(set, dmax, |a, b| self.sends(a, b));
        let groups: BTreeSet<Set> = self.running.iter().map(|node| self.omega(node)).collect();
        [
            self.running.iter().all(|node| self.is_shared(node)),
            groups.iter().all(fit),
            (groups.iter()).all(|a| groups.iter().all(|b| a >= b || !fit(&(a | b)))),
        ]
    }
}

/// Floyd-Warshall over the links that are usable both ways.
fn fits(set: &Set, dmax: u32, usable: impl Fn(&Name, &Name) -> bool) -> bool {
    let direct = |a, b| match a == b {
        true => 0,
        false if usable(a, b) && usable(b, a) => 1,
        false => 1000,
    };
    let row = |a| set.iter().map(|b| direct(a, b)).collect();
    let mut hops: Vec<Vec<u32>> = set.iter().map(row).collect();
    for via in 0..set.len() {
        for a in 0..set.len() {
            for b in 0..set.len() {
                hops[a][b] = hops[a][b].min(hops[a][via] + hops[via][b]);
            }
        }
    }
    hops.iter().flatten().all(|&distance| distance <= dmax)
}
