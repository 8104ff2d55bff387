//! Tells what happens to a container by itself from the echoes of grplab's own orders.
//!
//! It goes by events, since a restart policy hides an exit from whoever looks afterwards.

use std::time::SystemTime;

use crate::real::docker::events::{Action, Event, how_it_ended};

/// Something that no order asked for.
#[derive(Debug, PartialEq)]
pub(super) enum Surprise {
    Started,
    /// With how, and whether its status was 0.
    Ended(String, bool),
    Paused,
    Resumed,
    /// It may be unhealthy.
    FailedCheck,
}

#[derive(Default)]
pub(super) struct Watch {
    /// When it was ordered to end, unless it has been seen to start since, on a later order.
    ended: Option<SystemTime>,
    /// When it was ordered to start, until it is seen to.
    started: Option<SystemTime>,
    /// When the latest order to pause or resume was done.
    switched: Option<SystemTime>,
    /// The engine calls it unhealthy without cause, as after a pause, so will not say when it is.
    pub is_in_doubt: bool,
    is_out_of_memory: bool,
}

impl Watch {
    pub(super) fn will_start(&mut self, now: SystemTime) {
        self.started = Some(now);
    }

    pub(super) fn will_end(&mut self, now: SystemTime) {
        self.ended.get_or_insert(now);
        self.started = None;
    }

    pub(super) fn has_switched(&mut self, now: SystemTime) {
        self.switched = Some(now);
    }

    pub(super) fn see(&mut self, event: &Event) -> Option<Surprise> {
        let is_meant_to_run = self.ended.is_none_or(|ended| event.at < ended);
        let is_echo = self.switched.is_some_and(|done| event.at <= done);
        match event.action {
            Action::Start => {
                (self.is_in_doubt, self.is_out_of_memory) = (false, false);
                match self.started {
                    Some(ordered) if event.at >= ordered => {
                        (self.started, self.ended) = (None, None)
                    }
                    Some(_) => {}
                    None => return Some(Surprise::Started),
                }
            }
            Action::Oom => self.is_out_of_memory = true,
            Action::Die if is_meant_to_run => {
                let how = how_it_ended(event.status, self.is_out_of_memory);
                return Some(Surprise::Ended(how, event.status == 0));
            }
            Action::Pause => {
                self.is_in_doubt = true;
                return (is_meant_to_run && !is_echo).then_some(Surprise::Paused);
            }
            Action::Unpause if is_meant_to_run && !is_echo => return Some(Surprise::Resumed),
            Action::Healthy => self.is_in_doubt = false,
            Action::Unhealthy if is_meant_to_run => return Some(Surprise::FailedCheck),
            Action::ExecDie if is_meant_to_run && self.is_in_doubt && event.status != 0 => {
                return Some(Surprise::FailedCheck);
            }
            _ => {}
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn at(seconds: u64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
    }

    fn event(seconds: u64, action: Action, status: i64) -> Event {
        Event {
            id: String::new(),
            name: String::new(),
            at: at(seconds),
            action,
            status,
        }
    }

    #[test]
    fn late_news_of_a_restart_is_no_surprise_but_a_crash_on_either_side_is() {
        let mut watch = Watch::default();
        watch.will_end(at(10));
        watch.will_start(at(12));
        let crash = || Some(Surprise::Ended("exited with status 3".into(), false));
        assert_eq!(watch.see(&event(8, Action::Die, 3)), crash());
        assert_eq!(watch.see(&event(9, Action::Start, 0)), None);
        assert_eq!(watch.see(&event(13, Action::Die, 137)), None);
        assert_eq!(watch.see(&event(14, Action::Start, 0)), None);
        assert_eq!(watch.see(&event(15, Action::Die, 3)), crash());
    }

    #[test]
    fn after_a_pause_each_failed_check_counts_until_one_passes() {
        let mut watch = Watch::default();
        assert_eq!(watch.see(&event(1, Action::ExecDie, 1)), None);
        watch.has_switched(at(4));
        assert_eq!(watch.see(&event(2, Action::Pause, 0)), None);
        assert_eq!(watch.see(&event(3, Action::Unpause, 0)), None);
        let failed = Some(Surprise::FailedCheck);
        assert_eq!(watch.see(&event(5, Action::ExecDie, 1)), failed);
        assert_eq!(watch.see(&event(6, Action::Healthy, 0)), None);
        assert_eq!(watch.see(&event(7, Action::ExecDie, 1)), None);
        assert_eq!(
            watch.see(&event(8, Action::Pause, 0)),
            Some(Surprise::Paused)
        );
    }
}
