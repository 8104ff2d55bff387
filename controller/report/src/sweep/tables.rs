//! The runs as CSV, and their means as CSV, as LaTeX and as plain text.

use std::iter::once;

use super::{
    labels::SECTIONS,
    means::{Cell, Means},
    rows::{Repetition, Row},
};
use crate::spreadsheet::{inert, to_csv};

/// A header, then a line for each combination.
type Table = Vec<Vec<String>>;

fn number(value: Option<f64>) -> String {
    value.map_or_else(String::new, |it| it.to_string())
}

/// A line per run: its parameters, its seed and its metrics.
pub(super) fn runs_csv(means: &Means, rows: &[Row]) -> String {
    let names = means.measures.iter().map(|it| &it.name);
    let is_repeated = rows.iter().any(|it| it.repetition.is_some());
    let of_rate = Repetition::COLUMNS.iter().filter(|_| is_repeated);
    let header = means.keys.iter().chain(&["seed"]).chain(of_rate);
    let header = header.chain(names.clone());
    let line = |row: &Row| {
        let values = means.keys.iter().map(|key| inert(row.parameter(key)));
        let of_rate = row.repetition.into_iter().flat_map(Repetition::values);
        let metrics = of_rate.chain(names.clone().map(|name| row.metric(name)));
        let metrics = metrics.map(number);
        Vec::from_iter(values.chain([row.seed.to_string()]).chain(metrics))
    };
    to_csv(once(header.map(|name| inert(name)).collect()).chain(rows.iter().map(line)))
}

/// A line for each combination, unrounded and in the units of `sweep.csv`.
pub(super) fn means_csv(means: &Means, coverage: &str) -> String {
    let columns = |name| ["", "_margin", "_runs"].map(|suffix| inert(&format!("{name}{suffix}")));
    let header = (means.keys.iter().map(|key| inert(key)))
        .chain(["runs".into()])
        .chain(means.measures.iter().flat_map(|it| columns(it.name)))
        .chain(["coverage".into()]);
    let line = |cell: &Cell| {
        let figures = cell
            .means
            .iter()
            .flat_map(|mean| match mean.as_ref().map(|it| it.exact) {
                Some((mean, margin, count)) => {
                    [mean.to_string(), number(margin), count.to_string()]
                }
                None => ["", "", "0"].map(String::from),
            });
        let values = cell.values.iter().map(|value| inert(value));
        Vec::from_iter(
            values
                .chain([cell.runs.to_string()])
                .chain(figures)
                .chain([inert(coverage)]),
        )
    };
    to_csv(once(header.collect()).chain(means.cells.iter().map(line)))
}

/// The rounded means of each section that has a measure.
pub(super) fn by_section(means: &Means) -> Vec<(&'static str, Table)> {
    let table = |section| {
        let shown = (0..means.measures.len()).filter(|&it| means.measures[it].section == section);
        let shown: Vec<_> = shown.collect();
        let headings = shown.iter().map(|&it| means.measures[it].heading());
        let header = means.parameters.iter().cloned().chain(["Runs".into()]);
        let line = |cell: &Cell| {
            let text = |&it: &usize| cell.means[it].as_ref().map_or("–", |it| &it.text).into();
            let values = cell
                .values
                .iter()
                .map(|it| it.replace(char::is_control, " "));
            Vec::from_iter((values.chain([cell.runs.to_string()])).chain(shown.iter().map(text)))
        };
        let lines = once(header.chain(headings).collect()).chain(means.cells.iter().map(line));
        (!shown.is_empty()).then(|| (section, lines.collect()))
    };
    SECTIONS.into_iter().filter_map(table).collect()
}

/// A `tabular` that needs no package. The first `parameters` columns are text, and the rest numbers.
pub(super) fn latex(table: &[Vec<String>], parameters: usize, coverage: &str) -> String {
    /// Headings are stacked in lines of about this many characters, so that the table fits a page.
    const WIDTH: usize = 10;
    let heading = |(column, text): (usize, &String)| {
        let lines: Vec<_> = wrap(text, WIDTH).iter().map(|it| escape(it)).collect();
        let side = if column < parameters { 'l' } else { 'r' };
        let lines = lines.join(r"\\");
        format!(r"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}")
    };
    let header: Vec<_> = table[0].iter().enumerate().map(heading).collect();
    let line = |cells: &Vec<String>| {
        let cells: Vec<_> = cells.iter().map(|cell| escape(cell)).collect();
        cells.join(" & ") + " \\\\\n"
    };
    format!(
        "% Means over seeds, with half the 95% confidence interval (Student's t).\n% {}\n\
         {{\\small\\setlength{{\\tabcolsep}}{{4pt}}%\n\
         \\begin{{tabular}}{{{}{}}}\n\\hline\n{} \\\\\n\\hline\n{}\\hline\n\\end{{tabular}}}}\n",
        coverage.replace(char::is_control, " "),
        "l".repeat(parameters),
        "r".repeat(header.len() - parameters),
        header.join(" &\n"),
        table[1..].iter().map(line).collect::<String>(),
    )
}

/// The leading measures of the first `most` combinations, as a table for a terminal.
pub fn text(rows: &[Row], most: usize) -> String {
    const HEADER_LINES: usize = 3;
    let Some((_, table)) = by_section(&Means::new(rows)).into_iter().next() else {
        return String::new();
    };
    let lines = &table[1..table.len().min(most + 1)];
    let widest = |texts: &[String]| texts.iter().map(|it| it.chars().count()).max().unwrap_or(0);
    let column = |(index, heading): (usize, &String)| {
        let cells: Vec<_> = lines.iter().map(|line| line[index].clone()).collect();
        let width = widest(&cells).min(60);
        let mut heading_lines = (width..).map(|width| wrap(heading, width));
        let mut texts = heading_lines
            .find(|it| it.len() <= HEADER_LINES)
            .unwrap_or_default();
        let width = width.max(widest(&texts));
        texts.splice(..0, vec![String::new(); HEADER_LINES - texts.len()]);
        texts.extend(cells);
        texts.iter().map(|it| format!("{it:width$}  ")).collect()
    };
    let columns: Vec<Vec<String>> = table[0].iter().enumerate().map(column).collect();
    let line = |row: usize| {
        let text: String = columns.iter().map(|column| column[row].as_str()).collect();
        format!("{}\n", text.trim_end())
    };
    let all = (0..HEADER_LINES + lines.len()).map(line);
    let mut text: String = all.skip_while(|line| line == "\n").collect();
    if table.len() > most + 1 {
        let count = table.len() - 1;
        text += &format!("These are the first {most} of {count} settings.\n");
    }
    text
}

/// Breaks between words, and keeps a unit in brackets whole.
pub(super) fn wrap(heading: &str, width: usize) -> Vec<String> {
    let (title, unit) = heading.split_at(heading.find(" (").unwrap_or(heading.len()));
    let mut lines: Vec<String> = Vec::new();
    for word in title.split(' ').chain(unit.strip_prefix(' ')) {
        match lines.last_mut() {
            Some(line) if line.len() + 1 + word.len() <= width => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines
}

fn escape(text: &str) -> String {
    let escaped = |character| match character {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!(r"\{character}"),
        // At the start of a line, these would be options of the `\\` before it.
        '[' | '*' => format!("{{{character}}}"),
        '\\' => r"\textbackslash{}".into(),
        '~' => r"\textasciitilde{}".into(),
        '^' => r"\textasciicircum{}".into(),
        '<' | '>' | '|' => format!("${character}$"),
        '±' => r"$\pm$".into(),
        '–' => "--".into(),
        other => other.into(),
    };
    text.chars().map(escaped).collect()
}
