use grplab_report::sweep::{self, Estimate, Row};

#[test]
fn intervals_follow_students_t() {
    // With a standard error of 1 the margin is the quantile itself.
    for (count, quantile) in [(2, 12.706), (4, 3.182), (10, 2.262), (30, 2.045)] {
        let spread = f64::from(count - 1).sqrt();
        let sample: Vec<f64> = (0..count)
            .map(|i| 5.0 + spread * f64::from(i % 2 * 2 - 1))
            .collect();
        let estimate = Estimate::of(&sample).unwrap();
        assert!((estimate.mean - 5.0).abs() < 1e-9);
        assert!(
            (estimate.margin.unwrap() - quantile).abs() < 1e-3,
            "{estimate:?}"
        );
    }
    assert_eq!(Estimate::of(&[3.0]).unwrap().margin, None);
    assert_eq!(Estimate::of(&[]), None);
}

#[test]
fn the_csv_has_a_line_per_run_and_no_formulas() {
    let row = |value: &str, metric: &str, measure| Row {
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
    assert_eq!(sweep::csv(&rows), expected);
}
