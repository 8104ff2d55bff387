//! Joining the namespaces of a node that runs.

use std::{
    ffi::OsStr,
    fs::{self, File},
    io,
    os::{
        fd::AsFd,
        unix::{ffi::OsStrExt, fs::MetadataExt},
    },
    path::{Path, PathBuf},
    process::Command,
};

use rustix::thread;

use super::{address::INTERFACE, rights};

/// Moves this process, which must have only one thread, into the IP node that the process `pid` is,
/// and gives `command` the node's directory and variables.
///
/// Returns a path that exists for as long as the node does. Fails with `NotFound` if the node's
/// program has not started.
pub fn enter(pid: u32, command: &mut Command) -> io::Result<PathBuf> {
    let is_inside = |task: &PathBuf| {
        fs::read_to_string(task.join("comm")).is_ok_and(|name| name.trim_end() == INTERFACE)
    };
    let tasks = fs::read_dir(format!("/proc/{pid}/task"))?.flatten();
    let task = tasks.map(|task| task.path()).find(is_inside);
    let task = task.ok_or(io::ErrorKind::NotFound)?;

    // Not by its path, which leads elsewhere if the directory is one that the node has covered.
    let directory = File::open(task.join("cwd"))?;
    command.env_clear();
    for variable in fs::read(task.join("environ"))?.split(|&byte| byte == 0) {
        let mut parts = variable
            .splitn(2, |&byte| byte == b'=')
            .map(OsStr::from_bytes);
        command.envs(parts.next().zip(parts.next()));
    }
    command.envs(std::env::var_os("TERM").map(|term| ("TERM", term)));
    rights::set_variables(command);

    let open = |kind| File::open(task.join("ns").join(kind));
    let user = open("user")?;
    let others = [open("net")?, open("uts")?, open("ipc")?, open("mnt")?];
    let has_own_users = user.metadata()?.ino() != Path::new("/proc/self/ns/user").metadata()?.ino();
    for namespace in has_own_users.then_some(&user).into_iter().chain(&others) {
        thread::move_into_link_name_space(namespace.as_fd(), None)?;
    }
    rustix::process::fchdir(directory)?;
    rights::restrict(has_own_users)?;
    Ok(task.join("ns/net"))
}
