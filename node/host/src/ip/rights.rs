//! Who a program is in its node: root, with the rights to files of whoever started grplab.

use std::{
    fs, io,
    process::{Command, Stdio},
};

use rustix::{
    process::{self as os, getegid, geteuid},
    thread::{self, CapabilitySet, UnshareFlags},
};
use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

use super::address::OWN_FILES;
use crate::executable;

#[expect(
    deprecated,
    reason = "only unsharing descriptors is unsafe, and no caller does that"
)]
pub(crate) fn unshare(flags: UnshareFlags) -> io::Result<()> {
    Ok(thread::unshare(flags)?)
}

/// Names the node's own directory, and hides what would let a program reach the medium without its radio.
pub(crate) fn set_variables(command: &mut Command) {
    command
        .env(OWN_FILES.0, OWN_FILES.1)
        .env_remove("GRPLAB_MEDIUM")
        .env_remove("GRPLAB_TOKEN");
}

/// Sets what this thread and what it starts may do. Without a user namespace, they must not be able
/// to enter other namespaces.
pub(crate) fn restrict(has_own_users: bool) -> io::Result<()> {
    let_groups_be_set()?;
    if !has_own_users {
        let mut sets = thread::capabilities(None)?;
        for right in [CapabilitySet::SYS_ADMIN, CapabilitySet::SYS_PTRACE] {
            thread::remove_capability_from_bounding_set(right)?;
            sets.inheritable -= right;
        }
        thread::set_capabilities(None, sets)?;
    }
    Ok(())
}

/// Makes this process, which must have only one thread, root of a new user namespace. That gives
/// it every right over the namespaces that it makes next, and none over the host's. Returns false
/// for the true root on a host without user namespaces, who can do without.
pub(crate) fn become_root() -> io::Result<bool> {
    let (user, group) = (geteuid(), getegid());
    // Root's rights reach only the files of users that the namespace has, and only a process that
    // stays outside can give it others.
    let mut mapper = executable::command();
    mapper.args(["ip-node", "--map-users"]);
    mapper.stdin(Stdio::piped()).stderr(Stdio::null());
    let mapper = user.is_root().then(|| mapper.spawn()).transpose()?;
    let made = unshare(UnshareFlags::NEWUSER);
    mapper.map(|mut it| it.wait()).transpose()?;
    match made {
        Err(_) if user.is_root() => return Ok(false),
        made => made?,
    }
    if fs::read("/proc/self/gid_map")?.is_empty() {
        fs::write("/proc/self/setgroups", "deny")?;
        fs::write("/proc/self/gid_map", format!("0 {} 1", group.as_raw()))?;
    }
    if fs::read("/proc/self/uid_map")?.is_empty() {
        fs::write("/proc/self/uid_map", format!("0 {} 1", user.as_raw()))?;
    }
    Ok(true)
}

/// Once standard input ends, gives the parent's new namespace all users and groups of this one.
pub fn map_users_of_parent() -> io::Result<()> {
    let parent = os::getppid()
        .ok_or(io::ErrorKind::NotFound)?
        .as_raw_nonzero();
    io::copy(&mut io::stdin(), &mut io::sink())?;
    for file in ["uid_map", "gid_map"] {
        let mut same = String::new();
        for range in fs::read_to_string(format!("/proc/self/{file}"))?.lines() {
            if let [first, _, count] = range.split_whitespace().collect::<Vec<_>>()[..] {
                same += &format!("{first} {first} {count}\n");
            }
        }
        fs::write(format!("/proc/{parent}/{file}"), same)?;
    }
    Ok(())
}

/// A namespace with one group forbids `setgroups`, without which a program cannot even change to
/// root. For this thread and what it starts, the call then succeeds and does nothing.
fn let_groups_be_set() -> io::Result<()> {
    let is_denied = fs::read("/proc/self/setgroups").is_ok_and(|it| it.starts_with(b"deny"));
    let Some(architecture) = std::env::consts::ARCH.try_into().ok().filter(|_| is_denied) else {
        return Ok(());
    };
    let calls = [(libc::SYS_setgroups as _, Vec::new())].into();
    let (others, these) = (SeccompAction::Allow, SeccompAction::Errno(0));
    let filter = SeccompFilter::new(calls, others, these, architecture);
    let filter = filter.and_then(BpfProgram::try_from);
    seccompiler::apply_filter(&filter.map_err(io::Error::other)?).map_err(io::Error::other)
}
