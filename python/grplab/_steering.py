"""Steering, for every class that stands for one node."""

import math

from .node.v1 import node_pb2 as wire

MAX_SPEED, MAX_METRES = 10_000, 1e9


class Steering:
    """A subclass passes each `Steer` on."""

    def set_speed(self, speed: float) -> None:
        """Keeps the node on its way, at `speed` metres a second. Zero stops it."""
        self._grplab_steer(at_speed(speed))

    def move_to(self, x: float, y: float, speed: float = 5, *, z: float | None = None) -> None:
        """Sends the node straight to a place, where it stops. Without `z`, it keeps its height."""
        self._grplab_steer(to_goal(x, y, z, speed))

    def release(self) -> None:
        """Hands the node back to the movement that the scenario gives it."""
        self._grplab_steer(wire.Steer())

    def _grplab_steer(self, steer: wire.Steer) -> None:
        raise NotImplementedError


def at_speed(speed: float) -> wire.Steer:
    if not 0 <= speed <= MAX_SPEED:
        raise ValueError(f"a speed is from 0 to {MAX_SPEED} m/s, not {speed!r}")
    return wire.Steer(speed=speed)


def to_goal(x: float, y: float, z: float | None, speed: float) -> wire.Steer:
    for metres in (x, y, z or 0):
        if not abs(metres) <= MAX_METRES:
            raise ValueError(f"a goal is within 1e9 m of the origin, not at {metres!r}")
    steer = at_speed(speed)
    steer.goal.CopyFrom(wire.Goal(x=x, y=y, z=z))
    return steer


def add_waiting(waiting: list[wire.FromNode], output: wire.FromNode) -> None:
    """Adds a `Steer` to those that wait, in place of the ones that it makes void."""

    def is_speed(it: wire.FromNode) -> bool:
        return it.steer.HasField("speed") and not it.steer.HasField("goal")

    waiting[:] = [it for it in waiting if is_speed(output) and not is_speed(it)]
    waiting.append(output)


def motion_after(
    steer: wire.Steer,
    position: tuple[float, float, float],
    speed: float | None,
    heading: float | None,
) -> tuple[float | None, float | None]:
    """The speed and heading that a node knows of just after `steer`, before it is told."""
    if not steer.HasField("speed"):
        return speed, heading
    if steer.HasField("goal"):
        east, north = steer.goal.x - position[0], steer.goal.y - position[1]
        if (east or north) and steer.speed:
            heading = (math.degrees(math.atan2(east, north)) + 360) % 360
        elif not steer.goal.HasField("z") or steer.goal.z == position[2]:
            return 0.0, heading
    return steer.speed, heading
