import csv
import json
import statistics
from xml.etree import ElementTree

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
    page.locator("#radio summary").click()
    return page.locator("figure", has=page.get_by_role("heading", name="delivery ratio"))


def test_a_point_shows_the_mean_and_interval_of_its_runs_in_the_csv(visit, results):
    with open(results / "sweep.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    setting = {"protocol.name": "grp", "radio.loss": "0.1", "protocol.dmax": "1"}
    sample = [100 * float(row["delivery_ratio"]) for row in rows if setting.items() <= row.items()]
    assert len(sample) == 3

    point = delivery(visit(results / "sweep.html")).locator(".point").first
    label, numbers = point.text_content().split(": ")
    assert label == "grp, 0.1, 1"
    expected = [statistics.mean(sample), T_QUANTILE * statistics.stdev(sample) / 3**0.5]
    places = len(numbers.split(" ± ")[0].partition(".")[2])
    assert numbers == " ± ".join(f"{number:.{places}f}" for number in expected)
    expect(point.locator(".interval")).to_have_count(1)


def test_the_interval_of_a_share_stays_between_0_and_100(visit, results):
    page = visit(results / "sweep.html")
    page.locator("#groups summary").click()
    figure = page.locator("figure", has=page.get_by_role("heading", name="valid share"))
    expect(figure).to_be_visible()
    titles = figure.locator(".point").all_text_contents()
    estimates = [title.split(": ")[1].split(" ± ") for title in titles]
    assert any(sum(map(float, estimate)) > 100 for estimate in estimates)
    ticks = [float(text) for text in figure.locator("text[text-anchor=end]").all_text_contents()]
    assert (min(ticks), max(ticks)) == (0, 100)


def test_the_user_chooses_the_axis_and_the_values_held(visit, results):
    page = visit(results / "sweep.html", color_scheme="dark")
    points = delivery(page).locator(".point")
    expect(points).to_have_count(6)
    page.locator("#axis").select_option(label="Dmax (hops)")
    page.get_by_role("combobox", name="Radio loss").last.select_option(label="0.5")
    expect(points).to_contain_text(["grp, 0.5, 1", "grp, 0.5, 2", "plus, 0.5, 1", "plus, 0.5, 2"])
    expect(points).to_have_count(4)
    expect(page.locator("#main tbody tr")).to_have_count(12)


@pytest.mark.parametrize("width", [360, 800, 1280])
def test_four_measures_lead_and_no_table_is_clipped(visit, results, width):
    page = visit(results / "sweep.html")
    page.set_viewport_size({"width": width, "height": 800})
    titles = ["Grouped share%", "group sizenodes", "Unforced removalsper run", "nodebytes/s"]
    expect(page).to_have_title("Sweep over protocol, radio loss and Dmax")
    expect(page.locator("figure h2")).to_have_count(4)
    expect(page.locator("figure h2")).to_contain_text(titles)
    for summary in page.locator("summary").all():
        summary.click()
    expect(page.locator("table")).to_have_count(6)
    overflows = "boxes => boxes.filter((box) => box.scrollWidth > box.clientWidth).length"
    assert page.locator("html, .card:has(table)").evaluate_all(overflows) == 0


def test_the_page_says_when_settings_lack_runs(visit, grplab, results, tmp_path):
    expect(visit(results / "sweep.html").locator("#uneven")).to_be_hidden()
    (tmp_path / "a.yaml").write_text("{ duration: 1s, nodes: [a] }")
    part = ["--vary=radio.loss=0,0.1", "--seeds=3", "--shard=1/2", "--out", tmp_path]
    grplab("sweep", tmp_path / "a.yaml", *part)
    expect(visit(tmp_path / "sweep.html").locator("#uneven")).to_be_visible()


def test_the_page_says_when_all_settings_lack_as_many_runs(visit, grplab, tmp_path):
    (tmp_path / "a.yaml").write_text("{ duration: 1s, nodes: [a] }")
    grplab("sweep", tmp_path / "a.yaml", "--seeds=4", "--shard=1/2", "--out", tmp_path)
    expect(visit(tmp_path / "sweep.html").locator("#uneven")).to_be_visible()


def test_a_plot_is_saved_as_it_is_shown(visit, results):
    page = visit(results / "sweep.html")
    page.locator("#axis").select_option(label="Dmax (hops)")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save SVG").first.click()
    assert download.value.suggested_filename == "grouped_share.svg"
    markup = download.value.path().read_text()
    texts = set(ElementTree.fromstring(markup).itertext())
    assert {"Grouped share (%)", "Dmax (hops)", "Protocol: grp-plus"} <= texts
    assert "var(" not in markup


def test_a_hostile_file_name_stays_text(visit, results):
    page = visit(results / "sweep.html")
    expect(page.locator("#reproduce")).to_contain_text("<img src=x onerror=alert(1)>")
    expect(page.locator("img")).to_have_count(0)
