"""One life of a protocol, without I/O. Real and virtual time drive it in the same way."""

import logging
import operator
import sys
from collections.abc import Callable, Iterable
from typing import Any, cast

from ._core import Core
from .node.v1 import node_pb2 as wire
from .protocol import Protocol, Settings

VERSION = 1
MAX_FRAMES = 256


class Node(Core):
    def __init__(self, kind: type[Protocol], welcome: wire.Welcome, names: list[str]) -> None:
        super().__init__(kind, welcome, welcome.settings.params)
        self.mtu = welcome.settings.mtu
        self.view = self.reported = frozenset([welcome.id])
        self.packets: list[tuple[bytes, int | None]] = []
        self.protocol = protocol = cast(Protocol, self.behaviour)
        protocol.id, protocol.names = welcome.id, names
        protocol.settings, protocol.signal_dbm = settings_of(welcome.settings), None

    def handle_order(self, now: int, order: wire.ToNode) -> None:
        if order.HasField("corrupt"):
            self.protocol.on_corrupt(list(order.corrupt.known))
        else:
            super().handle_order(now, order)

    def take_outputs(self, add: Callable[[], wire.FromNode], due: int = 0) -> None:
        """Writes each output into a message from `add`; in place, since copies cost far more."""
        if self.view != self.reported:
            self.reported = self.view
            view = add().view
            view.SetInParent()
            view.members.extend(sorted(self.view))
        for index, (payload, to) in enumerate(self.packets):
            if index % MAX_FRAMES == 0:
                batch = add().packets
                batch.due_ns = due
            packet = batch.packets.add()
            packet.payload = payload
            if to is not None:
                packet.to = to
        self.packets.clear()
        if self.outputs:
            super().take_outputs(add)

    def count_malformed(self) -> None:
        self.malformed, self.acted = self.malformed + 1, True

    def send(self, to: int | None, frame: bytes) -> None:
        if not isinstance(frame, (bytes, bytearray, memoryview)):
            raise TypeError(f"a frame is bytes, not {type(frame).__name__}; encode it first")
        payload = bytes(frame)
        if len(payload) > self.mtu:
            raise ValueError(
                f"a frame of {len(payload)} bytes is above the MTU of {self.mtu}; "
                "split it, or raise `radio.mtu`"
            )
        self.packets.append((payload, to if to is None else as_id(to, "a frame is sent to")))
        self.acted = True

    def set_view(self, members: Iterable[int]) -> None:
        view = frozenset(members)
        if view != self.view:
            self.view = frozenset([as_id(member, "a view holds") for member in view])
            self.acted = True


def as_id(value: Any, rule: str) -> int:
    if not (hasattr(value, "__index__") and 0 <= value < 2**32):
        raise TypeError(f"{rule} ids such as self.id, not {value!r}")
    return operator.index(value)


def settings_of(settings: wire.Settings) -> Settings:
    return Settings(
        name=settings.protocol,
        dmax=settings.dmax,
        compute_period=settings.compute_period_ns / 1e9,
        send_period=settings.send_period_ns / 1e9,
        hold=settings.hold,
        quarantine=settings.quarantine_ns / 1e9,
        mtu=settings.mtu,
    )


def learn_names(names: list[str], news: wire.Names) -> None:
    names[news.first_id :] = news.names


def redirect_output(stream: Any) -> None:
    """Sends what the program prints or logs to `stream`."""
    for handler in logging.root.handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream in (
            sys.stdout,
            sys.stderr,
        ):
            handler.setStream(stream)
    sys.stdout = sys.stderr = stream
