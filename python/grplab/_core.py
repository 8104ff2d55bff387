"""The clock, timers and outputs of a protocol or an application, without I/O."""

import json
import math
from collections.abc import Callable
from random import Random
from typing import Any

from ._behaviour import Behaviour, Timer
from ._steering import motion_after
from .node.v1 import node_pb2 as wire

NEVER = 2**64 - 1
MAX_TIMERS = 10_000
# The most outputs of one call, beside frames and metrics.
MAX_OUTPUTS = 5_000
# The most values of metrics in one message, and at once.
MAX_METRICS, METRIC_BURST = 1000, 100_000


class Core:
    """After each input, a driver takes the outputs and reads `due`. Times are model nanoseconds."""

    #: Carries a command to SUMO and waits for the reply. Set by a driver that can.
    ask: Callable[[wire.VehicleCommand], wire.VehicleReply] | None = None
    #: Whether only a node with a position can be steered.
    needs_position = True

    def __init__(self, kind: type[Behaviour], welcome: wire.Welcome, params: str) -> None:
        self.id, self.life = welcome.id, welcome.life
        # The node's own clock, which read `anchor[1]` at the model time `anchor[0]`.
        self.local = welcome.now_ns
        self.anchor, self.rate = (self.local, self.local), welcome.clock_rate or 1.0
        # When each is due, and how many settings came before its own.
        self.timers: dict[Timer, tuple[int, int]] = {}
        self.settings_made = 0
        self.outputs: list[wire.FromNode] = []
        self.metrics: list[tuple[str, float]] = []
        self.too_many_metrics = False
        self.malformed = 0
        # Whether the user's code may have done anything, which after most frames it has not.
        self.acted = False

        # Set before `__init__` runs, so that one of the user's can use them and needs no `super`.
        self.behaviour = behaviour = kind.__new__(kind)
        vars(behaviour)["_grplab"] = self
        behaviour.name, behaviour.params = welcome.name, json.loads(params or "{}")
        behaviour.now, behaviour.random = self.local / 1e9, Random(welcome.seed)
        behaviour.position = None
        # Kept here too, since a user's class may take the attribute for something else.
        self.position: tuple[float, float, float] | None = None
        self.is_driven = False
        self.speed: float | None = None
        self.heading: float | None = None
        if welcome.HasField("position"):
            self.handle_position(welcome.position)

    def start(self) -> None:
        type(self.behaviour).__init__(self.behaviour)
        self.behaviour.on_start()

    def reach(self, now: int) -> None:
        """Comes before every input."""
        elapsed = now - self.anchor[0]
        self.local = self.anchor[1] + (elapsed if self.rate == 1 else int(elapsed * self.rate))
        self.behaviour.now = self.local / 1e9

    def due(self) -> int:
        """When the first timer is due, or `NEVER`."""
        if not self.timers:
            return NEVER
        ahead = max(0, min(self.timers.values())[0] - self.anchor[1])
        # The microsecond outweighs rounding, which could otherwise wake a timer just too early.
        ahead = ahead if self.rate == 1 else int(ahead / self.rate) + 1000
        return min(NEVER, self.anchor[0] + ahead)

    def handle_timer(self) -> None:
        """Fires those that are due, unless an earlier one of them sets or cancels them."""
        due = [(setting, it) for it, setting in self.timers.items() if setting[0] <= self.local]
        for setting, timer in sorted(due):
            if self.timers.get(timer) != setting:
                continue
            del self.timers[timer]
            if timer is None:
                self.behaviour.on_timer()
            elif isinstance(timer, str):
                self.behaviour.on_timer(timer)  # type: ignore[call-arg]
            else:
                timer()

    def handle_position(self, at: wire.Position) -> None:
        self.behaviour.position = self.position = (at.x, at.y, at.z)
        self.speed, self.is_driven = at.speed, at.driven
        if at.HasField("heading") or self.heading is None:
            self.heading = at.heading

    def handle_order(self, now: int, order: wire.ToNode) -> None:
        """Takes any message but frames, and a welcome only if that is for the present life."""
        match order.WhichOneof("kind"):
            case "position":
                self.handle_position(order.position)
            case "skew":
                self.anchor, self.rate = (now, self.local), order.skew.clock_rate
            case "welcome":
                self.anchor, self.rate = (now, self.local), order.welcome.clock_rate or 1.0

    def ignores(self) -> tuple[bool, bool]:
        """Whether it has no use for being told of views, and of messages."""
        return False, False

    def take_outputs(self, add: Callable[[], wire.FromNode], due: int = 0) -> None:
        """Writes each output into a message from `add`."""
        for output in self.outputs:
            add().CopyFrom(output)
        self.outputs.clear()

    def take_metrics(self, add: Callable[[], wire.FromNode]) -> None:
        """Like `take_outputs`. They are apart, since they wait while there is no one to hear."""
        for index, (name, value) in enumerate(self.metrics):
            if index % MAX_METRICS == 0:
                batch = add().metrics
                batch.too_many, self.too_many_metrics = self.too_many_metrics, False
            batch.values.add(name=name, value=value)
        self.metrics.clear()

    def record(self, name: str, value: float) -> None:
        if len(self.metrics) < METRIC_BURST:
            self.metrics.append(as_metric(name, value))
        else:
            self.too_many_metrics = True
        self.acted = True

    def steer(self, steer: wire.Steer) -> None:
        if self.position is not None and not self.is_driven:
            self.speed, self.heading = motion_after(steer, self.position, self.speed, self.heading)
        elif self.position is None and self.needs_position:
            raise ValueError("this node has no position, so it cannot be steered")
        self.emit(wire.FromNode(steer=steer))

    def emit(self, output: wire.FromNode) -> None:
        if len(self.outputs) >= MAX_OUTPUTS:
            raise RuntimeError(f"more than {MAX_OUTPUTS} messages and commands in one call")
        self.outputs.append(output)
        self.acted = True

    def set_timer(self, delay: float, timer: Timer) -> None:
        if not 0 <= delay < math.inf:
            raise ValueError(f"a timer's delay is zero or more seconds, not {delay!r}")
        if not (timer is None or isinstance(timer, str) or callable(timer)):
            raise TypeError(f"a timer has a name or a function, not {timer!r}")
        if len(self.timers) >= MAX_TIMERS and timer not in self.timers:
            raise RuntimeError(f"more than {MAX_TIMERS} timers are set at once")
        self.timers[timer] = (self.local + round(delay * 1e9), self.settings_made)
        self.settings_made, self.acted = self.settings_made + 1, True

    def cancel_timer(self, timer: Timer) -> None:
        self.timers.pop(timer, None)
        self.acted = True


def as_metric(name: Any, value: Any) -> tuple[str, float]:
    """Checks only the types. The run judges the rest, alike for every kind of node."""
    if not (isinstance(name, str) and hasattr(value, "__float__")):
        raise TypeError(f"a metric is a name and a number, not {name!r} and {value!r}")
    # Enough to show that it is too long.
    return name[:100].encode(errors="replace").decode(), float(value)
