//! A quick sample of the evidence for `grp-plus`; `examples/evidence` runs all of it.

#[path = "../examples/evidence/claims.rs"]
mod claims;
#[path = "../examples/evidence/effort.rs"]
mod effort;
#[path = "../examples/evidence/measures.rs"]
mod measures;
#[path = "../examples/evidence/networks.rs"]
mod networks;
#[path = "../examples/evidence/trial.rs"]
mod trial;
#[path = "../examples/evidence/untuned.rs"]
mod untuned;

use crate::{
    effort::Effort,
    trial::{Claim, GRP_PLUS},
};

fn holds(claim: fn(Effort) -> Claim) {
    let claim = claim(Effort::SAMPLE);
    let results = claim.run(GRP_PLUS);
    assert!(!results.is_empty());
    let misses = claim.misses(&results, &claim.run_rivals()).join("\n");
    assert!(
        misses.is_empty(),
        "{} ({}), in:\n{misses}",
        claim.title,
        (claim.figure)(&results)
    );
}

#[test]
fn the_small_graphs_are_all_there() {
    let counts = [2, 3, 4, 5, 6].map(|size| networks::connected_graphs(size).len());
    assert_eq!(counts, [1, 2, 6, 21, 112]);
}

#[test]
fn a_clean_start_settles_in_time_without_a_removal() {
    holds(claims::small_graphs_settle);
    holds(claims::shapes_settle);
}

#[test]
fn corrupted_state_is_mended_in_time() {
    holds(claims::small_graphs_recover);
    holds(claims::shapes_recover);
}

#[test]
fn no_removal_is_unforced() {
    holds(claims::churn_costs_nobody);
    holds(claims::mobility);
    holds(claims::one_way_links);
    holds(claims::lossy_mobility);
    holds(claims::any_death);
    holds(claims::chaos);
}

#[test]
fn a_still_lossy_network_keeps_its_groups_for_ten_minutes() {
    holds(claims::still_and_lossy);
}

#[test]
fn highway_groups_are_valid_and_large() {
    holds(claims::highway_quality);
}

#[test]
fn it_takes_at_most_twice_the_bytes_of_grp() {
    holds(claims::highway_bytes);
    holds(claims::settled_bytes);
}

#[test]
fn a_clique_of_100_becomes_one_group() {
    holds(claims::large_clique);
}

#[test]
fn a_dense_network_does_not_jam_itself() {
    holds(untuned::dense_settles);
}

#[test]
fn a_slow_channel_settles_and_recovers_from_a_jammer_and_corruption() {
    holds(untuned::slow_settles);
    holds(untuned::slow_jammed);
    holds(untuned::slow_corrupted);
}

#[test]
fn bursts_are_waited_out_and_a_death_on_clean_links_is_not() {
    holds(untuned::bursts);
    holds(untuned::notice);
}

#[test]
fn the_learnt_quarantine_suits_highways() {
    holds(untuned::sumo_highway);
    holds(untuned::highway_model);
}

#[test]
fn the_learnt_quarantine_does_not_hold_up_other_traffic() {
    holds(untuned::random_waypoint);
    holds(untuned::still_forms);
}

#[test]
fn the_learnt_quarantine_suits_a_city() {
    holds(untuned::sumo_city);
}
