//! Which SUMO to start, and with what.

use std::{
    env,
    ffi::OsString,
    path::{Path, PathBuf},
    time::Duration,
};

/// Why SUMO cannot go on, with its own last words.
#[derive(Debug, Clone, thiserror::Error)]
pub enum SumoError {
    /// It is missing, or it refuses the user's files or options.
    #[error("{0}")]
    Input(String),
    /// It died or hung.
    #[error("{0}")]
    Broken(String),
}

/// All that decides a run of SUMO.
#[derive(Debug, Clone, PartialEq)]
pub struct Launch {
    /// The `.sumocfg` file.
    pub config: PathBuf,
    /// More words for its command line.
    pub options: Vec<String>,
    /// What paths in `options` are relative to.
    pub directory: PathBuf,
    /// SUMO gets its lowest 31 bits.
    pub seed: u64,
}

impl Launch {
    /// How long SUMO may take to load its files, unless the scenario says.
    pub const STARTUP: Duration = Duration::from_secs(60);
    /// Those that grplab gives, or that would keep SUMO from running in step.
    pub const RESERVED_OPTIONS: [&str; 7] = [
        "-c",
        "--configuration-file",
        "--seed",
        "--random",
        "--remote-port",
        "--num-clients",
        "--output-prefix",
    ];

    /// SUMO's arguments. The files that it writes go to `outputs`, if that is given.
    pub(crate) fn arguments(&self, outputs: Option<&Path>) -> Vec<OsString> {
        // SUMO's seed is a signed 32-bit number.
        let seed = (self.seed % (1 << 31)).to_string();
        let mut words = vec!["-c".into(), self.config.clone().into()];
        words.extend(["--seed", &seed, "--random", "false"].map(OsString::from));
        if !(self.options.iter()).any(|it| it.starts_with("--no-step-log")) {
            words.extend(["--no-step-log", "true"].map(OsString::from));
        }
        if let Some(outputs) = outputs {
            // The prefix goes between a file's directory and its name, so it must climb to the root.
            let prefix = format!("{}..{}/", "../".repeat(64), outputs.display());
            words.extend(["--output-prefix".into(), prefix.into()]);
        }
        words.extend(self.options.iter().map(OsString::from));
        words
    }
}

/// The `sumo` program, found as SUMO's own tools find it, and the Python to drive it with.
pub(crate) fn find_programs() -> Result<[PathBuf; 2], SumoError> {
    let variable = |name| env::var_os(name).filter(|it| !it.is_empty());
    let sumo = match variable("SUMO_BINARY") {
        Some(given) => which::which(&given)
            .map_err(|_| format!("SUMO_BINARY is {given:?}, and there is no such program")),
        None => (variable("SUMO_HOME").map(|home| Path::new(&home).join("bin/sumo")))
            .and_then(|path| which::which(path).ok())
            .or_else(|| which::which("sumo").ok())
            .ok_or_else(|| {
                "SUMO is not installed: there is no `sumo` in SUMO_HOME/bin or on PATH; \
                 get it with `apt install sumo` or `pip install eclipse-sumo`"
                    .to_owned()
            }),
    };
    let sumo = sumo.map_err(SumoError::Input)?;
    let sumo = std::path::absolute(&sumo).unwrap_or(sumo);
    // The Python that was installed with SUMO is the one that has its libraries.
    let python = which::which(sumo.with_file_name("python3")).or_else(|_| which::which("python3"));
    let missing = |_| SumoError::Input("SUMO's client library needs `python3` on PATH".into());
    Ok([sumo, python.map_err(missing)?])
}
