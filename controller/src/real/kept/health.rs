//! A container's health check, run through its keeper.

use std::time::Duration;

use futures::Stream;
use tokio::time::{Instant, sleep, timeout};

use super::{link::Link, roster::Health};

/// The longest pause between checks until one has passed, since the clock may be waiting.
const FIRST_INTERVAL: Duration = Duration::from_millis(250);

/// Gives `Ok` for each check that passes, and the cause for each that leaves it unhealthy.
///
/// `is_new` says that the command has just started, and so has its start period.
pub(super) fn verdicts(
    health: Health,
    link: Link,
    is_new: bool,
) -> impl Stream<Item = Result<(), String>> {
    let failing = health.interval.saturating_mul(health.retries);
    let patience = health.start_period.saturating_add(failing);
    let start = is_new.then(Instant::now);
    let state = (health, link, start, 0);
    futures::stream::unfold(
        state,
        move |(health, link, start, mut failures)| async move {
            let verdict = loop {
                sleep(start.map_or(health.interval, |_| health.interval.min(FIRST_INTERVAL))).await;
                let cause = match timeout(health.timeout, link.run(&health.command)).await {
                    Ok(Ok(ran)) if ran.status.success() => {
                        failures = 0;
                        break Ok(());
                    }
                    Ok(Ok(ran)) => {
                        let output = String::from_utf8_lossy(&ran.stdout);
                        let last = output
                            .trim()
                            .lines()
                            .next_back()
                            .map(|it| format!(": {it}"));
                        let status = ran.status.code().unwrap_or(-1);
                        format!("its check gave status {status}{}", last.unwrap_or_default())
                    }
                    Ok(Err(error)) => error.to_string(),
                    Err(_) => "its check ran out of time".into(),
                };
                failures += 1;
                if start.map_or(failures >= health.retries, |it| it.elapsed() >= patience) {
                    break Err(cause);
                }
            };
            Some((verdict, (health, link, None, failures)))
        },
    )
}
