"""The report of 1,002 cells in Chromium, used as a reader would."""

import math

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from ccod.monitoring.report import colours
from ccod.monitoring.report.page import write_report
from tests.monitoring.report.browser import chromium, visit
from tests.monitoring.reports import ODD_ID, make_city

# The colour of the map at so many pixels right of and below its middle.
COLOUR_AT = """
const map = document.querySelector("canvas"), [right, down] = arguments;
const pixel = map.getContext("2d").getImageData(map.width / 2 + right, map.height / 2 + down, 1, 1);
return "#" + [...pixel.data.slice(0, 3)].map((it) => it.toString(16).padStart(2, "0")).join("");
"""
COLUMN = """
const [section, at] = arguments, rows = [...document.querySelectorAll(`#${section} tbody tr`)];
return rows.filter((row) => row.checkVisibility()).map((row) => row.cells[at].textContent);
"""


class Reader:
    def __init__(self, browser):
        self.browser = browser

    def one(self, selector):
        found = self.browser.find_element("css selector", selector)
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", found)
        return found

    def find(self, cell_id):
        self.one("#find").clear()
        self.one("#find").send_keys(cell_id)

    def layer(self, name):
        self.browser.find_element("xpath", f"//*[@id='layers']/label[.='{name}']").click()

    def mouse(self, right=0, down=0):
        return ActionChains(self.browser, 0).move_to_element_with_offset(
            self.one("canvas"), right, down
        )

    def click(self, right, down):
        """Gives the evidence that then shows."""
        self.mouse(right, down).click().perform()
        return self.one("#evidence").text

    def colour(self, right, down):
        return self.browser.execute_script(COLOUR_AT, right, down)

    def column(self, section, at):
        return self.browser.execute_script(COLUMN, section, at)


def ahead(azimuth_deg, pixels=30):
    azimuth = math.radians(azimuth_deg)
    return round(pixels * math.sin(azimuth)), round(-pixels * math.cos(azimuth))


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_report(make_city(1002), folder / "report.html")
    with chromium(folder / "profile") as browser:
        yield browser, folder / "report.html"


@pytest.fixture
def reader(opened):
    browser, page = opened
    assert visit(browser, page.as_uri()) == ([], [page.as_uri()])
    yield Reader(browser)
    # Reading pixels back, as these tests do, earns a hint about speed.
    assert [it for it in browser.get_log("browser") if "getImageData" not in it["message"]] == []


def test_errors_and_requests_would_be_seen(opened, tmp_path):
    (tmp_path / "broken.html").write_text('<img src="missing.png">')
    errors, requests = visit(opened[0], (tmp_path / "broken.html").as_uri())
    assert errors
    assert (tmp_path / "missing.png").as_uri() in requests


def test_a_click_on_a_sector_shows_its_evidence(reader, opened):
    assert opened[1].stat().st_size < 600_000
    widths = reader.browser.execute_script("return [...document.images].map(i => i.naturalWidth)")
    assert min(widths) > 500

    reader.find("c0")
    down, up, _ = colours.CHANGE_KINDS.colours
    assert [reader.colour(*ahead(deg)) for deg in (30, 150, 270)] == [up, down, colours.NO_VALUE]
    evidence = reader.click(*ahead(150))
    for said in (ODD_ID, "tilt 6° → 8°", "It overshoots <far>.", "47° <clockwise>", "40%"):
        assert said in evidence
    assert "Finding" not in reader.click(*ahead(270))
    assert reader.click(-200, 100) == ""


def test_the_map_pans_and_zooms(reader):
    reader.find("C3")
    reader.mouse(-100, 100).click_and_hold().move_by_offset(-200, -50).release().perform()
    right, down = ahead(150)
    at = (right - 200, down - 50)
    assert "C4" in reader.click(*at).split("\n")

    # The wheel keeps the site under the pointer, and brings the next one, 500 m west, closer.
    site = ScrollOrigin.from_element(reader.one("canvas"), -200, -50)
    ActionChains(reader.browser).scroll_from_origin(site, 0, 300).perform()
    spacing_px = round(1.6 * 52 / 0.42 / 2)
    assert ODD_ID in reader.click(at[0] - spacing_px, at[1]).split("\n")[:2]
    reader.one("canvas").send_keys(Keys.ARROW_LEFT)
    assert "C4" in reader.click(at[0] + 80, at[1]).split("\n")

    reader.one("#zoom-all").click()
    assert "C512" in reader.click(10, 0).split("\n")  # faces west, just east of the middle
    reader.find("nowhere")
    assert "missing" in reader.one("#find").get_attribute("class")


def test_each_layer_paints_its_own_figures(reader):
    reader.find("C3")
    reader.layer("Load")
    idle, *_, full = colours.PRB_USE.colours
    assert [reader.colour(*ahead(deg)) for deg in (30, 270)] == [full, idle]
    assert "90% or more" in reader.one("#legend").text
    reader.layer("Findings")
    assert reader.colour(*ahead(150)) == colours.SEVERITIES.colours[0]
    reader.layer("Signal: SINR")
    worst, *_, best = colours.sinr_scale(0).colours
    assert [reader.colour(right, -75) for right in (-240, 100)] == [worst, best]


def test_a_finding_leads_to_its_place(reader):
    reader.one("#finding-2 .id").click()
    assert "weak coverage" in reader.one("#evidence").text
    reader.one("#evidence button").click()
    assert reader.one("#evidence").text == ""
    assert "weak coverage" in reader.click(0, 0)


def test_tables_sort_and_filter(reader):
    by_load = reader.one("#cells th:nth-child(2) button")
    by_load.click()
    loads = reader.column("cells", 1)
    assert (loads[:2], loads[-3:]) == (["9%", "40%"], ["93%", "100%", "–"])
    by_load.click()
    assert reader.column("cells", 0)[:2] == ["C4", "C3"]
    reader.one("#cells th button").click()
    reader.one("#cells input").send_keys("c100 ")
    assert reader.column("cells", 0) == ["C100", "C1000", "C1001"]
    assert reader.one("#cells .count").text == "3 of 1,002 rows"
    reader.one("#findings th:nth-child(4) button").click()
    assert reader.column("findings", 3) == ["high", "low", "unsure"]
