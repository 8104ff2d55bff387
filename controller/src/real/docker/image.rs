//! An image made of the running executable, so that containers need no checkout and no registry.

use std::{
    collections::BTreeMap,
    fs,
    hash::{BuildHasher, BuildHasherDefault},
    io::{self, Seek, Write},
    path::{Path, PathBuf},
    process::Command,
};

use rustc_hash::FxHasher;

use super::engine::{self, ask, docker};
use crate::Error;

/// The repository of images that are kept for reuse, each tagged with a hash of its content.
pub(crate) const CACHE: &str = "grplab-cache";
/// Marks cached images. Of two runs that make one at once, the first one's loses its name.
pub(crate) const CACHE_LABEL: &str = "grplab.cache";
/// The user and group that containers run as.
pub(crate) const NOBODY: u32 = 65532;
/// What `deploy/Dockerfile` says too. `/dev/shm` is the one place that any container may write to.
const SETTINGS: [&str; 3] = [
    "USER 65532:65532",
    "ENV TMPDIR=/dev/shm",
    r#"ENTRYPOINT ["/grplab"]"#,
];
/// Where the libraries of a dynamically linked executable go.
const LIBRARIES: &str = "lib/grplab";
/// Where the files go in an image of the user's.
const GUEST: &str = "opt/grplab";
/// Before version 2.34, glibc loads these when it first looks up a name.
const RESOLVERS: [&str; 3] = ["libnss_dns.so.2", "libnss_files.so.2", "libresolv.so.2"];

/// The files of the image, by their paths in it.
pub(crate) struct Image(BTreeMap<PathBuf, Vec<u8>>);

impl Image {
    /// Reads this executable and the libraries that it needs.
    pub(crate) fn of_this_executable() -> Result<Self, Error> {
        let read = |(inside, outside)| Ok((inside, fs::read(outside).map_err(unreadable)?));
        let files = files_of_this_executable()?.into_iter().map(read);
        files.collect::<Result<_, _>>().map(Self)
    }

    /// Its name in the cache.
    pub(crate) fn name(&self) -> String {
        let hash = BuildHasherDefault::<FxHasher>::default().hash_one(&self.0);
        format!("{CACHE}:{hash:016x}")
    }

    /// Gives the image to the engine, as `name`.
    pub(crate) async fn import(&self, name: &str) -> Result<(), Error> {
        let archive = self.temporary_archive()?;
        let changes = self.settings().map(|line| format!("--change={line}"));
        let mut import = docker(["import"]);
        if name.starts_with(CACHE) {
            import.arg(format!("--change=LABEL {CACHE_LABEL}=true"));
        }
        import.args(changes).args(["--", "-", name]).stdin(archive);
        ask(&mut import).await.map(drop)
    }

    /// The cached image that is `base`, whose id is `id`, with these files added, and the command
    /// that runs grplab there.
    pub(crate) async fn added_to(
        self,
        base: &str,
        id: &str,
    ) -> Result<(String, Vec<String>), Error> {
        let command = self.command_below(&format!("/{GUEST}"));
        let moved = |(path, bytes)| (Path::new(GUEST).join::<PathBuf>(path), bytes);
        let mut context = Self(self.0.into_iter().map(moved).collect());
        // The id is there for the name, which must change when the base does.
        let recipe =
            format!("# {id}\nFROM {base}\nCOPY {GUEST} /{GUEST}\nLABEL {CACHE_LABEL}=true\n");
        context.0.insert("Dockerfile".into(), recipe.into());
        let name = context.name();
        if !engine::has_image(&name).await? {
            tracing::info!("making the image {name} from {base}");
            let mut build = docker(["build", "--quiet", "--force-rm", "--tag", &name, "-"]);
            ask(build.stdin(context.temporary_archive()?)).await?;
        }
        Ok((name, command))
    }

    fn temporary_archive(&self) -> Result<fs::File, Error> {
        let archive = tempfile::tempfile().and_then(|mut file| {
            self.archive(&mut file)?;
            file.rewind().map(|()| file)
        });
        archive.map_err(|error| Error::writing(&std::env::temp_dir(), error))
    }

    /// What runs grplab where these files are below `root`.
    pub(crate) fn command_below(&self, root: &str) -> Vec<String> {
        command_below(root, self.0.keys())
    }

    /// Writes a directory from which `docker build` makes this image, with a copy of it below `root`.
    pub(crate) fn write_context(&self, dir: &Path, root: &str) -> io::Result<()> {
        fs::create_dir_all(dir)?;
        self.archive(fs::File::create(dir.join("root.tar"))?)?;
        let settings: String = self.settings().map(|line| line + "\n").collect();
        let dockerfile = format!("FROM scratch\nADD root.tar /\nADD root.tar {root}/\n{settings}");
        fs::write(dir.join("Dockerfile"), dockerfile)
    }

    fn settings(&self) -> impl Iterator<Item = String> {
        let search = (self.0.len() > 1).then(|| format!("ENV LD_LIBRARY_PATH=/{LIBRARIES}"));
        SETTINGS.map(String::from).into_iter().chain(search)
    }

    fn archive(&self, file: impl Write) -> io::Result<()> {
        let mut archive = tar::Builder::new(file);
        for (path, bytes) in &self.0 {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            header.set_mode(0o755);
            header.set_uid(0);
            header.set_gid(0);
            archive.append_data(&mut header, path, bytes.as_slice())?;
        }
        archive.finish()
    }
}

/// Makes an image of the running executable, named `name`.
pub async fn build_image(name: &str) -> Result<(), Error> {
    engine::check().await?;
    Image::of_this_executable()?.import(name).await
}

/// The name of the cached image of the running executable, which is made if need be.
pub(crate) async fn cached() -> Result<String, Error> {
    let image = tokio::task::spawn_blocking(Image::of_this_executable);
    let image = image.await.map_err(Error::testbed)??;
    let name = image.name();
    if !engine::has_image(&name).await? {
        tracing::info!("making the image {name}");
        image.import(&name).await?;
    }
    Ok(name)
}

/// This executable and the libraries that it needs, each by its path in an image and on this host.
pub(crate) fn files_of_this_executable() -> Result<Vec<(PathBuf, PathBuf)>, Error> {
    // The link holds even if the file has since been replaced.
    let executable = PathBuf::from(format!("/proc/{}/exe", std::process::id()));
    // glibc's loader lists the libraries and stops. A static program just runs.
    let trace = Command::new(&executable)
        .arg("--version")
        .env("LD_TRACE_LOADED_OBJECTS", "1")
        .env_remove("LD_PRELOAD")
        .output();
    let mut files = libraries(&String::from_utf8_lossy(&trace.map_err(unreadable)?.stdout));
    files.push(("grplab".into(), executable));
    Ok(files)
}

/// What runs grplab where those `files` are below `root`. The image's own loader and libraries may be
/// of any age, or missing.
pub(crate) fn command_below<'a>(
    root: &str,
    mut files: impl Iterator<Item = &'a PathBuf>,
) -> Vec<String> {
    let mut command = Vec::new();
    if let Some(loader) = files.find(|it| !it.starts_with(LIBRARIES) && **it != *"grplab") {
        command.push(format!("{root}/{}", loader.display()));
        command.extend(["--library-path".into(), format!("{root}/{LIBRARIES}")]);
    }
    command.push(format!("{root}/grplab"));
    command
}

fn unreadable(error: io::Error) -> Error {
    Error::Testbed(format!("cannot read grplab and its libraries: {error}"))
}

/// For each file in the loader's listing, its path in the image and on this host.
fn libraries(listing: &str) -> Vec<(PathBuf, PathBuf)> {
    let mut files = Vec::new();
    for (entry, _address) in listing.lines().filter_map(|line| line.rsplit_once(" (0x")) {
        let entry = entry.trim();
        let (name, path) = entry.split_once(" => ").unwrap_or((entry, entry));
        let path = Path::new(path);
        match name.strip_prefix('/') {
            // The loader itself, which must be where the executable says.
            Some(inside) => files.push((inside.into(), path.into())),
            None if path.is_absolute() => {
                files.push((Path::new(LIBRARIES).join(name), path.into()))
            }
            None => {}
        }
        if name.starts_with("libc.so") {
            let beside = |name| (Path::new(LIBRARIES).join(name), path.with_file_name(name));
            let resolvers = RESOLVERS.into_iter().map(beside);
            files.extend(resolvers.filter(|(_, path)| path.exists()));
        }
    }
    files
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn libraries_keep_the_names_that_the_loader_asks_for() {
        let listing = "\tlinux-vdso.so.1 (0x00007ffd)\n\
                       \tlibgcc_s.so.1 => /opt/my libs/libgcc_s-13.so (0x00007f01)\n\
                       \t/lib64/ld-linux-x86-64.so.2 => /usr/lib64/ld.so (0x00007f02)\n\
                       \t/lib/ld-linux-aarch64.so.1 (0x00007f03)\n";
        let expected = [
            ("lib/grplab/libgcc_s.so.1", "/opt/my libs/libgcc_s-13.so"),
            ("lib64/ld-linux-x86-64.so.2", "/usr/lib64/ld.so"),
            ("lib/ld-linux-aarch64.so.1", "/lib/ld-linux-aarch64.so.1"),
        ];
        assert_eq!(
            libraries(listing),
            expected.map(|(inside, outside)| (inside.into(), outside.into()))
        );
        assert_eq!(libraries("grplab 0.1.0\n"), []);
    }
}
