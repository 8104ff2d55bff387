//! The measures of SUMO's vehicles.

use grplab_checker::{Checker, Summary};
use grplab_log::{Measure, Record};
use serde_json::{Value, from_value, json};

use crate::story::{Story, secs};

/// The three measures of a run without nodes.
fn measured(warmup: f64, records: &[Value]) -> (Summary, [Option<f64>; 3]) {
    let mut header = Story::new(1, "ab", "ab").header;
    header.warmup = secs(warmup);
    let mut checker = Checker::new(&header);
    let end = json!({"t": 60, "type": "end", "ending": "finished"});
    for record in records.iter().chain([&end]) {
        checker.observe(&from_value::<Record>(record.clone()).unwrap());
    }
    let summary = checker.summary();
    let measures = [
        Measure::VehicleCollisions,
        Measure::HardBrakings,
        Measure::MeanTravelTime,
    ];
    let values = measures.map(|it| summary.measure(it));
    (summary, values)
}

#[test]
fn only_whole_trips_have_a_travel_time_and_the_warmup_is_left_out() {
    let records = [
        json!({"t": 0, "type": "road", "entered": ["a", "b", "c"]}),
        json!({"t": 4, "type": "road", "braked": ["a", "b"], "collided": [["b", "a"]], "removed": ["b"]}),
        json!({"t": 10, "type": "road", "entered": ["d", "e"], "braked": ["c"]}),
        json!({"t": 20, "type": "road", "arrived": ["a", "d"], "collided": [["e", "c"]]}),
        json!({"t": 45, "type": "road", "arrived": ["c"]}),
    ];
    let (whole, values) = measured(0.0, &records);
    assert_eq!(values, [Some(2.0), Some(3.0), Some(25.0)]);
    assert!(
        whole
            .to_string()
            .contains("5 vehicles: 2 collisions, 3 hard brakings")
    );
    let (late, values) = measured(10.0, &records);
    assert_eq!(values, [Some(1.0), Some(1.0), Some(10.0)]);
    assert_eq!(late.road.map(|it| (it.vehicles, it.trips)), Some((4, 1)));
}

#[test]
fn an_empty_road_or_none_does_not_pass_for_a_safe_one() {
    assert_eq!(measured(0.0, &[]).1, [None; 3]);
    assert_eq!(
        measured(0.0, &[json!({"t": 0, "type": "road"})]).1,
        [None; 3]
    );
    let one = json!({"t": 0, "type": "road", "entered": ["a"]});
    assert_eq!(measured(0.0, &[one]).1, [Some(0.0), Some(0.0), None]);
}
