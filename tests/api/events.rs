//! The stream of events.

use grplab_client::{
    Code, Item, Streaming,
    api::{self, Clock, testbed_client::TestbedClient},
};
use serde_json::json;
use tonic::transport::Endpoint;

use crate::served::{LINE, LONG, Served, assert_refused, event, seconds};

async fn next(stream: &mut Streaming<api::WatchResponse>) -> Option<Item> {
    stream
        .message()
        .await
        .unwrap()
        .map(|response| response.item.unwrap())
}

#[tokio::test]
async fn a_stream_carries_the_whole_log_of_each_run_until_the_server_stops() {
    let served = Served::new(&[]);
    let client = served.client().await;
    let mut stream = client.watch(&[]).await.unwrap();
    client.load(LINE, Clock::Virtual).await.unwrap();
    client.settle(LONG).await.unwrap();
    client.inject(event("corrupt: a")).await.unwrap();
    client.reset(None).await.unwrap();
    served.server.signal(rustix::process::Signal::TERM);

    let mut logs = [String::new(), String::new()];
    while let Some(item) = next(&mut stream).await {
        let Item::Event(event) = item else {
            panic!("{item:?}")
        };
        let record: serde_json::Value = serde_json::from_str(&event.json).unwrap();
        assert_eq!(record["type"], event.r#type);
        assert_eq!(record["node"].as_str().unwrap_or_default(), event.node);
        assert_eq!(
            record.get("members").unwrap_or(&json!([])),
            &json!(event.view)
        );
        logs[event.run as usize - 1] += &(event.json + "\n");
    }
    assert_eq!(
        logs,
        [1, 2].map(|run| served.lab.read(&format!("out/run-{run}/events.jsonl")))
    );
}

#[tokio::test]
async fn a_slow_subscriber_stalls_nothing_and_is_told_how_much_it_missed() {
    let (served, client) = Served::running(LINE, Clock::Virtual).await;
    // A small window, so that the connection itself holds few events.
    let endpoint = Endpoint::from_shared(format!("http://{}", served.address)).unwrap();
    let channel = endpoint
        .initial_stream_window_size(1 << 14)
        .connect()
        .await
        .unwrap();
    let request = api::WatchRequest {
        types: vec!["links".into(), "end".into()],
    };
    let mut slow = TestbedClient::new(channel)
        .watch(request)
        .await
        .unwrap()
        .into_inner();
    let mut choosy = client.watch(&["fault"]).await.unwrap();

    let flap = event("{ flap: { between: [a, b], period: 1ms }, for: 12s }");
    client.inject(flap).await.unwrap();
    client.advance(seconds(12.0)).await.unwrap();
    client.finish().await.unwrap();

    let (mut received, mut missed) = (0, 0);
    loop {
        match next(&mut slow).await.unwrap() {
            Item::Event(event) if event.r#type == "end" => break,
            Item::Event(_) => received += 1,
            Item::Missed(count) => missed += count,
        }
    }
    assert!(missed > 0);
    assert_eq!(received + missed, 24_000);
    assert!(matches!(next(&mut choosy).await, Some(Item::Event(event)) if event.r#type == "fault"));
}

#[tokio::test]
async fn subscribers_are_limited_and_one_that_leaves_makes_room() {
    let served = Served::new(&[]);
    let client = served.client().await;
    assert_refused(
        client.watch(&["views"]).await,
        Code::InvalidArgument,
        "the types are",
    );
    let mut streams = Vec::new();
    for _ in 0..64 {
        streams.push(client.watch(&[]).await.unwrap());
    }
    assert_refused(client.watch(&[]).await, Code::ResourceExhausted, "64");
    streams.pop();
    let room = async { while client.watch(&[]).await.is_err() {} };
    tokio::time::timeout(LONG, room).await.unwrap();
}
