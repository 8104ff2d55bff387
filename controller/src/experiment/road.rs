//! Finds what the log must say of SUMO's steps: trips, hard braking and collisions.

use std::{
    collections::{BTreeSet, HashSet},
    time::Duration,
};

use grplab_log::{Name, RoadNews};
use grplab_sumo::RoadStep;

/// 0.4 g in m/s², which is what the safety messages of SAE J2735 call hard braking.
const HARD: f64 = 3.92;
/// A driver who eases off for less than this is still in the same braking.
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, Default)]
struct Seen {
    /// Its speed, and the step that had it.
    last: Option<(f64, Duration)>,
    braked_at: Option<Duration>,
}

#[derive(Debug, Default)]
pub(super) struct RoadWatch {
    /// By the vehicles' numbers.
    seen: Vec<Seen>,
    previous: Option<Duration>,
    /// The pairs in a collision at that step, each sorted, since SUMO may swap their roles.
    touching: BTreeSet<[Name; 2]>,
}

impl RoadWatch {
    /// What is new in `step`, if anything.
    pub(super) fn observe(&mut self, step: &RoadStep) -> Option<RoadNews> {
        let now = step.time;
        let mut news = RoadNews {
            entered: step.departed.clone(),
            ..RoadNews::default()
        };
        for vehicle in &step.vehicles {
            if self.seen.len() <= vehicle.number {
                self.seen.resize(vehicle.number + 1, Seen::default());
            }
            let seen = &mut self.seen[vehicle.number];
            // One that comes back from being teleported has not braked.
            if let Some((speed, then)) = seen.last.replace((vehicle.speed, now))
                && Some(then) == self.previous
                && speed - vehicle.speed > HARD * (now - then).as_secs_f64()
                && (seen.braked_at.replace(now)).is_none_or(|last| then - last >= PAUSE)
            {
                news.braked.push(vehicle.name.clone());
            }
        }
        let before = std::mem::take(&mut self.touching);
        for it in &step.collisions {
            let mut pair = [it.collider.clone(), it.victim.clone()];
            pair.sort();
            if self.touching.insert(pair.clone()) && !before.contains(&pair) {
                news.collided.push((it.collider.clone(), it.victim.clone()));
            }
        }
        // SUMO lists a wreck among the arrivals, and version 1.15 does so one step late.
        let wrecks = HashSet::<&Name>::from_iter(before.iter().chain(&self.touching).flatten());
        let arrived = step.arrived.iter().cloned();
        (news.removed, news.arrived) = arrived.partition(|it| wrecks.contains(it));
        news.arrived.retain(|it| !step.removed.contains(it));
        news.removed.extend_from_slice(&step.removed);
        self.previous = Some(now);
        (news != RoadNews::default()).then_some(news)
    }
}
