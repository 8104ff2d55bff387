//! Responses as text for people and as JSON for scripts.

use std::collections::BTreeMap;

use grplab_client::api::{
    AdvanceResponse, Clock, Counters, InjectResponse, Motions, Run, Topology, Verdicts, Views,
    WaitResponse,
};
use grplab_controller::Error;
use prost_reflect::{DescriptorPool, DynamicMessage, SerializeOptions};
use serde_json::Value;

use crate::terminal;

pub(crate) trait Show: Json {
    fn lines(&self) -> Vec<String>;

    fn text(&self) -> String {
        let lines: Vec<_> = self.lines().iter().map(|line| printable(line)).collect();
        lines.join("\n")
    }

    fn print(&self) -> Result<(), Error> {
        terminal::say(self.text())
    }

    fn exit_status(&self) -> u8 {
        0
    }
}

pub(crate) trait Json {
    /// Protobuf's JSON form, with every field under its own name and numbers as numbers.
    fn json(&self) -> Result<Value, Error>;
}

impl<T: prost::Message + prost::Name> Json for T {
    fn json(&self) -> Result<Value, Error> {
        let pool =
            DescriptorPool::decode(grplab_proto::TESTBED_DESCRIPTORS).map_err(Error::testbed)?;
        let descriptor = pool.get_message_by_name(&T::full_name());
        let mut message = DynamicMessage::new(descriptor.expect("responses are part of the API"));
        message.transcode_from(self).map_err(Error::testbed)?;
        let options = SerializeOptions::new()
            .use_proto_field_name(true)
            .skip_default_fields(false)
            .stringify_64_bit_integers(false);
        message
            .serialize_with_options(serde_json::value::Serializer, &options)
            .map_err(Error::testbed)
    }
}

/// Names are any text, and a terminal must not act on it.
pub(crate) fn printable(text: &str) -> String {
    let escape = |c: char| {
        if c.is_control() {
            c.escape_debug().to_string()
        } else {
            c.into()
        }
    };
    text.chars().map(escape).collect()
}

impl Show for Run {
    fn lines(&self) -> Vec<String> {
        let Self {
            number,
            time,
            seed,
            protocol,
            dmax,
            running,
            ..
        } = self;
        let clock = if self.clock() == Clock::Virtual {
            "virtual"
        } else {
            "real"
        };
        let mut lines = vec![
            format!(
                "run {number} at {time:.3} s of {clock} time: {protocol}, Dmax {dmax}, seed {seed}, {running} running"
            ),
            format!("results in {}", self.directory),
        ];
        lines.extend(self.ports.iter().map(|it| {
            let (port, service, node) = (it.port, &it.service, &it.node);
            format!("port {port} of {service} in {node:?} is at {}", it.address)
        }));
        lines
    }
}

impl Show for InjectResponse {
    fn lines(&self) -> Vec<String> {
        if self.steps.is_empty() {
            return vec!["nothing to do".into()];
        }
        self.steps
            .iter()
            .map(|step| format!("at {:.3} s: {}", step.time, step.text))
            .collect()
    }
}

impl Show for WaitResponse {
    fn lines(&self) -> Vec<String> {
        vec![format!(
            "true at {:.3} s, after {:.3} s",
            self.time, self.waited
        )]
    }
}

impl Show for AdvanceResponse {
    fn lines(&self) -> Vec<String> {
        vec![format!("at {:.3} s", self.time)]
    }
}

impl Show for Motions {
    fn lines(&self) -> Vec<String> {
        let line = |it: &grplab_client::api::Motion| {
            let (at, speed, heading) = (it.position.unwrap_or_default(), it.speed, it.heading);
            let place = format!("{:.1}, {:.1}, {:.1}", at.x, at.y, at.z);
            format!(
                "{} at ({place}), {speed:.1} m/s, heading {heading:.0}",
                it.node
            )
        };
        self.nodes.iter().map(line).collect()
    }
}

impl Show for Topology {
    fn lines(&self) -> Vec<String> {
        let mut heard: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for link in &self.links {
            heard.entry(&link.receiver).or_default().push(&link.sender);
        }
        let nodes = self.nodes.iter().map(|node| {
            let state = node
                .state()
                .as_str_name()
                .trim_start_matches("STATE_")
                .to_lowercase();
            let place = node
                .position
                .map(|at| format!(" at ({:.1}, {:.1})", at.x, at.y));
            let hears = heard
                .get(&*node.name)
                .map(|senders| format!(", hears {}", senders.join(", ")));
            format!(
                "{}: {state}{}{}",
                node.name,
                place.unwrap_or_default(),
                hears.unwrap_or_default()
            )
        });
        let jams = self
            .jams
            .iter()
            .map(|jam| format!("jammed within {} m of ({}, {})", jam.radius, jam.x, jam.y));
        nodes
            .chain(jams)
            .chain((!self.medium_up).then(|| "the medium is down".into()))
            .collect()
    }
}

impl Show for Views {
    fn lines(&self) -> Vec<String> {
        let views: BTreeMap<_, _> = self.views.iter().collect();
        views
            .iter()
            .map(|(node, view)| format!("{node}: {{{}}}", view.names.join(", ")))
            .collect()
    }
}

impl Show for Verdicts {
    fn lines(&self) -> Vec<String> {
        self.text.lines().map(str::to_owned).collect()
    }

    fn print(&self) -> Result<(), Error> {
        terminal::show(self.text())
    }

    fn exit_status(&self) -> u8 {
        crate::commands::results::exit_status_of(self.passed, self.lagged)
    }
}

impl Show for Counters {
    fn lines(&self) -> Vec<String> {
        let json = self.json().unwrap_or_default();
        let counts = [&json["frames"], &json["frames"]["queues"], &json["host"]]
            .into_iter()
            .filter_map(|part| part.as_object())
            .flatten()
            .filter(|(name, _)| *name != "queues");
        let counts = counts.map(|(name, value)| format!("{name:<20}{value}"));
        std::iter::once(format!("at {:.3} s", self.time))
            .chain(counts)
            .collect()
    }
}
