//! Copies what a container has printed, with the engine's time for each line.

use std::{
    fs,
    io::{self, BufRead, BufReader, Seek},
    path::Path,
    time::SystemTime,
};

use grplab_host::{LogFile, Stamp, Times};

use super::{
    engine::{ask, docker},
    spec::ENGINE_LOG_BYTES,
};
use crate::Error;

/// How many of its last lines a message shows of a container, and how much of each.
const LINES_SHOWN: usize = 15;
const MAX_LINE_CHARS: usize = 300;
/// The length of `2025-01-02T03:04:05.123456789Z `.
const DATE_BYTES: usize = 31;

/// Replaces the log at `path`, if the container exists. `starts` says when each life began.
pub(super) async fn save(container: &str, node: &str, path: &Path, starts: Vec<(SystemTime, u32)>) {
    // Otherwise the engine's complaint would take the place of what was saved before.
    if ask(&mut docker(["logs", "--tail=0", container]))
        .await
        .is_ok()
        && let Err(error) = replace(container, node, path, starts).await
    {
        tracing::warn!("{}", Error::writing(path, error));
    }
}

/// The end of what a container has printed, indented.
pub(super) async fn last_lines(container: &str) -> String {
    let read = async {
        let mut file = tempfile::tempfile()?;
        let mut logs = docker(["logs", &format!("--tail={LINES_SHOWN}"), container]);
        logs.stdout(file.try_clone()?)
            .stderr(file.try_clone()?)
            .status()
            .await?;
        file.rewind()?;
        BufReader::new(file)
            .split(b'\n')
            .collect::<io::Result<Vec<_>>>()
    };
    let shown = |line: Vec<u8>| {
        let line = String::from_utf8_lossy(&line).replace(char::is_control, " ");
        format!("  {line:.MAX_LINE_CHARS$}")
    };
    Vec::from_iter(read.await.unwrap_or_default().into_iter().map(shown)).join("\n")
}

/// The engine also puts dates inside a line that is long or was left unfinished. So the text comes
/// from a second copy, which has none.
async fn replace(
    container: &str,
    node: &str,
    path: &Path,
    starts: Vec<(SystemTime, u32)>,
) -> io::Result<()> {
    let _ = (fs::remove_file(path), fs::remove_file(Times::path(path)));
    let log = LogFile::append(path, node)?;
    let fetch = |option| {
        let (reader, writer) = io::pipe()?;
        let mut logs = docker(["logs", option, container]);
        let child = logs.stdout(writer.try_clone()?).stderr(writer).spawn()?;
        io::Result::Ok((child, BufReader::new(reader)))
    };
    let (mut first, plain) = fetch("--timestamps=false")?;
    let (mut second, dated) = fetch("--timestamps=true")?;
    tokio::task::spawn_blocking(move || copy(plain, dated, &starts, log)).await??;
    first.wait().await.and(second.wait().await).map(drop)
}

fn copy(
    mut plain: impl BufRead,
    mut dated: impl BufRead,
    starts: &[(SystemTime, u32)],
    mut log: LogFile,
) -> io::Result<()> {
    let stamp = |time| {
        let begun = &starts[..starts.partition_point(|(start, _)| *start <= time)];
        Stamp::at(time, begun.last().map_or(1, |(_, life)| *life))
    };
    let (mut time, mut most_recorded) = (SystemTime::UNIX_EPOCH, 0);
    let (mut line, mut twin) = (Vec::new(), Vec::new());
    while plain.read_until(b'\n', &mut line)? > 0 {
        dated.read_until(b'\n', &mut twin)?;
        let (mut text, mut rest) = (&line[..], &twin[..]);
        while !text.is_empty() {
            if let Some(date) = date(rest) {
                (time, rest) = (date, &rest[DATE_BYTES..]);
            }
            let has_more_dates = rest.len() > text.len();
            let next = has_more_dates.then(|| next_date(text, rest)).flatten();
            let length = next.unwrap_or(text.len());
            log.write(&text[..length], stamp(time))?;
            (text, rest) = (&text[length..], rest.get(length..).unwrap_or_default());
        }
        // As JSON, a byte takes up to six, and each line has its time.
        most_recorded += 6 * line.len() as u64 + 80;
        line.clear();
        twin.clear();
    }
    // The engine does not tell whether it has dropped old output.
    if most_recorded >= ENGINE_LOG_BYTES {
        let notice = "output is limited, and the engine may have dropped the start of this log";
        log.write(format!("\n[grplab: {notice}]\n").as_bytes(), stamp(time))?;
    }
    Ok(())
}

fn date(bytes: &[u8]) -> Option<SystemTime> {
    let date = str::from_utf8(bytes.get(..DATE_BYTES)?).ok()?;
    humantime::parse_rfc3339(date.strip_suffix(' ')?).ok()
}

/// Where the date starts that makes `dated` differ from `text`.
fn next_date(text: &[u8], dated: &[u8]) -> Option<usize> {
    let same = text.iter().zip(dated).take_while(|(a, b)| a == b).count();
    (same.saturating_sub(DATE_BYTES).max(1)..=same).rfind(|&at| date(&dated[at..]).is_some())
}
