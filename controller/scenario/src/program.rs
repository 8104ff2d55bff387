//! A user's own program.

use std::{collections::BTreeMap, path::PathBuf};

use schemars::{JsonSchema, json_schema};
use serde::{Deserialize, Serialize};

use crate::{
    command_line,
    document::{Value, Verbatim, to_line},
    error::{Result, quoted},
    limits::MAX_PROGRAM_BYTES,
    values::{Entries, OneOrMore, Text, any_of, list_of, schema, values},
};

/// A user's own node program.
#[derive(Debug, Clone, PartialEq, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, expecting = "`program`")]
pub struct Program {
    /// The program and its arguments. It may be left out if there is an image.
    #[serde(with = "Command", skip_serializing_if = "Vec::is_empty")]
    pub command: Vec<String>,
    /// The container image, for the Docker backend.
    #[serde(with = "Image")]
    pub image: Option<String>,
    /// A Compose file, or several that Compose merges. The node gets its own copy of the services.
    #[serde(with = "Words", skip_serializing_if = "Vec::is_empty")]
    pub compose: Vec<String>,
    /// The services to run, with what they depend on; by default all.
    #[serde(with = "Words", skip_serializing_if = "Vec::is_empty")]
    pub services: Vec<String>,
    /// Extra environment variables.
    #[serde(with = "Environment", skip_serializing_if = "BTreeMap::is_empty")]
    pub env: BTreeMap<String, String>,
    /// How it reaches the radio.
    #[serde(skip_serializing_if = "Network::is_contract")]
    pub network: Network,
    /// Where the command runs; by default in the scenario's directory.
    #[serde(with = "Directory")]
    pub directory: PathBuf,
}

impl Program {
    /// Whether it makes its node an IP node.
    pub fn is_ip(&self) -> bool {
        self.network == Network::Ip
    }

    /// Whether it is a set of services from a Compose file. Its node is then an IP node.
    pub fn is_stack(&self) -> bool {
        !self.compose.is_empty()
    }
}

impl From<&grplab_log::Script> for Program {
    fn from(script: &grplab_log::Script) -> Self {
        Self {
            command: script.command.clone(),
            env: script.env.clone(),
            directory: script.directory.clone(),
            ..Self::default()
        }
    }
}

/// How a program reaches the radio.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase", expecting = "network")]
#[non_exhaustive]
pub enum Network {
    /// It speaks the node contract.
    #[default]
    Contract,
    /// Through the one interface of a network namespace of its own.
    Ip,
}

impl Network {
    fn is_contract(&self) -> bool {
        *self == Self::Contract
    }
}

values! {
    /// The name of a service, in the characters that Compose allows.
    ServiceName(String): service_name, Text,
        |g| json_schema!({ "allOf": [schema::<Text>(g)], "pattern": "^[-a-zA-Z0-9._]+$" });
    /// A command, a mapping, or `builtin`, which is `None`. Its directory is still as written.
    AnyProgram(Option<Program>): any_program,
        |it| Verbatim(it.map_or("builtin".into(), |program| to_line(&program))),
        |g| any_of([schema::<Command>(g), schema::<Program>(g)]);
    /// A list of words, or a line.
    Command(Vec<String>): command, |it| it.into_iter().map(Text).collect::<Vec<_>>(),
        |g| any_of([schema::<Text>(g), list_of::<Text>(g, 1, MAX_PROGRAM_BYTES)]);
    /// A list of names, or one name.
    Words(Vec<String>): words, |it| it.into_iter().map(Text).collect::<Vec<_>>(),
        schema::<OneOrMore<Text>>;
    Image(String): image, Text,
        |g| json_schema!({ "allOf": [schema::<Text>(g)], "pattern": "^[a-zA-Z0-9][-a-zA-Z0-9._/:@]*$", "minimum": 0 });
    Environment(BTreeMap<String, String>): environment,
        |it| Entries(it.into_iter().map(|(name, it)| (Text(name), Text(it))).collect()),
        schema::<BTreeMap<String, Text>>;
    Directory(PathBuf): |value| Ok(value.read::<Text>()?.0.into()),
        |it| Text(it.to_string_lossy().into()), schema::<Text>;
}

fn any_program(value: &Value) -> Result<Option<Program>> {
    let mut program = Program::default();
    if value.is("builtin") {
        return Ok(None);
    } else if value.is_map() {
        program = value.read()?;
    } else {
        program.command = command(value)?;
    }
    if program.is_stack() {
        value.refuse(
            &["command", "image"],
            "to a Compose stack, whose services have their own",
        )?;
        if let Some(network) = value.get("network").filter(|_| !program.is_ip()) {
            return Err(network.problem("a Compose stack is always on IP; leave out `network`"));
        }
        program.network = Network::Ip;
    } else if program.command.is_empty() && program.image.is_none() {
        return Err(value.problem("a program needs a `command`, an `image` or a `compose` file"));
    } else {
        value.refuse(&["services"], "without a `compose` file")?;
    }
    let words = program.command.iter().chain(&program.image);
    let words = words.chain(&program.compose).chain(&program.services);
    let words = words.chain(program.env.keys()).chain(program.env.values());
    if words.map(|word| word.len() + 1).sum::<usize>() > MAX_PROGRAM_BYTES {
        return Err(value.problem(format!("a program takes at most {MAX_PROGRAM_BYTES} bytes")));
    }
    Ok(Some(program))
}

fn command(value: &Value) -> Result<Vec<String>> {
    let argument = |value: &Value| Ok(value.read::<Text>()?.0);
    let words = if value.is_list() {
        value.list_of("arguments", argument)?
    } else {
        command_line::words(&argument(value)?).map_err(|cause| value.problem(cause))?
    };
    match words.first() {
        Some(program) if !program.is_empty() => Ok(words),
        _ => Err(value.expected("a command such as [python3, node.py]")),
    }
}

fn words(value: &Value) -> Result<Vec<String>> {
    let mut words = Vec::new();
    for item in value.one_or_more() {
        let Text(word) = item.read()?;
        if word.is_empty() {
            return Err(item.expected("a name"));
        } else if words.contains(&word) {
            return Err(item.problem(format!("{} is named twice", quoted(&word))));
        }
        words.push(word);
    }
    if words.is_empty() {
        return Err(value.expected("at least one name"));
    }
    Ok(words)
}

/// Holds to the characters of an image reference, so that none is taken for an option of `docker`.
fn image(value: &Value) -> Result<String> {
    const WHAT: &str = "an image such as my-node:1.0";
    let image = value.text(WHAT)?;
    let allowed = |c: char| c.is_ascii_alphanumeric() || "._-/:@".contains(c);
    if !image.starts_with(|c: char| c.is_ascii_alphanumeric()) || !image.chars().all(allowed) {
        return Err(value.expected(WHAT));
    }
    Ok(image.to_owned())
}

fn service_name(value: &Value) -> Result<String> {
    const WHAT: &str = "the name of one service";
    let name = value.text(WHAT)?;
    let allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    if !(1..=255).contains(&name.len()) || !name.chars().all(allowed) {
        return Err(value.expected(WHAT));
    }
    Ok(name.into())
}

fn environment(value: &Value) -> Result<BTreeMap<String, String>> {
    let variable = |(key, value): &(Value, Value)| {
        let Text(name) = key.read()?;
        if name.is_empty() || name.contains('=') {
            let name = quoted(&name);
            return Err(key.problem(format!("{name} cannot name an environment variable")));
        }
        Ok((name, value.read::<Text>()?.0))
    };
    let entries = value.entries("variables such as { LOG: debug }")?;
    entries.iter().map(variable).collect()
}
