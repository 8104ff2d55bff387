"""The base class of an application, and the function that makes a program of one."""

import os
from typing import TYPE_CHECKING, Any

from ._behaviour import Behaviour

if TYPE_CHECKING:
    from ._app import App


class SumoError(Exception):
    """A command was not carried out. The text has SUMO's own words, if it got that far."""


class VehicleGone(BaseException):
    """The vehicle has left SUMO, which is a step ahead of the run.

    That is no fault: unless it is caught, it only ends the call at hand.
    """


class Application(Behaviour):
    """One life of an application on one node. Override the `on_*` methods.

    For one seed to give one run, keep all state in `self`, draw from `self.random`, and read no
    clock but `self.now`.
    """

    view: list[str]
    """The names of the group's members, sorted, this node's included."""

    _grplab: "App"

    def on_view(self, members: list[str]) -> None:
        """The view has changed. It is also called once after `on_start`."""

    def on_message(self, sender: str, payload: bytes) -> None:
        """A message has come from another member."""

    def send(self, payload: bytes | str) -> None:
        """Sends a message to the other members, with no promise of delivery. Text goes as UTF-8.

        It never blocks. Once the node has used its share of the channel 256 messages may wait, and
        further ones are counted as refused.
        """
        self._grplab.send(payload)

    def sumo(self, command: str, /, *arguments: Any, **named: Any) -> Any:
        """Has SUMO carry out a function of `traci.vehicle` for this node's vehicle.

        The vehicle's id is left out, as in `self.sumo("getLeader", 100)`. In the answer, tuples
        are lists and objects are dicts. Raises `SumoError` if SUMO rejects the command.
        """
        return self._grplab.command_vehicle(command, [*arguments, named])


def run_application(application: type[Application], *, own_process: bool = False) -> None:
    """Runs `application` beside the node or the daemon, until that ends.

    In virtual time one process hosts it on all the nodes, of one run after another. An application
    that keeps state outside `self` needs `own_process`, which starts one for each life of each node.
    """
    if not (isinstance(application, type) and issubclass(application, Application)):
        raise TypeError(
            f"run_application takes a subclass of grplab.Application, not {application!r}"
        )
    if os.environ.get("GRPLAB_CLOCK") == "virtual":
        from ._app import App
        from ._lockstep import Host

        host = Host(lambda welcome, names: App(application, welcome, names))
        host.serve(hosts_many=not own_process, application=True)
    else:
        from ._attached import serve

        serve(application)
