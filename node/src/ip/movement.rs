//! The file in which a program reads its position, and the FIFO through which it steers.

use std::{
    fs::File,
    io::{self, Write},
};

use grplab_proto::node::{Position, Steer, from_node::Kind};
use rustix::fs::{self, Mode, OFlags};

use crate::{fifo::Lines, link::Reports};

pub(crate) struct Movement {
    /// That of the node's own files, whose path is in other mounts.
    directory: File,
    heading: f64,
    lines: Lines,
    /// What the medium has yet to get: a goal or a release, and a later speed.
    orders: Vec<Steer>,
    mistake: Option<String>,
}

impl Movement {
    pub(crate) fn new(directory: File, steering: File) -> io::Result<Self> {
        let movement = Self {
            directory,
            heading: 0.0,
            lines: Lines::new(&steering)?,
            orders: Vec::new(),
            mistake: None,
        };
        movement.write("")?;
        Ok(movement)
    }

    pub(crate) fn show(&mut self, at: Position) -> io::Result<()> {
        self.heading = at.heading.unwrap_or(self.heading);
        let numbers = [at.x, at.y, at.z, at.speed, self.heading];
        // Adding zero takes the sign off a zero.
        let words = numbers.map(|it| ((it * 1e3).round() / 1e3 + 0.0).to_string());
        self.write(&(words.join(" ") + "\n"))
    }

    /// Replaces the file, so that a reader never sees half of it.
    fn write(&self, text: &str) -> io::Result<()> {
        const NEXT: &str = ".position";
        let flags = OFlags::WRONLY
            | OFlags::CREATE
            | OFlags::TRUNC
            | OFlags::NOFOLLOW
            | OFlags::NONBLOCK
            | OFlags::CLOEXEC;
        let mode = Mode::from_raw_mode(0o644);
        let file = fs::openat(&self.directory, NEXT, flags, mode)?;
        // Any user of the node may read it, whatever the umask.
        fs::fchmod(&file, mode)?;
        File::from(file).write_all(text.as_bytes())?;
        Ok(fs::renameat(
            &self.directory,
            NEXT,
            &self.directory,
            grplab_host::ip::POSITION_NAME,
        )?)
    }

    /// Waits for the program to write. Safe to cancel.
    pub(crate) async fn read(&mut self) -> io::Result<()> {
        let (orders, mistake) = (&mut self.orders, &mut self.mistake);
        let take = |line: Result<&str, &str>| match line
            .map_err(|_| "it is too long".to_owned())
            .and_then(str::parse::<Steer>)
        {
            Ok(steer) => steer.add_to(orders),
            Err(why) => {
                let (Ok(line) | Err(line)) = line;
                *mistake = Some(format!("it wrote {line:?} to $GRPLAB_STEER, but {why}"));
            }
        };
        self.lines.read(take).await
    }

    /// Only for a link on which the node has been welcomed.
    pub(crate) fn send(&mut self, link: &mut impl Reports) {
        let mistake = self.mistake.take().map(Kind::BadSteering);
        for kind in self.orders.drain(..).map(Kind::Steer).chain(mistake) {
            link.report(kind);
        }
    }
}
