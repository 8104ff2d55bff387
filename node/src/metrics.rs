//! Metrics on their way to the medium, and the FIFO to which a program writes them as text.

use std::{fs::File, io};

use grplab_proto::{
    MetricRate,
    node::{Metric, Metrics, Steer, from_node::Kind},
};
use tokio::time::Instant;

use crate::{fifo::Lines, link::Reports};

/// The values and the steering that the medium has yet to get. They wait while it is away.
#[derive(Default)]
pub(crate) struct Backlog(Metrics, Vec<Steer>);

impl Backlog {
    /// Keeps an output that is metrics or steering, and gives any other back.
    pub(crate) fn keep(&mut self, output: Kind) -> Option<Kind> {
        match output {
            Kind::Metrics(metrics) => metrics.values.into_iter().for_each(|it| self.add(it)),
            Kind::Steer(steer) if steer.check().is_ok() => steer.add_to(&mut self.1),
            _ => return Some(output),
        }
        None
    }

    fn add(&mut self, metric: Metric) {
        if self.0.values.len() < MetricRate::BURST as usize {
            self.0.values.push(metric);
        } else {
            self.0.too_many = true;
        }
    }

    /// Only for a link on which the node has been welcomed.
    pub(crate) fn send(&mut self, link: &mut impl Reports) {
        for steer in self.1.drain(..) {
            link.report(Kind::Steer(steer));
        }
        let mut rest = std::mem::take(&mut self.0);
        for values in std::mem::take(&mut rest.values).chunks(MetricRate::PER_MESSAGE) {
            link.report(Kind::Metrics(Metrics {
                values: values.into(),
                ..Metrics::default()
            }));
        }
        if rest != Metrics::default() {
            link.report(Kind::Metrics(rest));
        }
    }
}

/// Reads lines of a name and a number. It always reads, so the program never has to stop for it.
pub(crate) struct MetricFile {
    lines: Lines,
    epoch: Instant,
    /// The run has the same limit. This one spares the medium a flood.
    rate: MetricRate,
    pub backlog: Backlog,
}

impl MetricFile {
    /// Reads the FIFO that `file` is an end of.
    pub(crate) fn new(file: File) -> io::Result<Self> {
        Ok(Self {
            lines: Lines::new(&file)?,
            epoch: Instant::now(),
            rate: MetricRate::default(),
            backlog: Backlog::default(),
        })
    }

    /// Waits for the program to write, and adds that to the backlog. Safe to cancel.
    pub(crate) async fn read(&mut self) -> io::Result<()> {
        let take = |line: Result<&str, &str>| match line.ok().and_then(metric) {
            Some(metric) if self.rate.admit(self.epoch.elapsed()) => self.backlog.add(metric),
            Some(_) => self.backlog.0.too_many = true,
            None => {
                let (Ok(line) | Err(line)) = line;
                self.backlog.0.bad_line.get_or_insert_with(|| line.into());
            }
        };
        self.lines.read(take).await
    }
}

fn metric(line: &str) -> Option<Metric> {
    let (name, value) = line.split_once([' ', '\t'])?;
    let (name, value) = (name.into(), value.trim_start().parse().ok()?);
    Some(Metric { name, value })
}
