//! The services of a project: the medium, the controller, and the containers of each node.

use std::{collections::HashMap, time::Duration};

use grplab_host::keeper::{KEY_VARIABLE, SOCKETS};
use grplab_medium::NodeId;
use grplab_proto::Token;
use grplab_scenario::{Program, Scenario};
use serde_json::{Map, Value, json};

use super::{
    super::{
        guest::API,
        image::CACHE,
        ip::RIGHTS,
        network::{self, MEDIUM_DIRECTORY, MEDIUM_VOLUME_OPTIONS, NODE_DIRECTORY, Network},
        spec::{MEDIUM, environment, file_stem},
        stack::{Condition, Place, Project, Stack, document::text, merge},
    },
    entry_point::{self, Images},
    files::Files,
};
use crate::{
    Error, programs,
    real::kept::roster::{Member, Need, Role, Roster, password},
};

pub(super) const SCENARIO: &str = "scenario.yaml";
pub(super) const ROSTER: &str = "keepers.json";
/// Where the containers of users' programs have grplab's files.
pub(super) const GUEST: &str = "/.grplab";
/// How long the clock waits for nodes, and for stacks, unless the scenario says.
const WAIT: Duration = Duration::from_secs(30);
const WAIT_FOR_STACKS: Duration = Duration::from_secs(300);

pub(super) struct Services<'a> {
    scenario: &'a Scenario,
    /// grplab's own.
    image: String,
    /// What starts grplab below [`GUEST`], if the project builds that image.
    guest: Option<Vec<String>>,
    token: Token,
    project: Project,
    roster: Roster,
    /// The values of the variables in `.env`.
    secrets: Vec<Token>,
    images: Images,
    /// The node and the service that build each image of the user's.
    builders: HashMap<String, (NodeId, String)>,
    /// The host's ports that nodes ask for, once for each that does.
    ports: Vec<u16>,
    /// The services of all nodes.
    keys: Vec<String>,
}

/// Then every node has them, since the medium cannot have some nodes killed and others stand by.
pub(super) fn has_keepers(scenario: &Scenario) -> bool {
    scenario.programs().has_ip() || scenario.application.is_some()
}

fn confined() -> Value {
    json!({
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "networks": ["air"],
        // No name is ever asked for outside.
        "dns": ["127.0.0.1"],
        "stop_grace_period": "3s",
    })
}

fn with(mut keys: Value, more: Value) -> Value {
    merge(&mut keys, &more);
    keys
}

fn after(keys: impl IntoIterator<Item = impl Into<String>>) -> Value {
    let started = |key| (Into::into(key), json!({ "condition": "service_started" }));
    json!({ "depends_on": Map::from_iter(keys.into_iter().map(started)) })
}

impl<'a> Services<'a> {
    pub(super) fn new(scenario: &'a Scenario, image: String, guest: Option<Vec<String>>) -> Self {
        Self {
            scenario,
            image,
            guest,
            token: Token::generate(),
            project: Project::new(""),
            roster: Roster::default(),
            secrets: Vec::new(),
            images: Images::default(),
            builders: HashMap::new(),
            ports: Vec::new(),
            keys: Vec::new(),
        }
    }

    /// The keys that make a service run grplab's image.
    fn own_image(&self) -> Value {
        let policy = self
            .guest
            .as_ref()
            .map(|_| json!({ "pull_policy": "never" }));
        with(json!({ "image": self.image }), policy.into())
    }

    fn grplab(&self, keys: Value) -> Value {
        let own = with(self.own_image(), json!({ "read_only": true }));
        with(with(confined(), own), keys)
    }

    /// A volume is filled only once, so that of another executable must have another name.
    fn guest_mount(&self) -> (String, String) {
        let volume = self.image.replace(':', "-");
        (format!("{volume}:{GUEST}:ro"), volume)
    }

    fn guest(&self, words: &[&str]) -> Vec<String> {
        let grplab = self.guest.iter().flatten().map(String::as_str);
        Vec::from_iter(grplab.chain(words.iter().copied()).map(String::from))
    }

    /// Adds a service, with variables whose values only `.env` has.
    fn add(&mut self, key: &str, keys: Value, secrets: Vec<(&str, Token)>) {
        self.project.add("services", key, keys);
        let keys = self
            .project
            .entry_mut("services", key)
            .expect("it was added");
        for (variable, token) in secrets {
            keys["environment"][variable] = format!("${{TOKEN_{}:?}}", self.secrets.len()).into();
            self.secrets.push(token);
        }
        self.keys.push(key.into());
    }

    /// Adds a service whose `command` is started by a keeper.
    fn keep(&mut self, node: &str, member: Member, mut keys: Value, command: Vec<String>) {
        let mut secrets = vec![(KEY_VARIABLE, password(&self.token, &member.key))];
        let mut mounts = vec![format!("keepers:{SOCKETS}:ro")];
        keys["entrypoint"] = if keys["image"] == self.image {
            json!(["/grplab", "entry", "keep"])
        } else {
            mounts.push(self.guest_mount().0);
            self.guest(&["entry", "keep"]).into()
        };
        // The user's containers in an IP node do not talk to the medium.
        if member.role == Role::Network || !keys["networks"].is_null() {
            secrets.push(("GRPLAB_TOKEN", self.token.for_node(node)));
        }
        let tmpfs = entry_point::tmpfs(&keys)
            .into_iter()
            .map(|it| format!("--tmpfs={it}"));
        let command = Vec::from_iter(tmpfs.chain(command));
        (keys["command"], keys["stop_signal"]) = (command.into(), "SIGTERM".into());
        keys["restart"] = "no".into();
        let more = json!({ "volumes": mounts, "labels": { "grplab.node": node } });
        self.add(
            &member.key,
            with(with(keys, more), after(["medium"])),
            secrets,
        );
        self.roster.0.entry(node.into()).or_default().push(member);
    }

    /// Adds a node that is no stack.
    pub(super) async fn add_node(
        &mut self,
        id: NodeId,
        name: &str,
        program: Option<&Program>,
    ) -> Result<(), Error> {
        let key = format!("node-{}", file_stem(id, name));
        let users = program.or(self.scenario.application.as_ref());
        let pair = |it: String| it.split_once('=').map(|(a, b)| (a.to_owned(), json!(b)));
        let variables = Map::from_iter(environment(name, users).filter_map(pair));
        let mut keys = json!({ "environment": variables, "labels": { "grplab.node": name } });
        merge(&mut keys, &after(["medium"]));
        let token = vec![("GRPLAB_TOKEN", self.token.for_node(name))];
        let is_kept = has_keepers(self.scenario);
        let Some((users, image)) = users.and_then(|it| Some((it, it.image.as_ref()?))) else {
            keys = self.grplab(keys);
            if is_kept {
                let command = ["--", "/grplab", "node"].map(String::from).into();
                self.keep(name, Member::new(key, Role::Program), keys, command);
            } else {
                self.add(&key, with(keys, json!({ "command": ["node"] })), token);
            }
            return Ok(());
        };
        keys = with(with(keys, confined()), json!({ "image": image }));
        let mut command = users.command.clone();
        if !is_kept {
            let entry = (!command.is_empty()).then(|| json!({ "entrypoint": command }));
            self.add(&key, with(keys, entry.into()), token);
            return Ok(());
        }
        let (mut config, about) = (Value::Null, |it| {
            Error::Input(format!("node {name:?}: {it}"))
        });
        if users.is_ip() || command.is_empty() {
            config = self.images.inspect(image).await?["Config"].clone();
        }
        if command.is_empty() {
            command = entry_point::command(&Value::Null, &config).map_err(about)?;
        }
        let mut member = Member::new(key, Role::Program);
        let mut starter = self.guest(&["node", &format!("--api={API}"), "--"]);
        if users.is_ip() {
            let place = self.add_network(id, name, &Stack::default())?;
            let mut variables = programs::environment(program);
            variables.extend(place.env);
            let is_root = matches!(
                text(&config["User"]).split(':').next(),
                Some("" | "0" | "root")
            );
            keys = json!({
                "image": image,
                "environment": variables,
                "network_mode": place.network_mode,
                "cap_drop": ["ALL"],
                "cap_add": Vec::from_iter(RIGHTS.split(' ')),
                "security_opt": ["no-new-privileges:true"],
                "tmpfs": Vec::from_iter(is_root.then_some("/run:exec,mode=755")),
            });
            merge(&mut keys, &place.extra);
            member.needs.push((0, Need::Healthy));
            member.health = entry_point::health(&keys, &config).map_err(about)?;
            starter = self.guest(match member.health {
                // The clock waits for the check, so the program cannot wait for the clock.
                Some(_) => &["ip-program", "--at-once", "--"],
                None => &["ip-program", "--"],
            });
        }
        let is_own = program.is_none_or(Program::is_ip);
        let own = [vec!["--own".into(), "--".into()], starter].concat();
        let command = [if is_own { own } else { vec!["--".into()] }, command].concat();
        self.keep(name, member, keys, command);
        Ok(())
    }

    /// Adds the network container of an IP node, and returns how the user's containers join it.
    fn add_network(&mut self, id: NodeId, name: &str, stack: &Stack) -> Result<Place, Error> {
        let stem = format!("node-{}", file_stem(id, name));
        let (key, volume) = (format!("{stem}.net"), format!("{stem}.run"));
        let host = |(host, address): &(String, String)| {
            let unfit = |_| Error::Input(format!("`extra_hosts`: {address:?} is no address"));
            Ok::<_, Error>((host.clone(), address.parse().map_err(unfit)?))
        };
        let network = Network {
            node: id,
            name: name.into(),
            mtu: self.scenario.radio.mtu,
            image: self.image.clone(),
            names: Vec::from_iter(self.scenario.names().iter().map(|it| it.to_string())),
            aliases: stack.names_in(name),
            hosts: stack.hosts.iter().map(host).collect::<Result<_, _>>()?,
            held: true,
            medium_volume: "medium".into(),
            node_volume: volume.clone(),
            ..Network::default()
        };
        let mut keys = with(network.service(), self.own_image());
        keys["healthcheck"] = json!({ "disable": true });
        // The keeper passes ports on, since the engine's interface must outlast the node's lives.
        let mut command = vec!["--own".to_owned(), format!("--id={id}")];
        for port in &stack.ports {
            let (host, target) = (port.published.map(|it| it.to_string()), port.target);
            let published = format!("127.0.0.1:{}:{target}", host.unwrap_or_default());
            merge(
                &mut keys,
                &json!({ "network_mode": "bridge", "ports": [published] }),
            );
            command.push(format!("--forward={target}"));
            self.ports.extend(port.published);
        }
        command.extend(["--".into(), "/grplab".into()]);
        command.extend(keys["command"].as_array().into_iter().flatten().map(text));
        self.keep(name, Member::new(key.clone(), Role::Network), keys, command);
        self.project.add("volumes", &volume, json!({}));
        let mount = json!({ "volumes": [format!("{volume}:{NODE_DIRECTORY}:ro")] });
        Ok(Place {
            stem,
            node: name.into(),
            network_mode: format!("service:{key}"),
            env: network::variables(id, name),
            extra: with(mount, after([key])),
            keep_build: true,
            ..Place::default()
        })
    }

    pub(super) async fn add_stack(
        &mut self,
        id: NodeId,
        name: &str,
        stack: &Stack,
        files: &mut Files,
    ) -> Result<(), Error> {
        let (place, mut copy) = (self.add_network(id, name, stack)?, Project::new(""));
        copy.add_stack(stack, &place);
        let mut services = stack.services.iter();
        for (section, key, mut keys) in copy.into_entries() {
            let Some(service) = (section == "services").then(|| services.next()).flatten() else {
                files.take_definition(&mut keys);
                self.project.add(section, key, keys);
                continue;
            };
            let about =
                |it| Error::Input(format!("node {name:?}: service `{}`: {it}", service.name));
            let mut hooks = ["post_start", "pre_stop", "pre_start"].into_iter();
            if let Some(hook) = hooks.find(|it| !keys[it].is_null()) {
                return Err(about(format!("a project cannot run `{hook}` in its time")));
            }
            let found = self.images.inspect(&service.image).await?;
            let command = entry_point::command(&keys, &found["Config"]).map_err(about)?;
            let mut member = Member::new(key, Role::Service(service.name.clone()));
            member.health = entry_point::health(&keys, &found["Config"]).map_err(about)?;
            member.may_end = service.is_job || service.may_end;
            member.needs.push((0, Need::Healthy));
            for (other, condition) in &service.depends_on {
                let place = stack.services.iter().position(|it| it.name == *other);
                let need = match condition {
                    Condition::Started => Need::Started,
                    Condition::Healthy => Need::Healthy,
                    Condition::Completed => Need::Completed,
                };
                member.needs.extend(place.map(|it| (it + 1, need)));
            }
            // Compose starts only the keepers, and the controller then waits for these conditions.
            let others = keys["depends_on"]
                .as_object()
                .into_iter()
                .flat_map(Map::keys);
            keys = with(keys.clone(), after(others));
            if service.image.starts_with(CACHE) {
                // Whoever ran an earlier project must not be left with its image, and no two
                // builds that go on at once may have one name.
                let content = text(&found["Id"]).replace("sha256:", "");
                let own = &service.name;
                keys["image"] = format!("{CACHE}:stack-{content:.16}-{own:.64}").into();
            }
            self.take_build(id, &member.key, &mut keys, files).await?;
            files.take_mounts(&mut keys);
            self.keep(name, member, keys, [vec!["--".into()], command].concat());
        }
        Ok(())
    }

    /// Only the first node with an image builds it, and Compose 1 must come to that one first.
    async fn take_build(
        &mut self,
        node: NodeId,
        key: &str,
        keys: &mut Value,
        files: &mut Files,
    ) -> Result<(), Error> {
        let image = text(&keys["image"]);
        let build = keys.as_object_mut().and_then(|it| it.remove("build"));
        match (self.builders.get(&image), build) {
            (Some((first, builder)), _) if *first != node => {
                keys["pull_policy"] = "never".into();
                merge(keys, &after([builder]));
            }
            (_, Some(mut build)) => {
                files.take_build(&mut build).await?;
                (keys["build"], keys["pull_policy"]) = (build, "build".into());
                self.builders.insert(image, (node, key.into()));
            }
            (_, None) => {}
        }
        Ok(())
    }

    /// Adds the medium and the controller. With the project come its roster and its `.env`.
    pub(super) fn finish(mut self) -> (Project, Roster, String) {
        for key in &self.keys {
            let ports = self
                .project
                .entry_mut("services", key)
                .and_then(|it| it.get_mut("ports"));
            for port in ports.and_then(Value::as_array_mut).into_iter().flatten() {
                let line = text(port);
                let is_asked = |host: &&u16| line.contains(&format!(":{host}:"));
                if let [host, _, ..] = Vec::from_iter(self.ports.iter().filter(is_asked))[..] {
                    *port = line.replace(&format!(":{host}:"), "::").into();
                }
            }
        }
        let has_stack = self.scenario.programs().has_stack();
        let wait = if has_stack { WAIT_FOR_STACKS } else { WAIT };
        let wait = self.scenario.startup.unwrap_or(wait).as_millis().max(1000);
        let mut medium = self.grplab(json!({
            "command": MEDIUM,
            "healthcheck": { "test": ["CMD", "/grplab", "entry", "probe", "7702"], "interval": "10s" },
        }));
        let mut controller = self.grplab(json!({
            // Root only to become the owner of the results, which drops both capabilities.
            "user": "0:65532",
            "cap_add": ["SETUID", "SETGID"],
            "command": [
                "entry", "owner", "--", "run", format!("/{SCENARIO}"),
                "--backend=external", "--medium=medium:7701", format!("--wait={wait}ms"),
            ],
            "stop_grace_period": "40s",
            "volumes": [format!("./{SCENARIO}:/{SCENARIO}:ro,z"), "./results:/results:z"],
        }));
        // Last, so that its wait for the nodes is not spent on starting their containers.
        merge(&mut controller, &with(after(&self.keys), after(["medium"])));
        if self.guest.is_some() {
            (medium["build"], medium["pull_policy"]) = ("image".into(), "build".into());
        }
        if !self.roster.0.is_empty() {
            let options = Map::from_iter(MEDIUM_VOLUME_OPTIONS.map(|(a, b)| (a.into(), b.into())));
            for volume in ["medium", "keepers"] {
                (self.project).add("volumes", volume, json!({ "driver_opts": options }));
            }
            // The engine fills the volume from the image of the medium, which is made first.
            let (mount, volume) = self.guest_mount();
            self.project.add("volumes", volume, json!({}));
            let mounts = [mount, format!("medium:{MEDIUM_DIRECTORY}")];
            let more = json!({ "command": [network::MEDIUM_ARGUMENT], "volumes": mounts });
            merge(&mut medium, &more);
            let mounts = [
                format!("keepers:{SOCKETS}"),
                format!("./{ROSTER}:/{ROSTER}:ro,z"),
            ];
            let more = json!({ "command": [format!("--keepers=/{ROSTER}")], "volumes": mounts });
            merge(&mut controller, &more);
        }
        self.project
            .add("networks", "air", json!({ "internal": true }));
        for (key, keys) in [("medium", medium), ("controller", controller)] {
            self.add(key, keys, vec![("GRPLAB_TOKEN", self.token.clone())]);
        }
        let line = |(index, it): (usize, &Token)| format!("TOKEN_{index}={}\n", it.reveal());
        let secrets = String::from_iter(self.secrets.iter().enumerate().map(line));
        let secrets = format!("COMPOSE_HTTP_TIMEOUT=600\n{secrets}");
        (self.project, self.roster, secrets)
    }
}
