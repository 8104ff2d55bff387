//! The daemon process: sockets, a clock and the API around the [`Service`].

use std::{
    fs::{self, File, Permissions},
    io::{self, Write},
    net::IpAddr,
    os::unix::fs::{OpenOptionsExt, PermissionsExt},
    path::Path,
    task::Poll,
    time::Duration,
};

use grplab_node::api::{Acts, Api, Request};
use grplab_proto::{Address, group::ProblemKind, node::VehicleReply};
use rand::{SeedableRng, rngs::StdRng};
use rustix::{
    fs::OFlags,
    time::{ClockId, clock_gettime},
};
use tokio::io::ReadBuf;

use crate::{
    Config,
    faults::Faults,
    interface::Interface,
    service::{Output, Service},
    wire::MAX_DATAGRAM,
};

/// How often sockets that have stopped working are made anew.
const REOPEN_GAP: Duration = Duration::from_millis(500);

/// Why a daemon could not start. Once it has, nothing ends it but `stop`.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something in the [`Config`] is out of range.
    #[error("{0}")]
    Settings(String),
    /// An interface does not exist.
    #[error("cannot use the interface {0:?}: {1}")]
    Interface(String, #[source] io::Error),
    /// The API's socket cannot be made.
    #[error(transparent)]
    Api(io::Error),
}

struct Actor {
    config: Config,
    service: Service,
    api: Api,
    interfaces: Vec<Interface>,
    /// Which socket is read first, in turn, so that a flood on one does not starve the others.
    turn: usize,
    reopen_at: Duration,
}

/// Runs the group service until `stop` completes.
pub async fn run(mut config: Config, stop: impl Future<Output = ()>) -> Result<(), Error> {
    config.interfaces.sort();
    config.interfaces.dedup();
    let service = Service::new(&config, StdRng::from_seed(rand::random()));
    let interfaces = config.interfaces.iter().map(|name| {
        Interface::new(name, config.port, config.ip)
            .map_err(|error| Error::Interface(name.clone(), error))
    });
    let mut actor = Actor {
        service: service.map_err(Error::Settings)?,
        interfaces: interfaces.collect::<Result<_, _>>()?,
        api: Api::serve(&config.api, &config.name)
            .await
            .map_err(Error::Api)?,
        config,
        turn: 0,
        reopen_at: Duration::ZERO,
    };
    if let (Address::Ipc(path), true) = (&actor.config.api, actor.config.api_group) {
        fs::set_permissions(path, Permissions::from_mode(0o660)).map_err(Error::Api)?;
    }
    let mut faults = Faults::open(actor.config.fault_file.as_deref())
        .map_err(|error| Error::Settings(format!("cannot read faults: {error}")))?;
    actor.announce();
    let epoch = since_boot();
    let now = || since_boot().saturating_sub(epoch);
    // One byte more shows a datagram that is too large.
    let mut buffer = [0; MAX_DATAGRAM + 1];
    tokio::pin!(stop);
    loop {
        actor.run_due(now());
        let wait = actor.service.poll_timeout().saturating_sub(now());
        tokio::select! {
            (source, length) = receive(&mut actor.interfaces, &mut actor.turn, &mut buffer) => {
                actor.service.handle_datagram(now(), source, &buffer[..length]);
            }
            request = actor.api.request() => actor.answer(now(), request),
            fault = faults.next() => actor.service.handle_fault(now(), fault),
            () = tokio::time::sleep(wait) => {}
            () = &mut stop => return Ok(()),
        }
    }
}

/// This clock is never set, and it goes on in a suspend, after which neighbours are rightly long unheard.
fn since_boot() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default()
}

/// The source and the length of the next datagram. Safe to cancel.
async fn receive(
    interfaces: &mut [Interface],
    turn: &mut usize,
    buffer: &mut [u8],
) -> (IpAddr, usize) {
    std::future::poll_fn(|context| {
        let sockets = 2 * interfaces.len();
        for _ in 0..sockets {
            *turn = (*turn + 1) % sockets;
            let mut buffer = ReadBuf::new(buffer);
            let polled = interfaces[*turn / 2].poll_receive(*turn % 2 == 1, context, &mut buffer);
            if let Poll::Ready(source) = polled {
                return Poll::Ready((source, buffer.filled().len()));
            }
        }
        Poll::Pending
    })
    .await
}

impl Actor {
    fn announce(&self) {
        let Config { name, id, api, .. } = &self.config;
        let interfaces = self.config.interfaces.join(", ");
        tracing::info!("{name:?} (id {id}) runs on {interfaces}, and serves {api}");
        if self.config.key.is_none() {
            tracing::warn!(
                "the network is open: anyone in range can read its messages, join, and send under any name"
            );
        }
    }

    /// A caller that has gone away needs no answer.
    fn answer(&mut self, now: Duration, request: Request) {
        match request {
            Request::Send(payload, reply) => _ = reply.send(self.service.send(now, payload)),
            Request::Status(reply) => drop(reply.send(self.service.status())),
            Request::Welcome(params, reply) => drop(reply.send(self.service.welcome(now, params))),
            Request::SetPosition(mut position, reply) => {
                // A real vehicle takes its time to obey, if it does.
                position.driven = true;
                self.api.publish_position(position);
                let _ = reply.send(Ok(()));
            }
            Request::CommandVehicle(_, reply) => {
                let _ = reply.send(VehicleReply::error("there is no SUMO beside a daemon"));
            }
            // A failure is for the application itself to print.
            Request::Act(Acts { sends, steers, .. }, reply) => {
                (sends.into_iter()).for_each(|payload| self.service.queue_send(now, payload));
                for steer in steers {
                    if self.api.publish_steer(steer) == 0 {
                        let text = "an application steers, and nobody subscribes to steering";
                        (self.service).note(now, ProblemKind::Application, text.into());
                    }
                }
                let _ = reply.send(Ok(()));
            }
        }
    }

    /// Runs what is due, and passes on what the service has to say.
    fn run_due(&mut self, now: Duration) {
        if now >= self.reopen_at {
            self.reopen_at = now + REOPEN_GAP;
            self.reopen(now);
        }
        if now >= self.service.poll_timeout() {
            self.service.needs_ipv4 = self.interfaces.iter().any(Interface::has_only_ipv4);
            self.service.handle_timeout(now);
        }
        while let Some(output) = self.service.poll_output() {
            match output {
                Output::Datagram(datagram) => {
                    let also_v4 = self.service.neighbour_needs_ipv4(now);
                    for interface in &mut self.interfaces {
                        interface.send(&datagram, also_v4);
                    }
                }
                Output::View(members) => {
                    tracing::info!("the view is {members:?}");
                    if let Some(path) = &self.config.view_file
                        && let Err(error) = append(path, &members)
                    {
                        tracing::warn!("cannot write the view to {}: {error}", path.display());
                    }
                    self.api.publish_view(members);
                }
                Output::Message(sender, id, payload) => {
                    self.api.publish_message(sender, id, payload);
                }
                Output::Warning(text) => tracing::warn!("{text}"),
            }
        }
    }

    fn reopen(&mut self, now: Duration) {
        for interface in &mut self.interfaces {
            if let Some(error) = interface.failure() {
                let text = format!("cannot send on {}: {error}", interface.name);
                self.service.note(now, ProblemKind::Interface, text);
            }
            interface.reopen();
        }
    }
}

/// Never waits, even for a FIFO that nobody reads.
fn append(path: &Path, members: &[String]) -> io::Result<()> {
    let line = shlex::try_join(members.iter().map(String::as_str)).map_err(io::Error::other)?;
    let mut options = File::options();
    let options = options.append(true).create(true);
    let mut file = options
        .custom_flags(OFlags::NONBLOCK.bits() as i32)
        .open(path)?;
    file.write_all((line + "\n").as_bytes())
}
