//! The sentences that say why a run failed, or why its result proves less than it seems to.

use grplab_log::{Ending, TroubleKind, Verdict};

use crate::{
    Summary, Tone, Trouble, Violation,
    wording::{counted, duration, seconds},
};

impl Summary {
    /// One line that starts with `PASSED` or `FAILED`.
    pub fn last_line(&self) -> String {
        format!("{}: {}", self.result().0, self.reason())
    }

    pub(crate) fn result(&self) -> (&'static str, Tone) {
        if self.succeeded() {
            ("PASSED", Tone::Good)
        } else {
            ("FAILED", Tone::Bad)
        }
    }

    /// Why it succeeded, or the gravest reason why not.
    pub(crate) fn reason(&self) -> String {
        let all = counted(self.expectations.len(), "expectation");
        match self.expectations.iter().filter(|it| !it.held).count() {
            _ if let Some(why) = &self.void => why.clone(),
            _ if self.ending_warning().is_some() => "the run did not finish".into(),
            _ if self.command_failed() => "the command of an event failed".into(),
            _ if let Some(Trouble {
                node,
                service: Some(service),
                ..
            }) = &self.crash =>
            {
                format!("service {service:?} of node {node:?} failed")
            }
            _ if let Some(crash) = &self.crash => format!("node {:?} crashed", crash.node),
            _ if self.lost_packets() > 0 => "the host lost packets".into(),
            _ if self.lacks_answer() => "a check gave no answer, so the run is not judged".into(),
            0 if self.expectations.is_empty() => "nothing was expected".into(),
            0 => format!("{all} held"),
            failed if self.lagged => format!("{failed} of {all}, on a host that lagged"),
            failed => format!("{failed} of {all}"),
        }
    }

    /// What a reader must know before believing the rest.
    pub fn warnings(&self) -> Vec<String> {
        let all = [
            (self.void.as_ref()).map(|why| format!("This run proves nothing: {why}.")),
            self.ending_warning(),
            self.crash_warning(),
            self.trouble_warning(),
            self.loss_warning().or(self.lag_warning()),
            self.crowding_warning(),
        ];
        all.into_iter().flatten().collect()
    }

    /// A sentence to say that the run did not finish, if so.
    pub fn ending_warning(&self) -> Option<String> {
        let what = match self.ending {
            Some(Ending::Finished) => return None,
            Some(Ending::Interrupted) => "The run was interrupted",
            Some(Ending::Failed) if self.fatal_trouble().is_some() => "A node failed",
            Some(Ending::Failed) => "The testbed failed",
            None => "The log was cut short",
        };
        let end = duration(self.duration);
        Some(format!("{what} at {end}; these are the results so far."))
    }

    /// A sentence to say that a node crashed and the run went on, if so.
    pub(crate) fn crash_warning(&self) -> Option<String> {
        let (at, what) = self.crash.as_ref()?.told();
        let cause = if self.command_failed() {
            "A command failed"
        } else if self.crash.as_ref()?.service.is_some() {
            "A service failed"
        } else {
            "A node crashed"
        };
        let text = format!("{cause}, which fails the run. At {at}, {what}.");
        self.fatal_trouble().is_none().then_some(text)
    }

    fn command_failed(&self) -> bool {
        (self.crash.as_ref()).is_some_and(|it| it.kind == TroubleKind::CommandFailed)
    }

    fn trouble_warning(&self) -> Option<String> {
        let first = self.troubles.first()?;
        let is_told = self.crash_warning().is_some() && self.crash.as_ref() == Some(first);
        let (count, (at, what)) = (counted(self.trouble_count, "trouble"), first.told());
        (!is_told).then(|| format!("Node programs had {count}. The first, at {at}: {what}."))
    }

    pub(crate) fn loss_warning(&self) -> Option<String> {
        let advice = match self.host?.neighbour_overflows {
            _ if self.lost_packets() == 0 => return None,
            0 => "Send more slowly, use fewer nodes, or raise net.core.rmem_max to 4194304",
            _ => {
                "A neighbour table was full: raise net.ipv4.neigh.default.gc_thresh3, and the same for ipv6"
            }
        };
        let lost = counted(self.lost_packets(), "packet");
        Some(format!(
            "The host lost {lost} outside the radio, so no result can be trusted. {advice}."
        ))
    }

    fn lag_warning(&self) -> Option<String> {
        let host = self.lagged.then_some(self.host.unwrap_or_default())?;
        let late = 100 * u128::from(host.late) / u128::from(host.timed.max(1));
        let (behind, length) = (seconds(self.lag_time), duration(self.duration));
        let (dropped, skipped) = (host.backpressure_drops, host.skipped_sends);
        let signs = [
            (self.lag_time > 0.0).then(|| format!("it lagged for {behind} of {length}")),
            (late > 0).then(|| format!("{late}% of deliveries were late")),
            (dropped > 0).then(|| format!("it dropped {}", counted(dropped, "frame"))),
            (skipped > 0).then(|| format!("nodes skipped {}", counted(skipped, "send"))),
        ];
        let signs = Vec::from_iter(signs.into_iter().flatten()).join("; ");
        Some(format!(
            "The host did not keep time: {signs}. Failed verdicts do not show a fault of the \
             protocol, nor passes its merit. Use fewer nodes, longer periods or `grplab sim`."
        ))
    }

    fn crowding_warning(&self) -> Option<String> {
        let all = self.all_removals.unwrap_or(self.removals);
        let count = Some(all.excuses.crowding).filter(|&it| it > 0)?;
        let removals = counted(count, "removal");
        Some(format!(
            "The nodes' own traffic crowded the channel, and the silence that followed \
             excused {removals}. Continuity says little about such a run."
        ))
    }
}

impl Trouble {
    /// When it was, and who did what.
    fn told(&self) -> (String, String) {
        let text = self.text.trim_end_matches('.');
        (duration(self.time), format!("{}: {text}", self.node))
    }
}

impl Violation {
    /// The reason with its time, and with the caveat if it is about the end.
    pub(crate) fn sentence(&self, caveat: Option<&str>) -> String {
        let time = duration(self.time);
        match caveat.filter(|_| self.verdict != Verdict::Continuity) {
            Some(caveat) => format!("at {time}, {} ({caveat})", self.text),
            None => format!("at {time}, {}", self.text),
        }
    }
}
