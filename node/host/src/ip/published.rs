//! Published ports. The engine leads them to the container's `eth0`, which a node must not have. So
//! that moves to a namespace of its own, from where connections are passed on to the node.

use std::{
    fs::File,
    io,
    net::{self, Ipv4Addr, SocketAddr},
    os::fd::AsRawFd,
    time::Duration,
};

use tokio::net::{TcpListener, TcpStream};

use super::{
    address::{self, NodeId},
    interface::{
        IFA_LOCAL, IFF_UP, IFLA_NET_NS_FD, RTM_NEWADDR, RTM_NEWLINK, in_new_namespace, link,
    },
    netlink::{AF_INET, CREATE, DUMP, Netlink, attribute, find, number},
};

const ENGINES: &str = "eth0";
/// From linux/rtnetlink.h.
const RTM_GETADDR: u16 = 22;

/// Takes the engine's interface out of this namespace, and from now on passes on the TCP `ports`.
pub(crate) fn forward(node: NodeId, ports: &[u16]) -> io::Result<()> {
    let (outside, namespace, listeners) = in_new_namespace(|| {
        let listen = |&port| net::TcpListener::bind((Ipv4Addr::UNSPECIFIED, port));
        let listeners: io::Result<Vec<_>> = ports.iter().map(listen).collect();
        let namespace = File::open("/proc/thread-self/ns/net")?;
        Ok((Netlink::open(None)?, namespace, listeners?))
    })?;
    move_interface(&outside, &namespace)?;

    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().build()?;
    for (listener, &port) in listeners.into_iter().zip(ports) {
        let _entered = runtime.enter();
        listener.set_nonblocking(true)?;
        let targets = [address::ipv4(node), Ipv4Addr::LOCALHOST].map(|it| (it, port).into());
        runtime.spawn(serve(TcpListener::from_std(listener)?, targets));
    }
    // In a thread of its own, so that a download does not hold up the node's frames.
    let work = move || runtime.block_on(std::future::pending::<()>());
    std::thread::Builder::new().spawn(work).map(drop)
}

/// The interface keeps its address, and gets no route beyond the engine's bridge.
fn move_interface(outside: &Netlink, namespace: &File) -> io::Result<()> {
    let inside = Netlink::open(None)?;
    let index = inside.index_of(ENGINES)?;
    let addresses = inside.ask(RTM_GETADDR, DUMP, &[&[AF_INET, 0, 0, 0, 0, 0, 0, 0]])?;
    let own = (addresses.iter()).filter(|it| it.get(4..8) == Some(&index.to_ne_bytes()));
    let found = own.filter_map(|it| Some((it[1], find(&it[8..], IFA_LOCAL)?)));
    let found: Vec<_> = found.collect();
    let there = number(IFLA_NET_NS_FD, namespace.as_raw_fd() as u32);
    inside.ask(RTM_NEWLINK, 0, &[&link(index, 0), &there])?;

    let index = outside.index_of(ENGINES)?;
    outside.ask(RTM_NEWLINK, 0, &[&link(index, IFF_UP)])?;
    for (prefix, address) in found {
        let (header, local) = ([AF_INET, prefix, 0, 0], attribute(IFA_LOCAL, address));
        let parts: [&[u8]; 3] = [&header, &index.to_ne_bytes(), &local];
        outside.ask(RTM_NEWADDR, CREATE, &parts)?;
    }
    Ok(())
}

/// A connection that no service takes is closed, as the engine's own proxy does.
async fn serve(listener: TcpListener, targets: [SocketAddr; 2]) {
    loop {
        let Ok((mut client, _)) = listener.accept().await else {
            // No descriptor may be free.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        tokio::spawn(async move {
            let mut service = TcpStream::connect(&targets[..]).await?;
            client.set_nodelay(true)?;
            service.set_nodelay(true)?;
            tokio::io::copy_bidirectional(&mut client, &mut service).await
        });
    }
}
