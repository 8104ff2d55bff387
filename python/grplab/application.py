"""The group service, for an application beside a node of the testbed or on a host with a daemon."""

import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar, cast

import grpc

from ._core import as_metric
from ._steering import Steering
from .client import CallError, open_channel, translated
from .group.v1 import group_pb2 as api
from .group.v1.group_pb2_grpc import GroupStub
from .node.v1 import node_pb2 as wire

_Event = TypeVar("_Event")

# A small window, or a slow reader would get stale events for minutes before it heard that it is behind.
_OPTIONS: list[tuple[str, int | str]] = [
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 16 << 10),
]


@dataclass(frozen=True)
class Change:
    """The view has changed. A subscription's first lists all members as having joined."""

    members: list[str]
    joined: list[str]
    left: list[str]


@dataclass(frozen=True)
class Message:
    """A message from another member. `number` counts that sender's messages."""

    sender: str
    payload: bytes
    number: int

    @property
    def text(self) -> str:
        """The payload as UTF-8."""
        return self.payload.decode(errors="replace")


@dataclass(frozen=True)
class Missed:
    """The application read too slowly, and this many events were dropped here."""

    messages: int
    changes: int
    steers: int = 0


@dataclass(frozen=True)
class Position:
    """Metres east, north and up; metres a second; and degrees clockwise from north."""

    x: float
    y: float
    z: float
    speed: float
    heading: float


@dataclass(frozen=True)
class Steer:
    """An application wants this speed, and maybe to go to `goal`. With neither, it lets go."""

    speed: float | None
    #: Two numbers, or three with a height.
    goal: tuple[float, ...] | None


def _position_of(at: wire.Position) -> Position:
    return Position(at.x, at.y, at.z, at.speed, at.heading)


def _steer_of(steer: wire.Steer) -> Steer:
    goal = (steer.goal.x, steer.goal.y, steer.goal.z)[: 2 + steer.goal.HasField("z")]
    speed = steer.speed if steer.HasField("speed") else None
    return Steer(speed, goal if steer.HasField("goal") else None)


class Sent(int):
    """The number of a message that the node has taken."""

    #: How many other members it is for. With 0 it had nobody to go to.
    recipients: int


class Events(Iterator[_Event]):
    """A subscription, which is in force once it exists. It raises `CallError` if the node stops."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        stream.initial_metadata()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the subscription."""
        self._stream.cancel()

    def __next__(self) -> _Event:
        return cast(_Event, self._read())

    def _read(self) -> Change | Message | Missed | Position | Steer:
        while True:
            try:
                event: api.Event = next(self._stream)
            except grpc.RpcError as error:
                if error.code() == grpc.StatusCode.CANCELLED:
                    raise StopIteration from None
                raise CallError(error.code(), error.details() or "") from None
            if event.HasField("change"):
                change = event.change
                return Change(list(change.members), list(change.joined), list(change.left))
            if event.HasField("message"):
                return Message(event.message.sender, event.message.payload, event.message.number)
            if event.HasField("missed"):
                return Missed(event.missed.messages, event.missed.changes, event.missed.steers)
            if event.HasField("position"):
                return _position_of(event.position)
            if event.HasField("steer"):
                return _steer_of(event.steer)


class Group(Steering):
    """A connection to the node at `ipc://PATH`. Threads may share it.

    The default is the node that `GRPLAB_API` names, as the testbed sets it, or else the host's daemon.
    """

    def __init__(self, address: str | None = None) -> None:
        is_virtual = os.environ.get("GRPLAB_CLOCK") == "virtual"
        if not address and is_virtual and "grplab._lockstep" in sys.modules:
            raise RuntimeError(
                "a class in lockstep cannot use grplab.Group; it has calls of its own"
            )
        self.address = address or os.environ.get("GRPLAB_API") or "ipc:///run/grplab/group.sock"
        self._channel = open_channel(self.address, _OPTIONS)
        self._stub = GroupStub(self._channel)  # type: ignore[no-untyped-call]
        #: This node's name.
        self.name: str = self.status().name

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the connection and its subscriptions."""
        self._channel.close()

    def view(self) -> list[str]:
        """The members' names, sorted, this node's included."""
        with translated():
            return list(self._stub.GetView(api.GetViewRequest()).members)

    def status(self) -> api.Status:
        """Who this node is, the size of the largest message, and what is wrong."""
        with translated():
            status: api.Status = self._stub.GetStatus(api.GetStatusRequest())
            return status

    def send(self, payload: bytes | str, *, wait: bool = True) -> Sent:
        """Sends to the other members, and returns the message's number, with its `recipients`.

        If the node has used its share of the channel this waits, or with `wait=False` raises a
        `CallError` whose code is `RESOURCE_EXHAUSTED`.
        """
        data = payload.encode() if isinstance(payload, str) else payload
        with translated():
            response = self._stub.Send(api.SendRequest(payload=data, no_wait=not wait))
        sent = Sent(response.number)
        sent.recipients = response.recipients
        return sent

    def record(self, name: str, value: float) -> None:
        """Records a number in the run's log, as the metric `name`.

        It writes to the file that `GRPLAB_METRICS` names. Outside the testbed that is not set, and
        this does nothing.
        """
        name, value = as_metric(name, value)
        if path := os.environ.get("GRPLAB_METRICS"):
            with open(path, "a", encoding="utf-8") as file:
                # Escaped, a bad name stays a bad name and cannot become other lines.
                file.write(re.sub(r"\s", r"\\s", name) + f" {value!r}\n")

    def events(
        self, *, changes: bool = True, messages: bool = True
    ) -> Events[Change | Message | Missed]:
        """Changes of the view and messages, from now on and in the order that they happen."""
        if not (changes or messages):
            raise ValueError("subscribe to changes, to messages or to both")
        request = api.SubscribeRequest(changes=changes, messages=messages)
        return Events(self._stub.Subscribe(request))

    def position(self) -> Position | None:
        """Where the node is, and how it moves, if that is known."""
        with translated():
            answer = self._stub.GetPosition(api.GetPositionRequest())
        return _position_of(answer.position) if answer.HasField("position") else None

    def set_position(
        self, x: float, y: float, z: float = 0, *, speed: float = 0, heading: float | None = None
    ) -> None:
        """Tells a daemon where its host is. Without `heading`, it keeps the last."""
        position = wire.Position(x=x, y=y, z=z, speed=speed, heading=heading)
        with translated():
            self._stub.SetPosition(position)

    def positions(self) -> Events[Position]:
        """The position as it changes, starting with the present one if it is known."""
        return Events(self._stub.Subscribe(api.SubscribeRequest(positions=True)))

    def steering(self) -> Events[Steer | Missed]:
        """How applications steer the node from now on, for a vehicle's controller to carry out."""
        return Events(self._stub.Subscribe(api.SubscribeRequest(steering=True)))

    def _grplab_steer(self, steer: wire.Steer) -> None:
        with translated():
            self._stub.Steer(steer)
