//! The backend that runs the medium and each node as a process on this host.

use std::{io, path::PathBuf, process::Stdio, time::Duration};

use grplab_host::{
    control::{Part, Report, Request, Spawn},
    executable,
};
use grplab_medium::NodeId;
use grplab_proto::{Address, Token};
use grplab_scenario::{Program, Scenario};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    process::{Child, Command},
};

use super::{
    executor::Executor,
    launcher::{Launcher, Order, Orders, Reports},
    nodes::Nodes,
    open_files::check_open_file_limit,
};
use crate::{
    Error,
    programs::{self, PROGRAM_HELLO_TIME},
};

const HELLO_TIME: Duration = Duration::from_secs(5);

/// Knows the command line of everything in the run.
struct Commands {
    sockets: PathBuf,
    token: Token,
    tcp: Option<Address>,
    nodes: Nodes,
}

/// Fails if a user's program cannot be started, or the host cannot hold the nodes.
pub(crate) fn check(scenario: &Scenario, over_tcp: bool) -> Result<(), Error> {
    programs::check_programs(scenario)?;
    if scenario.programs().has_ip() {
        // It builds one node's namespaces and drops them.
        let trial = executable::command().args(["ip-node", "--check"]).output();
        let trial = trial.map_err(not_started)?;
        if !trial.status.success() {
            let cause = String::from_utf8_lossy(&trial.stderr);
            return Err(Error::testbed(cause.trim().trim_start_matches("error: ")));
        }
    }
    check_open_file_limit(scenario, over_tcp)
}

pub(crate) async fn launch(nodes: Nodes, listen: Option<&Address>) -> Result<Launcher, Error> {
    let mut tcp = None;
    if let Some(address) = listen {
        // The port is fixed now, so that a restarted medium is found where the first one was.
        let bound = address.bind(true).await.and_then(|it| it.address());
        tcp = Some(bound.map_err(Error::listening)?);
    }
    let sockets = grplab_medium::relay::socket_directory().map_err(Error::testbed)?;
    let supervisor = Command::from(executable::command())
        .arg("supervisor")
        .arg(sockets.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        // Out of reach of Ctrl-C, and of a SIGKILL for the controller's whole group.
        .process_group(0)
        .spawn()
        .map_err(not_started)?;
    let hello_time = (nodes.programs.iter().next()).map_or(HELLO_TIME, |_| PROGRAM_HELLO_TIME);
    let commands = Commands {
        sockets: sockets.path().to_owned(),
        token: Token::generate(),
        tcp,
        nodes,
    };
    let (control, token) = (commands.socket("control"), Some(commands.token.clone()));
    let medium = commands.direct();
    let mut launcher = Launcher::spawn(control, token, hello_time, |orders, reports| async move {
        if let Err(error) = commands.serve(supervisor, orders, reports).await {
            tracing::error!("lost the process that supervises the nodes: {error}");
        }
        // The supervisor has removed the directory, unless it was killed.
        drop(sockets);
    });
    launcher.executor_of = Box::new(move |_, name, _| Some(Executor::of_process(&medium, name)));
    Ok(launcher)
}

fn not_started(error: io::Error) -> Error {
    Error::Testbed(format!("cannot start grplab itself: {error}"))
}

impl Commands {
    async fn serve(
        &self,
        mut supervisor: Child,
        mut orders: Orders,
        reports: Reports,
    ) -> io::Result<()> {
        let pipes = supervisor.stdin.take().zip(supervisor.stdout.take());
        let (mut requests, replies) = pipes.expect("both are piped");
        let tell = async move {
            while let Some(order) = orders.recv().await {
                if let Some(request) = self.request(order) {
                    let line = serde_json::to_string(&request)? + "\n";
                    requests.write_all(line.as_bytes()).await?;
                }
            }
            io::Result::Ok(())
        };
        let listen = async move {
            let mut replies = BufReader::new(replies).lines();
            while let Some(line) = replies.next_line().await? {
                let reply: Result<Report, String> = serde_json::from_str(&line)?;
                let _ = reports.send(reply.map_err(Error::Testbed));
            }
            Ok(())
        };
        // The end of the orders closes the supervisor's input, upon which it cleans up and exits.
        let (told, listened) = tokio::join!(tell, listen);
        told.and(listened).and(supervisor.wait().await).map(drop)
    }

    fn request(&self, order: Order) -> Option<Request> {
        Some(match order {
            Order::StartMedium(life) => Request::Start(Part::Medium, life, self.medium()),
            Order::StartNode(node, name, life) => {
                Request::Start(Part::Node(node), life, self.node(node, &name, life))
            }
            Order::Signal(part, signal) => Request::Signal(part, signal),
            // Only containers are services.
            Order::Service(..) | Order::FirstNodesNamed => return None,
        })
    }

    fn socket(&self, name: &str) -> Address {
        Address::Ipc(self.sockets.join(name))
    }

    /// Where users' programs connect, whose messages are screened.
    fn screened(&self) -> Address {
        self.tcp.clone().unwrap_or_else(|| self.socket("nodes"))
    }

    /// Where grplab's own code connects.
    fn direct(&self) -> Address {
        self.tcp.clone().unwrap_or_else(|| self.socket("router"))
    }

    fn medium(&self) -> Spawn {
        Spawn {
            args: vec![
                "medium".into(),
                format!("--control={}", self.socket("control")),
                format!("--listen={}", self.screened()),
                format!("--router={}", self.sockets.join("router").display()),
                "--supervised".into(),
            ],
            env: [("GRPLAB_TOKEN".into(), self.token.reveal().into())].into(),
            ..Spawn::default()
        }
    }

    fn node(&self, node: NodeId, name: &str, life: u32) -> Spawn {
        let program = self.nodes.programs.of(node, name);
        let mut spawn = self.process(node, name, life, program);
        if program.is_some() && self.nodes.has_messages {
            // The program takes a node of grplab's own for its medium.
            let socket = self.sockets.join(format!("carrier-{node}-{life}"));
            let address = Address::Ipc(socket.clone()).to_string();
            let medium = spawn.env.insert("GRPLAB_MEDIUM".into(), address);
            let mut carrier = self.process(node, name, life, None);
            carrier.args.insert(1, "--carry".into());
            carrier
                .env
                .extend(medium.map(|it| ("GRPLAB_MEDIUM".into(), it)));
            spawn.carrier = Some((carrier.into(), socket));
        }
        spawn
    }

    /// The user's `program`, or else grplab's own node with the application.
    fn process(&self, node: NodeId, name: &str, life: u32, program: Option<&Program>) -> Spawn {
        let users = program.or(self.nodes.application.as_ref());
        let mut spawn = Spawn {
            program: None,
            args: vec!["node".into(), "--supervised".into()],
            env: programs::environment(users),
            directory: users.map(|it| programs::directory(it).into()),
            log: self.nodes.log(node, name),
            node: (name.into(), life),
            carrier: None,
        };
        let (mut medium, mut token) = (self.direct(), self.token.for_node(name));
        if let Some(program) = program {
            // It may start what no signal reaches, such as a container.
            token = token.for_life(life);
            if program.is_ip() {
                let (args, env) = self.nodes.ip_node(node);
                let files = spawn.log.as_ref().map(|log| log.with_extension("files"));
                let files = files.and_then(|it| std::path::absolute(it).ok());
                let files = files.map(|it| format!("--saved-files={}", it.display()));
                spawn.args = args.into_iter().chain(files).collect();
                spawn.env.extend(env);
            } else {
                medium = self.screened();
                spawn.program = Some(programs::command(program).get_program().into());
                spawn.args = program.command.iter().skip(1).cloned().collect();
            }
        } else if users.is_some() {
            let api = self.socket(&format!("group-{node}"));
            spawn.args.push(format!("--api={api}"));
        }
        // An IP node, or a node with an application, starts the user's command itself.
        if let Some(program) = users.filter(|_| spawn.program.is_none()) {
            let search = programs::search_path(program).and_then(|it| it.into_string().ok());
            spawn.env.extend(search.map(|it| ("PATH".into(), it)));
            spawn.args.push("--".into());
            spawn.args.extend_from_slice(&program.command);
        }
        spawn.env.insert("GRPLAB_MEDIUM".into(), medium.to_string());
        spawn.env.insert("GRPLAB_NAME".into(), name.into());
        spawn
            .env
            .insert("GRPLAB_TOKEN".into(), token.reveal().into());
        spawn
    }
}
