import csv
import json
import statistics

import pytest
from pages import HOSTILE
from playwright.sync_api import expect

T_QUANTILE = 4.3027  # 97.5%, two degrees of freedom


@pytest.fixture(scope="module")
def results(grplab, tmp_path_factory):
    directory = tmp_path_factory.mktemp("sweep")
    scenario = directory / "<img src=x onerror=alert(1)>.yaml"
    scenario.write_text(json.dumps({"duration": "3s", "nodes": {"a": [0, 0], HOSTILE: [100, 0]}}))
    varied = ["protocol.name=grp,grp-plus", "radio.loss=0.1,0.3,0.5", "protocol.dmax=1,2"]
    options = [word for parameter in varied for word in ["--vary", parameter]]
    grplab("sweep", scenario, *options, "--seeds", 3, "--out", directory / "out")
    return directory / "out"


def delivery(page):
    return page.locator("figure", has=page.get_by_role("heading", name="delivery ratio"))


def test_a_point_shows_the_mean_and_interval_of_its_runs_in_the_csv(visit, results):
    with open(results / "sweep.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    setting = {"protocol.name": "grp", "radio.loss": "0.1", "protocol.dmax": "1"}
    sample = [float(row["delivery_ratio"]) for row in rows if setting.items() <= row.items()]
    assert len(sample) == 3

    point = delivery(visit(results / "sweep.html")).locator(".point").first
    label, numbers = point.text_content().split(": ")
    assert label == "grp, 0.1, 1"
    expected = [statistics.mean(sample), T_QUANTILE * statistics.stdev(sample) / 3**0.5]
    assert [float(n) for n in numbers.split(" ± ")] == pytest.approx(expected, rel=0.01)
    expect(point.locator(".interval")).to_have_count(1)


def test_the_interval_of_a_share_stays_between_0_and_1(visit, results):
    page = visit(results / "sweep.html")
    figure = page.locator("figure", has=page.get_by_role("heading", name="valid share"))
    titles = figure.locator(".point").all_text_contents()
    estimates = [title.split(": ")[1].split(" ± ") for title in titles]
    assert any(float(mean) + float(margin) > 1 for mean, margin in estimates)
    ticks = [float(text) for text in figure.locator("text[text-anchor=end]").all_text_contents()]
    assert (min(ticks), max(ticks)) == (0, 1)


def test_the_user_chooses_the_axis_and_the_values_held(visit, results):
    page = visit(results / "sweep.html", color_scheme="dark")
    points = delivery(page).locator(".point")
    expect(points).to_have_count(6)
    page.locator("#axis").select_option(label="protocol.dmax")
    page.get_by_role("combobox", name="radio.loss").select_option(label="0.5")
    expect(points).to_contain_text(["grp, 0.5, 1", "grp, 0.5, 2", "plus, 0.5, 1", "plus, 0.5, 2"])
    expect(points).to_have_count(4)
    expect(page.locator("#means tbody tr")).to_have_count(12)


def test_a_hostile_file_name_stays_text(visit, results):
    page = visit(results / "sweep.html")
    expect(page.locator("#reproduce")).to_contain_text("<img src=x onerror=alert(1)>")
    expect(page.locator("img")).to_have_count(0)
