//! `group`, the group service from a shell.

use std::{
    io::{self, BufRead, Read, Write},
    time::Duration,
};

use clap::{Args, Subcommand};
use grplab_client::{
    Address, Code, Status,
    group::{Event, Events, Group as Client, Position, Steer, api},
};
use grplab_controller::Error;
use grplab_proto::{DEFAULT_GROUP_API, GROUP_API_VARIABLE};
use serde_json::{Value, json};

use super::{Outcome, ctl::show::printable};
use crate::terminal::{block_on, say};

/// A node answers at once, unless it is frozen.
const PATIENCE: Duration = Duration::from_secs(10);
/// Far above the largest message, so that the node can refuse a long line whole.
const MAX_LINE: u64 = 64 << 10;

#[derive(Args)]
pub(crate) struct ApiArgs {
    /// The socket of the group service
    #[arg(long, global = true, env = GROUP_API_VARIABLE, value_name = "ipc://PATH", default_value = DEFAULT_GROUP_API)]
    pub api: Address,
}

#[derive(Args)]
pub(crate) struct Group {
    #[command(subcommand)]
    call: Call,
    #[command(flatten)]
    api: ApiArgs,
    /// Print JSON, an object on each line
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Call {
    /// Print the members
    View,
    /// Send a message to the other members; exit with 1 if there are none
    Send {
        /// The message [default: each line of standard input]
        #[arg(allow_negative_numbers = true)]
        text: Option<String>,
        /// Fail rather than wait if the node has used its share of the channel
        #[arg(long)]
        no_wait: bool,
    },
    /// Print each message as it arrives
    Listen,
    /// Print the members, and then who joins and leaves
    Watch,
    /// Print who this node is and what is wrong; exit with 1 if anything is
    Status,
    /// Print where this node is, and exit with 1 if that is not known; or tell a daemon
    #[command(allow_negative_numbers = true)]
    Position {
        /// Metres east, north and up
        #[arg(num_args = 2..=3, value_names = ["X", "Y", "Z"])]
        point: Vec<f64>,
        /// Metres a second
        #[arg(long, requires = "point", default_value_t = 0.0)]
        speed: f64,
        /// Degrees clockwise from north [default: as before]
        #[arg(long, requires = "point")]
        heading: Option<f64>,
    },
    /// Print how applications steer this node, for a vehicle's controller to carry out
    Steering,
}

impl Group {
    pub(crate) fn execute(self) -> Outcome {
        block_on(async |stop| {
            tokio::select! {
                outcome = self.call() => outcome,
                () = stop => Ok(super::run::INTERRUPTED),
            }
        })
    }

    async fn call(&self) -> Outcome {
        let group = promptly(Client::connect(&self.api.api)).await?;
        match &self.call {
            Call::View => {
                let members = promptly(group.view()).await?;
                say(self.either(json!({ "members": members }), list(&members, "\n")))?;
            }
            Call::Send { text, no_wait } => {
                // Sending may rightly wait, so this is what notices a frozen node.
                promptly(group.view()).await?;
                if let Some(text) = text {
                    return Ok((!self.send(&group, text.as_bytes(), *no_wait).await?).into());
                }
                let mut all_went = true;
                while let Some(line) = read_line().await? {
                    all_went &= self.send(&group, &line, *no_wait).await?;
                }
                return Ok((!all_went).into());
            }
            Call::Listen => self.follow(promptly(group.messages()).await?).await?,
            Call::Watch => self.follow(promptly(group.changes()).await?).await?,
            Call::Steering => self.follow(promptly(group.steering()).await?).await?,
            Call::Position {
                point,
                speed,
                heading,
            } => {
                if let [x, y, ref z @ ..] = point[..] {
                    let (z, speed, heading) = (*z.first().unwrap_or(&0.0), *speed, *heading);
                    promptly(group.set_position(Position {
                        driven: false,
                        x,
                        y,
                        z,
                        speed,
                        heading,
                    }))
                    .await?;
                } else {
                    let position = promptly(group.position()).await?;
                    say(self.position(position))?;
                    return Ok(position.is_none().into());
                }
            }
            Call::Status => {
                let status = promptly(group.status()).await?;
                say(self.either(status_json(&status), status_text(&status)))?;
                return Ok((!status.problems.is_empty()).into());
            }
        }
        Ok(0)
    }

    /// Returns whether the message had anybody to go to.
    async fn send(&self, group: &Client, payload: &[u8], no_wait: bool) -> Result<bool, Error> {
        let sent = if no_wait {
            group.try_send(payload).await
        } else {
            group.send(payload).await
        };
        let api::SendResponse { number, recipients } = sent.map_err(failure)?;
        if self.json {
            say(json!({ "number": number, "recipients": recipients }).to_string())?;
        }
        if recipients == 0 {
            tracing::warn!("message {number} had nobody to go to: this node is alone in its group");
        }
        Ok(recipients > 0)
    }

    fn either(&self, json: Value, text: String) -> String {
        if self.json { json.to_string() } else { text }
    }

    fn position(&self, position: Option<Position>) -> String {
        let Some(it @ Position { x, y, z, speed, .. }) = position else {
            return self.either(json!({ "position": null }), "unknown".into());
        };
        let heading = it.heading();
        self.either(
            json!({ "position": [x, y, z], "speed": speed, "heading": heading }),
            format!("{x} {y} {z} speed {speed} heading {heading}"),
        )
    }

    fn steer(&self, Steer { speed, goal }: Steer) -> String {
        let goal = goal.map(|it| Vec::from_iter([it.x, it.y].into_iter().chain(it.z)));
        let point = goal.iter().flatten().map(|it| format!(" {it}"));
        let words = [
            goal.is_some()
                .then(|| format!("goal{}", String::from_iter(point))),
            speed.map(|speed| format!("speed {speed}")),
            (goal.is_none() && speed.is_none()).then(|| "release".into()),
        ];
        let text = Vec::from_iter(words.into_iter().flatten()).join(" ");
        self.either(json!({ "speed": speed, "goal": goal }), text)
    }

    async fn follow(&self, mut events: Events) -> Result<(), Error> {
        tracing::info!("subscribed");
        loop {
            let line = match events.next().await.map_err(failure)? {
                Event::Message(message) => {
                    let text = String::from_utf8_lossy(&message.payload);
                    let mut json = json!({ "from": message.sender, "text": text });
                    if text.as_bytes() != message.payload {
                        let hex = message.payload.iter().map(|byte| format!("{byte:02x}"));
                        json["hex"] = hex.collect::<String>().into();
                    }
                    self.either(json, printable(&format!("{}: {text}", message.sender)))
                }
                Event::Change(change) => {
                    let (members, joined, left) = (change.members, change.joined, change.left);
                    let joins = joined.iter().map(|name| format!("+{name}"));
                    let leaves = left.iter().map(|name| format!("-{name}"));
                    let steps = list(&joins.chain(leaves).collect::<Vec<_>>(), " ");
                    let text = format!("{steps} = {}", list(&members, ", "));
                    self.either(
                        json!({ "members": members, "joined": joined, "left": left }),
                        text,
                    )
                }
                Event::Steer(steer) => self.steer(steer),
                Event::Missed(api::Missed {
                    steers: steers @ 1..,
                    ..
                }) => self.either(
                    json!({ "missed": { "steers": steers } }),
                    format!("(too slow: missed {steers} orders)"),
                ),
                Event::Position(_) | Event::Welcome(_) | Event::Skew(_) => continue,
                Event::Missed(api::Missed {
                    messages, changes, ..
                }) => self.either(
                    json!({ "missed": { "messages": messages, "changes": changes } }),
                    format!("(too slow: missed {messages} messages and {changes} changes)"),
                ),
            };
            // Off this thread, so that a reader that has stalled does not keep Ctrl-C from working.
            let write = move || writeln!(io::stdout(), "{line}");
            match blocking(write).await {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(()),
                written => written.map_err(|error| {
                    Error::testbed(format!("cannot write to standard output: {error}"))
                })?,
            }
        }
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}

/// The next line of standard input, without its ending.
async fn read_line() -> Result<Option<Vec<u8>>, Error> {
    let read = || {
        let mut line = Vec::new();
        (io::stdin().lock().take(MAX_LINE)).read_until(b'\n', &mut line)?;
        let text = line.strip_suffix(b"\n");
        let text = text.map_or(&line[..], |text| text.strip_suffix(b"\r").unwrap_or(text));
        Ok((!line.is_empty()).then(|| text.to_vec()))
    };
    let line = blocking(read).await;
    line.map_err(|error| Error::input(format!("cannot read standard input: {error}")))
}

async fn promptly<T>(call: impl Future<Output = Result<T, Status>>) -> Result<T, Error> {
    let answer = tokio::time::timeout(PATIENCE, call).await;
    (answer.map_err(|_| Error::testbed("the group service does not answer"))?).map_err(failure)
}

fn failure(status: Status) -> Error {
    let cause = printable(status.message());
    match status.code() {
        Code::InvalidArgument | Code::OutOfRange => Error::input(cause),
        _ => Error::testbed(cause),
    }
}

fn list(names: &[String], between: &str) -> String {
    let names: Vec<_> = names.iter().map(|name| printable(name)).collect();
    names.join(between)
}

fn drops(status: &api::Status) -> [(&'static str, u64); 7] {
    let dropped = status.dropped.unwrap_or_default();
    [
        ("malformed", dropped.malformed),
        ("forged", dropped.forged),
        ("replayed", dropped.replayed),
        ("unproven", dropped.unproven),
        ("excess", dropped.excess),
        ("duplicate", dropped.duplicate),
        ("late", dropped.late),
    ]
}

fn status_json(status: &api::Status) -> Value {
    let problems = status.problems.iter().map(|problem| {
        let kind = problem
            .kind()
            .as_str_name()
            .trim_start_matches("PROBLEM_KIND_");
        json!({ "kind": kind.to_lowercase(), "text": problem.text })
    });
    json!({
        "name": status.name,
        "id": status.id,
        "max_payload": status.max_payload,
        "keyed": status.keyed,
        "unread": status.unread,
        "problems": Value::from_iter(problems),
        "dropped": Value::from_iter(drops(status)),
    })
}

fn status_text(status: &api::Status) -> String {
    let drops = drops(status).map(|(cause, count)| format!("{count} {cause}"));
    let network = if status.keyed { "keyed" } else { "open" };
    let mut lines = vec![
        format!("name     {} (id {})", status.name, status.id),
        format!("network  {network}"),
        format!("dropped  {}", drops.join(", ")),
        format!("unread   {}", status.unread),
    ];
    let problems = status.problems.iter();
    lines.extend(problems.map(|problem| format!("problem  {}", problem.text)));
    list(&lines, "\n")
}
