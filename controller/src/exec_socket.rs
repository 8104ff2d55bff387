//! How `grplab exec` reaches a node in virtual time, which is no process of this host.
//!
//! Such a run listens on a Unix socket with an abstract name, so nothing is left of it after a kill.
//! Each side writes lines of JSON. The caller names a node; a run in which that is up answers with
//! its directory. The caller then sends a command and pieces of input, and gets its [`Progress`].

use std::{
    collections::BTreeSet,
    fs,
    io::{self, BufRead, BufReader, Read, Write},
    os::{
        fd::AsFd,
        linux::net::SocketAddrExt,
        unix::net::{SocketAddr, UnixListener, UnixStream},
    },
    time::Duration,
};

use rustix::{net::sockopt::socket_peercred, process::geteuid};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

const PREFIX: &str = "grplab-exec-";
/// How long a run may take to say whether it has a node.
const ANSWER_TIME: Duration = Duration::from_secs(20);

/// What a caller is told of its command.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Progress {
    Stdout(Vec<u8>),
    Stderr(Vec<u8>),
    Ended(i32),
}

pub(crate) fn listen() -> io::Result<UnixListener> {
    let name = format!("{PREFIX}{:016x}", rand::random::<u64>());
    UnixListener::bind_addr(&SocketAddr::from_abstract_name(name)?)
}

/// Anyone can reach such a socket, so each side looks who is at the other end. As with processes,
/// root may enter any user's run.
pub(crate) fn is_allowed(socket: impl AsFd, is_caller: bool) -> bool {
    socket_peercred(socket).is_ok_and(|peer| {
        let caller = if is_caller { geteuid() } else { peer.uid };
        peer.uid == geteuid() || caller.is_root()
    })
}

pub(crate) fn line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    Ok((serde_json::to_string(value)? + "\n").into_bytes())
}

/// A node that is up in a run in virtual time.
pub(crate) struct Node(BufReader<UnixStream>);

impl Node {
    /// Those with this `name`, each with the directory of its run.
    pub(crate) fn all(name: &str) -> Vec<(Self, String)> {
        let table = fs::read("/proc/net/unix").unwrap_or_default();
        let table = String::from_utf8_lossy(&table);
        let sockets = table.lines().filter_map(|it| Some(it.split_once(" @")?.1));
        let sockets = BTreeSet::from_iter(sockets.filter(|it| it.starts_with(PREFIX)));
        Vec::from_iter(sockets.into_iter().flat_map(|it| Self::ask(it, name)))
    }

    fn ask(socket: &str, name: &str) -> io::Result<(Self, String)> {
        let mut socket = UnixStream::connect_addr(&SocketAddr::from_abstract_name(socket)?)?;
        if !is_allowed(&socket, true) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        socket.set_read_timeout(Some(ANSWER_TIME))?;
        socket.write_all(&line(&name)?)?;
        let mut node = Self(BufReader::new(socket));
        node.receive().map(|results| (node, results))
    }

    /// Runs `command` with this process's input and output. `None` if its run has ended first.
    pub(crate) fn run(mut self, command: &[String]) -> io::Result<Option<i32>> {
        let mut socket = self.0.get_ref().try_clone()?;
        socket.set_read_timeout(None)?;
        socket.write_all(&line(&command)?)?;
        std::thread::spawn(move || {
            let mut buffer = [0; 8192];
            loop {
                // An empty piece closes the command's input.
                let length = io::stdin().read(&mut buffer).unwrap_or(0);
                let sent = line(&&buffer[..length]).and_then(|it| socket.write_all(&it));
                if length == 0 || sent.is_err() {
                    return;
                }
            }
        });
        let mut stdout = io::stdout();
        while let Ok(progress) = self.receive() {
            match progress {
                Progress::Stdout(bytes) => stdout.write_all(&bytes).and(stdout.flush())?,
                Progress::Stderr(bytes) => io::stderr().write_all(&bytes)?,
                Progress::Ended(status) => return Ok(Some(status)),
            }
        }
        Ok(None)
    }

    fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        Ok(serde_json::from_str(&line)?)
    }
}
