//! What editors, web pages and chat windows do to YAML, undone. Every line keeps its number.

/// `text` without a byte-order mark, a Markdown fence around it, or no-break spaces in its syntax.
pub(super) fn tidy(text: &str) -> String {
    let lines = text.trim_start_matches('\u{feff}').split_inclusive('\n');
    let mut tidied = String::with_capacity(text.len());
    for line in lines {
        if matches!(line.trim_end(), "```" | "```yaml" | "```yml" | "```json") {
            tidied.push('\n');
        } else if line.is_ascii() {
            tidied.push_str(line);
        } else {
            plain_spaces(line, &mut tidied);
        }
    }
    tidied
}

/// Only spaces that follow punctuation outside quotes change, so those within a name stay.
fn plain_spaces(line: &str, tidied: &mut String) {
    let (mut previous, mut quote) = (' ', None);
    for mut c in line.chars() {
        let separates = " :,-[]{}".contains(previous);
        match (c, quote) {
            ('\u{a0}' | '\u{202f}' | '\u{3000}', None) if separates => c = ' ',
            ('"' | '\'', None) if separates => quote = Some(c),
            _ if quote == Some(c) && previous != '\\' => quote = None,
            _ => {}
        }
        tidied.push(c);
        previous = c;
    }
}

/// `text` with two spaces for each tab in its indentation, where YAML allows none.
pub(super) fn indent_with_spaces(text: &str) -> String {
    text.split_inclusive('\n')
        .map(|line| {
            let rest = line.trim_start_matches([' ', '\t']);
            line[..line.len() - rest.len()].replace('\t', "  ") + rest
        })
        .collect()
}
