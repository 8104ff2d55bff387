//! `init` and `inspect`, which help with a run's inputs.

use std::{fs::File, io::Write, path::PathBuf};

use clap::Args;
use grplab_controller::Error;
use grplab_readers::{Coordinates, Format, Options};

use super::Outcome;
use crate::terminal::say;

#[derive(Args)]
pub struct Init {
    /// The file to write; it must not exist
    #[arg(default_value = "scenario.yaml")]
    file: PathBuf,
}

impl Init {
    pub fn execute(self) -> Outcome {
        let path = if self.file.is_dir() {
            self.file.join("scenario.yaml")
        } else {
            self.file
        };
        let shown = path.to_string_lossy();
        if path.exists() {
            return Err(Error::Input(format!(
                "{shown} exists already; name another file, as in `grplab init other.yaml`"
            )));
        }
        File::create_new(&path)
            .and_then(|mut file| file.write_all(grplab_scenario::STARTER.as_bytes()))
            .map_err(|error| Error::writing(&path, error))?;
        let quoted = shlex::try_quote(&shown).unwrap_or_default();
        say(format_args!(
            "Wrote {shown}. Run it with: grplab run {quoted}"
        ))
        .map(|()| 0)
    }
}

#[derive(Args)]
pub struct Inspect {
    /// A trace or a topology, gzipped or not
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Give the position of this node, in the file's own coordinates
    #[arg(long, value_name = "ID")]
    node: Option<String>,
    /// The time of that position, in the file's own seconds [default: 0]
    #[arg(
        long,
        value_name = "SECONDS",
        requires = "node",
        allow_negative_numbers = true
    )]
    at: Option<f64>,
    /// sumo-fcd, ns2, bonnmotion, csv, netjson, meshnet-lab, graphml or edgelist [default: detected]
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// How many coordinates a BonnMotion waypoint has: 2 or 3
    #[arg(long, value_name = "N")]
    dimensions: Option<u8>,
    /// What x and y are: metres or degrees
    #[arg(long, value_name = "UNIT")]
    coordinates: Option<Coordinates>,
    /// The role of each CSV column, such as id,time,-,x,y
    #[arg(long, value_name = "ROLES", allow_hyphen_values = true)]
    columns: Option<String>,
    /// Whether 1,234 is a little over one
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    decimal_comma: Option<bool>,
    /// Whether links go one way only
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    directed: Option<bool>,
    /// Keep only links of these types, such as wifi
    #[arg(long, value_name = "TYPES", value_delimiter = ',')]
    link_types: Option<Vec<String>>,
    /// The cost of a perfect link, if costs are ETX
    #[arg(long, value_name = "COST")]
    etx_unit: Option<f64>,
    /// Keep a trace from this time on
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    from: Option<f64>,
    /// Keep a trace up to this time
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    to: Option<f64>,
    /// Keep only these nodes
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    nodes: Option<Vec<String>>,
    /// Keep only the first N nodes
    #[arg(long, value_name = "N")]
    max_nodes: Option<usize>,
    /// Let a trace's nodes exist before their first position and after their last
    #[arg(long)]
    always_present: bool,
}

impl Inspect {
    pub fn execute(self) -> Outcome {
        let options = Options {
            format: self.format,
            dimensions: self.dimensions,
            coordinates: self.coordinates,
            from: self.from,
            to: self.to,
            nodes: self.nodes,
            max_nodes: self.max_nodes,
            always_present: self.always_present,
            columns: self.columns,
            decimal_comma: self.decimal_comma,
            directed: self.directed,
            link_types: self.link_types,
            etx_unit: self.etx_unit,
        };
        let (text, json) = match &self.node {
            Some(node) => {
                let position =
                    grplab_readers::position(&self.file, &options, node, self.at.unwrap_or(0.0));
                position.map(|position| (position.to_string(), serde_json::to_string(&position)))
            }
            None => {
                let inspection = grplab_readers::inspect(&self.file, &options);
                inspection.map(|inspection| {
                    (
                        inspection.to_string(),
                        serde_json::to_string_pretty(&inspection),
                    )
                })
            }
        }
        .map_err(Error::input)?;
        say(if self.json {
            json.map_err(Error::testbed)?
        } else {
            text
        })
        .map(|()| 0)
    }
}
