//! What one seed gave.

use grplab_checker::Summary;
use grplab_report::Rate;
use grplab_scenario::Scenario;
use serde::{Deserialize, Serialize};

use super::{
    failure::{Failure, is_about_end, is_missed},
    mentions::command_of,
};
use crate::search::journal::Outcome;

/// What one seed gave, as the journal has it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Attempt {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub misses: Vec<Miss>,
    /// Why the seed gave no valid scenario, or a run that proves nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<String>,
    /// For the first seed that fails: its scenario, expecting only what it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scenario: Option<String>,
    /// In real time, how often it failed in any way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<Rate>,
    /// In real time, its first failure, which no later run need show again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub example: Option<Example>,
}

/// One way in which a seed failed in real time.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Example {
    /// As in [`Miss`].
    pub place: Option<usize>,
    pub failure: Failure,
    /// How often it failed in this way.
    pub rate: Rate,
}

/// Something that went wrong with one seed.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Miss {
    /// The place of the expectation in the scenario; none for a crash.
    pub place: Option<usize>,
    pub label: String,
    /// Whether the run may only have ended too soon.
    doubtful: bool,
}

impl Attempt {
    pub(crate) fn has_failed(&self) -> bool {
        !self.misses.is_empty()
    }

    /// The miss to shrink, in words.
    pub(crate) fn label(&self) -> &str {
        let miss = self.misses.iter().find(|it| it.place == self.clearest());
        miss.map_or("", |it| &it.label)
    }

    /// The place of the miss to shrink.
    pub(crate) fn clearest(&self) -> Option<usize> {
        let clearest = || self.misses.iter().min_by_key(|miss| miss.doubtful)?.place;
        self.example.as_ref().map_or_else(clearest, |it| it.place)
    }
}

impl Outcome for Attempt {
    fn is_crash(&self) -> bool {
        match self.rate {
            Some(rate) => rate.runs == 0,
            None => self.misses.iter().any(|miss| miss.place.is_none()),
        }
    }
}

impl Miss {
    pub(crate) fn crash(message: &str) -> Self {
        Self {
            place: None,
            label: format!("crash ({message})"),
            doubtful: false,
        }
    }

    /// Fails with the reason if the run neither passes nor shows anything to be false. Verdicts
    /// that are only `assumed` are not asked of programs that report no views.
    pub(crate) fn all(summary: &Summary, assumed: bool) -> Result<Vec<Self>, String> {
        if let Some(it) = &summary.crash {
            return Ok(vec![Self::crash(&format!("{}: {}", it.node, it.text))]);
        } else if assumed && summary.lacks_views {
            return Ok(Vec::new());
        }
        let outcomes = summary.expectations.iter().enumerate();
        let failed = outcomes.filter(|(_, outcome)| is_missed(outcome, summary));
        let miss = |(place, outcome): (usize, &grplab_checker::Outcome)| Self {
            place: Some(place),
            doubtful: summary.caveat.is_some() && is_about_end(&outcome.expectation),
            label: outcome.text.clone(),
        };
        let misses: Vec<_> = failed.map(miss).collect();
        match summary.expectations.iter().find(|it| !it.held) {
            Some(unjudged) if misses.is_empty() => Err(unjudged.reason.clone()),
            None if summary.lost_packets() > 0 => Err("packets were lost outside the radio".into()),
            _ => Ok(misses),
        }
    }
}

/// The scenario, expecting first what is at `place`. Of the rest, only commands stay, since they
/// act on the run.
pub(crate) fn narrowed(mut scenario: Scenario, place: Option<usize>) -> Scenario {
    if let Some(place) = place.filter(|&it| it < scenario.expect.len()) {
        let first = scenario.expect.remove(place);
        scenario.expect.retain(|it| command_of(it).is_some());
        scenario.expect.insert(0, first);
    }
    scenario
}
