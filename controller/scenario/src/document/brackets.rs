//! A look at brackets before parsing, since the YAML scanner takes time quadratic in their depth.

/// The ways a byte may be read. Only in `Plain` do brackets count.
#[derive(Clone, Copy)]
enum Reading {
    Plain,
    Single,
    Double,
    Escaped,
    Comment,
    Tag,
}

use Reading::{Comment, Double, Escaped, Plain, Single, Tag};

/// The line on which brackets may first nest deeper than `limit`.
///
/// Whether a quote opens a string depends on the whole YAML grammar, so this follows both readings
/// and keeps the greater depth: closing brackets inside strings cannot hide the real one.
pub(super) fn too_deep(text: &str, limit: usize) -> Option<usize> {
    let mut depths = [Some(0), None, None, None, None, None];
    let (mut line, mut previous, mut last_visible) = (1, '\n', ' ');
    for c in text.chars() {
        let mut next = [None; 6];
        let ends_line = |c| matches!(c, '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}');
        let after_space = matches!(previous, ' ' | '\t') || ends_line(previous);
        let starts_token = after_space || "[]{},:?\u{feff}".contains(previous);
        // Within brackets a quote here always opens a string, so one that does not is outside them.
        let must_open = "[{,".contains(last_visible) || (last_visible == ':' && after_space);
        for reading in [Plain, Single, Double, Escaped, Comment, Tag] {
            let Some(depth) = depths[reading as usize] else {
                continue;
            };
            let mut reach = |reading: Reading, depth: usize| {
                next[reading as usize] = next[reading as usize].max(Some(depth));
            };
            match (reading, c) {
                (Plain, '[' | '{') => reach(Plain, depth + 1),
                (Plain, ']' | '}') => reach(Plain, depth.saturating_sub(1)),
                (Plain, '#') if previous == ' ' || ends_line(previous) => reach(Comment, depth),
                (Plain, _) => {
                    let outside = must_open && matches!(c, '\'' | '"');
                    reach(Plain, if outside { 0 } else { depth });
                    match c {
                        '\'' if starts_token => reach(Single, depth),
                        '\'' if previous == '\'' => reach(Single, depth),
                        '"' if starts_token => reach(Double, depth),
                        '#' if starts_token || "'\"".contains(previous) => reach(Comment, depth),
                        '<' if previous == '!' => reach(Tag, depth),
                        _ => {}
                    }
                }
                (Single, '\'') | (Double, '"') | (Tag, '>') => reach(Plain, depth),
                (Comment, _) if ends_line(c) => reach(Plain, depth),
                (Double, '\\') => reach(Escaped, depth),
                (Escaped, _) => reach(Double, depth),
                _ => reach(reading, depth),
            }
        }
        if next[Plain as usize] > Some(limit) {
            return Some(line);
        }
        line += usize::from(c == '\n');
        (depths, previous) = (next, c);
        if !matches!(c, ' ' | '\n' | '\r') {
            last_visible = c;
        }
    }
    None
}
