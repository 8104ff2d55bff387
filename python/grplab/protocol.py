"""The base class of a protocol, and the function that makes a program of one."""

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ._behaviour import Behaviour

if TYPE_CHECKING:
    from ._node import Node


@dataclass(frozen=True)
class Settings:
    """The scenario's `protocol` block, and the radio's MTU. Times are in seconds."""

    name: str
    dmax: int
    compute_period: float
    send_period: float
    hold: int
    quarantine: float
    mtu: int


class Protocol(Behaviour):
    """One life of a protocol on one node. Override the `on_*` methods.

    For one seed to give one run, keep all state in `self`, draw from `self.random`, and read no
    clock but `self.now`.
    """

    id: int
    """The number by which views and frames name this node."""
    names: Sequence[str]
    """The names of all nodes, by id."""
    settings: Settings
    signal_dbm: float | None
    """The power of the frame at hand, under `reception: sinr`."""

    _grplab: "Node"

    def on_frame(self, sender: int, frame: bytes) -> None:
        """A frame has arrived from a neighbour. The `corrupt_frames` fault may have damaged it."""

    def on_corrupt(self, known: list[int]) -> None:
        """The `corrupt` fault asks for an arbitrary state, which may name the `known` nodes."""

    def broadcast(self, frame: bytes) -> None:
        """Queues a frame of at most `settings.mtu` bytes for whoever is in range."""
        self._grplab.send(None, frame)

    def send(self, to: int, frame: bytes) -> None:
        """Queues a frame for one neighbour, with the radio's acknowledgements and retries."""
        self._grplab.send(to, frame)

    def set_view(self, members: Iterable[int]) -> None:
        """Reports the ids in this node's group, which should include its own."""
        self._grplab.set_view(members)

    def count_malformed(self) -> None:
        """Counts a frame that could not be decoded."""
        self._grplab.count_malformed()


def run_node(protocol: type[Protocol], *, own_process: bool = False) -> None:
    """Runs `protocol` for the grplab command that started this program, until that ends.

    In virtual time one process hosts all the nodes, of one run after another. A protocol that keeps
    state outside `self` needs `own_process`, which starts one for each life of each node.
    """
    if not (isinstance(protocol, type) and issubclass(protocol, Protocol)):
        raise TypeError(f"run_node takes a subclass of grplab.Protocol, not {protocol!r}")
    medium = os.environ.get("GRPLAB_MEDIUM")
    if not medium:
        sys.exit(
            "This program is a node. Name it under `protocols` in a scenario, and run that with "
            "`grplab sim`; or set GRPLAB_MEDIUM to the address of a medium."
        )
    if os.environ.get("GRPLAB_CLOCK") == "virtual":
        from ._lockstep import Host
        from ._node import Node

        Host(lambda welcome, names: Node(protocol, welcome, names)).serve(
            hosts_many=not own_process
        )
    else:
        from ._realtime import Process

        Process(protocol, medium).serve()
