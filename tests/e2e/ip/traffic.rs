//! The figures from end to end, against what `ping` itself reports.

use super::*;

/// The number before `words` in what `ping` printed.
fn before(output: &str, words: &str) -> f64 {
    let (start, _) = output.split_once(words).expect(output);
    start.split_whitespace().last().unwrap().parse().unwrap()
}

#[test]
fn packets_over_lossy_hops_are_counted_as_ping_counts_them() {
    // With seven attempts, each hop loses 3% of the packets. Lost ACKs cause many more retries.
    let site = site!(
        "duration: 10min
radio: { loss: 0.6, delay: 50ms }
program: { command: sleep infinity, network: ip }
nodes: { a: [0, 0], b: [200, 0], c: [400, 0], d: [600, 0] }
expect: [{ measure: ip_delivery, at_least: 0.8, at_most: 0.99 }]"
    );
    let run = site.start();
    for (own, node) in (1i32..).zip(["a", "b", "c", "d"]) {
        // Fixed neighbours, since lost ARP frames would add to the latency and the losses.
        let route = |other: i32| {
            let next = own + (other - own).signum();
            let line = |net| match next == other {
                true => format!(
                    "ip neigh replace {net}{next} dev wlan0 lladdr 02:00:00:00:00:0{}\n",
                    next - 1
                ),
                false => format!("ip route add {net}{other} via {net}{next}\n"),
            };
            ["10.0.0.", "fd00::"].map(line).concat()
        };
        let others = (1..=4).filter(|&other| other != own);
        site.output(node, &others.map(route).collect::<String>());
    }
    let pings = [("a", "-4", 3.0), ("b", "-6", 2.0)].map(|(node, family, hops)| {
        let script = format!("ping -n -q -c 100 -i 0.05 {family} d");
        (node, hops, site.exec(node, &script))
    });
    let pings = pings.map(|(node, hops, ping)| (node, hops, ping.finish().stdout));
    let printed = run.interrupt().expect_status(130).stdout;
    assert!(printed.contains("a to d: "), "{printed}");

    let summary = site.summary("out");
    assert_eq!(summary["expectations"][0]["held"], true, "{printed}");
    let (ip, table) = (&summary["ip"], site.read("out/traffic.csv"));
    let pairs = ip["pairs"].as_array().unwrap();
    assert_eq!((pairs.len(), &ip["unknown"]), (4, &json!(0)), "{ip}");
    let figure = |from: &str, to: &str, name: &str| {
        let pair = pairs.iter().find(|it| it["from"] == from && it["to"] == to);
        pair.unwrap()[name].as_f64().unwrap()
    };
    for (node, hops, output) in pings {
        let [there, back] = [(node, "d"), ("d", node)]
            .map(|(from, to)| ["sent", "delivered", "latency"].map(|it| figure(from, to, it)));
        assert_eq!(there[0], before(&output, " packets transmitted"));
        assert_eq!(there[1], back[0], "each request that arrives is answered");
        assert_eq!(back[1], before(&output, " received"));

        // The time inside the two ends, which a busy host draws out, is in ping's figure only.
        let round_trip: f64 = output.rsplit('/').nth(2).unwrap().parse().unwrap();
        let ours = 1e3 * (there[2] + back[2]);
        assert!(
            ours > 100.0 * hops && (0.7..1.05).contains(&(ours / round_trip)),
            "{ours} ms, and {output}"
        );

        let rows = table.lines().map(|row| Vec::from_iter(row.split(',')));
        let (mut sent, mut bytes) = (0.0, 0.0);
        for row in rows.filter(|row| row[2] == node) {
            let cell = |column: usize| row[column].parse::<f64>().unwrap();
            (sent, bytes) = (sent + cell(4), bytes + cell(1) * cell(9));
        }
        let size = if node == "a" { 84.0 } else { 104.0 };
        assert_eq!((sent, bytes.round()), (there[0], size * there[1]));
    }
}

/// The share that arrived of what `from` sent to `to`, and how many that was.
fn delivery(summary: &serde_json::Value, from: &str, to: &str) -> (f64, f64) {
    let pairs = summary["ip"]["pairs"].as_array().unwrap();
    let pair = pairs.iter().find(|it| it["from"] == from && it["to"] == to);
    let figure = |name: &str| pair.unwrap()[name].as_f64().unwrap();
    (figure("delivery"), figure("sent"))
}

#[test]
fn packets_that_wait_in_vain_for_a_neighbour_are_lost() {
    // The kernel forgets a silent neighbour only after half a minute, so the nodes do it themselves.
    let site = site!(
        "duration: 14s
warmup: 5.5s
nodes:
  a: { position: [0, 0], program: { command: sh ping.sh -4, network: ip } }
  b: { position: [50, 0], program: { command: sleep infinity, network: ip } }
  c: { position: [100, 0], program: { command: sh ping.sh -6, network: ip } }
events:
  - { at: 0s, cut: [a, b], for: 2.5s }
  - { at: 8s, cut: [a, b] }
  - { at: 8s, cut: [c, b] }
expect: [{ measure: ip_delivery, at_least: 0.9 }]"
    );
    // With its usual small buffer, ping would wait instead of sending. It ends before the kernel gives
    // up, since a packet sent just then makes the kernel drop the rest of the queue without a word.
    let script =
        "(sleep 8; ip neigh flush all) & timeout 10.5 ping $1 -n -q -S 200000 -i 0.02 b; true";
    site.write("ping.sh", script);
    site.run().finish().expect_status(1);
    let summary = site.summary("out");
    assert_eq!(summary["expectations"][0]["held"], false);
    for node in ["a", "c"] {
        let (share, _) = delivery(&summary, node, "b");
        assert!((0.4..0.62).contains(&share), "{node}: {}", summary["ip"]);
    }
}

#[test]
fn packets_without_a_route_are_lost_as_ping_counts_them() {
    let site = site!(IDLE);
    let run = site.start();
    // The outside is never in reach, and trying it is no loss.
    let outside = "ping -c 1 192.0.2.1 || true";
    let script = |family: &str, address: &str, outage: &str, repair: &str| {
        format!(
            "{outside}; ping -n -q {family} -c 60 -i 0.1 {address} &
sleep 1; ip {family} route {outage}; sleep 3; ip {family} route {repair}; wait
ping -c 1 {address} >/dev/null"
        )
    };
    let babeld = [
        "add unreachable 10.0.0.2 metric 4294967295",
        "add 10.0.0.2 dev wlan0",
    ];
    let deleted = ["del fd00::/64", "add fd00::/64 dev wlan0"];
    let pings = [
        ("a", "b", script("-4", "10.0.0.2", babeld[0], babeld[1])),
        ("7", "b", script("-6", "fd00::2", deleted[0], deleted[1])),
    ];
    let pings = pings.map(|(from, to, script)| (from, to, site.exec(from, &script)));
    let pings = pings.map(|(from, to, ping)| (from, to, ping.finish().expect_status(0).stdout));
    run.interrupt();
    let summary = site.summary("out");
    for (from, to, output) in pings {
        let (share, sent) = delivery(&summary, from, to);
        let received = before(&output, " received");
        assert!(received < 50.0, "{output}");
        // One more ping has shown that the route works again.
        assert_eq!((share * sent).round(), received + 1.0, "{output}");
        // The first is missed if it comes in the very instant of the change.
        assert!((60.0..=61.0).contains(&sent), "{}", summary["ip"]);
    }
}

#[test]
fn a_cut_for_half_of_the_time_under_babeld_loses_half() {
    let site = site!(
        "duration: 17s
warmup: 6s
program: { command: babeld -w -h 0.2 -S /run/babel-state wlan0, network: ip }
nodes:
  a: { position: [0, 0], program: { command: sh ping.sh, network: ip } }
  b: [200, 0]
  c: [400, 0]
events: [{ at: 11s, cut: [b, c] }]
expect:
  - { in: a, run: ip route | grep 'unreachable 10.0.0.3', after: 11s, within: 4s, for: 0s }
  - { measure: ip_delivery, at_least: 0.8 }"
    );
    let script = "babeld -w -h 0.2 -S /run/babel-state wlan0 &
sleep 4; timeout 12 ping -n -q -i 0.05 10.0.0.3; wait";
    site.write("ping.sh", script);
    let printed = site.run().finish().expect_status(1).stdout;
    let summary = site.summary("out");
    let held = [0, 1].map(|it| summary["expectations"][it]["held"] == true);
    assert_eq!(held, [true, false], "{printed}");
    let (share, _) = delivery(&summary, "a", "c");
    assert!((0.42..0.58).contains(&share), "{printed}");
    assert_eq!(delivery(&summary, "c", "a").0.round(), 1.0, "{printed}");
}
