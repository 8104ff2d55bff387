//! The part of the nodes' output that fits on a page.

use std::{path::Path, time::Duration};

use grplab_log::Name;
use serde::Serialize;

use crate::{
    ReportError,
    output::{Line, Lines, Output, readable},
};

/// The most that the lines of all nodes add to a page. Each node has an equal share.
const MAX_BYTES: usize = 2 << 20;
/// The most characters shown of one line.
const MAX_WIDTH: usize = 300;
/// What a row takes besides its text, at most.
const ROW_BYTES: usize = 40;
/// A node that printed too much gets its share in so many parts, each for a stretch of the run.
const PARTS: usize = 50;

/// Seconds, life and text; and how many lines are left out after it.
type Row = (Option<f64>, Option<u32>, String, u64);

/// The lines of one node, or of one of its services.
#[derive(Debug, Serialize)]
pub(crate) struct Printed {
    node: Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    service: Option<String>,
    /// How many are left out before the first row.
    left_out: u64,
    rows: Vec<Row>,
}

pub(crate) fn read(
    output: &Output,
    dir: &Path,
    end: Duration,
) -> Result<Vec<Printed>, ReportError> {
    let logs = output.open(dir)?;
    let share = MAX_BYTES / logs.len().max(1);
    let share_by = |line: &Line| {
        let passed = line.time.map_or(1.0, |it| it.div_duration_f64(end));
        share
            * ((passed * PARTS as f64) as usize)
                .saturating_add(1)
                .min(PARTS)
            / PARTS
    };
    let mut all = Vec::new();
    for (lines, again) in logs.into_iter().zip(output.open(dir)?) {
        let Some(node) = lines.node.clone() else {
            continue;
        };
        let service = lines.service.clone();
        let (left_out, rows) = match select(lines, |_| share, true)? {
            Some(whole) => whole,
            None => select(again, share_by, false)?.unwrap_or_default(),
        };
        all.push(Printed {
            node,
            service,
            left_out,
            rows,
        });
    }
    Ok(all)
}

/// Takes lines while their bytes so far are within `allowed`. If it has to be the `whole` log and
/// cannot, the result is `None`.
fn select(
    lines: Lines,
    allowed: impl Fn(&Line) -> usize,
    whole: bool,
) -> Result<Option<(u64, Vec<Row>)>, ReportError> {
    let (mut left_out, mut rows, mut used, mut refused_at) = (0, Vec::<Row>::new(), 0, None);
    for line in lines {
        let line = line?;
        let allowed = allowed(&line);
        if refused_at != Some(allowed) {
            let mut text = readable(&String::from_iter(line.text.chars().take(MAX_WIDTH)));
            text.extend(line.text.chars().nth(MAX_WIDTH).map(|_| '…'));
            // The page spells these out.
            let bytes = ROW_BYTES + text.len() + 5 * text.matches(['<', '"', '\\', '\t']).count();
            if used + bytes <= allowed {
                used += bytes;
                rows.push((line.time.map(|it| it.as_secs_f64()), line.life, text, 0));
                continue;
            } else if whole {
                return Ok(None);
            }
            refused_at = Some(allowed);
        }
        *rows.last_mut().map_or(&mut left_out, |row| &mut row.3) += 1;
    }
    Ok(Some((left_out, rows)))
}
