//! How the containers of each IP node are made.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::Duration,
};

use grplab_host::LONGEST_END;
use grplab_medium::NodeId;
use grplab_proto::Token;
use grplab_scenario::Program;
use serde_json::json;

use super::status::Status;
use crate::{
    Error, programs,
    real::{
        docker::{
            guest::{Guest, LABEL},
            leftovers::labels,
            network::{self, NODE_DIRECTORY, Network},
            spec::{Specs, file_stem, log_options},
            stack::{Place, Project, Service, Stack, Stacks},
        },
        nodes::RESULTS,
        ports::{Port, Published},
    },
};

/// What a single image may do: most of what Docker usually allows, and running a network.
pub(crate) const RIGHTS: &str = "CHOWN DAC_OVERRIDE FOWNER FSETID KILL NET_ADMIN NET_BIND_SERVICE NET_RAW \
    SETGID SETPCAP SETUID SYS_CHROOT";

/// The services that the user has been warned of, once for all nodes.
type UndeclaredJobs = Arc<Mutex<HashSet<String>>>;

/// What the IP nodes of a run have in common.
pub(crate) struct IpSpecs {
    pub specs: Arc<Specs>,
    pub guest: Guest,
    pub stacks: Arc<Stacks>,
    /// How long a node's services may take to get healthy.
    pub startup: Duration,
    /// Those of the nodes that the scenario lists.
    pub ports: HashMap<NodeId, Vec<Port>>,
    pub published: Published,
    pub undeclared_jobs: UndeclaredJobs,
}

/// What tells one IP node from another.
pub(crate) struct IpSpec {
    pub(super) id: NodeId,
    pub(super) name: String,
    pub(super) token: Token,
    pub(super) startup: Duration,
    /// The network container's name, and its arguments for `docker run`.
    pub(super) network: String,
    pub(super) network_args: Vec<String>,
    pub(super) parts: Vec<Part>,
    /// The same for the only part, if the node is a single image.
    pub(super) image_args: Option<Vec<String>>,
    undeclared_jobs: UndeclaredJobs,
}

/// A container of the user's.
pub(super) struct Part {
    /// Empty for a single image.
    pub service: String,
    pub container: String,
    pub log: Option<PathBuf>,
    /// Whether its file says that it may end.
    pub is_job: bool,
}

/// The name of a service's container, or else of a single image's, in the run with this `prefix`.
pub(crate) fn container_of(
    prefix: &str,
    node: NodeId,
    name: &str,
    service: Option<&str>,
) -> String {
    let service = service.map(|it| format!("-{it}")).unwrap_or_default();
    format!("{prefix}-{}{service}", file_stem(node, name))
}

/// The ports that a copy of `stack` asks for.
pub(crate) fn ports_of(stack: &Stack) -> Vec<Port> {
    let ports = stack.ports.iter().map(|port| Port {
        service: port.service.clone(),
        target: port.target,
        host: port.published,
    });
    ports.collect()
}

impl IpSpecs {
    /// `names` are those of the nodes that are known so far, by id.
    pub(crate) fn node(&self, id: NodeId, names: &[String]) -> Result<IpSpec, Error> {
        let (specs, name) = (&self.specs, &names[id as usize]);
        let own = self.container(id, name, None);
        let mut network = Network {
            node: id,
            name: name.clone(),
            mtu: specs.nodes.mtu,
            image: specs.image.clone(),
            names: names.to_vec(),
            held: true,
            medium_volume: specs.medium_volume(),
            node_volume: own.clone(),
            ..Network::default()
        };
        let (log, mut image_args) = (specs.nodes.log(id, name), None);
        let part = |service: Option<&Service>| Part {
            service: service.map(|it| it.name.clone()).unwrap_or_default(),
            container: self.container(id, name, service.map(|it| &*it.name)),
            log: log.as_ref().map(|log| match service {
                Some(it) => log.with_file_name(format!("{}+{}.log", file_stem(id, name), it.name)),
                None => log.clone(),
            }),
            is_job: service.is_some_and(|it| it.is_job || it.may_end),
        };
        let parts = if let Some(stack) = self.stack(id, name) {
            network.aliases = stack.names_in(name);
            for (host, address) in &stack.hosts {
                let bad = |_| Error::Input(format!("`extra_hosts` gives {host:?} no IP address"));
                network
                    .hosts
                    .push((host.clone(), address.parse().map_err(bad)?));
            }
            network.ports = match self.ports.get(&id) {
                Some(ports) => ports.clone(),
                None => {
                    let mut ports = ports_of(stack);
                    // A node that is down has a claim on its ports too.
                    let given = Vec::from_iter(self.ports.values().flatten().map(|it| it.host));
                    ports
                        .iter_mut()
                        .for_each(|it| it.host = it.host.filter(|_| !given.contains(&it.host)));
                    network::choose_host_ports(&mut Vec::from_iter(&mut ports))?;
                    ports
                }
            };
            let results = specs.nodes.logs.as_deref().and_then(Path::parent);
            self.published.add(name, &network.ports, results)?;
            stack.services.iter().map(|it| part(Some(it))).collect()
        } else {
            let program = specs.nodes.programs.of(id, name);
            image_args = program.map(|program| self.image_args(id, name, program));
            vec![part(None)]
        };
        let container = network_container(&own);
        let mut network_args = specs.common(&container);
        network_args.extend([
            "--env=GRPLAB_TOKEN_FILE=/dev/stdin".into(),
            format!("--label=grplab.node={name}"),
        ]);
        network_args.extend(network.create_args());
        Ok(IpSpec {
            id,
            name: name.clone(),
            token: specs.token.for_node(name),
            startup: self.startup,
            network: container,
            network_args,
            parts,
            image_args,
            undeclared_jobs: self.undeclared_jobs.clone(),
        })
    }

    fn container(&self, id: NodeId, name: &str, service: Option<&str>) -> String {
        container_of(&self.specs.network(), id, name, service)
    }

    fn stack(&self, id: NodeId, name: &str) -> Option<&Stack> {
        self.stacks.of(self.specs.nodes.programs.of(id, name)?)
    }

    fn variables(&self, id: NodeId, name: &str) -> BTreeMap<String, String> {
        let mut env = network::variables(id, name);
        env.insert(RESULTS.into(), self.specs.nodes.results());
        env
    }

    fn image_args(&self, id: NodeId, name: &str, program: &Program) -> Vec<String> {
        let (own, image) = (
            self.container(id, name, None),
            program.image.clone().unwrap_or_default(),
        );
        let facts = &self.guest.images[&image];
        let mut args = self.specs.common(&own);
        args.extend([
            "--cap-drop=ALL".into(),
            "--security-opt=no-new-privileges".into(),
            format!("--network=container:{}", network_container(&own)),
            format!("--volume={own}:{NODE_DIRECTORY}:ro"),
            format!("--label=grplab.node={name}"),
            format!("--label={LABEL}={}", self.specs.nodes.results()),
            // It is grplab that gives the program its grace, and must not be cut short.
            format!("--stop-timeout={}", LONGEST_END.as_secs()),
        ]);
        // A daemon must not find the locks of its last life. Another user could not write there.
        args.extend(facts.is_root.then(|| "--tmpfs=/run:exec,mode=755".into()));
        args.extend(RIGHTS.split(' ').map(|right| format!("--cap-add={right}")));
        args.extend(self.guest.mounts.iter().map(|(source, target)| {
            let source = source.replace('"', "\"\"");
            format!("--mount=type=bind,\"source={source}\",target={target},readonly")
        }));
        let mut env = programs::environment(Some(program));
        env.extend(self.variables(id, name));
        args.extend(
            env.iter()
                .map(|(name, value)| format!("--env={name}={value}")),
        );
        args.extend([
            format!("--entrypoint={}", self.guest.words[0]),
            "--".into(),
            image,
        ]);
        args.extend_from_slice(&self.guest.words[1..]);
        args.push("ip-program".into());
        // The clock waits for a health check, so then the program cannot wait for the clock.
        args.extend(facts.has_check.then(|| "--at-once".into()));
        args.push("--".into());
        let is_given = !program.command.is_empty();
        args.extend_from_slice(if is_given {
            &program.command
        } else {
            &facts.command
        });
        args
    }

    /// Makes and starts the services of these nodes, each after those that it depends on.
    pub(super) async fn compose_up(&self, nodes: &[Arc<IpSpec>]) -> Result<(), Error> {
        let mut project = Project::new(self.specs.network());
        for node in nodes {
            let (id, name) = (node.id, &node.name);
            let Some(stack) = self.stack(id, name) else {
                continue;
            };
            let (own, stem) = (self.container(id, name, None), file_stem(id, name));
            project.add("volumes", &own, json!({ "external": true, "name": own }));
            let bind = |(source, target): &(String, String)| json!({ "type": "bind", "source": source, "target": target, "read_only": true });
            let mut volumes = Vec::from_iter(self.guest.mounts.iter().map(bind));
            volumes.push(json!(format!("{own}:{NODE_DIRECTORY}:ro")));
            let logging =
                json!({ "driver": "json-file", "options": BTreeMap::from(log_options()) });
            let mut labels = BTreeMap::from(labels(&self.specs.run));
            labels.insert(LABEL.into(), self.specs.nodes.results());
            let place = Place {
                stem,
                node: name.clone(),
                network_mode: format!("container:{}", node.network),
                container_prefix: Some(own),
                env: self.variables(id, name),
                labels,
                extra: json!({ "volumes": volumes, "logging": logging }),
                keep_build: false,
            };
            project.add_stack(stack, &place);
        }
        let up = ["up", "--detach", "--no-build", "--no-recreate"];
        self.stacks.compose().run(&project, &up).await.map(drop)
    }
}

/// No stem has a dot, so no service can have this name.
fn network_container(own: &str) -> String {
    format!("{own}.net")
}

impl IpSpec {
    pub(super) fn is_stack(&self) -> bool {
        self.image_args.is_none()
    }

    /// Whether `part` is a job that has been done.
    pub(super) fn is_done(&self, part: &Part, status: &Status) -> bool {
        if part.is_job || !self.is_stack() || !status.is_brief_job() {
            return part.is_job && status.has_ended_well();
        }
        let mut warned = self.undeclared_jobs.lock().expect("no holder panics");
        if warned.insert(part.service.clone()) {
            let service = &part.service;
            tracing::warn!(
                "service {service:?} ended at once with status 0, and is taken for a job"
            );
        }
        true
    }

    pub(super) fn users_containers(&self) -> Vec<&str> {
        self.parts.iter().map(|it| &*it.container).collect()
    }

    pub(crate) fn containers(&self) -> Vec<&str> {
        [self.users_containers(), vec![&self.network]].concat()
    }

    /// The error that says of `part` what `complaint` does.
    pub(super) fn blame(&self, part: &Part, complaint: &str) -> Error {
        let service = self
            .is_stack()
            .then(|| format!("service {:?} of ", part.service));
        let (service, node) = (service.unwrap_or_default(), &self.name);
        Error::Input(format!("{service}node {node:?} {complaint}"))
    }
}

impl Part {
    pub(super) fn with_log(&self, how: String) -> String {
        match &self.log {
            Some(log) => format!("{how}; its output is in {}", log.display()),
            None => how,
        }
    }
}
