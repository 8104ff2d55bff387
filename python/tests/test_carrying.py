"""Group messages and applications over users' protocols, in virtual and in real time."""

import json

import pytest
from test_protocol import HELLO, ROOT, Lab

BOTH = pytest.mark.parametrize("verb", ["sim", "run"])
LINE = "links: [[a, b], [b, c], [c, d]]\n"

# It forms one group without a word, and fails if it gets any.
SILENT = """
def on_start(self): self.set_view(range(4))
def on_frame(self, sender, frame): raise ValueError(frame)
"""

# Its frames fill the MTU, go to all or to one, and begin as those of messages do.
GREEDY = """
def on_start(self):
    self.set_view(range(4))
    self.set_timer(self.random.random() / 10)
def frame(self, node): return bytes([0xFF, node]) * (self.settings.mtu // 2)
def on_timer(self):
    self.broadcast(self.frame(self.id))
    self.send((self.id + 1) % 4, self.frame(self.id))
    self.set_timer(self.random.uniform(0.1, 0.3))
def on_frame(self, sender, frame):
    assert frame == self.frame(sender), frame
    self.record("frames", 1)
"""

COUNTER = """
import grplab
class Counter(grplab.Application):
    def on_start(self): self.set_timer(0.5 + self.random.random() / 2)
    def on_timer(self):
        self.send(self.name.encode())
        self.set_timer(0.2)
    def on_view(self, members): self.record("size", len(members))
    def on_message(self, sender, payload):
        assert payload == sender.encode()
        self.record(f"{sender}-to-{self.name}", 1)
grplab.run_application(Counter)
"""


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def assert_delivers(summary, share, members):
    messages = summary["messages"]
    assert summary["troubles"] == []
    assert messages["members"] >= members, messages
    assert messages["delivery_to_staying"] >= share, messages
    assert messages["misdelivered"] == 0, messages


@BOTH
def test_a_silent_protocol_hears_nothing_of_messages_that_are_relayed_and_repaired(lab, verb):
    lab.write(SILENT, LINE + "duration: 6s\nradio: { loss: 20% }\ntraffic: { period: 200ms }")
    lab.call(verb, "--set=expect=no_troubles")
    assert_delivers(lab.summary(), 0.97, 200)


def test_a_rare_message_crosses_a_silent_group_without_waiting_for_repair(lab):
    lab.write(SILENT, LINE + "duration: 20s\ntraffic: { from: [a], period: 3s }\nexpect: []")
    lab.call("sim")
    assert_delivers(lab.summary(), 1, 15)
    assert lab.summary()["messages"]["latency"]["max"] < 0.075


def test_damaged_frames_of_messages_do_not_reach_the_protocol(lab):
    damage = "events: [{ at: 0s, corrupt_frames: 20% }]\n"
    lab.write(SILENT, LINE + damage + "duration: 6s\ntraffic: on\nexpect: []")
    lab.call("sim")
    assert lab.summary()["frames"]["corrupted"] > 20
    assert_delivers(lab.summary(), 0.97, 40)


@BOTH
def test_full_frames_and_unicasts_arrive_as_they_were_sent(lab, verb):
    lab.write(GREEDY, LINE + "duration: 5s\nradio: { loss: 10% }\ntraffic: { period: 200ms }")
    lab.call(verb, "--set=expect=no_troubles")
    assert lab.summary()["metrics"]["frames"]["count"] > 100
    assert_delivers(lab.summary(), 0.97, 150)


def test_on_an_ideal_radio_messages_change_nothing_that_a_protocol_sees(lab):
    heard = HELLO + "    print(self.now, sender, frame)\n"
    lab.write(heard, LINE + "duration: 5s\nradio: { mac: ideal }\nexpect: []")
    logs = []
    for traffic in ("off", "on"):
        lab.call("sim", f"--set=traffic={traffic}")
        logs.append([text.split(" ", 1)[1] for _, text in lab.printed("1-b")])
    assert len(logs[0]) > 80
    assert logs[0] == logs[1]
    assert_delivers(lab.summary(), 1, 10)


def test_views_that_differ_from_node_to_node_cost_no_needless_asking(lab):
    lab.write(HELLO, LINE + "duration: 20s\ntraffic: { from: [a], start: 3s }\nexpect: []")
    lab.call("sim")
    assert_delivers(lab.summary(), 1, 14)
    events = map(json.loads, lab.read("events.jsonl").splitlines())
    assert {it["node"] for it in events if it["type"] == "message"} == {"a", "b"}


def test_a_message_is_not_given_to_a_member_whose_view_lacks_the_sender(lab):
    lonely = "def on_start(self): self.set_view([self.id] if self.name == 'b' else range(4))"
    lab.write(lonely, LINE + "duration: 10s\ntraffic: { from: [a] }\nexpect: []")
    lab.call("sim")
    assert lab.summary()["messages"]["delivery"] == pytest.approx(2 / 3)
    assert lab.summary()["messages"]["misdelivered"] == 0


@BOTH
def test_max_min_carries_traffic_through_faults(lab, verb):
    events = [
        {"at": "2s", "restart": "1"},
        {"at": "3s", "pause": "2", "for": "1s"},
        {"at": "4s", "skew": {"nodes": "3", "rate": 1.2}},
        {"at": "5s", "restart": "medium"},
    ]
    options = ["topology.nodes=6", "topology.mean_degree=3", "duration=10s", "traffic=on"]
    options += [f"events={json.dumps(events)}", "expect=no_troubles", "radio.loss=10%"]
    scenario = ROOT / "examples/max-min/scenario.yaml"
    lab.call(verb, *(f"--set={it}" for it in options), file=scenario)
    assert_delivers(lab.summary(), 0.9, 30)


def test_one_seed_gives_one_log_under_chaos(lab):
    options = ["topology.nodes=10", "traffic=on", "chaos=on", "duration=30s"]
    scenario = ROOT / "examples/max-min/scenario.yaml"
    lab.call("determinism", *(f"--set={it}" for it in options), file=scenario)


def test_a_program_on_the_bare_contract_carries_traffic_through_faults(lab):
    scenario = ROOT / "examples/python-node/scenario.yaml"
    lab.call("run", "--set=traffic={ period: 250ms }", file=scenario)
    assert lab.summary()["groups"] == [["a", "b", "c"], ["d"]]
    assert_delivers(lab.summary(), 0.85, 100)


@BOTH
def test_an_application_talks_over_a_users_protocol_and_restarts_with_it(lab, verb):
    (lab.path / "counter.py").write_text(COUNTER)
    more = "duration: 8s\napplication: python3 counter.py\nevents: [{ at: 3s, restart: b }]"
    lab.write(SILENT, LINE + more)
    lab.call(verb, "--set=expect=no_troubles")
    metrics = lab.summary()["metrics"]
    assert metrics["size"]["max"] == 4
    events = map(json.loads, lab.read("events.jsonl").splitlines())
    late = {it["name"] for it in events if it["type"] == "metric" and it["t"] > 4}
    assert {"a-to-d", "d-to-a", "b-to-d", "d-to-b"} <= late


@pytest.mark.parametrize(
    ("act", "kind"),
    [("os._exit(0)", "exited"), ("time.sleep(60)", "not_reading")],
)
def test_the_process_between_does_not_hide_a_program_that_fails(lab, act, kind):
    failing = f"""
def on_start(self):
    self.set_view(range(4))
    if self.name == "b": self.set_timer(0.5)
def on_timer(self): {act}
"""
    lab.write(failing, LINE + "duration: 5s\ntraffic: { period: 100ms }\nexpect: []")
    lab.call("run", status=1)
    assert {(it["node"], it["kind"]) for it in lab.summary()["troubles"]} == {("b", kind)}


def test_nor_one_that_talks_and_does_not_read(lab):
    node = (ROOT / "examples/python-node/node.py").read_text()
    node = node.replace("Path(__file__).resolve().parents[2]", f"Path({str(ROOT)!r})")
    (lab.path / "deaf.py").write_text(node.replace("received=received", "received=0"))
    scenario = "nodes: [a]\nprogram: python3 deaf.py\nduration: 4s\ntraffic: on\nexpect: []"
    (lab.path / "s.yaml").write_text(scenario)
    lab.call("run", status=1)
    assert [it["kind"] for it in lab.summary()["troubles"]] == ["not_reading"]


def test_containers_are_refused(lab):
    (lab.path / "s.yaml").write_text(LINE + "program: { image: mine }\ntraffic: on")
    assert "--backend process" in lab.call("run", "--backend=docker", status=2)
