//! Helpers for tests that run the real `grplab` binary.
#![allow(dead_code, reason = "each test binary uses its own part")]

pub(crate) mod server;

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const GRPLAB: &str = env!("CARGO_BIN_EXE_grplab");
/// Far longer than anything should take, even on a loaded machine.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until `probe` gives a value.
#[track_caller]
pub(crate) fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Whether `probe` succeeds. If not, the test is skipped in plain sight, or fails in CI.
pub(crate) fn available(what: &str, probe: &[&str]) -> bool {
    let status = Command::new(probe[0])
        .args(&probe[1..])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status();
    status.is_ok_and(|status| status.success()) || lacks(what)
}

/// Skips the test in plain sight, or fails it in CI.
fn lacks(what: &str) -> bool {
    use std::io::Write;

    let in_ci = std::env::var("CI").is_ok_and(|ci| ci == "true");
    assert!(!in_ci, "CI needs {what}");
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    #[expect(clippy::explicit_write, reason = "`eprintln!` would be captured")]
    writeln!(std::io::stderr(), "SKIPPED {test}: it needs {what}").unwrap();
    false
}

/// Whether IP nodes can run here, with the programs that their tests use.
pub(crate) fn has_ip_nodes() -> bool {
    let tools = "PATH=$PATH:/usr/sbin:/sbin; for t in ip ping iperf3 babeld; do command -v $t || exit; done";
    available(
        "user namespaces",
        &["unshare", "--map-root-user", "--net", "true"],
    ) && available("ip, ping, iperf3 and babeld", &["sh", "-c", tools])
}

/// Whether IP nodes can run here in virtual time. It never builds the kernel.
pub(crate) fn has_kernel() -> bool {
    match grplab_controller::kernel::Kernel::find() {
        Ok(_) => true,
        Err(error) => lacks(&format!("a kernel: {error}")),
    }
}

pub(crate) fn example(name: &str) -> String {
    format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// A loopback address that was free a moment ago.
pub(crate) fn free_address() -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().to_string()
}

pub(crate) fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// A scratch directory to run commands in, with a temporary directory of its own.
pub(crate) struct Lab(TempDir);

impl Lab {
    pub(crate) fn new() -> Self {
        let lab = Self(tempfile::Builder::new().prefix("lab").tempdir().unwrap());
        fs::create_dir(lab.path("tmp")).unwrap();
        lab
    }

    /// A lab that holds `scenario.yaml`.
    pub(crate) fn with_scenario(text: &str) -> Self {
        let lab = Self::new();
        lab.write("scenario.yaml", text);
        lab
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// `program`, set to run in the lab.
    pub(crate) fn command(&self, program: &str, args: &[&str]) -> Command {
        let mut command = Command::new(program);
        command
            .args(args)
            .current_dir(self.0.path())
            .env("TMPDIR", self.path("tmp"));
        command
            .env_remove("GRPLAB_TOKEN")
            .env_remove("GRPLAB_TOKEN_FILE");
        command
    }

    /// Starts `grplab` in the background.
    pub(crate) fn spawn(&self, args: &[&str]) -> Running {
        Running::start(self.command(GRPLAB, args))
    }

    /// Runs `grplab` to its end.
    pub(crate) fn grplab(&self, args: &[&str]) -> Finished {
        self.spawn(args).finish()
    }

    /// The entries that `grplab logs` prints.
    pub(crate) fn logs(&self, dir: &str, options: &[&str]) -> Vec<Value> {
        let printed = self.grplab(&[&["logs", dir, "--json"], options].concat());
        let parse = |line| serde_json::from_str(line).unwrap();
        printed.expect_status(0).stdout.lines().map(parse).collect()
    }

    pub(crate) fn summary(&self, dir: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{dir}/summary.json"))).unwrap()
    }

    /// The whole records written so far.
    pub(crate) fn events(&self, dir: &str) -> Vec<Value> {
        let log = fs::read(self.path(dir).join("events.jsonl")).unwrap_or_default();
        log.split(|&byte| byte == b'\n')
            .map_while(|line| serde_json::from_slice(line).ok())
            .collect()
    }

    /// Waits for the first record that has all the fields of `pattern`.
    #[track_caller]
    pub(crate) fn await_event(&self, dir: &str, pattern: Value) -> Value {
        self.await_events(dir, pattern, 1).remove(0)
    }

    /// Waits until at least `count` records have all the fields of `pattern`.
    #[track_caller]
    pub(crate) fn await_events(&self, dir: &str, pattern: Value, count: usize) -> Vec<Value> {
        wait_for(&format!("{count} of {pattern}"), || {
            Some(self.matching(dir, &pattern)).filter(|found| found.len() >= count)
        })
    }

    /// The records so far that have all the fields of `pattern`.
    pub(crate) fn matching(&self, dir: &str, pattern: &Value) -> Vec<Value> {
        let mut events = self.events(dir);
        events.retain(|event| {
            pattern
                .as_object()
                .unwrap()
                .iter()
                .all(|(key, value)| event[key] == *value)
        });
        events
    }

    /// The live processes that descend from this lab's commands, known by their environment.
    pub(crate) fn processes(&self) -> Vec<Process> {
        let mark = format!("TMPDIR={}", self.path("tmp").display());
        let found = fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .filter_map(|entry| {
                let list = |name| -> Option<Vec<String>> {
                    let bytes = fs::read(entry.path().join(name)).ok()?;
                    Some(
                        String::from_utf8_lossy(&bytes)
                            .split('\0')
                            .map(str::to_owned)
                            .collect(),
                    )
                };
                let pid = entry.file_name().to_str()?.parse().ok()?;
                Some(Process {
                    pid,
                    env: list("environ")?,
                    args: list("cmdline")?,
                })
            });
        found
            .filter(|process| process.env.contains(&mark))
            .collect()
    }

    /// Waits for the process that was started as the node `name`.
    pub(crate) fn node_process(&self, name: &str) -> Process {
        let mark = format!("GRPLAB_NAME={name}");
        wait_for(&mark, || {
            self.processes()
                .into_iter()
                .find(|process| process.env.contains(&mark))
        })
    }

    /// Waits for the process that runs `grplab SUBCOMMAND`.
    pub(crate) fn process(&self, subcommand: &str) -> Process {
        wait_for(subcommand, || {
            self.processes()
                .into_iter()
                .find(|process| process.args.get(1).is_some_and(|arg| arg == subcommand))
        })
    }

    /// Whether no process and no temporary file is left.
    pub(crate) fn is_clean(&self) -> bool {
        self.processes().is_empty() && fs::read_dir(self.path("tmp")).unwrap().count() == 0
    }
}

#[derive(Debug)]
pub(crate) struct Process {
    pub pid: u32,
    pub args: Vec<String>,
    pub env: Vec<String>,
}

impl Process {
    /// Whether a SIGSTOP has frozen it.
    pub(crate) fn is_stopped(&self) -> bool {
        fs::read_to_string(format!("/proc/{}/status", self.pid))
            .is_ok_and(|status| status.contains("State:\tT"))
    }
}

/// A command in the background. It is killed if the test ends first.
pub(crate) struct Running {
    child: Child,
    output: TempDir,
}

impl Running {
    pub(crate) fn start(mut command: Command) -> Self {
        let output = tempfile::tempdir().unwrap();
        let file = |name| File::create(output.path().join(name)).unwrap();
        let child = command
            .stdin(Stdio::null())
            .stdout(file("stdout"))
            .stderr(file("stderr"))
            .spawn()
            .unwrap();
        Self { child, output }
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn signal(&self, which: Signal) {
        signal(self.child.id(), which);
    }

    pub(crate) fn stdout(&self) -> String {
        self.printed("stdout")
    }

    pub(crate) fn stderr(&self) -> String {
        self.printed("stderr")
    }

    fn printed(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path().join(name)).unwrap()).into_owned()
    }

    pub(crate) fn finish(mut self) -> Finished {
        let status = wait_for("the command to end", || self.child.try_wait().unwrap());
        Finished {
            status: status.code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }

    /// Presses Ctrl-C and waits for the end.
    pub(crate) fn interrupt(self) -> Finished {
        self.signal(Signal::INT);
        self.finish()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}{}", self.stdout(), self.stderr());
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[derive(Debug)]
pub(crate) struct Finished {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub(crate) fn expect_status(self, status: i32) -> Self {
        assert_eq!(
            self.status,
            Some(status),
            "\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    /// Whether standard output has these words, however it was wrapped.
    pub(crate) fn says(&self, words: &str) -> bool {
        let squeezed = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        squeezed(&self.stdout).contains(&squeezed(words))
    }

    #[track_caller]
    pub(crate) fn expect_error(self, status: i32, words: &str) {
        let stderr = self.expect_status(status).stderr;
        assert!(stderr.contains(words), "{words:?} is not in {stderr:?}");
    }
}
