//! ns-2 movement files.
//!
//! Start positions can come last and commands in any order, so the file is read twice: once to learn about the
//! nodes, then to move them. Only the commands of nodes that are out of time order are held in memory.

use std::path::Path;

use grplab_mobility::{Point, Waypoint};

use super::Recording;
use super::ns2_syntax::{Action, Command, commands};
use super::recorder::{Keep, Kind, Recorder, check_kept};
use crate::Options;
use crate::error::{Fault, quote};
use crate::limits::{MAX_NUMBER, MAX_TRACE_BYTES};
use crate::names::{self, Index};
use crate::text::Text;

/// Generators round their speeds, so a move that is this close to its end has arrived.
const ARRIVAL_SLACK: f64 = 1e-6;

pub(crate) fn read(
    text: &mut Text,
    path: &Path,
    options: &Options,
    keep: Keep,
) -> Result<Recording, Fault> {
    if !path.is_file() {
        return Err(
            Fault::new("ns-2 movements are read twice, which a pipe does not allow")
                .fix("save them to a file"),
        );
    }
    let mut survey = Survey::default();
    text.for_each_line(|line, number| {
        commands(line).try_for_each(|command| survey.note(&command?, number))
    })?;
    let mut recorder = Recorder::new(options, keep);
    let mut movers = survey.start(&mut recorder)?;

    let mut held = 0;
    Text::open(path, MAX_TRACE_BYTES)?.for_each_line(|line, _| {
        for command in commands(line) {
            let Command {
                node,
                time: Some(time),
                action,
            } = command?
            else {
                continue;
            };
            let index = *survey
                .index
                .get(node)
                .ok_or_else(|| Fault::new("the file changed while it was read"))?;
            let mover = &mut movers[index];
            if !survey.nodes[index].unsorted {
                mover.obey(time, action, &mut recorder)?;
            } else if recorder.nodes[mover.node].admitted {
                held += 1;
                check_kept(held)?;
                mover.held.push((time, action));
            }
        }
        Ok(())
    })?;
    for mover in &mut movers {
        mover.finish(&mut recorder)?;
    }

    let last_arrival = recorder.last_time;
    let mut recording = recorder.finish()?;
    let (start, end) = (recording.trace.first_time, recording.trace.last_time);
    let (first, last) = survey.times.unwrap_or_default();
    let summary = &mut recording.summary;
    summary.first_time = first.clamp(start, end);
    summary.last_time = last.clamp(start, end);
    summary.last_arrival = Some(last_arrival);
    summary.setdests = Some(survey.setdests);
    summary.interrupted_moves = Some(movers.iter().map(|mover| mover.interruptions).sum());
    Ok(recording)
}

/// What the first pass learns.
#[derive(Default)]
struct Survey {
    nodes: Vec<Surveyed>,
    index: Index,
    /// Of the first and the last command.
    times: Option<(f64, f64)>,
    setdests: u64,
}

#[derive(Default)]
struct Surveyed {
    variable: String,
    first_line: u64,
    /// For each axis, when it is first set and to what. Commands without a time come before all others.
    start: [Option<(Option<f64>, f64)>; 3],
    latest: f64,
    unsorted: bool,
}

impl Survey {
    fn note(&mut self, command: &Command, line: u64) -> Result<(), Fault> {
        if !self.index.contains_key(command.node) {
            names::check_new(command.node, self.nodes.len())?;
            self.index.insert(command.node.to_owned(), self.nodes.len());
            self.nodes.push(Surveyed {
                variable: command.node.to_owned(),
                first_line: line,
                ..Surveyed::default()
            });
        }
        let node = &mut self.nodes[self.index[command.node]];
        match command.action {
            Action::Set { axis, value } => {
                if node.start[axis].is_none_or(|(time, _)| command.time <= time) {
                    node.start[axis] = Some((command.time, value));
                }
            }
            Action::Head { .. } => self.setdests += 1,
        }
        if let Some(time) = command.time {
            node.unsorted |= time < node.latest;
            node.latest = time;
            let (first, last) = self.times.unwrap_or((time, time));
            self.times = Some((first.min(time), last.max(time)));
        }
        Ok(())
    }

    /// Puts every node at its start, in the order of their numbers. The movers are in the order of `self.nodes`.
    fn start(&self, recorder: &mut Recorder) -> Result<Vec<Mover>, Fault> {
        // `$node_(7)` is node 7. In a script with several arrays, only the first goes without its name.
        let array = self
            .nodes
            .iter()
            .find_map(|node| Some(&node.variable[..=node.variable.find('(')?]));
        let name = |index: usize| {
            let variable = self.nodes[index].variable.as_str();
            let short = array.and_then(|array| variable.strip_prefix(array)?.strip_suffix(')'));
            short
                .filter(|short| !self.index.contains_key(*short))
                .unwrap_or(variable)
        };
        let mut order: Vec<_> = (0..self.nodes.len()).collect();
        order.sort_by_key(|&index| name(index).parse().unwrap_or(u64::MAX));
        let mut movers = vec![Mover::default(); order.len()];
        for index in order {
            let Surveyed {
                start, first_line, ..
            } = self.nodes[index];
            let [Some((_, x)), Some((_, y)), z] = start else {
                let fault =
                    Fault::new(format!("node {} has no start position", quote(name(index))));
                return Err(fault
                    .fix("add its `set X_` and `set Y_` lines, unless the file is truncated")
                    .at(first_line));
            };
            let point = Point {
                x,
                y,
                z: z.filter(|(time, _)| time.is_none()).map_or(0.0, |(_, z)| z),
            };
            let node = recorder
                .node(Kind::Node, name(index))
                .map_err(|fault| fault.at(first_line))?;
            recorder.admit(node);
            recorder.nodes[node]
                .presence
                .push(f64::NEG_INFINITY..f64::INFINITY);
            recorder
                .record(node, 0.0, point)
                .map_err(|fault| fault.at(first_line))?;
            movers[index] = Mover {
                node,
                point,
                ..Mover::default()
            };
        }
        Ok(movers)
    }
}

/// Turns one node's commands, in time order, into waypoints.
#[derive(Clone, Default)]
struct Mover {
    node: usize,
    /// The last waypoint.
    time: f64,
    point: Point,
    /// Where and when the move under way ends.
    arrival: Option<Waypoint>,
    interruptions: u64,
    held: Vec<(f64, Action)>,
}

impl Mover {
    fn obey(&mut self, time: f64, action: Action, recorder: &mut Recorder) -> Result<(), Fault> {
        let mut here = self.point;
        match self.arrival.take() {
            Some(arrival) if arrival.time <= time => {
                here = arrival.point;
                self.reach(arrival.time, here, recorder)?;
            }
            Some(arrival) => {
                here = here.towards(
                    arrival.point,
                    (time - self.time) / (arrival.time - self.time),
                );
                self.interruptions += u64::from(arrival.time - time > ARRIVAL_SLACK);
            }
            None => {}
        }
        self.reach(time, here, recorder)?;
        match action {
            Action::Set { axis, value } => {
                *[&mut here.x, &mut here.y, &mut here.z][axis] = value;
                self.reach(time, here, recorder)
            }
            Action::Head { x, y, z, speed } => {
                let point = Point {
                    x,
                    y,
                    z: z.unwrap_or(here.z),
                };
                let time = time + here.distance(point) / speed;
                // At speed 0 the time is not finite, and the node stands.
                self.arrival = (time <= MAX_NUMBER).then_some(Waypoint { time, point });
                Ok(())
            }
        }
    }

    fn finish(&mut self, recorder: &mut Recorder) -> Result<(), Fault> {
        let mut held = std::mem::take(&mut self.held);
        held.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (time, action) in held {
            self.obey(time, action, recorder)?;
        }
        self.arrival.map_or(Ok(()), |arrival| {
            self.reach(arrival.time, arrival.point, recorder)
        })
    }

    fn reach(&mut self, time: f64, point: Point, recorder: &mut Recorder) -> Result<(), Fault> {
        if (time, point) == (self.time, self.point) {
            return Ok(());
        }
        (self.time, self.point) = (time, point);
        recorder.record(self.node, time, point)
    }
}
