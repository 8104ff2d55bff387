use std::time::Duration;

use grplab_report::{ReportError, graphml};

use crate::logs;

const ESCAPED: &str = r"&lt;/script&gt;&lt;!--&quot;&amp;&#10;\u0001";

fn export(at: Option<u64>) -> Result<String, ReportError> {
    graphml(
        logs::run().path().join("events.jsonl"),
        at.map(Duration::from_secs),
    )
}

#[test]
fn an_instant_includes_its_own_records_and_no_later_ones() {
    let xml = export(Some(1)).unwrap();
    assert!(xml.contains(r#"edgedefault="undirected""#));
    assert!(xml.contains(r#"<data key="x">1.5</data>"#));
    assert!(xml.contains(&format!(r#"<edge source="{ESCAPED}" target="a"/>"#)));
    assert_eq!(xml.matches("<edge ").count(), 1);
    assert_eq!(xml.matches(r#"<data key="group">0<"#).count(), 2);
}

#[test]
fn a_one_way_link_makes_the_graph_directed() {
    let xml = export(None).unwrap();
    assert!(xml.contains(r#"edgedefault="directed""#));
    assert!(xml.contains(r#"<data key="x">70</data>"#));
    assert_eq!(xml.matches("<edge ").count(), 3);
}

#[test]
fn a_time_after_the_end_is_refused() {
    let error = export(Some(10)).unwrap_err().to_string();
    assert!(error.ends_with("events.jsonl: the log ends at 9 s, before 10 s"));
}
