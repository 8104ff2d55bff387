//! A process of a user's program, which hosts nodes in virtual time.

use std::{
    cell::RefCell,
    io::{self, ErrorKind, IsTerminal, Write},
    os::unix::net::UnixListener,
    process::Command,
    time::{Duration, Instant},
};

use grplab_host::Job;
use grplab_node::lockstep::Wire;
use grplab_proto::GROUP_API_VARIABLE;
use grplab_proto::node::{
    Answer, Farewell, FromNode, Hello, Line, Prompt, ToNode, Turn, VehicleCommand, VehicleReply,
    from_node, to_node,
};
use grplab_scenario::Program;

use crate::{Error, programs};

/// Beyond the scenario's patience, for a program to say where it hangs.
const GRACE: Duration = Duration::from_secs(3);
/// For a program to flush its files and exit.
const LAST_WORDS: Duration = Duration::from_secs(2);
pub(super) const POLL: Duration = Duration::from_millis(2);
/// The most processes that a thread keeps for later runs.
const MAX_SPARE: usize = 8;

thread_local! {
    /// Idle processes, on a thread that keeps them.
    static SPARE: RefCell<Option<Vec<Process>>> = const { RefCell::new(None) };
}

/// Has later runs on this thread use the processes of earlier ones, until the thread ends.
pub(crate) fn keep_processes() {
    SPARE.set(Some(Vec::new()));
}

pub(super) fn keeps_processes() -> bool {
    SPARE.with_borrow(Option::is_some)
}

/// Where a program can turn when it starts. Neither socket blocks.
pub(super) struct Sockets {
    directory: tempfile::TempDir,
    pub medium: UnixListener,
    /// A client of the group service gives itself away here, and cannot reach this host's daemon.
    pub service: UnixListener,
}

impl Sockets {
    pub(super) fn open() -> io::Result<Self> {
        let directory = grplab_medium::relay::socket_directory()?;
        let bind = |name| {
            let listener = UnixListener::bind(directory.path().join(name))?;
            listener.set_nonblocking(true).map(|()| listener)
        };
        Ok(Self {
            medium: bind("nodes")?,
            service: bind("group")?,
            directory,
        })
    }

    /// What starts `program` for the node `name`.
    pub(super) fn command(&self, program: &Program, name: &str) -> Command {
        let address = |name| format!("ipc://{}", self.directory.path().join(name).display());
        let mut command = programs::command(program);
        command
            .env("GRPLAB_MEDIUM", address("nodes"))
            .env(GROUP_API_VARIABLE, address("group"))
            .env("GRPLAB_NAME", name)
            .env("GRPLAB_CLOCK", "virtual")
            .env("GRPLAB_TOKEN", grplab_proto::Token::generate().reveal())
            .env_remove("GRPLAB_TOKEN_FILE");
        command
    }
}

/// What a program is to its nodes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layer {
    Protocol,
    Application,
}

/// What a program says in its turn.
pub(super) enum Word {
    /// It ends the turn.
    Answer(Answer),
    /// The turn goes on after the [reply](Process::reply).
    Command(VehicleCommand),
}

/// Why a turn has no answer.
pub(super) enum Breakdown {
    Hung,
    /// How it ended.
    Ended(String),
    /// What was wrong with its message.
    Garbled(String),
    /// It stopped in a debugger, and no user is there.
    Unattended,
}

pub(super) struct Process {
    pub program: Program,
    layer: Layer,
    pub hosts_many: bool,
    wire: Wire,
    job: Job,
    patience: Option<Duration>,
    turn_began: Instant,
    /// Whether it has answered every turn, so that another run can use it.
    sound: bool,
}

impl Process {
    /// A spare process of `program`, or else a new one for the node `name`.
    pub(super) fn obtain(
        program: &Program,
        layer: Layer,
        name: &str,
        startup: Duration,
    ) -> Result<Self, Error> {
        let spare = SPARE.with_borrow_mut(|spare| {
            let spare = spare.as_mut()?;
            let index = spare
                .iter()
                .position(|it| it.program == *program && it.layer == layer)?;
            Some(spare.remove(index))
        });
        spare.map_or_else(|| Self::start(program, layer, name, startup), Ok)
    }

    /// Ends the process, unless this thread keeps it for another run.
    pub(super) fn release(self) {
        let _ = SPARE.try_with(|spare| {
            if let Some(spare) = &mut *spare.borrow_mut()
                && self.hosts_many
                && self.sound
            {
                spare.insert(0, self);
                spare.truncate(MAX_SPARE);
            }
        });
    }

    fn start(
        program: &Program,
        layer: Layer,
        name: &str,
        startup: Duration,
    ) -> Result<Self, Error> {
        let shown = shlex::try_join(program.command.iter().map(String::as_str));
        let shown = shown.unwrap_or_default();
        let shown = match layer {
            Layer::Protocol => format!("the program `{shown}` of node {name:?}"),
            Layer::Application => format!("the application `{shown}`"),
        };
        let failed = |error| Error::Testbed(format!("cannot start {shown}: {error}"));
        let sockets = Sockets::open().map_err(failed)?;
        let mut job = Job::start(sockets.command(program, name)).map_err(failed)?;
        let cause = match greet(&mut job, &sockets, startup) {
            Ok((_, hello)) if hello.application && layer == Layer::Protocol => {
                "is an application; name it under `application`".to_owned()
            }
            Ok((_, hello)) if !hello.application && layer == Layer::Application => {
                "is a protocol; name it under `protocols`".to_owned()
            }
            Ok((wire, hello)) if hello.lockstep => {
                return Ok(Self {
                    program: program.clone(),
                    layer,
                    hosts_many: hello.hosts_many,
                    wire,
                    job,
                    patience: None,
                    turn_began: Instant::now(),
                    sound: true,
                });
            }
            Ok(_) => "does not offer lockstep, so it cannot run in virtual time; use `grplab run`"
                .to_owned(),
            Err(cause) if layer == Layer::Application => format!(
                "{cause}. It was taken for a program that calls `run_application`; for any other, give `application` the key `lockstep: false`"
            ),
            Err(cause) => cause,
        };
        let message = format!("{shown} {cause}\n{}", job.take_output());
        Err(Error::input(message.trim_end()))
    }

    /// Limits how long a turn may take.
    pub(super) fn set_patience(&mut self, patience: Option<Duration>) {
        self.patience = patience.map(|patience| patience + GRACE);
        // These fail only for a limit of zero.
        let _ = self.wire.socket().set_read_timeout(self.patience);
        let _ = self.wire.socket().set_write_timeout(self.patience);
    }

    /// Gives it a `turn`. If the run is `attended`, a debugger may use the terminal.
    pub(super) fn take(&mut self, turn: Turn, attended: bool) -> Result<Word, Breakdown> {
        self.sound = false;
        self.send(to_node::Kind::Turn(turn))?;
        self.turn_began = Instant::now();
        self.listen(attended)
    }

    /// Lets it go on with its turn.
    pub(super) fn reply(&mut self, reply: VehicleReply, attended: bool) -> Result<Word, Breakdown> {
        if self.is_overdue() {
            return Err(Breakdown::Hung);
        }
        self.send(to_node::Kind::VehicleReply(reply))?;
        self.listen(attended)
    }

    fn is_overdue(&self) -> bool {
        (self.patience).is_some_and(|it| self.turn_began.elapsed() > it)
    }

    fn listen(&mut self, attended: bool) -> Result<Word, Breakdown> {
        loop {
            let message = self.wire.receive::<FromNode>();
            match message.map_err(|error| self.explain(&error))?.kind {
                Some(from_node::Kind::Answer(answer)) => {
                    // One that was stopped in a hang may have been halfway through reading a reply.
                    let mut failures = answer.effects.iter().flat_map(|it| &it.failure);
                    self.sound = !failures.any(|it| it.hung);
                    return Ok(Word::Answer(answer));
                }
                Some(from_node::Kind::VehicleCommand(it)) => return Ok(Word::Command(it)),
                Some(from_node::Kind::Prompt(prompt)) if attended => self.converse(&prompt)?,
                Some(from_node::Kind::Prompt(_)) => return Err(Breakdown::Unattended),
                Some(_) => return Err(Breakdown::Garbled("it is not an Answer".into())),
                None if self.is_overdue() => return Err(Breakdown::Hung),
                None => {}
            }
        }
    }

    /// What it has printed since the last call.
    pub(super) fn take_output(&mut self) -> String {
        self.job.take_output()
    }

    /// Frees the disk of output that nobody will read.
    pub(super) fn discard_output(&mut self) {
        self.job.discard_output();
    }

    fn converse(&mut self, prompt: &Prompt) -> Result<(), Breakdown> {
        self.set_patience(None);
        // Without a terminal to write to, the debugger goes unheard and the run goes on.
        if io::stderr().is_terminal() {
            let _ = write!(io::stderr(), "\r\x1b[2K");
        }
        let _ = write!(io::stdout(), "{}", prompt.text).and(io::stdout().flush());
        if !prompt.wants_line {
            return Ok(());
        }
        let mut text = String::new();
        let _ = io::stdin().read_line(&mut text);
        self.send(to_node::Kind::Line(Line { text }))
    }

    fn send(&mut self, kind: to_node::Kind) -> Result<(), Breakdown> {
        let sent = self.wire.send(&ToNode { kind: Some(kind) });
        sent.map_err(|error| self.explain(&error))
    }

    fn explain(&mut self, error: &io::Error) -> Breakdown {
        match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => Breakdown::Hung,
            ErrorKind::InvalidData => Breakdown::Garbled(error.to_string()),
            _ => Breakdown::Ended(
                (self.job.ending(LAST_WORDS)).unwrap_or("closed its connection".into()),
            ),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if self.sound && self.send(to_node::Kind::Farewell(Farewell {})).is_ok() {
            self.job.ending(LAST_WORDS);
        }
    }
}

/// Waits for a connection and its hello, or says why there is none.
fn greet(job: &mut Job, sockets: &Sockets, startup: Duration) -> Result<(Wire, Hello), String> {
    let deadline = Instant::now() + startup;
    let accept = || {
        let (stream, _) = sockets.medium.accept()?;
        stream.set_nonblocking(false)?;
        stream.set_read_timeout(Some((deadline - Instant::now()).max(POLL)))?;
        let mut wire = Wire::open(stream)?;
        while Instant::now() < deadline {
            if let Some(from_node::Kind::Hello(hello)) = wire.receive::<FromNode>()?.kind {
                return Ok((wire, hello));
            }
        }
        Err(io::Error::from(ErrorKind::TimedOut))
    };
    while Instant::now() < deadline {
        // A connection that comes to nothing may have been only a knock.
        if let Ok(greeted) = accept() {
            return Ok(greeted);
        } else if sockets.service.accept().is_ok() {
            return Err("uses the group service, as `grplab.Group` does".into());
        } else if let Some(how) = job.ending(POLL) {
            return Err(format!("{how} before it joined the run in virtual time"));
        }
    }
    Err(format!(
        "did not join the run in virtual time within {startup:?}; raise `startup` if it is slow"
    ))
}
