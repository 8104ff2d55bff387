//! The network that the services of a node share: its interfaces, names and published ports.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use serde_json::{Value, json};

use crate::{
    common::{Lab, PATIENCE, free_address, server::RUN, wait_for},
    engine::{Image, has_compose},
};

/// What the web server at `address` has in this file.
fn fetch(address: &str, file: &str) -> Option<String> {
    let (mut stream, mut answer) = (TcpStream::connect(address).ok()?, String::new());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    write!(stream, "GET /{file} HTTP/1.0\r\n\r\n").ok()?;
    stream.read_to_string(&mut answer).ok()?;
    Some(answer.split_once("\r\n\r\n")?.1.trim().into())
}

fn lab_and_image() -> Option<(Lab, Image)> {
    let lab = has_compose().then(Lab::new)?;
    let image = Image::busybox(&lab, &["getent"])?;
    Some((lab, image))
}

#[test]
fn a_published_port_leads_to_its_node_and_not_past_the_radio() {
    let Some((lab, image)) = lab_and_image() else {
        return;
    };
    let (image, asked, shared) = (&image.0, free_address(), free_address());
    let web = |port| {
        format!("{{ image: {image}, init: true, command: httpd -f -h /etc, ports: ['{port}:80'] }}")
    };
    let services = format!("web: {}, board: {}", web(&shared), web(&asked));
    lab.write("robot.yml", format!("services: {{ {services} }}"));
    lab.write(
        "scenario.yaml",
        "program: { compose: robot.yml, services: [web] }
nodes:
  a: [0, 0]
  far: [5000, 0]
  base: { position: [100, 0], program: { compose: robot.yml, services: [board] } }",
    );
    let server = lab.serve(&[]);
    lab.await_events(RUN, json!({"type": "up"}), 3);
    let ports = lab.read(&format!("{RUN}/ports.json"));
    let ports: Vec<Value> = serde_json::from_str(&ports).unwrap();
    let address = |node: &str| {
        let port = ports.iter().find(|it| it["node"] == node).unwrap();
        port["address"].as_str().unwrap()
    };
    assert_eq!((ports.len(), address("base")), (3, &*asked));
    let status = server.ctl("status").stdout;
    let reaches = |node| fetch(address(node), "hostname").filter(|it| it == node);
    for node in ["a", "far", "base"] {
        wait_for("a node's web server", || reaches(node));
        assert!(status.contains(address(node)), "{status}");
        assert!(server.running.stderr().contains(address(node)));
    }

    let inside = |script| lab.grplab(&["exec", "--out", RUN, "a", "--", "sh", "-c", script]);
    let devices = inside("grep -L down /sys/class/net/*/operstate | cut -d/ -f5").stdout;
    assert_eq!(devices, "lo\nwlan0\n");
    assert_eq!(inside("wget -qO- base/hostname").stdout.trim(), "base");
    assert!(inside("ping -c 1 -W 1 far").says("100% packet loss"));

    server.ctl("inject restart far");
    lab.await_events(RUN, json!({"type": "up", "node": "far"}), 2);
    wait_for("the same port after a restart", || reaches("far"));
    server.running.interrupt().expect_status(0);
    assert!(TcpStream::connect(&asked).is_err());
}

#[test]
fn names_resolve_before_the_clock_and_a_stopped_node_is_silent() {
    let Some((lab, image)) = lab_and_image() else {
        return;
    };
    // The health checks keep the flood and the look-ups before the clock.
    let stack = format!(
        "services:
  sender:
    image: {0}
    init: true
    command: sh -c 'ping -q -i 0.001 -s 60000 -w 1 224.0.0.9; touch /sent; sleep 1000'
    healthcheck: {{ test: test -e /sent, interval: 1s, retries: 100 }}
  names:
    image: {0}
    init: true
    user: '1000'
    networks: {{ default: {{ aliases: [other-name] }} }}
    command: sh -c 'for it in b B.node sender other-name; do getent ahosts $$it; done >/tmp/found; touch /tmp/done; sleep 1000'
    healthcheck: {{ test: test -e /tmp/done, interval: 1s, retries: 100 }}",
        image.0
    );
    lab.write("robot.yml", stack);
    lab.write(
        "scenario.yaml",
        "program: { compose: robot.yml }\nnodes: { a: [0, 0], b: [100, 0] }",
    );
    let server = lab.serve(&[]);
    lab.await_events(RUN, json!({"type": "up"}), 2);
    let inside = |service, script: &str| {
        let exec = ["exec", "--out", RUN, "--service", service, "a", "--"];
        lab.grplab(&[&exec[..], &["sh", "-c", script]].concat())
    };
    let found = inside("names", "grep STREAM /tmp/found | cut -d' ' -f1").stdout;
    assert_eq!(found, "10.0.0.2\n10.0.0.2\n10.0.0.1\n10.0.0.1\n");
    assert!(inside("names", "nslookup b 127.0.0.11").says("fd00::2"));

    let ping = |node| inside("sender", &format!("ping -c 1 -W 1 {node} 2>&1")).stdout;
    let answers = |node| ping(node).contains("1 packets received");
    for (stop, start) in [
        ("inject pause b", "inject resume b"),
        ("inject kill b", "inject restart b"),
    ] {
        server.ctl(stop);
        let printed = ping("b");
        assert!(printed.contains("0 packets received"), "{stop}: {printed}");
        server.ctl(start);
        wait_for("an answer", || answers("b").then_some(()));
    }
    server.ctl("inject add late 50 0");
    wait_for("the added node", || answers("late").then_some(()));

    let summary = server.finish();
    assert_eq!(summary["host"]["dropped_packets"], 0);
    assert_eq!(summary["host"]["offline_packets"], 0);
}
