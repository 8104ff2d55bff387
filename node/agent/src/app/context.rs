//! What an application knows of its node, and what it can do there.

use std::{
    fmt::{Display, Write},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use bytes::Bytes;
use grplab_proto::node::{
    GroupSend, Settings, VehicleCommand, VehicleReply, Welcome, from_node::Kind, vehicle_reply,
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{Context, Names};

/// The most outputs of one call, so that a loop ends in a failure and not with the memory.
const MAX_OUTPUTS: usize = 5_000;
/// The log takes no more from a call that has written this many bytes.
const MAX_LOG: usize = 100_000;

/// A driver's way to carry a command to SUMO, and to wait for the reply.
pub type Sumo = Rc<dyn Fn(VehicleCommand) -> Result<VehicleReply, String>>;

/// An application's node.
pub struct AppContext {
    /// What it has in common with a protocol's.
    pub(super) common: Context,
    name: String,
    max_payload: usize,
    sumo: Sumo,
    pub(super) view: Vec<String>,
    pub(super) log: String,
}

impl AppContext {
    pub(super) fn new(welcome: &Welcome, sumo: Sumo) -> Option<Self> {
        let own = welcome.application.clone()?;
        let settings = Some(Settings {
            params: own.params,
            ..Settings::default()
        });
        let welcome = Welcome {
            settings,
            ..welcome.clone()
        };
        Some(Self {
            common: Context::new(&welcome, Names::default())?,
            view: vec![welcome.name.clone()],
            name: welcome.name,
            max_payload: own.max_payload as usize,
            sumo,
            log: String::new(),
        })
    }

    /// The node's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The node's own clock: model time, unless a fault has made it run fast or slow.
    pub fn now(&self) -> Duration {
        self.common.now()
    }

    /// For random choices. It differs between nodes, between starts, and from the protocol's.
    pub fn seed(&self) -> u64 {
        self.common.seed()
    }

    /// The scenario's `application.params`, or why they are not a `T`.
    pub fn params<T: DeserializeOwned>(&self) -> Result<T, String> {
        self.common.params()
    }

    /// The names of the group's members, sorted, this node's included.
    pub fn view(&self) -> &[String] {
        &self.view
    }

    /// Where the node is, in metres, if that is known.
    pub fn position(&self) -> Option<[f64; 3]> {
        self.common.position()
    }

    /// As [`Context::speed`].
    pub fn speed(&self) -> Option<f64> {
        self.common.speed()
    }

    /// As [`Context::heading`].
    pub fn heading(&self) -> Option<f64> {
        self.common.heading()
    }

    /// As [`Context::set_timer`].
    pub fn set_timer(&mut self, delay: Duration) {
        self.common.set_timer(delay);
    }

    /// As [`Context::cancel_timer`].
    pub fn cancel_timer(&mut self) {
        self.common.cancel_timer();
    }

    /// As [`Context::set_named_timer`].
    #[track_caller]
    pub fn set_named_timer(&mut self, name: &str, delay: Duration) {
        self.common.set_named_timer(name, delay);
    }

    /// As [`Context::cancel_named_timer`].
    pub fn cancel_named_timer(&mut self, name: &str) {
        self.common.cancel_named_timer(name);
    }

    /// As [`Context::timer`].
    pub fn timer(&self) -> Option<Arc<str>> {
        self.common.timer()
    }

    /// The largest message, in bytes.
    pub fn max_payload(&self) -> usize {
        self.max_payload
    }

    /// Sends a message to the other members, with no promise of delivery.
    ///
    /// It never blocks. Once the node has used its share of the channel 256 messages may wait, and
    /// further ones are counted as refused.
    ///
    /// # Panics
    ///
    /// If it is larger than [`max_payload`](Self::max_payload).
    #[track_caller]
    pub fn send(&mut self, payload: impl AsRef<[u8]>) {
        let (payload, most) = (Bytes::copy_from_slice(payload.as_ref()), self.max_payload);
        let size = payload.len();
        assert!(
            size <= most,
            "a message is at most {most} bytes, not {size}"
        );
        (self.with_room().outputs).push_back(Kind::Send(GroupSend { payload }));
    }

    /// As [`Context::set_speed`].
    #[track_caller]
    pub fn set_speed(&mut self, speed: f64) {
        self.with_room().set_speed(speed);
    }

    /// As [`Context::move_to`].
    #[track_caller]
    pub fn move_to(&mut self, x: f64, y: f64, speed: f64) {
        self.with_room().move_to(x, y, speed);
    }

    /// As [`Context::release`].
    #[track_caller]
    pub fn release(&mut self) {
        self.with_room().release();
    }

    /// Records a number in the run's log, as the metric `name`.
    pub fn record(&mut self, name: &str, value: f64) {
        self.common.record(name, value);
    }

    /// Writes a line to the node's log. In virtual time, what the process prints cannot always be
    /// put down to one node.
    pub fn log(&mut self, line: impl Display) {
        if self.log.len() < MAX_LOG {
            let _ = writeln!(self.log, "{line}");
        }
    }

    /// The error of [`Self::sumo`] in the last step of a trip, when SUMO is already past its end.
    pub const GONE: &str = "the vehicle has left SUMO";

    /// Has SUMO carry out a method of `traci.vehicle` for this node's vehicle, and gives its
    /// answer or its error. The `arguments` are those after the vehicle's id, as a tuple or an
    /// array: `node.sumo::<()>("slowDown", (0.0, 2.5))`. Without any, they are `()`.
    pub fn sumo<T: DeserializeOwned>(
        &mut self,
        method: &str,
        arguments: impl Serialize,
    ) -> Result<T, String> {
        let failed = |error| format!("{method}: {error}");
        let arguments = match serde_json::to_value(arguments).map_err(failed)? {
            serde_json::Value::Null => "[]".into(),
            all @ serde_json::Value::Array(_) => all.to_string(),
            one => format!("[{one}]"),
        };
        let command = VehicleCommand {
            node: self.common.id(),
            name: method.into(),
            arguments,
        };
        match (self.sumo)(command)?.kind {
            Some(vehicle_reply::Kind::Value(json)) => serde_json::from_str(&json).map_err(failed),
            Some(vehicle_reply::Kind::Error(error)) => Err(error),
            Some(vehicle_reply::Kind::Gone(_)) => Err(Self::GONE.into()),
            None => Err(format!("{method}: there was no reply")),
        }
    }

    #[track_caller]
    fn with_room(&mut self) -> &mut Context {
        assert!(
            self.common.outputs.len() < MAX_OUTPUTS,
            "more than {MAX_OUTPUTS} messages and commands in one call"
        );
        &mut self.common
    }
}
