//! Tells an application that speaks lockstep from one that needs the guest kernel.

use std::{
    cell::RefCell,
    fs,
    time::{Duration, Instant},
};

use grplab_host::Job;
use grplab_scenario::{Program, Scenario};

use super::process::{self, POLL, Sockets};
use crate::{Error, programs};

/// The largest file that is taken for a script.
const MAX_SCRIPT: u64 = 1 << 20;

thread_local! {
    /// The last finding, on a thread that keeps processes too.
    static KNOWN: RefCell<Option<(Program, Kind)>> = const { RefCell::new(None) };
}

#[derive(Clone)]
pub(super) enum Kind {
    Lockstep,
    /// With the reason, as the rest of a sentence, and what it printed on further lines.
    Other(String),
}

pub(super) fn kind_of(program: &Program, scenario: &Scenario) -> Result<Kind, Error> {
    match scenario.application_lockstep {
        Some(true) => return Ok(Kind::Lockstep),
        Some(false) => return Ok(Kind::Other("has `lockstep: false`".into())),
        None => {}
    }
    let known = KNOWN.with_borrow(|known| known.clone().filter(|it| it.0 == *program));
    if let Some((_, kind)) = known {
        return Ok(kind);
    }
    let kind = if says_so(program) {
        Kind::Lockstep
    } else {
        let startup = scenario.startup.unwrap_or(programs::PROGRAM_HELLO_TIME);
        let cannot = |error| Error::Testbed(format!("cannot start the application: {error}"));
        watch(program, startup).map_err(cannot)?
    };
    if process::keeps_processes() {
        KNOWN.set(Some((program.clone(), kind.clone())));
    }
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
