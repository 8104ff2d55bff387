//! Resolving the names of nodes.
//!
//! /etc/hosts ignores case, and node names do not. So names that differ only in case stay out of it,
//! and a name server inside the node answers for them. A container always has that server, since
//! the user's image decides whether the file is read at all.

use std::{
    collections::HashMap,
    fs::File,
    io,
    net::{IpAddr, Ipv4Addr, SocketAddrV4, UdpSocket},
    os::{fd::OwnedFd, unix::fs::FileExt},
    path::Path,
    sync::{Arc, Mutex},
};

use socket2::{Domain, Socket, Type};

use super::address;

const SERVER: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(127, 0, 0, 153), 53);
/// Where Docker has its own, which configurations such as nginx's name.
const CONTAINER_SERVER: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(127, 0, 0, 11), 53);
pub(crate) const LOCAL_HOSTS: &str = "127.0.0.1 localhost\n::1 localhost ip6-localhost\n";
pub(crate) const SOURCES: &str =
    "passwd: files\ngroup: files\nservices: files\nprotocols: files\nhosts: files\n";

// From RFC 1035 and 3596.
const HEADER: usize = 12;
const TYPE_A: [u8; 2] = [0, 1];
const TYPE_AAAA: [u8; 2] = [0, 28];
const NO_SUCH_NAME: u8 = 3;

type Table = HashMap<String, Vec<IpAddr>>;

/// Keeps the node's own /etc/hosts, /etc/nsswitch.conf and /etc/resolv.conf.
pub struct Resolver {
    hosts: File,
    /// `None` in a container, where each image has its own.
    sources: Option<File>,
    servers: File,
    /// Names that only this node knows. They hide those of nodes.
    local: Vec<(String, IpAddr)>,
    /// A UDP socket inside the node, until the name server needs it.
    socket: Option<OwnedFd>,
    table: Arc<Mutex<Table>>,
}

impl Resolver {
    /// This thread must be inside the node, whose copies of the files are in `directory`.
    pub(super) fn new(directory: &Path) -> io::Result<Self> {
        let sources = open(&directory.join("nsswitch.conf"))?;
        Self::with(directory, Some(sources), Vec::new())
    }

    /// The engine gives this container's two files to all that join its network.
    pub(super) fn of_container(local: Vec<(String, IpAddr)>) -> io::Result<Self> {
        Self::with("/etc".as_ref(), None, local)
    }

    fn with(
        directory: &Path,
        sources: Option<File>,
        mut local: Vec<(String, IpAddr)>,
    ) -> io::Result<Self> {
        local.retain(|(name, _)| is_usable(name));
        Ok(Self {
            hosts: open(&directory.join("hosts"))?,
            sources,
            servers: open(&directory.join("resolv.conf"))?,
            local,
            socket: Some(Socket::new(Domain::IPV4, Type::DGRAM, None)?.into()),
            table: Arc::default(),
        })
    }

    /// `names` are those of all nodes, by id.
    pub fn update(&mut self, names: &[String]) -> io::Result<()> {
        let mut table = table(names, &self.local);
        let mut spellings = HashMap::<_, u32>::new();
        for name in table.keys() {
            *spellings.entry(name.to_ascii_lowercase()).or_default() += 1;
        }
        let mut hosts = String::from(LOCAL_HOSTS);
        for (name, address) in &self.local {
            hosts += &format!("{address} {name}\n");
        }
        for (node, name) in (0..).zip(names) {
            let mut forms = vec![name.clone(), format!("{name}.node")];
            forms.retain(|it| {
                table.get(it) == Some(&addresses(node)) && spellings[&it.to_ascii_lowercase()] == 1
            });
            for address in addresses(node).iter().filter(|_| !forms.is_empty()) {
                hosts += &format!("{address} {}\n", forms.join(" "));
            }
        }
        let needs_server = self.sources.is_none() || spellings.len() < table.len();
        table.insert("localhost".into(), vec![Ipv4Addr::LOCALHOST.into()]);
        *self.table.lock().expect("no holder panics") = table;
        if let Some(socket) = self.socket.take_if(|_| needs_server) {
            self.serve(socket)?;
        }
        rewrite(&self.hosts, &hosts)
    }

    fn serve(&self, socket: OwnedFd) -> io::Result<()> {
        let server = self.sources.as_ref().map_or(CONTAINER_SERVER, |_| SERVER);
        // The program may run a name server too.
        rustix::net::sockopt::set_socket_reuseaddr(&socket, true)?;
        rustix::net::bind(&socket, &server)?;
        let (socket, table) = (UdpSocket::from(socket), self.table.clone());
        std::thread::Builder::new().spawn(move || {
            let mut query = [0; 512];
            while let Ok((length, asker)) = socket.recv_from(&mut query) {
                let reply = answer(&query[..length], &table.lock().expect("no holder panics"));
                let _ = reply.map(|reply| socket.send_to(&reply, asker));
            }
        })?;
        rewrite(&self.servers, &format!("nameserver {}\n", server.ip()))?;
        let sources = format!("{} dns\n", SOURCES.trim_end());
        self.sources.iter().try_for_each(|it| rewrite(it, &sources))
    }
}

fn open(path: &Path) -> io::Result<File> {
    File::options().write(true).open(path)
}

/// In place, since the file is mounted, and never empty, since the program may be reading.
fn rewrite(file: &File, text: &str) -> io::Result<()> {
    file.write_all_at(text.as_bytes(), 0)?;
    file.set_len(text.len() as u64)
}

fn addresses(node: address::NodeId) -> Vec<IpAddr> {
    vec![address::ipv4(node).into(), address::ipv6(node).into()]
}

fn is_usable(name: &str) -> bool {
    let is_local = |it| name.eq_ignore_ascii_case(it);
    !name.contains(|c: char| c.is_whitespace() || c.is_control() || c == '#')
        && !["localhost", "ip6-localhost"].into_iter().any(is_local)
}

/// Resolvers take a number for an address, hence `NAME.node`. A node's own name comes before that,
/// and a `local` one before both.
fn table(names: &[String], local: &[(String, IpAddr)]) -> Table {
    let nodes = || (0..).zip(names);
    let long = nodes().map(|(node, name)| (format!("{name}.node"), addresses(node)));
    let short = nodes().map(|(node, name)| (name.clone(), addresses(node)));
    let is_hidden = |name: &str| local.iter().any(|(it, _)| it.eq_ignore_ascii_case(name));
    let mut table: Table = long.chain(short).collect();
    table.retain(|name, _| is_usable(name) && !is_hidden(name));
    for (name, address) in local {
        table.entry(name.clone()).or_default().push(*address);
    }
    table
}

/// The case of a name matters only where it tells two apart.
fn look_up<'a>(table: &'a Table, name: &str) -> Option<&'a Vec<IpAddr>> {
    let mut alike = table.iter().filter(|(it, _)| it.eq_ignore_ascii_case(name));
    let only = || Some(alike.next().filter(|_| alike.next().is_none())?.1);
    table.get(name).or_else(only)
}

/// `None` for what is no DNS query.
fn answer(query: &[u8], table: &Table) -> Option<Vec<u8>> {
    let (mut labels, mut at) = (Vec::new(), HEADER);
    while let length @ 1.. = usize::from(*query.get(at)?) {
        labels.push(String::from_utf8_lossy(query.get(at + 1..=at + length)?));
        at += 1 + length;
    }
    let question = query.get(HEADER..at + 5)?;
    let kind = [query[at + 1], query[at + 2]];
    let found = look_up(table, &labels.join("."));
    let of_kind = |address: &IpAddr| match (address, kind) {
        (IpAddr::V4(address), TYPE_A) => Some(address.octets().to_vec()),
        (IpAddr::V6(address), TYPE_AAAA) => Some(address.octets().to_vec()),
        _ => None,
    };
    let data = found.into_iter().flatten().find_map(of_kind);
    let data = data.unwrap_or_default();
    let flags = [0x85, 0x80 | found.map_or(NO_SUCH_NAME, |_| 0)];
    let counts = [0, 1, 0, u8::from(!data.is_empty()), 0, 0, 0, 0];
    let mut reply = [&query[..2], &flags, &counts, question].concat();
    if !data.is_empty() {
        // The name of the question, and no time to live, since a cache would ignore case.
        let rest = [0, 1, 0, 0, 0, 0, 0, data.len() as u8];
        reply.extend([&[0xc0, HEADER as u8][..], &kind, &rest, &data].concat());
    }
    Some(reply)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_means_one_node() {
        let names = ["a", "A", "a.node", "LocalHost", "x y", "Web"].map(String::from);
        let own = IpAddr::from([10, 0, 0, 1]);
        let table = table(&names, &[("web".into(), own)]);
        for (name, node) in [("a.node", 2), ("A.node", 1), ("web.node", 5)] {
            assert_eq!(look_up(&table, name), Some(&addresses(node)), "{name}");
        }
        assert_eq!(look_up(&table, "Web"), Some(&vec![own]));
        assert_eq!(look_up(&table, "a.NODE"), None);
        assert!(!table.contains_key("LocalHost") && !table.contains_key("x y"));

        let query = b"id\x01\0\0\x01\0\0\0\0\0\0\x01A\0\0\x01\0\x01";
        assert!(answer(query, &table).unwrap().ends_with(&[10, 0, 0, 2]));
        assert!((0..query.len()).all(|cut| answer(&query[..cut], &table).is_none()));
    }
}
