//! Scenarios in which a hunt found `grp-plus` or the checker at fault.

use std::path::PathBuf;

use grplab_checker::Summary;
use grplab_controller::simulate;
use grplab_scenario::Source;

fn results(directory: &str) -> Vec<(PathBuf, Summary)> {
    let finds = std::fs::read_dir(format!("{}/tests/{directory}", env!("CARGO_MANIFEST_DIR")));
    let run = |entry: std::io::Result<std::fs::DirEntry>| {
        let path = entry.unwrap().path();
        let scenario = Source::open(&path).unwrap().resolve(&Default::default());
        let summary = simulate(&scenario.unwrap()).unwrap();
        assert!(!summary.expectations.is_empty(), "{}", path.display());
        (path, summary)
    };
    let results: Vec<_> = finds.unwrap().map(run).collect();
    assert!(!results.is_empty());
    results
}

#[test]
fn every_mended_find_passes() {
    for (path, summary) in results("finds") {
        assert!(summary.passed(), "{}:\n{summary}", path.display());
    }
}

/// These are faults of `grp-plus`, and the checker must go on seeing them.
#[test]
fn every_open_find_is_still_caught() {
    for (path, summary) in results("open-finds") {
        let advice = "passes now; if grp-plus was mended, move it to finds/";
        assert!(!summary.passed(), "{} {advice}", path.display());
    }
}
