//! An emergency-brake warning: one car stops, and so does each member of its group that hears of it.

use std::time::Duration;

use grplab::{AppContext, Application};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Params {
    /// The name of the car that stops, and after how many seconds.
    car: String,
    after: u64,
}

pub struct Brake;

impl Application for Brake {
    fn start(node: &mut AppContext) -> Result<Self, String> {
        let params: Params = node.params()?;
        if node.name() == params.car {
            node.set_named_timer("stop", Duration::from_secs(params.after));
        }
        Ok(Self)
    }

    fn on_timer(&mut self, node: &mut AppContext) {
        if node.timer().as_deref() == Some("stop") {
            node.set_speed(0.0);
        }
        // Again and again, since a message may be lost.
        node.send("brake");
        node.set_timer(Duration::from_millis(500));
    }

    fn on_message(&mut self, node: &mut AppContext, sender: &str, _payload: &[u8]) {
        if node.speed().is_some_and(|speed| speed > 0.0) {
            node.log(format!("{sender} brakes"));
            node.record("stopped_at", node.now().as_secs_f64());
            node.set_speed(0.0);
        }
    }
}
