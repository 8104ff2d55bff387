//! Views as lines of text.

use std::collections::HashMap;

use grplab_host::ip::{ipv4, ipv6};

use crate::NodeId;

/// Room for a view of thousands of nodes with long names.
const MAX_LINE: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Views {
    ids: HashMap<String, NodeId>,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    has_complained: bool,
    /// For the node's log.
    pub complaint: Option<String>,
}

impl Views {
    /// A node can be named by its addresses too, which is all that many programs know.
    pub(crate) fn learn(&mut self, node: NodeId, name: &str) {
        for address in [ipv4(node).to_string(), ipv6(node).to_string()] {
            self.ids.entry(address).or_insert(node);
        }
        self.ids.insert(name.into(), node);
    }

    /// The views that `bytes` complete. Blank lines say nothing.
    pub(crate) fn read(&mut self, bytes: &[u8]) -> Vec<Vec<NodeId>> {
        let mut views = Vec::new();
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.partial.extend(piece);
            if piece.ends_with(b"\n") || self.partial.len() > MAX_LINE {
                let line = std::mem::take(&mut self.partial);
                views.push(self.parse(&String::from_utf8_lossy(&line)));
            }
        }
        views.retain(|view| !view.is_empty());
        views
    }

    /// A word that names no node becomes a ghost, which no verdict accepts.
    fn parse(&mut self, line: &str) -> Vec<NodeId> {
        let line = line.trim_start_matches('\u{feff}').trim();
        let split = |text: &str| {
            text.split_whitespace()
                .map(String::from)
                .collect::<Vec<_>>()
        };
        let mut readings = vec![split(line), split(&line.replace(',', " "))];
        // A shell would take the rest of the line after a # for a comment.
        readings.extend(
            shlex::split(line).filter(|_| !readings[0].iter().any(|it| it.starts_with('#'))),
        );
        let unknown = |words: &Vec<String>| {
            words
                .iter()
                .filter(|it| !self.ids.contains_key(*it))
                .count()
        };
        let words = readings.into_iter().min_by_key(unknown).unwrap_or_default();
        if let Some(word) = words.iter().find(|word| !self.ids.contains_key(*word))
            && !std::mem::replace(&mut self.has_complained, true)
        {
            self.complaint = Some(format!("a view names {word:?}, which is no node"));
        }
        let id = |word| self.ids.get(word).copied().unwrap_or(NodeId::MAX);
        let mut members: Vec<_> = words.iter().map(id).collect();
        members.sort_unstable();
        members.dedup();
        members
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_names_nodes_in_any_usual_way() {
        let mut views = Views::default();
        for (node, name) in (0..).zip(["a", "car 2", "o'brien", "#4", "x,y"]) {
            views.learn(node, name);
        }
        let ghost = NodeId::MAX;
        for (text, members) in [
            ("\u{feff}o'brien\ta\r\n", vec![0, 2]),
            ("\n'car 2' a '#4'\n", vec![0, 1, 3]),
            ("a #4 x,y\n", vec![0, 3, 4]),
            ("10.0.0.2, fd00::3,a\n", vec![0, 1, 2]),
            ("a b\n", vec![0, ghost]),
            ("a #5\n", vec![0, ghost]),
        ] {
            let (start, rest) = text.as_bytes().split_at(2);
            assert!(views.read(start).is_empty());
            assert_eq!(views.read(rest), [members], "{text:?}");
        }
    }
}
