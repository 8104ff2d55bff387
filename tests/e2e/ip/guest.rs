//! What a program sees of its node in virtual time, and where that is as in real time.

use std::{fs, os::unix::fs::PermissionsExt};

use grplab_controller::kernel::Kernel;
use serde_json::json;

use super::Site;
use crate::common::has_kernel;

/// Nodes `a` and `A` run `script`, with these `events`.
fn site_with(script: &str, events: &str) -> Option<Site> {
    let site = has_kernel().then(|| {
        Site::new(&format!(
            "duration: 3s
program: {{ command: [sh, node], network: ip }}
nodes: {{ a: [0, 0], A: [100, 0] }}
events: [{events}]"
        ))
    })??;
    // The user's cache may be closed to others.
    fs::copy(Kernel::find().unwrap().path(), site.path("grplab-kernel")).unwrap();
    site.write("node", script);
    Some(site)
}

fn play(site: &Site, command: &str) {
    let out = format!("--out={command}");
    site.spawn(&[command, "scenario.yaml", &out]).finish();
}

#[test]
fn a_node_looks_the_same_in_both_times() {
    let script = r#"exec > $GRPLAB_FILES/seen 2>&1
ip -o address | grep -o ' inet.*scope [a-z]*\|tentative'; ip route; ip -6 route | cut -d' ' -f1-3
cd /proc/sys/net; cat ipv?/conf/wlan0/forwarding ipv4/conf/wlan0/send_redirects; cd "$OLDPWD"
ls /sys/class/net; cat /sys/class/net/wlan0/mtu /sys/class/net/wlan0/address; hostname; id -u; pwd
getent ahostsv4 a A | cut -d' ' -f1 | uniq; cat $GRPLAB_POSITION; ls /run /run/grplab
env | grep 'GRPLAB_\(NAME\|IPV\|VIEW\|METRICS\|STEER\|FAULTS\)' | sort
for it in /run /dev/shm /tmp /var/tmp $TMPDIR; do echo $GRPLAB_NAME >> $it/own$$; cat $it/own$$; done
echo end"#;
    let Some(site) = site_with(script, "") else {
        return;
    };
    let [real, simulated] = ["run", "sim"].map(|command| {
        play(&site, command);
        site.read(&format!("{command}/nodes/1-A.files/seen"))
    });
    assert!(simulated.contains("10.0.0.1\n10.0.0.2\n"), "{simulated}");
    assert!(simulated.ends_with("A\nA\nA\nA\nA\nend\n"), "{simulated}");
    assert_eq!(simulated, real);
}

#[test]
fn only_a_nodes_own_files_change_and_its_directory_outlasts_a_restart() {
    let script = r#"echo life >> $GRPLAB_FILES/lives; echo life >> /tmp/lives-of-a-node
mkdir -p $GRPLAB_FILES/deep; head -c 200000 /dev/zero > $GRPLAB_FILES/deep/large
mount -o remount,rw / 2> /dev/null && echo remounted >> $GRPLAB_FILES/lives
for it in data new /dev/new /etc/new; do echo changed | tee $it; done 2> $GRPLAB_FILES/errors
sleep infinity"#;
    let Some(site) = site_with(script, "{ at: 1s, restart: a }") else {
        return;
    };
    site.write("data", "as it was");
    fs::set_permissions(site.path("data"), PermissionsExt::from_mode(0o666)).unwrap();
    play(&site, "sim");
    let saved = |name: &str| site.read(&format!("sim/nodes/0-a.files/{name}"));
    assert_eq!(saved("lives"), "life\nlife\n");
    assert_eq!(saved("tmp/lives-of-a-node"), "life\n");
    assert_eq!(saved("deep/large").len(), 200_000);
    let errors = saved("errors");
    assert_eq!(errors.matches("Read-only").count(), 4, "{errors}");
    assert_eq!(site.read("data"), "as it was");
    assert!(!site.path("new").exists() && !fs::exists("/tmp/lives-of-a-node").unwrap());
}

#[test]
fn a_program_ends_with_its_last_process() {
    for (script, status, down_at) in [
        ("setsid sh -c 'sleep 1; exit 5' &", Some(5), Some(1.0)),
        ("sleep 9 & sleep 2; kill -40 $$", Some(168), Some(2.0)),
        ("(sleep 1; exit 5) & sleep 2 &", None, None),
        ("echo $GRPLAB_NAME > $GRPLAB_VIEW", None, Some(0.5)),
    ] {
        let Some(site) = site_with(script, "") else {
            return;
        };
        play(&site, "sim");
        let down = site.matching("sim", &json!({"type": "down", "node": "a"}));
        let time = |it: &serde_json::Value| (it["t"].as_f64().unwrap() * 10.0).round() / 10.0;
        assert_eq!(down.first().map(time), down_at, "{script}");
        if let Some(status) = status {
            let text = format!("exited with status {status}");
            let trouble = json!({"type": "trouble", "node": "a", "text": text});
            assert_eq!(site.matching("sim", &trouble).len(), 1, "{script}");
        }
    }
}

#[test]
fn packets_without_a_route_count_in_their_own_second() {
    let script = "[ $GRPLAB_NAME = a ] || exit
ip route add unreachable 10.0.0.2; sleep 1.9; ping -c 1 10.0.0.2; sleep infinity";
    let Some(site) = site_with(script, "") else {
        return;
    };
    play(&site, "sim");
    let table = site.read("sim/traffic.csv");
    let rows = Vec::from_iter(table.lines().skip(1));
    assert!(rows.len() == 1 && rows[0].starts_with('1'), "{table}");
}
