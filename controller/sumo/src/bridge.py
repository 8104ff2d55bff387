"""Steps SUMO for grplab, through SUMO's own library: bridge.py SOCKET SUMO ARGUMENTS...

Each request and each answer is a line of JSON. `sumo.rs` is the other end.
"""

from __future__ import annotations

import contextlib
import importlib
import json
import os
import socket
import subprocess
import sys
import time
from array import array
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

REFUSED = 2
"""The status that blames the user's files or installation."""


def refuse(cause: object) -> NoReturn:
    print(cause, file=sys.stderr)
    sys.exit(REFUSED)


class Sumo:
    """SUMO inside this process, by libsumo. It opens no port."""

    def __init__(self, api: Any) -> None:
        self.api = api
        self.on_road: tuple[str, ...] = ()

    def start(self, command: list[str]) -> None:
        # So that `ps` and `top` show what takes the time.
        Path("/proc/self/comm").write_text("sumo")
        self.api.simulation.load(command[1:])

    def fail(self, error: Exception) -> NoReturn:
        # After these words SUMO has printed its own.
        refuse("" if str(error) == "Process Error" else f"Error: {error}")

    def motion(self) -> bytes:
        vehicle = self.api.vehicle
        numbers = list(chain.from_iterable(map(vehicle.getPosition3D, self.on_road)))
        numbers += map(vehicle.getSpeed, self.on_road)
        numbers += map(vehicle.getAngle, self.on_road)
        return array("d", numbers).tobytes()

    def greeting(self) -> dict[str, Any]:
        simulation = self.api.simulation
        self.end = simulation.getEndTime()
        return {
            "version": f"{self.api.getVersion()[1]} through {self.api.__name__}",
            "precision": int(simulation.getOption("precision")),
        }

    def step(self) -> dict[str, Any]:
        simulation = self.api.simulation
        # SUMO's files give a step the time at which it began.
        began = simulation.getTime()
        self.api.simulationStep()
        before, self.on_road = self.on_road, self.api.vehicle.getIDList()
        return {
            "milliseconds": round(began * 1000),
            "vehicles": None if self.on_road == before else self.on_road,
            "departed": simulation.getDepartedIDList(),
            "arrived": simulation.getArrivedIDList(),
            "collisions": [
                {
                    "collider": it.collider,
                    "victim": it.victim,
                    "collider_speed": it.colliderSpeed,
                    "victim_speed": it.victimSpeed,
                    "kind": it.type,
                }
                for it in simulation.getCollisions()
            ],
            "is_last": simulation.getTime() >= self.end
            if self.end >= 0
            else simulation.getMinExpectedNumber() == 0,
        }


class RemoteSumo(Sumo):
    """SUMO as a process of its own, by traci."""

    def start(self, command: list[str]) -> None:
        # Holding the port keeps it from any other run. SUMO can still bind it.
        with socket.socket() as held:
            held.bind(("127.0.0.1", 0))
            held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            port = held.getsockname()[1]
            self.process = subprocess.Popen(
                [*command, "--remote-port", str(port), "--num-clients", "1"]
            )
            # SUMO listens on every interface until its client is there, so that must be soon.
            while True:
                try:
                    with contextlib.redirect_stdout(None):
                        self.api.init(port, numRetries=0, host="127.0.0.1")
                    return
                except self.api.FatalTraCIError as error:
                    if self.process.poll() is not None:
                        self.fail(error)
                    time.sleep(0.002)

    def fail(self, error: Exception) -> NoReturn:
        """Ends as SUMO did, which has said why."""
        try:
            status = self.process.wait(2)
        except subprocess.TimeoutExpired:
            refuse(f"Error: {error}")
        if status not in (0, 1):
            # A wrapper script turns a signal into a status.
            print(
                f"sumo ended by signal {-status}"
                if status < 0
                else f"sumo ended with status {status}"
            )
        sys.exit(REFUSED if status in (0, 1) else 1)

    def motion(self) -> bytes:
        vehicle, names = self.api.vehicle, self.api.constants
        position, speed, angle = wanted = names.VAR_POSITION3D, names.VAR_SPEED, names.VAR_ANGLE
        for name in self.on_road:
            if not vehicle.getSubscriptionResults(name):
                vehicle.subscribe(name, wanted)
        found = list(map(vehicle.getAllSubscriptionResults().__getitem__, self.on_road))
        numbers = [axis for it in found for axis in it[position]]
        return array("d", numbers + [it[key] for key in (speed, angle) for it in found]).tobytes()


def library(program: Path) -> Any:
    """The libsumo that was installed with `program`, or else its traci."""
    prefix = program.parent.parent
    # PyPI's two packages are released apart, and each holds a whole SUMO.
    versions = {
        it.version
        for name in ("eclipse_sumo", "libsumo")
        for it in metadata.distributions(name=name)
    }
    if program.parent == Path(sys.executable).parent and len(versions) <= 1:
        with contextlib.suppress(ImportError), contextlib.redirect_stdout(None):
            libsumo = importlib.import_module("libsumo")
            if prefix / "lib" in Path(libsumo.__file__ or "").parents or prefix == Path("/"):
                return libsumo
    real = program.resolve().parent.parent
    homes = [real, real / "share/sumo", *prefix.glob("lib/python*/site-packages/sumo")]
    homes += map(Path, filter(None, [os.environ.get("SUMO_HOME")]))
    sys.path[:0] = [str(home / "tools") for home in homes]
    # Where Debian keeps it, which a virtual environment does not search.
    sys.path.append("/usr/lib/python3/dist-packages")
    os.environ.pop("LIBSUMO_AS_TRACI", None)
    try:
        return importlib.import_module("traci")
    except ImportError as error:
        refuse(
            f"{sys.executable} lacks SUMO's client library ({error}); set SUMO_HOME, or `pip install traci`"
        )


def main() -> None:
    # Before connecting, since grplab may then remove these files.
    sys.path.insert(0, str(Path(__file__).parent))
    from driving import Driving

    del sys.path[0]
    grplab = socket.socket(socket.AF_UNIX)
    grplab.connect(sys.argv[1])

    def answer(value: object, numbers: bytes = b"") -> None:
        grplab.sendall(json.dumps(value).encode() + b"\n" + numbers)

    api = library(Path(sys.argv[2]))
    sumo = (Sumo if api.__name__ == "libsumo" else RemoteSumo)(api)
    driving = Driving(api)
    try:
        sumo.start(sys.argv[2:])
        answer(sumo.greeting())
        for line in grplab.makefile("rb"):
            verb, *arguments = json.loads(line)
            if verb == "step":
                driving.hold_at_goals()
                answer(sumo.step(), sumo.motion())
            elif verb in ("call", "steer"):
                answer(driving.answer(verb, *arguments))
            else:
                break
        api.close()
    # Not every version of libsumo has a class for its fatal errors.
    except Exception as error:  # noqa: BLE001
        sumo.fail(error)


if __name__ == "__main__":
    main()
