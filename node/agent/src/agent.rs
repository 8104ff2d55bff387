//! The one interface between a node and its driver: time and inputs in, outputs and a deadline out.

use std::{fmt, time::Duration};

use bytes::Bytes;
use grplab_group::{MessageId, Messenger, SendError};
use grplab_proto::{
    MESSAGE_ETHER_TYPE,
    group::SendResponse,
    node::{Welcome, from_node, to_node},
};

use crate::{
    Context, Frame, Names, NodeId, Protocol, Rest, clock::SkewedClock, messages::Messages,
    program::Elsewhere, registry,
};

/// One life of one node: a [`Protocol`] and its group messages, on a clock that can be skewed.
///
/// After each `handle_*`, a driver drains [`poll_output`](Self::poll_output) and then reads
/// [`poll_timeout`](Self::poll_timeout). Times are those of any steady clock.
pub struct Agent {
    clock: SkewedClock,
    node: Context,
    protocol: Box<dyn Protocol>,
    /// Between the protocol and the radio, if the node carries group messages.
    messages: Option<Box<Messages>>,
    malformed: u32,
}

impl Agent {
    /// Starts the protocol that `welcome` names, or says why that cannot be done.
    pub fn new(now: Duration, welcome: &Welcome, names: Names) -> Result<Self, String> {
        Self::start(now, welcome, names, registry::start)
    }

    /// Carries the group messages of a node whose protocol is a user's program. Its driver gives it
    /// all the node's inputs, gives the program [its part](crate::for_program) of them, and shows
    /// it [what the program says](Self::handle_program_output).
    pub fn carrier(now: Duration, welcome: &Welcome, names: Names) -> Result<Self, String> {
        Self::start(now, welcome, names, |_| Ok(Box::new(Elsewhere)))
    }

    fn start(
        now: Duration,
        welcome: &Welcome,
        names: Names,
        protocol: fn(&mut Context) -> Result<Box<dyn Protocol>, String>,
    ) -> Result<Self, String> {
        let mut node = Context::new(welcome, names).ok_or("no protocol settings")?;
        let mut clock = SkewedClock::new(now, node.now);
        clock.set_rate(now, welcome.clock_rate);
        let mut agent = Self {
            clock,
            protocol: protocol(&mut node)?,
            node,
            messages: Messages::of_run(now, welcome).map(Box::new),
            malformed: 0,
        };
        agent.show_messenger(0);
        Ok(agent)
    }

    /// Carries group messages between addresses of the driver's own, which need not be the
    /// protocol's ids. The driver then says whom frames are [from](Self::handle_frame_from), and
    /// who the [members](Self::handle_members) are.
    pub fn with_messenger(mut self, messenger: Messenger) -> Self {
        self.messages = Some(Messages::with_own_addresses(messenger).into());
        self
    }

    /// Moves an agent that has had no input yet to another clock, on which it started at `now`.
    pub fn start_clock_at(&mut self, now: Duration) {
        self.clock.start_at(now);
    }

    /// Keeps received messages for [`Self::poll_message`]. False if the node carries none.
    pub fn keep_messages(&mut self) -> bool {
        let inbox = self.messages.as_mut().map(|it| &mut it.inbox);
        inbox.map(Option::get_or_insert_default).is_some()
    }

    /// Takes a message of the node contract: frames, a fault, a position or a later welcome.
    pub fn handle_input(&mut self, now: Duration, input: &to_node::Kind) {
        self.node.now = self.clock.local(now);
        match input {
            to_node::Kind::Deliveries(deliveries) => {
                for it in &deliveries.frames {
                    let frame = Frame::new(it.sender, &it.payload);
                    match it.ether_type {
                        0 => self.handle_frame(now, &frame, it.signal_dbm),
                        other => self.handle_packet(now, &frame, other),
                    }
                }
            }
            to_node::Kind::Skew(skew) => self.clock.set_rate(now, skew.clock_rate),
            to_node::Kind::Welcome(welcome) => {
                self.clock.set_rate(now, welcome.clock_rate);
                if let Some(messages) = &mut self.messages {
                    messages.handle_welcome(now, welcome);
                }
            }
            to_node::Kind::Position(position) => self.node.locate(*position),
            to_node::Kind::Corrupt(it) => {
                let first = self.node.outputs.len();
                self.protocol.on_corrupt(&mut self.node, it.seed, &it.known);
                self.show_messenger(first);
            }
            _ => {}
        }
    }

    /// Takes a frame, and the power at which it was received.
    #[inline]
    pub fn handle_frame(&mut self, now: Duration, frame: &Frame, signal_dbm: Option<f32>) {
        self.node.signal_dbm = signal_dbm;
        self.handle_frame_from(now, frame, frame.sender());
    }

    /// Takes a frame whose sender group messages know as `address`.
    pub fn handle_frame_from(&mut self, now: Duration, frame: &Frame, address: NodeId) {
        self.node.now = self.clock.local(now);
        let (first, node, whole) = (self.node.outputs.len(), &mut self.node, frame.bytes());
        let for_protocol = match &mut self.messages {
            Some(messages) if messages.messenger.config().is_apart() => {
                messages.messenger.handle_heard(node.now, address);
                Some(whole)
            }
            Some(messages) => messages.messenger.handle_frame(node.now, address, whole),
            None => Some(whole),
        };
        match for_protocol {
            // Receivers share the decoding of a whole frame.
            Some(part) if part.len() == whole.len() => self.protocol.on_frame(node, frame),
            Some(part) => (self.protocol).on_frame(node, &Frame::new(frame.sender(), part)),
            None => {}
        }
        self.malformed += u32::from(std::mem::take(&mut node.malformed));
        self.show_messenger(first);
    }

    /// Takes a frame that is not the protocol's, since it has an EtherType.
    pub fn handle_packet(&mut self, now: Duration, frame: &Frame, ether_type: u32) {
        if let Some(messages) = &mut self.messages
            && ether_type == u32::from(MESSAGE_ETHER_TYPE)
        {
            self.node.now = self.clock.local(now);
            // What comes back is a damaged one, which is of no concern to the protocol.
            (messages.messenger).handle_frame(self.node.now, frame.sender(), frame.bytes());
            messages.pass_on(&mut self.node);
        }
    }

    /// Takes what a [carrier's](Self::carrier) program has said. The driver passes that on itself,
    /// after the agent's earlier outputs and before its later ones.
    pub fn handle_program_output(&mut self, now: Duration, output: &from_node::Kind) {
        self.node.now = self.clock.local(now);
        if let from_node::Kind::View(view) = output {
            let first = self.node.outputs.len();
            self.node.set_view(view.members.iter().copied());
            self.node.outputs.truncate(first);
            self.handle_members(now, &view.members);
        } else if let Some(messages) = &mut self.messages {
            messages.handle_sending(self.node.now, output);
        }
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Duration) {
        let (local, first) = (self.clock.local(now), self.node.outputs.len());
        self.node.now = local;
        let round = self.node.timers.round(local);
        while self.node.timers.advance(round) {
            self.protocol.on_timer(&mut self.node);
        }
        self.show_messenger(first);
        if let Some(messages) = &mut self.messages {
            messages.send_traffic(now, &mut self.node);
        }
    }

    /// Takes the addresses of the group's members; see [`Self::with_messenger`].
    pub fn handle_members(&mut self, now: Duration, addresses: &[NodeId]) {
        self.node.now = self.clock.local(now);
        if let Some(messages) = &mut self.messages {
            messages.messenger.handle_view(self.node.now, addresses);
            messages.pass_on(&mut self.node);
        }
    }

    /// Sends an application's message to the group.
    pub fn handle_send(
        &mut self,
        now: Duration,
        payload: Bytes,
    ) -> Result<SendResponse, SendError> {
        self.node.now = self.clock.local(now);
        let messages = (self.messages.as_mut()).ok_or(SendError::TooLarge { most: 0 })?;
        messages.send(now, &mut self.node, payload)
    }

    /// Like [`Self::handle_send`], but past the node's share of the channel the message waits. One
    /// that is too large, or finds 256 waiting, is noted as refused.
    pub fn queue_send(&mut self, now: Duration, payload: Bytes) {
        self.node.now = self.clock.local(now);
        if let Some(messages) = &mut self.messages {
            messages.queue_send(now, &mut self.node, payload);
        }
    }

    /// The next thing that the node has to tell the medium, in the words of the node contract.
    #[inline]
    pub fn poll_output(&mut self) -> Option<from_node::Kind> {
        self.node.outputs.pop_front()
    }

    /// The next message for the application; see [`Self::keep_messages`].
    pub fn poll_message(&mut self) -> Option<(MessageId, Bytes)> {
        self.messages.as_mut()?.inbox.as_mut()?.pop_front()
    }

    /// How many frames the protocol could not decode since the last call.
    #[inline]
    pub fn poll_malformed(&mut self) -> u32 {
        std::mem::take(&mut self.malformed)
    }

    /// When the next timer is due; [`Duration::MAX`] if all are off.
    pub fn poll_timeout(&self) -> Duration {
        let messages = self.messages.as_ref().and_then(|it| it.poll_timeout());
        let due = self
            .node
            .timers
            .deadline()
            .into_iter()
            .chain(messages)
            .min();
        due.map_or(Duration::MAX, |due| self.clock.when(due))
    }

    /// What the node's own clock reads at `now`.
    pub fn local_time(&self, now: Duration) -> Duration {
        self.clock.local(now)
    }

    /// The node's id.
    pub fn id(&self) -> NodeId {
        self.node.id()
    }

    /// The present view.
    pub fn view(&self) -> &[NodeId] {
        self.node.view()
    }

    /// The largest group message, in bytes.
    pub fn max_payload(&self) -> u32 {
        (self.messages.as_ref()).map_or(0, |it| it.messenger.config().max_payload() as u32)
    }

    /// Whether a frame has left its driver nothing to do: no output to take, and no timer to set.
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.node.outputs.is_empty() && self.acts_only_on_timer()
    }

    /// See [`Protocol::listens`].
    pub fn listens(&self) -> bool {
        self.messages.is_some() || self.protocol.listens()
    }

    /// See [`Protocol::rest`]. The time is the driver's.
    pub fn rest(&self) -> Option<Rest> {
        let mut rest = self.protocol.rest().filter(|_| self.acts_only_on_timer())?;
        rest.until = rest.until.map(|until| self.clock.when(until));
        Some(rest)
    }

    fn acts_only_on_timer(&self) -> bool {
        self.messages.is_none() && self.protocol.acts_only_on_timer()
    }

    /// Lets group messages act on the protocol's outputs from `first` on.
    fn show_messenger(&mut self, first: usize) {
        if let Some(messages) = &mut self.messages {
            messages.handle_outputs(&mut self.node, first);
        }
    }
}

impl fmt::Debug for Agent {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.node.fmt(f)
    }
}
