//! The files that a configuration of SUMO reads.

use std::path::{Path, PathBuf};

use crate::limits::MAX_TOPOLOGY_BYTES;
use crate::text::Text;
use crate::xml::{self, Item};

const ROOTS: &[&str] = &["configuration", "sumoConfiguration"];
/// SUMO's options for input, with their synonyms.
const INPUTS: &str = "net-file net n route-files routes r additional-files additional a weight-files weights w load-state";

/// The input files that `config` names, and that `options` do from `directory`.
///
/// It is for SUMO to say what is wrong with any of them.
pub fn sumo_inputs(config: &Path, options: &[String], directory: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    let mut note = |option: &str, files: &str, from: &Path| {
        if INPUTS.split(' ').any(|it| it == option) {
            found.extend(files.split(',').map(|it| from.join(it.trim())));
        }
    };
    let beside = config.parent().unwrap_or(config);
    let _ = Text::open(config, MAX_TOPOLOGY_BYTES).and_then(|mut text| {
        xml::walk(&mut text, ROOTS, |item, _| {
            if let Item::Open(option, tag) = item {
                let values = xml::attributes(tag, ["value", "v"])?;
                (values.iter().flatten()).for_each(|files| note(option, files, beside));
            }
            Ok(())
        })
    });
    for (index, word) in options.iter().enumerate() {
        let next = options.get(index + 1).map_or("", String::as_str);
        if word.starts_with('-') {
            let (option, files) = word.split_once('=').unwrap_or((word, next));
            note(option.trim_start_matches('-'), files, directory);
        }
    }
    found.retain(|it| it.is_file());
    found
}
