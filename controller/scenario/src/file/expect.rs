//! The `expect` list.

use std::time::Duration;

use grplab_log::{
    Bound, Condition, Expectation, Measure, Name, Script, Statistic, Subject, Unit, Verdict,
};
use schemars::{JsonSchema, json_schema};
use serde::{Deserialize, Serialize};

use crate::{
    Program, Scenario,
    context::Context,
    document::{At, Form, Value, Verbatim, to_line},
    error::{Result, closest, quoted},
    faults::{KEYS, time_in_run},
    limits::{MAX_EVENT_ITEMS, MAX_EXPECTATIONS, MAX_NODES},
    node_index::NodeIndex,
    program::{AnyProgram, Command, ServiceName},
    spelling::time_text,
    validate,
    values::{
        Chance, Flag, Names, NodeName, OneOrMore, Period, Seconds, Text, Time, any_of,
        different_names, keywords, list_of, schema, values,
    },
};

/// The largest limit on a measure.
const MAX_LIMIT: f64 = 1e12;
/// How long a check may take, unless it has a `timeout`.
const TIMEOUT: Duration = Duration::from_secs(60);

pub(super) type Entry = Form<VerdictName, Keys>;

#[derive(Clone, Default, Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "an expectation")]
#[schemars(rename = "Expectation")]
// Only the limits of a metric can be negative, and they have no unit.
#[schemars(extend(
    "if" = { "patternProperties": { "^measure$": { "pattern": r"\." } } },
    "then" = { "patternProperties": { "^at_": { "pattern": r"[0-9.]\s*$" } } },
    "else" = { "patternProperties": { "^at_": { "minimum": 0, "not": { "type": "string", "pattern": r"^\s*-[0.]*[1-9]" } } } },
))]
pub(super) struct Keys {
    /// These nodes share one agreed view.
    group: Option<Members>,
    /// None of these nodes has another in its view.
    apart: Option<Members>,
    /// Agreement, safety and maximality all hold.
    settled: Option<Settled>,
    /// The node in which to `run` a command.
    r#in: Option<NodeName>,
    /// The service of that node's Compose stack in which to `run` it; by default the first.
    service: Option<ServiceName>,
    /// This command succeeds inside an IP node.
    run: Option<Command>,
    /// When the wait starts: a time, the last event of a kind, or the end of chaos.
    after: Option<Moment>,
    /// How long the wait may last.
    within: Option<Time>,
    /// How long the condition must then stay true; by default, until the next fault or the end.
    r#for: Option<Time>,
    /// A figure of the whole run: a built-in one, or one of a recorded metric, such as `latency.max`.
    measure: Option<MeasureName>,
    /// The least that the measure may be.
    at_least: Option<Limit>,
    /// The most that the measure may be.
    at_most: Option<Limit>,
    /// This command, given the directory of the finished run, ends with status 0.
    check: Option<At<AnyProgram>>,
    /// How long the check may take; 60 s by default.
    timeout: Option<Period>,
}

// What depends on other keys is kept as text here, and read from its place when it is resolved.
values! {
    VerdictName(String): |value| Ok(value.text("the name of a verdict")?.into()), Text,
        |_| keywords(words().iter().map(|it| it.0).chain(["all"]));
    Moment(String): |value| Ok(value.text("a time or a kind of event")?.into()), |it| it,
        |g| any_of([schema::<Time>(g), keywords(moments())]);
    Limit(String): |value| Ok(value.text("a number")?.into()), Verbatim,
        |g| any_of([schema::<Chance>(g), schema::<Seconds>(g)]);
    /// `None` is `all`.
    Members(Option<Vec<Name>>): members, |it| it.map(Names),
        |g| any_of([json_schema!({ "const": "all" }), list_of::<NodeName>(g, 1, MAX_NODES)]);
    Settled(bool): |value| Ok(value.is_null() || value.flag()?), |it| it,
        |g| any_of([json_schema!({ "type": "null" }), schema::<Flag>(g)]);
    MeasureName(Subject): subject, String::from,
        |_| any_of([keywords(Measure::ALL.iter().map(|it| it.name())), json_schema!({ "type": "string", "pattern": r"^[A-Za-z][A-Za-z0-9_.-]*\.(count|mean|min|max)$" })]);
}

fn subject(value: &Value) -> Result<Subject> {
    let word = value.text("the name of a measure")?;
    match Subject::named(word) {
        Some(Subject::Metric(name, _)) if Measure::named(&name).is_some() => {
            let cause = "is a built-in measure, which has one value; leave out the ending";
            return Err(value.problem(format!("{} {cause}", quoted(&name))));
        }
        Some(subject) => return Ok(subject),
        None => {}
    }
    let names = Measure::ALL.iter().map(|it| it.name());
    match value.one_named("measure", Measure::ALL, |it| it.name()) {
        Err(_) if closest(word, names.clone()).is_none() => {
            let endings = Statistic::ALL
                .map(|it| format!("`.{}`", it.name()))
                .join(", ");
            let (word, names) = (quoted(word), Vec::from_iter(names).join(", "));
            Err(value.problem(format!(
                "unknown measure {word}; for a metric that nodes record, end its name in one of \
                 {endings}. The built-in measures are: {names}"
            )))
        }
        found => found.map(Subject::BuiltIn),
    }
}

fn members(value: &Value) -> Result<Option<Vec<Name>>> {
    if value.is("all") {
        return Ok(None);
    }
    different_names(value.list("`all` or a list of nodes")?).map(Some)
}

/// The expectations that are one word.
fn words() -> Vec<(&'static str, Expectation)> {
    let verdicts = Verdict::ALL.map(|it| (it.name(), Expectation::Verdict(it)));
    let others = [
        ("settled", Expectation::AtEnd(Condition::Settled)),
        ("no_troubles", Expectation::NoTroubles),
    ];
    verdicts.into_iter().chain(others).collect()
}

fn moments() -> Vec<&'static str> {
    KEYS.iter().copied().chain(["chaos"]).collect()
}

/// `calm` is when the quiet period after chaos starts.
pub(super) fn resolve(
    expect: &At<OneOrMore<At<Entry>>>,
    scenario: &Scenario,
    calm: Option<Duration>,
    context: &Context,
) -> Result<Vec<Expectation>> {
    if expect.place.is("all") {
        return Ok(Verdict::ALL.map(Expectation::Verdict).into());
    } else if expect.0.len() > MAX_EXPECTATIONS {
        let cause = format!("more than {MAX_EXPECTATIONS} expectations");
        return Err(expect.place.problem(cause));
    }
    let run = Run {
        scenario,
        nodes: NodeIndex::of(scenario),
        calm,
        context,
    };
    let is_bound = |place: &Value| BOUND.iter().any(|key| place.get(key).is_some());
    let mut named = 0;
    let resolve = |At { it, place }: &At<Entry>| {
        let expectation = match it {
            Entry::Short(_) => run.word(place)?,
            Entry::Long(keys) if let Some(check) = &keys.check => run.script(check, keys, place)?,
            Entry::Long(keys) if is_bound(place) => bound(keys, place)?,
            Entry::Long(keys) => run.timed(keys, place)?,
        };
        if let Expectation::AtEnd(condition) | Expectation::Timed { condition, .. } = &expectation
            && let Condition::Group(nodes) | Condition::Apart(nodes) = condition
        {
            named += nodes.len();
        }
        if named > MAX_EVENT_ITEMS {
            return Err(place.problem(format!("expectations name over {MAX_EVENT_ITEMS} nodes")));
        }
        Ok(expectation)
    };
    expect.0.iter().map(resolve).collect()
}

/// The keys of an expectation on a measure.
const BOUND: [&str; 3] = ["measure", "at_least", "at_most"];

fn bound(keys: &Keys, place: &Value) -> Result<Expectation> {
    let given = place.entries("")?.iter().flat_map(|(key, _)| key.scalar());
    let others: Vec<_> = given.filter(|key| !BOUND.contains(key)).collect();
    place.refuse(&others, "to a measure, which covers the whole run")?;
    let Some(MeasureName(measure)) = keys.measure.clone() else {
        return Err(place.problem("an expectation needs `measure`"));
    };
    let read = |value: &Value| match measure.built_in().map(Measure::unit) {
        // A metric's unit and range are its recorder's.
        None => value.number(),
        Some(Unit::Share) => value.share(),
        // A plain number is seconds, as in the results that it is compared with.
        Some(Unit::Seconds) => value.check(validate::within(value.seconds()?, 0.0..=MAX_LIMIT)),
        _ => value.number_in(0.0..=MAX_LIMIT),
    };
    let limit = |key| place.get(key).map(|it| it.under(key, read(it))).transpose();
    match (limit("at_least")?, limit("at_most")?) {
        (None, None) => Err(place.problem("a measure needs `at_least` or `at_most`")),
        (Some(least), Some(most)) if least > most => {
            Err(place.problem("`at_least` is more than `at_most`"))
        }
        (at_least, at_most) => Ok(Expectation::Bound(Bound {
            measure,
            at_least,
            at_most,
        })),
    }
}

/// What expectations can refer to.
struct Run<'a> {
    scenario: &'a Scenario,
    nodes: NodeIndex,
    calm: Option<Duration>,
    context: &'a Context<'a>,
}

impl Run<'_> {
    fn word(&self, place: &Value) -> Result<Expectation> {
        match place.one_named("check", &self.context.options.registry.checks, |it| it) {
            Ok(name) => Ok(Expectation::Check(name.into())),
            Err(_) => Ok(place.one_named("verdict", &words(), |it| it.0)?.1),
        }
    }

    fn script(&self, check: &At<AnyProgram>, keys: &Keys, place: &Value) -> Result<Expectation> {
        let given = place.entries("")?.iter().flat_map(|(key, _)| key.scalar());
        let others = Vec::from_iter(given.filter(|key| !["check", "timeout"].contains(key)));
        place.refuse(&others, "to a check, which judges the whole run")?;
        let program = self.context.program(check)?;
        let Some(program) = program.filter(|it| it.image.is_none() && !it.is_ip()) else {
            let cause = "a check is a command on this host, with no `image` or `network`";
            return Err(check.place.problem(cause));
        };
        Ok(Expectation::Script(Script {
            command: program.command,
            directory: program.directory,
            env: program.env,
            timeout: keys.timeout.as_ref().map_or(TIMEOUT, |it| it.0),
        }))
    }

    fn timed(&self, keys: &Keys, place: &Value) -> Result<Expectation> {
        place.refuse(&["timeout"], "without `check`")?;
        let condition = self.condition(keys, place)?;
        let after = place.get("after");
        let after = (after.map(|it| it.under("after", self.moment(it)))).transpose()?;
        let [within, mut lasting] =
            [&keys.within, &keys.r#for].map(|it| it.as_ref().map(|it| it.0));
        if keys.run.is_some() {
            // A command may have effects, so it is repeated unasked only where it tests recovery.
            let follows_event = self.scenario.events.iter().any(|it| Some(it.at) == after);
            if !follows_event || within.is_none() {
                lasting.get_or_insert_default();
            }
        } else {
            place.refuse(&["in", "service"], "without `run`")?;
        }
        if [after, within, lasting] == [None; 3] {
            return Ok(Expectation::AtEnd(condition));
        }
        let after = after.unwrap_or_default();
        Ok(Expectation::Timed {
            condition,
            after,
            within: within.unwrap_or(self.scenario.duration - after),
            lasting,
        })
    }

    fn condition(&self, keys: &Keys, place: &Value) -> Result<Condition> {
        place.one_of("an expectation", &["group", "apart", "settled", "run"])?;
        let members = |nodes, least, key| self.members(nodes, least, place.at(key));
        let needs = "an expectation needs `group`, `apart`, `settled`, `run`, `measure` or `check`";
        match (&keys.group, &keys.apart, &keys.settled, &keys.run) {
            (Some(nodes), ..) => members(nodes, 1, "group").map(Condition::Group),
            (_, Some(nodes), ..) => members(nodes, 2, "apart").map(Condition::Apart),
            (.., Some(Settled(true)), _) => Ok(Condition::Settled),
            (.., Some(_), _) => Err(place.at("settled").expected("`settled: true`")),
            (.., Some(Command(command))) => {
                let Some(NodeName(node)) = keys.r#in.clone() else {
                    return Err(place.problem("an expectation needs `in`"));
                };
                let (inside, access) = (place.at("in"), &self.context.options.access);
                inside.under("in", self.nodes.check_is_ip(&node, inside))?;
                let program = Program {
                    command: command.clone(),
                    ..Program::default()
                };
                if !(access.allows_stacks() && self.nodes.is_stack(&node)) {
                    access.program(&program, place.at("run"))?;
                }
                let service = keys.service.clone().map(|it| it.0);
                if service.is_some() {
                    self.nodes.check_is_stack(&node, place.at("service"))?;
                }
                let command = program.command;
                Ok(Condition::Succeeds {
                    node,
                    service,
                    command,
                })
            }
            _ => Err(place.problem(needs)),
        }
    }

    fn members(&self, members: &Members, least: usize, place: &Value) -> Result<Vec<Name>> {
        let names = members.0.as_ref().unwrap_or(&self.nodes.names);
        self.nodes.check(names, place)?;
        if names.len() < least {
            return Err(place.expected(&format!("`all` or a list of at least {least} nodes")));
        }
        Ok(names.clone())
    }

    /// A time, the last event of a kind, or the end of chaos.
    fn moment(&self, value: &Value) -> Result<Duration> {
        if !(value.scalar().unwrap_or_default()).starts_with(char::is_alphabetic) {
            return time_in_run(value, self.scenario.duration);
        }
        let kind = value.one_named("event", &moments(), |it| it)?;
        let mut events = self.scenario.events.iter();
        let time = match kind {
            "chaos" => self.calm,
            _ => events.rfind(|e| e.action.kind() == kind).map(|e| e.at),
        };
        time.ok_or_else(|| value.problem(format!("the scenario has no `{kind}`")))
    }
}

impl Entry {
    pub(super) fn of(expectation: &Expectation) -> Self {
        if let Some((word, _)) = words().into_iter().find(|it| it.1 == *expectation) {
            return Self::Short(VerdictName(word.into()));
        }
        let limit = |limit: f64| Limit(to_line(&limit));
        Self::Long(Box::new(match expectation {
            Expectation::Check(name) => return Self::Short(VerdictName(name.to_string())),
            Expectation::Verdict(_) | Expectation::NoTroubles => unreachable!("each is a word"),
            Expectation::Bound(bound) => Keys {
                measure: Some(MeasureName(bound.measure.clone())),
                at_least: bound.at_least.map(limit),
                at_most: bound.at_most.map(limit),
                ..Keys::default()
            },
            Expectation::Script(script) => Keys {
                check: Some(AnyProgram(Some(script.into())).into()),
                timeout: (script.timeout != TIMEOUT).then_some(Period(script.timeout)),
                ..Keys::default()
            },
            Expectation::AtEnd(condition) => Keys::of(condition),
            Expectation::Timed {
                condition,
                after,
                within,
                lasting,
            } => Keys {
                after: Some(Moment(time_text(*after))),
                within: Some(Time(*within)),
                r#for: lasting.map(Time),
                ..Keys::of(condition)
            },
        }))
    }
}

impl Keys {
    fn of(condition: &Condition) -> Self {
        let mut keys = Self::default();
        match condition.clone() {
            Condition::Group(nodes) => keys.group = Some(Members(Some(nodes))),
            Condition::Apart(nodes) => keys.apart = Some(Members(Some(nodes))),
            Condition::Settled => keys.settled = Some(Settled(true)),
            Condition::Succeeds {
                node,
                service,
                command,
            } => {
                keys.service = service.map(ServiceName);
                (keys.r#in, keys.run) = (Some(NodeName(node)), Some(Command(command)));
            }
        }
        keys
    }
}
