//! Reads what the nodes' programs printed, each line with its model time and its node's life.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, BufRead, BufReader, Read},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use grplab_log::{Event, Header, Mode, Name, Record};

use crate::ReportError;

/// What a run's log tells of the lines under `nodes/`.
#[derive(Debug)]
pub struct Output {
    is_virtual: bool,
    /// Model time zero, on the clock of the files under `times/`.
    zero: Option<Duration>,
    /// When each node came up.
    starts: BTreeMap<Name, Vec<Duration>>,
}

/// One line that a program printed.
#[derive(Debug)]
pub struct Line {
    /// Its model time, if that was kept. Before the clock starts, it is zero.
    pub time: Option<Duration>,
    /// Which start of its node it followed, from 1.
    pub life: Option<u32>,
    /// Without its line break.
    pub text: String,
}

impl Output {
    /// For the run that `header` begins.
    pub fn new(header: &Header) -> Self {
        let is_virtual = header.mode == Mode::Sim;
        Self {
            is_virtual,
            zero: is_virtual.then_some(Duration::ZERO),
            starts: BTreeMap::new(),
        }
    }

    /// Takes the next record.
    pub fn observe(&mut self, record: &Record) {
        match &record.event {
            Event::Up { node } => self.starts.entry(node.clone()).or_default().push(record.t),
            Event::Trouble { node, .. } => drop(self.starts.entry(node.clone()).or_default()),
            Event::Clock { time_zero } => {
                let zero = humantime::parse_rfc3339(time_zero).ok();
                self.zero = zero.and_then(|it| it.duration_since(SystemTime::UNIX_EPOCH).ok());
            }
            _ => {}
        }
    }

    /// The nodes of the records so far.
    pub fn nodes(&self) -> impl Iterator<Item = &Name> {
        self.starts.keys()
    }

    /// The lines of each log in the run's directory, in order of node and service.
    pub fn open(&self, dir: &Path) -> Result<Vec<Lines>, ReportError> {
        let entries = fs::read_dir(dir.join("nodes")).into_iter().flatten();
        let mut logs = Vec::new();
        for path in entries
            .flatten()
            .map(|it| it.path())
            .filter(|it| it.is_file())
        {
            let name = path.file_name().and_then(|it| it.to_str());
            let stem = name
                .and_then(|it| it.strip_suffix(".log"))
                .unwrap_or_default();
            let (owner, service) = stem
                .split_once('+')
                .map_or((stem, None), |it| (it.0, Some(it.1)));
            let (index, label) = owner.split_once('-').unwrap_or((owner, ""));
            let index = index.parse::<u32>().ok();
            if index.is_none() && stem != "shared" {
                continue;
            }
            let times = dir.join("times").join(format!("{stem}.jsonl"));
            let mut lines = Lines {
                node: None,
                service: service.map(String::from),
                is_virtual: self.is_virtual,
                zero: self.zero,
                starts: Vec::new(),
                times: times.is_file().then(|| Reopened::at(times)),
                log: Reopened::at(path.clone()),
                times_read: 0,
                offset: 0,
                mark: (0, None, None),
                next_mark: None,
                latest: Duration::ZERO,
            };
            lines.node = lines.read_times()?;
            lines.next_mark = lines.read_times()?;
            if lines.node.is_none() && index.is_some() {
                let node = self.named_like(label).unwrap_or(owner.into());
                lines.starts = self.starts.get(&node).cloned().unwrap_or_default();
                lines.node = Some(node);
            }
            logs.push((index, lines));
        }
        logs.sort_by_key(|(index, lines)| (*index, lines.service.clone()));
        Ok(Vec::from_iter(logs.into_iter().map(|(_, lines)| lines)))
    }

    /// Without a file of times, only the log's name tells its node. That is a safe form of the
    /// node's name, which several nodes may share.
    fn named_like(&self, label: &str) -> Option<Name> {
        let forms: [fn(&str) -> String; 2] = [
            |name| name.replace(|c: char| !c.is_alphanumeric() && !"-.".contains(c), "_"),
            |name| {
                name.replace(|c: char| !c.is_ascii_alphanumeric(), "")
                    .to_lowercase()
            },
        ];
        let alike = |form: fn(&str) -> String| {
            let label = form(label);
            Vec::from_iter(self.nodes().filter(|name| form(name) == label))
        };
        match forms.into_iter().map(alike).find(|it| !it.is_empty())?[..] {
            [only] => Some(only.clone()),
            _ => None,
        }
    }
}

/// An offset in a log, and the microsecond and the life of what follows it.
type Mark = (u64, Option<u64>, Option<u32>);

/// The lines of one log. Their times never go back.
pub struct Lines {
    /// `None` for what a process printed while it handled several nodes.
    pub node: Option<Name>,
    /// Whose they are, in a Compose stack.
    pub service: Option<String>,
    is_virtual: bool,
    zero: Option<Duration>,
    /// What tells the lives apart if there are no `times`.
    starts: Vec<Duration>,
    log: BufReader<Reopened>,
    times: Option<BufReader<Reopened>>,
    times_read: u64,
    offset: u64,
    mark: Mark,
    next_mark: Option<Mark>,
    latest: Duration,
}

impl Lines {
    /// The next line of the times. A torn one is their end.
    fn read_times<T: serde::de::DeserializeOwned>(&mut self) -> Result<Option<T>, ReportError> {
        let Some(times) = &mut self.times else {
            return Ok(None);
        };
        let mut line = Vec::new();
        while line.trim_ascii().is_empty() {
            self.times_read += 1;
            let read = times.read_until(b'\n', &mut line);
            if read.map_err(|error| times.get_ref().blame(error))? == 0 {
                return Ok(None);
            }
        }
        match serde_json::from_slice(&line) {
            Ok(parsed) => Ok(Some(parsed)),
            Err(_) if !line.ends_with(b"\n") => Ok(None),
            Err(_) => Err(times.get_ref().blame(format!(
                "line {} is damaged; without this file, the log's lines are shown untimed",
                self.times_read
            ))),
        }
    }

    /// Reads a line, or the part of one that a life left unfinished.
    fn read(&mut self) -> Result<Option<Line>, ReportError> {
        let (mut bytes, mut began) = (Vec::new(), None::<Mark>);
        while !bytes.ends_with(b"\n") {
            while let Some(mark) = self.next_mark.filter(|it| it.0 <= self.offset) {
                (self.mark, self.next_mark) = (mark, self.read_times()?);
            }
            if began.get_or_insert(self.mark).2 != self.mark.2 {
                break;
            }
            let length = self.next_mark.map_or(u64::MAX, |it| it.0 - self.offset);
            match (&mut self.log).take(length).read_until(b'\n', &mut bytes) {
                Ok(0) if bytes.is_empty() => return Ok(None),
                Ok(0) => break,
                Ok(length) => self.offset += length as u64,
                Err(error) => return Err(self.log.get_ref().blame(error)),
            }
        }
        let (_, micros, life) = began.unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        let mut text = text.lines().next().unwrap_or_default();
        let marked = micros.map(Duration::from_micros).zip(self.zero);
        let mut time = marked.map(|(time, zero)| time.saturating_sub(zero));
        if self.is_virtual {
            let stamped = split_stamp(text);
            text = stamped.map_or(text, |(_, rest)| rest);
            time = stamped.map(|(time, _)| time).or(time).or(Some(self.latest));
        }
        let time = time.map(|time| time.max(self.latest));
        self.latest = time.unwrap_or(self.latest);
        let counted = time.map(|time| self.starts.partition_point(|start| *start <= time) as u32);
        Ok(Some(Line {
            time,
            life: life.or(counted.filter(|&it| it > 0)),
            text: text.into(),
        }))
    }
}

impl Iterator for Lines {
    type Item = Result<Line, ReportError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

/// In virtual time, each line of a log starts like `[1.500000] `.
fn split_stamp(line: &str) -> Option<(Duration, &str)> {
    let (stamp, rest) = line.strip_prefix('[')?.split_once("] ")?;
    let (seconds, micros) = stamp.split_once('.').filter(|(_, it)| it.len() == 6)?;
    let time = Duration::from_secs(seconds.parse::<u32>().ok()?.into());
    Some((time + Duration::from_micros(micros.parse().ok()?), rest))
}

/// `text` without its colours, and with whatever else could drive a terminal spelled out.
pub fn readable(text: &str) -> String {
    let mut parts = text.split("\x1b[");
    let mut plain = String::from(parts.next().unwrap_or_default());
    for part in parts {
        let after = part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        match after.strip_prefix('m') {
            Some(rest) => plain += rest,
            None => plain.extend(["\x1b[", part]),
        }
    }
    Vec::from_iter(plain.split('\t').map(grplab_checker::printable)).join("\t")
}

/// A file that is opened for each read, since a run may have more nodes than a process has files.
struct Reopened {
    path: PathBuf,
    offset: u64,
}

impl Reopened {
    fn at(path: PathBuf) -> BufReader<Self> {
        BufReader::new(Self { path, offset: 0 })
    }

    fn blame(&self, cause: impl ToString) -> ReportError {
        let (path, cause) = (self.path.clone(), cause.to_string());
        ReportError::Input { path, cause }
    }
}

impl Read for Reopened {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = File::open(&self.path)?.read_at(buffer, self.offset)?;
        self.offset += length as u64;
        Ok(length)
    }
}
