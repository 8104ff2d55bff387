//! Follows a run record by record.

use std::{path::Path, time::Duration};

use grplab_log::{Cause, Condition, Event, Header, LogError, Mode, Name, Reader, Record, seconds};

use super::{own::start_checks, state::Checker};
use crate::{
    Summary, ViewChange,
    names::{Id, without},
    strays::Addition,
    time::{Micros, SECOND, micros},
    timed::Timed,
    topology::Status,
    wording::time,
    world::{Removal, World},
};

/// How much later than planned a fault may be logged in real time. More is reported as a stall.
const LATENESS: Micros = SECOND / 2;

/// Judges the log at `path`. The result equals the one that the run itself gave.
pub fn judge_log(path: impl AsRef<Path>) -> Result<Summary, LogError> {
    let (header, records) = Reader::with_header(path)?;
    let mut checker = Checker::new(&header);
    for record in records {
        checker.observe(&record?);
    }
    Ok(checker.summary())
}

impl Checker {
    /// A checker for the run that `header` begins.
    pub fn new(header: &Header) -> Self {
        let mut header = header.clone();
        header.rules.round = seconds::truncate(header.rules.round);
        header.rules.quarantine = seconds::truncate(header.rules.quarantine);
        header.warmup = seconds::truncate(header.warmup);
        let places = header.expect.iter().enumerate();
        let timed = places.filter_map(|(place, it)| Some((place, Timed::new(it)?)));
        Self {
            world: World::new(&header.rules, micros(header.warmup)),
            timed: timed.collect(),
            own: start_checks(&header.expect),
            rulings: Default::default(),
            continuity: Default::default(),
            strays: Default::default(),
            integrator: Default::default(),
            participation: Default::default(),
            messages: Default::default(),
            ip: Default::default(),
            road: None,
            metrics: Default::default(),
            early_frames: header.warmup.is_zero().then(Default::default),
            explaining: None,
            most_changes: usize::MAX,
            frames: Default::default(),
            jam_count: 0,
            host: None,
            last_view_change: 0,
            last_record: 0,
            ending: None,
            time_zero: None,
            lacks_views: false,
            next_cleanup: 0,
            header,
        }
    }

    /// Takes the next record. One that makes no sense, such as a view from a dead node, is ignored,
    /// and one from the past counts as simultaneous with the latest.
    pub fn observe(&mut self, record: &Record) {
        self.apply(record);
        self.participation.observe(self.world.now, &record.event);
        self.run_own_checks(record);
    }

    fn apply(&mut self, record: &Record) {
        self.advance(record.t);
        let now = self.world.now;
        self.last_record = now;
        let world = &mut self.world;
        self.messages.observe(world, &record.event);
        if self.explaining.is_some() {
            world.disturbances.jams.observe(now, &record.event);
        }
        match &record.event {
            Event::Up { node } => {
                let node = world.id(node);
                // In real time a node is back some time after its `restart`.
                if world.status(node) != Status::Unknown {
                    world.disturbances.disrupted(now, "restart");
                }
                world.start(node);
                let cause = "a node starts with only itself in its view";
                self.keep_change(node, |world| {
                    ViewChange::new(world, node, "started".into(), cause.into())
                });
            }
            Event::Down { node, since, cause } => self.stop(node, Status::Down, *since, *cause),
            Event::Pause { node, since, cause } => self.stop(node, Status::Paused, *since, *cause),
            Event::AutoQuarantine { longest } => {
                world.quarantine.longest = micros(*longest).max(world.quarantine.length);
            }
            Event::Resume { node } => {
                let node = world.id(node);
                if world.status(node) == Status::Paused {
                    world.set_status(node, Status::Running);
                }
            }
            Event::Links { up, down } => {
                for (links, exists) in [(down, false), (up, true)] {
                    for (from, to) in links {
                        let (from, to) = (world.id(from), world.id(to));
                        world.set_link(from, to, exists);
                    }
                }
            }
            Event::Silent { from, to } => {
                let (from, to) = (world.id(from), world.id(to));
                world.fell_silent(from, to);
            }
            Event::Heard { from, to } => {
                let (from, to) = (world.id(from), world.id(to));
                world.heard(from, to);
            }
            Event::IpNodes => self.lacks_views = true,
            Event::View { node, members } => {
                self.lacks_views = false;
                self.change_view(node, members);
            }
            Event::Command {
                node,
                service,
                command,
                since,
                status,
                output,
            } => {
                let ran = (node.clone(), service.clone(), command.clone());
                self.command_ended(ran, micros(*since), *status, output);
            }
            Event::Fault {
                kind,
                nodes,
                service,
                text,
            } => {
                self.integrator.fault(kind, nodes, text);
                self.disrupt(service.as_ref().map_or(kind, |_| "service"));
            }
            Event::Scenery { jams, .. } => {
                if std::mem::replace(&mut self.jam_count, jams.len()) > jams.len() {
                    self.disrupt("heal");
                }
            }
            Event::Corruption { ongoing } => {
                world.quarantine.learn(world.quarantine.longest);
                let recovery = world.periods.recovery + world.quarantine.length;
                world.disturbances.corrupted(now, *ongoing, recovery);
            }
            Event::Medium { up: false } => world.medium_died(),
            Event::Medium { up: true } => {
                // No medium was there to take a sample when the warm-up ended.
                self.early_frames =
                    (self.early_frames).or(world.is_measuring().then_some(self.frames));
                world.medium_returned();
            }
            Event::Sample { frames, host } => {
                world.disturbances.sampled(now, &self.frames, frames);
                (self.frames, self.host) = (*frames, host.or(self.host));
                self.early_frames = (self.early_frames).or(world.is_measuring().then_some(*frames));
            }
            Event::Metric { name, value, .. } => {
                self.metrics.record(name, *value, world.is_measuring());
            }
            Event::Packets { flows, unknown } => self.ip.observe(flows, *unknown, world.warmup),
            Event::Road(step) => {
                (self.road.get_or_insert_default()).observe(now, step, world.warmup)
            }
            Event::Lag { by } => {
                let since = world.disturbances.lagged(now, micros(*by));
                self.continuity.lagged(since);
            }
            Event::Clock { time_zero } => self.time_zero = Some(time_zero.clone()),
            Event::Checked {
                place,
                ruling,
                reason,
            } => drop(self.rulings.insert(*place, (*ruling, reason.clone()))),
            Event::End { ending } => self.ending = Some(*ending),
            Event::Start(_)
            | Event::Exec { .. }
            | Event::Message { .. }
            | Event::Distances { .. }
            | Event::Positions { .. }
            | Event::Trouble { .. } => {}
        }
    }

    /// Declares that every record before `time` is in. Records do so themselves; call it only to
    /// read [`totals`](Self::totals) between them, and never past the next record's time.
    pub fn advance(&mut self, time: Duration) {
        let time = micros(time);
        while time > self.world.now {
            // Maximality can change without a record, when a link outlasts the quarantine.
            let release = self.world.quarantine.next_release();
            self.step(release.map_or(time, |at| at.clamp(self.world.now + 1, time)));
        }
    }

    fn step(&mut self, time: Micros) {
        let world = &mut self.world;
        self.integrator.advance(&world.state(), time, world.warmup);
        for timed in self.timed.values_mut() {
            timed.advance(world, time);
        }
        self.continuity.advance(time, world);
        world.move_to(time);
        self.strays.advance(self.last_record, world);
        if time >= self.next_cleanup {
            let periods = world.periods;
            let needed = periods.keeping.max(2 * periods.look_back + periods.hold);
            world.forget_before(time.saturating_sub(needed));
            self.next_cleanup = time + (periods.look_back / 4).max(SECOND);
        }
    }

    /// Takes a fault, which ends the stretch for which a timed expectation had to stay true.
    fn disrupt(&mut self, kind: &str) {
        self.world.disturbances.disrupted(self.world.now, kind);
        let is_virtual = self.header.mode == Mode::Sim;
        for timed in self.timed.values_mut() {
            timed.disrupted(&mut self.world, if is_virtual { 0 } else { LATENESS });
        }
    }

    /// Takes the end of a node's command that had started `since` then.
    fn command_ended(
        &mut self,
        ran: (Name, Option<String>, Vec<String>),
        since: Micros,
        status: i32,
        output: &str,
    ) {
        if status == 0 {
            self.world.failures.remove(&ran);
        } else {
            let last_line = output.lines().next_back();
            let said = last_line.map_or(String::new(), |line| format!(": {line}"));
            let text = format!("it had last ended with status {status}{said}");
            self.world.failures.insert(ran.clone(), text);
        }
        let (node, service, command) = ran;
        let ran = Condition::Succeeds {
            node,
            service,
            command,
        };
        for timed in self.timed.values_mut().filter(|it| it.condition == ran) {
            timed.attempted(&mut self.world, since, status == 0);
        }
    }

    /// Returns the change's place, if it is kept.
    fn keep_change(&mut self, node: Id, make: impl FnOnce(&World) -> ViewChange) -> Option<usize> {
        let (changes, only) = (&mut self.continuity.changes, self.explaining.as_ref()?);
        let is_asked_for = only.iter().all(|name| name == self.world.names.of(node));
        (is_asked_for && changes.len() < self.most_changes).then(|| {
            changes.push(make(&self.world));
            changes.len() - 1
        })
    }

    fn stop(&mut self, name: &Name, status: Status, since: Duration, cause: Cause) {
        let (node, now) = (self.world.id(name), self.world.now);
        let since = micros(since).min(now);
        if !self.world.is_alive(node) {
            return;
        }
        self.participation.stopped(cause, self.header.mode);
        let verb = match (cause, status) {
            (Cause::Fault, Status::Paused) => "was paused",
            (Cause::Fault, _) => "was killed",
            (Cause::Left, _) => "left",
            (Cause::Vanished, _) => "vanished",
            (Cause::Unresponsive, _) => "stopped responding",
        };
        self.world.topology.nodes[node].stops.push((since, verb));
        if since < now {
            self.world.topology.add_absence(node, since, now);
            let sentence = format!("{name} {verb} at {}", time(since));
            self.continuity.absent(node, since, &sentence);
        }
        self.world.set_status(node, status);
    }

    fn change_view(&mut self, node: &Name, members: &[Name]) {
        let world = &mut self.world;
        let node = world.id(node);
        if !world.is_alive(node) {
            return;
        }
        let mut new: Vec<Id> = members.iter().map(|name| world.id(name)).collect();
        new.sort_unstable();
        new.dedup();
        if new == world.view(node) {
            return;
        }
        if world.is_measuring() {
            self.last_view_change = world.now;
        }
        let (old, serial) = world.set_view(node, Some(&new)).unwrap_or_default();
        let lost: Box<[Id]> = without(&old, &new).into();
        let change = self.keep_change(node, |world| ViewChange::from_view(world, node, &old));
        let mut gained = without(&new, &old);
        gained.retain(|&member| member != node);
        if !gained.is_empty() {
            self.participation.anyone_joined = true;
            self.strays.record(Addition {
                time: self.world.now,
                view: self.world.groups.intern(&new),
                node,
                gained,
            });
        }
        if !lost.is_empty() {
            self.messages.dropped(self.world.now, node, &lost);
            self.continuity.record(Removal {
                time: self.world.now,
                serial,
                change,
                node,
                old,
                lost,
            });
        }
    }
}
