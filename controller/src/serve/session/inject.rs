//! Faults from outside the scenario.

use grplab_log::Expectation;
use grplab_scenario::{
    Scenario, Targets, TimedAction,
    limits::{MAX_EVENTS, MAX_TIME, MIN_PERIOD},
    parse_event,
};

use super::{CallError, Commands, Driver, Injected, Reply, Session};

impl Session {
    /// Takes a scenario event without `at`. Replies once the record shows the fault's effects.
    pub(crate) fn inject(&mut self, event: &str, allowed: Commands, reply: Reply<Injected>) {
        match self
            .expand(event, allowed)
            .and_then(|actions| self.apply(actions))
        {
            Ok(injected) => {
                let barrier = match &mut self.driver {
                    Driver::Virtual(_) => 0,
                    Driver::Real(emulation) => emulation.barrier(),
                };
                self.unconfirmed.push((barrier, injected, reply));
            }
            Err(error) => drop(reply.send(Err(error))),
        }
    }

    /// Turns the scenario that this session began with into the one that it has come to.
    pub(crate) fn rewrite(&self, scenario: &mut Scenario) {
        if self.experiment().header().duration.is_zero() {
            let end = self.now().clamp(MIN_PERIOD, MAX_TIME);
            scenario.duration = end;
            if scenario.warmup >= end {
                scenario.warmup = Default::default();
            }
            scenario.expect.retain(|expectation| match expectation {
                Expectation::Timed { after, within, .. } => *after + *within <= end,
                _ => true,
            });
        }
        self.write_steering(scenario);
        scenario.events.extend(self.injected.iter().cloned());
        scenario.events.sort_by_key(|event| event.at);
        scenario
            .events
            .retain(|event| event.at <= scenario.duration);
        if let Some(attendance) = &self.follower.lock().attendance {
            attendance.rewrite(scenario);
        }
    }

    /// The fault's actions, with times that count from now.
    fn expand(&mut self, event: &str, allowed: Commands) -> Result<Vec<TimedAction>, CallError> {
        let running: Vec<_> = self.checker().views().into_keys().collect();
        // Each event of a run draws anew, and the same ones again in a rerun.
        let seed = self.experiment().header().seed ^ (self.injected.len() as u64) << 32;
        let actions = parse_event(event, &running, seed)?;
        if let Some(lack) = actions
            .iter()
            .find_map(|it| self.experiment().lack_in(&it.action))
        {
            return Err(crate::Rejection::UnknownService(lack).into());
        }
        for run in actions.iter().filter_map(|it| it.action.command()) {
            if allowed == Commands::Nowhere {
                return Err(CallError::ExecNotAllowed);
            }
            let names = match &run.nodes {
                Targets::Named(names) => names,
                _ => &running,
            };
            for name in names {
                self.check_commands(name, allowed)?;
                self.check_ip_node(name, None)?;
            }
        }
        if self.injected.len() + actions.len() > MAX_EVENTS {
            let (most, what) = (MAX_EVENTS, "injected faults");
            return Err(CallError::TooMany { most, what });
        }
        Ok(actions)
    }

    fn apply(&mut self, mut actions: Vec<TimedAction>) -> Result<Injected, CallError> {
        let now = self.now();
        for timed in &mut actions {
            timed.at += now;
            let TimedAction { at, action } = timed.clone();
            let outcome = match &mut self.driver {
                Driver::Virtual(simulation) if at == now => simulation.inject(&action),
                Driver::Real(emulation) if at == now => emulation.inject(&action),
                Driver::Virtual(simulation) => {
                    simulation.schedule(at, action);
                    Ok(Ok(()))
                }
                Driver::Real(emulation) => {
                    emulation.schedule(at, action);
                    Ok(Ok(()))
                }
            };
            outcome.map_err(|error| self.fail(error))??;
            if at == now {
                self.forget_steering(now, &timed.action.placed());
            }
            self.injected.push(timed.clone());
        }
        Ok(Injected { at: now, actions })
    }
}
