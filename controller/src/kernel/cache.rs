//! Where a built kernel is kept.

use std::{env, path::PathBuf};

use sha2::{Digest, Sha256};

/// The cached kernel, which may not exist yet. Its name changes with the files that it is built from.
pub(super) fn path() -> Option<PathBuf> {
    let absolute = |name| Some(PathBuf::from(env::var_os(name)?)).filter(|it| it.is_absolute());
    let cache = absolute("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")))?;
    let key = key(grplab_kernel::FILES);
    Some(cache.join(format!("grplab/kernels/linux-{key}")))
}

fn key(files: &[(&str, &str)]) -> String {
    let mut hash = Sha256::new();
    for (name, text) in files.iter().filter(|(name, _)| !name.ends_with(".md")) {
        hash.update(format!("{name}\0{text}\0"));
    }
    hex(&hash.finalize()[..8])
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::key;

    #[test]
    fn the_key_follows_names_and_texts_but_not_documents() {
        let plain = key(&[("config", "A=y")]);
        assert_ne!(plain, key(&[("config", "A=n")]));
        assert_ne!(plain, key(&[("configA", "=y")]));
        assert_eq!(plain, key(&[("README.md", "words"), ("config", "A=y")]));
    }
}
