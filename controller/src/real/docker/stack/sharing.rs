//! What nodes have in common apart from the radio.

use std::{collections::BTreeSet, path::Path};

use super::model::{NODE_NAME, Outside, Stack};

/// A sentence for each mount that one node writes and another sees, and for each name of a node that
/// a service hides. Each stack comes with the nodes that run it.
pub(super) fn warnings(stacks: &[(&Stack, Vec<&str>)], nodes: &[&str]) -> BTreeSet<String> {
    let mut warnings = BTreeSet::new();
    for (stack, own) in stacks.iter().filter(|it| !it.1.is_empty()) {
        for written in stack.outside.iter().filter(|it| it.is_writable) {
            let sees = |it: &&(&Stack, _)| it.0.outside.iter().any(|it| overlap(written, it));
            let seeing = stacks.iter().filter(sees).flat_map(|it| &it.1);
            let count = BTreeSet::from_iter(seeing.chain(own)).len();
            if count > 1 {
                let source = written.source.replace(NODE_NAME, "${GRPLAB_NAME}");
                warnings.insert(format!(
                    "{count} nodes share a writable mount: service `{}` can write to {source}, and what passes through it gets round the radio",
                    written.service
                ));
            }
        }
        let is_hidden = |node: &&&str| {
            stack.names.iter().any(|it| it.eq_ignore_ascii_case(node)) && own[..] != [**node]
        };
        for node in nodes.iter().filter(is_hidden) {
            warnings.insert(format!(
                "`{node}` names both a node and a service; where that service runs, it means the service, and the node is `{node}.node`"
            ));
        }
    }
    warnings
}

/// Whether two nodes with these mounts see the same file.
fn overlap(a: &Outside, b: &Outside) -> bool {
    let holds = |a: &str, b: &str| Path::new(b).starts_with(a) && !a.contains(NODE_NAME);
    holds(&a.source, &b.source) || holds(&b.source, &a.source)
}
