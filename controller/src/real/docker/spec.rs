//! How each container of a run is made.

use std::{path::PathBuf, time::Duration};

use grplab_host::{GRACE, LONGEST_END, control::Part};
use grplab_medium::NodeId;
use grplab_proto::Token;
use grplab_scenario::{Program, Scenario};

use super::{
    leftovers::label_options,
    network::{MEDIUM_ARGUMENT, MEDIUM_DIRECTORY},
};
use crate::{Error, programs, real::nodes::Nodes};

/// The medium's arguments.
pub(crate) const MEDIUM: [&str; 3] = ["medium", "--control=0.0.0.0:7701", "--listen=0.0.0.0:7702"];
/// Where nodes find the medium on their network.
const MEDIUM_ADDRESS: &str = "tcp://medium:7702";

/// The engine keeps at least the latest so many bytes of its records of a container's output.
pub(crate) const ENGINE_LOG_BYTES: u64 = 32 << 20;

/// What tells one container from another.
pub(crate) struct Spec {
    pub part: Part,
    pub name: String,
    /// For `docker create`.
    pub args: Vec<String>,
    /// Reaches the container through the environment, since anyone can read a command line.
    pub token: Token,
    /// How long it may take to end, if it runs an image of the user's.
    pub patience: Option<Duration>,
    /// Where to keep its output.
    pub log: Option<PathBuf>,
    /// Its node's name.
    pub node: String,
}

/// What the containers of a run have in common.
pub(crate) struct Specs {
    pub run: String,
    pub image: String,
    pub token: Token,
    /// The loopback address at which the medium's control port is published.
    pub control: String,
    /// Its application is a node with the scenario's beside it.
    pub nodes: Nodes,
}

impl Specs {
    /// The nodes' network, which has no way out.
    pub(crate) fn network(&self) -> String {
        format!("grplab-{}", self.run)
    }

    /// Holds the medium's sockets, for the IP nodes.
    pub(crate) fn medium_volume(&self) -> String {
        format!("{}-medium", self.network())
    }

    /// An internal network cannot publish a port, so the medium is on the default one too.
    pub(crate) fn medium(&self) -> Spec {
        let name = format!("{}-medium", self.network());
        let mut args = self.confined(&name);
        args.push(format!("--publish={}:7701", self.control));
        let has_ip = self.nodes.programs.has_ip();
        args.extend(
            has_ip.then(|| format!("--volume={}:{MEDIUM_DIRECTORY}", self.medium_volume())),
        );
        args.extend(["--read-only", "--", &self.image].map(String::from));
        args.extend(MEDIUM.map(String::from));
        args.extend(has_ip.then(|| MEDIUM_ARGUMENT.into()));
        Spec {
            part: Part::Medium,
            name,
            args,
            token: self.token.clone(),
            patience: None,
            log: None,
            node: String::new(),
        }
    }

    /// For a node that is no IP node.
    pub(crate) fn node(&self, node: NodeId, name: &str) -> Spec {
        let program = self.nodes.program(node, name);
        // Then it is grplab that gives the user's program its grace, and must not be cut short.
        let is_grplab = self.nodes.programs.of(node, name).is_none();
        let container = format!("{}-{}", self.network(), file_stem(node, name));
        let mut args = self.confined(&container);
        args.push(format!("--network={}", self.network()));
        args.push(format!("--label=grplab.node={name}"));
        args.extend(environment(name, program).map(|variable| format!("--env={variable}")));
        match program.and_then(|program| Some((program.image.as_ref()?, program))) {
            None => args.extend(["--read-only", "--", &self.image, "node"].map(String::from)),
            Some((image, program)) => {
                let command = &program.command;
                args.extend(command.first().map(|first| format!("--entrypoint={first}")));
                args.extend(["--".into(), image.clone()]);
                args.extend(command.iter().skip(1).cloned());
            }
        }
        Spec {
            part: Part::Node(node),
            name: container,
            args,
            token: self.token.for_node(name),
            patience: program.map(|_| if is_grplab { LONGEST_END } else { GRACE }),
            log: self.nodes.log(node, name),
            node: name.into(),
        }
    }

    /// For a container on the run's network.
    fn confined(&self, name: &str) -> Vec<String> {
        let options = [
            "--cap-drop=ALL",
            "--security-opt=no-new-privileges",
            // While the medium is down, its name must not be asked for outside.
            "--dns=127.0.0.1",
            "--env=GRPLAB_TOKEN",
        ];
        [self.common(name), options.map(String::from).into()].concat()
    }

    /// For any container that grplab makes itself.
    pub(crate) fn common(&self, name: &str) -> Vec<String> {
        let mut args = vec![format!("--name={name}")];
        args.extend(["--pull=never", "--log-driver=json-file"].map(String::from));
        args.extend(log_options().map(|(name, value)| format!("--log-opt={name}={value}")));
        args.extend(label_options(&self.run));
        args
    }
}

/// Those of the engine's driver `json-file`.
pub(crate) fn log_options() -> [(&'static str, String); 2] {
    [
        ("max-file", "2".into()),
        ("max-size", ENGINE_LOG_BYTES.to_string()),
    ]
}

/// A name for a node that is safe in the names of containers, services and files, and unique.
pub(crate) fn file_stem(node: NodeId, name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric());
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let mut stem = format!("{node}-{}", words.join("-").to_ascii_lowercase());
    stem.truncate(32);
    stem.trim_end_matches('-').to_owned()
}

/// A node's variables as `NAME=VALUE`, but for its token.
pub(crate) fn environment(name: &str, program: Option<&Program>) -> impl Iterator<Item = String> {
    let mut env = programs::environment(program);
    env.remove("GRPLAB_TOKEN");
    env.insert("GRPLAB_MEDIUM".into(), MEDIUM_ADDRESS.into());
    env.insert("GRPLAB_NAME".into(), name.into());
    env.into_iter().map(|(name, value)| name + "=" + &value)
}

/// Fails if a node runs a program of the user's that is in no image.
pub(crate) fn check_images(scenario: &Scenario) -> Result<(), Error> {
    let mut programs = programs::all(scenario).into_iter();
    if let Some((node, _)) = programs.find(|(_, it)| it.image.is_none() && !it.is_stack()) {
        let text = format!("{node} has a command but no image; add one, or use --backend process");
        return Err(Error::Input(text));
    }
    Ok(())
}
