//! When a connected node takes part, and when it is reported as unwell.

use grplab_proto::{
    medium::{Loss, Misconduct, Standing, Trouble, observation::Kind},
    node::to_node,
};

use super::switchboard::Switchboard;
use crate::NodeId;

impl Switchboard {
    pub(super) fn check_health(&mut self, node: NodeId) {
        let (now, expected) = (
            self.radio.now(),
            self.radio.standing(node) == Standing::Admitted,
        );
        let Some(session) = &mut self.sessions[node as usize] else {
            return;
        };
        let keepalive = session.tick(now, self.rate);
        // A node that was frozen from outside may wake, and report its lateness, before it is admitted.
        if !expected {
            session.excuse(now);
        }
        let ailment = session.ailment().filter(|_| expected && session.responsive);
        session.responsive &= ailment.is_none();
        let flooding = session.is_muted();
        if let Some(members) = session.held_view.take() {
            self.radio.handle_view(node, members);
        }
        if flooding {
            self.report(
                node,
                Misconduct::Flooding,
                "sent more messages than the medium accepts",
            );
        }
        if let Some((kind, since)) = ailment {
            let what = if kind == Misconduct::NotReading {
                "reading"
            } else {
                "talking"
            };
            self.report(
                node,
                kind,
                &format!("stopped {what}; it has no links until it recovers"),
            );
            self.radio.disconnect(node, Loss::Unresponsive, since);
        }
        if keepalive {
            self.send(node, None);
        }
    }

    pub(super) fn excuse_and_present(&mut self, node: NodeId) {
        let Some(session) = &mut self.sessions[node as usize] else {
            return;
        };
        if session.welcomed {
            session.excuse(self.radio.now());
        }
        // A node that was unreachable may have missed an order; the welcome repeats them.
        session.welcomed &= session.responsive;
        session.responsive = true;
        self.present(node);
    }

    /// Lets a connected node take part, if the run has started and the controller admits it.
    pub(super) fn present(&mut self, node: NodeId) {
        let due = self.next_tick.is_some() && self.radio.standing(node) == Standing::Admitted;
        let Some(session) = self.sessions[node as usize].as_mut().filter(|_| due) else {
            return;
        };
        self.radio.connect(node, session.instance);
        if !std::mem::replace(&mut session.welcomed, true) {
            self.send(node, Some(to_node::Kind::Welcome(self.radio.welcome(node))));
        }
    }

    pub(super) fn report(&mut self, node: NodeId, kind: Misconduct, text: &str) {
        if self.sessions[node as usize]
            .as_mut()
            .is_some_and(|session| session.first_report(kind))
        {
            self.radio.observe(Kind::Trouble(Trouble {
                node,
                kind: kind.into(),
                text: text.into(),
            }));
        }
    }
}
