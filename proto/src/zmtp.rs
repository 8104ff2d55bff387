//! As much of ZeroMQ's wire format (ZMTP 3, RFC 23 and 37) as grplab reads and writes itself.

use std::{
    io::{self, BufReader, Read, Write},
    os::unix::net::UnixStream,
};

use prost::Message;
use tokio::io::{AsyncRead, AsyncReadExt};

const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;
/// The flags and eight bytes of length. A short header has one byte of length.
const LONG_HEADER: usize = 9;
/// The most bytes of a PING that its PONG repeats.
const MAX_CONTEXT: usize = 16;
/// Room on a [`Wire`] for the answers of all the receivers of a frame.
const MAX_WIRE_BYTES: usize = 64 << 20;

/// What opens a connection: version 3.0, with the NULL mechanism.
pub const GREETING: [u8; 64] = {
    let (mut greeting, start) = ([0; 64], b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL");
    greeting.split_at_mut(start.len()).0.copy_from_slice(start);
    greeting
};

/// The READY command of a DEALER that names no identity, so that a ROUTER picks a random one.
pub const READY: &[u8] = b"\x04\x1c\x05READY\x0bSocket-Type\0\0\0\x06DEALER";

/// Reads what opens a connection.
pub async fn read_greeting(peer: &mut (impl AsyncRead + Unpin)) -> io::Result<[u8; 64]> {
    let mut greeting = [0; 64];
    peer.read_exact(&mut greeting).await?;
    check_greeting(greeting)
}

fn check_greeting(greeting: [u8; 64]) -> io::Result<[u8; 64]> {
    let has_signature = greeting[0] == 0xff && greeting[9] == 0x7f;
    if !has_signature || greeting[10] < 3 || !greeting[12..].starts_with(b"NULL\0") {
        return Err(invalid("not ZMTP 3 with the NULL mechanism"));
    }
    Ok(greeting)
}

/// A command, or a message of one part, with its header.
#[derive(Debug, Default)]
pub struct Frame(Vec<u8>);

impl Frame {
    /// The frame that holds `message`.
    pub fn of(message: &impl Message) -> Self {
        let mut frame = Self::default();
        frame.fill(message);
        frame
    }

    fn fill(&mut self, message: &impl Message) {
        self.0.clear();
        self.0.resize(LONG_HEADER, LONG);
        message.encode(&mut self.0).expect("a vector grows");
        let length = (self.0.len() - LONG_HEADER) as u64;
        self.0[1..LONG_HEADER].copy_from_slice(&length.to_be_bytes());
    }

    /// Reads a frame whose body has at most `limit` bytes.
    pub async fn read(peer: &mut (impl AsyncRead + Unpin), limit: usize) -> io::Result<Self> {
        let mut frame = Self::default();
        while let Some(room) = frame.next_part(limit)? {
            peer.read_exact(room).await?;
        }
        Ok(frame)
    }

    /// Makes room for what is to be read next: the flags, the length, and then the body.
    fn next_part(&mut self, limit: usize) -> io::Result<Option<&mut [u8]>> {
        let known = self.0.len();
        let wanted = match self.0[..] {
            [] => 1,
            [_] => self.header_size(),
            [flags, ref length @ ..] if known == self.header_size() => {
                let length = length.iter().fold(0, |sum, &it| sum << 8 | u64::from(it));
                if flags & MORE != 0 || length > limit as u64 {
                    let cause = format!("a message with several parts, or above {limit} bytes");
                    return Err(invalid(&cause));
                }
                self.0[0] &= LONG | COMMAND;
                known + length as usize
            }
            _ => known,
        };
        self.0.resize(wanted, 0);
        Ok((wanted > known).then(|| &mut self.0[known..]))
    }

    fn header_size(&self) -> usize {
        if self.0[0] & LONG == 0 {
            2
        } else {
            LONG_HEADER
        }
    }

    /// The frame as it is sent.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// What follows the header.
    pub fn body(&self) -> &[u8] {
        &self.0[self.header_size()..]
    }

    /// Whether it is about the connection, and not a message.
    pub fn is_command(&self) -> bool {
        self.0[0] & COMMAND != 0
    }

    /// The answer to this command, if it is a PING.
    pub fn pong(&self) -> Option<Self> {
        // Two bytes of time to live come before the context.
        let context = self.body().strip_prefix(b"\x04PING")?.get(2..)?;
        let body = [b"\x04PONG", &context[..context.len().min(MAX_CONTEXT)]].concat();
        Some(Self([&[COMMAND, body.len() as u8], &body[..]].concat()))
    }
}

/// Either end of a connection in virtual time, on a blocking socket. Only one side is ever at work,
/// so a library's I/O thread would do nothing but double the cost of a turn.
#[derive(Debug)]
pub struct Wire {
    stream: BufReader<UnixStream>,
    frame: Frame,
}

impl Wire {
    /// Shakes hands as a DEALER, which is a peer that another DEALER accepts.
    pub fn open(mut stream: UnixStream) -> io::Result<Self> {
        let mut greeting = [0; 64];
        stream.write_all(&GREETING)?;
        stream.read_exact(&mut greeting)?;
        check_greeting(greeting)?;
        stream.write_all(READY)?;
        Ok(Self {
            stream: BufReader::with_capacity(64 << 10, stream),
            frame: Frame::default(),
        })
    }

    /// The socket, for setting time limits.
    pub fn socket(&self) -> &UnixStream {
        self.stream.get_ref()
    }

    /// Sends a message of one part.
    pub fn send(&mut self, message: &impl Message) -> io::Result<()> {
        self.frame.fill(message);
        self.stream.get_mut().write_all(self.frame.bytes())
    }

    /// Waits for the next message.
    pub fn receive<M: Message + Default>(&mut self) -> io::Result<M> {
        loop {
            self.frame.0.clear();
            while let Some(room) = self.frame.next_part(MAX_WIRE_BYTES)? {
                self.stream.read_exact(room)?;
            }
            if !self.frame.is_command() {
                return Ok(M::decode(self.frame.body())?);
            }
        }
    }
}

/// The error for a peer that breaks the rules.
pub fn invalid(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}
