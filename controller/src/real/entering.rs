//! Keeps a container from being paused while a command enters it. The engine would freeze that
//! command half started, and then wait for it before it did anything else with the container.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, Weak},
};

use tokio::sync::RwLock;

static LOCKS: Mutex<BTreeMap<String, Weak<RwLock<()>>>> = Mutex::new(BTreeMap::new());

/// Commands hold it for reading until they have begun, and a pause holds it for writing.
pub(super) fn lock_of(container: &str) -> Arc<RwLock<()>> {
    let mut locks = LOCKS.lock().expect("no holder panics");
    locks.retain(|_, it| it.strong_count() > 0);
    let lock = locks
        .get(container)
        .and_then(Weak::upgrade)
        .unwrap_or_default();
    locks.insert(container.into(), Arc::downgrade(&lock));
    lock
}
