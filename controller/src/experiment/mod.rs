//! What happens in a run, as a pure state machine: events in, steps and log records out.

mod actions;
mod contacts;
mod distances;
mod jobs;
mod lives;
mod members;
mod metrics;
mod observations;
mod road;
mod services;
mod setup;
mod steering;
#[cfg(test)]
mod tests;
mod timeline;
mod totals;
mod vehicles;

use std::{collections::VecDeque, time::Duration};

pub(crate) use actions::Rejection;
use grplab_log::{Ending, Event, FORMAT, Header, Mode, Name, Record, Rules, TroubleKind, seconds};
use grplab_medium::NodeId;
use grplab_proto::{
    medium::{Command, Setup, Standing, command},
    radio::Obstacle,
};
use grplab_scenario::{Action, Scenario, ServiceOrder};
pub(crate) use jobs::Job;

use self::{
    members::Members,
    metrics::MetricLimits,
    services::Stacks,
    steering::Steering,
    timeline::{Item, Timeline},
    totals::Totals,
    vehicles::Vehicles,
};

/// Something that the driver must do.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Step {
    /// Give this to the medium, or to [`Experiment::handle_unheard`] if there is none.
    Command(Command),
    /// Start the node without state.
    Start(NodeId),
    /// End the node at once.
    Kill(NodeId),
    /// Freeze the node.
    Pause(NodeId),
    /// Let the node go on.
    Resume(NodeId),
    /// Do this to the service of that name alone.
    Service(NodeId, String, ServiceOrder),
    /// End the medium at once.
    KillMedium,
    /// Start a medium, ending first any that runs.
    StartMedium,
    /// Give SUMO's next step to [`Experiment::handle_road_step`].
    Sumo,
    /// End the run, since the user's input has this fault.
    Refuse(String),
}

/// The script of a run, and the translation of what the medium saw into the log.
#[derive(Debug)]
pub struct Experiment {
    header: Header,
    /// The latest time that anything happened at.
    now: Duration,
    /// The world, with every command so far that a new medium would need.
    setup: Setup,
    default_range: f64,
    members: Members,
    stacks: Stacks,
    steering: Steering,
    timeline: Timeline,
    vehicles: Option<Vehicles>,
    obstacles: Vec<Obstacle>,
    /// Each jammed area, with the number that its end refers to.
    jams: Vec<(u64, grplab_log::Jam)>,
    jams_started: u64,
    corrupting_frames: bool,
    medium_up: bool,
    hello_time: Option<Duration>,
    /// Whether a name that no node has taken is a fault.
    pub(crate) expects_all: bool,
    /// If it is not, how many nodes are known to be on their way.
    pub(crate) returning: usize,
    /// How many there have been.
    troubles: u64,
    /// Whether the run is done again, so that its troubles have been warned of.
    pub(crate) is_rerun: bool,
    totals: Totals,
    metrics: MetricLimits,
    /// The latest barrier that the medium has echoed.
    pub(crate) barrier: u64,
    steps: VecDeque<Step>,
    /// Those that have yet to start.
    jobs: Vec<Job>,
    records: VecDeque<Record>,
}

impl Experiment {
    /// The experiment at time zero, with no node started. An `endless` one outlasts its duration.
    pub fn new(scenario: &Scenario, mode: Mode, endless: bool) -> Self {
        let protocol = &scenario.protocol;
        let header = Header {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            mode,
            seed: scenario.seed,
            duration: if endless {
                Duration::ZERO
            } else {
                scenario.duration
            },
            warmup: seconds::truncate(scenario.warmup),
            protocol: if scenario.has_only_ip_nodes() && !scenario.protocol_is_program() {
                "ip".into()
            } else {
                scenario.protocol_name().into()
            },
            rules: Rules {
                dmax: protocol.dmax,
                round: seconds::truncate(protocol.compute_period),
                hold: protocol.hold,
                quarantine: seconds::truncate(protocol.quarantine),
            },
            mac: scenario.radio.mac.name().into(),
            expect: scenario.expect.clone(),
        };
        let mut experiment = Self {
            header: header.clone(),
            now: Duration::ZERO,
            setup: setup::world(scenario, mode == Mode::External),
            default_range: scenario.radio.range,
            members: Members::new(scenario),
            stacks: Stacks::default(),
            steering: Steering::new(scenario),
            timeline: Timeline::new(scenario, endless),
            vehicles: Vehicles::new(scenario),
            obstacles: setup::obstacles(&scenario.obstacles),
            jams: Vec::new(),
            jams_started: 0,
            corrupting_frames: false,
            medium_up: true,
            hello_time: None,
            expects_all: true,
            returning: 0,
            troubles: 0,
            is_rerun: false,
            totals: Totals::default(),
            metrics: MetricLimits::default(),
            barrier: 0,
            steps: VecDeque::new(),
            jobs: Vec::new(),
            records: VecDeque::new(),
        };
        experiment.record(Event::Start(Box::new(header)));
        if scenario.has_only_ip_nodes() {
            experiment.record(Event::IpNodes);
        }
        if protocol.auto_quarantine {
            let longest = protocol.longest_quarantine();
            experiment.record(Event::AutoQuarantine { longest });
        }
        if !experiment.obstacles.is_empty() {
            experiment.publish_scenery();
            experiment.steps.clear();
        }
        experiment
    }

    /// What the log's first record says.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The name of the node with this id. An id that no node has is a ghost's.
    pub fn name(&self, node: NodeId) -> Name {
        self.members.name(node)
    }

    /// The id of the node with this name, whether or not it runs.
    pub fn id(&self, name: &str) -> Option<NodeId> {
        self.members.id(name)
    }

    /// Reports nodes that take longer than `time` to say hello.
    pub(crate) fn expect_hellos_within(&mut self, time: Duration) {
        self.hello_time = Some(time);
    }

    /// The world as it is now, for a new medium.
    pub(crate) fn setup(&self, capture: bool, run: u64) -> Setup {
        let mut setup = Setup {
            capture,
            run,
            ..self.setup.clone()
        };
        setup
            .history
            .extend(self.steering.courses.values().cloned());
        let admissions = self.members.ids().map(|node| self.members.admission(node));
        let commands = admissions.map(|it| self.stamp(command::Kind::Admission(it)));
        setup.history.extend(commands);
        let legs = self.vehicles.as_ref().map(|it| it.legs.clone());
        (setup.history).extend(legs.map(|it| self.stamp(command::Kind::Legs(it))));
        setup
    }

    /// Adds `action` to the script.
    pub(crate) fn schedule(&mut self, at: Duration, action: Action) {
        self.timeline.add(at, Item::Action(action));
    }

    /// When the script next has something to do.
    pub(crate) fn poll_timeout(&self) -> Option<Duration> {
        self.timeline.next_time()
    }

    /// Whether the next thing to do is to start a node that is there from the beginning.
    pub(crate) fn is_opening(&self) -> bool {
        self.timeline.is_opening()
    }

    /// Does the next thing that is due. Its steps must be taken before the next call.
    pub(crate) fn handle_timeout(&mut self, now: Duration) {
        let Some((due, item)) = self.timeline.pop_until(now) else {
            return;
        };
        self.reach(now);
        self.note_lag(now - due);
        match item {
            Item::Action(action) => {
                if let Err(rejection) = self.handle_action(now, &action) {
                    tracing::warn!("skipped the event at {due:?}: {rejection}");
                }
            }
            Item::Enter(node) if self.members[node].removed => {}
            Item::Enter(node) => self.enter(node),
            Item::Contacts(changes) => self.command(command::Kind::Contacts(changes)),
            Item::Leave(node) => self.stop(node, Standing::Left),
            Item::Road => self.reach_road_step(),
            Item::Flap(flap) => self.flap(due, flap),
            Item::Sample => self.command(command::Kind::Sample(true)),
            Item::JamEnd(number) => self.end_jams(|jam| jam == number),
            Item::HelloDue { node, wait } => self.check_hello(node, wait),
        }
    }

    /// A node's process ended, and no step asked for that.
    pub(crate) fn handle_exit(&mut self, now: Duration, node: NodeId, how: &str) {
        if self.members[node].is_started() {
            self.reach(now);
            self.trouble(node, TroubleKind::Exited, how.to_owned());
            self.members[node].vanished = true;
            self.admit(node, Standing::Down);
        }
    }

    /// A node has failed in virtual time, which ends the run.
    pub(crate) fn handle_crash(
        &mut self,
        now: Duration,
        node: NodeId,
        kind: TroubleKind,
        text: String,
    ) {
        self.reach(now);
        let (node, service) = (self.name(node), None);
        self.record(Event::Trouble {
            node,
            service,
            kind,
            text,
        });
    }

    /// How many nodes have been given an id.
    pub(crate) fn node_count(&self) -> usize {
        self.members.ids().len()
    }

    /// A node was frozen or cut off, and no step asked for that.
    pub(crate) fn handle_stall(&mut self, now: Duration, node: NodeId, how: &str) {
        if self.members[node].standing == Standing::Admitted {
            self.reach(now);
            self.trouble(node, TroubleKind::Unresponsive, how.to_owned());
            self.members[node].stalled = true;
            self.admit(node, Standing::Paused);
        }
    }

    /// A node that had stalled or ended runs again, and no step asked for that.
    pub(crate) fn handle_return(&mut self, now: Duration, node: NodeId) {
        self.reach(now);
        if self.members[node].standing == Standing::Down && self.members[node].vanished {
            self.start(node);
        } else {
            self.resume(node);
        }
    }

    /// Takes a command that found no medium. The next medium learns it from [`Self::setup`].
    pub(crate) fn handle_unheard(&mut self, command: &Command) {
        if let Some(command::Kind::Admission(admission)) = command.kind {
            self.log_standing(admission.node, admission.standing());
        }
    }

    /// The medium has died, or is back.
    pub(crate) fn handle_medium(&mut self, now: Duration, up: bool) {
        if std::mem::replace(&mut self.medium_up, up) == up {
            return;
        }
        self.reach(now);
        self.record(Event::Medium { up });
        self.totals.carry_over();
        for node in self.members.ids() {
            // The dead medium may have taken the answer to an admission with it.
            self.log_standing(node, self.members[node].standing);
            if up && self.members[node].standing == Standing::Admitted {
                self.await_hello(node);
            }
        }
    }

    /// Logs the end of an expected command.
    pub(crate) fn handle_command_end(&mut self, now: Duration, event: Event) {
        self.reach(now);
        self.record(event);
    }

    /// Ends the log.
    pub(crate) fn finish(&mut self, now: Duration, ending: Ending) {
        self.reach(now);
        if let Some(bands) = self.totals.distances.table() {
            self.record(Event::Distances { bands });
        }
        self.record(Event::End { ending });
    }

    pub(crate) fn poll_step(&mut self) -> Option<Step> {
        self.steps.pop_front()
    }

    pub(crate) fn poll_record(&mut self) -> Option<Record> {
        self.records.pop_front()
    }

    /// Moves the clock on. In real time the controller's and the medium's readings interleave, and
    /// the last of them come just after the end.
    fn reach(&mut self, time: Duration) {
        let end = Some(self.header.duration).filter(|end| !end.is_zero());
        self.now = self.now.max(time.min(end.unwrap_or(seconds::MAX)));
    }

    fn record(&mut self, event: Event) {
        self.records.push_back(Record {
            t: seconds::truncate(self.now),
            event,
        });
    }

    fn trouble(&mut self, node: NodeId, kind: TroubleKind, text: String) {
        self.trouble_in(node, None, kind, text);
    }

    fn trouble_in(
        &mut self,
        node: NodeId,
        service: Option<String>,
        kind: TroubleKind,
        text: String,
    ) {
        let node = self.name(node);
        // Hundreds of nodes can fail alike, which would bury all else in the terminal.
        const WARNED_OF: u64 = 10;
        self.troubles += 1;
        if self.troubles == WARNED_OF + 1 && !self.is_rerun {
            tracing::warn!("more troubles follow; the report lists them, and -v shows them here");
        }
        if self.troubles <= WARNED_OF && !self.is_rerun {
            tracing::warn!("node {node:?} {text}");
        } else {
            tracing::info!("node {node:?} {text}");
        }
        self.record(Event::Trouble {
            node,
            service,
            kind,
            text,
        });
    }

    /// Half a round late, a timer can miss the frames that it should have seen.
    fn note_lag(&mut self, by: Duration) {
        if by > (self.header.rules.round / 2).max(2 * grplab_proto::LATE) {
            self.record(Event::Lag {
                by: seconds::truncate(by),
            });
        }
    }

    fn stamp(&self, kind: command::Kind) -> Command {
        Command {
            at: self.now.as_nanos() as u64,
            kind: Some(kind),
        }
    }

    fn command(&mut self, kind: command::Kind) {
        let lasts = !matches!(
            kind,
            command::Kind::Admission(_)
                | command::Kind::Legs(_)
                | command::Kind::Corrupt(_)
                | command::Kind::Sample(_)
        );
        let command = self.stamp(kind);
        if lasts {
            self.setup.history.push(command.clone());
        }
        self.steps.push_back(Step::Command(command));
    }
}
