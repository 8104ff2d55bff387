"""Real time: one application in this process, attached to the group service of its node."""

import os
import random
import signal
import sys
import threading
import time
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import grpc

from ._app import App
from ._lockstep import failure_of
from .app import Application
from .application import Group
from .client import CallError, translated
from .group.v1 import group_pb2 as api
from .node.v1 import node_pb2 as wire

SECOND = 10**9
# The most events that wait here. The rest wait in the node, which counts those that it drops.
READ_AHEAD = 64
# A node and its application are told to stop together, and the node may be the quicker.
STOP_LAG = 0.5
# A signal that reaches another thread does not end the main thread's wait.
LONGEST_WAIT = 0.2


def process_age() -> int:
    """Nanoseconds since this process started."""
    ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
    started = ticks * SECOND // os.sysconf("SC_CLK_TCK")
    return max(0, time.clock_gettime_ns(time.CLOCK_BOOTTIME) - started)


class Gone(BaseException):
    """Carries a `CallError` past the application, whose fault it is not."""


class Driver:
    """Makes every call on the main thread, so that none overlap."""

    def __init__(self) -> None:
        self.events: SimpleQueue[api.Event | grpc.RpcError] = SimpleQueue()
        self.room = threading.Semaphore(READ_AHEAD)
        self.stopping = False

    def stop(self, *_: object) -> None:
        """The call at hand may finish, unless a second SIGTERM comes."""
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self.stopping = True

    def read(self, stream: Any) -> None:
        try:
            for event in stream:
                self.events.put(event)
                self.room.acquire()
        except grpc.RpcError as error:
            self.events.put(error)

    def run(self, kind: type[Application], group: Group) -> None:
        self.group = group
        params = os.environ.get("GRPLAB_PARAMS", "")
        with translated():
            stream = group._stub.Attach(api.AttachRequest(age_ns=process_age(), params=params))
            welcome = next(stream).welcome
        self.epoch: int = time.monotonic_ns() - welcome.now_ns
        threading.Thread(target=self.read, args=[stream], daemon=True).start()
        # For applications that draw from the module, as in virtual time.
        random.seed(welcome.seed + 1)
        self.app = app = App(kind, welcome)
        app.ask, app.needs_position = self.ask, welcome.HasField("settings")
        self.call(app.start)
        while not self.stopping:
            wait = min(LONGEST_WAIT, max(0, app.due() - self.now()) / SECOND)
            try:
                event = self.events.get(timeout=wait)
            except Empty:
                event = None
            if isinstance(event, grpc.RpcError):
                raise CallError(event.code(), "the group service has stopped")
            if event is not None and not self.stopping:
                self.room.release()
                self.handle(event)
            if app.due() <= self.now() and not self.stopping:
                self.call(app.handle_timer)

    def now(self) -> int:
        return time.monotonic_ns() - self.epoch

    def handle(self, event: api.Event) -> None:
        app = self.app
        match event.WhichOneof("kind"):
            case "change":
                self.call(app.handle_view, list(event.change.members))
            case "message":
                self.call(app.handle_message, event.message.sender, event.message.payload)
            case "position":
                app.handle_position(event.position)
            case "skew":
                app.reach(now := self.now())
                app.handle_order(now, wire.ToNode(skew=event.skew))
            case "missed" if event.missed.messages:
                cause = f"was too slow, and missed {event.missed.messages} messages"
                print(f"the application {cause}", file=sys.stderr)
                self.act(wire.Failure(cause=cause))

    def call(self, method: Any, *args: Any) -> None:
        self.app.reach(self.now())
        try:
            method(*args)
        except (Exception, SystemExit) as error:  # noqa: BLE001 - as in virtual time
            failure = failure_of(error)
            print(failure.trace, end="", file=sys.stderr, flush=True)
            self.act(failure)
            raise SystemExit(1) from None
        self.act()

    def ask(self, command: wire.VehicleCommand) -> wire.VehicleReply:
        try:
            reply: wire.VehicleReply = self.group._stub.CommandVehicle(command)
        except grpc.RpcError as error:
            raise Gone(CallError(error.code(), error.details() or "")) from None
        return reply

    def act(self, failure: wire.Failure | None = None) -> None:
        metrics, effect = wire.Effect(), wire.Effect(failure=failure)
        self.app.take_metrics(metrics.outputs.add)
        for output in metrics.outputs:
            for metric in output.metrics.values:
                self.group.record(metric.name, metric.value)
        self.app.take_outputs(effect.outputs.add)
        if effect.ByteSize():
            with translated():
                self.group._stub.Act(effect)


def serve(kind: type[Application]) -> None:
    """Returns after SIGTERM."""
    driver = Driver()
    signal.signal(signal.SIGTERM, driver.stop)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(line_buffering=True)
    if sys.breakpointhook is sys.__breakpointhook__ and not sys.stdin.isatty():
        sys.breakpointhook = lambda *_, **__: print("breakpoint() needs `grplab sim`")
    try:
        with Group() as group:
            driver.run(kind, group)
    except (CallError, Gone) as error:
        time.sleep(0 if driver.stopping else STOP_LAG)
        if not driver.stopping:
            sys.exit(
                f"{error}\nAn application needs `grplab daemon` at the address in GRPLAB_API, "
                "or a scenario that names it under `application`."
            )
