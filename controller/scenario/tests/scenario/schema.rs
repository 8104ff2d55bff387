//! The schema and the manual against the parser.

use std::{
    fs,
    path::{Path, PathBuf},
};

use grplab_scenario::{LoadOptions, STARTER, Source, schema};
use serde_json::Value;

/// Good scenarios that hold every kind of value.
const SAMPLES: &str = r#"
- { nodes: [a], seed: 1, duration: 5s, startup: 1s, patience: off, expect: all, application: x }
- nodes: [a]
  protocol: { name: grp, dmax: 2, send_period: 1ms, quarantine: auto, reading: marks-hide }
  radio: { range: 9, mac: ideal, bitrate: 6Mbps, loss: 0, delay: 0, fading: { exponent: 2, m: 1 }, burst: off }
- { nodes: [a], application: { command: x, params: {} } }
- { nodes: [a], protocols: { mine: { program: x, params: {} } }, protocol: mine }
- nodes: { a: { waypoints: [[0, 0, 0]], present: [0, end] }, b: { lon: 1, lat: 1 }, c: [0, 0] }
  links: [[a, b], { from: a, to: c, spans: [{ to: 1, signal_dbm: -9 }] }]
  obstacles: [[[0, 0], [1, 1]]]
  traffic: [{ from: a, payload: 1 }]
- nodes: [a, b]
  program: { command: [x], image: x, env: { A: b }, network: ip, directory: x }
  expect: [safety, { group: all, after: 1s }, { settled: true }, { in: a, run: x }, { measure: notice, at_most: 9 }, { measure: x.min, at_most: -9 }]
- { topology: { shape: random-disk, nodes: 9, mean_degree: 3, connected: on }, obstacles: { file: walls.xml, types: all } }
- { topology: { file: mesh.json, link_types: wifi, link_ends: id, nodes: [a, b] } }
- { mobility: { file: trace.csv, format: csv, columns: { id: id }, from: 0, coordinates: metres } }
- { mobility: { model: gauss-markov, nodes: 1, mean_speed: 1, alpha: 0.5, step: 1s } }
- nodes: { a: [0, 0], b: [9, 0] }
  events:
    - { at: 1s, kill: { random: 1, among: [a] }, for: 1s, every: 9s, times: 2 }
    - { at: 1s, cut: [a, b] }
    - { at: 1s, flap: { between: [a, b], period: 1s } }
    - { at: 1s, partition: [[a]] }
    - { at: 1s, heal: all }
    - { at: 1s, corrupt_frames: 0.1 }
- nodes: { a: [0, 0], b: [9, 0] }
  events:
    - { at: 1s, add: { node: c, links: a, program: x } }
    - { at: 1s, move: { node: a, to: random, speed: 1 } }
    - { at: 1s, skew: { nodes: all, rate: 2 } }
    - { at: 1s, range: 5 }
    - { at: 1s, impair: { between: random, loss: 1 } }
    - { at: 1s, jam: { position: random, radius: 5 } }
- { nodes: [a, b], duration: 2s, chaos: { kinds: { kill: 1/s }, rate: 1/s, quiet: 1s } }
"#;

/// Tried in the place of every value of a sample.
const VALUES: &str = r#"[
    null, true, false, "True", "YES", "On", "OFF", "None", "no", "", "a", "b", "all", "random",
    0, 1, 2, 3.0, 0.5, 200, 6000000, "0", "2", " 2 ", "+2", "2.0", ".5", "-0", "5e-1", "200",
    "0s", "1s", "100ms", ".5s", "1 s", "1s 500ms", "2secs", "1500us", "0.1min", "10%", "10 %",
    "20m", "0.2 km", "3m/s", "9 km/h", "6Mbps", "250 kbit/s", "1/s", "6 /min", "id,time,x,y",
    "walls.xml", "ms", "day-first", "00:00:02", {"lon": 1, "lat": 1}, {"id": "id"}, ["trace.csv"],
    "mesh.json", "trace.csv", "wifi", [], {}, ["a"], ["a", "b"], [["a", "b"]], [["a"], ["b"]],
    [1, 2], ["-1m", "2km", 3], [0, "end"], [["0s", 1], [2, "end"]], [[0, -1, "2m"]], [7, null],
    [[[0, 0], [-5, 5]]], {"a": null}, {"a": [0, 0]}, {"KILL": "1/s", "cut": null}, ["Kill"],
    ["Safety", "SETTLED"], {"random": "1"}, {"from": "a", "to": "b"}, {"loss": "1%"},
    {"enter": 0.1, "leave": 0.1}, {"node": "a", "to": "random"}, {"nodes": "all", "rate": "2"},
    {"position": "random", "radius": 5}, {"model": "Random_Waypoint", "nodes": "2"}
]"#;

/// Where the parser refuses one of these, so must the schema.
const BAD_VALUES: &str =
    r#"[-5, "-5m", "-5s", "5 parsecs", "nonsense", {"nonsense": [1]}, [[[[[1]]]]]]"#;

/// Refusals that rest on a file or on another part of the scenario, which no schema can see.
const BEYOND_A_SCHEMA: &[&str] = &[
    "unknown node",
    "unknown protocol",
    "unknown format",
    "do not overlap",
    "no IP node",
    "does not exist",
    "mesh.json",
    "trace.csv",
    "walls.xml",
];

/// Says whether the schema accepts a scenario.
fn validator() -> impl Fn(&Value) -> bool {
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.add_resource("urn:scenario", schema()).unwrap();
    let index = compiler.compile("urn:scenario", &mut schemas).unwrap();
    move |scenario| schemas.validate(scenario, index).is_ok()
}

fn load(text: &str, directory: &Path) -> Result<(), String> {
    let loaded = Source::from_text("scenario", text, directory).resolve(&LoadOptions::default());
    loaded.map(drop).map_err(|error| error.to_string())
}

/// `text` as an editor hands it to a validator.
fn as_json(text: &str) -> Value {
    let mut yaml: serde_yaml::Value = serde_yaml::from_str(text).expect(text);
    yaml.apply_merge().unwrap();
    serde_json::to_value(yaml).unwrap()
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(&path) else {
        return vec![path];
    };
    Vec::from_iter(entries.flat_map(|entry| files_under(entry.unwrap().path())))
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn yaml_blocks(page: &str) -> impl Iterator<Item = &str> {
    let starts = page.split("```yaml\n").skip(1);
    starts.filter_map(|block| block.split("```").next())
}

/// The JSON pointer of everything within `value`.
fn pointers(value: &Value) -> Vec<String> {
    let children: Vec<_> = match value {
        Value::Object(entries) => entries.iter().map(|(k, v)| (k.clone(), v)).collect(),
        Value::Array(items) => (0..).map(|n| format!("{n}")).zip(items).collect(),
        _ => Vec::new(),
    };
    let within = |(step, child): (String, &Value)| {
        let deeper = pointers(child).into_iter().chain([String::new()]);
        Vec::from_iter(deeper.map(|rest| format!("/{step}{rest}")))
    };
    children.into_iter().flat_map(within).collect()
}

#[test]
fn the_checked_in_schema_is_the_generated_one() {
    let path = root().join("controller/scenario/scenario.schema.json");
    let generated = format!("{:#}\n", schema());
    if std::env::var_os("UPDATE_SCHEMA").is_some() {
        fs::write(&path, &generated).unwrap();
    }
    let is_current = fs::read_to_string(path).unwrap() == generated;
    assert!(is_current, "run this test with UPDATE_SCHEMA=1");
}

#[test]
fn the_manual_lists_every_key_and_its_examples_load() {
    let page = |name| fs::read_to_string(root().join("docs").join(name)).unwrap();
    let manual = page("scenarios.md") + &page("faults.md");
    let rows = manual.lines().filter_map(|row| row.strip_prefix('|'));
    let first_column: String = rows.filter_map(|row| row.split('|').next()).collect();
    for pointer in pointers(&schema()) {
        if let Some((_, key)) = pointer.rsplit_once("/properties/")
            && !key.contains('/')
        {
            assert!(first_column.contains(&format!("`{key}`")), "{pointer}");
        }
    }
    for text in yaml_blocks(&manual) {
        assert_eq!(load(text, &root().join("examples")), Ok(()), "{text}");
    }
}

#[test]
fn the_schema_accepts_every_published_scenario() {
    let places = ["README.md", "docs", "examples", "deploy", "tests/released"];
    let mut texts = vec![(STARTER.to_owned(), root())];
    for file in places.iter().flat_map(|it| files_under(root().join(it))) {
        let read = || fs::read_to_string(&file).unwrap();
        match file.extension().and_then(|extension| extension.to_str()) {
            Some("yaml") => texts.push((read(), file.parent().unwrap().to_owned())),
            Some("md") => {
                texts.extend(yaml_blocks(&read()).map(|it| (it.into(), root().join("examples"))))
            }
            _ => {}
        }
    }
    texts.retain(|(text, directory)| load(text, directory).is_ok());
    assert!(texts.len() > 20, "only {} were found", texts.len());
    let accepts = validator();
    for (text, _) in texts {
        assert!(accepts(&as_json(&text)), "{text}");
    }
}

#[test]
fn the_schema_accepts_what_the_parser_does_and_rejects_bad_values() {
    let directory = tempfile::tempdir().unwrap();
    let mesh = r#"{"links": [{"source": "a", "target": "b", "type": "wifi"}]}"#;
    fs::write(directory.path().join("mesh.json"), mesh).unwrap();
    let trace = "id,time,x,y\na,0,0,0\nb,0,9,0\na,4,20,0\nb,4,29,0\n";
    fs::write(directory.path().join("trace.csv"), trace).unwrap();
    let walls = r#"<additional><poly shape="4,-1 4,1"/></additional>"#;
    fs::write(directory.path().join("walls.xml"), walls).unwrap();
    let parse = |scenario: &Value| load(&scenario.to_string(), directory.path());

    let (accepts, mut faults) = (validator(), Vec::new());
    let [values, bad] =
        [VALUES, BAD_VALUES].map(|it| serde_json::from_str::<Vec<Value>>(it).unwrap());
    for sample in as_json(SAMPLES).as_array().unwrap() {
        assert_eq!((parse(sample), accepts(sample)), (Ok(()), true), "{sample}");
        for pointer in pointers(sample) {
            let word = sample.pointer(&pointer).and_then(Value::as_str);
            let respelt = word.map(|it| Value::from(it.to_uppercase().replace('-', "_")));
            for value in values.iter().chain(&bad).chain(&respelt) {
                let mut scenario = sample.clone();
                *scenario.pointer_mut(&pointer).unwrap() = value.clone();
                if !accepts(&scenario) {
                    let loads = parse(&scenario).is_ok();
                    faults.extend(loads.then(|| format!("rejects {value} at {pointer}")));
                } else if bad.contains(value)
                    && let Err(cause) = parse(&scenario)
                    && !BEYOND_A_SCHEMA.iter().any(|words| cause.contains(words))
                {
                    faults.push(format!("accepts {value} at {pointer}, but: {cause}"));
                }
            }
        }
    }
    assert!(faults.is_empty(), "the schema\n{}", faults.join("\n"));
}
