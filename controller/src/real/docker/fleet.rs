//! The containers of one run, and the task that passes them their orders.

use std::{
    collections::{BTreeSet, HashMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use grplab_host::control::Part;
use grplab_log::Name;
use grplab_medium::NodeId;
use grplab_proto::{Address, Token};
use grplab_scenario::Scenario;
use tokio::{
    sync::{Semaphore, mpsc},
    task::JoinSet,
};

use super::{
    container::{Container, Shared, Task},
    engine::{self, ask, docker},
    events::Events,
    guest::{self, Guest},
    image, leftovers,
    spec::{self, Spec, Specs},
};
use crate::{
    Error, programs,
    real::{
        launcher::{Launcher, Order, Orders},
        nodes::Nodes,
    },
};

/// An engine takes seconds to start a container on a busy host.
const HELLO_TIME: Duration = Duration::from_secs(20);
/// How many of the nodes that enter later are kept running and ready.
const AHEAD: usize = 8;

struct Fleet {
    specs: Specs,
    shared: Arc<Shared>,
    inboxes: HashMap<Part, mpsc::UnboundedSender<Task>>,
    tasks: JoinSet<()>,
    /// Built-in nodes that enter later and have no container yet, the earliest first.
    entrants: VecDeque<(NodeId, Name)>,
    /// Those that have one, and are waiting for their time.
    ready: BTreeSet<NodeId>,
}

/// Fails unless there is an engine that has every image which the run names.
pub(crate) async fn check(scenario: &Scenario, image: Option<&str>) -> Result<(), Error> {
    spec::check_images(scenario)?;
    engine::check().await?;
    let programs = programs::all(scenario);
    let images = programs.iter().flat_map(|(_, it)| it.image.as_deref());
    let images: BTreeSet<_> = images.chain(image).collect();
    for image in images {
        if !engine::has_image(image).await? {
            return Err(Error::Input(format!(
                "the engine has no image {image:?}; build or pull it first"
            )));
        }
    }
    Ok(())
}

pub(crate) async fn launch(
    scenario: &Scenario,
    image: Option<&str>,
    nodes: Nodes,
) -> Result<Launcher, Error> {
    check(scenario, image).await?;
    // The port is fixed now, so that a restarted medium is found where the first one was.
    let control = std::net::TcpListener::bind("127.0.0.1:0").and_then(|port| port.local_addr());
    let specs = Specs {
        run: format!("{:08x}", rand::random::<u32>()),
        image: image.unwrap_or_default().to_owned(),
        token: Token::generate(),
        control: control.map_err(Error::listening)?.to_string(),
        guest: Guest::for_programs(&nodes.programs).await?,
        nodes,
    };
    let (control, token) = (Address::Tcp(specs.control.clone()), specs.token.clone());
    let (network, grplab) = (specs.network(), specs.guest.words.clone());
    let mut launcher = Launcher::spawn(control, Some(token), HELLO_TIME, |orders, reports| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let shared = Shared {
            network: specs.network(),
            reports,
            turns: Semaphore::new(2 * cores),
            ids: Default::default(),
        };
        let fleet = Fleet {
            specs,
            shared: Arc::new(shared),
            inboxes: HashMap::new(),
            tasks: JoinSet::new(),
            entrants: entrants(scenario),
            ready: BTreeSet::new(),
        };
        fleet.serve(orders)
    });
    launcher.executor_of = Box::new(move |node, name, _| {
        let container = format!("{network}-{}", spec::file_stem(node, name));
        Some(guest::executor(container, &grplab, name))
    });
    Ok(launcher)
}

fn entrants(scenario: &Scenario) -> VecDeque<(NodeId, Name)> {
    let mut entries: Vec<_> = (0..)
        .zip(&scenario.nodes)
        .filter(|(_, node)| node.program.is_none())
        .filter_map(|(id, node)| {
            let spans = node.track.presence.as_ref()?;
            let span = spans.iter().find(|span| span.end > span.start.max(0.0))?;
            let is_later = span.start > 0.0 && span.start < scenario.duration.as_secs_f64();
            is_later.then(|| (span.start, (id, node.name.clone())))
        })
        .collect();
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    entries.into_iter().map(|(_, node)| node).collect()
}

impl Fleet {
    async fn serve(mut self, orders: Orders) {
        if let Err(error) = self.follow(orders).await {
            let _ = self.shared.reports.send(Err(error));
        }
        self.shared.turns.close();
        self.inboxes.clear();
        while self.tasks.join_next().await.is_some() {}
        tracing::info!("removing the containers");
        if let Err(error) = leftovers::remove_run(&self.specs.run).await {
            tracing::error!("{error}; `grplab clean` removes what is left");
        }
    }

    async fn follow(&mut self, mut orders: Orders) -> Result<(), Error> {
        // The network comes first: it shows `clean` that the cached image is about to be used.
        let mut create = docker(["network", "create", "--internal", &self.shared.network]);
        ask(create.args(leftovers::labels(&self.specs.run))).await?;
        if self.specs.image.is_empty() {
            self.specs.image = image::cached().await?;
        }
        if let Some(program) = &mut self.specs.nodes.application {
            *program = guest::node_with(program).await?;
        }
        tracing::info!("starting containers named {}-*", self.shared.network);
        let mut events = Events::follow()?;
        self.open(self.specs.medium());
        self.prepare_entrants();
        while !orders.is_closed() {
            tokio::select! {
                order = orders.recv() => if let Some(order) = order {
                    self.handle(order);
                },
                event = events.next() => {
                    let (id, action) = event?;
                    if let Some(&part) = self.shared.ids.lock().expect("no holder panics").get(&id) {
                        self.send(part, Task::Consider(action));
                    }
                }
            }
        }
        Ok(())
    }

    fn handle(&mut self, order: Order) {
        match order {
            Order::StartMedium(life) => self.send(Part::Medium, Task::Start(life)),
            Order::StartNode(node, name, life) => {
                if !self.inboxes.contains_key(&Part::Node(node)) {
                    self.open(self.specs.node(node, &name));
                }
                self.send(Part::Node(node), Task::Start(life));
                self.ready.remove(&node);
                self.prepare_entrants();
            }
            Order::Signal(part, signal) => self.send(part, Task::Signal(signal)),
            Order::Service(..) => {}
        }
    }

    fn prepare_entrants(&mut self) {
        while self.ready.len() < AHEAD
            && let Some((node, name)) = self.entrants.pop_front()
        {
            if !self.inboxes.contains_key(&Part::Node(node)) {
                self.open(self.specs.node(node, &name));
                self.send(Part::Node(node), Task::Prepare);
                self.ready.insert(node);
            }
        }
    }

    fn open(&mut self, spec: Spec) {
        let (inbox, tasks) = mpsc::unbounded_channel();
        self.inboxes.insert(spec.part, inbox);
        let container = Container::new(spec, self.shared.clone());
        self.tasks.spawn(container.serve(tasks));
    }

    fn send(&self, part: Part, task: Task) {
        if let Some(inbox) = self.inboxes.get(&part) {
            let _ = inbox.send(task);
        }
    }
}
