//! Formats, and the choices that a file leaves to its reader.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use crate::error::Fault;

/// A file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// SUMO's floating car data, as XML.
    SumoFcd,
    /// An ns-2 movement file.
    Ns2,
    /// BonnMotion's native format.
    BonnMotion,
    /// Rows of time, id, x and y.
    Csv,
    /// A NetJSON `NetworkGraph` or `NetworkCollection`.
    NetJson,
    /// The JSON of meshnet-lab.
    MeshnetLab,
    /// GraphML.
    GraphMl,
    /// Two node names a line.
    EdgeList,
}

impl Format {
    /// Every format.
    pub const ALL: [Self; 8] = [
        Self::SumoFcd,
        Self::Ns2,
        Self::BonnMotion,
        Self::Csv,
        Self::NetJson,
        Self::MeshnetLab,
        Self::GraphMl,
        Self::EdgeList,
    ];

    /// The name that users write.
    pub fn name(self) -> &'static str {
        match self {
            Self::SumoFcd => "sumo-fcd",
            Self::Ns2 => "ns2",
            Self::BonnMotion => "bonnmotion",
            Self::Csv => "csv",
            Self::NetJson => "netjson",
            Self::MeshnetLab => "meshnet-lab",
            Self::GraphMl => "graphml",
            Self::EdgeList => "edgelist",
        }
    }

    pub(crate) fn names() -> String {
        Self::ALL.map(Self::name).join(", ")
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let plain = |name: &str| name.to_lowercase().replace(['-', '_', ' '], "");
        Self::ALL
            .into_iter()
            .find(|format| plain(format.name()) == plain(name))
            .ok_or_else(|| format!("unknown format {name:?}; use one of {}", Self::names()))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// What a file's x and y mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coordinates {
    /// Metres on a plane.
    Metres,
    /// Longitude and latitude.
    Degrees,
}

impl FromStr for Coordinates {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.to_lowercase().as_str() {
            "metres" | "meters" => Ok(Self::Metres),
            "degrees" => Ok(Self::Degrees),
            _ => Err(format!(
                "unknown coordinates {name:?}; use metres or degrees"
            )),
        }
    }
}

/// How to read a file. The default detects everything and keeps everything.
///
/// Messages name these fields, so scenario keys and command-line flags should have the same names.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Options {
    /// Overrides detection.
    pub format: Option<Format>,
    /// 2 or 3. Says how many coordinates a BonnMotion waypoint has; in other traces, 2 drops the height.
    pub dimensions: Option<u8>,
    /// Overrides what the file says about its x and y.
    pub coordinates: Option<Coordinates>,
    /// The start of the window to keep from a trace, in the file's own seconds.
    pub from: Option<f64>,
    /// The end of that window.
    pub to: Option<f64>,
    /// Keep only these nodes. An unknown name is an error.
    pub nodes: Option<Vec<String>>,
    /// Keep only this many nodes: the first that the file shows within the window.
    pub max_nodes: Option<usize>,
    /// Nodes of a trace exist throughout, standing still before their first position and after their last.
    pub always_present: bool,
    /// The role of each column of a CSV trace, such as `id,time,-,x,y`. Replaces the header, if there is one.
    pub columns: Option<String>,
    /// Whether `1,234` is a little over one (`true`) or over a thousand (`false`), where nothing else settles it.
    pub decimal_comma: Option<bool>,
    /// Whether a link goes only from its source to its target. Overrides what the file says.
    pub directed: Option<bool>,
    /// Keep only links of these types, such as `wifi`.
    pub link_types: Option<Vec<String>>,
    /// The cost of a perfect link, if NetJSON costs or edge-list weights are ETX and should become loss.
    pub etx_unit: Option<f64>,
}

impl Options {
    pub(crate) fn check(&self) -> Result<(), Fault> {
        let cause = if self
            .dimensions
            .is_some_and(|count| count != 2 && count != 3)
        {
            "`dimensions` must be 2 or 3"
        } else if self.from.into_iter().chain(self.to).any(f64::is_nan) {
            "the time is not a number"
        } else if self.from.zip(self.to).is_some_and(|(from, to)| from > to) {
            "`from` is later than `to`"
        } else if self.max_nodes == Some(0) || self.nodes.as_ref().is_some_and(Vec::is_empty) {
            "the subset of nodes is empty"
        } else if self
            .etx_unit
            .is_some_and(|unit| !(unit > 0.0 && unit.is_finite()))
        {
            "`etx_unit` must be above 0"
        } else {
            return Ok(());
        };
        Err(Fault::new(cause))
    }

    /// Whether x and y are degrees, given what the file says.
    pub(crate) fn is_geo(&self, file_says: bool) -> bool {
        self.coordinates
            .map_or(file_says, |chosen| chosen == Coordinates::Degrees)
    }
}
