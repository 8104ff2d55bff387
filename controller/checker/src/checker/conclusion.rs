//! Draws up the result of a run so far.

use std::time::Duration;

use grplab_log::{Expectation, FORMAT, Verdict};

use super::state::Checker;
use crate::{MAX_VIOLATIONS, Quality, Summary, Verdicts, time::secs, violations, wording::time};

impl Checker {
    /// The result if the log ended here.
    pub fn summary(&mut self) -> Summary {
        let state = self.world.state();
        let world = &self.world;
        let (removals, unforced) = self.continuity.conclude(world);
        let ripe_before = world.quarantine.ripe_before;
        let mut violations = violations::present(world, &state, MAX_VIOLATIONS, ripe_before);
        violations.extend(unforced.iter().map(|it| violations::unforced(world, it)));
        let strays = self.strays.conclude(world);
        // A stray breaks continuity too, or a protocol could keep that by never dropping anyone.
        for verdict in [Verdict::Safety, Verdict::Continuity] {
            let stray = |it| violations::stray(world, verdict, it);
            violations.extend(strays.iter().map(stray));
        }
        violations.sort_by_key(|violation| (violation.verdict, violation.time));
        let untested = self.untested();
        let holds = |verdict| untested.is_none() && violations.iter().all(|v| v.verdict != verdict);
        let verdicts = Verdicts {
            agreement: holds(Verdict::Agreement),
            safety: holds(Verdict::Safety),
            maximality: holds(Verdict::Maximality),
            continuity: holds(Verdict::Continuity),
        };
        let caveat = self.caveat();
        let is_not_due = |&verdict: &Verdict| {
            let is_broken = verdict == Verdict::Safety && !strays.is_empty();
            caveat.is_some() && !state.holds(verdict) && !is_broken
        };
        let void = (self.participation.void(&self.header)).filter(|_| state.counts.running == 0);
        let mut frames = self.frames.since(&self.early_frames.unwrap_or(self.frames));
        frames.queues.get_or_insert_default();
        let mut summary = Summary {
            lacks_views: self.lacks_views,
            not_due: Verdict::ALL.into_iter().filter(is_not_due).collect(),
            void: void.map(String::from),
            format: FORMAT,
            version: self.header.version.clone(),
            mode: self.header.mode,
            protocol: self.header.protocol.clone(),
            rules: self.header.rules,
            seed: self.header.seed,
            duration: Duration::from_micros(self.world.now),
            warmup: self.header.warmup,
            ending: self.ending,
            time_zero: self.time_zero.clone(),
            verdicts,
            untested,
            expectations: Vec::new(),
            violations,
            caveat,
            over_time: self.integrator.over_time(&state),
            last_view_change: Duration::from_micros(self.last_view_change),
            last_topology_change: Duration::from_micros(self.world.last_topology_change),
            removals: removals.measured,
            all_removals: (world.warmup > 0).then_some(removals.all),
            quality: self.integrator.quality(removals.measured.total(), world),
            frames,
            delivery_ratio: (frames.in_range > 0)
                .then(|| frames.delivered as f64 / frames.in_range as f64),
            messages: self.messages.conclude(&self.world),
            metrics: self.metrics.conclude(),
            ip: self.ip.conclude(self.world.warmup, self.world.now),
            road: self.road.as_ref().map(|it| it.conclude()),
            host: self.host,
            lagged: self.lagged(),
            lag_time: secs(self.world.disturbances.lag_time),
            troubles: self.participation.troubles.clone(),
            trouble_count: self.participation.trouble_count,
            crash: self.participation.crash(),
            faults: self.integrator.faults(&state),
            fault_count: self.integrator.fault_count,
            groups: self.groups(),
            views: self.views(),
        };
        let outcomes = (0..self.header.expect.len()).map(|place| self.outcome(place, &summary));
        summary.expectations = outcomes.collect();
        if summary.lacks_views {
            summary.withhold_verdicts();
        }
        for outcome in &mut summary.expectations {
            if let (Expectation::Verdict(_), true, Some(why)) =
                (&outcome.expectation, outcome.held, &summary.untested)
            {
                (outcome.held, outcome.reason) = (false, format!("not tested: {why}"));
            }
            if let Some(void) = &summary.void {
                (outcome.held, outcome.reason) = (false, void.clone());
            }
            self.doubt(outcome, &removals.all);
            summary.lagged |= outcome.doubted;
        }
        summary
    }

    fn caveat(&self) -> Option<String> {
        let now = self.world.now;
        let still = now - self.world.last_topology_change;
        let settling = self.world.periods.settling + self.world.quarantine.length;
        if still < settling {
            let when = match still {
                0..1000 => "at the very end".into(),
                _ => format!("{} before the end", time(still)),
            };
            let needed = format!("settling may take {}", time(settling));
            return Some(format!("the topology changed {when}, and {needed}"));
        }
        (self.world.disturbances.is_corrupted(now))
            .then(|| "the run ended within the time allowed for recovery from corruption".into())
    }
}

impl Summary {
    /// Nodes that say nothing would otherwise pass for groups of one.
    fn withhold_verdicts(&mut self) {
        (self.verdicts, self.caveat) = (Verdicts::default(), None);
        (self.violations, self.groups) = (Vec::new(), Vec::new());
        self.over_time.clear();
        self.not_due.clear();
        self.quality = Quality {
            node_time: self.quality.node_time,
            ..Quality::default()
        };
        for fault in &mut self.faults {
            fault.settled_after = None;
        }
        for outcome in &mut self.expectations {
            if outcome.expectation.is_about_groups() {
                (outcome.held, outcome.reason) = (false, "no node reported a view".into());
            }
        }
    }
}
