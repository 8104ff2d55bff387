use crate::common::Lab;

#[test]
fn graphml_shows_the_links_of_the_chosen_instant() {
    let lab = Lab::with_scenario(
        "duration: 3s\ntopology: { links: [[a, b], [b, c]] }\nevents: [{ at: 2s, cut: [b, c] }]",
    );
    lab.grplab(&["sim", "scenario.yaml", "--out", "run"])
        .expect_status(0);
    let end = lab.grplab(&["export", "run"]).expect_status(0).stdout;
    assert_eq!(end.matches("<edge ").count(), 1);

    let early = ["export", "run", "--at", "1500ms", "--out", "early.graphml"];
    lab.grplab(&early).expect_status(0);
    let inspection = lab.grplab(&["inspect", "early.graphml", "--json"]).stdout;
    let inspection: serde_json::Value = serde_json::from_str(&inspection).unwrap();
    assert_eq!([&inspection["nodes"], &inspection["links"]], [3, 2]);

    lab.grplab(&early).expect_error(2, "--force");
    lab.grplab(&["export", "run", "--at", "9"])
        .expect_error(2, "the log ends at 3 s");
    lab.grplab(&["export", "nowhere"])
        .expect_error(2, "nowhere");
}
