//! What each node of a run is to run, and where its output goes, on any backend.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use grplab_medium::NodeId;
use grplab_scenario::{Program, Programs};

/// The variable that tells the IP nodes of runs that go on at once apart.
pub(crate) const RESULTS: &str = "GRPLAB_RESULTS";

#[derive(Clone)]
pub(crate) struct Nodes {
    pub programs: Programs,
    pub application: Option<Program>,
    pub has_messages: bool,
    /// That of the radio, which IP nodes need before they can say hello.
    pub mtu: u32,
    pub logs: Option<PathBuf>,
    pub log_stem: fn(NodeId, &str) -> String,
}

impl Nodes {
    /// The user's program that is the node, or else the application beside it.
    pub(crate) fn program(&self, node: NodeId, name: &str) -> Option<&Program> {
        self.programs.of(node, name).or(self.application.as_ref())
    }

    /// The node's file, if it runs something of the user's and the run keeps files.
    pub(crate) fn log(&self, node: NodeId, name: &str) -> Option<PathBuf> {
        self.program(node, name)?;
        let file = (self.log_stem)(node, name) + ".log";
        Some(self.logs.as_ref()?.join(file))
    }

    /// The run's directory as `grplab exec` knows it, or nothing.
    pub(crate) fn results(&self) -> String {
        let results = self.logs.as_deref().and_then(Path::parent);
        results.map(canonical).unwrap_or_default()
    }

    /// What `grplab` is given to become this IP node, and the variables that only such nodes have.
    pub(crate) fn ip_node(&self, node: NodeId) -> (Vec<String>, BTreeMap<String, String>) {
        let (id, mtu) = (format!("--id={node}"), format!("--mtu={}", self.mtu));
        let mut env = BTreeMap::from(grplab_host::ip::environment(node));
        env.insert(RESULTS.into(), self.results());
        (vec!["ip-node".into(), id, mtu], env)
    }
}

/// The one name of a run's directory that `grplab exec --out` compares.
pub(crate) fn canonical(directory: &Path) -> String {
    let path = directory.canonicalize().unwrap_or(directory.into());
    path.to_string_lossy().into_owned()
}
