//! The kernel's device that leads to the simulator. kernel/README.md describes its records.

use std::{
    fs::{self, File},
    io::{self, Write},
    os::unix::{ffi::OsStrExt, fs::OpenOptionsExt},
    path::Path,
    rc::Rc,
};

use grplab_host::ip::guest::read_files;
use grplab_proto::{
    guest::{FromGuest, SavedFile, ToGuest, from_guest::Kind},
    node::{FromNode, from_node},
};
use prost::Message;
use rustix::fs::OFlags;
use tokio::net::unix::pipe::Receiver;

use crate::{NodeId, link::Reports};

const PATH: &str = "/dev/grplab";
const MESSAGE: u32 = 2;
const HEADER: usize = 12;
const MAX_RECORD: usize = HEADER + (1 << 20);
/// The most output, or the most of a file, in one message. It is all that a pipe holds.
pub(super) const PIECE: usize = 64 << 10;

pub(super) fn open() -> io::Result<(Inbox, Outbox)> {
    let mut options = File::options();
    options.custom_flags(OFlags::NONBLOCK.bits() as i32);
    let device = options.read(true).write(true).open(PATH)?;
    // It is not for the nodes.
    fs::remove_file(PATH)?;
    let inbox = Inbox {
        device: Receiver::from_file_unchecked(device.try_clone()?)?,
        buffer: vec![0; MAX_RECORD],
    };
    let device = Rc::new(device);
    let outbox = Outbox { device, node: 0 };
    // The kernel takes no input until it has stopped for output.
    outbox.send(Kind::Output(Vec::new()));
    Ok((inbox, outbox))
}

pub(super) struct Inbox {
    /// Not a pipe, but this is the safe way to have tokio watch a descriptor.
    device: Receiver,
    buffer: Vec<u8>,
}

impl Inbox {
    /// Safe to cancel.
    pub(super) async fn receive(&mut self) -> io::Result<ToGuest> {
        loop {
            self.device.readable().await?;
            match self.device.try_read(&mut self.buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                length => {
                    let body = self.buffer.get(HEADER..length?);
                    return Ok(ToGuest::decode(body.ok_or(io::ErrorKind::InvalidData)?)?);
                }
            }
        }
    }
}

/// Speaks for one node.
#[derive(Clone)]
pub(super) struct Outbox {
    device: Rc<File>,
    node: NodeId,
}

impl Outbox {
    pub(super) fn of(&self, node: NodeId) -> Self {
        let device = self.device.clone();
        Self { device, node }
    }

    pub(super) fn send(&self, kind: Kind) {
        let message = FromGuest {
            node: self.node,
            kind: Some(kind),
        };
        let header = [MESSAGE, self.node, message.encoded_len() as u32].map(u32::to_le_bytes);
        let record = [header.as_flattened(), &message.encode_to_vec()].concat();
        let written = (&*self.device).write_all(&record);
        written.expect("the kernel takes every message");
    }

    /// A line of grplab's own for the node's log.
    pub(super) fn note(&self, text: &str) {
        self.send(Kind::Output(format!("{text}\n").into()));
    }

    /// Sends the files below `from`, to be saved below `to`.
    pub(super) fn save(&self, from: &Path, to: &Path, even_empty: bool) {
        let saved = read_files(from, to, &mut |path, file| {
            let mut offset = 0;
            loop {
                let mut data = Vec::with_capacity(PIECE);
                let mut piece = io::Read::take(&file, PIECE as u64);
                let length = io::Read::read_to_end(&mut piece, &mut data)?;
                if length > 0 || offset == 0 && even_empty {
                    let path = path.as_os_str().as_bytes().into();
                    self.send(Kind::File(SavedFile { path, offset, data }));
                }
                if length < PIECE {
                    return Ok(());
                }
                offset += length as u64;
            }
        });
        if let Err(error) = saved {
            self.note(&format!("cannot save the node's files: {error}"));
        }
    }
}

impl Reports for Outbox {
    fn report(&mut self, kind: from_node::Kind) {
        self.send(Kind::Report(FromNode {
            kind: Some(kind),
            ..FromNode::default()
        }));
    }
}
