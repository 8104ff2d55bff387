"""What protocols and applications have in common."""

from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING, Any

from ._steering import Steering
from .node.v1 import node_pb2 as wire

if TYPE_CHECKING:
    from ._core import Core

#: What tells one timer from another: a name, a function, or `None` for the plain one.
Timer = str | Callable[[], object] | None


class _FromCore:
    """A value of the node's. Unlike a property, it gives way to a user's own attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, behaviour: "Behaviour | None", owner: type) -> float | None:
        return None if behaviour is None else getattr(behaviour._grplab, self.name, None)


class Behaviour(Steering):
    """One life of a user's code on one node."""

    name: str
    """The node's name in the scenario."""
    now: float
    """The node's clock in seconds: model time, unless a `skew` fault has made it drift."""
    random: Random
    """Seeded for this node and this start of it."""
    params: dict[str, Any]
    """The scenario's `protocol.params`, or for an application its `application.params`."""
    position: tuple[float, float, float] | None
    """In metres; `None` in a network of explicit links."""
    speed = _FromCore()
    """In metres a second, from the trace or else from the movement; `None` without a position."""
    heading = _FromCore()
    """Likewise, in degrees clockwise from north (+y). A node that stands keeps its last, at first 0."""

    _grplab: "Core"

    def on_start(self) -> None:
        """The node starts, or starts again after a kill. Its view is itself."""

    def on_timer(self) -> None:
        """The timer is due. It stays off unless it is set again.

        A timer with a name passes that as an argument: define `on_timer(self, name=None)`.
        """

    def set_timer(self, delay: float, timer: Timer = None) -> None:
        """Sets a timer to `delay` seconds from now, in place of any earlier setting of that timer.

        The plain timer calls `on_timer()`. Each name is another timer, which calls `on_timer(name)`,
        and so is each function, which is itself called.
        """
        self._grplab.set_timer(delay, timer)

    def cancel_timer(self, timer: Timer = None) -> None:
        """Switches a timer off, if it is set."""
        self._grplab.cancel_timer(timer)

    def record(self, name: str, value: float) -> None:
        """Records a number in the run's log, as the metric `name`."""
        self._grplab.record(name, value)

    def _grplab_steer(self, steer: wire.Steer) -> None:
        self._grplab.steer(steer)
