//! Meeting the keepers, and passing them the run's orders.

use std::{
    collections::HashMap,
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::Path,
    sync::Arc,
    time::Duration,
};

use futures::{StreamExt, stream::FuturesUnordered};
use grplab_host::{
    LONGEST_END,
    control::{Change, Part, Report},
    keeper,
};
use grplab_proto::{Address, Token};
use grplab_scenario::{Program, Scenario};
use tokio::{
    io::BufReader,
    net::{UnixListener, UnixStream},
    sync::mpsc,
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{
    link::{Link, read_line},
    node::{Node, Shared},
    roster::{Member, Role, Roster, password},
};
use crate::{
    Error, programs,
    real::{
        executor::Executor,
        launcher::{Launcher, Order, Orders},
        nodes::Nodes,
    },
};

/// Their containers were started before the controller's.
const MEETING_TIME: Duration = Duration::from_secs(30);

/// Fails if the scenario has been given a node that the project was not written for.
pub(crate) fn check(scenario: &Scenario, roster: &Path) -> Result<(), Error> {
    let roster = Roster::read(roster)?;
    let mut nodes = programs::of_all_nodes(scenario).into_iter();
    match nodes.find(|(name, _)| !roster.0.contains_key(&**name)) {
        Some((name, _)) => Err(Error::Input(format!(
            "the project was not written for node {name:?}; write it again"
        ))),
        None => (scenario.check_services(services_of(scenario, &roster))).map_err(Error::Input),
    }
}

fn services_of(scenario: &Scenario, roster: &Roster) -> impl Fn(&Program) -> Vec<String> + use<> {
    let nodes = programs::of_all_nodes(scenario).into_iter();
    let known = nodes.filter_map(|(name, it)| Some((it?, roster.services(&name))));
    let known: Vec<_> = known.collect();
    move |program| {
        let found = known.iter().find(|(it, _)| it == program);
        found.map_or(Vec::new(), |(_, names)| names.clone())
    }
}

pub(crate) async fn launch(
    scenario: &Scenario,
    roster: &Path,
    (medium, token): (Address, Token),
    hello_time: Duration,
    nodes: Nodes,
) -> Result<Launcher, Error> {
    let roster = Roster::read(roster)?;
    let services_of = Arc::new(services_of(scenario, &roster));
    let mut streams = meet(&roster, &token).await?;
    let (mut all, mut inboxes) = (HashMap::new(), Vec::new());
    for (name, members) in roster.0 {
        let (tell, inbox) = mpsc::channel(16);
        let link = |(place, member): (_, Member)| {
            let link = Link::new(streams.remove(&member.key)?, place, tell.clone());
            Some((member, link))
        };
        let members = Vec::from_iter(members.into_iter().enumerate().filter_map(link));
        all.insert(name.clone(), members.clone());
        inboxes.push((name, members, inbox));
    }
    let mut launcher = Launcher::spawn(medium, Some(token), hello_time, |orders, reports| {
        let shared = Arc::new(Shared { nodes, reports });
        let (mut tasks, mut senders) = (JoinSet::new(), HashMap::new());
        for (name, members, inbox) in inboxes {
            let (sender, orders) = mpsc::unbounded_channel();
            senders.insert(name.clone(), sender);
            tasks.spawn(Node::new(shared.clone(), name, members).serve(orders, inbox));
        }
        async move {
            pass_on(orders, senders, &shared).await;
            let _ = timeout(LONGEST_END, tasks.join_all()).await;
        }
    });
    launcher.services_of = services_of;
    launcher.executor_of = Box::new(move |_, node, service| {
        let mut users = all
            .get(node)?
            .iter()
            .filter(|it| it.0.role != Role::Network);
        let (_, link) = users.find(|it| service.is_none() || it.0.service() == service)?;
        Some(Executor::of_keeper(link.clone()))
    });
    Ok(launcher)
}

/// The medium has no keeper. It forgets the run when it loses its controller, as any external one does.
async fn pass_on(
    mut orders: Orders,
    mut by_name: HashMap<String, mpsc::UnboundedSender<Order>>,
    shared: &Shared,
) {
    let mut by_id = HashMap::<_, mpsc::UnboundedSender<_>>::new();
    while let Some(order) = orders.recv().await {
        if let Order::StartNode(node, name, _) = &order {
            by_id.extend(by_name.remove(&**name).map(|sender| (*node, sender)));
        }
        match order {
            Order::StartMedium(life) => {
                let (part, change) = (Part::Medium, Change::Started);
                let _ = shared.reports.send(Ok(Report { part, life, change }));
            }
            Order::Signal(Part::Medium, _) => {}
            Order::FirstNodesNamed => {
                for node in by_name.values().chain(by_id.values()) {
                    let _ = node.send(Order::FirstNodesNamed);
                }
            }
            Order::StartNode(node, ..)
            | Order::Signal(Part::Node(node), _)
            | Order::Service(node, ..) => _ = by_id.get(&node).map(|it| it.send(order)),
        }
    }
}

/// A connection to every keeper, by its service.
async fn meet(
    roster: &Roster,
    token: &Token,
) -> Result<HashMap<String, BufReader<UnixStream>>, Error> {
    let _ = fs::remove_file(keeper::SOCKET);
    let listener = UnixListener::bind(keeper::SOCKET).map_err(Error::listening)?;
    // The containers may have any user.
    fs::set_permissions(keeper::SOCKET, Permissions::from_mode(0o666)).map_err(Error::listening)?;
    let keys = roster.0.values().flatten().map(|it| &it.key);
    let mut absent: Vec<_> = keys.map(|key| (key, password(token, key))).collect();
    let (mut met, mut greetings) = (HashMap::new(), FuturesUnordered::new());
    let mut deadline = std::pin::pin!(sleep(MEETING_TIME));
    while let Some(&(first, _)) = absent.first() {
        tokio::select! {
            accepted = listener.accept() => {
                let mut stream = BufReader::new(accepted.map_err(Error::listening)?.0);
                greetings.push(async move { Some((read_line(&mut stream).await?, stream)) });
            }
            Some(greeting) = greetings.next() => if let Some((said, stream)) = greeting
                && let Some(place) = absent.iter().position(|(_, it)| it.matches(&said))
            {
                met.insert(absent.remove(place).0.clone(), stream);
            },
            () = &mut deadline => return Err(Error::Testbed(format!(
                "the container of {first} has not started; see `docker compose logs {first}`"
            ))),
        }
    }
    Ok(met)
}
