//! The `application` block: a program, and its parameters.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::protocol::Parameters;
use crate::{
    Params, Program, Scenario,
    context::Context,
    document::{At, Value, Verbatim, to_line},
    error::Result,
    program::{AnyProgram, Command},
    values::{any_of, schema, values},
};

values! {
    /// A command, or a mapping.
    Application((Option<Program>, Params)): application,
        |(program, params)| Verbatim(to_line(&Block::new(program, params))),
        |g| any_of([schema::<Command>(g), schema::<Block>(g)]);
}

/// A program that runs beside every node.
#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, expecting = "`application`")]
#[schemars(rename = "ApplicationBlock")]
struct Block {
    #[serde(rename = "..program")]
    #[schemars(flatten)]
    program: Program,
    /// The application's own settings.
    params: Option<Parameters>,
}

impl Block {
    fn new(program: Option<Program>, params: Params) -> Self {
        Self {
            program: program.unwrap_or_default(),
            params: (!params.is_empty()).then_some(Parameters(params)),
        }
    }
}

fn application(value: &Value) -> Result<(Option<Program>, Params)> {
    if value.is("on") {
        return Err(value.problem("there is no application to turn on; give its command"));
    }
    let block = value.is_map().then(|| value.read::<Block>()).transpose()?;
    if let Some(file) = value.get("compose") {
        let cause = "an application is one command or image; a Compose stack goes in `program`";
        return Err(file.problem(cause));
    }
    let AnyProgram(program) = value.without(|key| key == "params").read()?;
    let params = block.and_then(|it| it.params).map(|it| it.0);
    Ok((program, params.unwrap_or_default()))
}

impl Application {
    pub(super) fn of(scenario: &Scenario) -> Option<Self> {
        let program = scenario.application.clone()?;
        Some(Self((Some(program), scenario.application_params.clone())))
    }
}

pub(super) fn resolve(
    written: &At<Application>,
    scenario: &mut Scenario,
    context: &Context,
) -> Result<()> {
    let ((program, params), place) = (written.0.clone(), written.place.clone());
    let it = AnyProgram(program);
    scenario.application = context.program(&At { it, place })?;
    scenario.application_params = params;
    Ok(())
}
