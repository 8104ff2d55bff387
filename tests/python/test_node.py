"""The Python node, on libzmq, under the real controller and medium."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
GRPLAB = os.environ.get("GRPLAB", str(ROOT / "target/debug/grplab"))
SCENARIO = ROOT / "examples/python-node/scenario.yaml"


def run(out, *options):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [GRPLAB, "run", SCENARIO, "--out", out, *options]
    done = subprocess.run(command, env={**os.environ, "PATH": path}, timeout=120, check=False)
    return done.returncode, json.loads((out / "summary.json").read_text())


@pytest.mark.parametrize("transport", [[], ["--tcp", "127.0.0.1:0"]], ids=["ipc", "tcp"])
def test_it_settles_through_a_kill_and_a_restart_of_the_medium(tmp_path, transport):
    status, summary = run(tmp_path, *transport)
    assert status == 0
    assert summary["groups"] == [["a", "b", "c"], ["d"]]
    assert summary["troubles"] == []


def test_the_checker_catches_its_lack_of_continuity(tmp_path):
    # Linking a to b lets a take b away from d, although {b, c, d} still fits.
    status, summary = run(
        tmp_path,
        "--set=duration=9s",
        "--set=events=[{at: 0s, cut: [a, b]}, {at: 6s, heal: all}]",
        "--set=expect=[continuity]",
    )
    assert status == 1
    assert any(v["verdict"] == "continuity" and v["time"] > 6 for v in summary["violations"])
