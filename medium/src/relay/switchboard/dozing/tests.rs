use bytes::Bytes;
use grplab_proto::{
    medium::{Admission, Command, Mac, NewNode, Setting, Setup, Standing, command},
    node::{Broadcast, FromNode, Hello, Settings, from_node},
};
use prost::Message;

use super::*;

const MS: Nanos = 1_000_000;
const CUE: u64 = 7;

/// Three nodes in range of each other. Nodes 0 and 1 ask to be welcomed early.
struct Bench {
    board: Switchboard,
    now: Nanos,
}

impl Bench {
    fn gathered() -> Self {
        let settings = Settings {
            send_period_ns: 500 * MS,
            mtu: 60_000,
            ..Settings::default()
        };
        let setup = Setup {
            settings: Some(settings),
            mac: Mac::Ideal.into(),
            bitrate: 1_000_000_000,
            by_range: true,
            ..Setup::default()
        };
        let board = Switchboard::new(setup, None);
        let mut bench = Self { board, now: 0 };
        for node in 0..FEWEST_NODES {
            bench.command(command::Kind::NewNode(NewNode {
                name: node.to_string(),
                range: 250.0,
                track: vec![0.0; 4],
                stated: Vec::new(),
            }));
        }
        for node in 0..3 {
            bench.command(command::Kind::Admission(Admission {
                node,
                standing: Standing::Admitted.into(),
                life: 1,
            }));
            let hello = Hello {
                version: 1,
                name: node.to_string(),
                early: node < 2,
                ..Hello::default()
            };
            bench.say(node, from_node::Kind::Hello(hello));
        }
        bench
    }

    /// Node 0 dozes until 200 ms and waits for `CUE`, node 1 dozes for ever, and node 2 does not doze.
    fn started() -> Self {
        let mut bench = Self::gathered();
        bench.doze(0, 200 * MS, Some(CUE), &[]);
        bench.doze(1, Nanos::MAX, None, &[]);
        bench.board.start(0);
        bench.run_to(MS);
        bench
    }

    fn command(&mut self, kind: command::Kind) {
        let (at, kind) = (self.now, Some(kind));
        self.board.handle_command(at, Command { at, kind });
    }

    fn say(&mut self, node: NodeId, kind: from_node::Kind) {
        let message = FromNode {
            kind: Some(kind),
            ..FromNode::default()
        };
        let peer = Bytes::from(vec![node as u8]);
        (self.board).handle_message(self.now, peer, message.encode_to_vec().into());
    }

    fn doze(&mut self, node: NodeId, until_ns: Nanos, cue: Option<u64>, calls: &[u64]) {
        let doze = Doze {
            until_ns,
            cue,
            calls: calls.to_vec(),
        };
        self.say(node, from_node::Kind::Doze(doze));
    }

    fn broadcast(&mut self, node: NodeId, bytes: usize, due_ns: Nanos) {
        let frames = vec![vec![0; bytes].into()];
        self.say(
            node,
            from_node::Kind::Broadcast(Broadcast { frames, due_ns }),
        );
    }

    /// What the nodes are sent until `end`, in words, with times in whole milliseconds.
    fn run_to(&mut self, end: Nanos) -> Vec<String> {
        self.now = end;
        self.board.handle_timeout(end);
        let times = |frames: &[Delivery]| Vec::from_iter(frames.iter().map(|it| it.at_ns / MS));
        let words = |(peer, body): (Bytes, Bytes)| {
            let what = match ToNode::decode(body).unwrap().kind? {
                Kind::Wake(it) => format!("wake {} {:?}", it.due_ns / MS, times(&it.frames)),
                Kind::Deliveries(it) => format!("frames {:?}", times(&it.frames)),
                Kind::Welcome(_) => "welcome".into(),
                Kind::Skew(_) => "skew".into(),
                other => panic!("{other:?}"),
            };
            Some(format!("{}: {what}", peer[0]))
        };
        self.board.drain_outgoing().filter_map(words).collect()
    }
}

#[test]
fn the_start_of_the_clock_wakes_no_node_that_was_welcomed_early() {
    let mut bench = Bench::gathered();
    assert_eq!(bench.run_to(0), ["0: welcome", "1: welcome"]);
    bench.board.start(0);
    assert_eq!(bench.run_to(0), ["2: welcome"]);
}

#[test]
fn a_clock_that_starts_later_than_zero_brings_a_new_welcome() {
    let mut bench = Bench::gathered();
    bench.run_to(0);
    bench.board.start(9 * MS);
    assert_eq!(bench.run_to(9 * MS).len(), 3);
}

#[test]
fn frames_wait_for_a_node_that_dozes_and_for_no_other() {
    let mut bench = Bench::started();
    bench.doze(1, Nanos::MAX, None, &[CUE + 1]);
    bench.broadcast(1, 10, MS);
    assert_eq!(bench.run_to(100 * MS), ["2: frames [6]"]);
    bench.broadcast(1, 10, 98 * MS);
    assert_eq!(bench.run_to(199 * MS), ["2: frames [103]"]);
    assert_eq!(bench.board.poll_timeout(), 200 * MS);
    assert_eq!(bench.run_to(202 * MS), ["0: wake 200 [6, 103]"]);
}

#[test]
fn a_frame_wakes_a_node_if_it_calls_its_cue_or_its_sender_does_not_say() {
    let mut bench = Bench::started();
    bench.doze(1, Nanos::MAX, None, &[CUE]);
    bench.broadcast(1, 10, MS);
    assert_eq!(bench.run_to(10 * MS), ["0: wake 6 [6]", "2: frames [6]"]);
    bench.doze(0, 200 * MS, Some(CUE + 1), &[]);
    bench.broadcast(2, 10, 0);
    assert_eq!(bench.run_to(20 * MS), ["0: wake 10 [10]"]);
}

#[test]
fn a_new_cue_counts_for_the_frames_already_held() {
    let mut bench = Bench::started();
    bench.doze(1, Nanos::MAX, None, &[CUE + 1]);
    bench.broadcast(1, 10, MS);
    assert_eq!(bench.run_to(10 * MS), ["2: frames [6]"]);
    bench.doze(0, 200 * MS, Some(CUE + 1), &[]);
    assert_eq!(bench.run_to(10 * MS), ["0: wake 6 [6]"]);
}

#[test]
fn a_node_has_its_frames_before_an_order() {
    let mut bench = Bench::started();
    bench.broadcast(1, 10, MS);
    bench.run_to(50 * MS);
    let (nodes, value) = (vec![0], 2.0);
    bench.command(command::Kind::Skew(Setting { nodes, value }));
    assert_eq!(bench.run_to(50 * MS), ["0: wake 50 [6]", "0: skew"]);
}

#[test]
fn a_node_that_never_reads_is_held_a_bounded_backlog() {
    let mut bench = Bench::started();
    for round in 1..=40 {
        bench.broadcast(0, 50_000, 0);
        bench.run_to(round * 2 * MS + MS);
        assert!(bench.board.connection(1).unwrap().batch.is_empty());
    }
    // 21 frames fill the window, for node 1 as for node 2.
    assert_eq!(bench.board.host.backpressure_drops, 2 * (40 - 21));
}

#[test]
fn a_send_is_late_once_it_misses_its_model_time_even_if_all_do() {
    let mut bench = Bench::started();
    for (now, due) in [(20, 14), (40, 34), (60, 56)] {
        bench.run_to(now * MS);
        bench.broadcast(1, 10, due * MS);
    }
    let host = bench.board.host;
    assert_eq!((host.timed_sends, host.late_sends), (3, 2));
}

#[test]
fn a_medium_that_stands_still_before_any_frame_reports_the_lag() {
    let mut board = Bench::gathered().board;
    board.start(0);
    board.handle_timeout(1500 * MS);
    assert!(board.host.worst_lag > 1.2, "{:?}", board.host);
}
