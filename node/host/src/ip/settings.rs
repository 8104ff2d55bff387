//! The kernel's settings for this thread's network namespace.

use std::{fs, io, path::Path};

/// A kernel without IPv6 has none of its settings, and an old one keeps others for the whole host.
pub(super) fn set(setting: &str, value: &str) -> io::Result<()> {
    let path = Path::new("/proc/sys/net").join(setting);
    if path.exists() {
        fs::write(path, value)?;
    }
    Ok(())
}
