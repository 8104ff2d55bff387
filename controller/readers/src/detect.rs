//! Tells a file's format from its first lines.

use std::path::Path;

use crate::error::Fault;
use crate::text::Text;
use crate::{Format, Options};

pub(crate) fn format(text: &mut Text, _path: &Path, _options: &Options) -> Result<Format, Fault> {
    match text.head()?.contains("<fcd-export") {
        true => Ok(Format::SumoFcd),
        false => Err(Fault::new("unknown format").at(1)),
    }
}
