//! What every backend is to the driver: a task that takes orders and gives reports.

use std::{sync::Arc, time::Duration};

use grplab_host::control::{Part, Report, Signal};
use grplab_log::Name;
use grplab_medium::NodeId;
use grplab_proto::{Address, Token};
use grplab_scenario::Program;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};

use super::{executor::Executor, nodes::Nodes, ports::Published};
use crate::Error;
pub(super) use grplab_scenario::ServiceOrder;

/// Orders take effect in sequence.
pub(super) enum Order {
    /// Ends any medium that runs, and starts this life of it.
    StartMedium(u32),
    StartNode(NodeId, Name, u32),
    /// The nodes that the clock waits for have all been named.
    FirstNodesNamed,
    Signal(Part, Signal),
    /// For one service of a node that is up and not paused.
    Service(NodeId, String, ServiceOrder),
}

/// The channels are unbounded so that neither side waits for the other; there are at most a few
/// messages for each node.
pub(super) type Orders = UnboundedReceiver<Order>;
/// An error ends the run.
pub(super) type Reports = UnboundedSender<Result<Report, Error>>;
type ExecutorOf = dyn Fn(NodeId, &str, Option<&str>) -> Option<Executor> + Send + Sync;
type ServicesOf = dyn Fn(&Program) -> Vec<String> + Send + Sync;

/// A backend at work. It cleans up when its orders end.
pub struct Launcher {
    /// The medium's gRPC address.
    pub(super) control: Address,
    pub(super) token: Option<Token>,
    /// How long a node may take to say hello.
    pub(super) hello_time: Duration,
    /// Whether every node that is due must say it.
    pub(super) expects_all: bool,
    /// `None` where others start the nodes.
    pub(super) nodes: Option<Nodes>,
    /// Gives what runs commands in an IP node: in the named service, or else in the first.
    pub(super) executor_of: Box<ExecutorOf>,
    /// Gives the names of a stack's services in their order, and none for another program.
    pub(super) services_of: Arc<ServicesOf>,
    pub(super) ports: Published,
    pub(super) reports: UnboundedReceiver<Result<Report, Error>>,
    orders: UnboundedSender<Order>,
    task: tokio::task::JoinHandle<()>,
}

impl Launcher {
    pub(super) fn spawn<Task: Future<Output = ()> + Send + 'static>(
        control: Address,
        token: Option<Token>,
        hello_time: Duration,
        task: impl FnOnce(Orders, Reports) -> Task,
    ) -> Self {
        let (orders, inbox) = mpsc::unbounded_channel();
        let (outbox, reports) = mpsc::unbounded_channel();
        Self {
            control,
            token,
            hello_time,
            expects_all: true,
            nodes: None,
            executor_of: Box::new(|_, _, _| None),
            services_of: Arc::new(|_| Vec::new()),
            ports: Published::default(),
            reports,
            orders,
            task: tokio::spawn(task(inbox, outbox)),
        }
    }

    /// `None` unless the node is an IP node.
    pub(super) fn executor(
        &self,
        node: NodeId,
        name: &str,
        service: Option<&str>,
    ) -> Option<Executor> {
        let program = self.nodes.as_ref()?.programs.of(node, name)?;
        (self.executor_of)(node, name, service).filter(|_| program.is_ip())
    }

    /// A launcher that has died shows as the end of its reports.
    pub(super) fn order(&self, order: Order) {
        let _ = self.orders.send(order);
    }

    /// Waits until everything that was started is gone.
    pub(crate) async fn shut_down(self) {
        drop(self.orders);
        if let Err(error) = self.task.await {
            tracing::error!("cleaning up failed: {error}");
        }
    }
}
