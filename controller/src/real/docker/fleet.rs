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
use grplab_scenario::{Program, Scenario};
use tokio::{
    sync::{Semaphore, mpsc},
    task::JoinSet,
};
use tracing::{instrument::WithSubscriber, subscriber::NoSubscriber};

use super::{
    container::{Container, Shared, Task},
    engine::{self, ask, docker},
    events::{Event, Events},
    guest::{self, Guest},
    image,
    ip::{self, Batch, IpNode, IpSpecs},
    leftovers::{self, Cleaned},
    network::{self, MEDIUM_VOLUME_OPTIONS},
    spec::{self, Spec, Specs},
    stack::Stacks,
};
use crate::{
    Error, programs,
    real::{
        executor::Executor,
        launcher::{Launcher, Order, Orders, Reports},
        nodes::Nodes,
        ports::{Port, Published},
    },
};

/// An engine takes seconds to start a container on a busy host.
const HELLO_TIME: Duration = Duration::from_secs(20);
/// Enough for three health checks at the engine's usual interval.
const HEALTH_TIME: Duration = Duration::from_secs(120);
/// How many of the nodes that enter later are kept running and ready.
const AHEAD: usize = 8;

struct Fleet {
    specs: Arc<Specs>,
    ip: Arc<IpSpecs>,
    shared: Arc<Shared>,
    inboxes: HashMap<Part, mpsc::UnboundedSender<Task>>,
    ip_inboxes: HashMap<NodeId, mpsc::UnboundedSender<ip::Task>>,
    /// Which IP node has the container of which name.
    owners: HashMap<String, NodeId>,
    /// Of the nodes that are known so far, by id.
    names: Vec<String>,
    /// That of the nodes which the clock waits for, until they have all been named.
    first: Option<Batch>,
    tasks: JoinSet<()>,
    /// Built-in nodes that enter later and have no container yet, the earliest first.
    entrants: VecDeque<(NodeId, Name)>,
    /// Those that have one, and are waiting for their time.
    ready: BTreeSet<NodeId>,
}

/// Fails unless there is an engine that has every image which the run names, and Compose accepts
/// its stacks.
pub(crate) async fn check(scenario: &Scenario, image: Option<&str>) -> Result<(), Error> {
    // The launch gives the warnings.
    let loaded = load(scenario, image).with_subscriber(NoSubscriber::default());
    loaded.await.map(drop)
}

async fn load(scenario: &Scenario, image: Option<&str>) -> Result<Stacks, Error> {
    spec::check_images(scenario)?;
    let stacks = Stacks::load(scenario).await?;
    (scenario.check_services(|it| services_of(&stacks, it))).map_err(Error::Input)?;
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
    Ok(stacks)
}

pub(crate) async fn launch(
    scenario: &Scenario,
    image: Option<&str>,
    nodes: Nodes,
) -> Result<Launcher, Error> {
    let stacks = Arc::new(load(scenario, image).await?);
    let guest = Guest::for_programs(&nodes.programs).await?;
    let has_checks = nodes.programs.has_stack() || guest.images.values().any(|it| it.has_check);
    let hello_time = if has_checks { HEALTH_TIME } else { HELLO_TIME };
    let startup = scenario.startup.unwrap_or(hello_time);
    let ports = choose_ports(scenario, &stacks)?;
    // The port is fixed now, so that a restarted medium is found where the first one was.
    let control = std::net::TcpListener::bind("127.0.0.1:0").and_then(|port| port.local_addr());
    let mut specs = Specs {
        run: format!("{:08x}", rand::random::<u32>()),
        image: image.unwrap_or_default().to_owned(),
        token: Token::generate(),
        control: control.map_err(Error::listening)?.to_string(),
        nodes: nodes.clone(),
    };
    let (control, token) = (Address::Tcp(specs.control.clone()), specs.token.clone());
    let (prefix, grplab, known) = (specs.network(), guest.words.clone(), stacks.clone());
    let names = Vec::from_iter(scenario.nodes.iter().map(|node| node.name.to_string()));
    let (entrants, published) = (entrants(scenario), Published::default());
    let shown = published.clone();
    let serve = async move |mut orders: Orders, reports: Reports| {
        let run = specs.run.clone();
        let outcome = async {
            let Some(early) = prepare(&mut specs, &stacks, &mut orders).await? else {
                return Ok(());
            };
            let specs = Arc::new(specs);
            let ip = IpSpecs {
                specs,
                guest,
                stacks,
                startup,
                ports,
                published,
                undeclared_jobs: Default::default(),
            };
            Fleet::new(ip, reports.clone(), names, entrants)
                .serve(early, orders)
                .await;
            Ok(())
        };
        if let Err(error) = outcome.await {
            let _ = reports.send(Err(error));
        }
        tracing::info!("removing the containers");
        if let Err(error) = leftovers::remove_run(&run, &mut Cleaned::default()).await {
            tracing::error!("{error}; `grplab clean` removes what is left");
        }
    };
    let mut launcher = Launcher::spawn(control, Some(token), hello_time, serve);
    launcher.ports = shown;
    launcher.services_of = Arc::new(move |program| services_of(&known, program));
    let services_of = launcher.services_of.clone();
    launcher.executor_of = Box::new(move |node, name, service| {
        let services = services_of(nodes.programs.of(node, name)?);
        let service = service.or(services.first().map(String::as_str));
        let container = ip::container_of(&prefix, node, name, service);
        Some(Executor::in_container(container, &grplab))
    });
    Ok(launcher)
}

fn services_of(stacks: &Stacks, program: &Program) -> Vec<String> {
    let services = stacks.of(program).into_iter().flat_map(|it| &it.services);
    services.map(|service| service.name.clone()).collect()
}

fn choose_ports(scenario: &Scenario, stacks: &Stacks) -> Result<HashMap<NodeId, Vec<Port>>, Error> {
    let mut ports = HashMap::new();
    for (id, node) in (0..).zip(&scenario.nodes) {
        let stack = node.program.as_ref().and_then(|it| stacks.of(it));
        ports.extend(stack.map(|stack| (id, ip::ports_of(stack))));
    }
    network::choose_host_ports(&mut Vec::from_iter(ports.values_mut().flatten()))?;
    Ok(ports)
}

/// Makes what the containers need. Returns the orders that came meanwhile, unless the run has ended.
async fn prepare(
    specs: &mut Specs,
    stacks: &Stacks,
    orders: &mut Orders,
) -> Result<Option<Vec<Order>>, Error> {
    // The network comes first: it shows `clean` that the cached images are about to be used.
    let mut create = docker(["network", "create", "--internal", &specs.network()]);
    ask(create.args(leftovers::label_options(&specs.run))).await?;
    tracing::info!("starting containers named {}-*", specs.network());
    let mut early = Vec::new();
    tokio::select! {
        built = stacks.build() => built?,
        () = async { while orders.recv_many(&mut early, 1).await > 0 {} } => return Ok(None),
    }
    if specs.image.is_empty() {
        specs.image = image::cached().await?;
    }
    if let Some(program) = &mut specs.nodes.application {
        *program = guest::node_with(program).await?;
    }
    if specs.nodes.programs.has_ip() {
        let mut create = docker(["volume", "create", &specs.medium_volume()]);
        create.args(MEDIUM_VOLUME_OPTIONS.map(|(name, value)| format!("--opt={name}={value}")));
        ask(create.args(leftovers::label_options(&specs.run))).await?;
    }
    Ok(Some(early))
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
    fn new(
        ip: IpSpecs,
        reports: Reports,
        names: Vec<String>,
        entrants: VecDeque<(NodeId, Name)>,
    ) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let shared = Shared {
            network: ip.specs.network(),
            reports,
            turns: Semaphore::new(2 * cores),
            ids: Default::default(),
        };
        let ip = Arc::new(ip);
        Self {
            specs: ip.specs.clone(),
            first: Some(Batch::new(ip.clone(), true)),
            ip,
            shared: Arc::new(shared),
            inboxes: HashMap::new(),
            ip_inboxes: HashMap::new(),
            owners: HashMap::new(),
            names,
            tasks: JoinSet::new(),
            entrants,
            ready: BTreeSet::new(),
        }
    }

    async fn serve(mut self, early: Vec<Order>, orders: Orders) {
        if let Err(error) = self.follow(early, orders).await {
            let _ = self.shared.reports.send(Err(error));
        }
        self.shared.turns.close();
        self.inboxes.clear();
        self.ip_inboxes.clear();
        while self.tasks.join_next().await.is_some() {}
    }

    async fn follow(&mut self, early: Vec<Order>, mut orders: Orders) -> Result<(), Error> {
        let mut events = Events::follow()?;
        self.open(self.specs.medium());
        self.prepare_entrants();
        early.into_iter().try_for_each(|order| self.handle(order))?;
        while !orders.is_closed() {
            tokio::select! {
                order = orders.recv() => if let Some(order) = order {
                    self.handle(order)?;
                },
                event = events.next() => self.pass_on(event?),
            }
        }
        Ok(())
    }

    fn pass_on(&self, event: Event) {
        if let Some(&node) = self.owners.get(&event.name) {
            self.send_ip(node, ip::Task::Consider(event));
        } else if let Some(&part) = self
            .shared
            .ids
            .lock()
            .expect("no holder panics")
            .get(&event.id)
        {
            self.send(part, Task::Consider(event.action));
        }
    }

    fn handle(&mut self, order: Order) -> Result<(), Error> {
        match order {
            Order::StartMedium(life) => self.send(Part::Medium, Task::Start(life)),
            Order::StartNode(node, name, life) => self.start(node, &name, life)?,
            Order::FirstNodesNamed => self.first = None,
            Order::Signal(Part::Node(node), signal) if self.ip_inboxes.contains_key(&node) => {
                self.send_ip(node, ip::Task::Signal(signal))
            }
            Order::Signal(part, signal) => self.send(part, Task::Signal(signal)),
            Order::Service(node, name, order) => self.send_ip(node, ip::Task::Service(name, order)),
        }
        Ok(())
    }

    fn start(&mut self, node: NodeId, name: &str, life: u32) -> Result<(), Error> {
        self.names
            .resize(self.names.len().max(node as usize + 1), String::new());
        self.names[node as usize] = name.into();
        if self
            .specs
            .nodes
            .programs
            .of(node, name)
            .is_some_and(Program::is_ip)
        {
            let mut batch = None;
            if !self.ip_inboxes.contains_key(&node) {
                self.open_ip(node)?;
                batch = self.first.clone();
            }
            let batch = batch.unwrap_or_else(|| Batch::new(self.ip.clone(), false));
            self.send_ip(node, ip::Task::Start(life, batch));
            return Ok(());
        }
        if !self.inboxes.contains_key(&Part::Node(node)) {
            self.open(self.specs.node(node, name));
        }
        self.send(Part::Node(node), Task::Start(life));
        self.ready.remove(&node);
        self.prepare_entrants();
        Ok(())
    }

    fn open_ip(&mut self, node: NodeId) -> Result<(), Error> {
        let spec = self.ip.node(node, &self.names)?;
        self.owners.extend(
            spec.containers()
                .into_iter()
                .map(|name| (name.into(), node)),
        );
        let (inbox, tasks) = mpsc::unbounded_channel();
        self.ip_inboxes.insert(node, inbox);
        self.tasks
            .spawn(IpNode::new(spec, self.shared.clone()).serve(tasks));
        Ok(())
    }

    fn send_ip(&self, node: NodeId, task: ip::Task) {
        if let Some(inbox) = self.ip_inboxes.get(&node) {
            let _ = inbox.send(task);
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
