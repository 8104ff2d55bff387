//! The records that pass between the simulator and the driver in the kernel.

use std::{
    io::{self, ErrorKind, Read, Write},
    os::unix::net::UnixStream,
    time::Duration,
};

use bytes::{Buf, BufMut, Bytes, BytesMut};
use grplab_medium::{Nanos, NodeId};
use grplab_proto::guest::{FromGuest, ToGuest, from_guest, to_guest};
use prost::Message;

const FRAME: u32 = 1;
const MESSAGE: u32 = 2;
const RUN: u32 = 3;
const STOP: u32 = 4;
const BUSY: u32 = 6;
const HEADER: usize = 12;
const MAX_LENGTH: usize = 1 << 20;

/// What the nodes have done.
pub(super) enum Output {
    Frame(Bytes),
    Message(from_guest::Kind),
}

pub(super) enum Record {
    Output(NodeId, Output),
    /// The kernel waits at the time `now`, and has not been idle since `busy_since`.
    Stop {
        now: Nanos,
        busy_since: Nanos,
        /// Without input, it will do nothing before this.
        wake: Nanos,
    },
    /// The node and the name of the program that has the processor.
    Busy(NodeId, String),
}

pub(super) struct Wire {
    socket: UnixStream,
    outgoing: Vec<u8>,
    incoming: BytesMut,
    buffer: Box<[u8]>,
}

impl Wire {
    /// No read waits for longer than `timeout`.
    pub(super) fn new(socket: UnixStream, timeout: Duration) -> io::Result<Self> {
        socket.set_read_timeout(Some(timeout))?;
        Ok(Self {
            socket,
            outgoing: Vec::new(),
            incoming: BytesMut::new(),
            buffer: vec![0; 64 << 10].into(),
        })
    }

    pub(super) fn queue_frame(&mut self, node: NodeId, frame: &[u8]) {
        self.queue(FRAME, node, frame);
    }

    pub(super) fn queue_message(&mut self, node: NodeId, kind: to_guest::Kind) {
        let kind = Some(kind);
        self.queue(MESSAGE, node, &ToGuest { node, kind }.encode_to_vec());
    }

    pub(super) fn has_queued(&self) -> bool {
        !self.outgoing.is_empty()
    }

    /// Has the clock go on to `time` before what is queued arrives. That gives a stop of its own.
    pub(super) fn delay_queued(&mut self, time: Nanos) {
        let queued = self.outgoing.len();
        self.queue(RUN, 0, &time.to_le_bytes());
        self.outgoing.rotate_left(queued);
    }

    /// Sends what is queued, and lets the kernel's clock go on.
    pub(super) fn run(&mut self, until: Nanos) -> io::Result<()> {
        self.queue(RUN, 0, &until.to_le_bytes());
        let sent = self.socket.write_all(&self.outgoing);
        self.outgoing.clear();
        sent
    }

    /// `None` if no record came in time.
    pub(super) fn receive(&mut self) -> io::Result<Option<Record>> {
        loop {
            if let Some(record) = self.parse()? {
                return Ok(Some(record));
            }
            match self.socket.read(&mut self.buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(length) => self.incoming.extend_from_slice(&self.buffer[..length]),
                Err(it) if matches!(it.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    return Ok(None);
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn queue(&mut self, kind: u32, node: NodeId, bytes: &[u8]) {
        for word in [kind, node, bytes.len() as u32] {
            self.outgoing.put_u32_le(word);
        }
        self.outgoing.extend_from_slice(bytes);
    }

    fn parse(&mut self) -> io::Result<Option<Record>> {
        let Some(mut header) = self.incoming.get(..HEADER) else {
            return Ok(None);
        };
        let [kind, node, length] = [(); 3].map(|()| header.get_u32_le());
        let length = length as usize;
        let garbled = || {
            let text = format!("a bad record of kind {kind}, with {length} bytes");
            io::Error::new(ErrorKind::InvalidData, text)
        };
        if length > MAX_LENGTH {
            return Err(garbled());
        } else if self.incoming.len() < HEADER + length {
            return Ok(None);
        }
        self.incoming.advance(HEADER);
        let mut bytes = self.incoming.split_to(length).freeze();
        Ok(Some(match kind {
            FRAME => Record::Output(node, Output::Frame(bytes)),
            MESSAGE => {
                let FromGuest { node, kind } = FromGuest::decode(bytes).map_err(|_| garbled())?;
                Record::Output(node, Output::Message(kind.ok_or_else(garbled)?))
            }
            STOP if length >= 24 => Record::Stop {
                now: bytes.get_u64_le(),
                busy_since: bytes.get_u64_le(),
                wake: bytes.get_u64_le(),
            },
            BUSY => {
                // The host's name comes first.
                let name = bytes.split(|&byte| byte == 0).nth(1);
                Record::Busy(node, String::from_utf8_lossy(name.unwrap_or(&[])).into())
            }
            _ => return Err(garbled()),
        }))
    }
}
