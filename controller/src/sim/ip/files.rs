//! What IP nodes leave in the results: their output and their files.

use std::{
    ffi::OsStr,
    fs::{self, File},
    os::unix::{ffi::OsStrExt, fs::FileExt},
    path::{Component, Path},
};

use grplab_proto::guest::SavedFile;

use crate::Error;

/// The text in `pending` and `more`. A character that is not yet whole stays in `pending`.
pub(super) fn take_text(pending: &mut Vec<u8>, more: &[u8]) -> String {
    pending.extend_from_slice(more);
    let last = pending
        .utf8_chunks()
        .last()
        .map_or(&[][..], |it| it.invalid());
    let is_cut = str::from_utf8(last).is_err_and(|it| it.error_len().is_none());
    let rest = pending.split_off(pending.len() - if is_cut { last.len() } else { 0 });
    String::from_utf8_lossy(&std::mem::replace(pending, rest)).into_owned()
}

/// Writes a piece of a file below `directory`.
pub(super) fn save(directory: &Path, piece: &SavedFile) -> Result<(), Error> {
    let name = Path::new(OsStr::from_bytes(&piece.path));
    let path = directory.join(name);
    if !(name.components()).all(|it| matches!(it, Component::Normal(_))) {
        return Err(Error::writing(&path, "it is outside its node's directory"));
    }
    let write = || {
        fs::create_dir_all(path.parent().unwrap_or(directory))?;
        let mut options = File::options();
        options.write(true).create(true).truncate(piece.offset == 0);
        options.open(&path)?.write_all_at(&piece.data, piece.offset)
    };
    write().map_err(|error| Error::writing(&path, error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_may_come_in_two_pieces() {
        let mut pending = Vec::new();
        let pieces: [&[u8]; 3] = [b"caf\xc3", b"\xa9 \xff", b"\n"];
        let texts = pieces.map(|it| take_text(&mut pending, it));
        assert_eq!(texts, ["caf", "é \u{fffd}", "\n"]);
    }
}
