//! Requests in the terms of a scenario.

use std::{collections::HashSet, time::Duration};

use grplab_log::{Condition, Name};
use grplab_proto::{
    node::{self, Steer},
    radio,
    testbed::{self, Clock, InjectRequest, WaitRequest, inject_request, wait_request},
};
use grplab_scenario::{
    event_from_json,
    limits::{MAX_CORNERS, MAX_NAME_BYTES, MAX_TIME},
};
use serde_json::{Value as Json, json};
use tonic::Status;

use crate::serve::session::Goal;

const DEFAULT_TIMEOUT: f64 = 60.0;
/// Events are parsed on the run's thread, so they must be short.
const MAX_EVENT_BYTES: usize = 1 << 20;

type Result<T> = std::result::Result<T, Status>;

/// Whether the virtual clock is chosen, if any is.
pub(super) fn virtual_clock(clock: i32) -> Result<Option<bool>> {
    match Clock::try_from(clock) {
        Ok(Clock::Unspecified) => Ok(None),
        Ok(clock) => Ok(Some(clock == Clock::Virtual)),
        Err(_) => Err(Status::invalid_argument(format!(
            "there is no clock {clock}"
        ))),
    }
}

pub(super) fn time(what: &str, seconds: f64) -> Result<Duration> {
    let time = Duration::try_from_secs_f64(seconds).ok();
    time.filter(|&time| time <= MAX_TIME).ok_or_else(|| {
        let most = MAX_TIME.as_secs();
        Status::invalid_argument(format!(
            "`{what}` must be from 0 to {most} seconds, not {seconds:?}"
        ))
    })
}

pub(super) fn orders(request: testbed::SteerRequest) -> Result<Vec<(grplab_log::Name, Steer)>> {
    let order = |it: testbed::Order| {
        if it.release == (it.speed.is_some() || it.goal.is_some()) {
            return Err(Status::invalid_argument(format!(
                "the order for {:?} needs a speed, a speed and a goal, or only `release`",
                it.node
            )));
        }
        let goal = (it.goal).map(|testbed::Goal { x, y, z }| node::Goal { x, y, z });
        Ok((
            it.node.into(),
            Steer {
                speed: it.speed,
                goal,
            },
        ))
    };
    request.orders.into_iter().map(order).collect()
}

/// The goal, unless only time is to pass, and how long to wait.
pub(super) fn wait(request: WaitRequest) -> Result<(Option<Goal>, Duration)> {
    use wait_request::Condition as Wanted;
    let goal = match required("condition", request.condition)? {
        Wanted::Elapsed(_) if request.timeout.is_some() => {
            return Err(Status::invalid_argument("`elapsed` takes no timeout"));
        }
        Wanted::Elapsed(seconds) => return Ok((None, time("elapsed", seconds)?)),
        Wanted::Settled(_) => Goal::Holds(Condition::Settled),
        Wanted::Group(nodes) => Goal::Holds(Condition::Group(at_least(1, "group", nodes)?)),
        Wanted::Apart(nodes) => Goal::Holds(Condition::Apart(at_least(2, "apart", nodes)?)),
        Wanted::GroupAll(_) => Goal::Everyone(Condition::Group),
        Wanted::ApartAll(_) => Goal::Everyone(Condition::Apart),
        Wanted::Running(0) => return Err(Status::invalid_argument("`running` takes 1 or more")),
        Wanted::Running(least) => Goal::Running(least as usize),
    };
    let timeout = time("timeout", request.timeout.unwrap_or(DEFAULT_TIMEOUT))?;
    Ok((Some(goal), timeout))
}

/// The fault as a scenario event. New faults have no typed message, and need nothing here.
pub(super) fn fault(request: InjectRequest) -> Result<String> {
    use inject_request::Fault;
    let too_long =
        |most, what| Status::invalid_argument(format!("an event has at most {most} {what}"));
    let service = Some(request.service).filter(|it| !it.is_empty());
    let mut event = match required("fault", request.fault)? {
        Fault::Event(_) if service.is_some() => {
            return Err(Status::invalid_argument("write `service` within `event`"));
        }
        Fault::Event(text) if text.len() > MAX_EVENT_BYTES => {
            return Err(too_long(MAX_EVENT_BYTES, "bytes"));
        }
        Fault::Event(text) => return Ok(text),
        Fault::Link(it) => json!({ "link": pair(it) }),
        Fault::Cut(it) => json!({ "cut": pair(it) }),
        Fault::Flap(it) => {
            let mut flap = pair(required("pair", it.pair)?);
            flap["period"] = nanos("period", Some(it.period))?;
            json!({ "flap": flap, "for": nanos("duration", Some(it.duration))? })
        }
        Fault::Partition(it) if it.sides.is_empty() => json!({ "heal": "partition" }),
        Fault::Partition(it) => {
            json!({ "partition": Json::from_iter(it.sides.into_iter().map(|it| it.names)) })
        }
        Fault::Heal(it) => json!({ "heal": it.pair.map_or(json!("all"), pair) }),
        Fault::Add(it) => {
            json!({ "add": { "node": it.node, "position": it.position.map(point), "links": it.links } })
        }
        Fault::Remove(it) => json!({ "remove": targets(Some(it))? }),
        Fault::Move(it) => {
            let to = point(required("to", it.to)?);
            json!({ "move": { "node": [it.node], "to": to, "speed": it.speed.map(number) } })
        }
        Fault::Kill(it) => json!({ "kill": targets(Some(it))? }),
        Fault::Restart(it) => json!({ "restart": targets(Some(it))? }),
        Fault::Pause(it) => json!({ "pause": targets(Some(it))? }),
        Fault::Resume(it) => json!({ "resume": targets(Some(it))? }),
        Fault::Corrupt(it) => json!({ "corrupt": targets(Some(it))? }),
        Fault::CorruptFrames(it) => json!({ "corrupt_frames": number(it) }),
        Fault::Skew(it) => {
            json!({ "skew": { "nodes": targets(it.nodes)?, "rate": number(it.rate) } })
        }
        Fault::Range(it) => {
            json!({ "range": { "nodes": targets(it.nodes)?, "metres": number(it.metres) } })
        }
        Fault::Impair(it) => json!({ "impair": impair(it.pair, required("change", it.change)?)? }),
        Fault::Obstacles(it) => {
            let all = it.obstacles.iter().map(|it| it.corners.iter().copied());
            if all.clone().flatten().count() > MAX_CORNERS {
                return Err(too_long(MAX_CORNERS, "corners"));
            }
            json!({ "obstacles": Json::from_iter(all.map(|it| Json::from_iter(it.map(point)))) })
        }
        Fault::Jam(it) => {
            let radio::Disc { x, y, radius } = required("area", it.area)?;
            let jam = json!({ "position": [number(x), number(y)], "radius": number(radius) });
            json!({ "jam": jam, "for": nanos("duration", it.duration)? })
        }
        Fault::KillMedium(_) => json!({ "kill": "medium" }),
        Fault::RestartMedium(_) => json!({ "restart": "medium" }),
    };
    event["service"] = json!(service);
    Ok(event_from_json(&event))
}

fn required<T>(what: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Status::invalid_argument(format!("`{what}` is missing")))
}

/// With fewer nodes a condition could not be false, or not true.
fn at_least(least: usize, what: &str, nodes: testbed::Nodes) -> Result<Vec<Name>> {
    let distinct = nodes.names.iter().collect::<HashSet<_>>().len();
    if distinct < least.max(nodes.names.len()) {
        let cause = format!("`{what}` takes {least} or more nodes, each named once");
        return Err(Status::invalid_argument(cause));
    }
    if nodes.names.iter().any(|name| name.len() > MAX_NAME_BYTES) {
        return Err(Status::invalid_argument(format!(
            "a name is over {MAX_NAME_BYTES} bytes"
        )));
    }
    Ok(nodes.names.into_iter().map(Name::from).collect())
}

/// As text, since JSON would turn NaN into null, which means "not given".
fn number(value: f64) -> String {
    format!("{value:?}")
}

fn nanos(what: &str, seconds: Option<f64>) -> Result<Json> {
    let time = seconds.map(|seconds| time(what, seconds)).transpose()?;
    Ok(json!(time.map(|time| format!("{}ns", time.as_nanos()))))
}

fn pair(ends: testbed::Pair) -> Json {
    if ends.one_way {
        return json!({ "from": ends.sender, "to": ends.receiver });
    }
    json!({ "between": [ends.sender, ends.receiver] })
}

fn targets(targets: Option<testbed::Targets>) -> Result<Json> {
    match required("nodes", targets)? {
        it if !it.all => Ok(json!(it.names)),
        it if it.names.is_empty() => Ok(json!("all")),
        _ => Err(Status::invalid_argument("give `names` or `all`, not both")),
    }
}

fn point(radio::Point { x, y, z }: radio::Point) -> Json {
    json!([x, y, z].map(number))
}

fn impair(ends: Option<testbed::Pair>, change: radio::Impairments) -> Result<Json> {
    let or_off = |is_off, on| if is_off { json!("off") } else { on };
    let fading = |it: radio::Fading| {
        let m = or_off(it.m == f64::INFINITY, json!(number(it.m)));
        or_off(
            it == Default::default(),
            json!({ "exponent": number(it.exponent), "m": m }),
        )
    };
    let burst = |it: radio::Burst| {
        let [enter, leave, loss] = [it.enter, it.leave, it.loss].map(number);
        or_off(
            it == Default::default(),
            json!({ "enter": enter, "leave": leave, "loss": loss }),
        )
    };
    let mut keys = ends.map_or(json!({}), pair);
    keys["loss"] = json!(change.loss.map(number));
    keys["fading"] = json!(change.fading.map(fading));
    keys["burst"] = json!(change.burst.map(burst));
    keys["delay"] = nanos("delay", change.delay)?;
    keys["jitter"] = nanos("jitter", change.jitter)?;
    keys["duplicate"] = json!(change.duplicate.map(number));
    Ok(keys)
}
