//! A process in virtual time, where the simulator gives turns to its protocols or applications.

use std::{
    cell::RefCell, collections::BTreeMap, io, os::unix::net::UnixStream, path::Path, rc::Rc,
    time::Duration,
};

use grplab_agent::{Agent, App, Application, Names, NodeId, Sumo};
use grplab_proto::{
    NODE_VERSION,
    node::{
        Answer, Effect, FromNode, Hello, ToNode, Turn, VehicleCommand, VehicleReply, Welcome,
        from_node, step, to_node,
    },
};

pub use grplab_proto::zmtp::Wire;

use crate::panics;

/// Is every node that the simulator listening at `socket` asks for, until it is done.
pub fn serve(socket: &Path) -> io::Result<()> {
    Host::<Agent>::serve(socket)
}

/// Likewise, is the application of every node.
pub fn serve_application<A: Application>(socket: &Path) -> io::Result<()> {
    Host::<App<A>>::serve(socket)
}

/// One life of what runs on a node.
trait Life: Sized {
    const IS_APPLICATION: bool;

    fn new(now: Duration, welcome: &Welcome, host: &Host<Self>) -> Result<Self, String>;

    fn start(&mut self) -> Result<(), String> {
        Ok(())
    }

    /// No `input` is the timer.
    fn handle(&mut self, now: Duration, input: Option<&to_node::Kind>, names: &Names);

    fn effect(&mut self) -> Effect;
}

impl Life for Agent {
    const IS_APPLICATION: bool = false;

    fn new(now: Duration, welcome: &Welcome, host: &Host<Self>) -> Result<Self, String> {
        Self::new(now, welcome, host.names.clone())
    }

    fn handle(&mut self, now: Duration, input: Option<&to_node::Kind>, _: &Names) {
        match input {
            Some(input) => self.handle_input(now, input),
            None => self.handle_timeout(now),
        }
    }

    fn effect(&mut self) -> Effect {
        Effect {
            deadline_ns: self.poll_timeout().as_nanos().try_into().ok(),
            outputs: (std::iter::from_fn(|| self.poll_output()).map(message)).collect(),
            malformed: self.poll_malformed(),
            ..Effect::default()
        }
    }
}

impl<A: Application> Life for App<A> {
    const IS_APPLICATION: bool = true;

    fn new(now: Duration, welcome: &Welcome, host: &Host<Self>) -> Result<Self, String> {
        let wire = host.wire.clone();
        let sumo: Sumo = Rc::new(move |command| {
            ask(&mut wire.borrow_mut(), command).map_err(|error| error.to_string())
        });
        Self::new(now, welcome, sumo)
    }

    fn start(&mut self) -> Result<(), String> {
        self.start()
    }

    fn handle(&mut self, now: Duration, input: Option<&to_node::Kind>, names: &Names) {
        match input {
            Some(to_node::Kind::View(view)) => {
                let members = view.members.iter().map(|&member| names.shown(member));
                self.handle_view(now, members.collect());
            }
            Some(to_node::Kind::Message(it)) => {
                self.handle_message(now, &names.shown(it.sender), &it.payload);
            }
            Some(input) => self.handle_input(now, input),
            None => self.handle_timeout(now),
        }
    }

    fn effect(&mut self) -> Effect {
        self.poll_effect()
    }
}

struct Host<L> {
    /// Applications use it too, in the middle of a turn.
    wire: Rc<RefCell<Wire>>,
    lives: BTreeMap<NodeId, L>,
    names: Names,
}

impl<L: Life> Host<L> {
    fn serve(socket: &Path) -> io::Result<()> {
        let mut host = Self {
            wire: Rc::new(Wire::open(UnixStream::connect(socket)?)?.into()),
            lives: BTreeMap::new(),
            names: Names::default(),
        };
        host.send(from_node::Kind::Hello(Hello {
            version: NODE_VERSION,
            lockstep: true,
            hosts_many: true,
            application: L::IS_APPLICATION,
            ..Hello::default()
        }))?;
        loop {
            let received = host.wire.borrow_mut().receive::<ToNode>()?;
            match received.kind {
                Some(to_node::Kind::Turn(turn)) => {
                    let answer = host.take(turn);
                    host.send(from_node::Kind::Answer(answer))?;
                }
                Some(to_node::Kind::Farewell(_)) => return Ok(()),
                _ => {}
            }
        }
    }

    fn send(&self, kind: from_node::Kind) -> io::Result<()> {
        self.wire.borrow_mut().send(&message(kind))
    }

    fn take(&mut self, turn: Turn) -> Answer {
        if turn.first {
            (self.lives, self.names) = Default::default();
        }
        let (now, mut effects) = (Duration::from_nanos(turn.now_ns), Vec::new());
        for step in turn.steps {
            let input = match step.kind {
                Some(step::Kind::Input(input)) => input.kind,
                _ => None,
            };
            if let Some(to_node::Kind::Names(news)) = &input {
                self.names.learn(news);
            }
            for node in step.nodes {
                if let Some(to_node::Kind::Farewell(_)) = input {
                    self.lives.remove(&node);
                    continue;
                }
                let failure = panics::failure_of(|| self.give(now, node, input.as_ref()));
                let has_failed = failure.is_some();
                let effect = self.lives.get_mut(&node).map(L::effect);
                effects.push(Effect {
                    node,
                    failure,
                    ..effect.unwrap_or_default()
                });
                if has_failed {
                    return Answer { effects };
                }
            }
        }
        Answer { effects }
    }

    fn give(
        &mut self,
        now: Duration,
        node: NodeId,
        input: Option<&to_node::Kind>,
    ) -> Result<(), String> {
        if let Some(life) = self.lives.get_mut(&node) {
            life.handle(now, input, &self.names);
        } else if let Some(to_node::Kind::Welcome(welcome)) = input {
            let life = L::new(now, welcome, self)?;
            self.lives.entry(node).or_insert(life).start()?;
        }
        Ok(())
    }
}

fn ask(wire: &mut Wire, command: VehicleCommand) -> io::Result<VehicleReply> {
    wire.send(&message(from_node::Kind::VehicleCommand(command)))?;
    match wire.receive::<ToNode>()?.kind {
        Some(to_node::Kind::VehicleReply(reply)) => Ok(reply),
        _ => Err(io::Error::other("the simulator did not reply")),
    }
}

fn message(kind: from_node::Kind) -> FromNode {
    FromNode {
        kind: Some(kind),
        ..FromNode::default()
    }
}
