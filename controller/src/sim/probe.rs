//! Tells an application that speaks lockstep from one that needs the guest kernel.

use std::{
    fs,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use grplab_host::Job;
use grplab_scenario::{Program, Scenario};

use super::process::{self, POLL, Sockets};
use crate::{Error, kernel::Kernel, programs};

/// The largest file that is taken for a script.
const MAX_SCRIPT: u64 = 1 << 20;

/// What programs were last found to be.
static KNOWN: Mutex<Vec<(Program, Kind)>> = Mutex::new(Vec::new());

#[derive(Clone)]
enum Kind {
    Lockstep,
    /// With the reason, as the rest of a sentence, and advice on further lines.
    Other(String),
}

/// Whether the scenario has IP nodes, or an application that runs beside them in the kernel.
pub(crate) fn needs_kernel(scenario: &Scenario) -> bool {
    scenario.programs().has_ip() || matches!(kind_of(scenario, true), Ok(Kind::Other(_)))
}

/// Whether the scenario's application is to run in the kernel. Fails if it is, and there is none.
pub(super) fn is_for_kernel(scenario: &Scenario) -> Result<bool, Error> {
    // Between the runs of a server, its user may have rewritten the program.
    let Kind::Other(why) = kind_of(scenario, process::keeps_processes())? else {
        return Ok(false);
    };
    let (why, advice) = why.split_once('\n').unwrap_or((&why, ""));
    let explain = |error| {
        let text = format!("the application {why}, so it needs a kernel: {error}\n{advice}");
        Error::input(text.trim_end())
    };
    Kernel::find().map(|_| true).map_err(explain)
}

fn kind_of(scenario: &Scenario, may_recall: bool) -> Result<Kind, Error> {
    let program = match (&scenario.application, scenario.application_lockstep) {
        (None, _) | (_, Some(true)) => return Ok(Kind::Lockstep),
        (_, Some(false)) => return Ok(Kind::Other("has `lockstep: false`".into())),
        (Some(program), None) if program.command.is_empty() || says_so(program) => {
            return Ok(Kind::Lockstep);
        }
        (Some(program), None) => program,
    };
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    known.retain(|it| may_recall || it.0 != *program);
    if let Some((_, kind)) = known.iter().find(|it| it.0 == *program) {
        return Ok(kind.clone());
    }
    let startup = scenario.startup.unwrap_or(programs::PROGRAM_HELLO_TIME);
    let cannot = |error| Error::Testbed(format!("cannot start the application: {error}"));
    let kind = watch(program, startup).map_err(cannot)?;
    known.push((program.clone(), kind.clone()));
    Ok(kind)
}

/// Whether the command names a Python script that plainly is an `Application`. This saves a start.
fn says_so(program: &Program) -> bool {
    let mut scripts = program.command.iter().filter(|word| word.ends_with(".py"));
    let path = scripts
        .next()
        .map(|it| programs::directory(program).join(it));
    let is_small = |it: fs::Metadata| it.is_file() && it.len() <= MAX_SCRIPT;
    let path = path.filter(|path| path.metadata().is_ok_and(is_small));
    let text = path.and_then(|path| fs::read_to_string(path).ok());
    text.is_some_and(|text| {
        let mut lines = text
            .lines()
            .map(|it| it.trim_start().trim_start_matches("grplab."));
        let can_be_both = text.contains("Group") || text.contains("GRPLAB_API");
        !can_be_both && lines.any(|line| line.starts_with("run_application("))
    })
}

/// Starts it so that it can change nothing, and sees which socket it goes to.
fn watch(program: &Program, startup: Duration) -> std::io::Result<Kind> {
    let sockets = Sockets::open()?;
    let mut job = Job::start_harmless(sockets.command(program, "probe"))?;
    let (deadline, mut ending) = (Instant::now() + startup, None);
    let cause = loop {
        if sockets.medium.accept().is_ok() {
            return Ok(Kind::Lockstep);
        } else if sockets.service.accept().is_ok() {
            return Ok(Kind::Other("uses the group service".into()));
        } else if let Some(how) = ending {
            break format!("{how} without calling `run_application`");
        } else if Instant::now() > deadline {
            break format!("did not call `run_application` within {startup:?}");
        }
        ending = job.ending(POLL);
    };
    let hint = "If it does call that, and has to write files or use the network first, give it `lockstep: true`.";
    Ok(Kind::Other(format!(
        "{cause}\n{hint}\n{}",
        job.last_output()
    )))
}
