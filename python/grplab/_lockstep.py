"""Virtual time: the simulator gives a turn, and waits for the answer."""

import io
import os
import random
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ._app import App
from ._core import Core
from ._node import VERSION, Node, learn_names, redirect_output
from .node.v1 import node_pb2 as wire

TICK = 0.25
# The most characters that a node's log takes from one call.
MAX_LOG = 100_000
PACKAGE = str(Path(__file__).parent) + os.sep


def list_sources() -> None:
    """Tells a hunt or a sweep which modules the program has loaded, so that it notices changes."""
    if not (path := os.environ.get("GRPLAB_SOURCES")):
        return
    # The machines of a cluster may have other builds of these.
    shared = {"grplab", "google", "grpc", "zmq", "typing_extensions", "sitecustomize"}
    shared |= sys.stdlib_module_names
    with open(path, "a", encoding="utf-8", errors="replace") as out:
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if file and not name.startswith("_") and name.partition(".")[0] not in shared:
                print(file, file=out)


class Hang(BaseException):
    """Raised inside a call that takes too long, so that the traceback shows where it was."""


class Dealer:
    """A ZeroMQ DEALER socket without libzmq, whose I/O thread would double the cost of a turn."""

    GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(52, b"\0")
    READY = b"\x04\x1c\x05READY\x0bSocket-Type\x00\x00\x00\x06DEALER"

    def __init__(self, address: str) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(address.removeprefix("ipc://"))
        self.socket.sendall(self.GREETING + self.READY)
        self.stream = self.socket.makefile("rb")
        self.read(len(self.GREETING))

    def send(self, message: wire.FromNode) -> None:
        body = message.SerializeToString()
        self.socket.sendall(b"\x02" + len(body).to_bytes(8, "big") + body)

    def receive(self) -> wire.ToNode:
        while True:
            flags = self.read(1)[0]
            body = self.read(int.from_bytes(self.read(8 if flags & 2 else 1), "big"))
            if not flags & 4:
                return wire.ToNode.FromString(body)

    def read(self, count: int) -> bytes:
        data = self.stream.read(count)
        if len(data) < count:
            raise ConnectionError("the simulator is gone")
        return data


class Console(io.TextIOBase):
    """Standard input, output and error. Output waits for the node's log, or for the next prompt."""

    encoding = "utf-8"

    def __init__(self, dealer: Dealer) -> None:
        self.dealer = dealer
        self.text = ""
        self.debugging = False

    def write(self, text: str) -> int:
        if len(self.text) < MAX_LOG:
            self.text += text[:MAX_LOG]
        return len(text)

    def take(self) -> str:
        text, self.text = self.text, ""
        return text.encode(errors="backslashreplace").decode()

    def readline(self, size: int | None = -1, /) -> str:  # type: ignore[override]
        self.prompt(wants_line=True)
        return self.dealer.receive().line.text

    def prompt(self, wants_line: bool) -> None:
        self.debugging = True
        text = self.take() if wants_line else ""
        self.dealer.send(wire.FromNode(prompt=wire.Prompt(text=text, wants_line=wants_line)))


class Host:
    """The protocols or applications in this process, which `create` makes of a welcome and names."""

    def __init__(self, create: Callable[[wire.Welcome, list[str]], Core]) -> None:
        self.create = create
        self.dealer = Dealer(os.environ["GRPLAB_MEDIUM"])
        self.console = Console(self.dealer)
        self.nodes: dict[int, Core] = {}
        # Each one's deadline and what it ignores, as the simulator has them.
        self.told: dict[int, tuple[int, tuple[bool, bool]] | None] = {}
        self.names: list[str] = []
        self.patience = 0.0
        # For how long the present turn has lasted, if there is one.
        self.elapsed: float | None = None

    def serve(self, hosts_many: bool, application: bool = False) -> None:
        list_sources()
        hello = wire.Hello(version=VERSION, lockstep=True, hosts_many=hosts_many)
        hello.application = application
        self.dealer.send(wire.FromNode(hello=hello))
        streams, debugger = (sys.stdin, sys.stdout, sys.stderr), sys.breakpointhook
        redirect_output(self.console)
        sys.stdin = self.console
        sys.breakpointhook = Breakpoint(self.console, debugger)
        signal.signal(signal.SIGALRM, self.watch)
        signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
        try:
            while not (message := self.dealer.receive()).HasField("farewell"):
                if message.HasField("turn"):
                    self.dealer.send(self.take_turn(message.turn))
        except ConnectionError:
            pass
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            sys.stdin, sys.stdout, sys.stderr = streams

    def watch(self, *_: object) -> None:
        if self.elapsed is not None and self.patience and not self.console.debugging:
            self.elapsed += TICK
            if self.elapsed > self.patience:
                self.elapsed = 0.0
                raise Hang

    def take_turn(self, turn: wire.Turn) -> wire.FromNode:
        if turn.first:
            self.nodes, self.told, self.names = {}, {}, []
            self.patience = turn.patience_ns / 1e9
        message, now, id = wire.FromNode(), turn.now_ns, 0
        answer = message.answer
        answer.SetInParent()
        self.elapsed = 0.0
        try:
            # A slice is a list, which is much quicker to go through.
            for step in turn.steps[:]:
                if step.timer:
                    for id in step.nodes[:]:
                        node, self.told[id] = self.nodes[id], None
                        node.reach(now)
                        node.handle_timer()
                        self.report(id, node, answer)
                    continue
                order = step.input
                kind = order.WhichOneof("kind")
                if kind == "names":
                    learn_names(self.names, order.names)
                elif kind == "deliveries":
                    for frame in order.deliveries.frames[:]:
                        if frame.ether_type:  # an IP node's
                            continue
                        sender, payload = frame.sender, frame.payload
                        power = frame.signal_dbm if frame.HasField("signal_dbm") else None
                        for id in step.nodes[:]:
                            receiver: Node = self.nodes[id]  # type: ignore[assignment]
                            receiver.reach(now)
                            receiver.protocol.signal_dbm = power
                            receiver.protocol.on_frame(sender, payload)
                            if receiver.acted or self.console.text:
                                self.report(id, receiver, answer)
                elif kind == "message":
                    sender, payload = order.message.sender, order.message.payload
                    for id in step.nodes[:]:
                        app: App = self.nodes[id]  # type: ignore[assignment]
                        app.reach(now)
                        app.behaviour.on_message(app.name_of(sender), payload)
                        self.report(id, app, answer)
                elif kind == "position":
                    for id in step.nodes[:]:
                        self.nodes[id].handle_position(order.position)
                else:
                    for id in step.nodes:
                        self.handle(now, id, order, answer)
            self.elapsed = None
        except BaseException as error:  # noqa: BLE001 - sys.exit() in a node is its failure too
            self.elapsed = None
            effect = answer.effects.add(node=id, log=self.console.take(), failure=failure_of(error))
            # How far a hanging call has come differs from run to run.
            if id in self.nodes and not effect.failure.hung:
                self.nodes[id].take_metrics(effect.outputs.add)
        return message

    def handle(self, now: int, id: int, order: wire.ToNode, answer: wire.Answer) -> None:
        node = self.nodes.get(id)
        if order.HasField("farewell"):
            del self.nodes[id]
            return
        if node is None:
            # For programs that draw from the module, where `self.random` would be better.
            random.seed(order.welcome.seed + 1)
            node = self.nodes[id] = self.create(order.welcome, self.names)
            node.ask, self.told[id] = self.ask, None
            node.start()
        else:
            node.reach(now)
            node.handle_order(now, order)
        self.report(id, node, answer)

    def ask(self, command: wire.VehicleCommand) -> wire.VehicleReply:
        self.dealer.send(wire.FromNode(vehicle_command=command))
        return self.dealer.receive().vehicle_reply

    def report(self, id: int, node: Core, answer: wire.Answer) -> None:
        state = due, ignores = node.due(), node.ignores()
        if node.acted or state != self.told[id] or self.console.text:
            effect = answer.effects.add()
            if True in ignores:
                effect.ignores_views, effect.ignores_messages = ignores
            effect.node, effect.deadline_ns, effect.malformed = id, due, node.malformed
            node.take_outputs(effect.outputs.add)
            if node.metrics:
                node.take_metrics(effect.outputs.add)
            if self.console.text:
                effect.log = self.console.take()
            self.told[id], node.malformed, node.acted = state, 0, False


class Breakpoint:
    """Lifts the time limit before any debugger starts, even one that never reads our input."""

    def __init__(self, console: Console, debugger: Any) -> None:
        self.console, self.debugger = console, debugger

    def __call__(self, *args: Any, **options: Any) -> Any:
        chosen = os.environ.get("PYTHONBREAKPOINT", "")
        if chosen == "0":
            return None
        self.console.prompt(wants_line=False)
        if chosen or self.debugger is not sys.__breakpointhook__:
            return self.debugger(*args, **options)
        import pdb  # noqa: T100

        # In the caller's frame, not in this one.
        return pdb.Pdb(nosigint=True).set_trace(sys._getframe(1))


def failure_of(error: BaseException) -> wire.Failure:
    report = traceback.TracebackException.from_exception(error)
    own = [frame for frame in report.stack if not frame.filename.startswith(PACKAGE)]
    report.stack = traceback.StackSummary.from_list(own or report.stack)
    # The innermost line of the user's own, and not of a library that it called.
    library = os.path.dirname(os.__file__)
    ours = [frame for frame in own if not frame.filename.startswith((library, "<"))]
    ours = [frame for frame in ours if "site-packages" not in frame.filename] or ours
    last = (ours or report.stack)[-1]
    hung = isinstance(error, Hang)
    lines = report.stack.format() if hung else report.format()
    cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    return wire.Failure(
        hung=hung,
        place=f"{os.path.basename(last.filename)}:{last.lineno}",
        cause=cause.encode(errors="backslashreplace").decode(),
        trace="".join(lines)[-MAX_LOG:].encode(errors="backslashreplace").decode(),
    )
