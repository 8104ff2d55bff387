//! Bad scenarios name their line and cause.

use crate::{ABC, refusal};

/// Text that follows [`ABC`], and so starts on line 2; the line at fault; words of the message.
#[rustfmt::skip]
const CASES: &[(&str, usize, &str)] = &[
    ("duraton: 5s", 2, "unknown key `duraton` in the top level; did you mean `duration`?"),
    ("protocol:\n  name: grp\n  dmx: 2", 4, "did you mean `dmax`?"),
    ("protocol:\ndmax: 2", 3, "it belongs in `protocol`"),
    ("protocol: {dmax:2}", 2, "put a space after the colon"),
    ("protocol:\n  dmax: 0", 3, "dmax: expected a whole number from 1 to 64, found `0`"),
    ("protocol: grpplus", 2, "did you mean `grp-plus`?"),
    ("protocol:\n  dmax: 2\n  send_period: 1s", 4, "send_period (1s) is above compute_period (200ms)"),
    ("protocol: { compute_period: 0s }", 2, "must be from 1ms"),
    ("protocol: { name: beacon, dmax: 2 }", 2, "`dmax` does not apply to beacon"),
    ("protocol: { payload: 2 }", 2, "`payload` does not apply to grp-plus"),
    ("duration: 60", 2, "a time needs a unit; did you mean `60s` or `60ms`?"),
    ("duration: 60 parsecs", 2, "expected a time such as"),
    ("duration: -5s", 2, "expected a time such as"),
    ("duration: 5M", 2, "must be from"),
    ("duration: 18446744073709551615s", 2, "must be from"),
    ("duration: 1,5s", 2, "write decimals with a point"),
    ("seed: -1", 2, "whole number"),
    ("radio: { loss: 0,1 }", 2, "write decimals with a point"),
    ("radio: { loss: 10 }", 2, "did you mean 10%?"),
    ("radio: { loss: .nan }", 2, "expected a chance"),
    ("radio: { range: inf }", 2, "expected metres"),
    ("radio: { range: -1 }", 2, "range: must be from 0"),
    ("radio: { bitrate: 6 }", 2, "such as 6Mbps"),
    ("radio: { bitrate: 6MBps }", 2, "such as 6Mbps"),
    ("radio: { burst: { enter: 0.1 } }", 2, "needs `leave`"),
    ("seed: 1\n\nseed: 2", 4, "`seed` is given twice"),
    ("seed: 1\n---\nseed: 2", 3, "one YAML document"),
    ("seed: 1\nduration: \u{1}", 3, "control characters"),
    ("seed: !x 1", 2, "YAML tags"),
    ("seed: 1\n  duration: 2s", 3, "check the indentation"),
    ("x-a: &a 1\nx-b: &a 2\nx-c: &c 3\nseed: *a", 5, "two anchors are named `a`"),
    ("links: [[a, a]]", 2, "both ends are `a`"),
    ("links:\n- [a, b]\n- [b, z]", 4, "unknown node `z`"),
    ("links: [a, b]", 2, "expected two nodes"),
    ("obstacles: [[[0, 0]]]", 2, "two corners"),
    ("mobility: { file: nowhere.xml }", 2, "`nowhere.xml` does not exist"),
    ("mobility: { fiel: a.xml }", 2, "did you mean `file`?"),
    ("mobility: { model: highway }", 2, "needs `nodes`"),
    ("mobility:\n  model: gauss-markov\n  nodes: 2\n  alpha: 2", 5, "alpha must be"),
    ("topology: { shape: lin, nodes: 2 }", 2, "did you mean `line`?"),
    ("topology: { shape: line, nodes: 100001 }", 2, "from 1 to 100000"),
    ("topology: { shape: line, nodes: 2 }\nmobility: {}", 3, "not both"),
    ("program: { image: --privileged }", 2, "expected an image"),
    ("program: { env: { A: b } }", 2, "needs a `command` or an `image`"),
    ("events:\n- { at: 31s, kill: a }", 3, "31s is after the end of the run at 30s"),
    ("events:\n- { at: 1s, kill: a }\n- at: 2s\n  cut:\n  - a\n  - B", 7, "unknown node `B`; did you mean `b`?"),
    ("events:\n- { at: 2s, add: d }\n- { at: 1s, kill: d }", 4, "unknown node `d`"),
    ("events: [{ at: 1s, kill: { random: 1, among: [z] } }]", 2, "unknown node `z`"),
    ("events: [{ kill: a }]", 2, "needs `at`"),
    ("events: [{ at: 1s }]", 2, "needs an action"),
    ("events: [{ at: 1s, kil: a }]", 2, "did you mean `kill`?"),
    ("events: [{ at: 1s, loss: 0.1 }]", 2, "write `impair: { loss: … }`"),
    ("events: [{ at: 1s, kill: a, pause: b }]", 2, "not both"),
    ("events: [{ at: 1s, kill: [] }]", 2, "no node is named"),
    ("events: [{ at: 1s, pause: medium }]", 2, "only be killed and restarted"),
    ("events: [{ at: 1s, partition: [[a], [a, b]] }]", 2, "`a` is named twice"),
    ("events: [{ at: 1s, partition: [a, b] }]", 2, "sides such as"),
    ("events: [{ at: 1s, impair: { between: [a, b] } }]", 2, "name something to change"),
    ("events: [{ at: 1s, heal: all, for: 1s }]", 2, "cannot be undone"),
    ("events: [{ at: 1s, kill: a, times: 2 }]", 2, "without `every`"),
    ("events: [{ at: 1s, kill: a, every: 10s, times: 4 }]", 2, "the last repeat at 31s is after"),
    ("events: [{ at: 5s, kill: a, every: 1s, until: 4s }]", 2, "before `at`"),
    ("duration: 1h\nevents: [{ at: 0s, kill: a, every: 1ms }]", 3, "more than 100000 events"),
    ("duration: 10s\nchaos: on", 3, "leaves no time for chaos"),
    ("duration: 1h\nchaos: { rate: 1000/s }", 3, "more than 100000 events"),
    ("chaos: { kinds: [kill, partiton] }", 2, "did you mean `partition`?"),
    ("chaos: { rate: 2 }", 2, "such as 0.5/s"),
    ("expect:\n- safety\n- agrement", 4, "did you mean `agreement`?"),
    ("expect: [{ group: [a, z] }]", 2, "unknown node `z`"),
    ("expect: [{ apart: [a] }]", 2, "at least 2"),
    ("expect: [{ group: all, after: heal }]", 2, "has no `heal`"),
    ("expect: [{ group: all, after: 31s }]", 2, "after the end"),
];

#[test]
fn a_mistake_is_reported_with_its_line_and_cause() {
    let wrong = CASES.iter().filter_map(|(text, line, cause)| {
        let error = refusal(&format!("{ABC}{text}"));
        let right = error.starts_with(&format!("s.yaml:{line}: ")) && error.contains(cause);
        (!right).then(|| format!("{text:?} gave {error}\n"))
    });
    assert_eq!(wrong.collect::<String>(), "");
}

#[test]
fn bad_nodes_are_refused() {
    let long = format!("nodes: [{}]", "x".repeat(256));
    for (text, cause) in [
        ("", "has no nodes"),
        ("seed: 1\nnodes: {}", "s.yaml:2: the scenario has no nodes"),
        ("[a, b]", "expected a scenario"),
        (
            "nodes: [a, b]\ntopology: { links: [[a, c]] }",
            "unknown node `c`",
        ),
        ("nodes: 5", "for a number of them"),
        ("nodes: { 7: [0, 0], '7': [1, 1] }", "`7` is given twice"),
        ("nodes: [7, '7']", "`7` is given twice"),
        ("nodes: ['']", "expected a node's name"),
        (r#"nodes: ["a\0"]"#, "NUL"),
        (&long, "over 255 bytes"),
        ("nodes: { a: [1] }", "expected a position"),
        (
            "nodes: { a: { waypoints: [[2, 0, 0], [1, 0, 0]] } }",
            "time order",
        ),
        (
            "nodes: { a: { present: [[0, 5], [4, 6]] } }",
            "do not overlap",
        ),
        (
            "topology: { links: [[ann, bob]] }\nlinks: [[bob, bob]]",
            "both ends",
        ),
        (
            "topology: { nodes: [ann] }\nnodes: { anne: { range: 5 } }",
            "did you mean `ann`?",
        ),
        (
            "topology: { nodes: [a, b] }\nchaos: { kinds: [jam] }",
            "by position and range",
        ),
    ] {
        let error = refusal(text);
        assert!(error.contains(cause), "{text:?} gave {error}");
    }
}

#[test]
fn a_message_passes_no_control_characters_to_the_terminal() {
    let error = refusal(&format!(r#"{ABC}events: [{{ at: 1s, kill: "\e[2J" }}]"#));
    assert!(error.contains(r"`\u{1b}[2J`"), "{error}");
}

#[test]
fn many_seeded_events_among_many_nodes_are_refused_before_any_is_drawn() {
    let text =
        "topology: { shape: line, nodes: 5000 }\nevents: [{ at: 0s, every: 1ms, kill: random }]";
    assert!(refusal(text).contains("too many events for this many nodes"));
}
