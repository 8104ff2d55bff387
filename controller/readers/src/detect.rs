//! Tells a file's format from its first lines.

use std::path::Path;

use quick_xml::Reader;
use quick_xml::events::Event;

use crate::error::{Fault, quote};
use crate::table::{self, Numbers};
use crate::topology::{edge_list, graphml};
use crate::trace::{bonnmotion, csv_layout, ns2_syntax, sumo};
use crate::{Format, Options};

/// JSON comes back as meshnet-lab: only its reader can tell, since NetJSON's `type` may come last.
pub(crate) fn format(head: &str, path: &Path, options: &Options) -> Result<Format, Fault> {
    match head.trim_start().as_bytes() {
        [] => return Err(Fault::new("the file is empty").at(1)),
        [b'<', ..] => return xml_format(head),
        [b'{', ..] => return Ok(Format::MeshnetLab),
        _ if head.starts_with("version https://git-lfs") => {
            return Err(Fault::new("this is a Git LFS pointer, not the data")
                .fix("run `git lfs pull`")
                .at(1));
        }
        _ => {}
    }
    let is_tcl = |line: &str| {
        ns2_syntax::is_movement(line) || line.starts_with("$god_") || line.starts_with("$ns")
    };
    let json_list = head
        .trim_start()
        .strip_prefix('[')
        .is_some_and(|rest| rest.trim_start().starts_with(['{', '[', ']', '"']));
    let mut uncommented = table::sample(head).filter(|(_, line)| !table::is_comment(line));
    if json_list
        || uncommented
            .next()
            .is_some_and(|(_, line)| line.trim_start().starts_with('{'))
    {
        Ok(Format::MeshnetLab)
    } else if head.lines().any(is_tcl) {
        Ok(Format::Ns2)
    } else if options.columns.is_some() || csv_layout::has_header(head) {
        Ok(Format::Csv)
    } else if edge_list::has_header(head) {
        Ok(Format::EdgeList)
    } else if is_bonnmotion(head, path, options) {
        Ok(Format::BonnMotion)
    } else if csv_layout::has_bare_rows(head) && !head.starts_with('%') {
        Ok(Format::Csv)
    } else {
        edge_list_or_unknown(head)
    }
}

fn xml_format(head: &str) -> Result<Format, Fault> {
    let mut reader = Reader::from_str(head);
    loop {
        let event = reader.read_event();
        let read = &head.as_bytes()[..head.len().min(reader.buffer_position() as usize)];
        let line = crate::text::count_newlines(read.trim_ascii_end()) + 1;
        match event {
            Ok(Event::Start(tag) | Event::Empty(tag)) => {
                return match tag.local_name().into_inner() {
                    sumo::ROOT => Ok(Format::SumoFcd),
                    graphml::ROOT => Ok(Format::GraphMl),
                    root => Err(Fault::new(format!(
                        "unknown format: XML with the root element {}",
                        quote(root)
                    ))
                    .fix("expected GraphML, or what `sumo --fcd-output` writes")
                    .at(line)),
                };
            }
            Ok(Event::Eof) | Err(_) => {
                return Err(Fault::new(
                    "the XML is truncated or malformed before its root element",
                )
                .at(line));
            }
            Ok(_) => {}
        }
    }
}

/// Lines of three numbers can also be weighted links, but nodes are seldom named by fractions.
fn is_bonnmotion(head: &str, path: &Path, options: &Options) -> bool {
    let lines = table::sample(head).filter(|(_, line)| !line.trim_start().starts_with('#'));
    let rows: Vec<Vec<_>> = lines
        .map(|(_, line)| line.split_whitespace().take(6).collect())
        .collect();
    let is_number = |field: &&str| {
        field.parse::<f64>().is_ok()
            || (Numbers::resembles(field) && field.matches([',', '.']).count() == 1)
    };
    if !rows
        .first()
        .is_some_and(|first| first.len() >= 3 && first.iter().all(is_number))
    {
        return false;
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let announced = bonnmotion::announces_3d(head)
        || name.contains(".movements")
        || name.contains(".bonnmotion");
    let moves = rows
        .iter()
        .any(|row| row.len() == 6 && row.iter().all(is_number));
    let width = usize::from(options.dimensions.unwrap_or(2)) + 1;
    let stands = rows[0].len() == width
        && rows[0][..2].iter().any(|field| field.contains(['.', ',']))
        && rows.iter().all(|row| row[0] == rows[0][0]);
    announced || moves || stands
}

fn edge_list_or_unknown(head: &str) -> Result<Format, Fault> {
    let lines = || table::sample(head).filter(|(_, line)| !table::is_comment(line));
    let Some((first, text)) = lines().next() else {
        return Err(Fault::new("the file holds nothing but comments").at(1));
    };
    // A sentence with a comma in it has the shape of a link.
    let is_sentence = |field: &String| field.split_whitespace().count() > 3;
    match edge_list::bare_separator(head) {
Ok(separator) if !separator.split(text).iter().any(is_sentence) => Ok(Format::EdgeList),
        // After some good lines, the edge-list reader says best what is wrong with the bad one.
        Err((bad, _)) if lines().take_while(|(number, _)| *number < bad).count() >= 2 => {
            Ok(Format::EdgeList)
        }
        _ => Err(Fault::new(format!("unknown format, starting with {}",
            quote(text.trim())
        ))
        .fix(format!(
            "start a title with #, name the columns of a table (time, id, x, y, or source, target), or set `format` to one of {}",
            Format::names()
        ))
        .at(first)),
    }
}
