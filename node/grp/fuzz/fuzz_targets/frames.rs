//! Feeds any bytes to nodes of both protocols, while they talk to each other.
//!
//! Random bytes would fail the checksum and never hit a roster's id. So the input is sealed, and
//! is also tried as a continuation of each real frame, which protobuf merges into that message.
#![no_main]

use std::time::Duration;

use grplab_grp::{Algorithm, Config, MIN_MTU, Node, seal};

const CHECKSUM_LEN: usize = 5;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for algorithm in [Algorithm::Grp, Algorithm::GrpPlus] {
        let config = Config {
            quarantine: Duration::ZERO,
            mtu: MIN_MTU,
            ..Config::new(algorithm)
        };
        let mut nodes = [0, 1].map(|id| Node::new(id, config, id.into(), Duration::ZERO).unwrap());
        for step in 0..16 {
            let (now, from) = (config.compute_period * step, step % 2);
            nodes[0].handle_timeout(now);
            nodes[1].handle_timeout(now);
            let frames = nodes[0].poll_transmit().unwrap_or_default();
            for frame in frames {
                assert!(frame.len() <= config.mtu);
                let _ = nodes[1].handle_frame(now, 0, &frame);
                let continued = [&frame[..frame.len() - CHECKSUM_LEN], bytes].concat();
                let _ = nodes[1].handle_frame(now, 0, &seal(0, continued));
            }
            for frame in nodes[1].poll_transmit().unwrap_or_default() {
                let _ = nodes[0].handle_frame(now, 1, &frame);
            }
            let _ = nodes[0].handle_frame(now, from + 1, bytes);
            let _ = nodes[0].handle_frame(now, from + 1, &seal(from + 1, bytes.to_vec()));
            assert!(nodes.iter().all(|node| node.view().contains(&node.id())));
        }
    }
});
