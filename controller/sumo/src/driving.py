"""Carries out steering and other commands for a vehicle. `bridge.py` calls it."""

from __future__ import annotations

import json
from typing import Any

# grplab's own subscriptions must stay as they are.
BARRED = ("_", "subscribe", "unsubscribe")


def as_json(thing: Any) -> dict[str, Any]:
    """An object of SUMO's. libsumo's have properties, where traci's have attributes."""
    found = {it: getattr(thing, it) for it in dir(thing) if not it.startswith(("_", "this"))}
    return {name: value for name, value in found.items() if not callable(value)}


class Driving:
    def __init__(self, api: Any) -> None:
        self.api = api
        # For each vehicle with a goal: that, its stop, and the edge where its own route ends.
        self.goals: dict[str, tuple[list[float], tuple[str, float, int], str]] = {}

    def answer(self, verb: str, vehicle: str, *arguments: Any) -> object:
        try:
            value = (self.steer if verb == "steer" else self.call)(vehicle, *arguments)
            return {"Value": json.dumps(value, default=as_json, allow_nan=False)}
        except self.api.TraCIException as error:
            is_there = vehicle in self.api.vehicle.getIDList()
            return {"Error": f"SUMO says: {error}"} if is_there else "Gone"
        except Exception as error:
            if "Fatal" in type(error).__name__ or isinstance(error, OSError):
                raise
            # The traci of 1.15 goes on waiting for the answer to what it could not even encode.
            getattr(getattr(self.api.vehicle, "_connection", None), "_queue", []).clear()
            return {"Error": str(error) or type(error).__name__}

    def call(self, vehicle: str, name: str, arguments: str) -> Any:
        function = None if name.startswith(BARRED) else getattr(self.api.vehicle, name, None)
        if not callable(function):
            raise TypeError("SUMO has no such command for one vehicle")
        plain = json.loads(arguments)
        named = plain.pop() if plain and isinstance(plain[-1], dict) else {}
        return function(vehicle, *plain, **named)

    def steer(self, vehicle: str, speed: float | None, goal: list[float] | None) -> None:
        """With neither, the driver takes over. A speed alone keeps the goal."""
        held = self.goals.get(vehicle)
        if held and (speed is None or goal not in (None, held[0])):
            self.give_up_goal(vehicle)
        if goal and vehicle not in self.goals:
            self.head_for(vehicle, goal)
        self.api.vehicle.setSpeed(vehicle, -1 if speed is None else speed)

    def hold_at_goals(self) -> None:
        """Comes before each step, since a set speed would carry a vehicle on through its stop."""
        if self.goals:
            for vehicle in self.api.vehicle.getIDList():
                if vehicle in self.goals and self.api.vehicle.isStopped(vehicle):
                    self.api.vehicle.setSpeed(vehicle, -1)

    def head_for(self, vehicle: str, goal: list[float]) -> None:
        api = self.api.vehicle
        stop = self.api.simulation.convertRoad(*goal, False, api.getVehicleClass(vehicle))
        end = api.getRoute(vehicle)[-1]
        api.changeTarget(vehicle, stop[0])
        try:
            api.setStop(vehicle, *stop)
        except self.api.TraCIException:
            api.changeTarget(vehicle, end)
            raise
        self.goals[vehicle] = (goal, stop, end)

    def give_up_goal(self, vehicle: str) -> None:
        api = self.api.vehicle
        _, stop, end = self.goals.pop(vehicle)
        # A stop that lasts no time is taken away.
        api.setStop(vehicle, *stop, 0)
        api.changeTarget(vehicle, end)
