//! Traces and topologies from data files.

use std::fs;

use grplab_mobility::Point;
use grplab_scenario::{LoadOptions, Scenario, ScenarioError, Source};

use crate::{links, load, ms, names, seeded};

const TRACE: &str = r#"<fcd-export>
<timestep time="90.1"><vehicle id="a" x="0" y="0"/><vehicle id="b" x="5" y="0"/></timestep>
<timestep time="91.1"><vehicle id="a" x="10" y="0"/><vehicle id="b" x="5" y="0"/></timestep>
<timestep time="92.1"><vehicle id="a" x="20" y="0"/><vehicle id="c" x="9" y="0"/></timestep>
<timestep time="94.1"><vehicle id="a" x="40" y="0"/><vehicle id="c" x="9" y="0"/></timestep>
</fcd-export>"#;

/// Loads `scenario` from a directory in which the file `data/f` holds `data`.
fn beside(data: &str, scenario: &str) -> Result<Scenario, ScenarioError> {
    let directory = tempfile::tempdir().unwrap();
    fs::create_dir(directory.path().join("data")).unwrap();
    fs::write(directory.path().join("data/file"), data).unwrap();
    let path = directory.path().join("s.yaml");
    fs::write(&path, scenario).unwrap();
    grplab_scenario::load(path, &LoadOptions::default())
}

#[test]
fn a_trace_starts_at_zero_and_sets_the_duration() {
    let scenario = beside(TRACE, "mobility: { file: data/file }").unwrap();
    assert_eq!(
        (names(&scenario), scenario.duration),
        (vec!["a", "b", "c"], ms(4000))
    );
    let track = |index: usize| &scenario.nodes[index].track;
    assert_eq!(track(0).position(1.5), Some(Point::new(15.0, 0.0)));
    assert_eq!(track(0).presence, None);
    let span = |index| track(index).presence.clone().unwrap().remove(0);
    assert!(span(1).contains(&1.0) && !span(1).contains(&2.0));
    assert_eq!(span(2), 2.0..f64::INFINITY);
    assert_eq!(load(&scenario.to_yaml()), scenario);
}

#[test]
fn a_window_and_a_subset_cut_a_trace_down() {
    let text = r"mobility: { file: data\file, from: 91.6, to: 93.1s, nodes: [a] }";
    let scenario = beside(TRACE, text).unwrap();
    assert_eq!((names(&scenario), scenario.duration), (vec!["a"], ms(1500)));
    assert_eq!(
        scenario.nodes[0].track.position(0.0),
        Some(Point::new(15.0, 0.0))
    );
}

#[test]
fn a_topology_file_gives_links_and_their_loss() {
    let mesh = r#"{"links": [{"source": 8, "target": "x", "source_tq": 0.75, "target_tq": 0.75}]}"#;
    let scenario = beside(mesh, "topology: { file: data/file }").unwrap();
    assert_eq!(
        (names(&scenario), scenario.by_range),
        (vec!["8", "x"], false)
    );
    assert!(
        scenario
            .links
            .iter()
            .all(|link| link.impairments.loss == Some(0.25))
    );
    let text = "topology: { file: data/file, format: edgelist, directed: true }";
    assert_eq!(
        links(&beside("a b\nb c\n", text).unwrap()),
        [(0, 1), (1, 2)]
    );
}

#[test]
fn a_problem_with_a_file_names_both_files() {
    let error = |data, text| beside(data, text).unwrap_err().to_string();
    let truncated = error(&TRACE[..150], "\nmobility: { file: data/file }");
    assert!(
        truncated.contains("s.yaml:2: ") && truncated.contains("data/file:3: "),
        "{truncated}"
    );
    assert!(error(TRACE, "mobility: { file: data/fiel }").contains("did you mean `file`?"));
    assert!(error(TRACE, "topology: { file: data/file }").contains("put it under `mobility`"));
}

#[test]
fn a_source_reads_its_data_once_for_all_threads() {
    let directory = tempfile::tempdir().unwrap();
    let data = directory.path().join("trace.xml");
    fs::write(&data, TRACE).unwrap();
    let source = Source::from_text("s", "mobility: { file: trace.xml }", directory.path());
    let first = source.resolve(&seeded(1)).unwrap();
    fs::remove_file(data).unwrap();
    let again = std::thread::scope(|scope| scope.spawn(|| source.resolve(&seeded(2))).join());
    assert_eq!(again.unwrap(), Ok(Scenario { seed: 2, ..first }));
}
