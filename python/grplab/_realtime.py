"""Real time: one node in this process, connected to a medium."""

import io
import os
import random
import sys
import time
from collections.abc import Callable
from typing import TextIO

import zmq

from ._core import NEVER
from ._node import VERSION, Node, learn_names, redirect_output
from ._steering import add_waiting
from .node.v1 import node_pb2 as wire
from .protocol import Protocol

SECOND = 10**9
HEARTBEAT = SECOND // 2
# Heartbeats without a word from the medium, after which it is taken for gone.
PATIENCE = 10
ACKNOWLEDGE_BYTES = 128 << 10


class Stamped(io.TextIOBase):
    """Puts the model time before each line."""

    encoding = "utf-8"

    def __init__(self, stream: TextIO, clock: Callable[[], int]) -> None:
        self.stream, self.clock = stream, clock
        self.midline = False

    def write(self, text: str) -> int:
        for line in text.splitlines(keepends=True):
            self.stream.write(line if self.midline else f"[{self.clock() / SECOND:.6f}] {line}")
            self.midline = not line.endswith("\n")
        self.stream.flush()
        return len(text)


class Process:
    """What outlasts a connection. The protocol goes on while the medium is away."""

    def __init__(self, kind: type[Protocol], address: str) -> None:
        self.kind = kind
        self.address = address if "://" in address else f"tcp://{address}"
        self.hello = wire.Hello(
            version=VERSION,
            name=os.environ.get("GRPLAB_NAME", ""),
            token=os.environ.get("GRPLAB_TOKEN", ""),
            instance=random.SystemRandom().getrandbits(64),
            surroundings=True,
        )
        self.node: Node | None = None
        self.names: list[str] = []
        self.epoch: int | None = None
        self.standing_by = False
        self.tally = wire.Tally()
        self.link: Link | None = None

    def now(self) -> int:
        """Model time, as the first welcome of this life gave it."""
        return 0 if self.epoch is None else time.monotonic_ns() - self.epoch

    def serve(self) -> None:
        redirect_output(Stamped(sys.stdout, self.now))
        if sys.breakpointhook is sys.__breakpointhook__ and not sys.stdin.isatty():
            sys.breakpointhook = lambda *_, **__: print("breakpoint() needs `grplab sim`")
        context, dial_at, ipv6 = zmq.Context(), 0, False
        while True:
            if self.link is None and time.monotonic_ns() >= dial_at:
                self.link = Link(context, self.address, self.hello, ipv6 or "[" in self.address)
            wake = self.link.next_beat if self.link else dial_at
            wait = max(0, min(wake - time.monotonic_ns(), self.due() - self.now())) / SECOND
            if self.link is None:
                time.sleep(wait)
            elif not self.attend(self.link, wait):
                dial_at = time.monotonic_ns() + (0 if self.link.welcomed else HEARTBEAT)
                # libzmq tries only one of a host name's addresses, so the families take turns.
                ipv6 ^= not self.link.welcomed
                self.link.close()
                self.link = None
            if self.node and (due := self.due()) <= (now := self.now()):
                self.node.reach(now)
                period = self.node.protocol.settings.send_period * SECOND
                self.tally.skipped_sends += int((now - due) / period)
                self.node.handle_timer()
                self.flush(self.node, due)

    def due(self) -> int:
        return self.node.due() if self.node and not self.standing_by else NEVER

    def attend(self, link: "Link", wait: float) -> bool:
        """Handles what arrives within `wait`. False once the connection is of no more use."""
        message = link.receive(wait)
        if message and message.HasField("refusal"):
            if not message.refusal.retry:
                sys.exit(f"the medium refused this node: {message.refusal.reason}")
            self.hello.name = os.environ.get("GRPLAB_NAME", "")
            link.welcomed = False
            return False
        if message:
            self.handle(link, message)
        if link.owes_word():
            link.send(wire.FromNode(), self.tally)
        return link.is_alive()

    def handle(self, link: "Link", message: wire.ToNode) -> None:
        kind = message.WhichOneof("kind")
        if kind == "names":
            learn_names(self.names, message.names)
        elif kind == "standby":
            self.standing_by = True
        elif kind == "welcome":
            self.handle_welcome(link, message)
        elif node := self.node:
            node.reach(now := self.now())
            node.handle_order(now, message)
            for frame in (it for it in message.deliveries.frames if not it.ether_type):
                node.protocol.signal_dbm = (
                    frame.signal_dbm if frame.HasField("signal_dbm") else None
                )
                node.protocol.on_frame(frame.sender, frame.payload)
                self.flush(node)
            self.flush(node)

    def handle_welcome(self, link: "Link", message: wire.ToNode) -> None:
        welcome, node = message.welcome, self.node
        link.welcomed, self.standing_by, self.hello.name = True, False, welcome.name
        if node and node.life == welcome.life:
            node.reach(now := self.now())
            node.handle_order(now, message)
        else:
            self.epoch = time.monotonic_ns() - welcome.now_ns
            node = self.node = Node(self.kind, welcome, self.names)
            node.start()
        node.reported = node.view
        link.send(wire.FromNode(view=wire.View(members=sorted(node.view))), self.tally)
        self.flush(node)

    def flush(self, node: Node, due: int = 0) -> None:
        """Passes on what the node has to say, if anyone hears. Only metrics and steering wait."""
        self.tally.malformed += node.malformed
        node.malformed = 0
        effect = wire.Effect()
        node.take_outputs(effect.outputs.add, due)
        if self.link and self.link.welcomed:
            node.take_metrics(effect.outputs.add)
        for output in effect.outputs:
            if self.link and self.link.welcomed:
                self.link.send(output, self.tally)
            elif output.HasField("steer"):
                add_waiting(node.outputs, output)


class Link:
    """One connection. Each has a new socket, so that nothing stale is sent before the hello."""

    def __init__(
        self, context: "zmq.Context[zmq.Socket[bytes]]", address: str, hello: wire.Hello, ipv6: bool
    ) -> None:
        self.socket = context.socket(zmq.DEALER)
        self.socket.linger = 0
        self.socket.ipv6 = ipv6
        self.monitor = self.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self.socket.connect(address)
        self.poller = zmq.Poller()
        for socket in (self.socket, self.monitor):
            self.poller.register(socket, zmq.POLLIN)
        self.received = self.acknowledged = self.quiet = self.sent_at = self.next_beat = 0
        self.welcomed = self.dropped = False
        self.send(wire.FromNode(hello=hello), wire.Tally())

    def send(self, message: wire.FromNode, tally: wire.Tally) -> None:
        message.received = self.acknowledged = self.received
        if tally.ByteSize():
            message.tally.CopyFrom(tally)
            tally.Clear()
        now = time.monotonic_ns()
        # A longer gap means that the node was itself frozen, which must not make it hang up.
        self.quiet += min(now - self.sent_at, HEARTBEAT)
        self.sent_at, self.next_beat = now, now + HEARTBEAT
        try:
            self.socket.send(message.SerializeToString(), zmq.DONTWAIT)
        except zmq.Again:
            self.dropped = True

    def receive(self, wait: float) -> wire.ToNode | None:
        # A poll counts whole milliseconds, so the last one is slept.
        ready = dict(self.poller.poll(int(wait * 1000)))
        if self.socket in ready:
            body = self.socket.recv()
            self.received, self.quiet = self.received + len(body), 0
            return wire.ToNode.FromString(body)
        self.dropped |= self.monitor in ready
        if wait < 0.001:
            time.sleep(wait)
        return None

    def owes_word(self) -> bool:
        unsaid = self.received - self.acknowledged
        return unsaid >= ACKNOWLEDGE_BYTES or time.monotonic_ns() >= self.next_beat

    def is_alive(self) -> bool:
        return not self.dropped and self.quiet <= PATIENCE * HEARTBEAT

    def close(self) -> None:
        self.socket.disable_monitor()
        self.monitor.close()
        self.socket.close()
