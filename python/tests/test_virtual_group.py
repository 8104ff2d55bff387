"""Programs that call the group API, under the real command in virtual time."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import grplab
import pytest
from grplab.command import executable
from test_protocol import ENV, Lab

CHAT = Path(__file__).parents[2] / "examples/convoy-chat"
PAIR = "nodes: { a: [0, 0], b: [200, 0] }\nduration: 10s\n"
CLASS = """import grplab
class Mine(grplab.Application):
    def on_start(self): print("started", self.now)
grplab.run_application(Mine)
"""


class GroupLab(Lab):
    def write(self, files, application, scenario=PAIR):
        for name, text in files.items():
            (self.path / name).write_text(text)
        (self.path / "s.yaml").write_text(f"application: {application}\n{scenario}")

    def troubles(self):
        records = map(json.loads, self.read("events.jsonl").splitlines())
        return [(it["node"], it["text"]) for it in records if it["type"] == "trouble"]


@pytest.fixture
def lab(tmp_path):
    """On a host that has a kernel."""
    (tmp_path / "ip.yaml").write_text(
        "program: { command: 'true', network: ip }\nnodes: { a: [0, 0] }\nduration: 1s"
    )
    call = [executable(), "sim", "ip.yaml", "--out=ip"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=False)
    if done.returncode and "kernel" in done.stderr:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(done.stderr)
    return GroupLab(tmp_path)


@pytest.fixture
def bare(tmp_path, monkeypatch):
    """On a host that has no kernel."""
    monkeypatch.delitem(ENV, "GRPLAB_KERNEL", raising=False)
    monkeypatch.setitem(ENV, "XDG_CACHE_HOME", str(tmp_path / "cache"))
    return GroupLab(tmp_path)


def test_one_seed_gives_the_chat_one_log_and_one_output(lab):
    shutil.copy(CHAT / "chat.py", lab.path)
    shutil.copy(CHAT / "scenario.yaml", lab.path / "s.yaml")
    runs = []
    for _ in range(2):
        lab.call("sim")
        logs = [lab.read(f"nodes/{it}.log") for it in ["0-lead", "1-middle", "2-tail"]]
        runs.append((lab.read("events.jsonl"), logs))
    assert runs[0] == runs[1]
    printed = lab.printed("0-lead")
    assert any(text == "<middle> hello, lead" for _, text in printed)
    assert any(8 < time < 14 and text == "* lost middle" for time, text in printed)


def test_calls_reach_the_node_and_an_exception_fails_the_run(lab):
    program = """import grplab, time
group = grplab.Group()
time.sleep(4)
if group.name == "a":
    print(group.view(), group.send("hi").recipients, group.status().max_payload)
    group.move_to(50, 0, 25)
    try: group.send(bytes(2000))
    except grplab.CallError as error: print(error.code.name)
    time.sleep(3)
    group.record("x", group.position().x)
    {}[7]
"""
    lab.write({"mine.py": program}, "python3 mine.py")
    lab.call("sim", status=1)
    printed = [text for _, text in lab.printed("0-a")]
    assert printed[:2] == ["['a', 'b'] 1 1024", "INVALID_ARGUMENT"] and "KeyError: 7" in printed
    assert lab.troubles() == [("a", "has an application that exited with status 1")]
    assert lab.summary()["metrics"]["x"]["max"] == 50


def test_a_script_shares_the_faults_of_its_node(lab):
    script = """trap 'echo ended; exit' TERM
echo started
"$GRPLAB" group view > /dev/null
while :; do sleep 1; echo tick; done
"""
    events = """events:
  - { at: 2.5s, pause: a, for: 3s }
  - { at: 2.5s, kill: b, for: 3s }
  - { at: 8s, remove: a }
"""
    lab.write({"mine.sh": script}, "sh mine.sh", PAIR + events)
    lab.call("sim")
    a, b = lab.printed("0-a"), lab.printed("1-b")
    assert not [time for time, _ in a + b if 2.5 < time < 5.5]
    assert any(5.5 < time < 8 for time, _ in a) and a[-1][1] == "ended" and a[-1][0] < 8.1
    assert [text for _, text in b if text in ("started", "ended")] == ["started"] * 2 + ["ended"]


def test_a_hunt_finds_the_fault_that_a_script_cannot_bear(lab):
    script = 'test ! -e "$GRPLAB_FILES/lock" && touch "$GRPLAB_FILES/lock"'
    chaos = "chaos: { rate: 1/s, start: 1s, quiet: 5s, kinds: [kill] }"
    lab.write({"mine.sh": script}, "sh mine.sh", PAIR + chaos)
    assert "has an application that exited" in lab.call("hunt", "--runs=2", status=1)
    assert len([it for it in lab.read("minimal.yaml").splitlines() if "kill" in it]) == 1


def test_a_server_steps_the_application_with_its_clock(lab, monkeypatch):
    monkeypatch.chdir(lab.path)
    lab.write({"mine.sh": 'sleep 4; "$GRPLAB" group send hi'}, "sh mine.sh")
    with grplab.serve("s.yaml") as testbed:
        testbed.sleep(6)
        testbed.finish()
    assert json.loads(Path("results/run-1/summary.json").read_text())["messages"]["sent"] == 2


def test_a_class_runs_in_the_kernel_if_told_to(lab):
    program = CLASS.replace("self.now)", "self.now > 0); {}[7]")
    lab.write({"mine.py": program}, "{ command: python3 mine.py, lockstep: false }")
    lab.call("sim", status=1)
    assert lab.printed("0-a")[0][1] == "started True"
    text = "has an application that failed at mine.py:3: KeyError: 7"
    assert sorted(lab.troubles()) == [("a", text), ("b", text)]


@pytest.mark.parametrize(
    "call",
    ["python3 -c 'import grplab; grplab.Group()'", '"$GRPLAB" group view', "true"],
)
def test_without_a_kernel_the_error_names_it_and_nothing_is_changed(bare, call):
    script = f"echo x >> kept; touch made; mkdir folder; rm gone; sleep 1000; {call}"
    bare.write({"mine.sh": script, "kept": "", "gone": ""}, "sh mine.sh", PAIR + "startup: 1h")
    assert "`grplab kernel`" in bare.call("sim", status=2)
    assert {it.name for it in bare.path.iterdir()} - {"out"} == {
        "mine.sh",
        "s.yaml",
        "kept",
        "gone",
    }
    assert (bare.path / "kept").read_text() == ""


def test_a_class_behind_a_script_needs_no_kernel_and_works_once(bare):
    script = "set -e; echo start >> starts; ls > /dev/null; exec python3 -m mine"
    bare.write({"mine.py": CLASS, "mine.sh": script}, "sh mine.sh")
    bare.call("sim")
    assert bare.printed("0-a") == [(0, "started 0.0")]
    assert (bare.path / "starts").read_text() == "start\n"


def test_a_class_that_must_write_first_is_told_of_the_key(bare):
    files = {"mine.py": CLASS, "mine.sh": "cp mine.py made.py; exec python3 made.py"}
    bare.write(files, "sh mine.sh")
    assert "`lockstep: true`" in bare.call("sim", status=2)
    bare.call("sim", "--set=application.lockstep=true")
    assert bare.printed("0-a") == [(0, "started 0.0")]


def test_a_protocol_beside_an_ip_node_gets_none_of_its_packets(lab):
    pinging = "{ position: [0, 50], program: { command: ping -b 10.255.255.255, network: ip } }"
    Lab(lab.path).write(
        "def on_start(self): self.set_timer(0.5)\n"
        "def on_timer(self): self.broadcast(b'hello')\n"
        "def on_frame(self, sender, frame): print(sender, bytes(frame))",
        f"nodes: {{ a: [0, 0], b: [50, 0], p: {pinging} }}\nduration: 3s\n",
    )
    lab.call("sim")
    assert lab.summary()["frames"]["sent"] > 4
    assert [text for _, text in lab.printed("0-a")] == ["1 b'hello'"]
