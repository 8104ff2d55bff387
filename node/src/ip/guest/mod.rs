//! `grplab guest`: the first process of the kernel that holds IP nodes in virtual time.
//!
//! It has one thread and sleeps until there is work. Every `select!` is biased and every map is
//! ordered, so the same orders at the same times give the same system calls.

mod command;
mod device;
mod dropped;
mod life;
mod processes;
mod shared;

use std::{
    collections::BTreeMap, ffi::OsString, io, os::unix::ffi::OsStringExt, path::Path, rc::Rc,
};

use grplab_host::ip::guest::{Machine, own_files};
use grplab_proto::guest::{Order, from_guest, to_guest::Kind};
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::mpsc,
    task::{JoinHandle, LocalSet},
};

use self::{
    device::{Inbox, Outbox},
    life::Life,
    shared::Shared,
};
use crate::NodeId;

/// Carries out the simulator's orders, until that ends the kernel.
pub fn run() -> io::Result<()> {
    // On a host, it would mount over /run and /proc.
    if !rustix::process::getpid().is_init() {
        return Err(io::Error::other("only grplab's kernel starts this"));
    }
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().build()?;
    LocalSet::new().block_on(&runtime, async {
        let (mut inbox, outbox) = device::open()?;
        // The kernel ends with this process, and the simulator is told why.
        let outcome = serve(&mut inbox, &outbox).await;
        if let Err(error) = &outcome {
            outbox.send(from_guest::Kind::Failure(error.to_string()));
        }
        std::future::pending().await
    })
}

async fn serve(inbox: &mut Inbox, outbox: &Outbox) -> io::Result<()> {
    let Some(Kind::Setup(setup)) = inbox.receive().await?.kind else {
        return Err(io::Error::other("the first message is no Setup"));
    };
    let needed = setup.needed.into_iter();
    let needed = needed.map(|it| OsString::from_vec(it).into()).collect();
    let mut exits = signal(SignalKind::child())?;
    let shared = Rc::new(Shared {
        machine: Machine::new(setup.mtu, needed)?,
        children: Default::default(),
        outbox: outbox.clone(),
        names: Default::default(),
    });
    let reaper = shared.clone();
    shared.spawn(async move {
        while exits.recv().await.is_some() {
            reaper.children.reap();
        }
        Ok(())
    });
    outbox.send(from_guest::Kind::Ready(true));

    let mut nodes = Nodes {
        shared,
        orders: BTreeMap::new(),
        lives: Vec::new(),
    };
    loop {
        let message = inbox.receive().await?;
        if let Some(kind) = message.kind {
            nodes.handle(message.node, kind).await?;
        }
    }
}

struct Nodes {
    shared: Rc<Shared>,
    /// For the latest life of each node that has had one.
    orders: BTreeMap<NodeId, mpsc::UnboundedSender<Kind>>,
    lives: Vec<JoinHandle<()>>,
}

impl Nodes {
    async fn handle(&mut self, node: NodeId, kind: Kind) -> io::Result<()> {
        match kind {
            Kind::Start(start) => {
                // An earlier life first takes its last orders.
                if self.orders.get(&node).is_some_and(|it| !it.is_closed()) {
                    self.pass(node, Kind::Order(Order::Kill.into()));
                    self.orders[&node].closed().await;
                }
                let (tell, orders) = mpsc::unbounded_channel();
                let failed = format!("cannot make node {:?}", start.name);
                let life = Life::start(&self.shared, node, start, orders)
                    .map_err(|error| io::Error::other(format!("{failed}: {error}")))?;
                self.lives.retain(|it| !it.is_finished());
                self.lives.push(self.shared.spawn(life));
                self.orders.insert(node, tell);
            }
            Kind::Names(new) => {
                let mut names = self.shared.names.borrow_mut();
                names.truncate(new.first_id as usize);
                names.extend(new.names);
                self.shared.machine.make_room(names.len())?;
                self.pass_to_all(&Kind::Names(Default::default()));
            }
            // These need not say which node has the command.
            Kind::Cancel(_) | Kind::Stdin(_) => self.pass_to_all(&kind),
            Kind::Finish(_) => self.finish().await?,
            kind => self.pass(node, kind),
        }
        Ok(())
    }

    fn pass(&self, node: NodeId, kind: Kind) {
        let refused = match self.orders.get(&node) {
            Some(orders) => orders.send(kind).err().map(|it| it.0),
            None => Some(kind),
        };
        if let Some(Kind::Run(run)) = refused {
            command::finish(&self.shared.outbox.of(node), run.id, command::KILLED);
        }
    }

    fn pass_to_all(&self, kind: &Kind) {
        for &node in self.orders.keys() {
            self.pass(node, kind.clone());
        }
    }

    async fn finish(&mut self) -> io::Result<()> {
        self.pass_to_all(&Kind::Order(Order::End.into()));
        for life in self.lives.drain(..) {
            life.await?;
        }
        for &node in self.orders.keys() {
            let outbox = self.shared.outbox.of(node);
            outbox.save(&own_files(node), Path::new(""), true);
        }
        self.shared.outbox.send(from_guest::Kind::Done(true));
        Ok(())
    }
}
