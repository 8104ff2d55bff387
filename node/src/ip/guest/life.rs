//! One life of a node, from its start until its last process is gone.

use std::{
    collections::BTreeMap, ffi::OsString, io, os::unix::ffi::OsStringExt, process::Stdio, rc::Rc,
};

use grplab_host::{
    GRACE,
    ip::{
        LINGER, Neighbours, Resolver,
        guest::{Node, Radio},
    },
};
use grplab_proto::{
    GROUP_API_VARIABLE,
    guest::{Exit, Order, Start, from_guest, to_guest::Kind},
    node::{View, from_node, to_node},
};
use tokio::{
    io::AsyncReadExt,
    net::unix::pipe::Receiver,
    sync::{mpsc, watch},
    time::{Instant, sleep, sleep_until},
};

use super::{
    command::{self, Handle, KILLED},
    device::Outbox,
    dropped,
    processes::{Output, Processes},
    shared::Shared,
};
use crate::{
    NodeId,
    api::Relay,
    ip::{faults::Faults, movement::Movement, views::Views},
    link::Reports,
    metrics::MetricFile,
};

/// As `grplab ip-node` exits if it cannot start its program.
const NOT_STARTED: u8 = 3;

/// Where an application finds the group API.
const API_SOCKET: &str = "/run/group.sock";

/// Why a node goes down.
enum Ending {
    Killed,
    Ended,
    Exited(u8),
}

/// The node's `wlan0`.
struct Interface {
    _radio: Radio,
    neighbours: Neighbours,
    /// Tells [`dropped::follow`] how many nodes there are.
    nodes: watch::Sender<usize>,
}

pub(super) struct Life {
    shared: Rc<Shared>,
    outbox: Outbox,
    node: Node,
    interface: Option<Interface>,
    /// An application has this in place of the interface.
    api: Option<Relay>,
    resolver: Resolver,
    /// How many names `views` knows. It learns them only once the program writes one.
    named: usize,
    views: Views,
    view: Option<Vec<NodeId>>,
    view_file: Receiver,
    metrics: MetricFile,
    movement: Movement,
    faults: Faults,
    commands: BTreeMap<u64, Handle>,
}

impl Life {
    /// Makes the node and starts its program. The future does the rest.
    pub(super) fn start(
        shared: &Rc<Shared>,
        id: NodeId,
        mut start: Start,
        mut orders: mpsc::UnboundedReceiver<Kind>,
    ) -> io::Result<impl Future<Output = io::Result<()>> + use<>> {
        let (machine, outbox) = (&shared.machine, shared.outbox.of(id));
        let directory = OsString::from_vec(start.directory).into();
        if start.application {
            let address = format!("ipc://{API_SOCKET}");
            (start.environment).insert(GROUP_API_VARIABLE.into(), address);
        }
        let (node, resolver, fifos) =
            machine.create(id, &start.name, directory, start.environment)?;
        let (interface, api) = if start.application {
            let outbox = outbox.clone();
            let say = move |it| outbox.send(from_guest::Kind::Application(it));
            let serve = || Relay::serve(API_SOCKET.as_ref(), &start.name, say);
            (None, Some(machine.inside(&node, serve)?))
        } else {
            (Some(Interface::new(shared, id, &node)?), None)
        };
        let mut life = Self {
            interface,
            api,
            shared: shared.clone(),
            outbox,
            node,
            resolver,
            named: 0,
            views: Views::default(),
            view: None,
            view_file: Receiver::from_file(fifos.views)?,
            metrics: MetricFile::new(fifos.metrics)?,
            movement: Movement::new(fifos.directory, fifos.steering)?,
            faults: Faults::new(fifos.faults)?,
            commands: BTreeMap::new(),
        };
        life.learn_names()?;
        life.faults.skew(start.clock_rate);
        start.position.map_or(Ok(()), |it| life.movement.show(it))?;

        let (mut output, end) = Output::new()?;
        let streams = [Stdio::null(), end.try_clone()?.into(), end.into()];
        let started = (shared.children).start((machine, &life.node), &start.command, streams)?;
        Ok(async move {
            let ending = match started {
                Ok(mut processes) => {
                    let ending = life.run(&mut processes, &mut output, &mut orders).await?;
                    life.go_down(&mut orders);
                    life.end(&ending, processes, output).await?;
                    ending
                }
                Err(why) => {
                    life.go_down(&mut orders);
                    life.outbox.note(&why);
                    Ending::Exited(NOT_STARTED)
                }
            };
            if let Ending::Exited(status) = ending {
                let status = status.into();
                life.outbox.send(from_guest::Kind::Exit(Exit { status }));
            }
            Ok(())
        })
    }

    /// Goes on for as long as the node is up. Its ending is as under [`crate::ip::run`].
    async fn run(
        &mut self,
        processes: &mut Processes,
        output: &mut Output,
        orders: &mut mpsc::UnboundedReceiver<Kind>,
    ) -> io::Result<Ending> {
        let (mut has_ended, mut lingers_until) = (false, None::<Instant>);
        let mut text = Vec::new();
        loop {
            text.reserve(4096);
            let lingering = async {
                sleep_until(lingers_until?).await;
                Some(())
            };
            tokio::select! {
                biased;
                order = orders.recv() => match order {
                    Some(Kind::Order(order)) => match Order::try_from(order).unwrap_or_default() {
                        Order::Kill => return Ok(Ending::Killed),
                        Order::End => return Ok(Ending::Ended),
                        order => processes.group.set_paused(order == Order::Pause)?,
                    },
                    Some(order) => self.handle(order)?,
                    None => return Ok(Ending::Ended),
                },
                read = self.view_file.read_buf(&mut text) => {
                    read?;
                    self.report_views(&text);
                    text.clear();
                }
                read = self.metrics.read() => {
                    read?;
                    self.metrics.backlog.send(&mut self.outbox);
                }
                read = self.movement.read() => {
                    read?;
                    self.movement.send(&mut self.outbox);
                }
                bytes = output.read() => self.outbox.send(from_guest::Kind::Output(bytes?)),
                status = processes.wait(), if !has_ended => match status? {
                    0 => (has_ended, lingers_until) = (true, Some(Instant::now() + LINGER)),
                    // Its node goes on, and so its last metrics still arrive.
                    status if self.api.is_some() => {
                        has_ended = true;
                        self.outbox.send(from_guest::Kind::Exit(Exit { status: status.into() }));
                    }
                    status => return Ok(Ending::Exited(status)),
                },
                Some(()) = lingering => match self.view {
                    Some(_) => return Ok(Ending::Exited(0)),
                    None => lingers_until = None,
                },
            }
        }
    }

    fn handle(&mut self, order: Kind) -> io::Result<()> {
        match order {
            Kind::Names(_) => self.learn_names()?,
            Kind::Application(input) => drop(self.api.as_ref().map(|it| it.handle(input))),
            Kind::Input(input) => match input.kind {
                Some(to_node::Kind::Position(position)) => self.movement.show(position)?,
                Some(to_node::Kind::Skew(skew)) => self.faults.skew(skew.clock_rate),
                Some(to_node::Kind::Corrupt(order)) => {
                    if let Some(interface) = &self.interface {
                        self.faults.corrupt(&order, &interface.neighbours);
                    }
                }
                _ => {}
            },
            Kind::Run(run) => {
                let (shared, outbox) = (&self.shared, self.outbox.clone());
                let place = (&shared.machine, &self.node);
                let (handle, work) = command::start(&run, place, &shared.children, outbox)?;
                self.commands.retain(|_, it| !it.is_closed());
                self.commands.insert(run.id, handle);
                shared.spawn(work);
            }
            Kind::Cancel(id) => drop(self.commands.remove(&id)),
            Kind::Stdin(input) => drop(self.commands.get(&input.id).map(|it| it.send(input.data))),
            _ => {}
        }
        Ok(())
    }

    fn learn_names(&mut self) -> io::Result<()> {
        let names = self.shared.names.borrow();
        if let Some(interface) = &self.interface {
            interface.nodes.send_replace(names.len());
        }
        self.resolver.update(&names)
    }

    fn report_views(&mut self, text: &[u8]) {
        let names = self.shared.names.borrow();
        for (node, name) in (0..).zip(&*names).skip(self.named) {
            self.views.learn(node, name);
        }
        self.named = names.len();
        for members in self.views.read(text) {
            if self.view.replace(members.clone()).as_ref() != Some(&members) {
                self.outbox.report(from_node::Kind::View(View { members }));
            }
        }
        if let Some(complaint) = self.views.complaint.take() {
            self.outbox.note(&complaint);
        }
    }

    /// Takes the radio away, and ends the commands.
    fn go_down(&mut self, orders: &mut mpsc::UnboundedReceiver<Kind>) {
        (self.interface, self.api) = (None, None);
        self.commands.clear();
        orders.close();
        while let Ok(order) = orders.try_recv() {
            if let Kind::Run(run) = order {
                command::finish(&self.outbox, run.id, KILLED);
            }
        }
    }

    async fn end(
        &mut self,
        ending: &Ending,
        mut processes: Processes,
        mut output: Output,
    ) -> io::Result<()> {
        let print = |bytes| self.outbox.send(from_guest::Kind::Output(bytes));
        if let Ending::Ended = ending {
            processes.group.terminate()?;
            let mut grace = std::pin::pin!(sleep(GRACE));
            loop {
                tokio::select! {
                    biased;
                    () = &mut grace => break,
                    gone = processes.wait_for_all() => break gone?,
                    bytes = output.read() => print(bytes?),
                }
            }
        }
        drop(processes);
        output.rest().into_iter().for_each(print);
        if !matches!(ending, Ending::Killed) {
            for (from, to) in self.node.temporary() {
                self.outbox.save(&from, to, false);
            }
        }
        Ok(())
    }
}

impl Interface {
    fn new(shared: &Rc<Shared>, id: NodeId, node: &Node) -> io::Result<Self> {
        let (radio, tables) = shared.machine.add_radio(id, node)?;
        let outbox = shared.outbox.of(id);
        let (nodes, count) = watch::channel(0);
        let sources = (tables.unanswered, tables.unrouted);
        shared.spawn(dropped::follow(outbox, sources, count));
        Ok(Self {
            _radio: radio,
            neighbours: tables.neighbours,
            nodes,
        })
    }
}
