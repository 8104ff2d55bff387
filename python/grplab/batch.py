"""Sweeps and hunts, on this machine or as shards on a cluster."""

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import Any, Protocol

from .command import CommandError, as_yaml, call, changes
from .results import Row, StrPath, findings, rows

_JOURNAL = "runs.jsonl"
_RESULTS = {"sweep": "sweep.csv", "hunt": "hunt.json"}


class DaskClient(Protocol):
    """What is used of `distributed.Client`."""

    def get_executor(self, **options: Any) -> Any: ...


def sweep(
    scenario: StrPath,
    out: StrPath,
    *,
    vary: Mapping[str, Iterable[object]] | None = None,
    seeds: int | None = None,
    seed: int | None = None,
    set: Mapping[str, object] | None = None,
    client: DaskClient | Executor | None = None,
    shards: int = 64,
    resume: bool = False,
    real_time: bool = False,
    repeat: int | None = None,
    backend: str | None = None,
) -> list[Row]:
    """Runs a scenario or a sweep file over values and seeds, and returns a row for each run.

    With a `client`, its workers do the runs as that many `shards`. If a node program fails in any
    run, this raises `CommandError`, since means over the other runs would flatter the protocol.
    In `real_time`, each case is run `repeat` times, and its rows have its `failure_rate`.
    """
    options = [*changes(seed, set), *([] if seeds is None else [f"--seeds={seeds}"])]
    options += _clock(real_time, repeat, backend)
    for key, values in (vary or {}).items():
        listed = values if isinstance(values, str) else ",".join(map(as_yaml, values))
        options.append(f"--vary={key}={listed}")
    _run(["sweep", os.path.abspath(scenario), *options], Path(out), client, shards, resume)
    with Path(out, _JOURNAL).open(encoding="utf-8") as journal:
        runs = [json.loads(line)[1] for line in list(journal)[1:]]
    if failed := [run["node_failed"] for run in runs if "node_failed" in run]:
        message = (
            f"{len(failed)} of {len(runs)} runs crashed and have no row; the first: {failed[0]}"
        )
        raise CommandError(1, message)
    return rows(out)


def hunt(
    scenario: StrPath,
    out: StrPath,
    *,
    runs: int | None = None,
    keep_going: bool = False,
    shrink_seconds: float | None = None,
    seed: int | None = None,
    set: Mapping[str, object] | None = None,
    client: DaskClient | Executor | None = None,
    shards: int = 64,
    resume: bool = False,
    real_time: bool = False,
    repeat: int | None = None,
    backend: str | None = None,
) -> dict[str, Any]:
    """Searches seeds for a violation, shrinks it, and returns `hunt.json`.

    With a `client`, its workers do the search as that many `shards`. In `real_time`, each seed is
    run `repeat` times, and the find is shrunk by its failure rate.
    """
    options = [*changes(seed, set), *["--keep-going"] * keep_going]
    options += _clock(real_time, repeat, backend)
    if runs is not None:
        options.append(f"--runs={runs}")
    if shrink_seconds is not None:
        options.append(f"--shrink-time={shrink_seconds}s")
    _run(["hunt", os.path.abspath(scenario), *options], Path(out), client, shards, resume)
    return findings(out)


def _clock(real_time: bool, repeat: int | None, backend: str | None) -> list[str]:
    given = {"repeat": repeat, "backend": backend}
    options = [f"--{name}={value}" for name, value in given.items() if value is not None]
    return [*["--real-time"] * real_time, *options]


def _run(
    command: list[str], out: Path, client: DaskClient | Executor | None, shards: int, resume: bool
) -> None:
    result = out / _RESULTS[command[0]]
    if client is None:
        return call([*command, f"--out={out}", "--quiet", *["--resume"] * resume], result)
    if shards < 1:
        raise ValueError("there must be at least one shard")
    if not resume and out.is_dir() and any(out.iterdir()):
        raise CommandError(2, f"{out} is not empty; choose another, or pass resume=True")
    executor = client if isinstance(client, Executor) else client.get_executor(pure=False)
    files = [out / "shards" / f"{number}-of-{shards}.jsonl" for number in range(1, shards + 1)]
    (out / "shards").mkdir(parents=True, exist_ok=True)
    # A finished shard is sent again too, since only grplab can tell that it still fits.
    pending = {
        executor.submit(
            _shard, command, f"{number}/{shards}", file.read_bytes() if file.exists() else None
        ): file
        for number, file in enumerate(files, 1)
    }
    try:
        for future in as_completed(pending):
            partial = pending[future].with_suffix(".partial")
            partial.write_bytes(future.result())
            partial.replace(pending[future])
    finally:
        for future in pending:
            future.cancel()
    journals = [file.absolute() for file in files]
    return call(["merge", *journals, f"--out={out}", "-q", "--force"], result)


def _shard(command: list[str], shard: str, journal: bytes | None) -> bytes:
    """Runs on a worker, on one core, and returns the shard's journal."""
    with tempfile.TemporaryDirectory(prefix="grplab-") as directory:
        file = Path(directory, _JOURNAL)
        if journal is not None:
            file.write_bytes(journal)
        try:
            call([*command, f"--shard={shard}", f"--out={directory}", "--resume", "-qj1"])
        except CommandError as error:
            # Runs that crashed are in the journal, and the merge names them. After an error, the
            # journal may be the one that was sent, unchecked.
            has_error = any(line.startswith("error:") for line in error.message.splitlines())
            if error.status != 3 or has_error or not file.exists():
                raise
        return file.read_bytes()
