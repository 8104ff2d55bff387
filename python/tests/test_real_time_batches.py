"""Sweeps and hunts in real time, from Python."""

import grplab
import pytest

FAILING = """
duration: 1s
topology: { links: [[a, b]] }
expect: [{ check: "false" }]
"""


def test_batches_in_real_time_give_failure_rates(tmp_path):
    scenario = tmp_path / "scenario.yaml"
    scenario.write_text(FAILING)
    real = {"real_time": True, "repeat": 2, "backend": "process"}
    found = grplab.hunt(scenario, tmp_path / "hunt", shrink_seconds=0, **real)
    assert (found["rates"][0]["failed"], found["rates"][0]["runs"]) == (2, 2)
    assert grplab.summary(tmp_path / "hunt/failed/1")["mode"] == "process"
    rows = grplab.sweep(scenario, tmp_path / "sweep", **real)
    assert [row["repeat"] for row in rows] == [1, 2]
    assert rows[0]["failed_runs"] + rows[0]["untrusted_runs"] == 2
    with pytest.raises(grplab.CommandError, match="--real-time"):
        grplab.sweep(scenario, tmp_path / "other", repeat=2)
