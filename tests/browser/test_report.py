import json

import pytest
from pages import HOSTILE, colour_at, listed, pixel_of, seek, select
from playwright.sync_api import expect

TIMERS = {"dmax": 3, "compute_period": "200ms", "send_period": "100ms"}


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
    rules = {"dmax": 1, "round": 0.2, "hold": 1, "quarantine": 0}
    header = {"format": 1, "version": "0", "mode": "sim", "seed": 2**64 - 1, "duration": 20}
    header |= {"protocol": "grp", "mac": "ideal", "rules": rules}
    header |= {"expect": [{"verdict": "continuity"}]}
    records = [
        (0, "start", header),
        *[(0, "up", {"node": node}) for node in ["a", "c", HOSTILE]],
        (0, "links", {"up": [["a", HOSTILE], [HOSTILE, "a"], ["c", "a"]]}),
        *[(1, "view", {"node": node, "members": ["a", HOSTILE]}) for node in ["a", HOSTILE]],
        (7.0004, "view", {"node": "a", "members": ["a"]}),
        (12, "view", {"node": "c", "members": ["c", "phantom"]}),
    ]
    lines = [json.dumps({"t": t, "type": kind, **fields}) + "\n" for t, kind, fields in records]
    (directory / "events.jsonl").write_text("".join(lines))
    grplab("report", directory)
    return directory / "report.html"


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_page_shows_verdicts_charts_and_how_to_reproduce_it(visit, road, scheme):
    page = visit(road, color_scheme=scheme)
    expect(page.locator("#result")).to_have_text("✓ passed")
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
    select(page, "c")
    expect(listed(page, "View")).to_have_text(["c", "phantom (ghost)"])


def test_a_beacon_run_shows_the_radio_only(visit, simulate):
    nodes = {"a": [0, 0], "b": [100, 0]}
    results = simulate({"duration": "3s", "protocol": {"name": "beacon"}, "nodes": nodes})
    page = visit(results / "report.html")
    expect(page.locator("#verdicts")).to_be_hidden()
    expect(page.locator("#charts svg[role=img]")).to_have_count(3)
