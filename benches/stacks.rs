//! How long Compose stacks take to be ready as nodes, against the same containers under Compose alone.

use std::{
    process::{Command, Stdio},
    time::{Duration, Instant, SystemTime},
};

use serde_json::{Map, Value, json};

use crate::{
    common::{Lab, available, example},
    measure::{self, table},
};

const NODES: usize = 36;
const SECONDS: u32 = 30;

/// The services of one node, with `prefix` before their names. The second pings `peer`.
fn services(image: &str, prefix: &str, peer: &str) -> Map<String, Value> {
    let (web, talker) = (format!("{prefix}web"), format!("{prefix}talker"));
    let check = ["CMD", "wget", "-q", "-O/dev/null", "localhost:8080/passwd"];
    let server = json!({
        "image": image,
        "command": "httpd -f -p 8080 -h /etc",
        "healthcheck": { "test": check, "interval": "10s" },
    });
    let client = json!({
        "image": image,
        "command": ["sh", "-c", format!("while :; do ping -q -i 0.2 {peer}; sleep 1; done")],
        "depends_on": { &web: { "condition": "service_healthy" } },
    });
    Map::from_iter([(web, server), (talker, client)])
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {complaint}");
    String::from_utf8(output.stdout).unwrap()
}

/// The seconds that `compose up` takes. It starts each talker only once its server is healthy.
fn plain(compose: &[&str], image: &str) -> f64 {
    let copy = |node| services(image, &format!("n{node}-"), "127.0.0.1");
    let project = json!({
        "services": Map::from_iter((0..NODES).flat_map(copy)),
        "networks": { "default": { "internal": true } },
    });
    let lab = Lab::new();
    lab.write("compose.yaml", project.to_string());
    let call = |args: &[&str]| {
        let args = [&compose[1..], &["--project-name", image], args].concat();
        let mut command = lab.command(compose[0], &args);
        let status = command.stderr(Stdio::null()).status().unwrap();
        status.success()
    };
    let start = Instant::now();
    let is_up = call(&["up", "--detach"]);
    let seconds = start.elapsed().as_secs_f64();
    assert!(call(&["down", "--timeout", "0"]) && is_up, "Compose failed");
    seconds
}

pub(crate) fn start_up() {
    let has_plugin = Command::new("docker").args(["compose", "version"]).output();
    let usual = match has_plugin.is_ok_and(|it| it.status.success()) {
        true => "docker compose",
        false => "docker-compose",
    };
    let compose = std::env::var("GRPLAB_COMPOSE").unwrap_or(usual.into());
    let compose = Vec::from_iter(compose.split_whitespace());
    if !available("a Docker engine", &["docker", "version"])
        || !available("Compose", &[&compose[..], &["version"]].concat())
    {
        return;
    }
    let image = format!("grplab-bench-{}", std::process::id());
    output(Command::new(example("robots/base-image.sh")).arg(&image));
    let files = Lab::new();
    let stack = json!({ "services": services(&image, "", "$$PEER") });
    files.write("stack.yml", stack.to_string());
    let scenario = |nodes: usize, seconds: u32| {
        let node = |index: usize| {
            let env = json!({ "PEER": format!("n{}", index ^ 1) });
            let program = json!({ "compose": files.path("stack.yml"), "env": env });
            let node = json!({ "position": [60 * index, 0], "program": program });
            (format!("n{index}"), node)
        };
        let nodes = Map::from_iter((0..nodes).map(node));
        json!({ "duration": format!("{seconds}s"), "nodes": nodes }).to_string()
    };
    // Neither side's time has the making of an image in it.
    measure::scenario("run", &scenario(2, 1));

    let plain = plain(&compose, &image);
    let start = SystemTime::UNIX_EPOCH.elapsed().unwrap();
    let run = measure::scenario("run", &scenario(NODES, SECONDS));
    output(Command::new("docker").args(["rmi", &image]));
    let zero = run.summary["time_zero"].as_str().unwrap();
    let zero = output(Command::new("date").args(["+%s.%N", "--date", zero]));
    let ready = (Duration::from_secs_f64(zero.trim().parse().unwrap()) - start).as_secs_f64();
    assert!(run.number("/ip/delivered") > 0.0, "the nodes did not talk");

    let version = output(
        Command::new(compose[0])
            .args(&compose[1..])
            .args(["version", "--short"]),
    );
    table(
        "Compose | `compose up`, s | grplab, s | ratio | within 10 ms | worst, ms | says it lagged",
    );
    println!(
        "| {} | {plain:.1} | {ready:.1} | {:.2} | {} | {} |",
        version.trim(),
        ready / plain,
        run.timing(),
        run.says_it_lagged(),
    );
}
