"""Applications written as a `grplab.Application`, under the real command in virtual time."""

import csv
import json
import textwrap

import pytest
from test_protocol import Lab

LINE = "nodes: { a: [0, 0], b: [200, 0], c: [400, 0] }\nduration: 6s\n"
ALONE = "nodes: { a: [0, 0] }\nduration: 5s\n"
CHAOS = """
duration: 15s
mobility: { model: random-waypoint, nodes: 5, width: 300, height: 300 }
chaos: { rate: 1/s, start: 1s, quiet: 2s }
"""
CHAT = """
def on_start(self): self.set_timer(self.random.random())
def on_timer(self):
    self.send(str(self.random.random()))
    self.record("x", self.position[0] * self.params.get("scale", 1))
    self.set_timer(1)
def on_view(self, members): self.record("size", len(members))
def on_message(self, sender, payload): self.record("heard", float(payload))
"""


class ApplicationLab(Lab):
    def write(self, methods, scenario=LINE, options="", application="python3 mine.py"):
        body = textwrap.indent(methods.strip(), "    ")
        program = f"import grplab, os, sys, time\nclass Mine(grplab.Application):\n{body}\n"
        (self.path / "mine.py").write_text(f"{program}grplab.run_application(Mine{options})\n")
        (self.path / "s.yaml").write_text(f"application: {application}\n{scenario}")


@pytest.fixture
def lab(tmp_path):
    return ApplicationLab(tmp_path)


@pytest.mark.parametrize("protocol", ["grp", "grp-plus"])
def test_messages_cross_the_group_although_all_timers_are_equal(lab, protocol):
    methods = """
def on_start(self): print(self.view, self.params, self.position); self.set_timer(5)
def on_timer(self): self.send(f"from {self.name}"); print(*self.view)
def on_message(self, sender, payload): print(sender, payload.decode())
"""
    lab.write(methods, application="{ command: python3 mine.py, params: { gap: 2 } }")
    lab.call("sim", f"--set=protocol={protocol}")
    printed = lab.printed("2-c")
    assert printed[:2] == [(0, "['c'] {'gap': 2} (400.0, 0.0, 0.0)"), (5, "a b c")]
    assert sorted(text for _, text in printed[2:]) == ["a from a", "b from b"]
    assert all(5 < time < 5.3 for time, _ in printed[2:])


def test_one_seed_gives_one_log_which_its_replay_repeats(lab):
    logs = []
    for options, seed in [("", 2), (", own_process=True", 1), ("", 1)]:
        lab.write(CHAT, CHAOS, options, "{ command: python3 mine.py, params: { scale: 2 } }")
        lab.call("sim", f"--seed={seed}")
        logs.append(lab.read("events.jsonl").splitlines()[1:])
    assert logs[0] != logs[1] == logs[2]
    metrics = lab.summary()["metrics"]
    assert metrics["heard"]["count"] > 20 and metrics["size"]["min"] == 1
    (lab.path / "again.yaml").write_text(lab.read("replay.yaml"))
    lab.call("sim", "--set=application.directory=.", file="again.yaml")
    assert lab.summary()["metrics"] == metrics


def test_several_timers_fire_in_order_and_can_be_replaced(lab):
    methods = """
def on_start(self):
    self.set_timer(3, "late"); self.set_timer(1); self.set_timer(1, self.cancel)
    self.set_timer(1, "cancelled"); self.set_timer(2, "late"); self.cancel_timer("unset")
def cancel(self): print("function"); self.cancel_timer("cancelled")
def on_timer(self, name=None): print(name)
"""
    lab.write(methods, ALONE)
    lab.call("sim")
    assert lab.printed("0-a") == [(1, "None"), (1, "function"), (2, "late")]


def test_faults_reach_the_application(lab):
    methods = """
def on_start(self): print("start"); self.set_timer(1)
def on_timer(self): print(round(self.now, 3)); self.set_timer(1)
"""
    events = """
nodes: { a: [0, 0] }
duration: 9.2s
events:
  - { at: 1.5s, pause: a }
  - { at: 3.5s, resume: a }
  - { at: 5s, kill: a }
  - { at: 7s, restart: a }
  - { at: 8s, skew: { nodes: a, rate: 2 } }
"""
    lab.write(methods, events)
    lab.call("sim")
    assert [(round(time, 3), text) for time, text in lab.printed("0-a")] == [
        *[(0, "start"), (1, "1.0"), (3.5, "3.5"), (4.5, "4.5")],
        *[(7, "start"), (8, "8.0"), (8.5, "9.0"), (9, "10.0")],
    ]


def test_a_burst_waits_for_the_share_and_the_rest_is_refused(lab):
    methods = """
def on_start(self): self.name == "a" and self.set_timer(3)
def on_timer(self): [self.send(str(number)) for number in range(400)]
def on_message(self, sender, payload): print(int(payload))
"""
    lab.write(methods, "nodes: { a: [0, 0], b: [9, 0] }\nduration: 12s\nradio: { mac: ideal }")
    lab.call("sim")
    messages = lab.summary()["messages"]
    assert 256 < messages["sent"] == 400 - messages["refused"] < 300
    assert [int(text) for _, text in lab.printed("1-b")] == list(range(messages["sent"]))


def test_a_handler_that_is_set_later_gets_messages(lab):
    methods = """
def on_start(self): self.set_timer(4); self.set_timer(3, self.speak); self.set_timer(5, self.speak)
def speak(self): self.send(str(self.now))
def on_timer(self): self.on_message = lambda sender, payload: print(sender, payload.decode())
"""
    lab.write(methods)
    lab.call("sim")
    assert sorted(text for _, text in lab.printed("0-a")) == ["b 5.0", "c 5.0"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("{}[7]", "failed at mine.py:4 with KeyError: 7"),
        ("self.send(bytes(2000))", "a message is at most 1024 bytes, not 2000"),
        ("self.send(7)", "a message is bytes or text, not int"),
        ("self.set_timer(0)", "is in an endless loop"),
        ("time.sleep(60)", "hangs"),
        ("grplab.Group()", "cannot use grplab.Group"),
        ("os._exit(3)", "lost its process"),
    ],
)
def test_a_failure_is_reported_with_its_node_and_time(lab, fault, words):
    methods = (
        f"def on_start(self): self.name == 'b' and self.set_timer(1.5)\ndef on_timer(self): {fault}"
    )
    lab.write(methods, LINE + "patience: 2s")
    said = lab.call("sim", status=1)
    assert 'at 1.500000 s, node "b" has an application that' in said and words in said, said


def test_a_breakpoint_stops_the_clock(lab):
    lab.write(
        "def on_start(self): self.set_timer(2)\ndef on_timer(self): breakpoint(); pass", ALONE
    )
    assert "('a', 2.0)" in lab.call("sim", typed="p self.name, self.now\nc\n")


def test_a_hunt_shrinks_an_exception(lab):
    methods = """
def on_start(self): self.most = 0
def on_view(self, members):
    self.most = max(self.most, len(members))
    assert len(members) == self.most, "someone left"
"""
    lab.write(
        methods,
        "topology: { shape: line, nodes: 5 }\nchaos: { rate: 1/s, quiet: 5s }\nduration: 15s",
    )
    assert "someone left" in lab.call("hunt", "--runs=3", status=1)
    (lab.path / "small.yaml").write_text(lab.read("minimal.yaml"))
    assert "someone left" in lab.call(
        "sim", "--set=application.directory=.", file="small.yaml", status=1
    )
    assert len(lab.summary()["views"]) == 2


def test_a_sweep_varies_parameters_and_turns_the_application_off(lab):
    lab.write(f"{CHAT}print(os.getpid(), file=open('starts', 'a'), flush=True)")
    options = ["--vary=application=on,off", "--vary=application.params.scale=1,3", "--seeds=4"]
    lab.call("sweep", *options, "--jobs=1")
    rows = csv.DictReader(lab.read("sweep.csv").splitlines())
    found = {(it["application"], it["application.params.scale"], it["x.max"]) for it in rows}
    assert {(on, scale, most and float(most)) for on, scale, most in found} == {
        *[("on", "1", 400), ("on", "3", 1200), ("off", "1", ""), ("off", "3", "")]
    }
    assert len((lab.path / "starts").read_text().split()) <= 3


def test_determinism_finds_a_message_that_differs(lab):
    lab.write(CHAT)
    lab.call("determinism")
    lab.write("def on_start(self): self.set_timer(1)\ndef on_timer(self): self.send(os.urandom(8))")
    said = lab.call("determinism", status=1)
    assert "after its application's timer" in said and "sent 8 bytes in a message" in said


@pytest.mark.parametrize(
    ("program", "lockstep", "words"),
    [
        ("import grplab; grplab.Group()", True, "uses the group service"),
        ("import grplab; grplab.run_node(grplab.Protocol)", None, "is a protocol"),
        ("pass", True, "before it joined"),
    ],
)
def test_other_programs_are_refused(lab, program, lockstep, words):
    block = {"command": ["python3", "-c", program]} | ({"lockstep": True} if lockstep else {})
    lab.write("pass", LINE + "startup: 10min", application=json.dumps(block))
    assert words in lab.call("sim", status=2)


@pytest.mark.parametrize("kind", [ApplicationLab, Lab])
def test_the_metrics_of_the_call_that_fails_are_kept(tmp_path, kind):
    lab = kind(tmp_path)
    lab.write('def on_start(self): self.set_timer(1)\ndef on_timer(self): self.record("x", 7); 1/0')
    lab.call("sim", status=1)
    assert lab.summary()["metrics"]["x"]["max"] == 7
