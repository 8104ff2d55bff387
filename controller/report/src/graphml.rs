//! One instant of a run as GraphML, for Gephi, NetworkX and the like.

use std::{collections::BTreeMap, path::Path, time::Duration};

use grplab_checker::Checker;
use grplab_log::{Event, Name, Reader};

use crate::ReportError;

const HEAD: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="time" for="graph" attr.name="time" attr.type="double"/>
  <key id="group" for="node" attr.name="group" attr.type="int"/>
  <key id="agreed" for="node" attr.name="agreed" attr.type="boolean"/>
  <key id="view" for="node" attr.name="view" attr.type="string"/>
  <key id="x" for="node" attr.name="x" attr.type="double"/>
  <key id="y" for="node" attr.name="y" attr.type="double"/>
"#;

/// The running nodes of the log at `path`, with their groups, positions and links, at time `at`
/// or else at the end. The graph is directed only if some link works one way.
pub fn graphml(path: impl AsRef<Path>, at: Option<Duration>) -> Result<String, ReportError> {
    let (header, records) = Reader::with_header(&path)?;
    let mut checker = Checker::new(&header);
    let mut positions = BTreeMap::new();
    let mut reached = Duration::ZERO;
    for record in records {
        let record = record?;
        reached = record.t;
        if at.is_some_and(|at| record.t > at) {
            break;
        }
        checker.observe(&record);
        if let Event::Positions { nodes } = record.event {
            positions.extend(nodes.into_iter().map(|(name, x, y)| (name, (x, y))));
        }
    }
    let [time, reached] = [at.unwrap_or(reached), reached].map(|time| time.as_secs_f64());
    if time > reached {
        return Err(ReportError::Input {
            path: path.as_ref().into(),
            cause: format!("the log ends at {reached} s, before {time} s"),
        });
    }
    Ok(document(&checker, &positions, time))
}

fn document(checker: &Checker, positions: &BTreeMap<Name, (f64, f64)>, time: f64) -> String {
    let (views, links) = (checker.views(), checker.links());
    let one_way = |(a, b): &(Name, Name)| links.binary_search(&(b.clone(), a.clone())).is_err();
    let directed = links.iter().any(one_way);
    let kind = if directed { "directed" } else { "undirected" };
    let mut xml = format!(
        "{HEAD}  <graph edgedefault=\"{kind}\">\n    {}\n",
        data("time", time)
    );
    for (number, group) in checker.groups().iter().enumerate() {
        for node in group {
            let view = &views[node];
            xml += &format!("    <node id=\"{}\">", escape(node));
            xml += &data("group", number);
            xml += &data("agreed", view == group);
            xml += &data("view", serde_json::json!(view));
            if let Some((x, y)) = positions.get(node) {
                xml += &(data("x", x) + &data("y", y));
            }
            xml += "</node>\n";
        }
    }
    for (from, to) in links.iter().filter(|(from, to)| directed || from < to) {
        let (from, to) = (escape(from), escape(to));
        xml += &format!("    <edge source=\"{from}\" target=\"{to}\"/>\n");
    }
    xml + "  </graph>\n</graphml>\n"
}

fn data(key: &str, value: impl ToString) -> String {
    format!("<data key=\"{key}\">{}</data>", escape(&value.to_string()))
}

fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in quick_xml::escape::escape(text).chars() {
        match c {
            // A parser would turn these into spaces in an attribute.
            '\t' | '\n' | '\r' => escaped += &format!("&#{};", u32::from(c)),
            // XML has no way to hold these.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped += &format!("\\u{:04x}", u32::from(c)),
            _ => escaped.push(c),
        }
    }
    escaped
}
