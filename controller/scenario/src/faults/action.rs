//! A fault of any family.

use std::{
    borrow::Cow,
    collections::{BTreeSet, HashSet},
    fmt,
    sync::LazyLock,
    time::Duration,
};

use grplab_log::Name;
use rand_pcg::Pcg64Mcg;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{
    Deserialize, Deserializer, Serialize,
    de::{
        self, DeserializeSeed, VariantAccess,
        value::{MapAccessDeserializer, MapDeserializer},
    },
};
use serde_json::{Value as Json, json};
use strum::VariantNames;

use super::{
    family::{Draw, Ending, Family, Need, Scope, Words},
    links::LinkFault,
    nodes::{NodeFault, Run},
    radio::RadioFault,
    services::ServiceFault,
    targets::{Pair, Targets},
    world::{Role, World},
};
use crate::{
    document::{Value, by_hand},
    error::{Result, quoted},
    limits::MAX_NODES,
};

#[derive(Debug, Clone, PartialEq)]
pub struct TimedAction {
    /// Time since the start of the run.
    pub at: Duration,
    pub action: Action,
}

pub(super) struct ChaosKind {
    pub name: &'static str,
    pub stream: u64,
    pub needs: Need,
    pub draw: Box<dyn Fn(&mut Draw) -> Action + Send + Sync>,
}

macro_rules! families {
    ($($variant:ident($family:ident)),*; with keys: $($keyed:ident($keys:ident)),*) => {
        /// One change to a run. Those that find nothing to do, such as killing a dead node, do nothing.
        #[derive(Debug, Clone, PartialEq, Serialize)]
        #[serde(untagged)]
        pub enum Action {
            $($variant($family)),*
        }

        /// The keys of all actions.
        pub(crate) static KEYS: LazyLock<Vec<&str>> = LazyLock::new(|| [$($keys::VARIANTS),*].concat());

        pub(super) static CHAOS_KINDS: LazyLock<Vec<ChaosKind>> = LazyLock::new(|| {
            let mut all = Vec::new();
            $(all.extend($family::CHAOS.iter().map(|&(name, stream, needs, draw)| {
                ChaosKind { name, stream, needs, draw: Box::new(move |from| Action::$variant(draw(from))) }
            }));)*
            all.sort_by_key(|kind| kind.stream);
            all
        });

        impl Action {
            fn read(key: &str, value: &Value) -> Result<Self> {
                let entry = MapAccessDeserializer::new(MapDeserializer::new([(key, value)].into_iter()));
                $(if $keys::VARIANTS.contains(&key) {
                    return $keys::deserialize(entry).map(Self::$keyed);
                })*
                unreachable!("{key} is not an action")
            }

            fn schemas(generator: &mut SchemaGenerator) -> Vec<Schema> {
                vec![$($keys::json_schema(generator)),*]
            }

            pub(super) fn from_words(key: &str, words: &Words) -> Option<Json> {
                None$(.or_else(|| $family::from_words(key, words)))*
            }

            /// The action's key in a scenario.
            pub fn kind(&self) -> &'static str {
                match self { $(Self::$variant(it) => it.into()),* }
            }

            fn traits(&self) -> (Ending, bool) {
                match self { $(Self::$variant(it) => it.traits()),* }
            }

            fn scope(&self) -> Scope<'_> {
                match self { $(Self::$variant(it) => it.scope()),* }
            }

            pub(super) fn leave_out(&mut self, gone: &BTreeSet<Name>) -> bool {
                match self { $(Self::$variant(it) => it.leave_out(gone)),* }
            }

            pub(super) fn last(&mut self, lasts: Option<Duration>, rest: Option<Duration>) -> Option<()> {
                match self { $(Self::$variant(it) => it.last(lasts, rest)),* }
            }

            pub(super) fn choose(&mut self, world: &mut World, rng: &mut Pcg64Mcg) -> Option<()> {
                match self { $(Self::$variant(it) => it.choose(world, rng)),* }
            }

            pub(super) fn apply(&self, world: &mut World) -> Role {
                match self { $(Self::$variant(it) => it.apply(world)),* }
            }

            pub(super) fn undo(&self, world: &mut World) -> Vec<Self> {
                match self { $(Self::$variant(it) => it.undo(world).into_iter().map(Self::$variant).collect()),* }
            }
        }

        impl fmt::Display for Action {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                match self { $(Self::$variant(it) => it.fmt(f)),* }
            }
        }
    };
}

families!(
    Links(LinkFault), Nodes(NodeFault), Radio(RadioFault), Service(ServiceFault);
    with keys: Links(LinkFault), Nodes(NodeFault), Radio(RadioFault)
);

impl Action {
    pub(super) fn ending(&self) -> Ending {
        self.traits().0
    }

    /// Whether `link` and `cut` events could stand for it.
    pub fn only_changes_links(&self) -> bool {
        self.traits().1
    }

    /// How long it goes on, if it ends by itself.
    pub fn duration(&self) -> Option<Duration> {
        match self.ending() {
            Ending::Itself(duration) => duration,
            _ => None,
        }
    }

    /// The nodes that the action names; none for [`Targets::All`]. An added node comes first.
    pub fn nodes(&self) -> Vec<Name> {
        match self.scope() {
            Scope::Pair(pair) if !pair.is_random() => vec![pair.from.clone(), pair.to.clone()],
            Scope::Targets(Targets::Named(names)) => names.clone(),
            Scope::Names(names) => names,
            _ => Vec::new(),
        }
    }

    pub fn pair(&self) -> Option<&Pair> {
        match self.scope() {
            Scope::Pair(pair) => Some(pair),
            _ => None,
        }
    }

    pub fn targets(&self) -> Option<&Targets> {
        match self.scope() {
            Scope::Targets(targets) => Some(targets),
            _ => None,
        }
    }

    /// The command that it runs.
    pub fn command(&self) -> Option<&Run> {
        match self {
            Self::Nodes(NodeFault::Run(run)) => Some(run),
            _ => None,
        }
    }

    /// The one service that it is for.
    pub fn service(&self) -> Option<&str> {
        match self {
            Self::Service(fault) => Some(&fault.service),
            _ => self.command()?.service.as_deref(),
        }
    }

    /// The same action for one service, if it can have one.
    pub(super) fn for_service(self, service: String) -> Option<Self> {
        match self {
            Self::Nodes(NodeFault::Run(run)) => {
                let service = Some(service);
                Some(Self::Nodes(NodeFault::Run(Run { service, ..run })))
            }
            Self::Nodes(fault) => ServiceFault::of(&fault, service).map(Self::Service),
            _ => None,
        }
    }

    /// The node that it brings into the run.
    pub fn added(&self) -> Option<&Name> {
        match self {
            Self::Nodes(NodeFault::Add(add)) => Some(&add.node),
            _ => None,
        }
    }

    pub(super) fn check_names(self) -> Result<Self, String> {
        let (names, mut seen) = (self.nodes(), HashSet::new());
        if names.len() > MAX_NODES {
            return Err(format!("more than {MAX_NODES} nodes are named"));
        }
        if let Some(name) = names
            .iter()
            .find(|&name| !seen.insert(name))
            .map(|it| quoted(it))
        {
            return Err(format!("{name} is named twice; the nodes must differ"));
        }
        Ok(self)
    }
}

// To serde and to the schema, the families together are one enum.
impl<'de> Deserialize<'de> for Action {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_enum("Action", &KEYS, Key(String::new()))
    }
}

struct Key(String);

impl<'de> de::Visitor<'de> for Key {
    type Value = Action;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an action")
    }

    fn visit_enum<A: de::EnumAccess<'de>>(self, from: A) -> Result<Action, A::Error> {
        let (key, value) = from.variant()?;
        value.newtype_variant_seed(Self(key))
    }
}

impl<'de> DeserializeSeed<'de> for Key {
    type Value = Action;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Action, D::Error> {
        by_hand(from, |it| {
            it.check(Action::read(&self.0, it)?.check_names())
        })
    }
}

impl JsonSchema for Action {
    fn schema_name() -> Cow<'static, str> {
        "Action".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut properties = serde_json::Map::new();
        for family in Self::schemas(generator) {
            for variant in family.as_value()["oneOf"].as_array().into_iter().flatten() {
                let key = variant["required"][0].as_str().unwrap_or_default();
                let value = json!({ "description": variant["description"], "allOf": [variant["properties"][key]] });
                properties.insert(key.into(), value);
            }
        }
        let one = Vec::from_iter(KEYS.iter().map(|key| json!({ "required": [key] })));
        json_schema!({ "type": "object", "properties": properties, "oneOf": one })
    }
}
