//! How a scenario fails, and when two fail the same way.

use std::{collections::BTreeSet, time::Duration};

use grplab_checker::{Outcome, Summary, Trouble, Violation};
use grplab_log::{
    Bound, Condition, Expectation, Measure, Mode, Name, Statistic, Subject, Unit, Verdict,
};
use grplab_scenario::{Protocol, Scenario};
use serde::{Deserialize, Serialize};

use super::{
    hops::Graph,
    mentions::{command_of, named},
};
use crate::{
    Crash, Halt,
    search::{Abort, Playback, RealRun, Trial, guarded},
    sim::needs_kernel,
};

/// How a scenario crashes, or misses its first expectation.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Failure {
    pub sentence: String,
    /// When it shows.
    pub time: Duration,
    /// The nodes to look at.
    pub culprits: Vec<Name>,
    /// How long nothing had disturbed the network by the end of the run.
    pub quiet: Duration,
    /// Where a user's node was when it failed.
    pub trace: String,
    nature: Nature,
    merits: Merits,
}

/// What one run came to.
#[derive(Clone)]
pub(crate) enum Seen<R> {
    Passed,
    Failed(Failure, R),
    /// It neither passed nor failed, or it could not be carried out.
    Nothing,
    Untrusted,
}

/// What must stay as it is.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Nature {
    crash_place: Option<String>,
    /// Whether a user's check failed on a record or names a time, and is not about the end.
    breach: bool,
    /// The words of a command's reason, since one command may fail for several.
    gist: BTreeSet<String>,
    /// Whether a view listed a member that it must not, which no later state makes good.
    stray: bool,
    /// Whether a disagreement is about a node that is not running.
    about_absentee: bool,
    /// The distances between the nodes that the expectation names, when it is due.
    hops: Vec<Option<u32>>,
    /// Whether the network around those nodes has settled by then.
    settled: bool,
    /// Whether it is a figure of the whole run, which a smaller one would say nothing about.
    overall: bool,
    /// Whether a timed condition came true and then fell; none if the run ended undecided.
    relapsed: Option<bool>,
}

/// What shrinking may gain, but never lose.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
struct Merits {
    /// The run went on for long enough to judge.
    conclusive: bool,
    /// The verdict is false for good, and not just at the last instant.
    lasting: bool,
    /// Groups are unmerged though all agree on them, so that it is not a disagreement in disguise.
    agreed: bool,
}

impl Failure {
    /// `None` if the scenario passes or proves nothing, or if `halt` stopped it.
    pub(crate) fn of(scenario: &Scenario, halt: &Halt) -> Option<Self> {
        match Self::seen_in(scenario, halt) {
            Seen::Failed(failure, ()) => Some(failure),
            _ => None,
        }
    }

    /// What a run in virtual time comes to.
    pub(crate) fn seen_in(scenario: &Scenario, halt: &Halt) -> Seen<()> {
        match guarded(|| Self::observe(scenario, Trial::again(scenario, halt)?)) {
            Ok(seen) => seen,
            Err(Abort::Halted | Abort::Failed(_)) => Seen::Nothing,
            Err(Abort::Crashed {
                place,
                message,
                crash,
            }) => Seen::Failed(Self::crash(place, &message, crash), ()),
        }
    }

    /// One that a single run showed, of which only these words are left.
    pub(crate) fn unrepeated(what: &str) -> Self {
        let mut failure = Self {
            sentence: format!("Failed once, and not when run again: {what}"),
            ..Self::default()
        };
        (failure.merits.conclusive, failure.nature.overall) = (true, true);
        failure
    }

    /// How a run in real time failed. It had the scenario's first expectation at `place`.
    pub(crate) fn of_real(
        scenario: &Scenario,
        run: &RealRun,
        place: usize,
    ) -> Result<Seen<()>, Abort> {
        Self::observe(scenario, run.playback(place)?)
    }

    /// A program or a command failed, and the run went on.
    fn trouble(trouble: &Trouble, scenario: &Scenario) -> Self {
        let message = format!("{}: {}", trouble.node, trouble.text);
        let mut failure = Self::crash(format!("{:?}", trouble.kind), &message, None);
        (failure.time, failure.culprits) = (trouble.time, vec![trouble.node.clone()]);
        failure.nature.gist = gist(&trouble.text, scenario);
        failure
    }

    fn crash(place: String, message: &str, crash: Option<Box<Crash>>) -> Self {
        let mut failure = Self {
            sentence: format!("The run crashes: {message}"),
            ..Self::default()
        };
        if let Some(crash) = crash {
            (failure.time, failure.trace) = (crash.time, crash.trace);
            failure.culprits.push(crash.node);
        }
        failure.nature.crash_place = Some(place);
        failure.merits.conclusive = true;
        failure
    }

    fn observe(scenario: &Scenario, mut trial: impl Playback) -> Result<Seen<()>, Abort> {
        let is_command = scenario.expect.first().and_then(command_of).is_some();
        let mut failure = Self {
            time: due(scenario).min(scenario.duration),
            culprits: named(scenario),
            ..Self::default()
        };
        if !failure.culprits.is_empty() {
            let checker = trial.advance(failure.time)?;
            failure.nature.hops = Graph::of(checker).between(&failure.culprits);
            if is_command {
                // A shorter path is as good as the original's, so long as there is one.
                (failure.nature.hops.iter_mut().flatten()).for_each(|hops| *hops = 0);
            } else {
                failure.nature.settled = checker.holds(&Condition::Settled);
            }
        }
        if let Some(Expectation::Check(name)) = scenario.expect.first()
            && let Some(time) = trial.advance(scenario.duration)?.broken_at(name)
        {
            (failure.time, failure.nature.breach) = (time, true);
        }
        let summary = trial.finish()?;
        if let Some(trouble) = &summary.crash {
            return Ok(Seen::Failed(Self::trouble(trouble, scenario), ()));
        }
        let outcome = summary.expectations.first();
        let Some(outcome) = outcome.filter(|it| is_missed(it, &summary)) else {
            let has_held = outcome.is_none_or(|it| it.held);
            return Ok(if has_held {
                Seen::Passed
            } else {
                Seen::Nothing
            });
        };
        failure.sentence = sentence(outcome);
        let disturbed = scenario.events.iter();
        let disturbed = disturbed.map(|it| it.at + it.action.duration().unwrap_or_default());
        let disturbed = disturbed.fold(summary.last_topology_change, Duration::max);
        failure.quiet = scenario.duration.saturating_sub(disturbed);
        if outcome.expectation.script().is_some() {
            failure.time = outcome.decided_at.unwrap_or(summary.duration);
            failure.nature.breach = failure.time < summary.duration;
            failure.nature.gist = gist(&outcome.reason, scenario);
        } else {
            failure.nature.relapsed = outcome.decided_at.map(|time| time > due(scenario));
        }
        let is_trouble = outcome.expectation == Expectation::NoTroubles;
        let has_real_programs = summary.mode != Mode::Sim || needs_kernel(scenario);
        if is_command || (is_trouble && has_real_programs) {
            failure.nature.gist = gist(&outcome.reason, scenario);
        }
        let is_timed = matches!(outcome.expectation, Expectation::Timed { .. });
        if is_timed {
            failure.time = outcome.decided_at.unwrap_or(summary.duration);
        }
        let is_undecided = is_timed && outcome.decided_at.is_none();
        failure.merits.conclusive = match is_about_end(&outcome.expectation) {
            // A longer run may be all that it lacks.
            _ if is_undecided => {
                due(scenario) + lasting(scenario) <= scenario.duration
                    && failure.quiet >= settling(&scenario.protocol)
            }
            _ if failure.nature.breach => true,
            true => summary.caveat.is_none() && failure.quiet >= settling(&scenario.protocol),
            false => due(scenario) <= scenario.duration,
        };
        if let Expectation::Bound(bound) = &outcome.expectation {
            failure.nature.overall = !is_exceeded(bound, &summary);
        }
        let verdict = match outcome.expectation {
            Expectation::Verdict(verdict) => Some(verdict),
            Expectation::AtEnd(Condition::Settled) => {
                (Verdict::ALL.into_iter()).find(|&it| summary.first_violation(it).is_some())
            }
            _ => None,
        };
        if let Some(verdict) = verdict {
            failure.note_verdict(verdict, &summary, &scenario.protocol);
        }
        Ok(Seen::Failed(failure, ()))
    }

    fn note_verdict(&mut self, verdict: Verdict, summary: &Summary, protocol: &Protocol) {
        if let Some(violation) = summary.first_violation(verdict) {
            self.time = violation.time;
            self.culprits.clone_from(&violation.nodes);
        }
        let is_stray = |it: &Violation| it.verdict == Verdict::Safety && it.time == self.time;
        self.nature.stray = self.time < summary.duration && summary.violations.iter().any(is_stray);
        if verdict == Verdict::Continuity || self.nature.stray {
            self.merits.conclusive = self.time + hearing(protocol) <= summary.duration;
            return;
        }
        let since = summary.over_time.get(&verdict);
        let since = since.and_then(|over_time| over_time.failing_since);
        let long_ago = summary.duration.saturating_sub(settling(protocol) / 2);
        self.merits.lasting = since.is_some_and(|since| since <= long_ago.as_secs_f64());
        self.merits.agreed = verdict == Verdict::Maximality && summary.verdicts.agreement;
        let is_absent = |node| !summary.views.contains_key(node);
        self.nature.about_absentee = self.culprits.iter().any(is_absent);
    }

    /// Whether this is the failure that `earlier` was, and no less convincing.
    pub(crate) fn is_like(&self, earlier: &Self) -> bool {
        let (now, then) = (self.merits, earlier.merits);
        self.nature == earlier.nature
            && now.conclusive >= then.conclusive
            && now.lasting >= then.lasting
            && now.agreed >= then.agreed
    }

    pub(crate) fn is_conclusive(&self) -> bool {
        self.merits.conclusive
    }

    pub(crate) fn can_shrink(&self) -> bool {
        !self.nature.overall
    }

    pub(crate) fn is_crash(&self) -> bool {
        self.nature.crash_place.is_some()
    }

    /// Whether nothing that follows it matters.
    pub(crate) fn is_final(&self) -> bool {
        self.is_crash() || self.nature.breach
    }

    pub(crate) fn is_crash_at(&self, place: &str) -> bool {
        self.nature.crash_place.as_deref() == Some(place)
    }

    /// Whether the run failed for this very reason.
    pub(crate) fn is_shown_by(&self, summary: &Summary, scenario: &Scenario) -> bool {
        if let Some(trouble) = &summary.crash {
            return Self::trouble(trouble, scenario).sentence == self.sentence;
        }
        // A command may word its reason differently each time.
        let is_same =
            |it: &Outcome| it.expectation.script().is_some() || sentence(it) == self.sentence;
        let mut outcomes = summary.expectations.iter();
        outcomes.any(|it| !it.held && !it.unjudged && is_same(it))
    }
}

/// The words of `reason` that stay when a scenario shrinks: no numbers, names of nodes or plurals.
fn gist(reason: &str, scenario: &Scenario) -> BTreeSet<String> {
    let is_break = |c: char| !c.is_alphanumeric();
    let names = scenario.names();
    let names = BTreeSet::from_iter(names.iter().flat_map(|name| name.split(is_break)));
    let stays = |word: &&str| {
        let is_filler = word.len() < 2 || ["and", "is", "are", "has", "have"].contains(word);
        !is_filler && !word.contains(char::is_numeric) && !names.contains(word)
    };
    let words = reason.split(is_break).filter(stays);
    words.map(|it| it.trim_end_matches('s').into()).collect()
}

fn sentence(outcome: &Outcome) -> String {
    format!("Fails {}: {}", outcome.text, outcome.reason)
}

/// Whether the expectation is judged on the last instant of the run.
pub(crate) fn is_about_end(expectation: &Expectation) -> bool {
    match expectation {
        Expectation::Verdict(verdict) => *verdict != Verdict::Continuity,
        Expectation::AtEnd(_) | Expectation::Check(_) | Expectation::Script(_) => true,
        Expectation::Timed { .. } | Expectation::NoTroubles | Expectation::Bound(_) => false,
    }
}

/// Whether something happened that the bound forbids. A smaller run can still show that, whereas
/// any run that is small enough misses a mean, or has too little of something.
fn is_exceeded(bound: &Bound, summary: &Summary) -> bool {
    let Some(value) = summary.measure(bound.measure.clone()) else {
        return false;
    };
    let is_above = bound.at_most.is_some_and(|most| value > most);
    match bound.measure {
        Subject::BuiltIn(it) => {
            is_above && (it.unit() == Unit::Count || it == Measure::LongestNotice)
        }
        Subject::Metric(_, Statistic::Count | Statistic::Max) => is_above,
        Subject::Metric(_, Statistic::Min) => bound.at_least.is_some_and(|least| value < least),
        Subject::Metric(_, Statistic::Mean) => false,
    }
}

/// When the scenario's first expectation must have come true.
pub(crate) fn due(scenario: &Scenario) -> Duration {
    match scenario.expect.first() {
        Some(Expectation::Timed { after, within, .. }) => *after + *within,
        _ => scenario.duration,
    }
}

/// The `for` of the scenario's first expectation.
pub(crate) fn lasting(scenario: &Scenario) -> Duration {
    match scenario.expect.first() {
        Some(Expectation::Timed { lasting, .. }) => lasting.unwrap_or_default(),
        _ => Duration::ZERO,
    }
}

/// The time that a protocol is allowed for settling.
pub(crate) fn settling(protocol: &Protocol) -> Duration {
    protocol.compute_period * (10 * protocol.dmax + 10) + protocol.longest_quarantine()
}

/// How long after a removal the silence that excuses it can still come to light.
pub(crate) fn hearing(protocol: &Protocol) -> Duration {
    protocol.compute_period * (protocol.hold + 1)
}

/// Whether the run shows the expectation to be false. A verdict that it did not test is not held
/// either, but has no violation.
pub(crate) fn is_missed(outcome: &Outcome, summary: &Summary) -> bool {
    let is_shown = match outcome.expectation {
        Expectation::Verdict(verdict) => summary.first_violation(verdict).is_some(),
        _ => true,
    };
    !outcome.held && is_shown && summary.void.is_none()
}
