// SPDX-License-Identifier: MIT
//! Lists the files of the directory above, so that a new one needs no entry anywhere.

use std::{env, fs, io, path::Path};

fn list(dir: &Path, files: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_cargos = name.starts_with("Cargo.") || name == "embed" || name == "target";
        if is_cargos || name.starts_with('.') || name.ends_with('~') {
            continue;
        }
        if entry.file_type()?.is_dir() {
            list(&entry.path(), files)?;
        } else {
            files.push(entry.path().to_string_lossy()["./".len()..].to_owned());
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=.");
    let mut files = Vec::new();
    list(Path::new("."), &mut files)?;
    files.sort();
    let entry = |name| {
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {name:?}))),")
    };
    let entries: String = files.iter().map(entry).collect();
    let out = env::var_os("OUT_DIR").expect("Cargo sets it");
    fs::write(Path::new(&out).join("files.rs"), format!("&[{entries}]"))
}
