"""One life of an application, without I/O. Real and virtual time drive it in the same way."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from ._core import Core
from .app import Application, SumoError, VehicleGone
from .node.v1 import node_pb2 as wire


class App(Core):
    """`names` are those of the nodes by id, for a driver that gives views as orders."""

    behaviour: Application

    def __init__(
        self, kind: type[Application], welcome: wire.Welcome, names: Sequence[str] = ()
    ) -> None:
        super().__init__(kind, welcome, welcome.application.params)
        self.names = names
        self.max_payload = welcome.application.max_payload
        self.behaviour.view = [welcome.name]

    def start(self) -> None:
        with suppress(VehicleGone):
            super().start()

    def handle_timer(self) -> None:
        with suppress(VehicleGone):
            super().handle_timer()

    def handle_view(self, members: Iterable[str]) -> None:
        self.behaviour.view = view = sorted(members)
        with suppress(VehicleGone):
            self.behaviour.on_view(view[:])

    def handle_message(self, sender: str, payload: bytes) -> None:
        # This is the most frequent call, and `suppress` would slow it down.
        try:
            self.behaviour.on_message(sender, payload)
        except VehicleGone:
            return

    def handle_order(self, now: int, order: wire.ToNode) -> None:
        if order.HasField("view"):
            self.handle_view(map(self.name_of, order.view.members[:]))
        else:
            super().handle_order(now, order)

    def name_of(self, id: int) -> str:
        """A corrupted protocol may list nodes that do not exist."""
        return self.names[id] if id < len(self.names) else f"ghost#{id}"

    def ignores(self) -> tuple[bool, bool]:
        # Asked each time, since an object may set its own `on_message` as it goes.
        on_view, on_message = self.behaviour.on_view, self.behaviour.on_message
        return (
            getattr(on_view, "__func__", None) is Application.on_view,
            getattr(on_message, "__func__", None) is Application.on_message,
        )

    def send(self, payload: bytes | str) -> None:
        if not isinstance(payload, (str, bytes, bytearray, memoryview)):
            raise TypeError(f"a message is bytes or text, not {type(payload).__name__}")
        data = payload.encode() if isinstance(payload, str) else bytes(payload)
        if len(data) > self.max_payload:
            raise ValueError(f"a message is at most {self.max_payload} bytes, not {len(data)}")
        self.emit(wire.FromNode(send=wire.GroupSend(payload=data)))

    def command_vehicle(self, name: str, arguments: list[Any]) -> Any:
        if self.ask is None:
            raise SumoError(f"{name}: there is no SUMO here")
        text = json.dumps(arguments, allow_nan=False)
        reply = self.ask(wire.VehicleCommand(node=self.id, name=name, arguments=text))
        if reply.gone:
            raise VehicleGone
        if not reply.HasField("value"):
            raise SumoError(reply.error)
        return json.loads(reply.value)
