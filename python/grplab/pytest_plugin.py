"""The `testbed` fixture. pytest finds it once the package is installed."""

import json
import shlex
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from .results import Row, summary

if TYPE_CHECKING:
    from .client import Client


class _Runs:
    """The runs of one test's testbed, whichever client started or ended them."""

    def __init__(self, out: Path, own_option: str) -> None:
        self.client: Client | None = None
        # Tests may share `out`, even at the same time. An option of this one tells its runs apart.
        self._out, self._own_option = out, own_option
        self._seen = set(out.glob("run-*"))

    def finish_if_failing(self) -> None:
        """A run that would pass goes on, since the teardown of other fixtures may use it."""
        from .client import CallError

        assert self.client
        try:
            verdicts = self.client.verdicts()
            if not verdicts.passed and (verdicts.expectations or verdicts.troubles):
                self.client.finish()
        except CallError:
            # There is no run, or the testbed has failed, which its exit status will tell.
            pass

    def judge(self) -> None:
        """Fails the test for each run that has ended badly since the last call."""
        started = {file.parent for file in self._out.glob("run-*/run.json")} - self._seen
        own = sorted(filter(self._is_own, started), key=lambda run: (len(run.name), run.name))
        lines = []
        for run in own:
            if not (run / "summary.json").exists():
                continue
            self._seen.add(run)
            result = summary(run)
            # As in `load` and then `reset(seed=...)`.
            was_never_begun = result["duration"] == 0 and run != own[-1]
            if not was_never_begun and (causes := _causes(result)):
                lines += [f"the run in {run} failed:", *(f"  {cause}" for cause in causes)]
        if lines:
            pytest.fail("\n".join(lines), pytrace=False)

    def _is_own(self, run: Path) -> bool:
        try:
            command = json.loads((run / "run.json").read_bytes())["command"]
        except (FileNotFoundError, ValueError):
            # Another test's server is writing it.
            return False
        return self._own_option in shlex.split(command)


def _causes(result: Row) -> list[str]:
    """Why a run fails its test. One that expects nothing does so only if a node crashed."""
    crash = result.get("crash")
    if result["passed"] or not (result["expectations"] or crash):
        return []
    causes = [f"{it['text']}: {it['reason']}" for it in result["expectations"] if not it["held"]]
    if crash:
        what = "failed" if crash.get("service") else "crashed"
        causes.append(f"node {crash['node']} {what}: {crash['text']}")
    return causes or [f"it proves nothing: {result.get('void') or 'see its report.html'}"]


_RUNS = pytest.StashKey[_Runs]()


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "grplab(*options): more options for `grplab serve`")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Judges within the test, where pytest counts a failure. In a teardown it would be an error."""
    try:
        yield
    except BaseException:
        # One cause is enough, and a test that skips or fails has cut its run short.
        if _RUNS in item.stash:
            del item.stash[_RUNS]
        raise
    if runs := item.stash.get(_RUNS, None):
        runs.finish_if_failing()
        runs.judge()


@pytest.fixture
def testbed(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator["Client"]:
    """A testbed for this test alone, in virtual time unless `load` is told otherwise or is
    given a Compose stack.

    The test fails if one of its runs misses what the scenario expects.
    """
    from .client import serve, take_out

    marks = reversed(list(request.node.iter_markers("grplab")))
    marked = [option for mark in marks for option in mark.args]
    options, out = take_out(marked, tmp_path / "results")
    readable = (request.path.parent, request.config.rootpath, tmp_path)
    options += [f"--allow-dir={directory}" for directory in readable]
    runs = request.node.stash[_RUNS] = _Runs(Path(out).absolute(), options[-1])
    with serve(*options, out=out) as runs.client:
        yield runs.client
    if _RUNS in request.node.stash:
        runs.judge()
