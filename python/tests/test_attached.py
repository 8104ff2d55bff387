"""One application's file under `sim`, under `run` and beside daemons."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import grpc
import grplab
import pytest
import typing_extensions
from google import protobuf
from test_application import daemons, wait_for  # noqa: F401

PYTHON = os.path.realpath(sys.executable)
# a warns once, while b's program may still be starting. b then stops, and answers.
PROGRAM = """
import os, time
import grplab

if os.environ.get("GRPLAB_NAME") == "b" and os.path.exists("brake.py"):
    while not os.path.exists("warned"):
        time.sleep(0.05)
    time.sleep(1)  # For the warning to arrive.

class Brake(grplab.Application):
    def on_start(self):
        print("draws", self.random.random())
        print("starts at", self.position)
        self.warned = False

    def on_view(self, members):
        if self.name == "a" and "b" in members and not self.warned:
            self.warned = True
            self.set_timer(1, self.warn)

    def warn(self):
        self.send(self.params["word"])
        if os.path.exists("brake.py"):  # Containers share no directory.
            open("warned", "w").close()

    def on_message(self, sender, payload):
        assert sender in self.view
        print("hears", sender, payload.decode())
        if payload == b"fail":
            raise KeyError(7)
        if self.name == "b":
            self.set_speed(0)
            self.set_timer(1.5)
            self.heard = self.now

    def on_timer(self):
        self.record("waited", self.now - self.heard)
        self.record("now", self.now)
        print("goes at", self.speed, "from", self.position)
        if self.position:
            self.record("x", self.position[0])
        self.send("done")

grplab.run_application(Brake)
print("ends")
"""


def play(tmp_path, command, /, *options, word="brake", **program):
    (tmp_path / "brake.py").write_text(PROGRAM)
    scenario = {
        "duration": "10s",
        "protocol": {"compute_period": "400ms"},
        "application": {"command": [sys.executable, "brake.py"], "params": {"word": word}}
        | program,
        "nodes": {"a": [0, 0], "b": [10, 0]},
        "events": [{"at": "0s", "move": {"node": "b", "to": [200, 0], "speed": 10}}],
    }
    (tmp_path / "brake.yaml").write_text(json.dumps(scenario))
    (tmp_path / "warned").unlink(missing_ok=True)
    words = [os.environ["GRPLAB"], command, "brake.yaml", "--out", command, *options]
    env = os.environ | {"GRPLAB_PARAMS": '{"word": "not in the testbed"}'}
    done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
    logs = [log.read_text() for log in sorted((tmp_path / command / "nodes").iterdir())]
    return done, grplab.summary(tmp_path / command), logs


def test_it_means_the_same_in_virtual_and_in_real_time(tmp_path):
    draws = []
    for command in ["sim", "run"]:
        done, summary, (a, b) = play(tmp_path, command)
        assert summary["troubles"] == [], done.stderr
        assert "hears a brake" in b and "goes at 0.0" in b and "hears b done" in a
        waited, now, x = (summary["metrics"][name]["max"] for name in ["waited", "now", "x"])
        assert waited >= 1.4999
        [logged] = [it for it in grplab.events(tmp_path / command) if it.get("name") == "now"]
        assert now == pytest.approx(logged["t"], abs=1)
        # It drove until it heard the warning, and no further.
        assert x == pytest.approx(10 + 10 * (now - waited), abs=7)
        draws.append([log.split("draws ")[1].split()[0] for log in (a, b)])
    assert draws[0] == draws[1] and len(set(draws[0])) == 2
    assert a.endswith("ends\n") and b.endswith("ends\n")


@pytest.fixture
def image(tmp_path):
    """This Python with the package and the program, since there may be no registry to ask."""
    if subprocess.run(["sh", "-c", "docker version"], capture_output=True, check=False).returncode:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("it needs Docker")
    root, name = tmp_path / "root", f"grplab-test-python-{os.getpid()}"
    library = Path(os.__file__).parent
    unwanted = shutil.ignore_patterns("site-packages", "test", "__pycache__", "config-*")
    shutil.copytree(library, root / library.relative_to("/"), ignore=unwanted)
    for module, place in [(grplab, "grplab"), (grpc, "grpc"), (protobuf, "google/protobuf")]:
        shutil.copytree(module.__path__[0], root / "app" / place)
    shutil.copy(typing_extensions.__file__, root / "app")
    (root / "app/brake.py").write_text(PROGRAM)
    script = """cp -L --parents $0 $(ldd $0 $(find . -name '*.so') | grep -o '\\s/[^ ]*' | sort -u) .
tar -c . | docker import - $1"""
    subprocess.run(["sh", "-ec", script, PYTHON, name], cwd=root, check=True)
    yield name
    subprocess.run(["docker", "rmi", name], check=True)


def test_it_runs_in_containers(tmp_path, image):
    program = {"image": image, "command": [PYTHON, "/app/brake.py"]}
    done, summary, (a, b) = play(tmp_path, "run", "--backend=docker", **program)
    assert summary["troubles"] == [], done.stderr
    assert "hears a brake" in b and "goes at 0.0" in b and "hears b done" in a
    assert summary["metrics"]["x"]["count"] == 1
    assert a.endswith("ends\n") and b.endswith("ends\n")


def test_an_exception_fails_a_real_run_and_says_where(tmp_path):
    done, summary, (_, b) = play(tmp_path, "run", word="fail")
    line = PROGRAM.splitlines().index("            raise KeyError(7)") + 1
    assert done.returncode == 1
    assert f"brake.py:{line}: KeyError: 7" in done.stdout
    assert summary["trouble_count"] == 1
    assert "raise KeyError(7)" in b and "raise KeyError(7)" in done.stderr


@contextmanager
def beside(address, tmp_path, **variables):
    """Gives the process, and a function that reads what it has printed."""
    (tmp_path / "brake.py").write_text(PROGRAM)
    log = tmp_path / (address.rpartition("/")[2] + ".log")
    env = os.environ | {"GRPLAB_API": address} | variables
    command = [sys.executable, "brake.py"]
    with (
        log.open("w") as out,
        subprocess.Popen(command, cwd=tmp_path, env=env, stdout=out, stderr=out) as process,
    ):
        try:
            yield process, log.read_text
        finally:
            process.kill()


def test_it_runs_beside_daemons_where_a_controller_follows_its_steering(daemons, tmp_path):  # noqa: F811
    with grplab.Group(daemons["b"]) as car, grplab.Group(daemons["c"]) as other:
        other.send("before its time")
        wait_for(lambda: car.status().unread == 1)
        # A process's start is known only to the hundredth of a second.
        time.sleep(0.05)
        with (
            car.steering() as steering,
            beside(daemons["b"], tmp_path, GRPLAB_NAME="b") as (b, printed),
            beside(daemons["a"], tmp_path, GRPLAB_PARAMS='{"word": "brake"}') as (_, heard),
        ):
            assert next(steering) == grplab.Steer(speed=0, goal=None)
            assert car.position() is None and car.status().unread == 1
            wait_for(lambda: "hears b done" in heard())
            assert "starts at None\nhears a brake\ngoes at None from None" in printed()

            car.set_position(1, -2, speed=3, heading=90)
            with car.positions() as positions:
                assert next(positions) == car.position() == grplab.Position(1, -2, 0, 3, 90)
            other.send("again")
            assert next(steering) == grplab.Steer(speed=0, goal=None)
            wait_for(lambda: "goes at 3.0 from (1.0, -2.0, 0.0)" in printed())
            car.move_to(5, 6, speed=7)
            assert next(steering) == grplab.Steer(speed=7, goal=(5, 6))
            assert not car.status().problems

            b.send_signal(signal.SIGTERM)
            assert b.wait() == 0 and printed().endswith("ends\n")


def test_a_daemon_says_what_is_wrong(daemons, tmp_path):  # noqa: F811
    with beside(daemons["a"], tmp_path, GRPLAB_PARAMS="[1]") as (process, printed):
        assert process.wait() == 1 and "GRPLAB_PARAMS is not a JSON object" in printed()
    with beside(daemons["a"] + "-none", tmp_path) as (process, printed):
        assert process.wait() == 1 and "needs `grplab daemon`" in printed()
    with grplab.Group(daemons["a"]) as group:
        with pytest.raises(grplab.CallError, match="finite"):
            group.set_position(float("nan"), 0)
        group.set_speed(1)
        assert "nobody subscribes to steering" in group.status().problems[0].text

    def shell(*words):
        command = [os.environ["GRPLAB"], "group", "--api", daemons["a"], "position", *words]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        return done.returncode, done.stdout

    assert shell() == (1, "unknown\n")
    assert shell("-1", "2.5", "--speed=3") == (0, "")
    assert shell() == (0, "-1 2.5 0 speed 3 heading 0\n")
