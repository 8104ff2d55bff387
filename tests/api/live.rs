//! The live view's server. `tests/browser` drives its page.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use serde_json::{Value, json};

use crate::{
    common::{Lab, Running, wait_for},
    served::{LINE, Served},
};

struct Page {
    address: String,
    key: String,
}

struct Answer {
    status: u16,
    head: String,
    body: String,
}

impl Page {
    fn of(command: &Running) -> Self {
        wait_for("the live view's address", || {
            let printed = command.stdout();
            let (url, _) = printed
                .split_once("Live view: http://")?
                .1
                .split_once('\n')?;
            let (address, key) = url.split_once("/#key=")?;
            Some(Self {
                address: address.into(),
                key: key.into(),
            })
        })
    }

    /// Sends the headers that the page would, but for `changes`. An empty value leaves one out.
    fn request(&self, line: &str, changes: &[(&str, &str)], body: &str) -> Answer {
        let origin = format!("http://{}", self.address);
        let own = [
            ("Host", &*self.address),
            ("Origin", &origin),
            ("X-Grplab-Key", &self.key),
        ];
        let mut request = format!("{line} HTTP/1.1\r\nConnection: close\r\n");
        for header in own {
            let (name, value) = *changes
                .iter()
                .find(|change| change.0 == header.0)
                .unwrap_or(&header);
            if !value.is_empty() {
                request += &format!("{name}: {value}\r\n");
            }
        }
        request += &format!("Content-Length: {}\r\n\r\n{body}", body.len());
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        // A server that has not read the whole request resets the connection after its answer.
        let _ = stream.read_to_string(&mut response);
        let (head, body) = response.split_once("\r\n\r\n").unwrap();
        Answer {
            status: head[9..12].parse().unwrap(),
            head: head.into(),
            body: body.into(),
        }
    }

    fn summary(&self) -> Value {
        serde_json::from_str::<Value>(&self.request("GET /data", &[], "").body).unwrap()["summary"]
            .take()
    }
}

#[test]
fn the_view_follows_each_run_of_a_testbed_and_injects_as_the_api_does() {
    let served = Served::within(Lab::with_scenario(LINE), &["--virtual", "--live"]);
    let page = Page::of(&served.server);
    assert!(
        page.request("GET /", &[("X-Grplab-Key", "")], "")
            .body
            .starts_with("<!doctype html>")
    );
    assert_eq!(page.request("GET /data", &[], "").status, 409);
    assert_eq!(
        page.request("POST /event", &[], r#"{"kill":["b"]}"#).status,
        409
    );

    served.ctl(&["load", "scenario.yaml"]).expect_status(0);
    assert_eq!(
        page.request("POST /event", &[], r#"{"kill":["b"]}"#).status,
        204
    );
    assert!(served.ctl(&["topology"]).stdout.contains("b: dead"));
    assert_eq!(page.summary()["faults"][0]["text"], "kill b");
    let refused = page.request("POST /event", &[], r#"{"kill":["z"]}"#);
    assert_eq!(
        (refused.status, &*refused.body),
        (400, "there is no node named \"z\"")
    );
    assert_eq!(
        page.request("POST /event", &[], &" ".repeat((64 << 10) + 1))
            .status,
        413
    );

    served.ctl(&["reset", "--seed", "5"]).expect_status(0);
    let summary = page.summary();
    assert_eq!(
        (&summary["seed"], &summary["fault_count"]),
        (&json!(5), &json!(0))
    );
}

#[test]
fn another_site_can_neither_read_nor_drive_nor_frame_the_view() {
    let served = Served::within(
        Lab::with_scenario(LINE),
        &["scenario.yaml", "--virtual", "--live"],
    );
    let page = Page::of(&served.server);
    for changes in [
        &[("X-Grplab-Key", "")][..],
        &[("X-Grplab-Key", &page.key[1..])],
        &[("Origin", "http://other.example")],
        &[("Origin", "http://127.0.0.1:1")],
        &[("Origin", "null")],
        &[
            ("Host", "rebound.example"),
            ("Origin", "http://rebound.example"),
        ],
        &[("Host", "localhost.rebound.example"), ("Origin", "")],
    ] {
        for (line, body) in [
            ("GET /data", ""),
            ("POST /event", "kill: b"),
            ("OPTIONS /event", ""),
        ] {
            let answer = page.request(line, changes, body);
            assert_eq!(answer.status, 403, "{line} with {changes:?}");
            assert!(!answer.head.contains("access-control"));
        }
    }
    assert_eq!(page.summary()["fault_count"], 0);
    let forwarded = page.request("GET /", &[("Host", "localhost:8000"), ("Origin", "")], "");
    assert_eq!(forwarded.status, 200);
    assert!(
        forwarded.head.contains("frame-ancestors 'none'") && !forwarded.body.contains(&page.key)
    );
}

#[test]
fn a_fault_from_the_view_of_a_run_is_real_and_is_saved_for_replay() {
    let lab = Lab::with_scenario(&format!("{LINE}duration: 10min"));
    let run = lab.spawn(&["run", "scenario.yaml", "--out", "out", "--live"]);
    let (page, b) = (Page::of(&run), lab.node_process("b"));
    assert_eq!(
        page.request("POST /event", &[], r#"{"kill":["b"]}"#).status,
        204
    );
    assert_eq!(
        lab.matching("out", &json!({ "type": "down", "node": "b" }))
            .len(),
        1
    );
    wait_for("SIGKILL", || {
        lab.processes().iter().all(|p| p.pid != b.pid).then_some(())
    });
    run.interrupt().expect_status(130);
    assert!(lab.read("out/replay.yaml").contains("kill: b"));
}

#[test]
fn the_view_listens_on_loopback_only() {
    let lab = Lab::with_scenario(LINE);
    lab.grplab(&["run", "scenario.yaml", "--live", "0.0.0.0:0"])
        .expect_error(2, "loopback only");
    lab.grplab(&["run", "--live", "scenario.yaml"])
        .expect_error(2, "goes before --live");
    assert!(!lab.path("results").exists());
}
