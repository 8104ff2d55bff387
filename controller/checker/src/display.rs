//! The short result that ends a run.

use std::fmt;

use grplab_log::{Expectation, Verdict};

use crate::{
    Metric, Outcome, Summary, Trouble,
    layout::{Paint, Row, Tone},
    measures::of_any_size,
    wording::{counted, duration, list, seconds, set},
};

/// The most groups, and the most troubles, that are listed.
const MAX_LINES: usize = 10;
/// The widths of the columns of section titles and of verdicts' names.
const TITLE: usize = 10;
const VERDICT: usize = 12;

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(|word, _| word.into()).join("\n"))
    }
}

impl Summary {
    /// The result as it is printed: all but its [last line](Self::last_line), and that line.
    pub fn text(&self, paint: Paint) -> [String; 2] {
        let (protocol, seed, length) = (&self.protocol, self.seed, duration(self.duration));
        let nodes = counted(self.views.len(), "node");
        let heading = format!("{protocol}, seed {seed}, {length}, {nodes} running at the end");
        let mut rows = vec![Row::from(heading)];
        if !self.warmup.is_zero() {
            let warmup = duration(self.warmup);
            rows.push(format!("Measures leave out a warm-up of {warmup}; verdicts do not.").into());
        }
        for warning in self.warnings() {
            rows.push(Row::marked(
                "Warning:",
                Tone::Warning,
                &format!(" {warning}"),
                0,
            ));
        }
        if self.has_groups() {
            rows.extend(section("Groups", self.group_rows()));
            rows.extend(section("Verdicts", self.verdict_rows()));
            rows.extend(section("Quality", self.quality_rows()));
        } else {
            let ratio = self.delivery_ratio.map(|ratio| format!("ratio {ratio:.4}"));
            let ratio = ratio.unwrap_or("no frame had a node in range".into());
            rows.extend(section("Delivery", [ratio]));
        }
        rows.extend(section("Road", self.road.iter().flat_map(|it| it.rows())));
        rows.extend(section("Messages", self.message_rows()));
        rows.extend(section("Metrics", self.metric_rows()));
        rows.extend(section("IP", self.ip.iter().flat_map(|it| it.rows())));
        rows.extend(section("Frames", self.frame_rows()));
        rows.extend(section("Unicast", self.unicast_row()));
        rows.extend(section("Host", self.host_rows().into_iter().flatten()));
        let title = paint("Troubles", Tone::Warning) + "  ";
        let outcomes = self.expectations.iter().map(|it| self.outcome_row(it));
        rows.extend(section(&title, self.trouble_rows()));
        rows.extend(section("Expected", outcomes));
        let (word, tone) = self.result();
        let last = Row::marked(word, tone, &format!(": {}", self.reason()), 0);
        let lines = Vec::from_iter(rows.iter().map(|row| row.lay_out(paint)));
        [lines.join("\n"), last.lay_out(paint)]
    }

    fn group_rows(&self) -> Vec<String> {
        let (shared, unshared): (Vec<_>, Vec<_>) = (self.groups.iter())
            .partition(|group| group.first().and_then(|n| self.views.get(n)) == Some(group));
        let (together, alone): (Vec<_>, Vec<_>) = shared.into_iter().partition(|it| it.len() > 1);
        let mut rows: Vec<String> = together.iter().take(MAX_LINES).map(|g| set(g)).collect();
        rows.extend(and_more(together.len(), rows.len(), "more group"));
        for (label, groups) in [("alone", alone), ("in no agreed group", unshared)] {
            let names: Vec<_> = groups.into_iter().flatten().cloned().collect();
            rows.extend((!names.is_empty()).then(|| format!("{label}: {}", list(&names))));
        }
        if rows.is_empty() {
            rows.push("none".into());
        }
        rows
    }

    fn verdict_rows(&self) -> Vec<Row> {
        let row = |verdict: Verdict| match self.first_violation(verdict) {
            None if self.void.is_some() => Row::from("not judged".to_owned()),
            None if self.untested.is_some() => Row::from("not tested".to_owned()),
            None => Row::marked("true", Tone::Good, "", 0),
            Some(_) if self.not_due.contains(&verdict) => {
                let share = self.over_time.get(&verdict).map_or(0.0, |it| it.held_share);
                let text = format!("; true for {:.0}% of the run", 100.0 * share);
                Row::marked("not due yet", Tone::Pending, &text, 0)
            }
            Some(it) => Row::marked("FALSE", Tone::Bad, &format!("  {}", it.sentence(None)), 7),
        };
        let remark = |text: &String| Row::from(format!("({text})")).after("", VERDICT);
        let mut rows = Vec::from(Verdict::ALL.map(|it| row(it).after(it.name(), VERDICT)));
        if let Some(caveat) = self.caveat.as_ref().filter(|_| !self.not_due.is_empty()) {
            rows.insert(Verdict::OF_STATES.len(), remark(caveat));
        }
        rows.extend(self.untested.as_ref().map(remark));
        rows
    }

    fn quality_rows(&self) -> Vec<String> {
        let (quality, removals) = (&self.quality, &self.removals);
        let [grouped, valid] = [quality.grouped_share, quality.valid_share].map(|it| 100.0 * it);
        let (group, view) = (quality.mean_group_size, quality.mean_view_size);
        let last = match self.last_view_change {
            last if last.is_zero() => "no view change".into(),
            last => format!("last view change at {}", duration(last)),
        };
        let mut rows = vec![
            format!("grouped share {grouped:.1}%, valid share {valid:.1}%"),
            format!("mean group size {group:.1}, mean view size {view:.1}, {last}"),
        ];
        if let (Some(group), Some(member)) = (quality.group_lifetime, quality.membership_duration) {
            let rate = of_any_size(quality.reaffiliation_rate, 2);
            rows.push(format!(
                "groups last {group:.1} s and memberships {member:.1} s on average"
            ));
            rows.push(format!("{rate} re-affiliations per node and second"));
        }
        rows.push(
            match [quality.notice, quality.longest_notice].map(|it| it.map(seconds)) {
                [Some(usual), Some(worst)] => {
                    format!("breaks noticed in {usual} (median), {worst} at worst")
                }
                _ => "no break to notice".into(),
            },
        );
        let Some(between) = quality.time_between_removals else {
            rows.push("no removals".into());
            return rows;
        };
        let excuses = [
            (removals.excuses.silence, "silent links"),
            (removals.excuses.corruption, "corruption"),
            (removals.excuses.lag, "host lag"),
        ];
        let given = excuses.iter().filter(|(count, _)| *count > 0);
        let given = Vec::from_iter(given.map(|(count, reason)| format!("{count} by {reason}")));
        let mut excused = format!("{} excused", removals.excused);
        if !given.is_empty() {
            excused += &format!(" ({})", given.join(", "));
        }
        let (forced, unforced) = (removals.forced, removals.unforced);
        rows.extend([
            format!("removals: {forced} forced, {excused}, {unforced} unforced"),
            format!("a node loses a member every {between:.1} s on average"),
        ]);
        rows
    }

    fn message_rows(&self) -> Vec<String> {
        let Some(messages) = &self.messages else {
            return Vec::new();
        };
        let mut rows = vec![format!("{} sent", messages.sent)];
        if messages.refused > 0 {
            rows[0] += &format!(", {} refused for their rate", messages.refused);
        }
        // Rounded down, so that 100% means all.
        let percent = |share: f64| (share * 1e4).floor() / 100.0;
        if let Some(delivery) = messages.delivery {
            rows[0] += &format!("; {}% reached the members", percent(delivery));
        }
        if let Some(delivery) = messages.delivery_to_staying {
            rows[0] += &format!(", {}% those who stayed", percent(delivery));
        }
        rows.extend(messages.latency.map(|it| {
            let [median, p99, max] = [it.median, it.p99, it.max].map(|time| time * 1e3);
            format!("latency: median {median:.1} ms, 99% within {p99:.0} ms, longest {max:.0} ms")
        }));
        let frames = (messages.frames_per_message).zip(messages.flooding_per_message);
        rows.extend(frames.map(|(ours, flooding)| {
            format!("{ours:.2} frames a message, where flooding would take {flooding:.2}")
        }));
        if let Some(first) = &messages.first_misdelivery {
            let count = counted(messages.misdelivered, "time");
            rows.push(format!("MISDELIVERED {count}; first {first}"));
        }
        rows
    }

    fn metric_rows(&self) -> Vec<String> {
        let row = |(name, it): (_, &Metric)| match [it.mean, it.min, it.max]
            .map(|it| it.map(|it| of_any_size(it, 3)))
        {
            [Some(mean), Some(min), Some(max)] => {
                format!(
                    "{name}: count {}, mean {mean}, min {min}, max {max}",
                    it.count
                )
            }
            _ => format!("{name}: recorded only during the warm-up"),
        };
        let mut rows = Vec::from_iter(self.metrics.iter().take(2 * MAX_LINES).map(row));
        rows.extend(and_more(self.metrics.len(), rows.len(), "more metric"));
        rows
    }

    fn frame_rows(&self) -> Vec<String> {
        let it = &self.frames;
        let share = |count: u64| format!("{:.1}%", 100.0 * count as f64 / it.in_range as f64);
        let [delivered, collided, lost] = [it.delivered, it.collided, it.lost].map(share);
        let mut rows = vec![format!("{} sent, {} bytes in all", it.sent, it.bytes)];
        let fates = format!("{delivered} delivered, {collided} collided, {lost} lost");
        rows.extend((it.in_range > 0).then(|| format!("to nodes in range: {fates}")));
        rows
    }

    fn unicast_row(&self) -> Option<String> {
        let it = self.frames.queues.filter(|it| it.unicast_sent > 0)?;
        Some(format!(
            "{} of {} delivered, with {} retries; {} given up, {} dropped from queues",
            it.unicast_delivered,
            it.unicast_sent,
            it.unicast_retries,
            it.unicast_given_up,
            it.queue_drops,
        ))
    }

    fn host_rows(&self) -> Option<[String; 2]> {
        let host = self.host?;
        let (startup, skipped) = (host.startup, counted(host.skipped_sends, "send"));
        let (sends, late, timed) = (host.late_sends, host.late, host.timed);
        let worst = 1e3 * host.worst_lag;
        Some([
            format!("the nodes started in {startup:.2} s, skipped {skipped} and made {sends} late"),
            format!(
                "{late} of {timed} timed deliveries over 10 ms late, the worst by {worst:.0} ms"
            ),
        ])
    }

    /// Nodes tend to go wrong together, so those with the same trouble share a row.
    fn trouble_rows(&self) -> Vec<String> {
        let mut kinds: Vec<Vec<&Trouble>> = Vec::new();
        for trouble in &self.troubles {
            match kinds.iter().position(|same| same[0].text == trouble.text) {
                Some(place) => kinds[place].push(trouble),
                None if kinds.len() < MAX_LINES => kinds.push(vec![trouble]),
                None => {}
            }
        }
        let row = |same: &Vec<&Trouble>| {
            let mut nodes: Vec<_> = same.iter().map(|it| it.node.clone()).collect();
            nodes.sort_unstable();
            nodes.dedup();
            let when = if same.len() == 1 { "at" } else { "from" };
            let first = duration(same[0].time);
            format!("{when} {first}, {}: {}", list(&nodes), same[0].text)
        };
        let shown = kinds.iter().map(Vec::len).sum();
        let more = and_more(self.trouble_count as usize, shown, "more trouble");
        kinds.iter().map(row).chain(more).collect()
    }

    fn outcome_row(&self, outcome: &Outcome) -> Row {
        let (word, tone) = match outcome {
            Outcome { held: true, .. } => ("held", Tone::Good),
            Outcome { doubted: true, .. } => ("UNSURE", Tone::Warning),
            Outcome { unjudged: true, .. } => ("UNSURE", Tone::Warning),
            _ => ("FAILED", Tone::Bad),
        };
        // A verdict's reason stands in its own section.
        let is_told = matches!(outcome.expectation, Expectation::Verdict(verdict)
            if !self.not_due.contains(&verdict) && self.first_violation(verdict).is_some())
            && self.has_groups();
        let mut text = " ".repeat(8 - word.len()) + &outcome.text;
        if !is_told && !outcome.reason.is_empty() {
            text += &format!(": {}", outcome.reason);
        }
        Row::marked(word, tone, &text, 8)
    }
}

/// The rows, with the title before the first.
fn section(title: &str, rows: impl IntoIterator<Item: Into<Row>>) -> Vec<Row> {
    let titles = [title].into_iter().chain(std::iter::repeat(""));
    Vec::from_iter(
        (rows.into_iter().zip(titles)).map(|(row, title)| row.into().after(title, TITLE)),
    )
}

fn and_more(all: usize, shown: usize, noun: &str) -> Option<String> {
    (all > shown).then(|| format!("and {}", counted(all - shown, noun)))
}
