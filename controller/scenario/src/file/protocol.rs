//! The `protocol` block, and the user's own `protocols`.

use std::time::Duration;

use grplab_grp::{MAX_DMAX, MAX_HOLD, Reading};
use schemars::{JsonSchema, json_schema};
use serde::{Deserialize, Serialize};

use crate::{
    OwnProtocol, Params, Program, Protocol, ProtocolName, Scenario,
    context::Context,
    document::{At, Kind, Role, Value, Verbatim, read_by, to_line},
    error::{Result, quoted, unknown_node},
    limits::{MAX_MTU, MAX_PARAMS_BYTES, MIN_PERIOD},
    program::AnyProgram,
    protocol::default_send_period,
    spelling::time_text,
    validate,
    values::{Entries, NodeName, Period, Text, Time, Whole, any_of, keywords, schema, values},
};

const MAX_NAME: usize = 64;

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
pub(super) enum ProtocolBlock {
    Name(AnyProtocol),
    Settings(Box<Settings>),
}

read_by!(ProtocolBlock, |value| {
    if value.scalar().is_some() && !value.is_null() {
        return value.read().map(Self::Name);
    }
    value.read().map(Self::Settings)
});

impl Default for ProtocolBlock {
    fn default() -> Self {
        Self::Settings(Box::default())
    }
}

#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "`protocol`")]
#[schemars(rename = "Protocol")]
pub(super) struct Settings {
    /// Which protocol; by default `grp-plus`.
    name: Option<AnyProtocol>,
    /// The largest diameter of a group, in hops; by default 3.
    dmax: Option<Whole<1, { MAX_DMAX as u64 }>>,
    /// The length of a round; by default 200ms.
    compute_period: Option<Period>,
    /// The mean time between broadcasts; by default half a round.
    #[schemars(with = "Option<Period>")]
    send_period: Option<Time>,
    /// Rounds of silence after which a neighbour is given up.
    hold: Option<Whole<1, { MAX_HOLD as u64 }>>,
    /// How long a link must last before it may join two groups. With `auto`, nodes learn it.
    quarantine: Option<Quarantine>,
    /// How `grp` reads the paper where it is open.
    reading: Option<PaperReading>,
    /// Bytes in a beacon; by default 300.
    payload: Option<Whole<1, { MAX_MTU as u64 }>>,
    /// The node to which all others send their beacons by unicast.
    to: Option<NodeName>,
    /// Values for a protocol of your own.
    params: Option<Parameters>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Protocols(Entries<At<Text>, Declared>);

read_by!(Protocols, |value| {
    value.entries("protocols such as { gossip: { program: python3 gossip.py } }")?;
    value.read().map(Self)
});

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(expecting = "a protocol under `protocols`")]
#[schemars(rename = "OwnProtocol")]
struct Declared {
    /// What its nodes run.
    program: At<AnyProgram>,
    /// Defaults for `protocol.params`.
    params: Option<Parameters>,
}

values! {
    AnyProtocol(String): |value| Ok(value.text("the name of a protocol")?.into()), Text,
        |g| any_of([keywords(ProtocolName::ALL.map(ProtocolName::name)), schema::<Text>(g)]);
    /// `None` is `auto`.
    Quarantine(Option<Duration>): quarantine, |it| it.map_or("auto".into(), time_text),
        |g| any_of([json_schema!({ "const": "auto" }), schema::<Time>(g)]);
    PaperReading(Reading): |value| value.one_named("reading", Reading::ALL, |it| it.name()), Reading::name,
        |_| keywords(Reading::ALL.iter().map(|it| it.name()));
    Parameters(Params): params, |it| Verbatim(yaml(&it.into())), |_| json_schema!({ "type": "object" });
}

fn quarantine(value: &Value) -> Result<Option<Duration>> {
    match value.scalar() {
        Some("auto") => Ok(None),
        Some(text) if text.starts_with(char::is_alphabetic) => {
            Err(value.expected("`auto` or a time such as 10s"))
        }
        _ => value.time().map(Some),
    }
}

fn params(value: &Value) -> Result<Params> {
    let entry = |(key, value): &(Value, Value)| {
        Ok((key.scalar().unwrap_or_default().to_owned(), json(value)?))
    };
    let entries = value.entries("parameters such as { fanout: 3 }")?;
    let params: Params = entries.iter().map(entry).collect::<Result<_>>()?;
    if serde_json::to_string(&params).is_ok_and(|text| text.len() <= MAX_PARAMS_BYTES) {
        return Ok(params);
    }
    Err(value.problem(format!("parameters take at most {MAX_PARAMS_BYTES} bytes")))
}

fn json(value: &Value) -> Result<serde_json::Value> {
    Ok(match &value.kind {
        Kind::List(items) => items.iter().map(json).collect::<Result<_>>()?,
        Kind::Map(_) => params(value)?.into(),
        Kind::Scalar { text, role } => match role {
            Role::Null => serde_json::Value::Null,
            Role::Text | Role::MergeKey => (**text).into(),
            Role::Typed => (serde_yaml::from_str(text).ok())
                .filter(|it: &serde_json::Value| !it.is_null())
                .ok_or_else(|| value.expected("a finite number of at most 64 bits"))?,
        },
    })
}

/// Unlike the rest of a scenario, parameters keep their nulls, and `1.0` apart from `1`.
fn yaml(value: &serde_json::Value) -> String {
    let inner = |value| Verbatim(yaml(value));
    match value {
        serde_json::Value::String(text) => to_line(text),
        serde_json::Value::Array(items) => to_line(&Vec::from_iter(items.iter().map(inner))),
        serde_json::Value::Object(entries) => {
            let entries = entries.iter().map(|(k, v)| (Text(k.clone()), inner(v)));
            to_line(&Entries(entries.collect()))
        }
        typed => typed.to_string(),
    }
}

/// A protocol that a scenario can name, and the program that it brings.
type Known = (Protocol, Option<Program>);

/// A user's own protocol has the settings of `grp-plus`.
fn own(name: &str, program: Option<Program>, params: Params) -> Known {
    let (name, is_program) = (name.into(), program.is_some());
    let protocol = Protocol {
        own: Some(OwnProtocol { name, is_program }),
        params,
        ..Protocol::default()
    };
    (protocol, program)
}

fn choose(name: &Value, known: &[Known]) -> Result<Known> {
    name.one_named("protocol", known, |it| it.0.title())
}

impl Protocols {
    pub(super) fn of(scenario: &Scenario) -> Option<Self> {
        let own = scenario.protocol.own.as_ref().filter(|it| it.is_program)?;
        let declared = Declared {
            program: AnyProgram(scenario.program.clone()).into(),
            params: None,
        };
        let name = Text(own.name.to_string()).into();
        Some(Self(Entries(vec![(name, declared)])))
    }

    /// The protocols of this executable, then those `declared`.
    fn known(declared: Option<&Self>, context: &Context) -> Result<Vec<Known>> {
        let built_in = ProtocolName::ALL.map(|name| (Protocol::named(name), None));
        let compiled = context.options.registry.protocols.iter();
        let compiled = compiled.filter(|&&name| built_in.iter().all(|it| it.0.title() != name));
        let compiled = compiled.map(|name| own(name, None, Params::new()));
        let mut known: Vec<_> = built_in.iter().cloned().chain(compiled).collect();
        for (key, Declared { program, params }) in declared.iter().flat_map(|it| &it.0.0) {
            let place = &key.place;
            let name = place.text("the name of a protocol")?;
            if choose(place, &known).is_ok() {
                return Err(place.problem(format!("there is a protocol {} already", quoted(name))));
            } else if name.chars().count() > MAX_NAME || name.contains(char::is_control) {
                let cause =
                    format!("a protocol's name is one line of at most {MAX_NAME} characters");
                return Err(place.problem(cause));
            } else if program.0.is_none() {
                let problem = (program.place).expected("a command such as python3 gossip.py");
                return program.place.under("program", Err(problem));
            }
            let params = params.clone().map(|it| it.0).unwrap_or_default();
            known.push(own(name, context.program(program)?, params));
        }
        Ok(known)
    }
}

impl At<ProtocolBlock> {
    /// `moves` is whether there is `mobility` or `steering`.
    pub(super) fn resolve(
        &self,
        declared: Option<&Protocols>,
        moves: bool,
        context: &Context,
    ) -> Result<Known> {
        let (known, none) = (Protocols::known(declared, context)?, Settings::default());
        let (name, settings) = match &self.it {
            ProtocolBlock::Name(_) => (Some(("protocol", &self.place)), &none),
            ProtocolBlock::Settings(it) => (Some("name").zip(self.place.get("name")), &**it),
        };
        let chosen = name.map(|(key, name)| name.under(key, choose(name, &known)));
        let (mut protocol, program) = chosen.transpose()?.unwrap_or_default();
        let foreign: &[&str] = match protocol.name {
            _ if self.is_switched() => &[],
            ProtocolName::Beacon => &["dmax", "compute_period", "hold", "quarantine", "reading"],
            ProtocolName::GrpPlus => &["payload", "to", "reading"],
            ProtocolName::Grp => &["payload", "to"],
        };
        self.place
            .refuse(foreign, &format!("to {}", protocol.title()))?;
        settings.apply(&mut protocol, moves);
        self.check_send_period(&protocol)?;
        Ok((protocol, program))
    }

    /// Whoever switches protocol from the command line cannot also take keys out of the file.
    fn is_switched(&self) -> bool {
        (self.place.get("name")).is_some_and(|name| name.origin.layer > 0)
    }

    fn check_send_period(&self, protocol: &Protocol) -> Result<()> {
        let (place, period) = (self.place.at("send_period"), protocol.send_period);
        // Short enough for one sender of small frames to fill the channel.
        if protocol.to.is_none() || period < MIN_PERIOD / 10 {
            place.under("send_period", place.check(validate::period(period)))?;
        }
        if protocol.name == ProtocolName::Beacon || period <= protocol.compute_period {
            return Ok(());
        }
        Err(place.or_override(self.place.get("compute_period")).problem(format!(
            "send_period ({}) is above compute_period ({}); a node must send at least once a round",
            time_text(period),
            time_text(protocol.compute_period)
        )))
    }

    /// Checks what depends on the nodes, and drops parameters that none would read.
    pub(super) fn finish(&self, scenario: &mut Scenario) -> Result<()> {
        if let Some(to) = &scenario.protocol.to
            && scenario.beacon_addressee().is_none()
        {
            let known = scenario.nodes.iter().map(|node| &*node.name);
            return Err(self.place.at("to").problem(unknown_node(to, known)));
        }
        if scenario.protocol.params.is_empty()
            || scenario.protocol.own.is_some()
            || scenario.programs().iter().next().is_some()
        {
            return Ok(());
        }
        scenario.protocol.params.clear();
        if self.is_switched() {
            return Ok(());
        }
        let name = scenario.protocol_name();
        let here = format!("to {name}; it is for a protocol of your own");
        self.place.refuse(&["params"], &here)
    }
}

impl Settings {
    /// Sets what applies to `protocol`, and ignores the rest.
    fn apply(&self, protocol: &mut Protocol, moves: bool) {
        if let Some(Parameters(params)) = &self.params {
            protocol.params.extend(params.clone());
        }
        if protocol.name == ProtocolName::Beacon {
            protocol.payload = self.payload.map_or(protocol.payload, Whole::get);
            protocol.to = self.to.clone().map(|it| it.0);
        } else {
            protocol.dmax = self.dmax.map_or(protocol.dmax, Whole::get);
            protocol.hold = self.hold.map_or(protocol.hold, Whole::get);
            if let Some(Period(period)) = self.compute_period {
                (protocol.compute_period, protocol.send_period) =
                    (period, default_send_period(period));
            }
        }
        if let Some(Time(period)) = self.send_period {
            protocol.send_period = period;
        }
        match (protocol.name, &self.quarantine, &self.reading) {
            (ProtocolName::GrpPlus, Some(Quarantine(Some(time))), _) => protocol.quarantine = *time,
            (ProtocolName::GrpPlus, auto, _) => {
                protocol.auto_quarantine = auto.is_some() || (moves && protocol.own.is_none());
            }
            (ProtocolName::Grp, _, Some(PaperReading(reading))) => protocol.reading = *reading,
            _ => {}
        }
    }
}

impl ProtocolBlock {
    /// Leaves out what is default, except for the name and the main setting.
    pub(super) fn of(scenario: &Scenario) -> Self {
        fn unless<T: PartialEq>(default: T, value: T) -> Option<T> {
            (value != default).then_some(value)
        }
        let it = &scenario.protocol;
        let (default, is_beacon) = (Protocol::named(it.name), it.name == ProtocolName::Beacon);
        let moves = (scenario.mobility.is_some()
            || scenario.sumo.is_some()
            || !scenario.steering.0.is_empty())
            && !is_beacon;
        let states_quarantine = it.auto_quarantine || moves || it.quarantine != default.quarantine;
        let quarantine = Quarantine((!it.auto_quarantine).then_some(it.quarantine));
        Self::Settings(Box::new(Settings {
            name: Some(AnyProtocol(it.title().into())),
            dmax: (!is_beacon).then_some(Whole(it.dmax.into())),
            compute_period: unless(default.compute_period, it.compute_period).map(Period),
            send_period: unless(default_send_period(it.compute_period), it.send_period).map(Time),
            hold: unless(default.hold, it.hold).map(|hold| Whole(hold.into())),
            quarantine: states_quarantine.then_some(quarantine),
            reading: unless(default.reading, it.reading).map(PaperReading),
            payload: is_beacon.then_some(Whole(it.payload.into())),
            to: scenario.beacon_addressee().and(it.to.clone()).map(NodeName),
            params: (!it.params.is_empty()).then(|| Parameters(it.params.clone())),
        }))
    }
}
