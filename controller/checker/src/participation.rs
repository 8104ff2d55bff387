//! Whether the nodes took part in the run, and which stopped working though nobody asked.

use std::{collections::BTreeMap, time::Duration};

use grplab_log::{Cause, Event, Expectation, Header, Mode, Name, TroubleKind};

use crate::{Trouble, time::Micros};

/// The most troubles kept.
const MAX_TROUBLES: usize = 1000;

#[derive(Debug, Default)]
pub(crate) struct Participation {
    pub troubles: Vec<Trouble>,
    pub trouble_count: u64,
    anyone_ran: bool,
    has_road: bool,
    /// A node has listed another.
    pub anyone_joined: bool,
    lost_unasked: bool,
    /// A `remove` event has happened.
    removed: bool,
    /// The first crash that nothing can make good.
    lasting: Option<Trouble>,
    /// Nodes that hang or have yet to join, and may still come round.
    awaited: BTreeMap<Name, Trouble>,
}

impl Participation {
    pub(crate) fn observe(&mut self, now: Micros, event: &Event) {
        let trouble = |node: &Name, kind, text: &str| Trouble {
            time: Duration::from_micros(now),
            node: node.clone(),
            service: None,
            kind,
            text: text.into(),
        };
        self.anyone_ran |= matches!(event, Event::Up { .. });
        match event {
            Event::Road(_) => self.has_road = true,
            Event::Fault { kind, .. } => self.removed |= kind == "remove",
            Event::Trouble {
                node,
                service,
                kind,
                text,
            } => self.note(Trouble {
                service: service.clone(),
                ..trouble(node, *kind, text)
            }),
            Event::Pause { node, cause, .. } if *cause == Cause::Unresponsive => {
                self.wait_for(trouble(node, TroubleKind::Unresponsive, HUNG));
            }
            Event::Down { node, cause, .. } => {
                let vanished = *cause == Cause::Vanished;
                let vanished = vanished.then(|| trouble(node, TroubleKind::Exited, VANISHED));
                let hung = self.awaited.remove(node);
                self.lasting = self.lasting.take().or(hung).or(vanished);
            }
            Event::Up { node } | Event::Resume { node } => drop(self.awaited.remove(node)),
            _ => {}
        }
    }

    fn note(&mut self, trouble: Trouble) {
        self.trouble_count += 1;
        // Bounds on metrics depend on whether the list has one of these.
        let is_bad_metric = |it: &Trouble| it.kind == TroubleKind::BadMetric;
        let is_needed = is_bad_metric(&trouble) && !self.troubles.iter().any(is_bad_metric);
        if self.troubles.len() < MAX_TROUBLES || is_needed {
            self.troubles.push(trouble.clone());
        }
        self.lost_unasked |= trouble.service.is_none()
            && matches!(trouble.kind, TroubleKind::Exited | TroubleKind::NoHello);
        if trouble.kind == TroubleKind::Exited {
            // Its connection may close before its exit is known, which says more.
            (self.lasting).take_if(|it| it.node == trouble.node && it.text == VANISHED);
            self.lasting.get_or_insert(trouble);
        } else if matches!(
            trouble.kind,
            TroubleKind::CommandFailed | TroubleKind::Unhealthy
        ) {
            // The run is not the experiment that was asked for.
            self.lasting.get_or_insert(trouble);
        } else if trouble.kind == TroubleKind::NoHello {
            self.wait_for(trouble);
        }
    }

    fn wait_for(&mut self, trouble: Trouble) {
        self.awaited.entry(trouble.node.clone()).or_insert(trouble);
    }

    /// A node that was alive has stopped.
    pub(crate) fn stopped(&mut self, cause: Cause, mode: Mode) {
        self.lost_unasked |= match cause {
            Cause::Fault => false,
            // Elsewhere a node that leaves by itself is also reported as a trouble.
            Cause::Left => mode == Mode::External && !self.removed,
            Cause::Vanished | Cause::Unresponsive => true,
        };
    }

    /// Why a network in which no node runs proves nothing, unless that was asked for.
    pub(crate) fn void(&self, header: &Header) -> Option<&'static str> {
        // Traffic in which no vehicle has a radio is the baseline of a study.
        let is_baseline = self.has_road
            && self.trouble_count == 0
            && header.mode != Mode::External
            && !header.expect.iter().any(Expectation::is_about_groups);
        if !self.anyone_ran && !is_baseline {
            return Some("no node ever ran");
        }
        (self.lost_unasked).then_some("every node is gone, and not because the scenario asked")
    }

    /// The earliest crash, if the log ended here.
    pub(crate) fn crash(&self) -> Option<Trouble> {
        let all = self.lasting.iter().chain(self.awaited.values());
        all.min_by_key(|it| it.time).cloned()
    }
}

const VANISHED: &str = "vanished without a goodbye";
const HUNG: &str = "stopped responding, and did not recover";
