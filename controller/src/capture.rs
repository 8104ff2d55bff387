//! The frames of a run as pcapng, dressed as the 802.11 broadcasts that they stand for.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::PathBuf,
    time::Duration,
};

use grplab_proto::node::Delivery;
use pcap_file::{
    DataLink,
    pcapng::{
        PcapNgWriter,
        blocks::{
            enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption},
            interface_description::InterfaceDescriptionBlock,
            opt_common::CommonOption,
        },
    },
};

use crate::Error;

/// Frame control for plain data, and a duration of zero.
const DATA_FRAME: [u8; 4] = [0x08, 0, 0, 0];
const BROADCAST: [u8; 6] = [0xff; 6];
/// A locally administered address, completed by the node's id.
const ADDRESS_PREFIX: [u8; 2] = [0x02, 0];
const SEQUENCE: [u8; 2] = [0, 0];
/// LLC and SNAP, with the EtherType set aside for local experiments.
const LLC: [u8; 8] = [0xaa, 0xaa, 0x03, 0, 0, 0, 0x88, 0xb5];

pub struct Capture {
    path: PathBuf,
    writer: PcapNgWriter<BufWriter<File>>,
}

impl Capture {
    pub fn create(path: PathBuf) -> Result<Self, Error> {
        let file = File::create(&path).map_err(|error| Error::writing(&path, error))?;
        let interface = InterfaceDescriptionBlock::new(DataLink::IEEE802_11, 0);
        let writer = PcapNgWriter::new(BufWriter::new(file))
            .and_then(|mut writer| writer.write_pcapng_block(interface).map(|_| writer))
            .map_err(|error| Error::writing(&path, error))?;
        Ok(Self { path, writer })
    }

    pub fn write(&mut self, frame: &Delivery, sender_name: &str) -> Result<(), Error> {
        let sender = frame.sender.to_be_bytes();
        let parts: [&[u8]; 8] = [
            &DATA_FRAME,
            &BROADCAST,
            &ADDRESS_PREFIX,
            &sender,
            &BROADCAST,
            &SEQUENCE,
            &LLC,
            &frame.payload,
        ];
        let data = parts.concat();
        let packet = EnhancedPacketBlock {
            interface_id: 0,
            timestamp: Duration::from_nanos(frame.at_ns),
            original_len: data.len() as u32,
            data: data.into(),
            options: vec![EnhancedPacketOption::Common(CommonOption::Comment(
                sender_name.into(),
            ))],
        };
        let written = self.writer.write_pcapng_block(packet);
        written
            .map(drop)
            .map_err(|error| Error::writing(&self.path, error))
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        self.writer
            .get_mut()
            .flush()
            .map_err(|error| Error::writing(&self.path, error))
    }
}
