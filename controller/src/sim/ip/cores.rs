//! Keeps a kernel, its programs and the thread that drives it on one core. Only one of them works at
//! a time, and waking another core for each system call would cost more than the call.

use std::os::{
    linux::net::SocketAddrExt,
    unix::net::{SocketAddr, UnixDatagram},
};

use rustix::thread::{CpuSet, Pid, gettid, sched_getaffinity, sched_getcpu, sched_setaffinity};

/// Where each core has this many kernels, another is left to the scheduler.
const MAX_SHARERS: u32 = 16;

/// Holds this thread, and the processes that it starts, to one core until it is dropped.
pub(super) struct Core {
    thread: Pid,
    allowed: CpuSet,
    /// Its name tells other runs on this host that the core is taken, and goes with this process.
    _claim: UnixDatagram,
}

impl Core {
    /// Takes the core with the fewest kernels. `None` if there is no choice.
    pub(super) fn take() -> Option<Self> {
        let allowed = sched_getaffinity(None).ok().filter(|it| it.count() > 1)?;
        let here = sched_getcpu();
        let cores = (here..CpuSet::MAX_CPU).chain(0..here);
        let cores = cores.filter(|&core| allowed.is_set(core));
        let mut places = (0..MAX_SHARERS).flat_map(|rank| cores.clone().map(move |it| (it, rank)));
        let (core, claim) = places.find_map(|(core, rank)| {
            let name = SocketAddr::from_abstract_name(format!("grplab-core-{core}-{rank}"));
            Some((core, UnixDatagram::bind_addr(&name.ok()?).ok()?))
        })?;
        let mut only = CpuSet::new();
        only.set(core);
        sched_setaffinity(None, &only).ok()?;
        Some(Self {
            thread: gettid(),
            allowed,
            _claim: claim,
        })
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        let _ = sched_setaffinity(Some(self.thread), &self.allowed);
    }
}
