//! Making a program of a user's application, and driving it in real time through the group API.

use std::{env, error::Error, io::Write, process::ExitCode, rc::Rc, time::Duration};

use grplab_agent::{App, Application, Sumo};
use grplab_client::group::{Event, Events, Group};
use grplab_node::{lockstep, panics};
use grplab_proto::{
    Address,
    node::{Effect, Failure, to_node},
};
use tokio::{
    runtime::{Builder, Runtime},
    signal::unix::{Signal, SignalKind, signal},
    time::{Instant, sleep_until, timeout},
};

/// A node and its application are told to stop together, and the node may be the quicker.
const STOP_LAG: Duration = Duration::from_millis(500);
const NEEDS_NODE: &str = "An application needs `grplab daemon` at the address in GRPLAB_API, or a \
scenario that names it under `application`.";

/// Runs `A` beside the node or the daemon, until that ends. It is all of an application's `main`.
///
/// In virtual time one process hosts it on all the nodes, of one run after another.
pub fn run_application<A: Application>() -> ExitCode {
    let outcome = match env::var("GRPLAB_CLOCK").as_deref() {
        Ok("virtual") => in_virtual_time::<A>(),
        _ => in_real_time::<A>(),
    };
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    let _ = writeln!(std::io::stderr(), "{error}");
    ExitCode::FAILURE
}

fn in_virtual_time<A: Application>() -> Result<(), Box<dyn Error>> {
    match env::var("GRPLAB_MEDIUM").unwrap_or_default().parse() {
        Ok(Address::Ipc(socket)) => Ok(lockstep::serve_application::<A>(&socket)?),
        _ => Err("in virtual time, GRPLAB_MEDIUM must be an ipc:// address".into()),
    }
}

fn in_real_time<A: Application>() -> Result<(), Box<dyn Error>> {
    let runtime = Rc::new(Builder::new_current_thread().enable_all().build()?);
    let mut stop = runtime.block_on(async { signal(SignalKind::terminate()) })?;
    let status = match drive::<A>(&runtime, &mut stop) {
        Ok(None) => return Ok(()),
        Ok(Some(Failure { place, cause, .. })) => {
            return Err(format!("the application failed at {place} with {cause}").into());
        }
        Err(status) => status,
    };
    match runtime.block_on(async { timeout(STOP_LAG, stop.recv()).await }) {
        Ok(_) => Ok(()),
        Err(_) => Err(format!("{}\n{NEEDS_NODE}", status.message()).into()),
    }
}

/// Until a signal to `stop`, or the application's failure. The user's code is called outside the
/// runtime, so it may block, or use a runtime of its own.
fn drive<A: Application>(
    runtime: &Rc<Runtime>,
    stop: &mut Signal,
) -> Result<Option<Failure>, tonic::Status> {
    let group = runtime.block_on(Group::from_env())?;
    let mut events = runtime.block_on(group.attach(Duration::ZERO))?;
    let Event::Welcome(welcome) = runtime.block_on(events.next())? else {
        return Err(tonic::Status::internal("the node sent no welcome"));
    };
    let epoch = Instant::now();
    let (waiter, asked) = (runtime.clone(), group.clone());
    let sumo: Sumo = Rc::new(move |command| {
        let reply = waiter.block_on(asked.command_vehicle(command));
        reply.map_err(|status| status.message().into())
    });
    let mut app = App::<A>::new(Duration::ZERO, &welcome, sumo).map_err(tonic::Status::internal)?;
    let mut failure = panics::failure_of(|| app.start());
    loop {
        let mut effect = app.poll_effect();
        let _ = write!(std::io::stdout(), "{}", std::mem::take(&mut effect.log));
        effect.failure.clone_from(&failure);
        let acted = runtime.block_on(group.act(effect));
        if failure.is_some() {
            return Ok(failure);
        }
        acted?;
        let due = app.poll_timeout().and_then(|due| epoch.checked_add(due));
        let Some(event) = runtime.block_on(wait(&mut events, due, stop))? else {
            return Ok(None);
        };
        if let Some(Event::Missed(missed)) = &event
            && missed.messages > 0
        {
            let cause = format!("was too slow, and missed {} messages", missed.messages);
            let _ = writeln!(std::io::stderr(), "the application {cause}");
            runtime.block_on(group.act(Effect {
                failure: Some(Failure {
                    cause,
                    ..Failure::default()
                }),
                ..Effect::default()
            }))?;
        }
        failure = panics::failure_of(|| {
            if let Some(event) = event {
                handle(&mut app, epoch.elapsed(), event);
            }
            // After each event too, so that a stream of them cannot hold the timers up.
            app.handle_timeout(epoch.elapsed());
            Ok(())
        });
    }
}

/// `None` for the signal, and no event once the timer is `due`.
async fn wait(
    events: &mut Events,
    due: Option<Instant>,
    stop: &mut Signal,
) -> Result<Option<Option<Event>>, tonic::Status> {
    Ok(tokio::select! {
        biased;
        _ = stop.recv() => None,
        event = events.next() => Some(Some(event?)),
        Some(()) = async { sleep_until(due?).await; Some(()) } => Some(None),
    })
}

fn handle<A: Application>(app: &mut App<A>, now: Duration, event: Event) {
    match event {
        Event::Change(change) => app.handle_view(now, change.members),
        Event::Message(it) => app.handle_message(now, &it.sender, &it.payload),
        Event::Position(it) => app.handle_input(now, &to_node::Kind::Position(it)),
        Event::Skew(skew) => app.handle_input(now, &to_node::Kind::Skew(skew)),
        _ => {}
    }
}
