//! The radio against outside references: ns-3 for CSMA, and theory for ALOHA.

use crate::common::Lab;

#[path = "../../benches/rows.rs"]
mod rows;

fn frames(verb: &str, scenario: &str) -> impl Fn(&str) -> f64 + use<> {
    let lab = Lab::with_scenario(scenario);
    lab.grplab(&[verb, "scenario.yaml", "--out", "out"])
        .expect_status(0);
    let summary = lab.summary("out");
    move |key| summary["frames"][key].as_f64().unwrap()
}

fn delivery_ratio(verb: &str, scenario: &str) -> f64 {
    let count = frames(verb, scenario);
    count("delivered") / count("in_range")
}

#[test]
fn csma_delivers_within_two_points_of_ns3() {
    for (row, ns3) in rows::NS3 {
        let ratio = delivery_ratio("sim", &row.scenario(20));
        assert!((ratio - ns3).abs() < 0.02, "{row:?}: {ratio}, not {ns3}");
    }
}

/// The denser rows need an optimised binary to keep time, so only `cargo bench -- radio` runs them.
#[test]
fn real_processes_deliver_within_three_points_of_sim() {
    for (row, _) in [rows::NS3[1], rows::NS3[4]] {
        let (real, simulated) = (
            delivery_ratio("run", &row.scenario(6)),
            delivery_ratio("sim", &row.scenario(20)),
        );
        assert!(
            (real - simulated).abs() < 0.03,
            "{row:?}: {real}, not {simulated}"
        );
    }
}

#[test]
fn aloha_throughput_is_g_times_e_to_the_minus_2g() {
    for load in [0.25, 0.5, 1.0] {
        let count = frames("sim", &rows::aloha(load, 10));
        let offered = count("airtime") / 10.0;
        let throughput = offered * count("delivered") / count("in_range");
        assert!(
            (offered - load).abs() < 0.02
                && (throughput - offered * (-2.0 * offered).exp()).abs() < 0.01,
            "{throughput} at {offered}"
        );
    }
}
