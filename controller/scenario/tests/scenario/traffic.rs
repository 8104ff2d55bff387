//! `traffic` and `application`.

use std::time::Duration;

use crate::{abc, load};

#[test]
fn traffic_has_defaults_and_is_written_back_as_it_was_read() {
    let flows = abc("traffic: on").traffic;
    let second = Duration::from_secs(1);
    assert_eq!((flows[0].payload, flows[0].period), (200, second));
    assert!(!abc("traffic: off\napplication: off").has_messages());

    let scenario = abc(
        "application: { command: python3 chat.py, env: { A: b }, params: { gap: 2 } }
traffic: [{}, { from: [c, a], payload: 0, period: 10ms, start: 1s, until: 2s }]",
    );
    assert_eq!(scenario.traffic[1].until, Some(second * 2));
    let again = load(&scenario.to_yaml());
    assert_eq!(again.traffic, scenario.traffic);
    assert_eq!(again.application_params["gap"], 2);
    assert_eq!(again.application.unwrap().command, ["python3", "chat.py"]);
}
