//! An event as written: it may repeat, choose its targets, and be undone.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    action::{Action, TimedAction},
    family::Ending,
    nodes::NodeFault,
    services::Excused,
    targets::{Nodes, Targets},
};
use crate::{
    Access,
    document::{At, Value, read_by},
    error::Result,
    limits::{MAX_EVENTS, MAX_TIME, MIN_PERIOD},
    node_index::NodeIndex,
    program::{Program, ServiceName},
    spelling::time_text,
    values::{Period, Time, Whole},
};

/// A time and one action.
#[derive(Debug, Clone, Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "an event")]
#[schemars(extend("required" = ["at"], "dependencies" = { "run": ["in"], "in": ["run"], "service": { "anyOf": [{ "required": ["kill"] }, { "required": ["restart"] }, { "required": ["pause"] }, { "required": ["resume"] }, { "required": ["run"] }] } }))]
pub(crate) struct Event {
    /// When it happens; not after the end of the run.
    at: Option<Time>,
    #[serde(rename = "..action")]
    #[schemars(flatten)]
    action: Action,
    /// The nodes that `run` is for.
    r#in: Option<Nodes>,
    /// The one service of a Compose stack to `kill`, `restart`, `pause`, `resume` or `run` in.
    service: Option<ServiceName>,
    /// Undo it after this long.
    #[serde(rename = "for")]
    lasts: Option<Period>,
    /// Repeat it at this interval, to the end of the run unless `times` or `until` is given.
    every: Option<Period>,
    /// How often it happens in all.
    times: Option<Whole<1, { MAX_EVENTS as u64 }>>,
    /// The latest time of a repeat.
    until: Option<Time>,
}

/// Scripted faults.
#[derive(Debug, Clone, Default, Serialize, JsonSchema)]
pub(crate) struct Events(pub Vec<At<Event>>);

read_by!(Events, |value| {
    value.list_of("a list of events", Event::read).map(Self)
});

impl Events {
    /// Refuses a command that is not allowed, or that could fall to a node which cannot run it.
    pub(crate) fn check_commands(&self, nodes: &NodeIndex, access: &Access) -> Result<()> {
        for event in &self.0 {
            let names = match &event.r#in {
                Some(Nodes(Targets::Named(names) | Targets::Random(_, Some(names)))) => names,
                Some(_) => &nodes.names,
                None => continue,
            };
            if !(access.allows_stacks() && names.iter().all(|it| nodes.is_stack(it))) {
                access.command(event.place.at("run"))?;
            }
            let check = |name| nodes.check_is_ip(name, event.place.at("in"));
            names.iter().try_for_each(check)?;
        }
        Ok(())
    }

    /// Refuses a `service` that could fall to a node which is no stack.
    pub(crate) fn check_stacks(&self, nodes: &NodeIndex) -> Result<()> {
        let mut excused = Excused::default();
        for event in &self.0 {
            let Some(ServiceName(service)) = &event.service else {
                continue;
            };
            if excused.passes(event.action.kind(), event.action.targets(), service) {
                continue;
            }
            let place = event.place.at("service");
            let targets = event.r#in.as_ref().map(|it| &it.0);
            let names = match targets.or(event.action.targets()) {
                Some(Targets::Named(names) | Targets::Random(_, Some(names))) => names,
                Some(Targets::All) if nodes.names.iter().any(|it| nodes.is_stack(it)) => continue,
                _ => &nodes.names,
            };
            names
                .iter()
                .try_for_each(|it| nodes.check_is_stack(it, place))?;
        }
        Ok(())
    }
}

/// An event with its times worked out.
pub(super) struct Series<'a> {
    pub place: &'a Value,
    pub action: Action,
    pub at: Duration,
    /// The interval, and how often it happens in all.
    pub repeats: (Duration, u32),
    /// How long until it is undone.
    pub lasts: Option<Duration>,
    pub is_chaos: bool,
}

impl Event {
    /// `program` is what an added node runs, if the event says.
    pub(crate) fn new(
        TimedAction { at, mut action }: TimedAction,
        program: Option<Option<Program>>,
    ) -> Self {
        if let Action::Nodes(NodeFault::Add(add)) = &mut action {
            add.program = program;
        }
        Self {
            at: Some(Time(at)),
            lasts: action.duration().map(Period),
            r#in: action.command().map(|run| Nodes(run.nodes.clone())),
            service: action.service().map(|it| ServiceName(it.into())),
            action,
            every: None,
            times: None,
            until: None,
        }
    }

    pub(super) fn read(value: &Value) -> Result<At<Self>> {
        value.read().map_err(|mut problem| {
            let impairments = ["loss", "fading", "burst", "delay", "jitter", "duplicate"];
            let is_own = |key: &str| impairments.contains(&key) && value.get(key).is_some();
            if let Some((key, advice)) = problem.stray.take_if(|it| is_own(&it.0)) {
                problem.cause.truncate(advice);
                problem.cause += &format!("; write `impair: {{ {key}: … }}`");
            }
            problem
        })
    }

    /// `end` is the length of the run, unless the event is for one that is under way.
    pub(super) fn series<'a>(&self, place: &'a Value, end: Option<Duration>) -> Result<Series<'a>> {
        let (mut action, kind) = (self.action.clone(), self.action.kind());
        let at = match (end, &self.at) {
            (Some(end), Some(at)) => check(place, "at", in_run(at.0, end))?,
            (Some(_), None) => return Err(place.problem("an event needs `at`")),
            (None, _) => {
                place.refuse(&["at"], "to an event that happens now")?;
                Duration::ZERO
            }
        };
        if let Action::Nodes(NodeFault::Add(add)) = &mut action
            && add.program.take().is_some()
            && end.is_none()
        {
            return Err(place.problem("only a scenario's own `add` can name a `program`"));
        }
        match (&mut action, &self.r#in) {
            (Action::Nodes(NodeFault::Run(run)), Some(Nodes(nodes))) => {
                run.nodes = nodes.clone();
                action = place.at("in").check(action.check_names())?;
            }
            (Action::Nodes(NodeFault::Run(_)), None) => {
                return Err(place.problem("say where with `in`, as in { in: a, run: ip route }"));
            }
            _ => place.refuse(&["in"], "without `run`")?,
        }
        if let Some(ServiceName(service)) = self.service.clone() {
            let cause = "`service` goes only with `kill`, `restart`, `pause` or `resume` of nodes, or with `run`";
            action = action
                .for_service(service)
                .ok_or_else(|| place.at("service").problem(cause))?;
        }
        match action.ending() {
            Ending::Never => {
                place.refuse(&["for"], &format!("to `{kind}`, which cannot be undone"))?
            }
            Ending::Restored if end.is_none() => {
                let here = format!("to `{kind}` in a run under way; set the old value again later");
                place.refuse(&["for"], &here)?;
            }
            _ => {}
        }
        let lasts = self.lasts.as_ref().map(|it| it.0);
        let rest = end.map(|end| (end - at).max(MIN_PERIOD));
        (action.last(lasts, rest)).ok_or_else(|| place.problem("say how long with `for`"))?;
        let repeats = match self.every {
            Some(Period(every)) => (every, self.times(place, at, every, end)?),
            None => {
                place.refuse(&["times", "until"], "without `every`")?;
                (Duration::ZERO, 1)
            }
        };
        Ok(Series {
            place,
            lasts: lasts.or(action.duration()),
            action,
            at,
            repeats,
            is_chaos: false,
        })
    }

    fn times(
        &self,
        place: &Value,
        at: Duration,
        every: Duration,
        end: Option<Duration>,
    ) -> Result<u32> {
        place.one_of("an event", &["times", "until"])?;
        let latest = end.unwrap_or(MAX_TIME);
        let last = match (self.times, &self.until, end) {
            (Some(Whole(times)), ..) => {
                let last = in_run(at + every * (times as u32 - 1), latest);
                let last = last.map_err(|it| format!("the last repeat at {it}"));
                check(place, "times", last)?
            }
            (_, Some(Time(until)), _) if *until < at => {
                check(place, "until", Err("comes before `at`".into()))?
            }
            (_, Some(Time(until)), _) => check(place, "until", in_run(*until, latest))?,
            // A repeat on the very last instant could not show any effect.
            (.., Some(end)) => end.saturating_sub(Duration::from_nanos(1)),
            _ => return Err(place.problem("`every` needs `times` or `until`")),
        };
        let times = last.saturating_sub(at).as_nanos() / every.as_nanos() + 1;
        Ok(times.try_into().unwrap_or(u32::MAX))
    }
}

fn check(event: &Value, key: &str, outcome: Result<Duration, String>) -> Result<Duration> {
    let value = event.at(key);
    value.under(key, value.check(outcome))
}

pub(crate) fn time_in_run(value: &Value, end: Duration) -> Result<Duration> {
    value.check(in_run(value.time()?, end))
}

fn in_run(time: Duration, end: Duration) -> Result<Duration, String> {
    if time <= end {
        return Ok(time);
    }
    let (time, end) = (time_text(time), time_text(end));
    Err(format!(
        "{time} is after the end of the run at {end}; raise `duration` or choose an earlier time"
    ))
}

pub(super) fn too_many() -> String {
    format!("the schedule holds more than {MAX_EVENTS} events")
}
