//! Readers for mobility traces and network topologies.
//!
//! [`read`] detects a file's format from its content and streams it into tracks or links. [`inspect`] says what a
//! file holds, and [`position`] where one node is. [`read_text`] decodes any text file in the same way.

mod detect;
mod error;
mod geo;
mod inspection;
pub mod limits;
mod names;
mod number;
mod options;
mod position;
mod table;
mod text;
mod topology;
mod trace;
mod xml;

use std::path::Path;

pub use error::ReadError;
pub use inspection::{Contents, Inspection, TopologySummary, TraceSummary};
pub use options::{Coordinates, Format, Options};
pub use position::{Position, position};
pub use text::read_text;
pub use topology::{Link, Topology};
pub use trace::{Trace, TraceNode};

use error::Fault;
use text::Text;
use topology::Graph;
use trace::{Keep, Recording};

/// What a file holds.
#[derive(Debug, Clone, PartialEq)]
pub enum Data {
    /// Nodes that move.
    Trace(Trace),
    /// Nodes and the links between them.
    Topology(Topology),
}

/// Reads a trace or a topology.
pub fn read(path: impl AsRef<Path>, options: &Options) -> Result<Data, ReadError> {
    in_file(path.as_ref(), |path| {
        Ok(match parse(path, options, Keep::Positions)?.1 {
            Parsed::Trace(recording) => Data::Trace(recording.into_trace(options)?),
            Parsed::Topology(graph) => Data::Topology(graph.into_topology()),
        })
    })
}

/// Says what a file holds, without keeping a trace's positions in memory.
pub fn inspect(path: impl AsRef<Path>, options: &Options) -> Result<Inspection, ReadError> {
    in_file(path.as_ref(), |path| {
        Ok(match parse(path, options, Keep::Counts)? {
            (format, Parsed::Trace(recording)) => recording.into_inspection(format),
            (format, Parsed::Topology(graph)) => graph.into_inspection(format),
        })
    })
}

/// A file's content, still in its own coordinates.
enum Parsed {
    Trace(Recording),
    Topology(Graph),
}

fn parse(path: &Path, options: &Options, keep: Keep) -> Result<(Format, Parsed), Fault> {
    options.check()?;
    let mut text = Text::open(path, limits::MAX_TRACE_BYTES)?;
    let format = match options.format {
        Some(format) => format,
        None => detect::format(text.head()?, path, options)?,
    };
    let text = &mut text;
    if matches!(
        format,
        Format::NetJson | Format::MeshnetLab | Format::GraphMl | Format::EdgeList
    ) {
        text.limit_to(limits::MAX_TOPOLOGY_BYTES);
    }
    let parsed = match format {
        Format::SumoFcd => Parsed::Trace(trace::sumo::read(text, options, keep)?),
        Format::Ns2 => Parsed::Trace(trace::ns2::read(text, path, options, keep)?),
        Format::BonnMotion => Parsed::Trace(trace::bonnmotion::read(text, options, keep)?),
        Format::Csv => Parsed::Trace(trace::csv::read(text, options, keep)?),
        Format::GraphMl => Parsed::Topology(topology::graphml::read(text, options)?),
        Format::EdgeList => Parsed::Topology(topology::edge_list::read(text, options)?),
        Format::NetJson | Format::MeshnetLab => {
            let (format, graph) = topology::json::read(text, options)?;
            return Ok((format, Parsed::Topology(graph)));
        }
    };
    Ok((format, parsed))
}

fn in_file<T>(path: &Path, work: impl FnOnce(&Path) -> Result<T, Fault>) -> Result<T, ReadError> {
    work(path).map_err(|fault| fault.in_file(path))
}
