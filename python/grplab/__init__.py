"""Drive the grplab testbed, write protocols for it and read its results.

The protobuf modules keep their package paths, as in `grplab.testbed.v1.testbed_pb2`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .app import Application as Application
    from .app import SumoError as SumoError
    from .app import VehicleGone as VehicleGone
    from .app import run_application as run_application
    from .application import Change as Change
    from .application import Group as Group
    from .application import Message as Message
    from .application import Missed as Missed
    from .application import Position as Position
    from .application import Sent as Sent
    from .application import Steer as Steer
    from .batch import hunt as hunt
    from .batch import sweep as sweep
    from .checks import State as State
    from .checks import never as never
    from .checks import states as states
    from .client import CallError as CallError
    from .client import Client as Client
    from .client import WaitTimeout as WaitTimeout
    from .client import serve as serve
    from .command import CommandError as CommandError
    from .command import sim as sim
    from .protocol import Protocol as Protocol
    from .protocol import Settings as Settings
    from .protocol import run_node as run_node
    from .results import events as events
    from .results import findings as findings
    from .results import rows as rows
    from .results import summary as summary

# Loaded on first use, since every node process imports this package and needs none of these.
_LAZY = {
    "app": ["Application", "SumoError", "VehicleGone", "run_application"],
    "application": ["Change", "Group", "Message", "Missed", "Position", "Sent", "Steer"],
    "batch": ["hunt", "sweep"],
    "checks": ["State", "never", "states"],
    "client": ["CallError", "Client", "WaitTimeout", "serve"],
    "command": ["CommandError", "sim"],
    "protocol": ["Protocol", "Settings", "run_node"],
    "results": ["events", "findings", "rows", "summary"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _LAZY.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*globals(), *(name for names in _LAZY.values() for name in names)])
