"""A client for `grplab serve`. Times are seconds of model time."""

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

import grpc

from .command import CommandError, as_yaml, executable
from .results import Row, StrPath
from .testbed.v1 import testbed_pb2 as api
from .testbed.v1.testbed_pb2_grpc import TestbedStub

_T = TypeVar("_T")
_Name = str | int


class CallError(RuntimeError):
    """The testbed refused a call, or could not be reached."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return f"{self.code.name}: {self.message}"


class WaitTimeout(CallError):
    """A condition did not come true in time. The message says what stood in the way."""


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except grpc.RpcError as error:
        kind = WaitTimeout if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED else CallError
        raise kind(error.code(), error.details() or "") from None


def open_channel(address: str, options: list[tuple[str, int | str]]) -> grpc.Channel:
    """A channel to `HOST:PORT` or `ipc://PATH`."""
    target = address.removeprefix("tcp://").removeprefix("http://")
    options = [("grpc.enable_http_proxy", 0), *options]
    if target.startswith("ipc://"):
        target = Path(target.removeprefix("ipc://")).absolute().as_uri().replace("file", "unix", 1)
        # HTTP/2 refuses the authority that grpcio makes of a path.
        options.append(("grpc.default_authority", "localhost"))
    return grpc.insecure_channel(target, options)


def _clock(virtual: bool | None) -> api.Clock:
    return {None: api.CLOCK_UNSPECIFIED, True: api.CLOCK_VIRTUAL, False: api.CLOCK_REAL}[virtual]


def _nodes(names: tuple[_Name, ...]) -> api.Nodes:
    return api.Nodes(names=map(str, names))


def _order(node: str, order: Any) -> api.Order:
    if order is None:
        return api.Order(node=node, release=True)
    if not isinstance(order, Iterable):
        return api.Order(node=node, speed=order)
    match list(order):
        case [x, y, speed]:
            return api.Order(node=node, speed=speed, goal=api.Goal(x=x, y=y))
        case [x, y, z, speed]:
            return api.Order(node=node, speed=speed, goal=api.Goal(x=x, y=y, z=z))
    raise ValueError(f"a goal is (x, y, speed) or (x, y, z, speed), not {order!r}")


class Client:
    """A connection to a testbed at `HOST:PORT` or `ipc://PATH`. Calls may overlap.

    The defaults are those of `grplab ctl`: `GRPLAB_SERVER` or 127.0.0.1:7700, and the token in
    `GRPLAB_TOKEN_FILE` or `GRPLAB_TOKEN`.
    """

    def __init__(self, address: str | None = None, token: str | None = None) -> None:
        self.address = address or os.environ.get("GRPLAB_SERVER") or "127.0.0.1:7700"
        if token is None:
            file = os.environ.get("GRPLAB_TOKEN_FILE")
            token = Path(file).read_text() if file else os.environ.get("GRPLAB_TOKEN", "")
        self._metadata = [("authorization", f"Bearer {token.strip()}")] if token else []
        self._shares_files = False
        self._channel = open_channel(self.address, [("grpc.max_receive_message_length", -1)])
        self._stub = TestbedStub(self._channel)  # type: ignore[no-untyped-call]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the connection, and leaves the run as it is."""
        self._channel.close()

    def load(
        self,
        scenario: StrPath | Mapping[str, object],
        *,
        seed: int | None = None,
        set: Mapping[str, object] | None = None,
        virtual: bool | None = None,
    ) -> api.Run:
        """Ends the present run, and starts a scenario: a mapping, YAML, or a file."""
        overrides = [api.Override(key=k, value=as_yaml(v)) for k, v in (set or {}).items()]
        request = api.LoadRequest(seed=seed, overrides=overrides, clock=_clock(virtual))
        # YAML that is a scenario has a colon.
        if isinstance(scenario, Mapping) or (isinstance(scenario, str) and ":" in scenario):
            request.yaml = as_yaml(scenario if isinstance(scenario, str) else dict(scenario))
            return self._call(api.Run, self._stub.Load, request)
        path = Path(scenario).resolve(strict=True)
        if self._shares_files:
            request.path = str(path)
            try:
                return self._call(api.Run, self._stub.Load, request)
            except CallError as error:
                if error.code != grpc.StatusCode.PERMISSION_DENIED:
                    raise
        text = path.read_bytes()
        request.yaml = text.decode(json.detect_encoding(text))
        return self._call(api.Run, self._stub.Load, request)

    def reset(self, *, seed: int | None = None, virtual: bool | None = None) -> api.Run:
        """Starts the latest scenario again."""
        request = api.ResetRequest(seed=seed, clock=_clock(virtual))
        return self._call(api.Run, self._stub.Reset, request)

    def finish(self) -> api.Verdicts:
        """Ends the run, has its results written, and returns its verdicts."""
        return self._call(api.Verdicts, self._stub.Finish, api.FinishRequest())

    def status(self) -> api.Run:
        """The time, the clock, the seed and the results directory."""
        return self._call(api.Run, self._stub.GetRun, api.GetRunRequest())

    def published(self, node: _Name, port: int) -> str:
        """Where the server's host reaches a port that the node publishes, as `127.0.0.1:8080`."""
        for published in self.status().ports:
            if (published.node, published.port) == (str(node), port):
                return published.address
        raise LookupError(f"no service in {str(node)!r} publishes port {port}")

    def inject(self, event: str | None = None, /, **keys: object) -> api.InjectResponse:
        """Applies a scenario event: `inject("kill: b")`, or `inject(cut=["a", "b"], for_="2s")`."""
        if (event is None) == (not keys):
            raise TypeError("give the event either as text or as keywords")
        text = event or as_yaml({key.removesuffix("_"): value for key, value in keys.items()})
        return self._call(api.InjectResponse, self._stub.Inject, api.InjectRequest(event=text))

    def set_speed(self, node: _Name, speed: float) -> api.Motion:
        """Keeps a node on its way, at `speed` metres a second. Zero stops it."""
        return self.steer({node: speed})[str(node)]

    def move_to(
        self, node: _Name, x: float, y: float, speed: float = 5, *, z: float | None = None
    ) -> api.Motion:
        """Sends a node straight to a place, where it stops. Without `z`, it keeps its height."""
        return self.steer({node: (x, y, speed) if z is None else (x, y, z, speed)})[str(node)]

    def release(self, node: _Name) -> api.Motion:
        """Hands a node back to the movement that the scenario gives it."""
        return self.steer({node: None})[str(node)]

    def steer(self, orders: Mapping[Any, float | Sequence[float] | None]) -> dict[str, api.Motion]:
        """Steers many nodes at one instant, or none if any is refused.

        Each gets a speed, `(x, y, speed)`, `(x, y, z, speed)`, or `None` to release it.
        """
        request = api.SteerRequest(orders=[_order(str(n), it) for n, it in orders.items()])
        return {it.node: it for it in self._call(api.Motions, self._stub.Steer, request).nodes}

    def motions(self, *nodes: _Name) -> dict[str, api.Motion]:
        """The `position`, `speed` and `heading` of these nodes, or of all that have a position."""
        request = api.GetMotionsRequest(nodes=map(str, nodes))
        return {it.node: it for it in self._call(api.Motions, self._stub.GetMotions, request).nodes}

    def wait_settled(self, *, timeout: float = 60) -> float:
        """Waits for agreement, safety and maximality. Each wait returns how long it took."""
        return self._wait(api.WaitRequest(settled={}, timeout=timeout))

    def wait_group(self, *nodes: _Name, timeout: float = 60) -> float:
        """Waits until these nodes, or else all that run, share one agreed view."""
        if nodes:
            return self._wait(api.WaitRequest(group=_nodes(nodes), timeout=timeout))
        return self._wait(api.WaitRequest(group_all={}, timeout=timeout))

    def wait_apart(self, *nodes: _Name, timeout: float = 60) -> float:
        """Waits until none of these nodes, or else of all that run, has another in its view."""
        if nodes:
            return self._wait(api.WaitRequest(apart=_nodes(nodes), timeout=timeout))
        return self._wait(api.WaitRequest(apart_all={}, timeout=timeout))

    def wait_running(self, count: int, *, timeout: float = 60) -> float:
        """Waits until at least `count` nodes are running."""
        return self._wait(api.WaitRequest(running=count, timeout=timeout))

    def sleep(self, seconds: float) -> None:
        """Lets time pass, under either clock."""
        self._wait(api.WaitRequest(elapsed=seconds))

    def views(self) -> dict[str, list[str]]:
        """Each running node's view."""
        views = self._call(api.Views, self._stub.GetViews, api.GetViewsRequest()).views
        return {node: list(views[node].names) for node in sorted(views)}

    def groups(self) -> list[list[str]]:
        """The groups, largest first."""
        views = self._call(api.Views, self._stub.GetViews, api.GetViewsRequest())
        return [list(group.names) for group in views.groups]

    def topology(self) -> api.Topology:
        """The true network."""
        return self._call(api.Topology, self._stub.GetTopology, api.GetTopologyRequest())

    def verdicts(self) -> api.Verdicts:
        """The verdicts if the run ended now."""
        return self._call(api.Verdicts, self._stub.GetVerdicts, api.GetVerdictsRequest())

    def counters(self) -> api.Counters:
        """The fate of frames."""
        return self._call(api.Counters, self._stub.GetCounters, api.GetCountersRequest())

    def exec(self, node: _Name, *command: str, service: str = "") -> api.ExecResponse:
        """Runs a command inside an IP node, if the server has `--allow-exec`.

        In a Compose stack it runs in `service`, or else in the first. If that is down, it raises.
        """
        request = api.ExecRequest(node=str(node), command=command, service=service)
        return self._call(api.ExecResponse, self._stub.Exec, request)

    @contextmanager
    def watch(self, *types: str) -> Iterator[Iterator[Row]]:
        """Follows the log's records of these types, or of all, from the start of the `with`.

        A reader that falls behind gets `{"type": "missed", "count": N}` for what it lost.
        """
        stream = self._stub.Watch(api.WatchRequest(types=types), metadata=self._metadata)

        def records() -> Iterator[Row]:
            with translated():
                for item in stream:
                    missed = {"type": "missed", "count": item.missed}
                    yield json.loads(item.event.json) if item.HasField("event") else missed

        try:
            stream.initial_metadata()
            yield records()
        finally:
            stream.cancel()

    def _wait(self, request: api.WaitRequest) -> float:
        return self._call(api.WaitResponse, self._stub.Wait, request).waited

    def _call(self, kind: type[_T], method: Callable[..., Any], request: object) -> _T:
        with translated():
            response: _T = method(request, metadata=self._metadata)
            return response


def take_out(options: Iterable[StrPath], default: StrPath) -> tuple[list[str], str]:
    """The options without `--out`, and the directory that the last `--out` names."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--out", default=os.fspath(default))
    known, others = parser.parse_known_args([os.fspath(option) for option in options])
    return others, known.out


@contextmanager
def serve(*options: StrPath, out: StrPath = "results", virtual: bool = True) -> Iterator[Client]:
    """Starts a testbed of its own on loopback, with these further options of `grplab serve`.

    It answers only this user. Its scenarios may read the files under the working directory, and
    run the Compose files among them.
    """
    others, out = take_out(options, out)
    command = [executable(), "serve", "--listen=127.0.0.1:0", f"--out={out}", *others]
    command += ["--allow-dir=.", *["--virtual"] * virtual]
    command += ["--allow-stacks"] * ("--allow-stacks" not in others)
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as server,
    ):
        try:
            assert server.stdout
            if address := server.stdout.readline().strip():
                with Client(address) as client:
                    client._shares_files = True
                    yield client
            else:
                server.wait()
        finally:
            server.terminate()
        if server.wait() != 0 or not address:
            log.seek(0)
            raise CommandError(server.returncode, log.read().strip())
