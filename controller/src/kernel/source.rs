//! Gets the source of Linux, and unpacks it.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use sha2::{Digest, Sha256};

use super::{
    cache::hex,
    steps::{Gauge, Steps},
    tools,
};
use crate::Error;

/// Debian's package, which holds one archive in `/usr/src`.
const PACKAGE: &str = "linux-source-6.12";
const UPSTREAM: &str = "https://cdn.kernel.org/pub/linux/kernel/v6.x/linux-6.12.100.tar.xz";
const UPSTREAM_SHA256: &str = "67f973533406492e86774bacbcefae50d50d5c34cbf703c47ec526a5efdcee90";

/// An archive of the source: the installed one, or else the distribution's, or else upstream's.
pub(super) fn fetch(steps: &Steps) -> Result<PathBuf, Error> {
    let archive = format!("usr/src/{PACKAGE}.tar.xz");
    let installed = Path::new("/").join(&archive);
    if installed.is_file() {
        return Ok(installed);
    }
    let mut failures = String::new();
    if tools::has("apt-get") {
        match from_apt(steps) {
            Ok(()) => return Ok(steps.path("package").join(archive)),
            Err(error) => failures = format!("{error}\n"),
        }
    }
    from_upstream(steps).map_err(|error| {
        Error::Testbed(format!(
            "cannot get the source of Linux; fetch {UPSTREAM} yourself, and name it with --source\n\
             {failures}{error}"
        ))
    })
}

/// This needs no root, and apt checks the distribution's signature.
fn from_apt(steps: &Steps) -> Result<(), Error> {
    // The system's lists of packages may be missing or stale, and only root may renew those.
    let own_lists =
        "#clear APT::Update;\nDir::Cache::pkgcache \"\";\nDir::Cache::srcpkgcache \"\";\n";
    let settings = steps.write("apt.conf", own_lists)?;
    fs::create_dir_all(steps.path("lists/partial")).map_err(Error::testbed)?;
    let apt = |args: &[&str]| {
        let mut command = Command::new("apt-get");
        let lists = format!("Dir::State::lists={}", steps.path("lists").display());
        command.arg("-c").arg(&settings).args(["-q", "-o", &lists]);
        command.args(args);
        command
    };
    // One broken repository need not be the one that has the source.
    let _ = steps.run(
        "Reading apt's repositories",
        Gauge::Seconds,
        apt(&["update"]),
    );
    let what = format!("Downloading {PACKAGE} with apt");
    steps.run(&what, Gauge::Download, apt(&["download", PACKAGE]))?;
    let mut command = Command::new("sh");
    command.args(["-c", "dpkg-deb --extract ./*.deb package && rm ./*.deb"]);
    steps.run("Opening the package", Gauge::Seconds, command)
}

fn from_upstream(steps: &Steps) -> Result<PathBuf, Error> {
    if !tools::has("curl") {
        return Err(Error::testbed("Downloading it from kernel.org needs curl"));
    }
    let archive = steps.path("linux.tar.xz");
    let mut command = Command::new("curl");
    command.args(["--fail", "--silent", "--show-error", "--location"]);
    command.args(["--connect-timeout", "20", "--speed-time", "60"]);
    command.arg("--output").arg(&archive).arg(UPSTREAM);
    steps.run(&format!("Downloading {UPSTREAM}"), Gauge::Download, command)?;
    let found = hex(&Sha256::digest(fs::read(&archive).map_err(Error::testbed)?));
    if found != UPSTREAM_SHA256 {
        return Err(Error::Testbed(format!(
            "The download's SHA-256 is {found}, and should be {UPSTREAM_SHA256}"
        )));
    }
    Ok(archive)
}

/// Makes a tree that the build may change, from an archive or a directory.
pub(super) fn unpack(steps: &Steps, source: &Path) -> Result<PathBuf, Error> {
    let not_linux = || format!("{} is not the source of Linux", source.display());
    let is_linux = |tree: &Path| tree.join("arch/um/Kconfig").is_file();
    let tree = steps.path("linux");
    fs::create_dir(&tree).map_err(|error| Error::writing(&tree, error))?;
    let script = match source.is_dir() {
        true if !is_linux(source) => return Err(Error::Input(not_linux())),
        true => r#"tar -cC "$0" --exclude=./.git . | tar -xC linux --no-same-owner"#,
        false => r#"tar -xf "$0" -C linux --no-same-owner --strip-components=1"#,
    };
    let mut command = Command::new("sh");
    command.args(["-c", script]).arg(source);
    let what = format!("Unpacking {}", source.display());
    (steps.run(&what, Gauge::Seconds, command)).map_err(Error::input)?;
    match is_linux(&tree) {
        true => Ok(tree),
        false => Err(Error::Input(not_linux())),
    }
}
