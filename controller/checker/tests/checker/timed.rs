//! Conditions that must come true and stay true. With Dmax 1, the window is 11 s.

use grplab_log::{Condition, Expectation, Mode};

use crate::story::{Story, names, timed};

/// A pair that is one group from 1 s on, and is expected to meet `condition` from 20 s to 30 s.
fn pair(condition: Condition, lasting: Option<f64>) -> Story {
    let expectation = timed(condition, 20.0, 10.0, lasting);
    (Story::new(1, "ab", "ab").expect(expectation)).then("1: group ab")
}

fn together() -> Condition {
    Condition::Group(names("ab"))
}

fn ping() -> Condition {
    let (node, command) = ("a".into(), vec!["ping".into()]);
    Condition::Succeeds {
        node,
        service: None,
        command,
    }
}

/// The link is cut at 19 s and back at 20 s, which nobody has noticed.
fn healed(condition: Condition, lasting: Option<f64>) -> Story {
    pair(condition, lasting).then("19: fault cut; cut ab; 20: fault heal; link ab")
}

/// `outcome` is `held` or `failed`, a colon, and words of the reason.
#[track_caller]
fn check(start: &Story, script: &str, outcome: &str) {
    let (word, reason) = outcome.split_once(": ").unwrap();
    let summary = start.clone().then(script).so_far();
    let it = &summary.expectations[0];
    assert_eq!([it.held, summary.passed()], [word == "held"; 2], "{it:?}");
    assert!(it.reason.contains(reason), "{it:?}");
}

#[test]
fn a_wait_for_no_time_needs_one_instant_inside_its_window() {
    let unfinished = "failed: the log ends at 30 s, before its time is up";
    for (after, within, outcome) in [
        (5.0, 5.0, "held: true after 5 s, from 10 s"),
        (12.0, 1.0, "held: true after 0 s, from 12 s"),
        (5.0, 4.0, "failed: at 9 s, a is in {a}, without b"),
        (20.0, 10.0, "failed: at 30 s"),
        (25.0, 6.0, unfinished),
        (40.0, 1.0, unfinished),
    ] {
        let story = Story::new(1, "ab", "ab").expect(timed(together(), after, within, Some(0.0)));
        check(&story, "10: group ab; 20: view a a; 30: end", outcome);
    }
}

#[test]
fn views_from_before_the_fault_do_not_count() {
    for condition in [together(), Condition::Settled] {
        let story = &healed(condition, None);
        check(story, "22: group a b; 50: end", "failed: at 30 s, ");
        let too_brief = "failed: true from 20 s, but at 40 s, ";
        check(story, "40: group a b; 50: end", too_brief);
        let recovered = "22: group a b; 25: group ab; 26: end";
        check(story, recovered, "held: true after 5 s, from 25 s");
        check(story, "31: end", "held: true after 0 s");
        let too_soon = "failed: may not have noticed the fault at 20 s";
        check(story, "30.5: end", too_soon);
    }
}

#[test]
fn the_next_fault_ends_it_only_once_the_views_have_had_their_time() {
    for (before, at, outcome) in [
        ("", 21, "failed: at 30 s"),
        ("", 31, "held: from 20 s"),
        ("22: group a b; 25: group ab", 26, "held: from 25 s"),
    ] {
        let script = format!("{before}; {at}: fault skew; {}: group a b; 50: end", at + 1);
        check(&healed(together(), None), &script, outcome);
    }
}

#[test]
fn a_group_that_is_cut_or_jammed_for_good_is_stale_however_long_it_is_kept() {
    let at_end = Story::new(1, "ab", "ab").expect(Expectation::AtEnd(together()));
    let cut = "20: fault cut; cut ab; 70: fault skew; 99: end";
    let jam = "20: fault jam; 22: silent ab; 99: end";
    for (story, script) in [
        (at_end.then("1: group ab"), cut),
        (pair(together(), None), cut),
        (pair(together(), None), jam),
        (pair(Condition::Settled, None), jam),
    ] {
        check(&story, script, "failed: no working path");
    }
}

#[test]
fn being_apart_counts_once_the_nodes_have_parted_or_had_time_to_merge() {
    let apart = &pair(Condition::Apart(names("ab")), None);
    let cut = &apart.clone().then("10: fault cut; cut ab; 12: group a b");
    let too_soon = "failed: may not have";
    check(cut, "20: fault skew; 21: end", "held: from 20 s");
    check(cut, "20: fault heal; link ab; 21: end", too_soon);
    check(apart, "20: fault restart; up ab; 21: end", too_soon);
    let freed = "20: fault jam; jams 0; 22: group a b; 24: jams; 25: group ab; 50: end";
    check(apart, freed, "held: from 22 s");
}

#[test]
fn a_length_of_its_own_must_pass_in_full() {
    for (lasting, script, outcome) in [
        (0.0, "50: end", "held: after 0 s"),
        (3.0, "50: end", "held: after 0 s"),
        (3.1, "50: end", "failed: at 30 s"),
        (4.0, "29: group ab; 33: end", "held: from 29 s"),
        (4.0, "29: group ab; 32: end", "failed: been so for 4 s"),
    ] {
        let split = healed(together(), Some(lasting)).then("23: group a b");
        check(&split, script, outcome);
    }
}

#[test]
fn in_real_time_the_fault_that_starts_the_wait_is_not_the_next() {
    let mut story = pair(together(), None).then("20.003: fault cut; cut ab");
    story.header.mode = Mode::Process;
    check(&story, "22: group a b; 50: end", "failed: at 30 s");
}

#[test]
fn a_command_counts_only_if_it_starts_and_succeeds_within_the_wait() {
    let story = Story::new(1, "ab", "ab").expect(timed(ping(), 2.0, 2.0, Some(0.0)));
    for (script, held) in [
        ("4: ran a ping since 2 status 0", true),
        ("3: ran a ping since 1 status 0", false),
        ("5: ran a ping since 3 status 0", false),
        ("3: ran a ping since 2 status 1", false),
        ("3: ran b ping since 2 status 0", false),
        ("3: ran a curl since 2 status 0", false),
    ] {
        let summary = story.clone().then(script).end(9.0);
        assert_eq!(summary.passed(), held, "{script}");
    }
}

#[test]
fn a_command_must_go_on_succeeding() {
    let ran = |at: f64, status| format!("{at}: ran a ping since {} status {status};", at - 0.5);
    let cut = "25: fault cut;".to_owned();
    for (lasting, script, outcome) in [
        (None, ran(40.0, 1), "failed: at 40 s, it had last ended"),
        (None, ran(22.0, 1) + &ran(23.0, 0), "held: from 23 s"),
        (None, cut + &ran(26.0, 1), "held: from 21 s"),
        (Some(3.0), ran(24.0, 0), "held: from 21 s"),
        (Some(3.0), ran(23.0, 0), "failed: been so for 3 s"),
    ] {
        let once = healed(ping(), lasting).then(ran(21.0, 0));
        check(&once, &(script + "50: end"), outcome);
    }
}
