//! A medium on TCP: start order, tokens, and clients that are not nodes.

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    time::Duration,
};

use rustix::process::Signal;
use serde_json::json;

use crate::{
    TRIO, await_group,
    common::{Lab, free_address, wait_for},
    impostor::Impostor,
};

fn greeting() -> Vec<u8> {
    let mut bytes = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL".to_vec();
    bytes.resize(64, 0);
    bytes
}

#[test]
fn nodes_may_start_before_the_medium_and_outlive_it() {
    let lab = Lab::with_scenario(TRIO);
    let (control, listen) = (free_address(), free_address());
    lab.write("secret", lab.grplab(&["token"]).stdout);
    lab.write(
        "any",
        lab.grplab(&["token", "--any-node", "--token-file", "secret"])
            .stdout,
    );
    let node = || lab.spawn(&["node", "--medium", &listen, "--token-file", "any"]);
    let medium = || {
        lab.spawn(&[
            "medium",
            "--control",
            &control,
            "--listen",
            &listen,
            "--token-file",
            "secret",
        ])
    };

    let _early = [node(), node()];
    let run = lab.spawn(&[
        "run",
        "scenario.yaml",
        "--out",
        "out",
        "--backend",
        "external",
        "--medium",
        &control,
        "--token-file",
        "secret",
    ]);
    let first = medium();
    await_group(&lab, "out", &["a", "b"], 0.0);
    let late = node();
    await_group(&lab, "out", &["a", "b", "c"], 0.0);

    first.signal(Signal::KILL);
    first.finish();
    let _second = medium();
    let back = lab.await_event("out", json!({"type": "medium", "up": true}));
    await_group(&lab, "out", &["a", "b", "c"], back["t"].as_f64().unwrap());

    let endpoint = format!("tcp://{listen}");
    Impostor::greet(&endpoint, "a", "guesswork", 1).expect_refusal("wrong token");
    Impostor::greet(&endpoint, "a", lab.read("any").trim(), 1)
        .expect_refusal("another process has this name");
    Impostor::greet(&endpoint, "a", lab.read("any").trim(), 2).expect_refusal("version");
    lab.grplab(&["node", "--medium", &listen])
        .expect_error(2, "wrong token");
    lab.grplab(&[
        "run",
        "scenario.yaml",
        "--backend",
        "external",
        "--medium",
        &control,
        "--token-file",
        "any",
    ])
    .expect_error(2, "another token");

    late.interrupt().expect_status(0);
    lab.await_event("out", json!({"type": "down", "node": "c", "cause": "left"}));
    run.interrupt().expect_status(130);
    assert_eq!(lab.matching("out", &json!({"type": "up"})).len(), 3);
}

#[test]
fn a_client_that_is_no_node_loses_only_its_own_connection() {
    let lab = Lab::with_scenario(TRIO);
    let address = free_address();
    let run = lab.spawn(&["run", "scenario.yaml", "--out", "out", "--tcp", &address]);
    await_group(&lab, "out", &["a", "b", "c"], 0.0);

    let ready = b"\x04\x1c\x05READY\x0bSocket-Type\x00\x00\x00\x06DEALER";
    let terabyte = [&[2][..], &(1u64 << 40).to_be_bytes()].concat();
    let sayings = [
        Vec::new(),
        b"GET / HTTP/1.1\r\n\r\n".repeat(10),
        greeting(),
        [&greeting()[..], &terabyte].concat(),
        [&greeting()[..], ready, &terabyte].concat(),
        [&greeting()[..], ready, b"\x00\x03abc"].concat(),
    ];
    let clients = sayings.map(|bytes| {
        let mut client = TcpStream::connect(&address).unwrap();
        client.write_all(&bytes).unwrap();
        client
    });
    for mut client in clients {
        client
            .set_read_timeout(Some(Duration::from_secs(60)))
            .unwrap();
        let closed = client.read_to_end(&mut Vec::new());
        assert!(
            closed
                .as_ref()
                .err()
                .is_none_or(|error| error.kind() == std::io::ErrorKind::ConnectionReset),
            "{closed:?}"
        );
    }
    run.interrupt();
    assert_eq!(
        lab.matching("out", &json!({"type": "medium"})),
        [] as [serde_json::Value; 0]
    );
    assert_eq!(lab.summary("out")["groups"], json!([["a", "b", "c"]]));
}

#[test]
fn listening_beyond_loopback_needs_a_token() {
    let lab = Lab::new();
    lab.grplab(&[
        "medium",
        "--control",
        "127.0.0.1:0",
        "--listen",
        "0.0.0.0:0",
    ])
    .expect_error(2, "needs a token");
    lab.grplab(&[
        "medium",
        "--control",
        "0.0.0.0:0",
        "--listen",
        "127.0.0.1:0",
    ])
    .expect_error(2, "needs a token");
}

#[test]
fn a_port_in_use_is_named() {
    let lab = Lab::with_scenario(TRIO);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let words = format!("cannot listen on tcp://{address}: Address already in use");
    lab.grplab(&["run", "scenario.yaml", "--tcp", &address])
        .expect_error(3, &words);
    lab.grplab(&["medium", "--control", &address, "--listen", "127.0.0.1:0"])
        .expect_error(3, &words);
    wait_for("no leftovers", || lab.is_clean().then_some(()));
}
