use grplab_report::sweep::{self, Row};

fn write(rows: &[Row]) -> tempfile::TempDir {
    let dir = tempfile::tempdir().unwrap();
    sweep::write(dir.path(), rows, &Default::default(), 0, "").unwrap();
    dir
}

#[test]
fn the_csv_has_a_line_per_run_and_no_formulas() {
    let row = |value: &str, metric: &str, measure| Row {
        repetition: None,
        parameters: vec![("@p".into(), value.into())],
        seed: 7,
        metrics: vec![(metric.into(), measure)],
    };
    let rows = [
        row("=1+1", "m", -0.5),
        row("-3", "n", 2.0),
        row(" +cmd", "m", f64::NAN),
        row("a,\"b\"", "m", 1.0),
    ];
    let expected = "'@p,seed,m,n\n'=1+1,7,-0.5,\n-3,7,,2\n' +cmd,7,,\n\"a,\"\"b\"\"\",7,1,\n";
    let csv = std::fs::read_to_string(write(&rows).path().join("sweep.csv"));
    assert_eq!(csv.unwrap(), expected);
}

/// Two seeds for each of two values, one of which is markup in every format.
fn written() -> (tempfile::TempDir, Vec<Row>) {
    let row = |value: &str, share, traffic| Row {
        repetition: None,
        parameters: vec![("protocol.name".into(), value.into())],
        seed: 0,
        metrics: vec![
            ("grouped_share".into(), share),
            ("bytes_per_node_second".into(), traffic),
            ("notice".into(), f64::NAN),
            ("../outside".into(), 1.0),
        ],
    };
    let rows = vec![
        row("grp", 0.5, 119.0),
        row("grp", 0.52, 119.001),
        row("[<a_b>&\\", 1.0, 7.0),
        row("[<a_b>&\\", 1.0, f64::NAN),
    ];
    (write(&rows), rows)
}

#[test]
fn the_means_are_exact_in_csv_and_rounded_for_people() {
    let (dir, rows) = written();
    let mut reader = csv::Reader::from_path(dir.path().join("means.csv")).unwrap();
    let lines: Vec<std::collections::HashMap<String, String>> =
        reader.deserialize().map(Result::unwrap).collect();
    let number = |name: &str| lines[0][name].parse::<f64>().unwrap();
    assert_eq!(number("grouped_share"), 0.51);
    assert!((number("grouped_share_margin") - 0.12706).abs() < 1e-5);
    assert_eq!(lines[1]["protocol.name"], "[<a_b>&\\");
    assert_eq!(lines[1]["bytes_per_node_second_runs"], "1");
    assert_eq!(lines[1]["notice"], "");

    let latex = std::fs::read_to_string(dir.path().join("means.tex")).unwrap();
    for line in [
        r"Grouped\\share (\%)",
        r"grp & 2 & 51 $\pm$ 13 & 119 \\",
        r"{[}$<$a\_b$>$\&\textbackslash{} & 2 & 100 & 7 (1 of 2 runs) \\",
    ] {
        assert!(latex.contains(line), "{latex}");
    }
    let text = "                Grouped  Traffic sent
                share    per node
Protocol  Runs  (%)      (bytes/s)
grp       2     51 ± 13  119
[<a_b>&\\  2     100      7 (1 of 2 runs)
";
    assert_eq!(sweep::text(&rows, 2), text);
}

#[test]
fn each_measure_with_a_value_has_a_figure_that_keeps_text_as_text() {
    let (dir, _) = written();
    let figures = std::fs::read_dir(dir.path().join("figures")).unwrap();
    assert_eq!(figures.count(), 2);
    assert!(!dir.path().join("outside.svg").exists());
    let svg = std::fs::read_to_string(dir.path().join("figures/grouped_share.svg")).unwrap();
    for text in [
        "Grouped share (%)",
        "Protocol",
        "100",
        "[&lt;a_b&gt;&amp;\\",
    ] {
        assert!(svg.contains(&format!(">\n{text}\n</text>")), "{svg}");
    }
    let (grid, marks) = (
        heights(&svg, "<line opacity=\"0.2\""),
        heights(&svg, "<polygon"),
    );
    // The grid runs from 0% to 100%, and a mark's outline starts level with its centre.
    let share = |y: f64| (100.0 * (grid[0] - y) / (grid[0] - grid[grid.len() - 1])).round();
    assert_eq!(Vec::from_iter(marks.into_iter().map(share)), [51.0, 100.0]);
}

/// The first y of each element that starts like this.
fn heights(svg: &str, start: &str) -> Vec<f64> {
    let elements = svg.lines().filter(|line| line.starts_with(start));
    let rests = elements.filter_map(|it| it.split_once("y1=\"").or(it.split_once(',')));
    Vec::from_iter(rests.filter_map(|(_, rest)| rest.split([' ', '"']).next()?.parse().ok()))
}
