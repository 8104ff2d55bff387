//! The controller's end of the connection to one keeper.

use std::{
    collections::HashMap,
    io,
    os::unix::process::ExitStatusExt,
    process::{ExitStatus, Output},
    sync::{Arc, Mutex, MutexGuard},
};

use grplab_host::keeper::{News, Order};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::UnixStream,
    sync::{mpsc, oneshot},
};

/// Far more than a keeper says in one line.
const MAX_LINE: u64 = 1 << 20;

type Answer = Result<(u8, Vec<u8>), String>;
type Runs = HashMap<u64, oneshot::Sender<Answer>>;

#[derive(Clone)]
pub(crate) struct Link {
    /// `None` is the end of the orders, upon which the keeper ends its command and hangs up.
    orders: mpsc::UnboundedSender<Option<Order>>,
    /// The commands that have yet to end. `None` once the keeper is gone.
    runs: Arc<Mutex<Option<Runs>>>,
}

/// The next line, unless there is none or it is too long.
pub(super) async fn read_line(from: &mut (impl AsyncBufReadExt + Unpin)) -> Option<String> {
    let mut line = String::new();
    from.take(MAX_LINE).read_line(&mut line).await.ok()?;
    line.pop().filter(|&last| last == '\n').map(|_| line)
}

impl Link {
    /// The keeper's news goes to `inbox` with its `place`, and then `None` when it is gone.
    pub(super) fn new(
        stream: BufReader<UnixStream>,
        place: usize,
        inbox: mpsc::Sender<(usize, Option<News>)>,
    ) -> Self {
        let (reader, mut writer) = tokio::io::split(stream);
        let (orders, mut outbox) = mpsc::unbounded_channel();
        let runs = Arc::new(Mutex::new(Some(HashMap::new())));
        let link = Self { orders, runs };
        tokio::spawn(async move {
            while let Some(Some(order)) = outbox.recv().await {
                let line = serde_json::to_string(&order)? + "\n";
                writer.write_all(line.as_bytes()).await?;
            }
            writer.shutdown().await
        });
        let (own, mut reader) = (link.clone(), BufReader::new(reader));
        tokio::spawn(async move {
            while let Some(line) = read_line(&mut reader).await
                && let Ok(news) = serde_json::from_str(&line)
            {
                match news {
                    News::Ran(id, answer) => _ = own.forget(id).map(|it| it.send(answer)),
                    news => _ = inbox.send((place, Some(news))).await,
                }
            }
            *own.runs() = None;
            let _ = inbox.send((place, None)).await;
        });
        link
    }

    pub(super) fn order(&self, order: Order) {
        let _ = self.orders.send(Some(order));
    }

    pub(super) fn close(&self) {
        let _ = self.orders.send(None);
    }

    fn runs(&self) -> MutexGuard<'_, Option<Runs>> {
        self.runs.lock().expect("no holder panics")
    }

    fn forget(&self, id: u64) -> Option<oneshot::Sender<Answer>> {
        self.runs().as_mut()?.remove(&id)
    }

    /// Runs a command in the container. Dropping the future ends it.
    pub(crate) async fn run(&self, words: &[String]) -> io::Result<Output> {
        struct Pending<'a>(&'a Link, u64);
        impl Drop for Pending<'_> {
            fn drop(&mut self) {
                if self.0.forget(self.1).is_some() {
                    self.0.order(Order::Cancel(self.1));
                }
            }
        }
        let (pending, (tell, answer)) = (Pending(self, rand::random()), oneshot::channel());
        self.runs().as_mut().map(|it| it.insert(pending.1, tell));
        self.order(Order::Run(pending.1, words.to_vec()));
        let answer = answer.await.unwrap_or(Err("its container is gone".into()));
        let (status, stdout) = answer.map_err(io::Error::other)?;
        Ok(Output {
            status: ExitStatus::from_raw(i32::from(status) << 8),
            stdout,
            stderr: Vec::new(),
        })
    }
}
