//! A FIFO to which a program writes lines of text.

use std::{io, os::fd::AsRawFd, time::Duration};

use tokio::{
    io::Interest,
    net::unix::pipe::{OpenOptions, Receiver},
    time::{Instant, sleep_until},
};

/// Room for any name and numbers.
const MAX_LINE: usize = 512;
/// All that a FIFO holds.
const READ_SIZE: usize = 64 << 10;
/// The pause between reads, so that a busy program's lines share messages.
const REST: Duration = Duration::from_millis(1);

pub(crate) struct Lines {
    /// Only the reading end, so that it shows when the last writer closes.
    fifo: Receiver,
    next_read: Instant,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
}

impl Lines {
    /// Reads the FIFO that `end` is an end of.
    pub(crate) fn new(end: &impl AsRawFd) -> io::Result<Self> {
        Ok(Self {
            fifo: reopen(end)?,
            next_read: Instant::now(),
            partial: Vec::new(),
        })
    }

    /// Waits for the program to write, and gives `take` each line that is not blank. One that is
    /// too long comes as an error, before its end, since it may never end. Safe to cancel.
    pub(crate) async fn read(
        &mut self,
        mut take: impl FnMut(Result<&str, &str>),
    ) -> io::Result<()> {
        let was_closed = self.fifo.ready(Interest::READABLE).await?.is_read_closed();
        // Even a time that is past waits for the next tick.
        if self.next_read > Instant::now() {
            sleep_until(self.next_read).await;
        }
        let mut bytes = Vec::with_capacity(READ_SIZE);
        let length = match self.fifo.try_read_buf(&mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => None,
            read => Some(read?),
        };
        // Closing ends a line too, as after `printf 'x 1'`.
        if length == Some(0) {
            bytes.push(b'\n');
        }
        // An end that has seen a close stays ready for ever.
        if length.map_or(was_closed, |it| it == 0) {
            self.fifo = reopen(&self.fifo)?;
        }
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let room = (MAX_LINE + 1).saturating_sub(self.partial.len());
            self.partial.extend(&piece[..piece.len().min(room)]);
            let (has_ended, line) = (
                piece.ends_with(b"\n"),
                String::from_utf8_lossy(&self.partial),
            );
            let line = line.trim_start_matches('\u{feff}').trim();
            if self.partial.len() > MAX_LINE {
                take(Err(line));
            } else if has_ended && !line.is_empty() {
                take(Ok(line));
            }
            if has_ended {
                self.partial.clear();
            }
        }
        self.next_read = Instant::now() + REST;
        Ok(())
    }
}

/// Another reading end of the same FIFO, whose path may be in other mounts.
fn reopen(end: &impl AsRawFd) -> io::Result<Receiver> {
    OpenOptions::new().open_receiver(format!("/proc/self/fd/{}", end.as_raw_fd()))
}
