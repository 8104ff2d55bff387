"""Applications that drive SUMO's vehicles, and the measures against SUMO's own files."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from statistics import mean
from xml.etree import ElementTree

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples/brake-warning"
# One car that neither dawdles nor speeds, on the example's road.
ALONE = """<routes><vType id="t" sigma="0" speedDev="0"/>
<vehicle id="car" type="t" depart="0" departSpeed="30"><route edges="road"/></vehicle></routes>"""


@pytest.fixture
def road(tmp_path):
    if not shutil.which(os.environ.get("SUMO_BINARY", "sumo")):
        assert os.environ.get("CI") != "true", "CI needs SUMO"
        pytest.skip("it needs SUMO")
    return shutil.copytree(EXAMPLE, tmp_path / "road")


def run(road, verb="sim", status=0, **keys):
    """Gives the summary, and all that was printed."""
    scenario = {"duration": "80s", "mobility": {"sumo": "road.sumocfg"}, **keys}
    (road / "test.yaml").write_text(json.dumps(scenario))
    command = [os.environ["GRPLAB"], verb, "test.yaml", "--out", "out", "--force"]
    done = subprocess.run(command, cwd=road, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    printed = " ".join((done.stdout + done.stderr).split())
    return json.loads((road / "out/summary.json").read_text()), printed


def drive(road, methods, verb="sim", status=0, **keys):
    (road / "cars.rou.xml").write_text(ALONE)
    body = textwrap.indent(textwrap.dedent(methods), "    ")
    source = f"import grplab\nclass App(grplab.Application):{body}\ngrplab.run_application(App)"
    (road / "app.py").write_text(source)
    return run(road, verb, status, application={"command": [sys.executable, "app.py"]}, **keys)


def values(road, name):
    records = map(json.loads, (road / "out/events.jsonl").read_text().splitlines())
    return [it["value"] for it in records if it["type"] == "metric" and it["name"] == name]


@pytest.mark.parametrize(
    ("action", "equipped", "warmup"),
    [
        ("teleport", 0.5, 0),
        ("teleport", 0, 0),
        ("remove", 1, 5),
        ("warn", 1, 0),
        ("teleport", 1, 30),
    ],
)
def test_the_measures_are_those_of_sumos_own_files(road, action, equipped, warmup):
    options = f"--collision.action {action} --collision-output c.xml --tripinfo-output t.xml"
    options += " --fcd-output f.xml"
    mobility = {"sumo": "road.sumocfg", "equipped": equipped, "options": options}
    found = run(road, mobility=mobility, warmup=f"{warmup}s")[0]["road"]

    touching = {
        (round(10 * float(it.get("time"))), frozenset([it.get("collider"), it.get("victim")]))
        for it in ElementTree.parse(road / "c.xml").getroot()
    }
    # SUMO 1.15 writes a collision again in each step that it lasts.
    collisions = [
        at for at, pair in touching if at >= 10 * warmup and (at - 1, pair) not in touching
    ]
    assert found["vehicle_collisions"] == len(collisions) > 0
    trips = [it for it in ElementTree.parse(road / "t.xml").getroot() if not it.get("vaporized")]
    times = [float(it.get("duration")) for it in trips if float(it.get("depart")) >= warmup]
    assert found["trips"] == len(times)
    assert found["mean_travel_time"] == (pytest.approx(mean(times)) if times else None)

    speeds, braked, brakings = {}, {}, 0
    for number, step in enumerate(ElementTree.parse(road / "f.xml").getroot()):
        for it in step:
            name, speed = it.get("id"), float(it.get("speed"))
            if speeds.get(name, 0) - speed > 0.392:
                brakings += number > braked.get(name, -99) + 10 and number >= 10 * warmup
                braked[name] = number
            speeds[name] = speed
    assert found["hard_brakings"] == brakings > 0


def test_a_warning_prevents_collisions(road):
    warning = {"command": [sys.executable, "brake.py"], "params": {"warn": True}}
    without, warned = (run(road, **keys)[0]["road"] for keys in ({}, {"application": warning}))
    assert warned["vehicle_collisions"] < without["vehicle_collisions"]


def test_a_vehicle_brakes_within_its_limits_and_is_handed_back(road):
    methods = """
    def on_start(self):
        self.set_timer(0.05)
        self.set_timer(2, lambda: self.set_speed(3))
        self.set_timer(12, self.release)
    def on_timer(self):
        self.record("speed", self.speed)
        self.set_timer(1)
    """
    summary, _ = drive(road, methods)
    speeds = values(road, "speed")
    assert speeds[:3] == [30] * 3
    assert speeds[3] - speeds[4] == pytest.approx(4.5)
    assert speeds[9:13] == [3] * 4 and speeds[-1] == 30
    assert (summary["road"]["hard_brakings"], summary["fault_count"]) == (1, 0)


def test_a_goal_is_the_nearest_place_on_a_road(road):
    methods = """
    def on_start(self):
        self.move_to(600, 40, speed=25)
        self.set_timer(1, lambda: self.move_to(300, 40, speed=20))
        self.set_timer(30)
    def on_timer(self):
        self.record("x", self.position[0])
        self.record("speed", self.speed)
        self.release()
    """
    summary, _ = drive(road, methods)
    assert (values(road, "x"), values(road, "speed")) == ([pytest.approx(300, abs=0.2)], [0])
    assert (summary["road"]["trips"], summary["troubles"]) == (1, [])


def test_a_goal_that_sumo_rejects_fails_the_run(road):
    _, printed = drive(road, "\ndef on_start(self): self.move_to(20, 0, speed=9)", status=1)
    assert "cannot steer: SUMO says" in printed and "too close to brake" in printed


@pytest.mark.parametrize("verb", ["sim", "run"])
def test_any_command_is_carried_out_and_answered(road, verb):
    methods = """
    def on_start(self):
        assert self.sumo("getRoute") == ["road"]
        for wrong in [("setSpeed", "fast"), ("setSpeed",), ("fly",), ("unsubscribe",), ("getIDList",)]:
            try:
                self.sumo(*wrong)
            except grplab.SumoError as error:
                self.record("refused", wrong[0] in str(error))
        self.sumo("setStop", "road", pos=900, duration=1)
        self.record("stop", self.sumo("getStops")[0]["endPos"])
        self.set_speed(10)
        self.set_timer(1)
    def on_timer(self):
        self.record("acceleration", self.sumo("getAcceleration"))
        self.set_timer(0.1, self.get_lost)
    def get_lost(self):
        self.sumo("changeTarget", "nowhere")
    """
    _, printed = drive(road, methods, verb, status=1, duration="8s")
    assert (values(road, "refused"), values(road, "stop")) == ([1] * 5, [900])
    assert values(road, "acceleration") == [pytest.approx(-4.5)]
    assert "app.py:18" in printed and "edge 'nowhere' is not known" in printed


@pytest.mark.parametrize(("last", "trips"), [("getSpeed", 1), ("remove", 0)])
def test_a_vehicle_that_has_just_left_is_no_fault(road, last, trips):
    methods = f"""
    def on_start(self): self.set_timer(0.02)
    def on_timer(self):
        self.set_timer(0.03)
        self.set_speed(30)
        try:
            self.sumo("{last}" if self.now > 5 else "getSpeed")
        except grplab.VehicleGone:
            self.record("gone", 1)
            raise
    """
    summary, _ = drive(road, methods)
    assert values(road, "gone") and summary["troubles"] == []
    assert (summary["road"]["vehicles"], summary["road"]["trips"]) == (1, trips)


def test_a_command_without_sumo_says_so(road):
    methods = '\ndef on_start(self): self.sumo("getSpeed")'
    _, printed = drive(road, methods, status=1, mobility={"model": "highway", "nodes": 2})
    assert "app.py:3" in printed and "not a vehicle of SUMO's" in printed
