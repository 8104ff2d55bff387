//! Judges a scenario's `expect` list.

use std::time::Duration;

use grplab_log::{Condition, Expectation};

use super::{scripts, state::Checker};
use crate::{
    Outcome, Summary, Trouble,
    conditions::why_not,
    measures,
    staleness::staleness,
    time::micros,
    wording::{duration, list, time},
};

impl Checker {
    /// How the expectation at this place in the list fares if the log ends now, given the rest of the summary.
    pub(super) fn outcome(&mut self, place: usize, summary: &Summary) -> Outcome {
        let expectation = self.header.expect[place].clone();
        let (world, caveat) = (&mut self.world, summary.caveat.as_deref());
        let unless = |failure: Option<String>| (failure.is_none(), failure.unwrap_or_default());
        let mut decided_at = None;
        let (held, reason) = match &expectation {
            Expectation::Verdict(verdict) => {
                unless((summary.first_violation(*verdict)).map(|it| it.sentence(caveat)))
            }
            Expectation::NoTroubles => {
                let told =
                    |it: &Trouble| format!("at {}, {}: {}", duration(it.time), it.node, it.text);
                unless(summary.troubles.first().map(told))
            }
            Expectation::Bound(bound) => summary.keeps(bound),
            Expectation::Check(name) => unless(self.own_failure(name)),
            Expectation::Script(_) => Default::default(),
            Expectation::AtEnd(condition) => {
                let failure = why_not(world, condition)
                    .or_else(|| staleness(world, condition, None, world.now));
                let remark = caveat.map_or(String::new(), |it| format!(" ({it})"));
                unless(failure.map(|reason| reason + &remark))
            }
            Expectation::Timed { .. } => {
                let (held, reason, time) = self.timed[&place].clone().conclude(world);
                decided_at = time.map(Duration::from_micros);
                (held, reason)
            }
        };
        let mut outcome = Outcome {
            text: describe(&expectation),
            expectation,
            held,
            doubted: false,
            unjudged: false,
            reason,
            decided_at,
        };
        if outcome.expectation.script().is_some() {
            scripts::conclude(&mut outcome, self.rulings.get(&place), summary);
        }
        outcome
    }
}

fn line(command: &[String]) -> String {
    let word = |word: &String| {
        if word.contains(char::is_whitespace) {
            format!("'{}'", Vec::from_iter(word.split_whitespace()).join(" "))
        } else {
            word.clone()
        }
    };
    Vec::from_iter(command.iter().map(word)).join(" ")
}

fn describe(expectation: &Expectation) -> String {
    let phrase = |condition: &Condition| match condition {
        Condition::Group(names) => format!("{} in one group", list(names)),
        Condition::Apart(names) => format!("{} apart", list(names)),
        Condition::Settled => "settled".into(),
        Condition::Succeeds {
            node,
            service,
            command,
        } => {
            let service = service
                .as_ref()
                .map_or(String::new(), |it| format!("service {it} of "));
            format!("`{}` succeeds in {service}{node}", line(command))
        }
    };
    match expectation {
        Expectation::Verdict(verdict) => verdict.name().into(),
        Expectation::NoTroubles => "no troubles".into(),
        Expectation::Bound(bound) => measures::describe(bound),
        Expectation::Check(name) => name.to_string(),
        Expectation::Script(script) => format!("check `{}`", line(&script.command)),
        Expectation::AtEnd(condition) => format!("{} at the end", phrase(condition)),
        Expectation::Timed {
            condition,
            after,
            within,
            lasting,
        } => {
            let [within, after] = [*within, *after].map(micros).map(time);
            let lasting = lasting.filter(|lasting| !lasting.is_zero());
            let lasting = lasting.map_or(String::new(), |it| format!(", for {}", time(micros(it))));
            let phrase = phrase(condition);
            format!("{phrase} within {within} after {after}{lasting}")
        }
    }
}
