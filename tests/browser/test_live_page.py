"""The page's side of the live view, against a stand-in for the testbed."""

import json
import queue
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pages import HOSTILE, listed, pixel_of, seek, select
from playwright.sync_api import expect

KEY = "s3cret"
DATA = re.compile(r'(?<=type="application/json">)[^<]*')


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/":
            self.answer(200, self.server.page, "text/html")
        elif self.has_key():
            self.answer(200, self.server.data, "application/json")

    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.has_key():
            self.server.events.put(event)
            self.answer(*self.server.reply)

    def has_key(self):
        if self.headers["X-Grplab-Key"] != KEY:
            self.answer(403, "wrong key")
        return self.headers["X-Grplab-Key"] == KEY

    def answer(self, status, text, kind="text/plain"):
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.end_headers()
        self.wfile.write(text.encode())


@pytest.fixture(scope="module")
def reports(simulate):
    """The same run after 2 s and after 4 s."""
    nodes = {"a": [0, 0], HOSTILE: [200, 100]}
    runs = [simulate({"duration": duration, "nodes": nodes}) for duration in ["2s", "4s"]]
    return [(run / "report.html").read_text() for run in runs]


@pytest.fixture
def server(reports):
    with ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as server:
        # The live page is the report without its data.
        server.page, server.data = DATA.sub("null", reports[0]), DATA.search(reports[0])[0]
        server.events, server.reply = queue.Queue(), (200, "")
        server.url = f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


def test_the_page_follows_the_present_until_the_user_looks_back(visit, server, reports):
    page = visit(f"{server.url}#key={KEY}")
    expect(page.locator("#clock")).to_have_text("2.000 s")
    select(page, "a")
    seek(page, 1)
    server.data = DATA.search(reports[1])[0]
    expect(page.locator("#time")).to_have_attribute("max", "4000")
    expect(page.locator("#clock")).to_have_text("1.000 s")
    page.get_by_label("Follow").check()
    expect(page.locator("#clock")).to_have_text("4.000 s")
    expect(listed(page, "Neighbours")).to_have_text([HOSTILE])


def test_buttons_and_dragging_send_scenario_events(visit, server):
    page = visit(f"{server.url}#key={KEY}")
    expect(page.locator("#map")).to_be_visible()
    map_, a, b = page.locator("#map"), pixel_of(page, "a"), pixel_of(page, HOSTILE)
    middle = {axis: (a[axis] + b[axis]) / 2 for axis in "xy"}
    map_.click(position=middle)
    for action in ["cut", "heal"]:
        page.locator(f"#{action}").click()
        assert sorted(server.events.get(timeout=10)[action]) == [HOSTILE, "a"]
    select(page, HOSTILE)
    for action in ["kill", "restart"]:
        page.locator(f"#{action}").click()
        assert server.events.get(timeout=10) == {action: [HOSTILE]}
    map_.drag_to(map_, source_position=a, target_position=middle)
    moved = {"node": "a", "to": pytest.approx([100, 50], abs=1)}
    assert server.events.get(timeout=10) == {"move": moved}


def test_refusals_are_shown_as_text(visit, server):
    page = visit(f"{server.url}#key=other", tolerate="403")
    expect(page.get_by_role("alert")).to_have_text("wrong key")
    server.reply = (400, HOSTILE)
    page = visit(f"{server.url}#key={KEY}", tolerate="400")
    select(page, "a")
    page.locator("#kill").click()
    expect(page.locator("#answer")).to_have_text(HOSTILE)
