//! Readers for mobility traces, contact traces, network topologies and obstacles.
//!
//! [`load`] detects the format of files from their content and streams them into tracks or links. [`inspect`] says
//! what they hold, and [`position`] where one node is.
//! [`read_text`] decodes any text file in the same way.

mod detect;
mod error;
mod files;
mod format;
mod geo;
mod inspection;
pub mod limits;
mod names;
mod number;
mod options;
mod polygons;
mod position;
mod reading;
mod sumo_config;
mod table;
mod text;
mod time;
mod topology;
mod trace;
mod xml;

use std::path::Path;

pub use error::ReadError;
pub use files::members;
pub use format::Format;
pub use geo::to_metres;
pub use inspection::{ContactSummary, Contents, Inspection, TopologySummary, TraceSummary};
pub use options::{Coordinates, LinkEnds, Moment, Options};
pub use polygons::{Polygons, read_polygons};
pub use position::{Position, position};
pub use reading::Reading;
pub use sumo_config::sumo_inputs;
pub use text::read_text;
pub use topology::{Link, Topology};
pub use trace::{Trace, TraceNode};

use files::Content;
use trace::Keep;

/// What a file holds.
#[derive(Debug, Clone, PartialEq)]
pub enum Data {
    /// Nodes that move.
    Trace(Trace),
    /// Nodes and the links between them, which in a contact trace come and go.
    Topology(Topology),
}

/// What some files hold, and how they were read.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Loaded {
    /// The tracks or the links.
    pub data: Data,
    /// The format of the first file.
    pub format: Format,
    /// The choices made.
    pub reading: Reading,
}

/// Reads a topology, or any number of files and folders as one trace.
pub fn load(paths: &[impl AsRef<Path>], options: &Options) -> Result<Loaded, ReadError> {
    let parsed = files::parse(paths, options, Keep::Positions)?;
    let origin = parsed.reading.origin;
    Ok(Loaded {
        data: match parsed.content {
            Content::Trace(recording) => Data::Trace(recording.into_trace(origin)),
            Content::Topology(graph) => Data::Topology(graph.into_topology(origin)),
        },
        format: parsed.format,
        reading: parsed.reading,
    })
}

/// Says what a file holds, without keeping a trace's positions in memory.
pub fn inspect(paths: &[impl AsRef<Path>], options: &Options) -> Result<Inspection, ReadError> {
    let parsed = files::parse(paths, options, Keep::Counts)?;
    Ok(match parsed.content {
        Content::Trace(recording) => recording.into_inspection(parsed.format, parsed.reading),
        Content::Topology(graph) => graph.into_inspection(parsed.format, parsed.reading),
    })
}
