//! Catching a panic, with its place, and keeping it off the terminal.

use std::{
    cell::Cell,
    panic::{self, AssertUnwindSafe},
    sync::Once,
};

use grplab_proto::node::Failure;

/// A panic that was caught.
#[derive(Debug, Default, thiserror::Error)]
#[error("panic at {place}: {words}")]
pub struct Panic {
    /// The file, line and column.
    pub place: String,
    /// Its message.
    pub words: String,
}

impl From<Panic> for Failure {
    fn from(panic: Panic) -> Self {
        Self {
            cause: format!("panic: {}", panic.words),
            place: panic.place,
            ..Self::default()
        }
    }
}

/// How a call of a user's code fails, if it does. Only its start returns errors.
pub fn failure_of(call: impl FnOnce() -> Result<(), String>) -> Option<Failure> {
    match catch(call) {
        Ok(outcome) => outcome.err().map(|cause| Failure {
            cause,
            place: "start".into(),
            ..Failure::default()
        }),
        Err(panic) => Some(panic.into()),
    }
}

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
    static CAUGHT: Cell<Option<Panic>> = const { Cell::new(None) };
}

/// Does `work`.
pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, Panic> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !CATCHING.get() {
                return usual(info);
            }
            CAUGHT.set(Some(Panic {
                place: info.location().map(ToString::to_string).unwrap_or_default(),
                words: info.payload_as_str().unwrap_or_default().into(),
            }));
        }));
    });
    let was_catching = CATCHING.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    CATCHING.set(was_catching);
    outcome.map_err(|_| CAUGHT.take().unwrap_or_default())
}
