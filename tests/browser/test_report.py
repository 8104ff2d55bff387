import json
import re

import pytest
from pages import HOSTILE, colour_at, listed, pixel_of, seek, select
from playwright.sync_api import expect

TIMERS = {"dmax": 3, "compute_period": "200ms", "send_period": "100ms"}
PAIR = [
    (0, "up", {"node": "a"}),
    (0, "up", {"node": "b"}),
    (0, "links", {"up": [["a", "b"], ["b", "a"]]}),
    (0, "view", {"node": "b", "members": ["a", "b"]}),
]
END = (200, "end", {"ending": "finished"})


@pytest.fixture(scope="module")
def road(simulate):
    """Three nodes in a row; the last is dead from 10 s to 15 s."""
    scenario = {
        "duration": "25s",
        "protocol": {"name": "grp-plus", "quarantine": "0s", **TIMERS},
        "radio": {"range": 250, "mac": "ideal"},
        "nodes": {"a": [0, 0], "b": [200, 5], HOSTILE: [400, 0]},
        "events": [{"at": "10s", "kill": [HOSTILE]}, {"at": "15s", "restart": [HOSTILE]}],
        "expect": ["agreement", "continuity"],
    }
    return simulate(scenario) / "report.html"


@pytest.fixture(scope="module")
def failing(grplab, tmp_path_factory):
    """A log without positions, cut short, in which `a` drops a member for nothing at 7.0004 s."""
    directory = tmp_path_factory.mktemp("failing")
    records = [
        start(20, seed=2**64 - 1, expect=[{"verdict": "continuity"}]),
        *[(0, "up", {"node": node}) for node in ["a", "c", HOSTILE]],
        (0, "links", {"up": [["a", HOSTILE], [HOSTILE, "a"], ["c", "a"]]}),
        *[(1, "view", {"node": node, "members": ["a", HOSTILE]}) for node in ["a", HOSTILE]],
        (7.0004, "view", {"node": "a", "members": ["a"]}),
        (12, "view", {"node": "c", "members": ["c", "phantom"]}),
    ]
    return report_of(grplab, directory, records)


def start(duration, **changes):
    rules = {"dmax": 1, "round": 0.2, "hold": 1, "quarantine": 0}
    header = {"format": 1, "version": "0", "mode": "sim", "seed": 1, "duration": duration}
    header |= {"protocol": "grp", "mac": "ideal", "rules": rules, "expect": []}
    return (0, "start", header | changes)


def report_of(grplab, directory, records):
    lines = [json.dumps({"t": t, "type": kind, **fields}) + "\n" for t, kind, fields in records]
    (directory / "events.jsonl").write_text("".join(lines))
    grplab("report", directory)
    return directory / "report.html"


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_page_shows_verdicts_charts_and_how_to_reproduce_it(visit, road, scheme):
    page = visit(road, color_scheme=scheme)
    expect(page).to_have_title("scenario: grp-plus, 3 nodes, 25 s · grplab")
    expect(page.locator("#result")).to_have_text("✓ passed")
    expect(page.locator("#safety")).to_contain_text("No group is more than 3 hops across.")
    expect(page.locator("#verdicts h2 span")).to_have_text(["✓ true"] * 4)
    expect(page.locator("#charts svg[role=img]")).to_have_count(6)
    expect(page.locator("#faults .bar")).to_have_count(2)
    expect(page.locator("#reproduce")).to_contain_text("grplab sim")


def test_the_slider_replays_views_neighbours_and_deaths(visit, road):
    page = visit(road)
    page.locator("#map").click(position=pixel_of(page, "b"))
    for seconds, view in [(0, ["b"]), (9, [HOSTILE, "a", "b"]), (14, ["a", "b"])]:
        seek(page, seconds)
        expect(page.locator("#clock")).to_have_text(f"{seconds}.000 s")
        expect(listed(page, "View")).to_have_text(view)
    expect(listed(page, "Neighbours")).to_have_text(["a"])
    select(page, HOSTILE)
    expect(page.locator("#inspector")).to_contain_text("Dead.")


def test_a_group_keeps_its_colour_as_members_come_and_go(visit, road):
    page = visit(road)

    def colour(seconds):
        seek(page, seconds)
        return colour_at(page, pixel_of(page, "a"))

    assert colour(9) == colour(14) == colour(25) != colour(0)


def test_the_keyboard_plays_steps_and_zooms(visit, road):
    page = visit(road)
    slider, map_ = page.get_by_role("slider", name="Time"), page.locator("#map")
    slider.press("Home")
    slider.press("ArrowRight")
    expect(page.locator("#clock")).to_have_text("0.100 s")
    page.get_by_label("Speed").select_option("60")
    map_.press("Space")
    expect(page.locator("#clock")).to_have_text("25.000 s")
    expect(page.locator("#play")).to_have_text("Play")
    fitted = pixel_of(page, "a")
    map_.press("+")
    assert pixel_of(page, "a")["x"] < fitted["x"]
    map_.press("0")
    assert pixel_of(page, "a") == fitted


@pytest.mark.parametrize("where", ["#violations button", "#markers button"])
def test_a_click_on_a_violation_jumps_there_and_says_why(visit, failing, where):
    page = visit(failing)
    expect(page.locator("#result")).to_have_text("✗ failed")
    seek(page, 0)
    select(page, "c")
    page.locator(f"{where}:has-text('dropped'), {where}[title*=dropped]").click()
    expect(page.locator("#clock")).to_have_text("7.001 s")
    expect(page.locator("#reason")).to_contain_text(f"Continuity at 7 s: a dropped {HOSTILE} from")
    expect(listed(page, "View")).to_have_text(["a"])
    expect(listed(page, "Hears, one way")).to_have_text(["c"])

    def is_ringed(name):
        centre, radius = pixel_of(page, name), page.evaluate("app.map.radius") + 8
        red, green, _, opacity = colour_at(page, {**centre, "y": centre["y"] + radius})
        return opacity > 100 and red > 2 * green

    assert is_ringed("a") and is_ringed(HOSTILE) and not is_ringed("c")


def test_a_failing_report_opens_at_its_first_violation(visit, failing):
    page = visit(failing)
    expect(page.locator("#clock")).to_have_text("7.001 s")
    expect(page.locator("#reason")).to_contain_text("Continuity at 7 s")
    expect(page.locator("#causes [aria-current]")).to_contain_text("(unforced)")


def test_a_report_opens_where_a_wait_ran_out(visit, simulate):
    wait = {"group": "all", "after": "1s", "within": "2s"}
    results = simulate({"duration": "9s", "nodes": ["a", "b"], "expect": [wait]}, status=1)
    page = visit(results / "report.html")
    expect(page.locator("#clock")).to_have_text("3.000 s")
    expect(page.locator("#reason")).to_contain_text("a is in {a}, without b")


def test_a_node_lists_why_its_view_changed(visit, road):
    page = visit(road)
    select(page, "a")
    dropped = page.locator("#causes li", has_text="dropped")
    expect(dropped).to_contain_text(f"a dropped {HOSTILE}: {HOSTILE} was killed at 10 s.")
    dropped.get_by_role("button").click()
    expect(dropped).to_have_attribute("aria-current", "time")
    expect(listed(page, "View")).to_have_text(["a", "b"])


def test_the_address_holds_the_time_and_the_node(visit, road, failing):
    page = visit(road)
    seek(page, 9.5)
    select(page, HOSTILE)
    expect(page).to_have_url(re.compile(r"#t=9\.5&node=."))
    shared = visit(page.url)
    expect(shared.locator("#clock")).to_have_text("9.500 s")
    expect(shared.locator("#node option:checked")).to_have_text(HOSTILE)
    shared.goto(f"{road.as_uri()}#t=2&node=nobody")
    expect(shared.locator("#clock")).to_have_text("2.000 s")
    expect(shared.locator("#node option:checked")).to_have_text("none")
    expect(visit(f"{failing.as_uri()}#t=3").locator("#clock")).to_have_text("3.000 s")


def test_a_verdict_that_is_not_due_is_no_failure(visit, simulate):
    scenario = {
        "duration": "10s",
        "topology": {"links": [["a", "b"]]},
        "events": [{"at": "9.9s", "cut": ["a", "b"]}],
        "expect": ["continuity", {"measure": "grouped_share", "at_least": 0.5}],
    }
    page = visit(simulate(scenario) / "report.html")
    expect(page.locator("#safety h2 span")).to_have_text("… not due yet")
    expect(page.locator("#caveat")).to_contain_text("the topology changed 0.1 s before the end")
    expect(page.locator("#expectations")).to_contain_text("grouped share at least 50%: it is")
    expect(page.locator(".bad, .fails")).to_have_count(0)


def test_an_untested_run_says_so_and_has_no_true_verdict(visit, simulate):
    results = simulate({"duration": "5s", "nodes": ["a"], "expect": ["safety"]}, status=1)
    page = visit(results / "report.html")
    expect(page.locator("#result")).to_have_text("✗ failed")
    expect(page.locator("#verdicts h2 span")).to_have_text(["? not tested"] * 4)
    expect(page.locator("#caveat")).to_contain_text("Not tested: no link lasted")


def test_a_stray_is_named_on_both_cards_and_is_no_removal(visit, grplab, tmp_path):
    """`a` keeps `b` for 18 s after their link has ended."""
    records = [start(200), *PAIR, (1, "view", {"node": "a", "members": ["a", "b"]})]
    records.append((2, "links", {"down": [["a", "b"], ["b", "a"]]}))
    records.append((3, "view", {"node": "b", "members": ["b"]}))
    records += [(20, "down", {"node": "a", "cause": "fault", "since": 20}), END]
    page = visit(report_of(grplab, tmp_path, records))
    for card in ["#safety", "#continuity"]:
        expect(page.locator(card)).to_contain_text("a view listed a member that was not there")
    expect(page.locator("#violations li")).to_have_count(2)
    expect(page.locator("#reason")).to_contain_text("a still listed b")


def test_troubles_come_first_and_lost_nodes_pass_nothing(visit, grplab, tmp_path):
    """Its only node crashes, and the scenario expects nothing."""
    records = [
        start(9, mode="process"),
        (0, "up", {"node": "a"}),
        (2, "down", {"node": "a", "cause": "vanished", "since": 2}),
        (2, "trouble", {"node": "a", "kind": "exited", "text": HOSTILE}),
        (9, "end", {"ending": "finished"}),
    ]
    page = visit(report_of(grplab, tmp_path, records))
    expect(page.locator("#result")).to_have_text("✗ failed")
    expect(page.locator("#warnings p")).to_contain_text(["proves nothing", HOSTILE])
    expect(page.locator("#verdicts h2 span")).to_have_text(["? not judged"] * 4)
    expect(page.locator("#reason")).to_contain_text("Trouble at 2 s")


def test_the_lanes_go_on_where_the_lists_end(visit, grplab, tmp_path):
    """There is a fault ten times a second, and `a` drops `b` for nothing twice a second."""
    records = [start(200), *PAIR]
    for tenth in range(1, 2000):
        members = ["a"] if tenth % 5 == 0 else ["a", "b"]
        records.append((tenth / 10, "view", {"node": "a", "members": members}))
        records.append((tenth / 10, "fault", {"kind": "skew", "nodes": ["b"], "text": "skew b"}))
    records.append(END)
    page = visit(report_of(grplab, tmp_path, records))
    lanes = page.locator("#lanes").bounding_box()
    for markers in ["#markers .bad", "#markers button:not(.bad)"]:
        last = page.locator(markers).last
        assert last.bounding_box()["x"] > lanes["x"] + 0.95 * lanes["width"]
        assert "beyond those listed" in last.get_attribute("title")


def test_nothing_is_wider_than_a_phone(visit, road):
    page = visit(road, viewport={"width": 360, "height": 740})
    select(page, HOSTILE)
    overflowing = """[...document.querySelectorAll("html, .scroll, pre, ol, aside")]
        .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.outerHTML.slice(0, 80))"""
    assert page.evaluate(overflowing) == []


def test_a_hostile_name_stays_text(visit, road):
    page = visit(road)
    select(page, HOSTILE)
    page.locator("#faults button").first.click()
    expect(page.locator("#reason")).to_contain_text(HOSTILE)
    expect(page.locator("img")).to_have_count(0)


def test_a_short_log_ghosts_and_a_large_seed_are_shown_as_they_are(visit, failing):
    page = visit(failing)
    expect(page.locator("#warnings")).to_contain_text("The log was cut short at 12 s")
    expect(page.locator("#settings")).to_contain_text("seed 18446744073709551615")
    seek(page, 12)
    select(page, "c")
    expect(listed(page, "View")).to_have_text(["c", "phantom (ghost)"])


def test_a_beacon_run_shows_the_radio_only(visit, simulate):
    nodes = {"a": [0, 0], "b": [100, 0]}
    results = simulate({"duration": "3s", "protocol": {"name": "beacon"}, "nodes": nodes})
    page = visit(results / "report.html")
    expect(page.locator("#verdicts")).to_be_hidden()
    expect(page.locator("#charts svg[role=img]")).to_have_count(3)


def test_a_node_s_lines_follow_the_time_and_stay_text(visit, simulate, grplab):
    events = [{"at": "5s", "restart": "a"}]
    run = simulate({"duration": "10s", "nodes": ["a", "b", "loud"], "events": events})
    (run / "nodes").mkdir()
    (run / "nodes/0-a.log").write_text(f"[0.000000] {HOSTILE}\n[5.000000] {HOSTILE}\n")
    flood = (f"[{n / 5000:.6f}] {'<' * 50}\n" for n in range(50_000))
    (run / "nodes/2-loud.log").write_text("".join(flood))
    grplab("report", run)
    assert (run / "report.html").stat().st_size < 1.3e6
    page = visit(run / "report.html")
    select(page, "loud")
    seek(page, 9.1)
    expect(page.locator("#printed")).to_contain_text(
        re.compile(r"9\.00\d s.*lines left out", re.DOTALL)
    )
    select(page, "a")
    lines = [f"0.000 s  life 1  {HOSTILE}", f"5.000 s  life 2  {HOSTILE}"]
    for seconds, count in [(4.999, 1), (5, 2)]:
        seek(page, seconds)
        assert page.locator("#printed").text_content().splitlines() == lines[:count]
    select(page, "b")
    expect(page.locator("#printed")).to_be_hidden()


def test_the_lines_of_a_node_s_services_are_merged_and_named(visit, simulate, grplab):
    run = simulate({"duration": "4s", "nodes": ["a"]})
    (run / "nodes").mkdir()
    (run / "nodes/0-a+api.log").write_text("[1.000000] one\n[3.000000] three\n")
    (run / "nodes/0-a+db.log").write_text("[2.000000] two\n")
    grplab("report", run)
    page = visit(run / "report.html")
    select(page, "a")
    seek(page, 3)
    assert page.locator("#printed").text_content().splitlines() == [
        "1.000 s  life 1  api  one",
        "2.000 s  life 1  db   two",
        "3.000 s  life 1  api  three",
    ]
