"""Nodes that a harness, a scenario or their own protocol steers."""

import json
import math
import random
import subprocess
from pathlib import Path

import grpc
import grplab
import pytest
from grplab.command import executable
from test_protocol import Lab

# The car goes east for 100 m, waits for 10 s, and goes north for 100 m.
ROAD = """
nodes:
  car: { waypoints: [[0s, 0, 0], [10s, 100, 0], [20s, 100, 0], [30s, 100, 100]] }
  post: [0, 50]
"""


def command(*words):
    line = [executable(), *map(str, words)]
    return subprocess.run(line, capture_output=True, text=True, check=False)


def state(motion):
    return pytest.approx((motion.position.x, motion.position.y, motion.speed, motion.heading))


def after(testbed, seconds, node="car"):
    """The node's motion, on which the medium must agree."""
    testbed.sleep(seconds)
    motion = testbed.motions(node)[node]
    (seen,) = [it.position for it in testbed.topology().nodes if it.name == node]
    assert (seen.x, seen.y) == pytest.approx((motion.position.x, motion.position.y), abs=0.051)
    return state(motion)


def test_a_speed_keeps_the_node_on_its_way(testbed):
    testbed.load(ROAD)
    assert after(testbed, 5) == (50, 0, 10, 90)
    assert state(testbed.set_speed("car", 0)) == (50, 0, 0, 90)
    assert after(testbed, 60) == (50, 0, 0, 90)
    assert state(testbed.set_speed("car", 20)) == (50, 0, 20, 90)
    assert after(testbed, 4) == (100, 30, 20, 0)
    assert after(testbed, 60) == (100, 100, 0, 0)
    testbed.set_speed("car", 1)
    assert after(testbed, 7) == (100, 107, 1, 0)


def test_a_goal_and_the_way_back(testbed):
    testbed.load(ROAD)
    testbed.sleep(5)
    assert state(testbed.move_to("car", 50, -40, speed=5)) == (50, 0, 5, 180)
    assert after(testbed, 2) == (50, -10, 5, 180)
    testbed.set_speed("car", 10)
    assert after(testbed, 9) == (50, -40, 0, 180)
    testbed.set_speed("car", 20)
    assert after(testbed, 1) == (50, -60, 20, 180)
    testbed.release("car")
    assert after(testbed, 4) == (60, 0, 10, 90)
    assert after(testbed, 9) == (100, 0, 0, 90)
    assert after(testbed, 6) == (100, 10, 10, 0)


def test_a_still_node_goes_north_and_stops_when_released(testbed):
    testbed.load(ROAD)
    testbed.set_speed("post", 2)
    assert after(testbed, 5, "post") == (0, 60, 2, 0)
    testbed.release("post")
    assert after(testbed, 5, "post") == (0, 60, 0, 0)


def test_steering_outlasts_faults_except_a_move(testbed):
    testbed.load(ROAD)
    testbed.inject(kill="car")
    testbed.set_speed("car", 2)
    testbed.sleep(5)
    testbed.inject(restart="car")
    testbed.inject(kill="medium")
    testbed.set_speed("car", 4)
    testbed.sleep(5)
    testbed.inject(restart="medium")
    assert after(testbed, 5) == (50, 0, 4, 90)
    testbed.inject(move={"node": "car", "to": [50, 100], "speed": 10})
    testbed.sleep(2)
    testbed.inject(restart="medium")
    assert after(testbed, 1) == (50, 30, 10, 0)
    testbed.set_speed("car", 1)
    testbed.inject(restart="medium")
    assert after(testbed, 5) == (50, 35, 1, 0)


def test_a_faster_node_stays_on_its_model_past_the_duration(testbed):
    scenario = (
        "{ duration: 10s, mobility: { model: random_waypoint, nodes: 2, width: 50, height: 50 } }"
    )
    testbed.load(scenario)
    testbed.set_speed(0, 500)
    for _ in range(5):
        x, y, speed, _ = after(testbed, 2, "0").expected
        assert speed == 500 and 0 <= x <= 50 and 0 <= y <= 50


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ({"post": math.nan}, "not NaN"),
        ({"post": -1}, "not -1"),
        ({"post": 1e5}, "from 0 to 10000"),
        ({"post": (math.inf, 0, 1)}, "not at inf"),
        ({"nobody": 1}, "no node named"),
        ({"wire": 1}, "has no position"),
    ],
)
def test_a_refused_call_changes_nothing(testbed, order, words):
    testbed.load(ROAD)
    testbed.inject(add={"node": "wire", "links": ["post"]})
    with pytest.raises(grplab.CallError, match=words) as refusal:
        testbed.steer({"car": 0, **order})
    assert refusal.value.code in (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND)
    assert after(testbed, 1) == (10, 0, 10, 90)


def test_ctl_steers(testbed):
    testbed.load(ROAD)
    ctl = ["ctl", "--server", testbed.address]
    said = command(*ctl, "steer", "car,post", "goal", -30, 0, 5).stdout
    assert "car at (0.0, 0.0, 0.0), 5.0 m/s, heading 270" in said and "post at" in said
    assert command(*ctl, "motions", "car").stdout == said.splitlines(keepends=True)[0]
    assert "an order is" in command(*ctl, "steer", "car", "speed").stderr


def records(directory):
    return Path(directory, "events.jsonl").read_text().splitlines()


@pytest.mark.parametrize("steps", [50, 600])
def test_the_replay_gives_the_same_log(testbed, tmp_path, steps):
    draw = random.Random(1)
    run = testbed.load("{ mobility: { model: random_waypoint, nodes: 20, width: 900 } }")
    for step in range(steps):
        goal = (draw.uniform(0, 900), draw.uniform(0, 900), 80)
        testbed.steer({n: draw.choice([0, draw.uniform(0, 90), goal, None]) for n in range(20)})
        if step == 20:
            testbed.inject(move={"node": 3, "to": [0, 0], "speed": 10})
        if step == 30:
            testbed.inject(restart="medium")
        testbed.sleep(0.1)
    testbed.finish()
    assert Path(run.directory, "replay-steering.txt").exists() == (steps == 600)
    again = command("sim", Path(run.directory, "replay.yaml"), "--out", tmp_path / "again")
    assert again.returncode == 0, again.stderr
    assert records(tmp_path / "again")[1:] == records(run.directory)[1:]
    assert sum('"fault"' in it for it in records(run.directory)) == 2


@pytest.mark.parametrize(
    ("steering", "words"),
    [
        ("{ cat: 1 speed 0 }", "car"),
        ("{ car: speed 0 }", "a time in seconds"),
        ("{ car: 2 speed 0; 1 release }", "earlier"),
        ("{ car: 1 speed -2 }", "not -2"),
        ("{ car: 1 goal 1 2 }", "an order is"),
        ("missing.txt", "missing.txt"),
    ],
)
def test_bad_steering_in_a_scenario_is_refused(tmp_path, steering, words):
    (tmp_path / "s.yaml").write_text(f"{ROAD}steering: {steering}\n")
    refused = command("sim", tmp_path / "s.yaml", "--out", tmp_path / "out")
    assert refused.returncode == 2 and "s.yaml:5" in refused.stderr and words in refused.stderr


DRIVER = """
def on_start(self):
    if self.name == "post":
        self.set_timer(1)
def on_timer(self):
    self.move_to(-40, 50, speed=40)
    self.record("speed", self.speed)
    self.record("heading", self.heading)
"""


@pytest.mark.parametrize("verb", ["sim", "run"])
def test_a_protocol_steers_even_while_the_medium_is_dead(tmp_path, verb):
    lab = Lab(tmp_path)
    lab.write(DRIVER, ROAD + "duration: 5s\nevents: [{ at: 600ms, kill: medium, for: 900ms }]")
    lab.call(verb)
    log = [json.loads(it) for it in lab.read("events.jsonl").splitlines()]
    assert [it["value"] for it in log if it["type"] == "metric"] == [40, 270]
    places = [p for it in log if it["type"] == "positions" for p in it["nodes"] if p[0] == "post"]
    assert places[-1] == ["post", -40, 50]
    assert "steering" not in lab.read("replay.yaml")


def test_a_hunt_finds_what_happens_beyond_the_path_of_one_duration(tmp_path):
    racer = """
def on_start(self):
    self.set_speed(1000)
    self.set_timer(4)
def on_timer(self):
    assert self.speed == 0, "still going"
"""
    lab = Lab(tmp_path)
    model = "{ model: random_waypoint, nodes: 1, width: 50, height: 50 }"
    lab.write(racer, f"duration: 5s\nmobility: {model}\nexpect: [no_troubles]\n")
    lab.call("hunt", "--runs=1", status=1)
    (tmp_path / "minimal.yaml").write_text(lab.read("minimal.yaml"))
    assert "still going" in lab.call("sim", file="minimal.yaml", status=1)
