//! What callers may reach.

use std::{fs, os::unix::fs::symlink};

use grplab_client::{
    Client, Code, Status,
    api::{self, Clock, load_request::Scenario},
};
use grplab_proto::Bearer;
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest,
};

use crate::{
    common::Lab,
    served::{LINE, Served, assert_refused},
};

const TOKEN: &str = "open-sesame";

/// The list of services, as text.
async fn reflect(client: &Client, token: Option<&str>) -> Result<String, Status> {
    let bearer = Bearer(token.map(|token| token.parse().unwrap()));
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut reflection = ServerReflectionClient::with_interceptor(client.channel(), bearer);
    let responses =
        reflection.server_reflection_info(tonic::codegen::tokio_stream::iter([request]));
    Ok(format!("{:?}", responses.await?.get_mut().message().await?))
}

#[tokio::test]
async fn everything_but_health_needs_the_token() {
    let lab = Lab::with_scenario(LINE);
    lab.write("token", TOKEN);
    let served = Served::within(
        lab,
        &["scenario.yaml", "--virtual", "--token-file", "token"],
    );
    for token in [None, Some("open-sesami")] {
        let client = Client::connect(&served.address(), token.map(|t| t.parse().unwrap()))
            .await
            .unwrap();
        assert_refused(client.views().await, Code::Unauthenticated, "token");
        assert_refused(client.watch(&[]).await, Code::Unauthenticated, "token");
        assert_refused(
            client.load(LINE, Clock::Virtual).await,
            Code::Unauthenticated,
            "token",
        );
        assert_refused(
            reflect(&client, token).await,
            Code::Unauthenticated,
            "token",
        );
    }
    let services = reflect(&served.client().await, Some(TOKEN)).await.unwrap();
    assert!(
        services.contains("grplab.testbed.v1.Testbed")
            && services.contains("grpc.health.v1.Health")
    );
    assert_eq!(served.ctl(&["health"]).expect_status(0).stdout, "SERVING\n");
    served.ctl(&["status"]).expect_error(2, "wants its token");
    served
        .ctl(&["status", "--token-file", "token"])
        .expect_status(0);
}

#[test]
fn listening_beyond_loopback_needs_a_token() {
    Lab::new()
        .grplab(&["serve", "--listen", "0.0.0.0:0"])
        .expect_error(2, "needs a token");
}

#[tokio::test]
async fn a_caller_reads_only_the_files_that_the_operator_allows() {
    let lab = Lab::new();
    fs::create_dir(lab.path("shared")).unwrap();
    for dir in [".", "shared"] {
        lab.write(&format!("{dir}/links.txt"), "a b\nb c\n");
        lab.write(&format!("{dir}/line.yaml"), "topology: { file: links.txt }");
    }
    for file in ["links.txt", "line.yaml"] {
        symlink(lab.path(file), lab.path(format!("shared/to-{file}"))).unwrap();
    }
    let served = Served::within(lab, &["--virtual", "--allow-dir", "shared"]);
    let client = served.client().await;
    let load = async |scenario, overrides| {
        let request = api::LoadRequest {
            scenario: Some(scenario),
            overrides,
            ..Default::default()
        };
        client.stub().load(request).await
    };
    let naming = |file: &str| Scenario::Yaml(format!("topology: {{ file: {file} }}"));
    load(naming("links.txt"), vec![]).await.unwrap();
    load(Scenario::Path("line.yaml".into()), vec![])
        .await
        .unwrap();

    let outside = served.lab.path("").display().to_string();
    for way in ["../", "to-", "../missing/", &outside] {
        let changed = api::Override {
            key: "topology.file".into(),
            value: format!("{way}links.txt"),
        };
        for (scenario, overrides) in [
            (naming(&format!("{way}links.txt")), vec![]),
            (naming("links.txt"), vec![changed]),
            (Scenario::Path(format!("{way}line.yaml")), vec![]),
        ] {
            assert_refused(
                load(scenario, overrides).await,
                Code::PermissionDenied,
                "operator",
            );
        }
    }

    let closed = Served::within(Lab::with_scenario(LINE), &["--virtual"]);
    closed.lab.write("links.txt", "a b\n");
    closed
        .ctl(&["load", "--remote", "scenario.yaml"])
        .expect_error(2, "operator");
    let refused = closed
        .client()
        .await
        .load("topology: { file: links.txt }", Clock::Virtual)
        .await;
    assert_refused(refused, Code::PermissionDenied, "operator");
}

#[tokio::test]
async fn a_caller_runs_only_the_programs_that_the_operator_allows() {
    let lab = Lab::new();
    fs::create_dir(lab.path("shared")).unwrap();
    lab.write(
        "node.sh",
        format!("touch allowed; exec '{}' node", crate::common::GRPLAB),
    );
    lab.write("shared/node.sh", "touch ../forbidden");
    let served = Served::within(
        lab,
        &["--allow-dir", "shared", "--allow-program", "sh node.sh"],
    );
    let client = served.client().await;
    let load = async |program: &str| {
        client
            .load(
                &format!("nodes: {{ a: [0, 0] }}\nprogram: {program}"),
                Clock::Real,
            )
            .await
    };
    for program in [
        "{ command: touch forbidden }",
        "{ command: sh node.sh more }",
        "{ command: sh node.sh, env: { PATH: shared } }",
        "{ command: sh node.sh, directory: . }",
        "{ image: other }",
    ] {
        assert_refused(load(program).await, Code::PermissionDenied, "operator");
    }
    assert_eq!(load("{ command: sh node.sh }").await.unwrap().running, 1);
    assert!(served.lab.path("allowed").exists() && !served.lab.path("forbidden").exists());
}

#[tokio::test]
async fn a_caller_sets_only_the_variables_that_the_operator_names() {
    let lab = Lab::new();
    let script = format!("echo $LEVEL >level; exec '{}' node", crate::common::GRPLAB);
    lab.write("node.sh", script);
    let served = Served::within(lab, &["--allow-program=sh node.sh", "--allow-env=LEVEL"]);
    let client = served.client().await;
    let load = async |env: &str| {
        let text = format!("nodes: [a]\nprogram: {{ command: sh node.sh, env: {{ {env} }} }}");
        client.load(&text, Clock::Real).await
    };
    let refused = load("LEVEL: 2, PYTHONPATH: x").await;
    assert_refused(refused, Code::PermissionDenied, "`PYTHONPATH`");
    load("LEVEL: 3").await.unwrap();
    assert_eq!(fs::read_to_string(served.lab.path("level")).unwrap(), "3\n");
}

#[tokio::test]
async fn events_run_commands_only_where_the_operator_allows_it() {
    if !crate::common::has_ip_nodes() {
        return;
    }
    let quiet =
        "program: { command: sleep 600, network: ip }\nnodes: { a: {}, b: { program: builtin } }";
    let scripted = format!("{quiet}\nevents: [{{ at: 0s, in: a, run: touch loaded }}]");
    let event =
        |node| grplab_client::Fault::Event(format!("{{ in: {node}, run: touch injected }}"));

    let closed = Served::new(&["--allow-program=sleep 600"]);
    let client = closed.client().await;
    let refused = client.load(&scripted, Clock::Real).await;
    assert_refused(refused, Code::PermissionDenied, "--allow-exec");
    client.load(quiet, Clock::Real).await.unwrap();
    let refused = client.inject(event("a")).await;
    assert_refused(refused, Code::PermissionDenied, "--allow-exec");

    let open = Served::new(&["--allow-program=sleep 600", "--allow-exec"]);
    let client = open.client().await;
    client.load(&scripted, Clock::Real).await.unwrap();
    for nodes in ["b", "all"] {
        let refused = client.inject(event(nodes)).await;
        assert_refused(refused, Code::NotFound, "no IP node named \"b\"");
    }
    client.inject(event("a")).await.unwrap();
    for file in ["loaded", "injected"] {
        crate::common::wait_for(file, || open.lab.path(file).exists().then_some(()));
    }
}

#[tokio::test]
async fn commands_run_inside_ip_nodes_only_where_the_operator_allows_it() {
    use grplab_client::api::ExecRequest;

    if !crate::common::has_ip_nodes() {
        return;
    }
    let scenario = "{ program: { command: sleep 600, network: ip }, nodes: [a] }";
    let request = |node: &str| ExecRequest {
        service: String::new(),
        node: node.into(),
        command: ["sh", "-c", "echo $GRPLAB_NAME; exit 3"]
            .map(String::from)
            .into(),
    };
    let closed = Served::new(&["--allow-program=sleep 600"]);
    let client = closed.client().await;
    client.load(scenario, Clock::Real).await.unwrap();
    assert_refused(
        client.stub().exec(request("a")).await,
        Code::PermissionDenied,
        "--allow-exec",
    );
    let smuggled = scenario.replace("nodes:", "expect: [{ in: a, run: id }], nodes:");
    assert_refused(
        client.load(&smuggled, Clock::Real).await,
        Code::PermissionDenied,
        "`id`",
    );

    let open = Served::new(&["--allow-program=sleep 600", "--allow-exec"]);
    let client = open.client().await;
    client.load(scenario, Clock::Real).await.unwrap();
    let ran = client.stub().exec(request("a")).await.unwrap().into_inner();
    assert_eq!((ran.status, &ran.stdout[..]), (3, &b"a\n"[..]));
    let ended = serde_json::json!({"type": "exec", "node": "a", "status": 3});
    let logged = open.lab.await_event("out/run-1", ended);
    assert_eq!(logged["command"][0], "sh");
    assert_eq!(open.lab.logs("out/run-1", &[]).len(), 2);
    assert_refused(
        client.stub().exec(request("z")).await,
        Code::NotFound,
        "\"z\"",
    );
}
