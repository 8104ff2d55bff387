//! Starts a program that is only looked at, so that what it does has no effect on the host.
//!
//! This guards against a program's ordinary work, and not against an attack.

use std::{
    collections::BTreeMap,
    fs::File,
    io,
    process::{Child, Command},
};

use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};

type Calls = BTreeMap<i64, Vec<SeccompRule>>;

/// These seem to succeed and do nothing. Sleeps are among them, so that the look is short.
#[rustfmt::skip]
const SKIPPED: &[i64] = {
    use libc::*;
    &[
        SYS_mkdirat, SYS_mknodat, SYS_unlinkat, SYS_renameat2, SYS_linkat, SYS_symlinkat,
        SYS_truncate, SYS_fchmod, SYS_fchmodat, SYS_fchown, SYS_fchownat, SYS_utimensat,
        SYS_setxattr, SYS_lsetxattr, SYS_fsetxattr, SYS_removexattr, SYS_lremovexattr,
        SYS_fremovexattr, SYS_bind, SYS_mount, SYS_umount2, SYS_reboot, SYS_sethostname,
        SYS_clock_settime, SYS_settimeofday, SYS_kill, SYS_pidfd_send_signal, SYS_nanosleep,
        SYS_clock_nanosleep,
    ]
};
/// Their older forms.
#[cfg(target_arch = "x86_64")]
#[rustfmt::skip]
const OLDER: &[i64] = {
    use libc::*;
    &[
        SYS_creat, SYS_mkdir, SYS_rmdir, SYS_mknod, SYS_unlink, SYS_rename, SYS_renameat, SYS_link,
        SYS_symlink, SYS_chmod, SYS_chown, SYS_lchown, SYS_utime, SYS_utimes, SYS_futimesat,
    ]
};
/// `renameat`, which `libc` does not name everywhere.
#[cfg(not(target_arch = "x86_64"))]
const OLDER: &[i64] = &[38];
/// `fchmodat2`, likewise.
const NEWER_CHMOD: i64 = 452;

/// It can read files and use Unix sockets. Any file that it opens to write is `/dev/null`.
pub(crate) fn spawn(command: &mut Command) -> io::Result<Child> {
    // A skipped call gives zero, so a skipped `open` gives this descriptor.
    command.stdin(File::options().read(true).write(true).open("/dev/null")?);
    let filters = filters().map_err(io::Error::other)?;
    // A filter holds for the thread that sets it, and for what that starts.
    let spawn = || {
        for filter in &filters {
            seccompiler::apply_filter(filter).map_err(io::Error::other)?;
        }
        command.spawn()
    };
    std::thread::scope(|scope| scope.spawn(spawn).join().expect("it does not panic"))
}

fn filters() -> Result<[BpfProgram; 2], seccompiler::BackendError> {
    let when = |argument, test, value: i32| {
        let condition =
            SeccompCondition::new(argument, SeccompCmpArgLen::Dword, test, value as u64);
        SeccompRule::new(vec![condition?])
    };
    let writes = |argument| {
        let flags = [libc::O_WRONLY, libc::O_RDWR, libc::O_CREAT, libc::O_TRUNC];
        let rules = flags.map(|flag| when(argument, SeccompCmpOp::MaskedEq(flag as u64), flag));
        rules.into_iter().collect::<Result<Vec<_>, _>>()
    };
    let always = |&call: &i64| (call, Vec::new());
    let mut skipped: Calls = [SKIPPED, OLDER, &[NEWER_CHMOD]]
        .concat()
        .iter()
        .map(always)
        .collect();
    #[cfg(target_arch = "x86_64")]
    skipped.insert(libc::SYS_open, writes(1)?);
    skipped.insert(libc::SYS_openat, writes(2)?);
    skipped.insert(libc::SYS_close, vec![when(0, SeccompCmpOp::Eq, 0)?]);

    // A filter cannot see what these two are asked to do.
    let opaque = [libc::SYS_openat2, libc::SYS_io_uring_setup];
    let mut missing: Calls = opaque.iter().map(always).collect();
    missing.insert(
        libc::SYS_socket,
        vec![when(0, SeccompCmpOp::Ne, libc::AF_UNIX)?],
    );

    let filter = |calls, error: i32| {
        let (others, these) = (SeccompAction::Allow, SeccompAction::Errno(error as u32));
        SeccompFilter::new(calls, others, these, std::env::consts::ARCH.try_into()?)?.try_into()
    };
    Ok([filter(skipped, 0)?, filter(missing, libc::ENOSYS)?])
}
