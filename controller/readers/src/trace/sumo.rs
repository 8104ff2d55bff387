//! SUMO's floating car data: `<timestep>` elements that list who is where.

use grplab_mobility::{Point, Waypoint};
use quick_xml::events::BytesStart;

use super::Recording;
use super::recorder::{Keep, Kind, Recorder, check_kept};
use crate::error::{Fault, quote};
use crate::text::Text;
use crate::xml::{self, Item, required};
use crate::{Options, geo, number};

pub(crate) const ROOT: &str = "fcd-export";

pub(crate) fn read(text: &mut Text, options: &Options, keep: Keep) -> Result<Recording, Fault> {
    let mut steps = Steps {
        recorder: Recorder::new(options, keep),
        time: None,
        open: false,
        previous: Vec::new(),
        current: Vec::new(),
        carrier: None,
        empty: 0,
        returns: 0,
    };
    xml::walk(text, ROOT, |item, _| steps.visit(item))?;
    steps.end_step();
    let mut recording = steps.recorder.finish()?;
    recording.summary.last_timestep = steps.time;
    recording.summary.empty_timesteps = Some(steps.empty);
    Ok(recording)
}

struct Steps<'a> {
    recorder: Recorder<'a>,
    time: Option<f64>,
    open: bool,
    /// The nodes listed in the step before this one, and in this one.
    previous: Vec<usize>,
    current: Vec<usize>,
    /// Where the open `<vehicle>` is. Riders can be listed inside it, with no position of their own.
    carrier: Option<Point>,
    empty: u64,
    /// How often a node has come back after being absent.
    returns: usize,
}

impl Steps<'_> {
    fn visit(&mut self, item: Item) -> Result<(), Fault> {
        match item {
            Item::Comment(header) if self.time.is_none() && says_geo(header) => {
                self.recorder.geo = self.recorder.options.is_geo(true);
            }
            // With `--write-metadata` the configuration is an element, not a comment.
            Item::Open("fcd-output.geo", tag) if self.time.is_none() => {
                let [value] = xml::attributes(tag, ["value"])?;
                self.recorder.geo = self
                    .recorder
                    .options
                    .is_geo(value.is_some_and(|value| is_true(&value)));
            }
            Item::Open("timestep", tag) => self.begin_step(tag)?,
            Item::Open("vehicle", tag) => self.carrier = Some(self.place(Kind::Vehicle, tag)?),
            Item::Open("person", tag) => _ = self.place(Kind::Person, tag)?,
            Item::Open("container", tag) => _ = self.place(Kind::Container, tag)?,
            Item::Close("vehicle") => self.carrier = None,
            Item::Close("timestep") => self.open = false,
            _ => {}
        }
        Ok(())
    }

    fn begin_step(&mut self, tag: &BytesStart) -> Result<(), Fault> {
        let [time] = xml::attributes(tag, ["time"])?;
        let time = required(&time, "timestep", "time")?;
        let time = number::clock(time).map_or_else(|| number::decimal(time, "the time"), Ok)?;
        match self.time {
            Some(before) if time < before => {
                return Err(Fault::new(format!(
                    "time goes back from {before} s to {time} s"
                )));
            }
            Some(before) if time > before => self.end_step(),
            _ => {}
        }
        (self.time, self.open) = (Some(time), true);
        Ok(())
    }

    /// Those that this step did not list have left.
    fn end_step(&mut self) {
        let Some(time) = self.time else { return };
        self.empty += u64::from(self.current.is_empty());
        for node in self.previous.drain(..) {
            let node = &mut self.recorder.nodes[node];
            if let (Some(latest), Some(span)) = (node.latest, node.presence.last_mut())
                && latest.time < time
            {
                span.end = time;
            }
        }
        std::mem::swap(&mut self.previous, &mut self.current);
    }

    fn place(&mut self, kind: Kind, tag: &BytesStart) -> Result<Point, Fault> {
        let element = kind.word().unwrap_or_default();
        let time = self.time.filter(|_| self.open);
        let time =
            time.ok_or_else(|| Fault::new(format!("<{element}> stands outside any <timestep>")))?;
        let [id, x, y, z] = xml::attributes(tag, ["id", "x", "y", "z"])?;
        let id = required(&id, element, "id")?;
        let point = match self.carrier {
            Some(point) if x.is_none() && y.is_none() => point,
            _ => Point {
                x: number::decimal(required(&x, element, "x")?, "x")?,
                y: number::decimal(required(&y, element, "y")?, "y")?,
                z: z.map_or(Ok(0.0), |z| number::decimal(&z, "z"))?,
            },
        };
        if self.recorder.origin.is_none() && !geo::is_on_earth(point) {
            // Asked for degrees, SUMO still writes metres if the network has no projection.
            self.recorder.geo = self.recorder.options.is_geo(false);
        }
        let node = self.recorder.node(kind, id)?;
        match self.recorder.nodes[node].latest {
            Some(latest)
                if latest.time == time
                    && (latest.point.x, latest.point.y) == (point.x, point.y) => {}
            Some(latest) if latest.time == time => {
                return Err(Fault::new(format!(
                    "{element} {} is in two places at {time} s",
                    quote(id)
                )));
            }
            _ => {
                self.enter(node, time)?;
                self.current.push(node);
                self.recorder.record(node, time, point)?;
            }
        }
        Ok(point)
    }

    /// Opens a span of presence, unless one is open.
    fn enter(&mut self, node: usize, time: f64) -> Result<(), Fault> {
        let state = &mut self.recorder.nodes[node];
        let left = state.presence.last().map(|span| span.end);
        if left.is_some_and(f64::is_infinite) {
            return Ok(());
        }
        state.presence.push(time..f64::INFINITY);
        let (Some(left), Some(latest)) = (left, state.latest) else {
            return Ok(());
        };
        self.returns += 1;
        check_kept(self.returns)?;
        // Without this it would glide towards where it comes back while it is still present.
        self.recorder.store(
            node,
            Waypoint {
                time: left,
                ..latest
            },
        )
    }
}

/// Whether the configuration that SUMO copies into its header comment turns on geographic output.
fn says_geo(header: &str) -> bool {
    let setting = header
        .split_once("<fcd-output.geo")
        .and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    setting.is_some_and(is_true)
}

fn is_true(value: &str) -> bool {
    ["true", "1", "yes", "on", "x", "t"]
        .iter()
        .any(|word| value.eq_ignore_ascii_case(word))
}
