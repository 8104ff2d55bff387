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
    values::{Flag, any_of, schema, values},
};

/// The program, its `params` and `lockstep`.
type Parts = (Option<Program>, Params, Option<bool>);

values! {
    /// A command, or a mapping.
    Application(Parts): application,
        |parts| Verbatim(to_line(&Block::new(parts))),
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
    /// Whether it calls `run_application`, and so needs no kernel in virtual time. By default grplab finds that out.
    lockstep: Option<Flag>,
}

impl Block {
    fn new((program, params, lockstep): Parts) -> Self {
        Self {
            program: program.unwrap_or_default(),
            params: (!params.is_empty()).then_some(Parameters(params)),
            lockstep: lockstep.map(Flag),
        }
    }
}

fn application(value: &Value) -> Result<Parts> {
    if value.is("on") {
        return Err(value.problem("there is no application to turn on; give its command"));
    }
    let block = value.is_map().then(|| value.read::<Block>()).transpose()?;
    if let Some(file) = value.get("compose") {
        let cause = "an application is one command or image; a Compose stack goes in `program`";
        return Err(file.problem(cause));
    }
    let AnyProgram(program) = value
        .without(|key| key == "params" || key == "lockstep")
        .read()?;
    let Block {
        params, lockstep, ..
    } = block.unwrap_or_default();
    let lockstep = lockstep.map(|it| it.0);
    Ok((program, params.map(|it| it.0).unwrap_or_default(), lockstep))
}

impl Application {
    pub(super) fn of(scenario: &Scenario) -> Option<Self> {
        let program = scenario.application.clone()?;
        let params = scenario.application_params.clone();
        Some(Self((Some(program), params, scenario.application_lockstep)))
    }
}

pub(super) fn resolve(
    written: &At<Application>,
    scenario: &mut Scenario,
    context: &Context,
) -> Result<()> {
    let ((program, params, lockstep), place) = (written.0.clone(), written.place.clone());
    let it = AnyProgram(program);
    scenario.application = context.program(&At { it, place })?;
    scenario.application_params = params;
    scenario.application_lockstep = lockstep;
    Ok(())
}
